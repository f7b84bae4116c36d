"""Circuits that many gates share, and the engines that go by light cones, against the statevector and Aer."""

from itertools import pairwise

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.library import PauliEvolutionGate, efficient_su2, get_standard_gate_name_mapping
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator

import vqite_qiskit as vq
from tests.support.oracles import measurement, random_problem, scores
from vqite_qiskit.execution.cones import emulator
from vqite_qiskit.measurement.sensitivity import circuit_weights
from vqite_qiskit.measurement.wires import in_shallow_layers
from vqite_qiskit.problem.problem import system_of
from vqite_qiskit.strategies import base


@pytest.fixture
def by_cones(monkeypatch):
    """Calls a function with every problem treated as a long one, so that the statevector can check it."""

    def call(function, *arguments, **options):
        with monkeypatch.context() as patch:
            patch.setattr(base, "is_long", lambda program, paulis: True)
            return function(*arguments, **options)

    return call


def at_random(hamiltonian, ansatz, seed=0):
    return vq.Problem(hamiltonian, ansatz, np.random.default_rng(seed).normal(size=ansatz.num_parameters))


def any_gates(seed, size=7):
    """Standard gates on a shuffled chain, with shared parameters, and an H with terms on three sites."""
    rng, angles = np.random.default_rng(seed), ParameterVector("θ", 9)
    line, circuit = rng.permutation(size).tolist(), QuantumCircuit(size)
    kinds = [
        g
        for name, g in sorted(get_standard_gate_name_mapping().items())
        if 0 < g.num_qubits < 3 and name not in ("measure", "reset", "delay")
    ]
    circuit.ry(angles[0], range(size))
    for _ in range(14):
        kind, at = kinds[rng.integers(len(kinds))], rng.integers(size - 2)
        gate = kind.base_class(*(angles[rng.integers(9)] if rng.random() < 0.6 else 0.7 for _ in kind.params))
        if rng.random() < 0.15:
            gate = PauliEvolutionGate(SparsePauliOp("XZY"), angles[rng.integers(9)])
        circuit.append(gate, line[at : at + gate.num_qubits])
    terms = [
        ("".join(rng.choice(list("XYZI"), 3)), line[q : q + 3], rng.normal()) for q in [*range(size - 2)] * 2
    ]
    return at_random(SparsePauliOp.from_sparse_list(terms, size), circuit, seed)


def ladder(rungs):
    return [(q, q + 2) for q in range(2 * rungs - 2)] + [(q, q + 1) for q in range(0, 2 * rungs, 2)]


CASES = {
    "chain": lambda: at_random(vq.mixed_field_ising(12), vq.brickwork_ansatz(12)),
    "ring": lambda: at_random(vq.xxz(9, periodic=True), vq.brickwork_ansatz(9, periodic=True)),
    "ladder": lambda: at_random(vq.tfim(10, edges=ladder(5)), vq.brickwork_ansatz(10, 1, edges=ladder(5))),
    "library": lambda: at_random(vq.xxz(8), efficient_su2(8, entanglement="pairwise", reps=1)),
    **{f"any gates {seed}": lambda seed=seed: any_gates(seed) for seed in range(5)},
}


@pytest.mark.parametrize("mode", ["imaginary", "real"])
@pytest.mark.parametrize("case", CASES)
def test_light_cones_and_shared_circuits_give_what_the_statevector_does(by_cones, case, mode):
    problem = CASES[case]()
    options = {
        "mode": mode,
        "distance": True,
        "observables": {"far": SparsePauliOp("Z" + "I" * (problem.num_qubits - 2) + "X")},
    }
    wanted = measurement(problem, backend="exact", **options)
    for backend, digits in (
        ("exact", 1e-10),
        ("emulator", 1e-4),
    ):  # 1e12 shots a circuit leave errors near 1e-5
        found = by_cones(measurement, problem, backend=backend, plan="grouped", shots=1e12, seed=1, **options)
        assert found.is_sparse
        np.testing.assert_allclose(found.dense_metric, wanted.metric, atol=digits)
        np.testing.assert_allclose(found.force, wanted.force, atol=digits)
        np.testing.assert_allclose(found.observed, wanted.observed, atol=digits)
        np.testing.assert_allclose(
            [found.energy, found.variance.value], [wanted.energy, wanted.variance.value], atol=10 * digits
        )


