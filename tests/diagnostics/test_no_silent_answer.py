"""Runs that are wrong say so, and runs that are right are left alone."""

import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.library import efficient_su2, excitation_preserving, real_amplitudes
from qiskit.quantum_info import SparsePauliOp, Statevector, random_clifford
from scipy import stats

import vqite_qiskit as vq
from tests.support.oracles import chain, same_run
from vqite_qiskit.core import first_state
from vqite_qiskit.problem.pauli import Pauli
from vqite_qiskit.problem.problem import system_of

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
STEPS = vq.Euler(0.1, 0.1)
TRIANGLE = SparsePauliOp(["ZZI", "IZZ", "ZIZ"])
EXCHANGE = SparsePauliOp(["XX", "YY", "ZZ"])


def with_core(size):
    return SparsePauliOp(["ZII", "IZI", "IIZ", "IXX"], [-size, -0.5, -0.3, 0.1])


def tilted(angle=np.pi / 2):
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("a"), 0)
    return vq.Problem(SparsePauliOp("Z"), circuit, angle)


def said(result, words):
    return any(words in text for text in result.warnings)


@pytest.mark.parametrize("size", [0.4, 40, 4000])
def test_a_core_term_does_not_stop_growth(size):
    result = vq.evolve(vq.Problem(with_core(size), vq.Adaptive("000", "qubit")), 20, backend="exact")
    assert result.energy == pytest.approx(-size - 0.806226, abs=1e-6)
    assert result.warnings == []


@pytest.mark.parametrize("size", [0.4, 40])
def test_a_core_term_does_not_hide_a_poor_ansatz(size):
    result = vq.evolve(vq.Problem(with_core(size), real_amplitudes(3, reps=0)), 20, backend="exact")
    assert said(result, "no eigenstate")


@pytest.mark.parametrize("size", [40, 4000])
def test_a_core_term_does_not_slow_the_descent(size):
    angles, circuit = ParameterVector("θ", 4), QuantumCircuit(3)
    for qubit in range(3):
        circuit.ry(angles[qubit], qubit)
    circuit.cx(0, 1)
    circuit.ry(angles[3], 0)
    result = vq.ground_state(vq.Problem(with_core(size), circuit, 0.6), 1e6, backend="emulator", seed=1)
    assert (result.infidelity < 1e-3, result.warnings) == (True, [])


@pytest.mark.parametrize(
    "operator", [vq.tfim(6), vq.tfim(6, field=0.1), vq.tfim(6, field=9), vq.xxz(5, field=0.01), TRIANGLE]
)
def test_the_scale_of_an_even_model_is_its_norm(operator):
    hamiltonian = system_of(vq.Problem(operator, vq.Adaptive())).hamiltonian.start
    assert hamiltonian.scale == hamiltonian.norm


@pytest.mark.parametrize(("operator", "lowest"), [(TRIANGLE, -1), (EXCHANGE, -3), (vq.xxz(4), -6.464102)])
def test_adaptive_chooses_a_reference_that_can_move(operator, lowest):
    problem = vq.Problem(operator, vq.Adaptive())
    result = vq.evolve(problem, 6, backend="exact", stepper=STEPS, out="run")
    assert (result.energy, result.warnings) == (pytest.approx(lowest, abs=2e-3), [])
    assert "mean-field" in vq.load("run").summary()["chosen"]
    sampled = vq.ground_state(problem, 1e7, backend="emulator", seed=1)
    assert sampled.state_energy == pytest.approx(lowest, rel=0.02 if problem.num_qubits < 4 else 0.1)


def test_the_zero_state_is_kept_where_it_is_meant():
    assert vq.evolve(vq.Problem(EXCHANGE, vq.Adaptive()), 0.1, mode="real", backend="exact").energy == 1
    assert vq.evolve(vq.Problem(-TRIANGLE, vq.Adaptive()), 0.1, backend="exact").energy == -3


