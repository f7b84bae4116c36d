"""The one interface between the loop and the places where circuits run."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ..measurement.equations import Moments
from ..measurement.plan import Plan, Point
from ..measurement.tally import Counts

Memory = dict[str, np.ndarray]  # what the parts of a run carry from step to step; stored with each step
Prepared = TypeVar("Prepared")


class Request(NamedTuple):
    """One measurement. `key` is (seed, step, call within the step), and no two requests of a run share it."""

    plan: Plan
    point: Point
    shots: np.ndarray  # for each circuit; a backend may round them but never takes more in all
    key: tuple[int, int, int]
    memory: Memory

    def random(self, purpose: int = 0) -> np.random.Generator:
        seed, *place = self.key
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(*place, purpose)))


class Backend(ABC):
    sampled = True

    @abstractmethod
    def measure(self, request: Request) -> Moments: ...

    def least_shots(self, plan: Plan) -> int:
        """The smallest total with which the plan can be measured."""
        return len(plan.table.settings)

    def stored(self) -> dict[str, Any]:
        """Choices made for this run, such as a layout, which a resumed run must make again."""
        return {}

    def open(self, folder: Path | None) -> None:  # noqa: B027
        """Called before the first request, with the run's folder."""

    def close(self) -> None:  # noqa: B027
        """Called when the run ends, for any reason."""


class SampledBackend(Backend):
    @abstractmethod
    def sample(self, request: Request) -> Counts: ...

    def measure(self, request: Request) -> Moments:
        if not len(request.shots):  # a constant needs no circuit
            return Moments(request.plan, np.zeros(request.plan.correlations.start), np.eye(request.plan.size))
        return Moments.from_counts(request.plan, request.point, self.sample(request))


class PerPlan(Generic[Prepared]):
    """Prepares something once for each plan, and keeps it while the plan lives."""

    def __init__(self, prepare: Callable[[Plan], Prepared]) -> None:
        self._prepare = prepare
        self._kept: WeakKeyDictionary[Plan, Prepared] = WeakKeyDictionary()

    def __call__(self, plan: Plan) -> Prepared:
        if plan not in self._kept:
            self._kept[plan] = self._prepare(plan)
        return self._kept[plan]
