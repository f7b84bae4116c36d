"""Subspace expansions against dense matrices and free fermions."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.linalg import orth

import vqite_qiskit as vq
from tests.support.fermions import PAIR, in_sector
from vqite_qiskit.api.subspaces import for_levels

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")


@cache
def ising(sites, layers=None, **options):
    return vq.ground_state(vq.lattice(vq.tfim(sites, field=1.5, **options), layers), backend="exact")


def as_it_is(hamiltonian, layers):
    """A long state that no search has to find."""
    problem = vq.lattice(hamiltonian, layers)
    ansatz, start = problem.ansatz, np.full(len(problem.parameters), 0.1)
    return vq.evolve(vq.Problem(hamiltonian, ansatz, start), 0, mode="real", backend="exact")


def test_it_is_the_diagonalization_among_the_states_themselves():
    hamiltonian = vq.mixed_field_ising(4) + SparsePauliOp(["IXYI", "IIII"], [0.3, 2])
    ansatz = vq.sequential_ansatz(4)
    start = np.random.default_rng(1).normal(size=ansatz.num_parameters)
    result = vq.evolve(vq.Problem(hamiltonian, ansatz, start), 0, backend="exact")
    operators = [SparsePauliOp(["IIIZ", "XIIY"], [1, 2]), SparsePauliOp("IYII"), SparsePauliOp("ZXII")]
    state = Statevector(result.circuit()).data
    basis = orth(np.column_stack([state, *(operator.to_matrix() @ state for operator in operators)]))
    found = vq.excited_states(result, 3, operators=operators, backend="exact")
    np.testing.assert_allclose(
        found.energies, np.linalg.eigvalsh(basis.conj().T @ hamiltonian.to_matrix() @ basis)
    )
    np.testing.assert_allclose(found.exact_energies, np.linalg.eigvalsh(hamiltonian.to_matrix())[:4])
    assert "the exact one is" in found.warnings[0] and not found.errors.any()


def test_a_molecules_levels_are_those_of_its_sector():
    Path("pair.fcidump").write_text(PAIR)
    problem = vq.read_problem("pair.fcidump")
    result, kept = vq.ground_state(problem, backend="exact"), in_sector(4, 1, 1)
    levels = np.linalg.eigvalsh(problem.hamiltonian.to_matrix()[np.ix_(kept, kept)])
    np.testing.assert_allclose(vq.excited_states(result, 3, backend="exact").energies, levels, atol=1e-7)
    found = vq.excited_states(result, 3, 1e7, backend="aer", seed=1)
    assert (abs(found.energies - levels) < 4 * found.errors).all() and found.gap_errors[0] < 1.6e-3 / 2


def test_error_bars_cover_the_noiseless_gaps_and_are_no_wider_than_they_need():
    result, runs = ising(4), 40
    exact = vq.excited_states(result, backend="exact").gaps
    found = [vq.excited_states(result, 2, 1e6, backend="emulator", seed=seed) for seed in range(runs)]
    pulls = np.array([(own.gaps - exact) / own.gap_errors for own in found])
    assert abs(pulls.mean()) < 4 / np.sqrt(runs)
    assert abs(pulls.std() - 1) < 4 / np.sqrt(2 * runs)


def test_a_triplet_stays_three_levels():
    result = vq.ground_state(vq.xxz(4), backend="exact")
    found = vq.excited_states(result, 3, 1e6, backend="emulator", seed=1)
    np.testing.assert_allclose(found.exact_gaps, [found.exact_gaps[0]] * 3)
    assert (abs(found.gaps - found.exact_gaps) < 4 * found.gap_errors).all()


def test_exact_levels_past_dense_matrices_keep_their_multiplicity():
    result = as_it_is(vq.xxz(10), 1)
    found = vq.excited_states(result, 4, backend="exact")
    np.testing.assert_allclose(found.exact_energies, np.linalg.eigvalsh(vq.xxz(10).to_matrix().real)[:5])


@pytest.mark.slow
def test_a_long_chain_has_the_gap_of_free_fermions():
    exact = 2 * np.linalg.svd(1.5 * np.eye(20) + np.eye(20, k=1), compute_uv=False)[-1]
    noiseless = vq.excited_states(ising(20, 4), 1, backend="exact")
    found = vq.excited_states(ising(20, 4), 1, 1e7, backend="emulator", seed=1)
    assert noiseless.gaps[0] == pytest.approx(exact, rel=0.01)
    assert noiseless.exact_gaps[0] == pytest.approx(exact, rel=1e-5)
    assert abs(found.gaps[0] - noiseless.gaps[0]) < 4 * found.gap_errors[0] < 0.1


@pytest.mark.slow
def test_matrix_product_states_and_light_cones_agree_on_a_ring_and_circuits_stop_growing(monkeypatch):
    operators = [SparsePauliOp.from_sparse_list([("Z", [site], 1)], 18) for site in range(18)]
    ring = as_it_is(vq.tfim(18, field=3, periodic=True), 1)

    def found():
        return [
            vq.excited_states(ring, 1, operators=operators, backend=b, seed=1) for b in ("exact", "emulator")
        ]

    exact, drawn = found()
    monkeypatch.setattr("vqite_qiskit.tasks.reading.is_matrix_product", lambda program: False)
    by_cones, drawn_by_cones = found()
    assert exact.gaps == pytest.approx(by_cones.gaps, abs=1e-6)
    assert drawn.gap_errors == pytest.approx(drawn_by_cones.gap_errors, rel=0.5)

    runs = [for_levels(as_it_is(vq.tfim(n, field=3), 1), backend="emulator") for n in (20, 33)]
    assert len({run.task.plan(run.system, run.backend).num_circuits for run in runs}) == 1


def test_gate_errors_are_corrected_and_a_folder_gives_the_same_again():
    result, options = ising(2), {"backend": "fake_manila", "seed": 1}
    found = vq.excited_states(result, 1, 2e6, out="levels", **options)
    raw = vq.excited_states(result, 1, 2e6, gate_mitigation=False, **options)
    assert found.corrected and abs(found.gaps[0] - found.exact_gaps[0]) < 4 * found.gap_errors[0]
    assert abs(raw.gaps[0] - raw.exact_gaps[0]) > 4 * raw.gap_errors[0]
    assert vq.load("levels").summary() == found.summary()
    assert vq.estimate(result, levels=1, shots=2e6, **options).total_shots == found.total_shots
    found.to_csv("levels.csv")
    assert "is missed" in found._repr_html_() and found.plot().axes


def test_too_few_shots_and_bad_arguments_are_named():
    assert (
        "stand clear of the noise"
        in vq.excited_states(ising(4), 8, 100, backend="emulator", seed=1).warnings[0]
    )
    for state, options, message in (
        (ising(4).circuit(), {}, "no Hamiltonian"),
        (ising(4), {"levels": 13}, "12 operators"),
        (ising(4), {"operators": "singles"}, "sites"),
        (ising(4), {"operators": [SparsePauliOp("Z")]}, "4 qubits"),
        (vq.thermal_state(vq.tfim(2), 0.1, backend="exact"), {}, "has none"),
    ):
        with pytest.raises(vq.InputError, match=message):
            vq.excited_states(state, backend="exact", **options)
