"""The one interface between the loop and the places where circuits run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from .. import checks
from ..measurement.moments import Moments
from ..measurement.plan import Plan
from ..measurement.quantities import Point
from ..measurement.tally import Counts
from ..parts import NoState, Part, State
from ..problem.program import Program

Prepared = TypeVar("Prepared")
Calls = Sequence[tuple[Plan, np.ndarray]]  # plans that share a job, each with the shots of its circuits
SCHEDULE_STREAM, CALIBRATION_STREAM, TWIRL_STREAM = 1, 2, 3  # of random numbers, beside that of the shots


class Key(NamedTuple):
    """No two measurements of a run share one."""

    seed: int
    step: int
    call: int  # within the step


class Request(NamedTuple):
    """One measurement."""

    plan: Plan
    point: Point
    shots: np.ndarray  # for each circuit; a backend may round them but never takes more in all
    key: Key
    counted_seconds: float  # the QPU time that the run has counted so far

    def random(self, stream: int = 0) -> np.random.Generator:
        place = (self.key.step, self.key.call, stream)
        return np.random.default_rng(np.random.SeedSequence(self.key.seed, spawn_key=place))


class Backend(Part[State], ABC):
    sampled = True
    has_perfect_gates = False  # if so, more gates that save shots come at no price
    runs_circuits = False  # if so, it can measure a plan that is corrected for gate errors
    has_queue = False  # if so, each job waits, and a run should have few
    gate_error = 0.0  # of a usual two-qubit gate, where that is known
    most_shots = checks.MOST_SHOTS  # in one measurement

    @abstractmethod
    def measure(self, request: Request, state: State) -> tuple[Moments, State]: ...

    def measure_together(self, requests: Sequence[Request], state: State) -> tuple[list[Moments], State]:
        """As one job, which the counts of the first stand for. A simulator takes them in turn."""
        found = []
        for request in requests:
            moments, state = self.measure(request, state)
            found.append(moments)
        return found, state

    def check_width(self, num_qubits: int) -> None:
        """Refuse a system that cannot fit, before any time goes into planning its circuits."""

    def least_shots(self, plan: Plan) -> int:
        """The smallest total with which the plan can be measured."""
        return plan.num_circuits

    def jobs_for(self, plan: Plan, shots: np.ndarray) -> int:
        """The round trips that a measurement takes."""
        return self.jobs_together([(plan, shots)])

    def jobs_together(self, calls: Calls) -> int:
        return 1

    def without_swaps(self, program: Program) -> set[tuple[int, ...]]:
        """Stand where a chip runs nearly all of a long circuit as it is, and name the pairs left over."""
        return set()

    def stored(self) -> dict[str, Any]:
        """Choices made for this run, such as a layout, which a resumed run must make again."""
        return {}

    def open(self, folder: Path | None) -> None:
        """Called before the first request, with the run's folder."""

    def close(self) -> None:
        """Called when the run ends, for any reason."""


class SampledBackend(Backend[NoState]):
    """A backend that returns counts, and learns nothing from them."""

    @abstractmethod
    def sample(self, request: Request) -> Counts: ...

    def measure(self, request: Request, state: NoState) -> tuple[Moments, NoState]:
        if not len(request.shots):
            return Moments.of_constants(request.plan), state
        return Moments.from_counts(request.plan, request.point, self.sample(request)), state


class PerPlan(Generic[Prepared]):
    """Prepares something once for each plan, and keeps it while the plan lives."""

    def __init__(self, prepare: Callable[[Plan], Prepared]) -> None:
        self._prepare = prepare
        self._kept: WeakKeyDictionary[Plan, Prepared] = WeakKeyDictionary()

    def __call__(self, plan: Plan) -> Prepared:
        if plan not in self._kept:
            self._kept[plan] = self._prepare(plan)
        return self._kept[plan]
