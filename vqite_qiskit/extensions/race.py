"""The way out of a local minimum: other starts race the run's own, by successive halving.

The challengers descend in the same jobs as the run's own start, and take most of their shots. After a first
leg the best two are kept, and after a second the lowest takes over if it is clearly lower. Each is scored by
a fresh reading at the mean of its last steps, in which their thermal noise cancels.

A race pays where the error is not mere noise. So it gets those shots only if the variance of H is well above
the part that the force and its noise explain, which is to say that McLachlan's distance is large. A state
with no such variance may still be an excited one. A light race then looks for a deep gap, if it can do so
cheaply.

Under a diagonal H every shot is a possible answer. One challenger is then drawn to the lowest bit string
that any shot has shown, and a state that is mostly one level is scored mostly by that level.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..allocation.base import Weights
from ..allocation.budget import Budget
from ..measurement.measured import Value
from ..parts import Part
from ..solver.averaged_metric import MeanMetric
from ..solver.descent import Descent, Momentum
from ..solver.tail import TailAverages

# These are tuned on the first half of `benchmarks/suite.py`. Within a factor of 1.5, none matters much.
FINALISTS = 2  # the challengers of the second leg
FIRST_LEG = 0.6  # of the race's steps
WINDOW = 0.2  # of those, over which a mean is taken for a score
KICKS = (0.7, 3.0)  # radians, from the first challenger to the last, whose angles are as good as random
UNEXPLAINED = 3.0  # var H over VᵀAV and its noise, from which a race is run in full
LIGHT_CHALLENGERS = 3  # at most
FEWEST_FOR_LIGHT = 5  # times the least total of a step, for each of those


@dataclass(frozen=True)
class Challenger:
    """With the states of its own parts. One without a `theta` is not in the race."""

    theta: np.ndarray | None = None
    allocator: Weights = field(default_factory=Weights)
    regularizer: MeanMetric = field(default_factory=MeanMetric)
    stepper: Momentum = field(default_factory=Momentum)
    tail: TailAverages = field(default_factory=TailAverages)


@dataclass(frozen=True)
class RaceState:
    """The challengers, the last steps of the run's own start, and under a diagonal H the lowest string."""

    challengers: tuple[Challenger, ...] = ()
    tail: TailAverages = field(default_factory=TailAverages)
    lowest: np.ndarray | None = None
    shots: int = 0  # of the challengers in this leg so far
    is_light: bool = False
    is_won: bool = False  # by a challenger

    @property
    def running(self) -> list[int]:
        return [place for place, challenger in enumerate(self.challengers) if challenger.theta is not None]


class Score(NamedTuple):
    """An energy and its error, and how far the force that is left could still lower it."""

    energy: float
    error: float
    further_drop: float


@dataclass(frozen=True)
class Race(Part[RaceState]):
    """The rules of a race. `racing.py` measures and steps by them.

    Args:
        challengers: How many start.
        descent, budget: Their parts. The descent's steps are those of the race.
        checks_variance: Whether the variance decides if there is a race. If not, there always is.
        is_guided: Whether H is diagonal, so that the first challenger follows the lowest string.
        own_share: Of a step's shots, what the run's own start keeps.
        light_share: What the challengers of a light race take.
        for_scores: The shots of a leg's scores, as a share of those of the challengers' steps.
        for_check: The share of the whole budget for the variance, or under a diagonal H for random strings.
    """

    challengers: int
    descent: Descent
    budget: Budget
    checks_variance: bool
    is_guided: bool
    own_share: float = 0.25
    light_share: float = 0.12
    for_scores: float = 0.17
    for_check: float = 0.01

    def initial_state(self) -> RaceState:
        return RaceState((Challenger(),) * self.challengers)

    @property
    def decisions(self) -> tuple[int, int, int]:
        """The steps after which the challengers start, are halved, and end."""
        start, end = self.descent.first - 1, self.descent.steps - 1
        return start, start + round(FIRST_LEG * (end - start)), end

    def is_averaged(self, step: int) -> bool:
        """Whether a step counts in the mean that the next decision is made on."""
        window = max(round(WINDOW * (self.descent.steps - self.descent.first)), 2)
        return any(0 < decision - step <= window for decision in self.decisions)

    def is_on(self, step: int, state: RaceState) -> bool:
        return step <= self.decisions[0] or bool(state.running)

    def starts(self, around: np.ndarray, speeds: np.ndarray, count: int) -> tuple[Challenger, ...]:
        """Of fewer than all, those that start farthest away."""
        rng = np.random.default_rng([self.descent.seed, self.descent.first])
        kicks = np.geomspace(*KICKS, self.challengers)
        starts = [Challenger(around + rng.normal(0, kick, len(around)) / speeds) for kick in kicks]
        return (*[Challenger()] * (self.challengers - count), *starts[self.challengers - count :])

    def share(self, state: RaceState) -> float:
        """Of a step's shots, what all challengers take."""
        return 0.0 if not state.running else self.light_share if state.is_light else 1 - self.own_share

    def light_challengers(self, step_shots: int, least: int) -> int:
        return min(
            int(self.light_share * step_shots / (FEWEST_FOR_LIGHT * least)),
            LIGHT_CHALLENGERS,
            self.challengers,
        )

    def foreseen(self, step: int, theta: np.ndarray, shots: int) -> RaceState:
        """For an estimate: with as many as can be in the race at a step, after these shots of its leg."""
        start, halving, _ = self.decisions
        running = self.challengers if step <= halving else min(FINALISTS + self.is_guided, self.challengers)
        return RaceState((Challenger(theta),) * (running if step > start else 0), shots=shots)


def is_worth_racing(variance: Value, explained: float) -> bool:
    return variance.value - variance.error > UNEXPLAINED * explained


def finalists(own: Score, others: Sequence[Score]) -> list[int]:
    """The places of the lowest, of those that could still end below the run's own start."""
    lowest = sorted(range(len(others)), key=lambda place: others[place].energy)[:FINALISTS]
    reach = [np.linalg.norm([own.error, other.error, other.further_drop]) for other in others]
    return [place for place in lowest if others[place].energy < own.energy + reach[place]]


def winner(own: Score, others: Sequence[Score]) -> int | None:
    """None unless one is lower by a standard error, since the run's own start has had more shots."""
    place = min(range(len(others)), key=lambda place: others[place].energy)
    return place if others[place].energy < own.energy - np.hypot(own.error, others[place].error) else None
