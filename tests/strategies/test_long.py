"""Whole runs on long chains."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import real_amplitudes
from qiskit.quantum_info import SparsePauliOp
from typer.testing import CliRunner

import vqite_qiskit as vq
from tests.support.oracles import CONFIGS, same_run
from vqite_qiskit.app.cli import app
from vqite_qiskit.diagnostics.dmrg import ground_by_dmrg
from vqite_qiskit.problem.hamiltonian import pauli_sum

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
BEST_OF_TWO_LAYERS = -124.1845  # for the critical chain of 100, by free fermions


@pytest.mark.slow
def test_a_hundred_sites_come_near_the_best_of_their_ansatz():
    result = vq.ground_state(
        vq.Problem(vq.tfim(100), vq.brickwork_ansatz(100)), 1e6, backend="emulator", max_jobs=25, seed=1
    )
    assert 0 < result.state_energy - BEST_OF_TWO_LAYERS < 0.3
    assert abs(result.energy - result.state_energy) < 4 * result.energy_error
    assert (result.jobs, result.total_shots, result.infidelity) == (25, 1_000_000, None)


def disordered(size):
    rng = np.random.default_rng(3)
    terms = [("ZZ", [q, q + 1], -rng.uniform(0.5, 1.5)) for q in range(size - 1)]
    terms += [
        (letter, [q], -rng.uniform(0, most)) for q in range(size) for letter, most in (("X", 2), ("Z", 0.6))
    ]
    return SparsePauliOp.from_sparse_list(terms, size)


@pytest.mark.slow
def test_a_chain_whose_sites_all_differ_resumes_and_is_carried_on():
    problem = vq.Problem(disordered(24), real_amplitudes(24, entanglement="pairwise", reps=1))
    best, options = vq.ground_state(problem, backend="exact").energy, {"backend": "emulator", "seed": 1}
    whole = vq.ground_state(problem, 1e6, **options)
    assert 0 < whole.state_energy - best < 24 * 3e-3
    vq.ground_state(problem, 1e6, out="run", callback=lambda step: step.index == 3, **options)
    same_run(resumed := vq.resume("run"), whole)
    np.testing.assert_array_equal(resumed.history[2].metric, whole.history[2].metric)
    assert isinstance(resumed.history[2].metric, np.ndarray) and resumed.history[2].metric.shape == (48, 48)
    assert vq.resume("run", total_shots=3e7).state_energy < whole.state_energy
    scaled = vq.ground_state(vq.Problem(8 * problem.hamiltonian, problem.ansatz), 1e6, **options)
    np.testing.assert_allclose(scaled.final_parameters, whole.final_parameters, atol=1e-6)


@pytest.mark.slow
def test_the_config_reports_dmrg_and_draws_the_chain():
    changes = ["--set", "hamiltonian.num_qubits=18", "--set", "observables.x.X7=1"]
    done = CliRunner().invoke(
        app, ["run", str(CONFIGS / "chain100.toml"), "--json", "--out", "run", *changes]
    )
    summary = json.loads(done.stdout)
    assert summary["exact_method"] == "DMRG"
    assert summary["exact_energy"] == pytest.approx(1 - 1 / np.sin(np.pi / (4 * 18 + 2)), abs=1e-6)
    assert "by DMRG" in CliRunner().invoke(app, ["show", "run"]).stdout
    result = vq.load("run")
    assert result.local_energies.sum() == pytest.approx(vq.measure(result, backend="exact")["H"].value)
    assert [ax.get_xlabel() for ax in result.plot().axes] == ["Shots spent", "Site", "Site"]


def test_dmrg_takes_complex_terms_and_any_order_of_the_sites():
    line = np.random.default_rng(0).permutation(8).tolist()
    terms = [
        (letters, line[q : q + 2], c)
        for q in range(7)
        for letters, c in (("XY", 0.4), ("ZZ", 1), ("YY", 0.7))
    ]
    operator = SparsePauliOp.from_sparse_list([*terms, ("XZY", line[2:5], 0.6), ("Y", [3], 0.3)], 8)
    ground = ground_by_dmrg(hamiltonian := pauli_sum(operator, "H"))
    assert ground.energy == pytest.approx(np.linalg.eigvalsh(operator.to_matrix())[0], abs=1e-6)
    assert ground.means @ hamiltonian.coefficients == pytest.approx(ground.energy, abs=1e-6)
    assert ground_by_dmrg(pauli_sum(vq.tfim(20, edges=[(0, q) for q in range(1, 20)]), "H")) is None


@pytest.mark.slow
def test_a_long_bare_hamiltonian_gets_layers_on_its_mean_field():
    result = vq.ground_state(vq.tfim(30), 3e5, backend="emulator", seed=1)
    assert "gates on the mean field" in result.summary()["chosen"]
    assert result.state_energy < 0.98 * (1 - 1 / np.sin(np.pi / (4 * 30 + 2)))  # of the exact energy


@pytest.mark.parametrize("backend", ["emulator", "aer"])
def test_a_long_state_is_measured_and_sampled(backend):
    circuit = QuantumCircuit(60)
    circuit.h(range(0, 60, 2))
    circuit.cx(range(0, 60, 2), range(1, 60, 2))
    assert abs(vq.measure(circuit, vq.tfim(60), 2000, backend=backend, seed=1)["H"].value + 30) < 1.5
    assert all(bits[::2] == bits[1::2] for bits in vq.sample(circuit, 50, backend=backend, seed=1))
