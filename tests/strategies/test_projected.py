import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import real_amplitudes
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.linalg import expm
from typer.testing import CliRunner

import vqite_qiskit as vq
from tests.support.ibm_runs import hardware, paid_once
from tests.support.oracles import random_hamiltonian, random_problem, same_run
from tests.support.spins import string
from vqite_qiskit.api.evolution import for_evolution
from vqite_qiskit.api.launching import launch
from vqite_qiskit.app.cli import app
from vqite_qiskit.core.planner import Purpose
from vqite_qiskit.execution.derivatives import DerivativesBackend
from vqite_qiskit.execution.statevector.emulator import EmulatorBackend
from vqite_qiskit.execution.statevector.exact import ExactBackend
from vqite_qiskit.measurement.circuits import Templates
from vqite_qiskit.problem.program import append_ops

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
REAL = {"mode": "real", "method": "projected"}


@cache
def quench():
    before = vq.Problem(vq.tfim(4, field=2), vq.sequential_ansatz(4, 2))
    return vq.Problem(vq.tfim(4), before.ansatz, vq.ground_state(before, backend="exact").final_parameters)


def pair():
    return vq.Problem(vq.tfim(2), vq.sequential_ansatz(2, 2), 0.3)


def plus(sites):
    circuit = QuantumCircuit(sites)
    circuit.h(range(sites))
    return circuit


def step_of(problem, backend=None, total=10**7, **options):
    """The plan of a step, and what a backend measures for it."""
    assembly = for_evolution(problem, 0.1, **REAL, backend="emulator", total_shots=total, seed=1, **options)
    estimator = assembly.task.estimator(assembly.system, backend or assembly.backend)
    estimator.begin_step(1)
    measured = estimator.measure(0.0, assembly.problem.initial_parameters, Purpose.STEP)
    return measured.plan, measured


def mean_in(vector, pauli, sites):
    return Statevector(vector).expectation_value(string(pauli.letters, pauli.qubits, sites)).real


