"""Evolution that is not unitary, against matrix exponentials and eigenvectors."""

from pathlib import Path

import numpy as np
import pytest
from qiskit.circuit.library import efficient_su2, real_amplitudes
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.linalg import expm

import vqite_qiskit as vq
from tests.support.oracles import vqite

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
RANDOM = np.random.default_rng(1).normal(size=(2, 4, 4))
MATRIX = (RANDOM[0] + 1j * RANDOM[1]) / 2
ANSATZ = efficient_su2(2, reps=1)
LOSSY = vq.Problem(SparsePauliOp.from_operator(MATRIX), ANSATZ, np.linspace(0.4, 2.5, 8), hermitian=False)
PHASES = {"imaginary": -1, "real": -1j}


def state_at(problem, theta):
    return Statevector(problem.ansatz.assign_parameters(theta)).data


@pytest.mark.parametrize("mode", PHASES)
@pytest.mark.parametrize(
    ("backend", "plan"),
    [("exact", "paper"), ("emulator", "paper"), ("aer", "grouped"), ("emulator", "grouped")],
)
def test_the_force_is_that_of_finite_differences(mode, backend, plan):
    theta, state = LOSSY.initial_parameters, state_at(LOSSY, LOSSY.initial_parameters)
    motion = PHASES[mode] * (MATRIX @ state - np.vdot(state, MATRIX @ state) * state)
    slopes = [(state_at(LOSSY, theta + d) - state_at(LOSSY, theta - d)) / 2e-6 for d in 1e-6 * np.eye(8)]
    found = vq.equations(
        LOSSY, mode=mode, backend=backend, plan=plan, shots=None if backend == "exact" else 1e7, seed=1
    )
    assert (abs(found.force - (np.conj(slopes) @ motion).real) < 4 * found.force_error + 1e-8).all()
    assert found.force_error.max() < 1e-3


@pytest.mark.parametrize("mode", PHASES)
def test_the_state_and_its_norm_follow_the_exponential(mode):
    true = expm(PHASES[mode] * 0.5 * MATRIX) @ state_at(LOSSY, LOSSY.initial_parameters)
    exact = vq.evolve(LOSSY, 0.5, mode=mode, backend="exact")
    assert exact.norms[-1] == pytest.approx(np.linalg.norm(true), rel=1e-4) and exact.norms[0] == 1
    assert abs(Statevector(exact.circuit()).inner(true)) == pytest.approx(np.linalg.norm(true))
    assert exact.infidelity < 1e-6 and not exact.warnings

    vq.evolve(
        LOSSY, 0.5, mode=mode, backend="emulator", total_shots=1e7, seed=1, out="run", callback=lambda s: True
    )
    noisy = vq.resume("run")
    assert abs(noisy.norms[-1] - np.linalg.norm(true)) < 4 * noisy.norm_errors[-1] < 0.1
    assert noisy.summary()["norm"] == noisy.norms[-1] and "Norm of the solution" in noisy._repr_html_()


@pytest.mark.parametrize("mode", PHASES)
def test_excitations_grow_under_one_way_hopping_with_and_without_shots(mode):
    Path("hops.txt").write_text("1.0 [1^ 0] +\n0.4 [0^ 1] +\n0.7 [2^ 1] +\n0.3 [1^ 2] +\n-0.2j [2^ 2]")
    problem = vq.read_problem("hops.txt", electrons=1, hermitian=False)
    assert vq.evolve(problem, 0.5, mode=mode, backend="exact").infidelity < 1e-4
    assert vq.evolve(problem, 0.5, mode=mode, backend="emulator", total_shots=1e8, seed=1).infidelity < 0.02


