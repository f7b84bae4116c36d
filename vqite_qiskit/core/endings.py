"""What ends a run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..storage.step import Step

WINDOW = 10  # steps over which the fall of the energy is averaged, so that its error can be told
PATIENCE = 20  # enough for doubling moves to get away from a saddle
DECADES = 8  # from the scale of H down to the fall that counts as converged


class Progress(NamedTuple):
    """How far a run has come."""

    time: float
    steps: Sequence[Step]
    spent: int
    least: Callable[[], int]  # the fewest shots of another step; asking plans its circuits


class Ending(ABC):
    @property
    def end_time(self) -> float | None:
        """The time that the last step lands on. A run without one follows no path in time."""
        return None

    @abstractmethod
    def reached(self, progress: Progress) -> bool: ...

    @abstractmethod
    def progress(self, progress: Progress) -> float:
        """The share of the run that is done."""


def _has_converged(steps: Sequence[Step], tolerance: float) -> bool:
    """Whether the energy falls by less than `tolerance` a unit of time, even two standard errors up.

    That rate is 2Vᵀθ̇. Noise would inflate it, so each V is paired with the θ̇ of the step before, whose
    noise is independent.
    """
    recent = steps[-WINDOW - 1 :]
    if len(recent) <= WINDOW or len({len(step.force) for step in recent}) > 1:
        return False
    rates = [2 * now.force @ before.velocity for before, now in pairwise(recent)]
    return bool(np.mean(rates) + 2 * np.std(rates, ddof=1) / np.sqrt(WINDOW) < tolerance)


@dataclass(frozen=True)
class AtTime(Ending):
    """At a `time`, or with a `tolerance`, as soon as the energy falls more slowly than that."""

    time: float
    tolerance: float | None = None

    @property
    def end_time(self) -> float:
        return self.time

    def reached(self, progress: Progress) -> bool:
        if progress.time >= self.time:
            return True
        return self.tolerance is not None and _has_converged(progress.steps, self.tolerance)

    def progress(self, progress: Progress) -> float:
        return progress.time / self.time if self.time else 1.0


@dataclass(frozen=True)
class OnBudget(Ending):
    """After so many `steps`, or when the `shots` that are meant for steps cannot pay for another."""

    shots: int
    steps: int

    def affords(self, step: int, spent: int, least: int) -> bool:
        return step < self.steps and spent + least <= self.shots

    def reached(self, progress: Progress) -> bool:
        return not self.affords(len(progress.steps), progress.spent, progress.least())

    def progress(self, progress: Progress) -> float:
        return min(progress.spent / self.shots, 1.0)


@dataclass(frozen=True)
class Converged(Ending):
    """Without shots: once the last `patience` steps together have lowered the energy by less than `fall`."""

    fall: float
    patience: int = PATIENCE

    def _recent_fall(self, steps: Sequence[Step]) -> float:
        """Since the ansatz last grew."""
        energies = [step.energy for step in steps if len(step.parameters) == len(steps[-1].parameters)]
        if len(energies) <= self.patience:
            return np.inf
        return min(energies[: -self.patience]) - min(energies[-self.patience :])

    def reached(self, progress: Progress) -> bool:
        return self._recent_fall(progress.steps) < self.fall

    def progress(self, progress: Progress) -> float:
        """By the decades that the fall has come down."""
        decades_left = np.log10(max(self._recent_fall(progress.steps), self.fall) / self.fall)
        return float(max(1 - decades_left / DECADES, 0))


@dataclass(frozen=True)
class AtRest(Ending):
    """Without shots: once the state turns more slowly than this `speed`."""

    speed: float

    def _speed(self, steps: Sequence[Step]) -> float:
        return np.sqrt(abs(steps[-1].force @ steps[-1].velocity)) if steps else np.inf

    def reached(self, progress: Progress) -> bool:
        return bool(self._speed(progress.steps) < self.speed)

    def progress(self, progress: Progress) -> float:
        return float(max(1 - np.log10(max(self._speed(progress.steps) / self.speed, 1)) / DECADES, 0))