@pytest.mark.parametrize(("seed", "is_hermitian"), [(0, True), (1, True), (2, False)])
def test_the_equations_of_the_strings_are_those_of_the_true_state(seed, is_hermitian):
    rng = np.random.default_rng(seed)
    hamiltonian = random_hamiltonian(rng, 4, 5) + (not is_hermitian) * 1j * random_hamiltonian(rng, 4, 3)
    problem = vq.Problem(hamiltonian, vq.sequential_ansatz(4), rng.normal(size=14), hermitian=is_hermitian)
    plan, measured = step_of(problem)
    start, strings = Statevector(plan.program.bound(problem.initial_parameters)).data, plan.tracked

    def means(time):
        vector = expm(-1j * time * hamiltonian.to_matrix()) @ start
        return np.array([mean_in(vector / np.linalg.norm(vector), pauli, 4) for pauli in strings.strings])

    slopes = strings.slopes(strings.rates(measured.point.hamiltonian), means(0)[:, None])[:, 0]
    np.testing.assert_allclose(slopes, (means(1e-5) - means(-1e-5))[: strings.count] / 2e-5, atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("by_sweep", [False, True])
def test_derivatives_are_finite_differences_and_zero_outside_their_cones(seed, by_sweep):
    problem = random_problem(seed, 4)
    plan, measured = step_of(problem, DerivativesBackend(ExactBackend(), by_sweep=by_sweep))
    theta, tracked = problem.initial_parameters, plan.tracked.strings[: plan.tracked.count]

    def means(at):
        return np.array([mean_in(Statevector(plan.program.bound(at)), pauli, 4) for pauli in tracked])

    values, by_angle = measured.moments.values, np.zeros(plan.felt.shape)
    by_angle[plan.felt.nonzero()] = values[plan.of_derivatives]
    direction = np.random.default_rng(seed).normal(size=len(theta))
    difference = (means(theta + 1e-5 * direction) - means(theta - 1e-5 * direction)) / 2e-5
    np.testing.assert_allclose(measured.point.jacobian @ direction @ by_angle, difference, atol=1e-6)
    np.testing.assert_allclose(values[plan.of_strings][: len(tracked)], means(theta), atol=1e-10)


@pytest.mark.parametrize("sampled", [EmulatorBackend(), DerivativesBackend(EmulatorBackend(), by_sweep=True)])
def test_the_circuits_measure_those_values_with_the_errors_that_they_state(sampled):
    problem = vq.Problem(vq.xxz(4), vq.sequential_ansatz(4), np.random.default_rng(0).normal(size=14))
    plan, exact = step_of(problem, DerivativesBackend(ExactBackend(), by_sweep=False))
    moments = step_of(problem, sampled)[1].moments
    for part in (plan.of_generators, plan.of_strings, plan.of_derivatives):
        scores = (moments.values - exact.moments.values)[part] / np.maximum(moments.errors[part], 1e-9)
        assert np.sqrt(np.mean(scores**2)) == pytest.approx(1, abs=3 / np.sqrt(len(scores)))
    assert not plan.measures_midway and {own.num_qubits for own in Templates(plan).build_all()} == {4}


@pytest.mark.slow
def test_the_circuits_of_a_long_chain_do_not_grow_and_their_shifts_do_not_interfere():
    def chain(sites):
        ansatz = vq.brickwork_ansatz(sites, 1)
        return vq.Problem(vq.tfim(sites), ansatz, np.random.default_rng(0).normal(size=ansatz.num_parameters))

    (plan, exact), longer = (step_of(chain(sites), total=10**15) for sites in (18, 36))
    assert plan.num_circuits == longer[0].num_circuits and max(map(len, plan.groups)) > 1
    circuit = plan.circuits.shifted.start
    templates, found = Templates(plan), []
    for own in (circuit, circuit + 1):
        append_ops(gates := QuantumCircuit(18), plan.program.ops, templates.values(own, exact.point.angles))
        found.append(Statevector(gates))
    table = plan.table
    for reading in range(*table.reading_start[circuit : circuit + 2]):
        pauli, _ = table.parities[table.entry_parity[table.entry_start[reading]]]
        shifted = (mean_in(found[0], pauli, 18) - mean_in(found[1], pauli, 18)) / 2
        assert shifted == pytest.approx(exact.moments.values[table.quantity[reading]], abs=1e-4)


def test_without_shots_the_path_and_its_global_phase_are_the_true_ones():
    result = vq.evolve(quench(), 1.0, **REAL, backend="exact", observables={"X": string("X", [1], 4)})
    true = expm(-1j * vq.tfim(4).to_matrix()) @ Statevector(result.circuit(time=0)).data
    assert np.vdot(true, Statevector(result.circuit()).data) == pytest.approx(1, abs=5e-3)
    np.testing.assert_allclose(
        result.tracked_observables["X"].values, result.exact_observables["X"], atol=2e-3
    )
    assert not result.warnings and not result.energy_errors.any()


def test_a_budget_takes_the_projected_method_which_beats_the_metric_and_its_own_control():
    options = {"mode": "real", "backend": "emulator", "total_shots": 10**8, "max_jobs": 25}
    ours = [vq.evolve(quench(), 2, **options, seed=seed) for seed in range(3)]
    theirs = vq.evolve(quench(), 2, **options, seed=0, method="mclachlan")
    assert [own.summary()["method"] for own in (ours[0], theirs)] == ["projected", "mclachlan"]
    assert (ours[0].total_shots, ours[0].jobs, ours[0].times[-1]) == (10**8, 25, 2)
    assert np.median([own.infidelity for own in ours]) < 3e-3 < theirs.infidelity
    assembly = for_evolution(quench(), 2, **options, seed=0)
    blind = replace(assembly.task.method, stepper=replace(assembly.task.method.stepper, is_blind=True))
    control = launch(replace(assembly, task=replace(assembly.task, method=blind)), None, None, False)
    assert control.infidelity > 0.1


def test_shots_follow_the_gates_that_move():
    problem = vq.Problem(string("X", [0], 2) + 1e-3 * string("ZZ", [0, 1], 2), rotations(), 0.0)
    shots = vq.evolve(problem, 1.0, **REAL, backend="emulator", total_shots=1e7, seed=1).history[5].shots
    moving, resting = shots[-36:-18].sum(), shots[-18:].sum()
    assert moving / resting == pytest.approx(1.4 / 0.6, rel=0.05)


def rotations():
    circuit = QuantumCircuit(2)
    circuit.rx(Parameter("a"), 0)
    circuit.rx(Parameter("b"), 1)
    return circuit


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (vq.Problem(vq.tfim(7), vq.sequential_ansatz(7)), {"mode": "imaginary"}),
        (pair(), {"distance": True}),
        (pair(), {"regularizer": vq.Tikhonov(1e-3)}),
        (vq.Problem(vq.tfim(2), vq.Adaptive()), {}),
        (vq.Problem(vq.tfim(7) + 0.1j * string("Z", [0], 7), vq.sequential_ansatz(7), hermitian=False), {}),
    ],
)
def test_what_only_the_metric_can_do_falls_to_it_or_is_refused(problem, options):
    options = {"mode": "real", "backend": "emulator", "total_shots": 1e7} | options
    assert for_evolution(problem, 0.1, **options).task.method_name == "mclachlan"
    with pytest.raises(vq.InputError, match=r"The projected method .* Use method='mclachlan'"):
        vq.evolve(problem, 0.1, **options, method="projected")


