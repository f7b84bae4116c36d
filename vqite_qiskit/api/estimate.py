"""What a run would cost on a device. Nothing is submitted."""

import os
from dataclasses import asdict, dataclass, replace
from math import ceil
from typing import Any, NamedTuple, cast

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..allocation.base import Auxiliary
from ..core.endings import AtTime, OnBudget
from ..core.estimator import Purpose, Spent
from ..core.race import Race
from ..core.racing import Lap
from ..errors import InputError
from ..execution.base import Calls
from ..execution.choose import BackendLike, described
from ..execution.device.backend import DeviceBackend
from ..execution.device.pieces import MOST_SAMPLED
from ..execution.device.schedule import JOB_SECONDS, rows_per_job
from ..execution.options import IBM, Device
from ..measurement.plan import Plan
from ..models.purification import purified
from ..problem.problem import Problem, system_of
from ..report import tables
from ..report.result import Result
from ..solver.adams import Adams
from ..solver.steppers import FixedStepper
from ..strategies.path_steps import fewest_steps
from ..waiting import working
from .assembly import Assembly, for_evolution, for_ground_state
from .reading import StateLike, for_measuring, for_sampling
from .stored import earlier_result
from .subspaces import for_levels, for_one_rdm, for_sqd
from .thermal import for_thermal_state

STAND_IN = "fake_boston"
AS_FAKE = f"The backend is a simulator, so this is what {STAND_IN} would take."
PRICING = "Laying out and transpiling the circuits to price them"
PRICE = 96.0  # US dollars a minute, pay as you go
CIRCUIT_SECONDS = 0.036  # an outside fit of the time to load a circuit; IBM's formula has no such term


@dataclass(frozen=True)
class Estimate:
    """Where the steps are unknown, plain figures are for the fewest, and ranges reach the step limit."""

    device: str
    tiles: list[list[int]]
    circuits_per_step: int
    mean_two_qubit_gates: float
    max_two_qubit_gates: int
    steps: int
    jobs: int
    rows: int
    total_shots: int
    qpu_shots: int
    qpu_seconds: float
    qpu_seconds_with_loading: float
    price_per_minute: float
    cost: float
    steps_range: tuple[int, int]
    qpu_seconds_range: tuple[float, float]
    cost_range: tuple[float, float]
    notes: list[str]
    corrected_shots: int = 0  # of `total_shots`, those that read values corrected for gate errors

    def summary(self) -> dict[str, Any]:
        return asdict(self)

    def _repr_html_(self) -> str:
        return tables.html_table(estimate_rows(self))


def estimate_rows(found: Estimate) -> tables.Rows:
    def span(pair: tuple[float, float], form: str) -> str:
        return " to ".join(dict.fromkeys(map(form.format, pair)))

    least = "" if found.steps_range[0] == found.steps_range[1] else "at least "
    return [
        ("Device", found.device),
        ("Tiles (copies on the chip)", f"{len(found.tiles)} of {len(found.tiles[0])} qubits"),
        ("Circuits a step", f"{found.circuits_per_step:,}"),
        (
            "Two-qubit gates",
            f"{found.mean_two_qubit_gates:.1f} on average, {found.max_two_qubit_gates} at most",
        ),
        ("Steps", span(found.steps_range, "{:,}")),
        ("Jobs", f"{least}{found.jobs:,}"),
        ("Shots", f"{least}{found.total_shots:,}"),
        *(
            [("Of those, to correct gate errors", f"{least}{found.corrected_shots:,}")]
            * bool(found.corrected_shots)
        ),
        ("QPU shots", f"{least}{found.qpu_shots:,}"),
        ("QPU seconds", span(found.qpu_seconds_range, "{:,.0f}")),
        ("If each circuit also costs 36 ms", f"{least}{found.qpu_seconds_with_loading:,.0f} s"),
        (f"Cost at {found.price_per_minute:g} a minute", span(found.cost_range, "{:,.0f}")),
        *(("Note", note) for note in found.notes),
    ]


class _Usage(NamedTuple):
    jobs: int = 0
    rows: int = 0
    shots: int = 0
    seconds: float = 0.0

    def plus(self, other: "_Usage", times: int = 1) -> "_Usage":
        return _Usage(*(own + times * more for own, more in zip(cast(Any, self), other, strict=True)))


def _usage(backend: DeviceBackend, calls: Calls) -> _Usage:
    """Of measurements that share a job."""
    plan, shots = calls[0]
    if not len(shots):
        return _Usage()
    schedule = backend.schedule(calls, np.random.default_rng(0))
    pieces = backend.joined(calls)
    rows = len(schedule.rows)
    if len(shots) <= MOST_SAMPLED or plan.corrected:
        parts = backend.jobs(pieces, schedule)
        jobs = len(parts)
        seconds = sum(time for _, time in parts)
    else:
        sample = pieces.sample()
        lengths = [piece.seconds for piece in sample]
        gates = max(len(piece.circuit) for piece in sample)
        shot = backend.chip.delay + (max(lengths) if backend.tiles > 1 else float(np.mean(lengths)))
        jobs = ceil(rows / rows_per_job(schedule.shots, shot, gates, backend.tiles))
        seconds = jobs * JOB_SECONDS + rows * schedule.shots * shot
    return _Usage(jobs, rows, schedule.rows.size * schedule.shots, seconds)


