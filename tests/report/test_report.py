import multiprocessing

import numpy as np
import pytest
from matplotlib.figure import Figure
from qiskit.circuit.library import real_amplitudes
from qiskit.quantum_info import SparsePauliOp, Statevector

import vqite_qiskit as vq
from tests.support.oracles import chain
from vqite_qiskit.report import tables


@pytest.mark.parametrize(
    "hamiltonian",
    [vq.tfim(3, field=0), vq.xxz(3), vq.xxz(10, coupling=-1), vq.tfim(10)],
    ids=["diagonal", "doublet", "ferro", "one"],
)
def test_the_infidelity_is_with_the_whole_ground_space(hamiltonian):
    result = vq.evolve(
        vq.Problem(hamiltonian, real_amplitudes(hamiltonian.num_qubits, reps=1), 0.4), 0, backend="exact"
    )
    levels, states = np.linalg.eigh(hamiltonian.to_matrix().real)
    overlaps = states[:, levels < levels[0] + 1e-9].T @ Statevector(result.circuit()).data
    assert result.infidelity == pytest.approx(1 - np.linalg.norm(overlaps) ** 2, abs=1e-8)
    assert result.exact_energy == pytest.approx(levels[0])


@pytest.mark.slow
def test_a_large_problem_has_no_infidelity():
    problem = vq.Problem(vq.tfim(40), real_amplitudes(40, reps=0), 0.4)
    summary = vq.evolve(problem, 0, backend=vq.Aer("matrix_product_state"), shots=500, seed=1).summary()
    assert (summary["infidelity"], summary["exact_method"]) == (None, "DMRG")
    assert abs(summary["energy"] + 39 * np.cos(0.4) ** 2 + 40 * np.sin(0.4)) < 4 * summary["energy_error"]


def test_users_text_stays_text(capsys):
    name = "<script>[/bold]$\\frac$\x1b[2J"
    result = vq.evolve(chain(2), 0.04, mode="real", backend="exact", observables={name: SparsePauliOp("ZZ")})
    with pytest.warns(UserWarning, match="Glyph"):
        html = result._repr_html_()
    assert ("<script>" in html, "&lt;script&gt;" in html, "<img" in html) == (False, True, True)
    tables.print_table(tables.summary_rows(result.summary()))
    printed = capsys.readouterr().out
    assert ("[/bold]" in printed, "\x1b[2J" in printed) == (True, False)


def test_plots_go_on_the_axes_given():
    result, figure = vq.evolve(chain(2), 0.1, backend="emulator", seed=1), Figure()
    axes = figure.subplots(1, 3)
    assert result.plot(axes[0]) is result.plot(axes[1:]) is figure
    np.testing.assert_array_equal(axes[0].lines[0].get_ydata(), result.energies)
    np.testing.assert_array_equal(axes[2].lines[0].get_ydata(), result.infidelities)


@pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
@pytest.mark.parametrize(
    "problem", [vq.tfim(2), vq.hubbard(2), vq.maxcut([(0, 1)])], ids=["spins", "electrons", "cut"]
)
def test_a_result_can_be_sent_to_another_process(problem):
    result, queue = vq.ground_state(problem, backend="exact"), multiprocessing.get_context("spawn").Queue()
    summary = result.summary()
    queue.put(result)
    assert queue.get(timeout=30).summary() == summary