def test_imaginary_time_is_projected_only_on_request():
    options = {"backend": "emulator", "total_shots": 1e7, "seed": 1}
    assert for_evolution(pair(), 0.5, **options).task.method_name == "mclachlan"
    result = vq.evolve(pair(), 0.5, **options, method="projected")
    true = expm(-0.5 * vq.tfim(2).to_matrix()) @ Statevector(result.circuit(time=0)).data
    assert abs(np.vdot(true, Statevector(result.circuit()).data)) / np.linalg.norm(true) > 0.999
    with pytest.raises(vq.InputError, match="no use for tolerance"):
        vq.evolve(pair(), 0.5, method="projected", tolerance=1e-3)


def test_a_small_budget_and_no_budget_keep_the_metric():
    for options in ({"total_shots": 30_000}, {"shots": 100}):
        assert for_evolution(quench(), 0.5, mode="real", **options).task.method_name == "mclachlan"
    with pytest.raises(vq.InputError, match="Unknown method"):
        vq.evolve(pair(), 0.1, mode="real", method="project")


@pytest.mark.slow
def test_error_bars_cover_the_true_values_and_are_not_too_wide():
    observables = {"X": string("X", [0], 4), "ZZ": string("ZZ", [1, 2], 4), "far": string("ZZ", [0, 3], 4)}
    options = {"backend": "emulator", "total_shots": 2e7, "max_jobs": 13, "observables": observables}
    runs = [vq.evolve(quench(), 1.0, **REAL, **options, seed=seed) for seed in range(8)]
    assert set(runs[0].tracked_observables) == {"X", "ZZ"}
    for found in ([own.observables for own in runs], [own.tracked_observables for own in runs]):
        true = runs[0].exact_observables
        off = np.array([[own.values - true[name] for name, own in run.items()] for run in found])[..., 1:]
        bars = np.array([[own.errors for own in run.values()] for run in found])[..., 1:]
        assert np.mean((abs(off) < 2 * bars)[:, :2]) > 0.9  # An untracked string has only a rough bar.
        assert (abs(np.log2(np.mean(bars**2, axis=(0, 2)) / np.mean(off**2, axis=(0, 2)))) < 2).all()


def test_an_ansatz_that_cannot_keep_up_is_warned_of_from_the_data_alone():
    problem = vq.Problem(vq.mixed_field_ising(4), vq.brickwork_ansatz(4, 1), 0.0)
    result = vq.evolve(problem, 1.0, **REAL, backend="emulator", total_shots=1e8, max_jobs=20, seed=1)
    (text,) = [warning.text for step in result.history for warning in step.warnings]
    assert "too shallow" in text and text in result.warnings


