"""What a run would cost on a device. Nothing is submitted."""

from dataclasses import asdict, dataclass, replace
from math import ceil
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..allocation.base import Aside
from ..errors import InputError
from ..execution.choose import BackendLike, described
from ..execution.device.backend import MOST_SAMPLED, DeviceBackend
from ..execution.device.schedule import JOB_SECONDS, rows_per_job
from ..execution.options import IBM, Device
from ..measurement.plan import Plan
from ..problem.problem import Problem, system_of
from ..report import tables
from ..solver.steppers import SLIVER, FixedStepper
from .assembly import Assembly, for_evolution, for_ground_state
from .drivers import earlier_result
from .endings import AtTime, OnBudget
from .meter import Meter, Purpose, Spent

STAND_IN = "fake_boston"
AS_FAKE = f"The backend is a simulator, so this is what {STAND_IN} would take."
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
        ("QPU shots", f"{least}{found.qpu_shots:,}"),
        ("QPU seconds", span(found.qpu_seconds_range, "{:,.0f}")),
        ("If each circuit also costs 36 ms", f"{least}{found.qpu_seconds_with_loading:,.0f} s"),
        (f"Cost at {found.price_per_minute:g} a minute", span(found.cost_range, "{:,.0f}")),
        *(("Note", note) for note in found.notes),
    ]


@dataclass(frozen=True)
class _Usage:
    jobs: int = 0
    rows: int = 0
    shots: int = 0
    seconds: float = 0.0

    def plus(self, other: "_Usage", times: int = 1) -> "_Usage":
        return _Usage(
            jobs=self.jobs + times * other.jobs,
            rows=self.rows + times * other.rows,
            shots=self.shots + times * other.shots,
            seconds=self.seconds + times * other.seconds,
        )


def _usage(backend: DeviceBackend, plan: Plan, shots: np.ndarray | None) -> _Usage:
    """Of one measurement."""
    if shots is None or not len(shots):
        return _Usage()
    schedule = backend.schedule(plan, shots, np.random.default_rng(0))
    pieces = backend.pieces(plan)
    rows = len(schedule.rows)
    if len(shots) <= MOST_SAMPLED:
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
        self.meter = Meter(system_of(assembly.problem), assembly.settings, backend)
        self.used = _Usage()

    def measure(self, purpose: Purpose, times: int = 1) -> _Usage:
        plan = self.meter.plan(0.0, purpose)
        shots: np.ndarray | None
        if purpose is Purpose.FINAL:
            shots = self.meter.final_shots(0.0)
        else:
            shots = self.meter.shots(plan, Aside.VARIANCE if purpose is Purpose.VARIANCE else purpose)
        usage = _usage(self.backend, plan, shots)
        self.used = self.used.plus(usage, times)
        self.meter.state = replace(self.meter.state, spent=Spent(self.used.shots, jobs=self.used.jobs))
        return usage

    def on_budget(self, ending: OnBudget) -> tuple[int, int, float]:
        """The fewest and the most steps, and the seconds of each step beyond the fewest."""
        meter = self.meter
        while ending.affords(meter.step, self.used.shots, meter.least_for_step(0.0)):
            self.measure(Purpose.STEP)
            meter.begin_step(meter.step + 1)
        return meter.step, meter.step, 0.0

    def to_time(self, ending: AtTime) -> tuple[int, int, float]:
        """As `on_budget`."""
        stepper, limit = self.settings.stepper, self.settings.max_steps
        assert isinstance(stepper, FixedStepper)
        fewest = min(ceil(ending.time / stepper.max_dt - SLIVER), limit)
        step = self.measure(Purpose.STEP, fewest)
        if later := stepper.stages - 1:
            step = step.plus(self.measure(Purpose.STAGE, fewest * later), later)
        self.meter.begin_step(fewest)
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
    if system_of(assembly.problem).pool:
        remarks.append("These figures are for the ansatz before it grows. Growth adds circuits and jobs.")
    if isinstance(described, IBM) and described.mode == "session":
        remarks.append("A session also bills the time between its jobs.")
    return remarks


def estimate_of(assembly: Assembly, price_per_minute: float = PRICE, notes: tuple[str, ...] = ()) -> Estimate:
    backend, ending = assembly.backend, assembly.settings.ending
    assert isinstance(backend, DeviceBackend) and isinstance(ending, AtTime | OnBudget)
    price = checks.positive("The price", price_per_minute)
    dry = _DryRun(assembly, backend)
    fewest, most, step_seconds = (
        dry.on_budget(ending) if isinstance(ending, OnBudget) else dry.to_time(ending)
    )
    if assembly.settings.check_variance:
        dry.measure(Purpose.VARIANCE)
    dry.measure(Purpose.FINAL)

    used = dry.used
    most_seconds = used.seconds + (most - fewest) * step_seconds
    plan = dry.meter.plan(0.0, Purpose.STEP)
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
    )


def estimate(
    problem: Problem | SparsePauliOp,
    time: float | None = None,
    *,
    backend: BackendLike = STAND_IN,
    price_per_minute: float = PRICE,
    **options: Any,
) -> Estimate:
    """The circuits, shots, jobs, QPU time and money of a run.

    Args:
        problem: H, the ansatz and the first parameters.
        time: How long `evolve` would run. Leave it out to price `ground_state`.
        backend: The device to price. Anything that is no device is priced as "fake_boston".
        price_per_minute: What a minute of QPU time costs. The default is IBM's pay-as-you-go, in US dollars.
        options: The other arguments of `evolve`, or of `ground_state` with `total_shots` or `qpu_seconds`.
    """
    notes: tuple[str, ...] = ()
    if not isinstance(described(backend), Device):
        backend, notes = STAND_IN, (AS_FAKE,)
    if (time is None) == (options.get("total_shots") is None and options.get("qpu_seconds") is None):
        raise InputError(
            "Give either a time, as for evolve, or total_shots or qpu_seconds, as for ground_state."
        )
    options["start"] = earlier_result(options.get("start"))
    if time is None:
        return estimate_of(for_ground_state(problem, backend=backend, **options), price_per_minute, notes)
    return estimate_of(for_evolution(problem, time, backend=backend, **options), price_per_minute, notes)
