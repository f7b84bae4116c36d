"""Other starts that race a search's own, and the several points that one job measures for them."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit.circuit.library import efficient_su2, real_amplitudes
from qiskit.primitives import BaseSamplerV2
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer.primitives import SamplerV2 as AerSampler

import vqite_qiskit as vq
from tests.support.ibm_runs import hardware
from tests.support.oracles import chain, same_run
from vqite_qiskit.api.launching import launch
from vqite_qiskit.api.one_step import estimator_of
from vqite_qiskit.api.search import for_ground_state
from vqite_qiskit.core.meter import Trial
from vqite_qiskit.core.planner import Purpose
from vqite_qiskit.execution.device import uploads
from vqite_qiskit.extensions.race import CHALLENGERS, winner
from vqite_qiskit.measurement.measured import Value

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
WELLS = SparsePauliOp(["ZZ", "ZI", "IZ", "XI", "IX"], [-1, 0.15, 0.15, -0.1, -0.1])


def in_the_upper_well(operator=WELLS):
    """Two aligned spins that point against their field, at -0.71. The other way round they have -1.31."""
    return vq.Problem(operator, real_amplitudes(2, reps=0), 0.1)


def ring_with_chords():
    """Its second-best cut is only 0.11 above the best."""
    rng = np.random.default_rng(2)
    edges = [[q, (q + 1) % 7] for q in range(7)] + [[q, q + 2] for q in range(0, 5, 2)]
    operator = SparsePauliOp.from_sparse_list([("ZZ", edge, rng.uniform(0.3, 1)) for edge in edges], 7)
    return vq.Problem(operator, efficient_su2(7, reps=1), 0.1)


def without_race(problem, shots, **options):
    made = for_ground_state(problem, shots, **options)
    task = replace(made.task, method=replace(made.task.method, race=None))
    return launch(replace(made, task=task), None, None, False)


def shots_beside_steps(result):
    """Of each step, those that its own circuits did not take."""
    spent = np.diff([0] + [step.total_shots for step in result.history])
    return (spent - [step.shots.sum() for step in result.history])[:-1]


@pytest.mark.parametrize("jobs", [None, 25])
def test_a_local_minimum_is_left(jobs):
    options = [{"backend": "emulator", "seed": seed, "max_jobs": jobs} for seed in range(6)]
    raced = [vq.ground_state(in_the_upper_well(), 1e7, **own) for own in options]
    assert all(without_race(in_the_upper_well(), 1e7, **own).above_exact > 0.5 for own in options)
    # Each of six random starts lies in the lower well with a chance of about a half. So a run misses that
    # well with a chance of 2%, and two misses in six runs would be a chance of 0.4%.
    assert sum(run.above_exact < 0.01 for run in raced) >= 5
    assert all(0.99e7 <= run.total_shots <= 1e7 and run.jobs <= (jobs or run.jobs) for run in raced)
    assert all(abs(run.energy - run.state_energy) < 4 * run.energy_error for run in raced)


def test_a_cut_with_ones_own_circuit_ends_in_the_best_string():
    runs = [vq.ground_state(ring_with_chords(), 3e5, backend="emulator", seed=seed) for seed in range(3)]
    assert max(run.above_exact for run in runs) < 0.02


def test_a_start_in_an_excited_bit_string_is_left():
    problem = vq.Problem(SparsePauliOp(["ZZ", "ZI", "IZ"], [-1, 0.15, 0.15]), real_amplitudes(2, reps=0), 0.0)
    result = vq.ground_state(problem, 1e6, backend="emulator", seed=1)
    assert result.above_exact < 1e-3 and not result.warnings


def test_a_race_gets_many_shots_only_where_the_error_is_no_mere_noise():
    enough = vq.ground_state(chain(2), 1e6, backend="emulator", seed=1)
    assert shots_beside_steps(enough).sum() < 0.04e6
    raced = vq.ground_state(
        vq.Problem(vq.xxz(2), real_amplitudes(2, reps=0), 0.5), 1e6, backend="emulator", seed=1
    )
    assert shots_beside_steps(raced).sum() > 0.12e6
    refined = vq.ground_state(raced.problem, 1e6, backend="emulator", seed=1, start=raced)
    assert not shots_beside_steps(refined).any()


@pytest.mark.parametrize("operator", [WELLS, WELLS[:3]], ids=["any H", "diagonal H"])
@pytest.mark.slow
def test_a_race_resumes_at_any_point_and_ignores_the_units_of_h(operator):
    options = {"total_shots": 1e6, "backend": "emulator", "seed": 1, "max_jobs": 14}
    unbroken = vq.ground_state(in_the_upper_well(operator), **options)
    assert unbroken.above_exact < 0.01
    result = vq.ground_state(in_the_upper_well(operator), **options, out="run", callback=lambda step: True)
    while result.status != "finished":
        result = vq.resume("run", callback=lambda step: True)
    same_run(result, unbroken)
    other = vq.ground_state(in_the_upper_well(300 * operator + SparsePauliOp("II", 1e5)), **options)
    np.testing.assert_allclose(other.parameters, unbroken.parameters, atol=1e-7)


def test_only_a_clear_lead_takes_over():
    own = Value(0.0, 0.03)
    assert winner(own, [Value(-0.04, 0.04), Value(1.0, 0.0)]) is None
    assert winner(own, [Value(1.0, 0.0), Value(-0.06, 0.04)]) == 1


class Counting(BaseSamplerV2):
    def __init__(self):
        self.calls = 0

    def run(self, pubs, *, shots=None):
        self.calls += 1
        return AerSampler(seed=self.calls).run(pubs, shots=shots)


@pytest.mark.parametrize("name", ["sampler", "one tile", "tiles", "hardware"])
def test_points_that_share_a_job_each_get_their_own_values(name, request, tmp_path):
    ibm = request.getfixturevalue("ibm") if name == "hardware" else None
    backend = {
        "sampler": Counting,
        "one tile": lambda: vq.Device("fake_guadalupe", tiles=1),
        "tiles": lambda: vq.Device("fake_guadalupe", tiles=3),
        "hardware": lambda: hardware(tiles=1),
    }[name]()
    made = for_ground_state(problem := in_the_upper_well(), 1e5, backend=backend, seed=1)
    estimator, points = estimator_of(made), np.array([[0.4, -0.6], [2.0, 1.0], [1.5, 3.0]])
    plans = [estimator.plan(0.0, purpose) for purpose in (Purpose.STEP, Purpose.SCORE, Purpose.STEP)]
    trials = [
        Trial(plan, at, np.full(plan.num_circuits, 4000)) for plan, at in zip(plans, points, strict=True)
    ]
    made.backend.open(tmp_path)
    found = estimator.together(0.0, trials)
    made.backend.close()
    for measured, at in zip(found, points, strict=True):
        exact = vq.equations(vq.Problem(WELLS, problem.ansatz, at), backend="exact")
        assert abs(measured.energy - exact.energy) < 4 * measured.energy_error + 0.01  # and the chip's errors
        if measured.plan.equations:
            assert (np.abs(measured.force - exact.force) < 4 * measured.force_error + 0.01).all()
    spent = estimator.spent
    assert spent.jobs == 1 and 0.99 <= spent.shots / sum(trial.shots.sum() for trial in trials) <= 1
    assert name != "sampler" or backend.calls == 1
    assert ibm is None or [job.program.executions for job in ibm.jobs.values()] == [spent.shots]


def test_a_rehearsed_race_keeps_to_the_estimate():
    options = {"total_shots": 3e5, "backend": "fake_manila", "max_jobs": 14}
    result, price = (
        vq.ground_state(in_the_upper_well(), seed=1, **options),
        vq.estimate(in_the_upper_well(), **options),
    )
    assert np.vdot(*[Statevector(result.circuit()).data[3]] * 2).real > 0.95
    assert result.jobs == price.jobs == 14 and any("race" in note for note in price.notes)
    assert (result.total_shots, result.qpu_seconds) == pytest.approx(
        (price.total_shots, price.qpu_seconds), rel=0.02
    )


def test_a_job_without_room_for_challengers_has_none(monkeypatch):
    def challengers():
        race = for_ground_state(
            chain(2), 1e6, backend=vq.Device("fake_manila", tiles=1), seed=1
        ).task.method.race
        return race and race.challengers

    assert challengers() == CHALLENGERS
    monkeypatch.setattr("vqite_qiskit.execution.device.backend.rows_per_job", lambda *_: 1)
    monkeypatch.setattr(uploads, "MOST_BYTES", 50_000)
    assert challengers() is None


def test_a_circuit_that_could_lose_electrons_has_no_race():
    def race(hamiltonian):
        problem = vq.Problem(hamiltonian, real_amplitudes(4, reps=1), 0.1)
        return for_ground_state(problem, 1e6, backend="emulator", seed=1).task.method.race

    assert race(vq.hubbard(2).hamiltonian) is None and race(vq.tfim(4)) is not None