def driven(time):
    return vq.tfim(3, field=1 + time) if time < 0.4 else vq.tfim(3, field=0) + 2 * string("Y", [1], 3)


@pytest.mark.slow
def test_a_ramp_and_a_jump_to_new_terms_are_followed():
    result = vq.evolve(driven, 0.8, start=plus(3), **REAL, backend="exact")
    assert 0.4 in result.times and result.infidelity < 1e-3 and "layers" in result.summary()["chosen"]


def test_tracked_values_outlast_a_jump_even_where_the_circuit_cannot_follow():
    problem = vq.Problem(driven, vq.brickwork_ansatz(3, 1), 0.0)
    result = vq.evolve(problem, 0.8, **REAL, backend="exact", observables={"X": string("X", [1], 3)})
    assert result.infidelity > 0.1
    np.testing.assert_allclose(
        result.tracked_observables["X"].values, result.exact_observables["X"], atol=1e-4
    )


def test_units_and_the_scale_of_the_parameters_change_nothing():
    plain = vq.evolve(pair(), 1.0, **REAL, backend="emulator", total_shots=1e6, seed=1)
    ansatz = vq.sequential_ansatz(2, 2)
    slow = ansatz.assign_parameters([1e-2 * parameter for parameter in ansatz.parameters])
    problem = vq.Problem(1e6 * vq.tfim(2) + SparsePauliOp("II", 1e7), slow, 30.0)
    scaled = vq.evolve(problem, 1e-6, **REAL, backend="emulator", total_shots=1e6, seed=1)
    assert scaled.steps == plain.steps and scaled.infidelity == pytest.approx(plain.infidelity, abs=5e-3)
    exact = [vq.evolve(*own, **REAL, backend="exact") for own in ((pair(), 1.0), (problem, 1e-6))]
    np.testing.assert_allclose(exact[1].final_parameters / 100, exact[0].final_parameters, atol=1e-4)


def test_a_matrix_that_is_not_hermitian_keeps_its_norm():
    matrix = vq.tfim(2) + 0.4j * string("Y", [0], 2)
    result = vq.evolve(
        vq.Problem(matrix, real_amplitudes(2), 0.4, hermitian=False),
        1.0,
        total_shots=1e7,
        backend="emulator",
        seed=1,
    )
    true = expm(-matrix.to_matrix()) @ Statevector(result.circuit(time=0)).data
    assert result.summary()["method"] == "projected" and result.infidelity < 1e-3
    assert abs(result.norms[-1] - np.linalg.norm(true)) < 4 * result.norm_errors[-1] < 0.2 * result.norms[-1]


@pytest.mark.parametrize("backend", ["emulator", "exact"])
def test_a_run_is_resumed_as_if_unbroken_and_carried_on(backend):
    options = {**REAL, "backend": backend, "total_shots": 10**6, "seed": 1}
    whole = vq.evolve(pair(), 0.5, **options)
    vq.evolve(pair(), 0.5, **options, out="run", callback=lambda step: step.index == 4)
    resumed = vq.resume("run")
    same_run(whole, resumed)
    np.testing.assert_array_equal(whole.energy_errors, vq.load("run").energy_errors)
    longer = vq.resume("run", time=1.0, total_shots=None if backend == "exact" else 2 * 10**6)
    assert longer.times[-1] == 1 and longer.infidelity < 0.01 and longer.summary()["method"] == "projected"


@pytest.mark.parametrize("backend", ["aer", StatevectorSampler(), "fake_manila"])
@pytest.mark.slow
def test_real_circuits_follow_the_path(backend):
    problem = vq.Problem(vq.tfim(2), vq.brickwork_ansatz(2, 1), 0.0)
    result = vq.evolve(problem, 0.3, **REAL, backend=backend, total_shots=60_000, max_jobs=5, seed=1)
    assert result.jobs == 5 and result.infidelity < 0.02