class _DryRun:
    """Goes through a run's allocations, and executes nothing."""

    def __init__(self, assembly: Assembly, backend: DeviceBackend) -> None:
        self.settings = assembly.settings
        self.backend = backend
        self.estimator = assembly.estimator()
        self._time = self.settings.ending.busiest if isinstance(self.settings.ending, AtTime) else 0.0
        self.used = _Usage()
        self.corrected_shots = 0
        self._before_leg = 0  # the shots before the present leg of a race

    def measure(self, purpose: Purpose, times: int = 1) -> _Usage:
        estimator, usage = self.estimator, _Usage()
        if purpose in (Purpose.STEP, Purpose.FINAL):
            for call in estimator.calls(self._time, purpose):
                usage = usage.plus(own := _usage(self.backend, [call]))
                self.corrected_shots += times * own.shots * call.plan.corrected
        else:
            plan = estimator.plan(self._time, purpose)
            shots = estimator.shots(plan, Auxiliary.VARIANCE if purpose is Purpose.VARIANCE else purpose)
            usage = _Usage() if shots is None else _usage(self.backend, [(plan, shots)])
        self._spend(usage, times)
        return usage

    def _spend(self, usage: _Usage, times: int = 1) -> None:
        self.used = self.used.plus(usage, times)
        spent = Spent(self.used.shots, jobs=self.used.jobs)
        self.estimator.state = replace(self.estimator.state, spent=spent)

    def _lap(self, race: Race) -> None:
        """As if the race were run to its end."""
        estimator, theta = self.estimator, np.zeros(len(self.estimator.program.parameters))
        if estimator.step - 1 in race.decisions:
            self._before_leg = self.used.shots
        standings = race.foreseen(
            estimator.step, theta, int((1 - race.own_share) * (self.used.shots - self._before_leg))
        )
        trials = Lap(estimator, race, standings, 0.0).trials(theta)
        self._spend(_usage(self.backend, [(trial.plan, trial.shots) for trial in trials]))

    def on_budget(self, ending: OnBudget) -> tuple[int, int, float]:
        """The fewest and the most steps, and the seconds of each step beyond the fewest."""
        estimator = self.estimator
        while ending.affords(estimator.step, self.used.shots, estimator.least_for_step(0.0)):
            if (race := self.settings.race) and estimator.step < race.descent.steps:
                self._lap(race)
            else:
                self.measure(Purpose.STEP)
            estimator.begin_step(estimator.step + 1)
        return estimator.step, estimator.step, 0.0

    def to_time(self, ending: AtTime) -> tuple[int, int, float]:
        """As `on_budget`."""
        stepper, limit = self.settings.stepper, self.settings.max_steps
        if isinstance(stepper, Adams):
            for done in range(1, stepper.steps + 1):
                self.measure(Purpose.STEP)
                self.estimator.begin_step(done)
            return stepper.steps, stepper.steps, 0.0
        assert isinstance(stepper, FixedStepper)
        fewest = min(fewest_steps(ending, stepper), limit)
        if not fewest:
            return 0, 0, 0.0
        step = self.measure(Purpose.STEP, fewest)
        if later := stepper.stages - 1:
            step = step.plus(self.measure(Purpose.STAGE, fewest * later), later)
        self.estimator.begin_step(fewest)
        return fewest, fewest if stepper.max_dtheta is None else limit, step.seconds


def _remarks(assembly: Assembly, plan: Plan, steps_vary: bool) -> list[str]:
    ending, described = assembly.settings.ending, assembly.described
    remarks = []
    if steps_vary:
        remarks.append("The limit on δθ adds steps, by a tenth to a quarter in the paper's benchmark.")
    if isinstance(ending, AtTime) and ending.tolerance is not None:
        remarks.append("The tolerance may end the run sooner.")
    if plan.num_circuits > MOST_SAMPLED:
        remarks.append(f"Gate counts and durations are from a sample of {MOST_SAMPLED // 3} circuits.")
    if system_of(assembly.problem).pool and assembly.settings.may_grow:
        remarks.append("These figures are for the ansatz before it grows. Growth adds circuits and jobs.")
    if assembly.settings.most_parameters:
        remarks.append("Gates and circuits are for the first layers. The run adds more, with no more shots.")
    if assembly.settings.race:
        remarks.append(
            "Other starts may race the first. These figures allow for the circuits that they load."
        )
    if isinstance(described, IBM) and described.mode == "session":
        remarks.append("A session also bills the time between its jobs.")
    return remarks