def test_a_molecule_is_asked_for_its_reference_and_gets_a_pool_that_moves_it(data):
    with pytest.raises(vq.InputError, match=r"needs a reference.*00001111"):
        vq.ground_state(vq.Problem(vq.read_hamiltonian(data / "h4_8q_openfermion.data"), vq.Adaptive()), 1e8)
    cation = vq.Problem(vq.read_hamiltonian(data / "h3plus_6q_symmer.json"), vq.Adaptive())
    result = vq.evolve(cation, 10, backend="exact", stepper=STEPS)
    assert (result.exact_energy, result.lowest_energy) == pytest.approx((-1.2744126997, -1.3609986809))
    assert (result.energy, result.warnings) == (pytest.approx(-1.2744126997, abs=1e-4), [])


@pytest.mark.parametrize(
    ("problem", "share"),
    [
        (vq.Problem(EXCHANGE, vq.Adaptive("00")), 0.03),
        (vq.Problem(vq.xxz(3), excitation_preserving(3, reps=1)), 0.12),
        (vq.Problem(vq.tfim(3, field=0), real_amplitudes(3, reps=1), 0.0), 0.12),
    ],
    ids=["reference", "vacuum", "ground"],
)
def test_a_run_that_stays_in_an_eigenstate_says_so_and_keeps_its_budget(problem, share):
    with pytest.warns(vq.VqiteWarning, match="never left"):
        result = vq.ground_state(problem, 1e7, backend="emulator", seed=1)
    assert result.total_shots < share * 1e7
    assert abs(result.energy - result.state_energy) <= 4 * result.energy_error + 1e-9
    vq.ground_state(problem, 1e7, backend="emulator", seed=1, out="run", callback=lambda step: True)
    same_run(vq.resume("run"), result)
    assert said(vq.evolve(problem, 1, backend="exact"), "never left")


def test_a_run_to_a_time_takes_no_steps_from_an_eigenstate():
    result = vq.evolve(vq.Problem(EXCHANGE, vq.Adaptive("00")), 50, backend="emulator", seed=1)
    assert (result.times.tolist(), said(result, "never left")) == ([0, 50], True)


def test_a_run_that_noise_tips_off_an_eigenstate_goes_on():
    result = vq.ground_state(vq.Problem(TRIANGLE, real_amplitudes(3), 0.0), 1e6, backend="emulator", seed=1)
    assert (result.state_energy, result.warnings) == (pytest.approx(-1, abs=0.01), [])


@pytest.mark.parametrize("seed", range(5))
def test_a_first_state_too_large_to_simulate_is_judged_the_same(monkeypatch, seed):
    circuit = random_clifford(3, seed).to_circuit()
    system = system_of(vq.Problem(vq.xxz(3, field=0.3) + vq.tfim(3), vq.Adaptive(circuit)))
    state, operator = Statevector(circuit), vq.xxz(3, field=0.3) + vq.tfim(3)
    monkeypatch.setattr(first_state, "MOST_SIMULATED", 0)
    first = first_state.FirstState(system.program, np.zeros(0), system.hamiltonian.start)
    for label in ("IIY", "IXY", "ZYI", "XIZ", "YYX"):
        force = abs(state.expectation_value(SparsePauliOp(label) @ operator).imag) / 2
        moved = [first.is_moved_by([Pauli.from_label(label)], force + by) for by in (-1e-6, 1e-6)]
        assert moved == [force > 1e-6, False]


@pytest.mark.parametrize("backend", ["exact", "emulator"])
def test_real_time_says_when_it_left_the_true_path(backend):
    problem = vq.Problem(vq.tfim(4), efficient_su2(4, reps=1), 0.3)
    with pytest.warns(vq.VqiteWarning, match="left the true path.*deeper"):
        result = vq.evolve(problem, 2, mode="real", backend=backend, stepper=STEPS, seed=1)
    assert said(result, f"t = {result.times[result.infidelities > 0.01][0]:.3g},")
    assert vq.evolve(tilted(), 1, mode="imaginary", backend=backend, seed=1).warnings == []
    assert vq.evolve(chain(2), 0.2, mode="real", backend=backend, seed=1).warnings == []