@pytest.mark.slow
def test_every_time_can_be_corrected_for_gate_errors():
    problem = vq.Problem(vq.tfim(2), vq.brickwork_ansatz(2, 1), 0.0)
    options = {"backend": "fake_manila", "total_shots": 2e5, "max_jobs": 5, "gate_mitigation": True}
    result = vq.evolve(problem, 0.15, **REAL, **options, seed=1)
    assert result.corrected.all() and result.jobs == 5 and result.infidelity < 0.02


def test_a_constant_hamiltonian_moves_nothing():
    problem = vq.Problem(SparsePauliOp("II"), vq.sequential_ansatz(2), 0.3)
    assert vq.evolve(problem, 1.0, **REAL, backend="emulator", total_shots=1e7, seed=1).infidelity < 1e-3


def test_hardware_gets_the_jobs_that_were_estimated_and_is_paid_once(ibm):
    problem = vq.Problem(vq.tfim(2), vq.brickwork_ansatz(2, 1), 0.0)
    options = {**REAL, "qpu_seconds": 25, "max_jobs": 4, "backend": hardware(tiles=2)}
    price = vq.estimate(problem, 0.2, **options)
    vq.evolve(problem, 0.2, **options, seed=1, out="run", callback=lambda step: step.index == 1)
    result = vq.resume("run")
    assert paid_once(ibm, 4) and (result.jobs, result.total_shots) == (price.jobs, price.total_shots)
    assert result.qpu_seconds <= 25 and result.infidelity < 0.02 and len(price.tiles[0]) == 2


def test_a_quench_takes_a_result_or_a_circuit_and_refuses_what_it_cannot_pose():
    state = vq.ground_state(vq.xxz(4), backend="exact")
    result = vq.evolve(vq.xxz(4, anisotropy=0), 1.0, mode="real", start=state, backend="exact")
    true = expm(-1j * vq.xxz(4, anisotropy=0).to_matrix()) @ Statevector(state.circuit()).data
    assert abs(np.vdot(true, Statevector(result.circuit()).data)) > 0.999
    assert vq.estimate(vq.tfim(2), 0.2, mode="real", start=plus(2), total_shots=1e6).jobs > 1
    for problem, options, words in (
        (vq.tfim(2), {"mode": "real"}, "start="),
        (vq.tfim(2), {"start": plus(2)}, "mode='real'"),
        (vq.tfim(3), {"mode": "real", "start": plus(2)}, "3 qubits"),
        (pair(), {"mode": "real", "start": plus(2)}, "bare Hamiltonian"),
        (1e4 * vq.tfim(2), {"mode": "real", "start": plus(2)}, "too many"),
    ):
        with pytest.raises(vq.InputError, match=words):
            vq.evolve(problem, 1.0, **options)


def test_a_config_names_the_method():
    Path("quench.toml").write_text(
        'mode = "real"\n[hamiltonian]\nmodel = "tfim"\nnum_qubits = 2\n[ansatz]\nlayers = 1'
    )
    words = ["run", "quench.toml", "--json", "--set", "method=projected", "--set", "time=0.1"]
    done = CliRunner().invoke(app, [*words, "--set", "backend=exact"])
    assert json.loads(done.stdout)["method"] == "projected"


@pytest.mark.slow
def test_a_quench_of_twenty_spins_follows_the_true_curve():
    observables = {"X": string("X", [10], 20)}
    options = {"backend": "emulator", "total_shots": 1e8, "observables": observables, "seed": 1}
    result = vq.evolve(vq.tfim(20), 0.6, mode="real", start=plus(20), **options)
    values, errors = result.observables["X"]
    assert result.summary()["method"] == "projected"
    assert (abs(values - result.exact_observables["X"]) < np.minimum(4 * errors + 1e-3, 0.03)).all()


@pytest.mark.slow
def test_the_quench_of_four_spins_is_rehearsed_within_the_free_plan():
    result = vq.evolve(quench(), 2, mode="real", backend="fake_boston", qpu_seconds=600, max_jobs=25, seed=5)
    assert result.qpu_seconds <= 600 and result.jobs <= 25 and result.infidelity < 0.03
