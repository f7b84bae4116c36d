"""The engine that sweeps along a chain, against the statevector engine and against dense matrices."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import PauliEvolutionGate, real_amplitudes
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy import stats

import vqite_qiskit as vq
from vqite_qiskit.execution import choose
from vqite_qiskit.execution.sweep.schedule import width_of
from vqite_qiskit.problem.problem import system_of


@pytest.fixture
def by_sweeps(monkeypatch):
    """Return a function that makes a call by sweeps, which systems this small would not get."""

    def call(function, *arguments, **options):
        with monkeypatch.context() as patch:
            patch.setattr(choose, "is_swept", lambda system: True)
            return function(*arguments, **options)

    return call


def awkward(size, rng):
    """An H with complex terms, terms on three sites, and terms of any range."""
    rows = [("ZZ", [i, j], rng.normal() / (j - i)) for i in range(size) for j in range(i + 1, size)]
    rows += [("XYZ", [i, i + 1, i + 2], rng.normal()) for i in range(size - 2)]
    rows += [("XY", [0, size - 1], 0.4), *(("X", [i], rng.normal()) for i in range(size))]
    return SparsePauliOp.from_sparse_list(rows, size)


def at_random(hamiltonian, circuit, rng):
    return vq.Problem(hamiltonian, circuit, rng.normal(size=circuit.num_parameters))


def assert_same(found, true):
    for name in ("metric", "force", "energy"):
        np.testing.assert_allclose(getattr(found, name), getattr(true, name), atol=1e-10, rtol=0)


@pytest.mark.parametrize("mode", ["imaginary", "real"])
@pytest.mark.parametrize(
    "circuit", [vq.sequential_ansatz(14, 2), real_amplitudes(14, reps=2)], ids=["complex", "real"]
)
@pytest.mark.parametrize("is_awkward", [True, False])
def test_m_and_v_agree_with_the_statevector_at_14_qubits(by_sweeps, mode, circuit, is_awkward):
    rng = np.random.default_rng(1)
    problem = at_random(awkward(14, rng) if is_awkward else vq.xxz(14), circuit, rng)
    options = {"backend": "exact", "mode": mode}
    assert_same(by_sweeps(vq.equations, problem, **options), vq.equations(problem, **options))


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_any_circuit_agrees_with_the_statevector(seed):
    """The circuits have idle qubits, wide rotations, fixed gates, shared parameters and curved angles."""
    rng, circuit, theta = np.random.default_rng(seed), QuantumCircuit(6), ParameterVector("θ", 4)
    for number in range(10):
        qubits = rng.permutation(6)[: rng.integers(1, 4)].tolist()
        string = SparsePauliOp("".join(rng.choice(list("XYZ"), len(qubits))))
        circuit.append(PauliEvolutionGate(string, theta[number % 4] ** (1 + number % 3 // 2)), qubits)
        circuit.cy(*qubits[:2]) if len(qubits) > 1 else circuit.h(qubits)
    problem = at_random(awkward(6, rng), circuit, rng)
    true = vq.equations(problem, backend="exact")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(choose, "is_swept", lambda system: True)
        assert_same(vq.equations(problem, backend="exact"), true)


def test_the_order_of_the_qubits_is_found():
    circuit, shuffled = vq.sequential_ansatz(30, 3), QuantumCircuit(30)
    shuffled.compose(circuit, np.random.default_rng(0).permutation(30).tolist(), inplace=True)
    assert width_of(system_of(vq.Problem(vq.tfim(30), shuffled)).program) == 3


def test_observables_and_the_variance_agree_with_dense_matrices(by_sweeps):
    rng = np.random.default_rng(2)
    hamiltonian, observable = awkward(7, rng), SparsePauliOp(["YIIXIIZ", "IIIIIII", "XXXXXXX"], [1, 2, 3])
    problem = at_random(hamiltonian, vq.sequential_ansatz(7, 2), rng)
    options = {"backend": "exact", "observables": {"O": observable}, "distance": True}
    result = by_sweeps(vq.evolve, problem, 0.02, **options)
    state = Statevector(result.circuit())
    variance = state.expectation_value(hamiltonian @ hamiltonian) - state.expectation_value(hamiltonian) ** 2
    assert result.observables["O"].values[-1] == pytest.approx(state.expectation_value(observable).real)
    assert result.variance == pytest.approx(variance.real)


@pytest.mark.parametrize(
    ("mode", "plan"), [("imaginary", "paper"), ("imaginary", "grouped"), ("real", "grouped")]
)
@pytest.mark.slow
def test_the_emulated_noise_is_that_of_real_shots(by_sweeps, mode, plan):
    """The statevector emulator draws whole shots, so its error bars at 1e8 shots are the true spreads."""
    problem, seeds = at_random(vq.xxz(4), vq.sequential_ansatz(4), np.random.default_rng(3)), 60
    options = {"backend": "emulator", "mode": mode, "plan": plan, "shots": 10**8}
    true, real = vq.equations(problem, backend="exact", mode=mode), vq.equations(problem, **options, seed=0)
    runs = [by_sweeps(vq.equations, problem, **options, seed=seed) for seed in range(seeds)]
    for name in ("force", "energy", "metric"):
        spread = np.ravel(getattr(real, name + "_error"))
        pulls = np.array([np.ravel(getattr(run, name) - getattr(true, name)) / spread for run in runs])
        # Where a generator's mean is zero, the diagonal of M has only an error of second order, and a bias.
        pulls = pulls[:, spread > 1e-7]
        # The entries of one run are correlated, so the bounds count only the seeds as independent.
        assert np.abs(pulls.mean(axis=0)).max() < 4.5 / np.sqrt(seeds)
        if name != "metric" or plan == "paper":
            low, high = stats.chi2.ppf([1e-5, 1 - 1e-5], seeds) / seeds
            squares = (pulls**2).mean(axis=0)
            assert low < squares.min() and squares.max() < high
            # Each error bar comes from at least 128 shots, and so has a relative error of at most about 10%.
            reported = np.sqrt(
                np.mean([np.ravel(getattr(run, name + "_error")) ** 2 for run in runs], axis=0)
            )
            np.testing.assert_allclose(reported, spread, rtol=4.5 * 0.1 / np.sqrt(seeds), atol=1e-7)


def test_samples_follow_the_born_rule_in_the_users_order_of_bits(by_sweeps):
    circuit, shots = QuantumCircuit(5), 100_000
    bound = real_amplitudes(5, reps=1).assign_parameters(np.random.default_rng(4).normal(1, 1, 10))
    circuit.compose(bound, [3, 0, 4, 1, 2], inplace=True)
    counts = by_sweeps(vq.sample, circuit, shots, backend="emulator", seed=1)
    chances = Statevector(circuit).probabilities()
    seen = np.array([counts.get(format(index, "05b"), 0) for index in range(32)])
    assert seen.sum() == shots
    assert np.all(np.abs(seen - shots * chances) <= 4.5 * np.sqrt(shots * chances) + 1)


@pytest.mark.parametrize("backend", ["exact", "emulator", "aer"])
def test_a_cat_state_of_40_qubits_is_read(backend):
    circuit = QuantumCircuit(40)
    circuit.h(0)
    circuit.cx(range(39), range(1, 40))
    observables = {"ends": SparsePauliOp("Z" + "I" * 38 + "Z"), "parity": SparsePauliOp("X" * 40)}
    readings = vq.measure(circuit, observables, 200, backend=backend, seed=1)
    assert [reading.value for reading in readings.values()] == pytest.approx([1, 1])


@pytest.mark.slow
def test_the_papers_method_runs_on_its_ansatz_at_length_and_resumes():
    problem = vq.Problem(vq.tfim(20), vq.sequential_ansatz(20))
    method = {"stepper": vq.Euler(0.02, None), "regularizer": vq.Tikhonov(1e-2)}
    options = {"shots": 10**8, "seed": 1, **method}
    noiseless = vq.evolve(problem, 0.06, backend="exact", **method)
    vq.evolve(problem, 0.06, backend="emulator", out="run", callback=lambda step: step.index == 1, **options)
    result = vq.resume("run")
    np.testing.assert_array_equal(
        result.parameters, vq.evolve(problem, 0.06, backend="emulator", **options).parameters
    )
    assert result.energies[-1] < result.energies[0] - 0.1
    assert abs(result.energy - noiseless.energy) < 4 * result.energy_error