@pytest.mark.parametrize("seed", range(10))
def test_layers_keep_the_unitary(seed):
    program = system_of(random_problem(seed, 4, 12)).program
    theta = np.random.default_rng(seed).normal(size=len(program.parameters))
    assert Operator(in_shallow_layers(program)[0].bound(theta)) == Operator(program.bound(theta))


@pytest.mark.parametrize(
    ("case", "mode"), [("library", "imaginary"), ("any gates 1", "real"), ("any gates 2", "imaginary")]
)
def test_the_real_circuits_give_it_too(by_cones, case, mode):
    problem = CASES[case]()
    found = by_cones(vq.equations, problem, mode=mode, backend="aer", plan="grouped", shots=150, seed=1)
    deviations = scores(found, vq.equations(problem, mode=mode, backend="exact"))
    assert np.abs(deviations).max() < 5 and deviations[np.abs(deviations) > 1e-3].std() < 1.4


@pytest.mark.slow
def test_the_emulator_has_the_means_and_covariances_of_shots_on_matrix_product_states(by_cones, monkeypatch):
    problem, shots = at_random(vq.tfim(7), vq.brickwork_ansatz(7)), 600
    monkeypatch.setattr(emulator, "WIDEST_OF_METRIC", 99)
    true = by_cones(measurement, problem, backend="emulator", plan="grouped", shots=1e12, seed=1).moments
    real = by_cones(measurement, problem, backend="aer", plan="grouped", shots=shots, seed=1).moments.tallies
    table = true.plan.table
    spreads = np.sqrt(true.tallies.covariances[table.own_pair] + 1e-3)
    of_means = (real.means - true.tallies.means) / spreads * np.sqrt(shots)
    assert np.abs(of_means).max() < 5 and 0.7 < of_means.std() < 1.2
    # A sample correlation has an error of about 1/√shots, and up to three times that where outcomes are rare.
    of_covariances = (
        (real.covariances - true.tallies.covariances) / spreads[table.left] / spreads[table.right]
    )
    assert of_covariances.std() < 2 / np.sqrt(shots)
    assert (
        np.abs(true.tallies.covariances / spreads[table.left] / spreads[table.right])[
            table.left != table.right
        ].max()
        > 0.5
    )


def test_errors_know_that_gates_share_circuits(by_cones):
    """With one parameter for a whole layer, the error of V rests on the covariances between its gates."""
    circuit, (a, b) = QuantumCircuit(9), ParameterVector("θ", 2)
    circuit.h(range(9))
    circuit.rzz(a, range(8), range(1, 9))
    circuit.rx(b, range(9))
    problem = vq.Problem(vq.tfim(9), circuit, [0.5, 0.4])
    exact = vq.equations(problem, backend="exact")
    runs = [
        by_cones(vq.equations, problem, backend="emulator", plan="grouped", shots=1e4, seed=s)
        for s in range(50)
    ]
    spreads = np.array([scores(run, exact) for run in runs]).std(axis=0)
    assert np.abs(spreads - 1).max() < 4 / np.sqrt(100)


def test_wide_readings_of_the_metric_keep_their_means(by_cones, monkeypatch):
    monkeypatch.setattr(emulator, "WIDEST_OF_METRIC", 0)
    for problem in (CASES["library"](), at_random(vq.xxz(5), vq.sequential_ansatz(5))):
        found = by_cones(vq.equations, problem, backend="emulator", plan="grouped", shots=1e12, seed=1)
        np.testing.assert_allclose(found.metric, vq.equations(problem, backend="exact").metric, atol=1e-5)


def test_weights_from_a_sparse_inverse_are_those_of_the_dense_one():
    found = measurement(
        at_random(vq.tfim(40), vq.brickwork_ansatz(40)), backend="emulator", plan="grouped", seed=1
    )
    solution = vq.Tikhonov(0.05).solve(found, None)[0]
    dense = np.linalg.inv(found.dense_metric + 0.05 * np.eye(len(found.force)))
    np.testing.assert_allclose(solution.velocity, dense @ found.force, atol=1e-9)
    wanted = circuit_weights(found, dense @ dense, solution.velocity)
    probed = circuit_weights(found, solution.inverse.T @ solution.inverse, solution.velocity)
    assert np.linalg.norm(probed - wanted) < 0.15 * np.linalg.norm(wanted)


def circuits_of(size, edges, layers):
    problem = vq.Problem(vq.tfim(size, edges=edges), vq.brickwork_ansatz(size, layers, edges=edges))
    return vq.equations(problem, backend="emulator", plan="grouped", shots=1).total_shots


