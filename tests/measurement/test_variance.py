"""The variance of H, as a search measures it, and the V-score."""

import numpy as np
import pytest
import rustworkx as rx
from qiskit.quantum_info import SparsePauliOp, Statevector

import vqite_qiskit as vq
from vqite_qiskit.allocation.base import Auxiliary
from vqite_qiskit.api.one_step import estimator_of
from vqite_qiskit.api.search import for_ground_state
from vqite_qiskit.core.planner import Purpose

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")


def true_variance(hamiltonian, circuit):
    state = Statevector(circuit).data
    pushed = hamiltonian.to_matrix(sparse=True) @ state
    return (np.vdot(pushed, pushed) - np.vdot(state, pushed) ** 2).real


@pytest.mark.parametrize(
    "hamiltonian",
    [vq.xxz(5, field=0.4), vq.mixed_field_ising(5), vq.xxz(17, anisotropy=0.5), vq.mixed_field_ising(17)],
    ids=["short XXZ", "short mixed field", "long XXZ", "long mixed field"],
)
def test_it_is_unbiased_and_its_error_is_its_scatter(hamiltonian, draws=60):
    problem = vq.Problem(hamiltonian, vq.brickwork_ansatz(hamiltonian.num_qubits, layers=1))
    theta = np.random.default_rng(0).uniform(0, 1, len(problem.parameters))
    estimator, found = estimator_of(for_ground_state(problem, 4e5, backend="emulator", seed=1)), []
    unspent = estimator.state
    for step in range(draws):
        estimator.begin_step(step)
        measured = estimator.auxiliary(estimator.plan(0.0, Purpose.VARIANCE), 0.0, theta, Auxiliary.VARIANCE)
        estimator.restore(unspent)
        found.append(measured.variance)
    values, errors = np.array(found).T
    pulls = (values - true_variance(hamiltonian, problem.ansatz.assign_parameters(theta))) / errors
    assert abs(pulls.mean()) < 4 / np.sqrt(draws)
    assert abs(pulls.std() - 1) < 4 / np.sqrt(2 * draws)


@pytest.mark.parametrize(
    "problem",
    [vq.hubbard(2), vq.hubbard(3), vq.Problem(vq.xxz(4), vq.Adaptive("0101", "excitations"))],
    ids=["two sites", "three sites", "XXZ"],
)
def test_it_is_right_for_an_ansatz_of_excitations(problem):
    """Their circuits read strings that commute only as a whole, which cannot serve for covariances."""
    result = vq.ground_state(problem, 3e7, backend="emulator", seed=1, max_jobs=16)
    assert (
        abs(result.variance - true_variance(problem.hamiltonian, result.circuit()))
        < 4 * result.variance_error
    )


def test_a_long_run_measures_it_within_its_budget_and_stores_it():
    hamiltonian = vq.tfim(18, field=2, edges=rx.generators.grid_graph(3, 6)) + SparsePauliOp("I" * 18, 5)
    problem = vq.Problem(hamiltonian, vq.brickwork_ansatz(18, layers=1))  # whose gates miss most bonds
    result = vq.ground_state(problem, 2e6, backend="emulator", seed=1, max_jobs=12, out="run")
    assert (result.total_shots, result.jobs) == (2e6, 12)
    assert abs(result.variance - true_variance(hamiltonian, result.circuit())) < 4 * result.variance_error
    assert result.v_score == pytest.approx(18 * result.variance / (result.energy - 5) ** 2)
    assert vq.load("run").summary()["variance"] == result.variance


def test_the_v_score_warns_where_no_exact_energy_is_known():
    def warns(hamiltonian):
        result = vq.ground_state(vq.lattice(hamiltonian, layers=1), backend="exact")
        assert result.exact_energy is None and result.variance_error == 0
        return any("V-score" in text for text in result.warnings)

    plane = rx.generators.grid_graph(5, 5)
    assert warns(vq.xxz(25, edges=plane)) and not warns(vq.tfim(25, field=6, edges=plane))


def test_it_is_none_where_it_was_not_measured():
    problem = vq.Problem(vq.tfim(3), vq.sequential_ansatz(3))
    assert vq.evolve(problem, 0.04, backend="emulator", shots=100).v_score is None
    assert vq.evolve(problem, 0.04, backend="emulator", shots=100, distance=True).variance_error > 0
