"""How far a result is from the true answer, and what it says of that."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import excitation_preserving, real_amplitudes
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.linalg import expm

import vqite_qiskit as vq
from tests.support.fermions import PAIR, in_sector, molecule
from tests.support.files import read_as_problem
from tests.support.ibm_runs import hardware
from tests.support.oracles import chain
from vqite_qiskit import waiting
from vqite_qiskit.report.tables import summary_rows

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")


def ground_value(hamiltonian, observable, kept=slice(None)):
    state = np.linalg.eigh(hamiltonian.to_matrix()[kept][:, kept])[1][:, 0]
    return np.vdot(state, observable.to_matrix()[kept][:, kept] @ state).real


def test_a_long_chain_that_ends_high_is_warned_of_at_once():
    with pytest.warns(
        vq.VqiteWarning, match=r"or \d\.\d%, above the exact ground energy\. Likely the ansatz"
    ):
        result = vq.ground_state(vq.Problem(vq.tfim(18), vq.brickwork_ansatz(18, 1)), backend="exact")
    lowest = -np.linalg.svd(np.eye(18) + np.eye(18, k=1), compute_uv=False).sum()
    assert result.summary()["above_exact"] == pytest.approx(result.energy - lowest, abs=1e-5)


@pytest.mark.parametrize("shift", [0, 1000])
def test_the_tolerance_leaves_the_constant_out(shift):
    hamiltonian = vq.tfim(4, field=3) + shift * SparsePauliOp("IIII")
    result = vq.ground_state(vq.Problem(hamiltonian, real_amplitudes(4, reps=0), 1.0), backend="exact")
    lowest = np.linalg.eigvalsh(hamiltonian.to_matrix())[0]
    assert result.summary()["above_exact"] == pytest.approx(shift - 12 - lowest)
    assert any("or 2%, above" in text for text in result.warnings)


def test_a_capped_molecule_is_told_its_figure_and_its_cap():
    problem = vq.read_problem(molecule("h4_stretched"))
    result = vq.ground_state(
        vq.Problem(problem.hamiltonian, replace(problem.ansatz, max_cz=30)), backend="exact"
    )
    assert (
        f"{1e3 * result.above_exact:.3g} mHa above" in result.warnings[-1]
        and "max_cz = 30" in result.warnings[-1]
    )


def test_a_mild_miss_and_a_total_one_get_their_own_words():
    def warnings_at(angle):
        circuit = QuantumCircuit(2)
        circuit.ry(angle, 0)
        circuit.ry(Parameter("a"), 1)
        hamiltonian = SparsePauliOp(["IZ", "ZI", "IX"], [-0.1, -1, 0.004])
        return " ".join(vq.ground_state(vq.Problem(hamiltonian, circuit), backend="exact").warnings)

    mild, total = warnings_at(2 * np.arccos(np.sqrt(0.92))), warnings_at(np.pi)
    assert "weight in the ground state is 9" in mild and "excited" not in mild
    assert "is 0.0%" in total and "excited level" in total


def test_a_broken_symmetry_is_named_though_the_energy_is_right():
    result = vq.ground_state(vq.Problem(vq.tfim(4, field=0.1), real_amplitudes(4, reps=0)), backend="exact")
    assert result.above_exact < 0.01 and "close level" in result.warnings[0]


def test_the_true_value_of_an_observable_stands_beside_the_states():
    hamiltonian, ends = vq.tfim(8, field=0.8), SparsePauliOp("ZIIIIIIZ")
    problem = vq.Problem(hamiltonian, vq.sequential_ansatz(8))
    result = vq.ground_state(problem, 1e6, backend="emulator", observables={"zz": ends}, seed=1, max_jobs=25)
    assert result.exact_observables["zz"] == pytest.approx([0.320789] * len(result.times), abs=1e-6)
    rows = dict(summary_rows(result.summary()))
    assert "exact 0.320789" in rows["⟨zz⟩"] and "of the prepared state" in rows["Error bars"]
    panel = result.plot().axes[2]
    assert "prepared state" in panel.get_title() and panel.lines[-1].get_ydata()[-1] == pytest.approx(
        0.320789
    )


def test_exact_observables_are_of_the_runs_own_sector():
    flipped = QuantumCircuit(3)
    flipped.x(0)
    observable = SparsePauliOp(["IZI", "IXX", "III"], [1, 0.5, 2])
    problem = vq.Problem(vq.xxz(3, field=4), flipped.compose(excitation_preserving(3, reps=1)))
    found = vq.ground_state(problem, backend="exact", observables={"o": observable}).exact_observables["o"]
    assert found[-1] == pytest.approx(ground_value(problem.hamiltonian, observable, [1, 2, 4]))
    problem, observable = read_as_problem(PAIR), SparsePauliOp(["IZIZ", "IIXX"])
    found = vq.ground_state(problem, backend="exact", observables={"o": observable}).exact_observables["o"]
    assert found[0] == pytest.approx(ground_value(problem.hamiltonian, observable, in_sector(4, 1, 1)))


def test_a_degenerate_level_gives_the_values_of_the_state_that_was_reached():
    problem = vq.Problem(vq.tfim(3, field=0), real_amplitudes(3, reps=0), 2.5)
    result = vq.ground_state(problem, backend="exact", observables={"z": SparsePauliOp("IIZ")})
    assert result.exact_observables["z"][-1] == pytest.approx(-1)


@pytest.mark.parametrize(("mode", "factor"), [("real", -1j), ("imaginary", -1)])
def test_exact_observables_follow_the_true_path(mode, factor):
    problem, observable = chain(3), SparsePauliOp("IZZ")
    result = vq.evolve(problem, 0.3, mode=mode, backend="exact", observables={"zz": observable})
    first = Statevector(problem.ansatz.assign_parameters(problem.initial_parameters)).data
    states = [expm(factor * time * problem.hamiltonian.to_matrix()) @ first for time in result.times]
    wanted = [
        np.vdot(state, observable.to_matrix() @ state).real / np.vdot(state, state).real for state in states
    ]
    np.testing.assert_allclose(result.exact_observables["zz"], wanted, atol=1e-9)


def test_exact_observables_of_a_long_chain_keep_its_parity():
    size, field = 18, 0.4
    observables = {name: SparsePauliOp.from_sparse_list([(name, [0], 1)], size) for name in "XZ"}
    problem = vq.Problem(vq.tfim(size, field=field), real_amplitudes(size, reps=0))
    left, _, right = np.linalg.svd(field * np.eye(size) + np.eye(size, k=1))
    found = vq.ground_state(problem, backend="exact", observables=observables).summary()["exact_observables"]
    assert found == pytest.approx({"X": (left @ right)[0, 0], "Z": 0}, abs=1e-4)
    assert vq.evolve(problem, 0, backend="exact", observables=observables).exact_observables is None


def test_a_molecule_that_starts_in_its_ground_state_spends_its_budget_on_the_reading(data):
    problem = vq.read_problem(data / "h3_6q_doublet.fcidump", electrons=(3, 0))
    rough, fine = (vq.ground_state(problem, total, backend="emulator", seed=1) for total in (1e5, 1e7))
    assert rough.total_shots == 1e5 and rough.history[-1].shots.sum() > 8e4 and rough.energy_error < 3e-3
    assert rough.summary()["chemically_accurate"] is False and "as read" in rough.warnings[0]
    assert fine.summary()["chemically_accurate"] is True and fine.warnings == []


def test_a_molecules_plot_has_hartree_fock_and_chemical_accuracy():
    problem = read_as_problem(PAIR)
    panel = vq.ground_state(problem, backend="exact").plot().axes[0]
    (line,) = (line for line in panel.lines if line.get_label() == "Hartree-Fock")
    assert line.get_ydata()[0] == pytest.approx(2 * -2.5 + 0.9 + 1.4)
    assert "chemical accuracy" in panel.get_legend_handles_labels()[1] and "Hartree" in panel.get_ylabel()


def test_a_simulation_deletes_no_warning_of_a_hardware_run(ibm):
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("a"), 0)
    problem = vq.Problem(SparsePauliOp(["Z", "X"]), circuit, -2.3)
    options = {"total_shots": 1500, "seed": 0, "max_jobs": 4, "gate_mitigation": False}
    result = vq.ground_state(problem, backend=hardware(tiles=1), out="run", **options)
    (raised,) = result.history[-1].doubts
    assert result.infidelity < 1e-3 and result.warnings[0].startswith(raised)


def test_a_simulation_picks_no_pool_for_a_device():
    reference = QuantumCircuit(4)
    reference.x([0, 1])
    hamiltonian = SparsePauliOp(["XXXX", "IIIZ", "ZIII"], [0.3, 1, -1])

    def chosen(backend):
        problem = vq.Problem(hamiltonian, vq.Adaptive(reference))
        return vq.evolve(problem, 0.02, backend=backend, shots=100, callback=lambda step: True).summary()[
            "chosen"
        ]

    assert "qubit" in chosen("fake_manila")  # Clifford gates need no simulation
    reference.t(0)
    assert "qubit" in chosen("emulator") and chosen("fake_manila") is None


def test_a_search_counts_steps_and_no_time(capsys):
    result = vq.ground_state(chain(2), backend="exact", progress=True)
    shown = capsys.readouterr().err
    assert (
        "step" in shown and "τ" not in shown and "Imaginary time" not in dict(summary_rows(result.summary()))
    )
    assert result.plot().axes[0].get_xlabel() == "Step"


def test_long_waits_are_named_unless_that_is_turned_off(capsys, monkeypatch):
    monkeypatch.setattr(waiting, "FIRST_SECONDS", 1e-4)
    state = QuantumCircuit(1)
    (
        vq.estimate(state, backend="fake_manila"),
        vq.measure(state, SparsePauliOp("Z")),
        vq.hubbard(7).exact_energy,
    )
    shown = capsys.readouterr().err
    assert all(words in shown for words in ("price them", "Measuring the state", "Finding the exact energy"))
    monkeypatch.setenv("VQITE_QUIET", "1")
    vq.measure(state, SparsePauliOp("Z"), progress=True)
    assert not capsys.readouterr().err


def test_a_first_compilation_is_announced(capsys):
    from numba.core import event

    from vqite_qiskit.execution.statevector import kernels

    def one():
        return 1

    one.__module__ = kernels.__name__
    with event.install_listener("numba:compile", kernels.CompileNotice()):
        assert kernels.inlined(one)() == 1
    assert "Compiling" in capsys.readouterr().err
