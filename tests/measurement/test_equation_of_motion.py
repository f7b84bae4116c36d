"""Equations of motion with any further terms, against the dense solution."""

from dataclasses import dataclass

import numpy as np
import pytest
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.linalg import expm

import vqite_qiskit as vq
from tests.support.oracles import random_hamiltonian, random_problem
from vqite_qiskit.measurement.modes import MODES, EquationTerm, Mode
from vqite_qiskit.problem.hamiltonian import pauli_sum

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")


@dataclass(frozen=True)
class WithTerms(Mode):
    terms: tuple = ()

    def further_terms(self, hamiltonian):
        return self.terms


def register(monkeypatch, rng, hamiltonian, phase):
    """Add a mode with a term of each phase, and return the matrix K of d|ψ⟩/dt = -iK|ψ⟩."""
    others = {own: 0.3 * random_hamiltonian(rng, hamiltonian.num_qubits, 3) for own in (1, -1, 1j, -1j)}
    terms = tuple(EquationTerm(f"O {own}", pauli_sum(each, "O"), own) for own, each in others.items())
    monkeypatch.setitem(MODES, "mixed", WithTerms("mixed", phase, "t", "Time", terms))
    return phase * hamiltonian.to_matrix() + sum(own * each.to_matrix() for own, each in others.items())


@pytest.mark.parametrize("plan", ["paper", "grouped"])
@pytest.mark.parametrize("seed", range(4))
def test_the_force_is_that_of_the_sum_of_the_terms(monkeypatch, seed, plan):
    problem = random_problem(seed)
    matrix = register(monkeypatch, np.random.default_rng(seed), problem.hamiltonian, (1, -1j)[seed % 2])

    def state(theta):
        return Statevector(problem.ansatz.assign_parameters(theta)).data

    theta, shifts = problem.initial_parameters, 1e-5 * np.eye(len(problem.parameters))
    psi = state(theta)
    change = -1j * (matrix @ psi - np.vdot(psi, matrix @ psi) * psi)
    force = [np.vdot((state(theta + shift) - state(theta - shift)) / 2e-5, change).real for shift in shifts]
    np.testing.assert_allclose(vq.equations(problem, mode="mixed", backend="exact").force, force, atol=1e-7)
    sampled = vq.equations(problem, mode="mixed", backend="emulator", shots=1e7, plan=plan, seed=seed)
    # Each of some fifty entries passes 4.5 standard errors with a chance of 7e-6.
    assert (abs(sampled.force - force) <= 4.5 * sampled.force_error + 1e-7).all()


@pytest.mark.parametrize("phase", [1, -1j])
def test_the_path_has_the_norm_the_phase_and_the_observables_of_the_dense_solution(monkeypatch, phase):
    rng = np.random.default_rng(5)
    problem = vq.Problem(vq.tfim(2) + SparsePauliOp("II", 0.4), efficient_su2(2, reps=2), rng.normal(size=12))
    matrix, observable = register(monkeypatch, rng, problem.hamiltonian, phase), SparsePauliOp("XY")
    result = vq.evolve(problem, 0.5, mode="mixed", backend="exact", observables={"XY": observable}, out="run")
    true = expm(-0.5j * matrix) @ Statevector(result.circuit(time=0)).data
    for found in (result, vq.load("run")):
        np.testing.assert_allclose(found.norms[-1] * Statevector(found.circuit()).data, true, atol=2e-3)
    mean = Statevector(true / np.linalg.norm(true)).expectation_value(observable).real
    assert result.exact_observables["XY"][-1] == pytest.approx(mean, abs=1e-9)
    assert result.observables["XY"].values[-1] == pytest.approx(mean, abs=2e-3)


def test_further_terms_are_refused_where_they_would_be_left_out(monkeypatch):
    register(monkeypatch, np.random.default_rng(0), vq.tfim(4), 1)
    with pytest.raises(vq.InputError, match="could leave the sector"):
        vq.evolve(vq.hubbard(2), 0.1, mode="mixed", backend="exact")
    with pytest.raises(vq.InputError, match="does not depend on time"):
        vq.evolve(
            vq.Problem(lambda t: t * vq.tfim(4), vq.sequential_ansatz(4)), 0.1, mode="mixed", backend="exact"
        )