def test_a_hermitian_operator_has_the_same_path_and_its_norm():
    options = {"time": 0.4, "backend": "exact", "stepper": vq.RK4()}
    plain, flagged = (
        vq.evolve(vq.Problem(vq.tfim(2), ANSATZ, 0.3, hermitian=flag), **options) for flag in (True, False)
    )
    np.testing.assert_allclose(plain.parameters, flagged.parameters)
    true = expm(-0.4 * vq.tfim(2).to_matrix()) @ state_at(plain.problem, plain.parameters[0])
    assert plain.norms[-1] == pytest.approx(np.linalg.norm(true), rel=1e-3)


def test_the_eigenvalue_of_least_real_part():
    least = min(np.linalg.eigvals(MATRIX), key=np.real)
    result = vq.ground_state(LOSSY, backend="exact")
    assert complex(result.energy, result.observables["Im H"].values[-1]) == pytest.approx(least, abs=1e-6)
    assert result.exact_energy == pytest.approx(least.real) and not result.warnings
    assert vq.ground_state(LOSSY, 1e7, backend="emulator", seed=1).infidelity < 0.01
    shallow = vq.ground_state(
        vq.Problem(LOSSY.hamiltonian, real_amplitudes(2, reps=0), hermitian=False), backend="exact"
    )
    assert "no variational bound" in shallow.warnings[-1]


def test_a_transcorrelated_molecule(data):
    with pytest.raises(vq.InputError, match="hermitian=False"):
        vq.read_hamiltonian(path := data / "lih_tc_4q_nonhermitian.txt")
    assert vq.ground_state(vq.read_problem(path, hermitian=False), backend="exact").energy == pytest.approx(
        -1.11965309, abs=1e-6
    )


@pytest.mark.slow
def test_the_command_takes_the_flag_and_a_budget():
    Path("h.txt").write_text("1.0 XI\n0.5 ZZ\n-0.3j IZ")
    keys = ("hamiltonian.hermitian=false", "time=0.3", "budget.total_shots=1e6", "backend=emulator")
    assert "Norm of the solution" in vqite("run", "h.txt", *(f"--set={key}" for key in keys)).stdout


def test_what_needs_a_hermitian_operator_says_so():
    result = vq.evolve(LOSSY, 0.02, backend="exact")
    for call, message in (
        (lambda: vq.Problem(LOSSY.hamiltonian, ANSATZ), "hermitian=False"),
        (lambda: vq.Problem(lambda time: LOSSY.hamiltonian, ANSATZ, hermitian=False), "SparsePauliOp"),
        (lambda: vq.Problem(LOSSY.hamiltonian, ANSATZ, hermitian="no"), "True or False"),
        (lambda: vq.evolve(LOSSY, 1, distance=True), "only on 'exact'"),
        (lambda: vq.excited_states(result), "needs a Hermitian H"),
        (lambda: vq.thermal_state(LOSSY), "not Hermitian"),
    ):
        with pytest.raises(vq.InputError, match=message):
            call()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_real_vector_is_fitted_with_its_sign(sign):
    ansatz, vector = real_amplitudes(3, reps=3), sign * 1e-200 * np.random.default_rng(2).normal(size=8)
    found = Statevector(ansatz.assign_parameters(vq.fit(ansatz, vector))).data
    np.testing.assert_allclose(found, vector * 1e200 / np.linalg.norm(vector * 1e200), atol=1e-6)


def test_a_complex_vector_is_fitted_and_one_out_of_reach_is_warned_of():
    vector = Statevector(MATRIX[0] / np.linalg.norm(MATRIX[0]))
    assert Statevector(ANSATZ.assign_parameters(vq.fit(ANSATZ, vector))).equiv(vector, atol=1e-6)
    with pytest.warns(vq.VqiteWarning, match="fidelity of only 0.5 "):
        vq.fit(real_amplitudes(2, reps=0), [1, 0, 0, 1])
    for bad, message in (([1, 0], "shape"), ([0] * 4, "zero"), ([np.nan] * 4, "NaN")):
        with pytest.raises(vq.InputError, match=message):
            vq.fit(ANSATZ, bad)
