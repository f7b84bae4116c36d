"""Provides the rules that decide when a run is over."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..diagnostics import from_data
from ..run_warnings import RunWarning
from ..solver.time_scan import BESIDE_A_JUMP
from ..storage.step import Step

# The rate at which the energy drops is averaged over this many steps, so that its error can be estimated.
WINDOW = 10
# This many steps are enough for moves that double each time to get away from a saddle.
PATIENCE = 20
# A progress bar spans this many decades, from the scale of H down to the change that counts as converged.
DECADES = 8

# A state counts as circling if its peak speed stays above SLOWING times that of the window before, where a
# window has at least CIRCLING_WINDOW steps. Such a state would need over 30,000 steps to come to rest.
SLOWING, CIRCLING_WINDOW = 0.9, 200


class Progress(NamedTuple):
    """Describes how far a run has come.

    Attributes:
        spent: The shots so far.
        least: Returns the fewest shots that another step needs. It is a function, since asking for that
            number plans the step's circuits.
    """

    time: float
    steps: Sequence[Step]
    spent: int
    least: Callable[[], int]


class Ending(ABC):
    """The base class of the rules that decide when a run is over, and which times its steps land on."""

    @property
    def end_time(self) -> float | None:
        """The time that the last step lands on, or None if the run follows no path in time."""
        return None

    def next_landing(self, time: float) -> float | None:
        """Return the next time after this one that a step must not pass."""
        return None

    def jumps_at(self, time: float) -> bool:
        """Tell whether H jumps at this time, so that earlier velocities do not predict the next one."""
        return False

    def within_step(self, time: float, start: float) -> float:
        """Return the time at which to take H for a step from `start`, on that step's side of any jump."""
        return time

    @abstractmethod
    def reached(self, progress: Progress) -> bool: ...

    @abstractmethod
    def progress(self, progress: Progress) -> float:
        """Return the share of the run that is done."""

    def warnings(self, progress: Progress, max_jobs: int | None) -> list[RunWarning]:
        """Return warnings about the way in which the run has ended."""
        return []


def _has_converged(steps: Sequence[Step], tolerance: float) -> bool:
    """Tell whether the energy drops by less than `tolerance` in a unit of time, by two standard errors.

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
    """Ends a run at a `time`, or sooner if the energy falls more slowly than a `tolerance`.

    Attributes:
        breakpoints: The times at which the user has said that H jumps.
        is_scanned: Whether a scan of H(t) places the steps, as it does unless the user names a stepper.
        jumps: The breakpoints, and the jumps that the scan has found.
        stops: Further times that steps land on, so that they resolve a smooth pulse.
        busiest: A time at which H has the most terms, so that a step has the most circuits.
    """

    time: float
    tolerance: float | None = None
    breakpoints: Sequence[float] = ()
    is_scanned: bool = False
    jumps: Sequence[float] = ()
    stops: Sequence[float] = ()
    busiest: float = 0.0

    @cached_property
    def _jump_set(self) -> frozenset[float]:
        return frozenset(self.jumps)

    @cached_property
    def landings(self) -> list[float]:
        """The sorted times that steps must land on, which are the jumps and the stops."""
        return sorted({*self.jumps, *self.stops})

    def next_landing(self, time: float) -> float:
        place = bisect_right(self.landings, time)
        return min([*self.landings[place : place + 1], self.time])

    def jumps_at(self, time: float) -> bool:
        return time in self._jump_set

    def within_step(self, time: float, start: float) -> float:
        end, margin = self.next_landing(start), BESIDE_A_JUMP * self.time
        if start >= self.time:
            return time
        time = max(time, start + margin) if self.jumps_at(start) else time
        return min(time, end - margin) if self.jumps_at(end) else time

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
    """Ends a run after so many `steps`, or when the `shots` that are meant for steps run short."""

    shots: int
    steps: int

    def affords(self, step: int, spent: int, least: int) -> bool:
        """Tell whether the step with this number may be taken, if it needs `least` shots after `spent`."""
        return step < self.steps and spent + least <= self.shots

    def reached(self, progress: Progress) -> bool:
        return not self.affords(len(progress.steps), progress.spent, progress.least())

    def progress(self, progress: Progress) -> float:
        return min(progress.spent / self.shots, 1.0)


@dataclass(frozen=True)
class Converged(Ending):
    """Ends a run without shots once its last `patience` steps lower the energy by less than `tolerance`."""

    tolerance: float
    patience: int = PATIENCE

    def _recent_drop(self, steps: Sequence[Step]) -> float:
        """Return the drop of the energy in the last steps, or infinity if the ansatz has just grown."""
        energies = [step.energy for step in steps if len(step.parameters) == len(steps[-1].parameters)]
        if len(energies) <= self.patience:
            return np.inf
        return min(energies[: -self.patience]) - min(energies[-self.patience :])

    def reached(self, progress: Progress) -> bool:
        return self._recent_drop(progress.steps) < self.tolerance

    def progress(self, progress: Progress) -> float:
        decades_left = np.log10(max(self._recent_drop(progress.steps), self.tolerance) / self.tolerance)
        return float(max(1 - decades_left / DECADES, 0))

    def warnings(self, progress: Progress, max_jobs: int | None) -> list[RunWarning]:
        return [] if self.reached(progress) else from_data.few_jobs(max_jobs)


def _speed_of(step: Step) -> float:
    """Return the angle by which the state turns in a unit of time."""
    return float(np.sqrt(abs(step.force @ step.velocity)))


def is_circling(steps: Sequence[Step]) -> bool:
    """Tell whether the state has kept moving without slowing, and so is unlikely ever to come to rest.

    In each of the last two thirds of the run, the state must have travelled an angle of at least 2π. The test
    is made only once in every `CIRCLING_WINDOW` steps.
    """
    if len(steps) < 3 * CIRCLING_WINDOW or len(steps) % CIRCLING_WINDOW:
        return False
    size, peaks = len(steps) // 3, []
    for window in (steps[-2 * size : -size], steps[-size:]):
        speeds = np.array([_speed_of(step) for step in window])
        if speeds @ [step.next_time - step.time for step in window] < 2 * np.pi:
            return False
        peaks.append(speeds.max())
    return bool(peaks[1] > SLOWING * peaks[0])


@dataclass(frozen=True)
class AtRest(Ending):
    """Ends a run without shots once the state turns more slowly than this `speed`, or circles for ever."""

    speed: float

    def _speed(self, steps: Sequence[Step]) -> float:
        return _speed_of(steps[-1]) if steps else np.inf

    def reached(self, progress: Progress) -> bool:
        return bool(self._speed(progress.steps) < self.speed) or is_circling(progress.steps)

    def progress(self, progress: Progress) -> float:
        return float(max(1 - np.log10(max(self._speed(progress.steps) / self.speed, 1)) / DECADES, 0))

    def warnings(self, progress: Progress, max_jobs: int | None) -> list[RunWarning]:
        if not self.reached(progress):
            return from_data.few_jobs(max_jobs)
        return from_data.never_at_rest() if is_circling(progress.steps) else []