def estimate_of(assembly: Assembly, price_per_minute: float = PRICE, notes: tuple[str, ...] = ()) -> Estimate:
    backend, ending = assembly.backend, assembly.settings.ending
    assert isinstance(backend, DeviceBackend) and isinstance(ending, AtTime | OnBudget)
    price = checks.positive("The price", price_per_minute)
    dry = _DryRun(assembly, backend)
    go_through: Any = dry.on_budget if isinstance(ending, OnBudget) else dry.to_time
    fewest, most, step_seconds = go_through(ending)
    if assembly.settings.check_variance:
        dry.measure(Purpose.VARIANCE)
    dry.measure(Purpose.FINAL)

    used = dry.used
    most_seconds = used.seconds + (most - fewest) * step_seconds
    plan = dry.estimator.plan(0.0, Purpose.FINAL if assembly.settings.reads else Purpose.STEP)
    if dry.estimator.corrects(0.0, Purpose.FINAL) and not dry.corrected_shots:
        notes += ("These shots are too few to correct gate errors.",)
    gates = [piece.two_qubit_gates for piece in backend.pieces(plan).sample()] or [0]
    return Estimate(
        device=backend.chip.name,
        tiles=[list(tile) for tile in backend.layout.tiles],
        circuits_per_step=plan.num_circuits,
        mean_two_qubit_gates=float(np.mean(gates)),
        max_two_qubit_gates=max(gates),
        steps=fewest,
        jobs=used.jobs,
        rows=used.rows,
        total_shots=used.shots,
        qpu_shots=used.shots // backend.tiles,
        qpu_seconds=used.seconds,
        qpu_seconds_with_loading=used.seconds + CIRCUIT_SECONDS * used.rows,
        price_per_minute=price,
        cost=used.seconds * price / 60,
        steps_range=(fewest, most),
        qpu_seconds_range=(used.seconds, most_seconds),
        cost_range=(used.seconds * price / 60, most_seconds * price / 60),
        notes=[*notes, *_remarks(assembly, plan, steps_vary=most > fewest)],
        corrected_shots=dry.corrected_shots,
    )


def _assembled(problem: Any, time: float | None, backend: BackendLike, options: dict[str, Any]) -> Assembly:
    """Of the call that these arguments stand for."""
    if isinstance(problem, list | tuple) and time is None:
        return for_measuring(problem, backend=backend, **options)
    if isinstance(problem, Result | QuantumCircuit | str | os.PathLike):
        if time is not None:
            raise InputError("A state is only read, so it takes no time. Pass observables= and shots=.")
        if options.pop("one_rdm", False):
            return for_one_rdm(cast(Any, problem), backend=backend, **options)
        if "max_strings" in options:
            return for_sqd(cast(Any, problem), backend=backend, **options)
        if "levels" in options or "operators" in options:
            return for_levels(cast(Any, problem), backend=backend, **options)
        is_run = isinstance(problem, Result) or (
            not isinstance(problem, QuantumCircuit) and os.path.isdir(problem)
        )
        return (for_measuring if is_run or "observables" in options else for_sampling)(
            problem, backend=backend, **options
        )
    if "beta" in options:
        if time is not None:
            raise InputError("beta stands in place of time, for a thermal state. Give one of them.")
        limits = {name: options.pop(name) for name in ("max_parameters", "max_cz") if name in options}
        return for_thermal_state(purified(problem, **limits), backend=backend, **options)
    if time is None and options.get("total_shots") is None and options.get("qpu_seconds") is None:
        raise InputError("Give a time, as for evolve, or total_shots or qpu_seconds, as for ground_state.")
    options["start"] = earlier_result(options.get("start"))
    if time is None:
        return for_ground_state(problem, backend=backend, **options)
    return for_evolution(problem, time, backend=backend, **options)


def estimate(
    problem: Problem | SparsePauliOp | StateLike,
    time: float | None = None,
    *,
    backend: BackendLike = STAND_IN,
    price_per_minute: float = PRICE,
    progress: bool = False,
    **options: Any,
) -> Estimate:
    """The circuits, shots, jobs, QPU time and money of a run.

    Args:
        problem: H, the ansatz and the first parameters. A state, as `measure` takes it, prices that call,
            or `sample` if it is a circuit and there are no `observables`.
        time: How long `evolve` would run. Leave it out to price `ground_state`.
        backend: The device to price. Anything that is no device is priced as "fake_boston".
        price_per_minute: What a minute of QPU time costs. The default is IBM's pay-as-you-go, in US dollars.
        progress: Whether to say at once what is being done. A long wait is named in any case.
        options: The other arguments of `evolve`, of `ground_state` with `total_shots` or `qpu_seconds`, of
            `thermal_state` with `beta`, or of `measure`. With `max_strings` they are those of `sqd`, with
            `levels` of `excited_states`, and with `one_rdm=True` of `one_rdm`.
    """
    notes: tuple[str, ...] = ()
    if not isinstance(described(backend), Device):
        backend, notes = STAND_IN, (AS_FAKE,)
    with working(PRICING, at_once=progress):
        return estimate_of(_assembled(problem, time, backend, options), price_per_minute, notes)