def test_a_path_too_large_to_check_is_called_unchecked_or_judged_by_its_bound():
    circuit = QuantumCircuit(17)
    circuit.rx(Parameter("a"), 0)
    problem = vq.Problem(vq.tfim(17), circuit)
    options = {"mode": "real", "backend": "exact", "stepper": vq.Euler(0.1, None)}
    assert "unchecked" in vq.evolve(problem, 0.1, **options).summary()["warnings"][0]
    (warning,) = vq.evolve(problem, 0.1, distance=True, **options).warnings
    assert "may have left the true path at t = 0.1," in warning


@pytest.mark.parametrize(
    ("problem", "time"), [(tilted(), 0.5), (tilted(0.01), 0.5), (tilted(), 0), (chain(4, 0.1), 0.3)]
)
def test_a_run_on_its_way_is_not_warned(problem, time):
    with warnings.catch_warnings():
        warnings.simplefilter("error", vq.VqiteWarning)
        result = vq.evolve(problem, time, backend="exact")
    assert (result.infidelity > 0.01, result.warnings) == (True, [])


def test_a_run_on_its_way_under_a_changing_hamiltonian_is_not_warned():
    problem = vq.Problem(lambda t: SparsePauliOp(["Z", "X"], [1, t]), tilted().ansatz, 1.0)
    assert vq.evolve(problem, 0.5, backend="exact").warnings == []


def test_a_run_that_has_stalled_is_warned():
    poor = vq.Problem(vq.tfim(4), real_amplitudes(4, reps=0), 0.3)
    assert said(vq.evolve(poor, 5, backend="exact", stepper=STEPS), "no eigenstate")
    even = vq.Problem(SparsePauliOp(["XX", "ZZ", "IZ"], [0.3, 1, 0.5]), vq.Adaptive("00"))
    assert said(vq.evolve(even, 12, backend="exact", stepper=STEPS), "excited level")


@pytest.mark.slow
def test_a_hundred_runs_that_reach_the_ground_state_raise_at_most_five_warnings():
    problems = [chain(2), chain(3), tilted(), vq.Problem(EXCHANGE, real_amplitudes(2, reps=1), 0.5)]
    runs = [vq.ground_state(problems[i % 4], 3e5, backend="emulator", seed=i) for i in range(52)]
    options = {"backend": "emulator", "stepper": vq.Euler(0.15, 0.3)}
    runs += [vq.evolve(problems[i % 4], 4, seed=i, **options) for i in range(48)]
    assert max(run.infidelity for run in runs) < 0.01
    assert sum(len(run.warnings) for run in runs) <= 5


@pytest.mark.parametrize(
    "options",
    [{}, {"stepper": vq.RK4(0.1, None)}, {"distance": True}, {"observables": {"y": SparsePauliOp("YIY")}}],
)
@pytest.mark.parametrize("backend", ["emulator", "fake_guadalupe"])
@pytest.mark.slow
def test_the_last_row_gets_the_shots_of_a_step_as_the_estimate_says(options, backend):
    options = {"stepper": vq.Euler(0.1, None), "shots": 1000, "backend": backend} | options
    result = vq.evolve(chain(3), 0.2, seed=1, **options)
    _, step, last = np.diff([0, *(row.total_shots for row in result.history)])
    assert last == pytest.approx(step, rel=0.02)
    plain = vq.evolve(chain(3), 0.2, seed=1, gate_mitigation=False, **options)  # a correction widens the bar
    assert plain.statistical_errors[-1] < plain.statistical_errors[-2] / 2
    assert result.statistical_errors[-1] < result.statistical_errors[-2] / 1.5
    if backend != "emulator":
        assert vq.estimate(chain(3), 0.2, **options).total_shots == pytest.approx(
            result.total_shots, rel=0.01
        )


@pytest.mark.parametrize("backend", ["emulator", "aer", "aer-sampler"])
def test_the_last_energy_and_its_error_are_true(backend):
    problem = vq.Problem(vq.mixed_field_ising(3), real_amplitudes(3, entanglement="linear", reps=1), 0.7)
    seeds = range(60 if backend == "emulator" else 2)
    runs = [vq.evolve(problem, 0.01, backend=backend, shots=1000, seed=seed) for seed in seeds]
    squares = sum(((run.energy - run.state_energy) / run.energy_error) ** 2 for run in runs)
    assert 1e-3 < stats.chi2.cdf(squares, len(runs)) < 1 - 1e-3