def test_the_number_of_circuits_stops_growing():
    chains = [circuits_of(size, list(pairwise(range(size))), 2) for size in (50, 100)]
    assert chains[1] <= chains[0] <= 150
    shuffled = np.random.default_rng(0).permutation(50).tolist()
    assert circuits_of(50, list(pairwise(shuffled)), 2) <= 1.1 * chains[0]
    assert circuits_of(120, ladder(60), 1) <= circuits_of(60, ladder(30), 1)
    maps = [CouplingMap.from_heavy_hex(distance, bidirectional=False) for distance in (5, 9)]
    small, large = (circuits_of(chip.size(), list(chip), 1) for chip in maps)
    assert large <= 1.3 * small <= 100


def test_a_hundred_sites_agree_with_matrix_product_states():
    """V and M follow from states with shifted angles: M from ⟨P⟩ of single gates and from overlaps."""
    problem, simulator = (
        at_random(vq.mixed_field_ising(100), vq.brickwork_ansatz(100)),
        AerSimulator(method="matrix_product_state"),
    )
    exact, theta, unit = vq.equations(problem, backend="exact"), problem.initial_parameters, np.eye(398)

    def energy(values):
        circuit = problem.ansatz.assign_parameters(values)
        circuit.save_expectation_value(problem.hamiltonian, range(100))
        return simulator.run(circuit).result().data()["expectation_value"]

    def fidelity(values):
        echo = problem.ansatz.assign_parameters(values).compose(
            problem.ansatz.assign_parameters(theta).inverse()
        )
        echo.save_amplitudes_squared([0])
        return simulator.run(echo).result().data()["amplitudes_squared"][0]

    assert exact.energy == pytest.approx(energy(theta), abs=1e-8)
    for a, b in ((50, 349), (149, 249), (0, 0)):
        one, other = np.pi / 2 * unit[a], np.pi / 2 * unit[b]
        assert exact.force[a] == pytest.approx((energy(theta - one) - energy(theta + one)) / 4, abs=1e-8)
        curvature = sum(s * t * fidelity(theta + s * one + t * other) for s in (1, -1) for t in (1, -1)) / 4
        assert exact.metric[a, b] == pytest.approx(-curvature / 2, abs=1e-8)


@pytest.mark.parametrize("backend", ["exact", "emulator"])
def test_a_circuit_that_is_too_deep_is_refused_with_the_width_of_its_cone(backend):
    with pytest.raises(vq.InputError, match=r"light cone holds 2\d qubits"):
        vq.equations(vq.Problem(vq.tfim(100), vq.brickwork_ansatz(100, 10)), backend=backend)
    with pytest.raises(vq.InputError, match=r"one holds \d+ qubits"):
        vq.ground_state(vq.Problem(vq.tfim(100), vq.sequential_ansatz(100, 9)), 1e7, backend=backend)


@pytest.mark.slow
def test_a_driven_path_at_length_follows_the_statevector(by_cones):
    time = Parameter("t")
    driven = vq.tfim(8, field=0) + SparsePauliOp(vq.tfim(8, coupling=0).paulis, np.array([-1 - time] * 8))
    problem = vq.Problem(driven, vq.brickwork_ansatz(8), 0.3)
    options = {
        "mode": "real",
        "distance": True,
        "regularizer": vq.Tikhonov(1e-3),
        "stepper": vq.RK4(0.05, None),
    }
    wanted = vq.evolve(problem, 0.1, backend="exact", **options)
    for cost in ("velocity", "state", "distance"):
        shots = vq.PerStep(1e12, cost=cost)
        found = by_cones(
            vq.evolve, problem, 0.1, backend="emulator", plan="grouped", shots=shots, seed=1, **options
        )
        np.testing.assert_allclose(found.parameters, wanted.parameters, atol=1e-3)
        np.testing.assert_allclose(found.distances, wanted.distances, atol=1e-3)


def test_flips_too_rare_to_be_seen_are_in_the_error_of_the_metric():
    problem = vq.Problem(vq.tfim(8), vq.brickwork_ansatz(8, 1), 0.3)
    exact = vq.equations(problem, backend="exact")
    runs = [
        vq.equations(problem, backend="emulator", plan="grouped", shots=100, seed=seed) for seed in range(10)
    ]
    assert max(np.abs(scores(run, exact)).max() for run in runs) < 6
