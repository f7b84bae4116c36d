"""What a run would cost on a device. Nothing is submitted."""

from dataclasses import asdict, dataclass
from math import ceil
from typing import Any

import numpy as np

from .. import checks
from ..allocation.budget import Budget
from ..errors import InputError
from ..execution.choose import described
from ..execution.device.backend import MOST_SAMPLED, DeviceBackend
from ..execution.device.schedule import JOB_SECONDS, rows_per_job
from ..execution.options import Device
from ..measurement.plan import Plan
from ..problem.problem import Problem
from ..report import tables
from ..solver.steppers import FixedStepper
from .assembly import Assembly, for_evolution, for_ground_state
from .meter import Meter, fresh_memory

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

    def _rows(self) -> tables.Rows:
        def span(pair: tuple[float, float], form: str) -> str:
            return " to ".join(dict.fromkeys(map(form.format, pair)))

        least = "" if self.steps_range[0] == self.steps_range[1] else "at least "
        return [
            ("Device", self.device),
            ("Tiles", f"{len(self.tiles)} of {len(self.tiles[0])} qubits"),
            ("Circuits a step", f"{self.circuits_per_step:,}"),
            (
                "Two-qubit gates",
                f"{self.mean_two_qubit_gates:.1f} on average, {self.max_two_qubit_gates} at most",
            ),
            ("Steps", span(self.steps_range, "{:,}")),
            ("Jobs", f"{least}{self.jobs:,}"),
            ("Shots, as samples", f"{least}{self.total_shots:,}"),
            ("QPU shots", f"{least}{self.qpu_shots:,}"),
            ("QPU seconds", span(self.qpu_seconds_range, "{:,.0f}")),
            ("If each circuit also costs 36 ms", f"{least}{self.qpu_seconds_with_loading:,.0f} s"),
            (f"Cost at {self.price_per_minute:g} a minute", span(self.cost_range, "{:,.0f}")),
            *(("Note", note) for note in self.notes),
        ]

    def _repr_html_(self) -> str:
        return tables.html_table(self._rows())


def _measurement(backend: DeviceBackend, plan: Plan, shots: np.ndarray) -> np.ndarray:
    """Jobs, rows, samples and seconds."""
    if not len(shots):
        return np.zeros(4)
    schedule, pieces = backend.schedule(plan, shots, np.random.default_rng(0)), backend.pieces(plan)
    rows = len(schedule.rows)
    if len(shots) <= MOST_SAMPLED:
        parts = backend.jobs(pieces, schedule)
        jobs, seconds = len(parts), sum(time for _, time in parts)
    else:
        sample = pieces.sample()
        lengths, gates = [piece.seconds for piece in sample], max(len(piece.circuit) for piece in sample)
        shot = backend.chip.delay + (max(lengths) if backend.tiles > 1 else float(np.mean(lengths)))
        jobs = ceil(rows / rows_per_job(schedule.shots, shot, gates, backend.tiles))
        seconds = jobs * JOB_SECONDS + rows * schedule.shots * shot
    return np.array([jobs, rows, schedule.rows.size * schedule.shots, seconds])


def estimate_of(assembly: Assembly, price_per_minute: float = PRICE, notes: tuple[str, ...] = ()) -> Estimate:
    settings, backend = assembly.settings, assembly.backend
    assert isinstance(backend, DeviceBackend)
    price, allocator, memory = checks.positive("The price", price_per_minute), settings.shots, fresh_memory()
    meter = Meter(assembly.problem, settings, backend, memory)

    def measure(purpose: str) -> np.ndarray:
        plan = meter.plan(0.0, purpose)
        asked = (plan, meter.least(plan), memory)
        if purpose == "variance":
            shots = allocator.side_shots(plan, meter.least(plan), purpose, memory)
        else:
            shots = allocator.final_shots(*asked) if purpose == "final" else allocator.shots(*asked)
        used = np.zeros(4) if shots is None else _measurement(backend, plan, shots)
        memory.update(spent=np.array(memory["spent"] + int(used[2])))
        return used

    plan, total, further = meter.plan(0.0, "step"), np.zeros(4), 0.0
    if isinstance(allocator, Budget):
        while meter.affords_step(0.0):
            total += measure("step")
            meter.begin_step(int(memory["step"]) + 1)
        fewest = most = int(memory["step"])
        total += measure("variance") if settings.check_variance else 0
    else:
        assert isinstance(settings.stepper, FixedStepper)
        fewest = min(ceil(settings.time / settings.stepper.max_dt - 1e-9), settings.max_steps)
        most = fewest if settings.stepper.max_dtheta is None else settings.max_steps
        step = measure("step") + (
            measure("stage") * (settings.stepper.stages - 1) if settings.stepper.stages > 1 else 0
        )
        total, further = fewest * step, (most - fewest) * step[3]
    jobs, rows, samples, seconds = (total + measure("final")).tolist()

    remarks = {
        "The limit on δθ adds steps, by a tenth to a quarter in the paper's benchmark.": most > fewest,
        "The tolerance may end the run sooner.": settings.tolerance is not None,
        f"Gate counts and durations are from a sample of {MOST_SAMPLED // 3} circuits.": len(
            plan.table.settings
        )
        > MOST_SAMPLED,
        "These figures are for the ansatz before it grows. Growth adds circuits and jobs.": bool(
            assembly.problem._pool
        ),
        "A session also bills the time between its jobs.": getattr(assembly.described, "mode", "")
        == "session",
    }
    gates = [piece.two_qubit_gates for piece in backend.pieces(plan).sample()] or [0]
    return Estimate(
        device=backend.chip.name,
        tiles=[list(tile) for tile in backend.layout.tiles],
        circuits_per_step=len(plan.table.settings),
        mean_two_qubit_gates=float(np.mean(gates)),
        max_two_qubit_gates=max(gates),
        steps=fewest,
        jobs=int(jobs),
        rows=int(rows),
        total_shots=int(samples),
        qpu_shots=int(samples) // backend.tiles,
        qpu_seconds=seconds,
        qpu_seconds_with_loading=seconds + CIRCUIT_SECONDS * rows,
        price_per_minute=price,
        cost=seconds * price / 60,
        steps_range=(fewest, most),
        qpu_seconds_range=(seconds, seconds + further),
        cost_range=(seconds * price / 60, (seconds + further) * price / 60),
        notes=[*notes, *(text for text, holds in remarks.items() if holds)],
    )


def estimate(
    problem: Problem,
    time: float | None = None,
    *,
    backend: Any = STAND_IN,
    price_per_minute: float = PRICE,
    **options: Any,
) -> Estimate:
    """The circuits, shots, jobs, QPU time and money of a run.

    With a `time`, the `options` are those of `evolve`. With `total_shots` or `qpu_seconds` instead, they are
    those of `ground_state`. A backend that is no device is priced as "fake_boston".
    """
    notes: tuple[str, ...] = ()
    if not isinstance(described(backend), Device):
        backend, notes = STAND_IN, (AS_FAKE,)
    if (time is None) == (options.get("total_shots") is None and options.get("qpu_seconds") is None):
        raise InputError(
            "Give either a time, as for evolve, or total_shots or qpu_seconds, as for ground_state."
        )
    if time is None:
        return estimate_of(for_ground_state(problem, backend=backend, **options), price_per_minute, notes)
    return estimate_of(for_evolution(problem, time, backend=backend, **options), price_per_minute, notes)
