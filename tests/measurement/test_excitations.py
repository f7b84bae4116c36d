"""Excitations as gates, and their M and V, against matrices and finite differences."""

from functools import reduce

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Operator, SparsePauliOp
from scipy.linalg import expm

import vqite_qiskit as vq
from tests.support.fermions import PAIR
from tests.support.files import read_as_problem
from tests.support.oracles import by_differences, measurement, scores
from vqite_qiskit.api.evolution import for_evolution
from vqite_qiskit.api.one_step import estimator_of
from vqite_qiskit.core.planner import Purpose
from vqite_qiskit.problem.fermions.excitation import Excitation
from vqite_qiskit.problem.problem import system_of
from vqite_qiskit.problem.program import Program


@pytest.mark.parametrize("label", ["0->1", "3->1", "0<->2", "0,1->2,3", "1,4->0,2", "0,3<->1,4", "2,4<->0,3"])
def test_an_excitation_is_its_exponential_in_few_gates(label):
    excitation = Excitation.from_label(label)
    lower = np.array([[0, 1], [0, 0]])
    factors = [
        lower if excitation.sources >> q & 1 else lower.T if excitation.targets >> q & 1 else np.eye(2)
        for q in range(5)
    ]
    moves = reduce(np.kron, factors[::-1])
    generator = 1j * (moves - moves.T) if excitation.is_real else moves + moves.T
    circuit = Program(5, (), (), ()).extended([excitation]).bound(np.array([0.7]))
    np.testing.assert_allclose(Operator(circuit).data, expm(-0.35j * generator), atol=1e-12)
    gates = transpile(circuit, basis_gates=["rz", "sx", "cz"], optimization_level=0).count_ops()["cz"]
    assert gates == (13 if "," in label else 2)


def random_excitations(kind):
    """Of every sort, with a parameter that two of them share."""
    rng, hubbard = np.random.default_rng(3), vq.hubbard(3, electrons=(2, 1), periodic=True)
    hamiltonian, system = hubbard.hamiltonian, system_of(hubbard)
    if kind == "molecule":
        system = system_of(problem := read_as_problem(PAIR))
        hamiltonian = problem.hamiltonian
    circuit = system.grown(rng.permutation(len(system.pool))[:7]).circuit(whole_rotations=True)
    circuit.assign_parameters({circuit.parameters[0]: -2 * circuit.parameters[3]}, inplace=True)
    if kind == "field":  # which changes the number of particles
        hamiltonian = hamiltonian + SparsePauliOp(["IIIIIX", "XYIIZI"], [0.7, 0.4])
    if kind == "superposition":
        first = QuantumCircuit(6)
        first.h([0, 2, 4])
        circuit = first.compose(circuit)
    return vq.Problem(hamiltonian, circuit, rng.normal(size=6))


@pytest.mark.parametrize("mode", ["imaginary", "real"])
@pytest.mark.parametrize("kind", ["lattice", "molecule", "field", "superposition"])
def test_m_and_v_match_differences_with_and_without_shots(kind, mode):
    problem = random_excitations(kind)
    assert (problem.electrons is not None) == (kind in ("lattice", "molecule"))
    plain = vq.Problem(problem.hamiltonian, system_of(problem).program.circuit(), problem.initial_parameters)
    exact = vq.equations(problem, mode=mode, backend="exact")
    for found, wanted in zip(
        (exact.metric, exact.force, exact.energy), by_differences(plain, mode), strict=True
    ):
        np.testing.assert_allclose(found, wanted, atol=1e-8)
    sampled = vq.equations(problem, mode=mode, backend="emulator", shots=1e7, seed=1)
    assert np.abs(scores(sampled, exact)).max() < 4.5  # one in 5,000 for these 28 entries


@pytest.mark.parametrize("backend", ["aer", "aer-sampler"])
def test_real_circuits_agree(backend):
    problem = random_excitations("molecule")
    sampled = vq.equations(problem, backend=backend, shots=2000, seed=1)
    assert np.abs(scores(sampled, vq.equations(problem, backend="exact"))).max() < 4.5


def test_errors_are_the_spread_over_seeds():
    problem = random_excitations("lattice")
    runs = [measurement(problem, backend="emulator", shots=200, seed=seed) for seed in range(60)]
    spread, stated = np.std([run.metric for run in runs], axis=0), runs[0].metric_error
    telling = spread > 1e-3
    telling[0, 0] = False  # on a determinant it has no noise at first order, and its error is only a bound
    assert telling.diagonal().any()
    assert np.abs(np.log(spread[telling] / stated[telling])).max() < 0.45  # five times 1/√120


def test_two_strings_stand_in_for_eight_only_where_the_number_is_conserved():
    def shifted(problem):
        names = [circuit.name for circuit in vq.circuits(problem)]
        return sum(name.endswith("+") for name in names) / sum(name == "E" for name in names)

    assert shifted(random_excitations("field")) > 2.5 * shifted(random_excitations("lattice"))


@pytest.mark.parametrize("mode", ["imaginary", "real"])
@pytest.mark.parametrize("purpose", [Purpose.GROWTH, Purpose.SLOPES])
def test_candidates_are_read_as_if_they_were_appended(mode, purpose):
    problem, found = random_excitations("lattice"), []
    candidates = system_of(vq.hubbard(3)).pool[::5]
    for backend in ("exact", "emulator"):
        made = for_evolution(problem, 0.0, mode=mode, backend=backend, shots=1e8, seed=1)
        estimator = estimator_of(made)
        found.append(
            estimator.auxiliary(
                estimator.plan(0.0, purpose, candidates), 0.0, problem.initial_parameters, purpose
            )
        )
    program = system_of(problem).program.extended(candidates)
    theta = dict(
        zip(program.parameters, np.pad(problem.initial_parameters, (0, len(candidates))), strict=True)
    )
    appended = vq.equations(
        vq.Problem(problem.hamiltonian, program.circuit(), theta), mode=mode, backend="exact"
    )
    for measured in found:
        np.testing.assert_allclose(measured.force[6:], appended.force[6:], atol=2e-3)
        np.testing.assert_allclose(measured.metric.diagonal()[6:], appended.metric.diagonal()[6:], atol=2e-4)
        if purpose is Purpose.GROWTH:
            np.testing.assert_allclose(measured.metric[:6], appended.metric[:6], atol=5e-4)
