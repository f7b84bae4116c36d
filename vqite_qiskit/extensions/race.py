"""Defines the race, in which other starting points compete with the run's own to escape a local minimum.

The race works by successive halving. The other starts, called challengers, descend in the same jobs as the
run's own start, and take most of the shots of those jobs. After a first leg the best two challengers are
kept. After a second leg the lowest one takes over, if it is clearly lower than the run's own start. Each
start is scored by a fresh measurement at the mean of its last parameters, in which their thermal noise
cancels.

A race pays only if the state's error is more than noise. The challengers therefore get their full shots only
if the variance of H is well above the part that the force and its noise explain, which means that McLachlan's
distance is large. A state without such a variance may still be an excited state. A light race, with fewer
challengers and shots, then looks for a much lower state if it can do so cheaply.

Under a diagonal H, every shot is a possible answer. One challenger is then guided towards the lowest bit
string that any shot has shown. A state that lies mostly in one energy level is scored mostly by that level.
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

# These constants are tuned on the first half of `benchmarks/suite.py`. Changing any one of them by a factor
# of 1.5 matters little.
# At most this many challengers reach the second leg on their scores.
FINALISTS = 2
# The first leg takes this share of the race's steps.
FIRST_LEG = 0.6
# For a score, the parameters are averaged over this share of the race's steps.
WINDOW = 0.2
# Challengers start at random offsets from the run's own parameters. The size of an offset rises over this
# range, in radians, from the first challenger to the last, whose angles are as good as random.
KICKS = (0.7, 3.0)
# The full race is run if the variance of H exceeds this many times the sum of VᵀAV and its noise, where A is
# the regularized inverse of M.
UNEXPLAINED = 3.0
# A light race has at most this many challengers.
LIGHT_CHALLENGERS = 3
# Each challenger of a light race needs this many times the fewest shots that can measure a step.
FEWEST_FOR_LIGHT = 5


@dataclass(frozen=True)
class Challenger:
    """Holds the parameters of one competing start, and the states of its allocator, regularizer and stepper.

    A challenger whose `theta` is None is not in the race. `tail` averages its last parameters for its score.
    """

    theta: np.ndarray | None = None
    allocator: Weights = field(default_factory=Weights)
    regularizer: MeanMetric = field(default_factory=MeanMetric)
    stepper: Momentum = field(default_factory=Momentum)
    tail: TailAverages = field(default_factory=TailAverages)


@dataclass(frozen=True)
class RaceState:
    """Holds what a race carries from one step to the next.

    Attributes:
        challengers: All the competing starts, including those that are not in the race.
        tail: The average over the last steps of the run's own start.
        lowest: Under a diagonal H, the lowest bit string that has been sampled, and otherwise None.
        shots: The shots that the challengers have spent in this leg so far.
        is_light: Whether this is a light race, which has fewer challengers and shots.
        is_won: Whether a challenger has won and taken over the run.
    """

    challengers: tuple[Challenger, ...] = ()
    tail: TailAverages = field(default_factory=TailAverages)
    lowest: np.ndarray | None = None
    shots: int = 0
    is_light: bool = False
    is_won: bool = False

    @property
    def running(self) -> list[int]:
        """The indices of the challengers that are still in the race."""
        return [place for place, challenger in enumerate(self.challengers) if challenger.theta is not None]


class Score(NamedTuple):
    """Holds a start's energy, its standard error, and the energy drop that its remaining force could give."""

    energy: float
    error: float
    further_drop: float


@dataclass(frozen=True)
class Race(Part[RaceState]):
    """Holds the rules of a race. `racing.py` takes the measurements and the steps by these rules.

    Args:
        challengers: The number of challengers that start.
        descent, budget: The challengers' stepper and allocator. The descent's first and last steps are those
            of the race.
        checks_variance: Whether the variance of H decides between a full race and a light one. If False, the
            full race is always run.
        is_guided: Whether H is diagonal, so that the first challenger follows the lowest sampled bit string.
        own_share: The share of a step's shots that the run's own start keeps in a full race.
        light_share: The share of a step's shots that the challengers of a light race take.
        for_scores: The shots for the scores at the end of a leg, as a share of the shots that the challengers
            spent in that leg.
        for_check: The share of the whole budget that measures the variance, or that samples random bit
            strings under a diagonal H.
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
        """The three steps after which the challengers start, are cut down to the finalists, and stop."""
        start, end = self.descent.first - 1, self.descent.steps - 1
        return start, start + round(FIRST_LEG * (end - start)), end

    def is_averaged(self, step: int) -> bool:
        """Tell whether this step counts in the mean parameters on which the next decision is made."""
        window = max(round(WINDOW * (self.descent.steps - self.descent.first)), 2)
        return any(0 < decision - step <= window for decision in self.decisions)

    def is_on(self, step: int, state: RaceState) -> bool:
        """Tell whether the race is still to come or is under way."""
        return step <= self.decisions[0] or bool(state.running)

    def starts(self, around: np.ndarray, speeds: np.ndarray, count: int) -> tuple[Challenger, ...]:
        """Return the challengers at their starting parameters, of which only `count` are in the race.

        Each challenger starts at a random offset from `around`, divided by the `speeds` at which the
        parameters turn their gates. If `count` allows only some challengers, keep the ones that start
        farthest away.
        """
        rng = np.random.default_rng([self.descent.seed, self.descent.first])
        kicks = np.geomspace(*KICKS, self.challengers)
        starts = [Challenger(around + rng.normal(0, kick, len(around)) / speeds) for kick in kicks]
        return (*[Challenger()] * (self.challengers - count), *starts[self.challengers - count :])

    def share(self, state: RaceState) -> float:
        """Return the share of a step's shots that all challengers take together."""
        return 0.0 if not state.running else self.light_share if state.is_light else 1 - self.own_share

    def light_challengers(self, step_shots: int, least: int) -> int:
        """Return how many challengers a light race can afford, if measuring a step takes `least` shots."""
        return min(
            int(self.light_share * step_shots / (FEWEST_FOR_LIGHT * least)),
            LIGHT_CHALLENGERS,
            self.challengers,
        )

    def foreseen(self, step: int, theta: np.ndarray, shots: int) -> RaceState:
        """Return a stand-in state for cost estimates, with as many challengers as can be racing at `step`.

        `shots` is what the challengers have spent in the leg so far.
        """
        start, halving, _ = self.decisions
        running = self.challengers if step <= halving else min(FINALISTS + self.is_guided, self.challengers)
        return RaceState((Challenger(theta),) * (running if step > start else 0), shots=shots)


def is_worth_racing(variance: Value, explained: float) -> bool:
    """Tell whether the variance of H is clearly far above the part that the force and its noise explain."""
    return variance.value - variance.error > UNEXPLAINED * explained


def finalists(own: Score, others: Sequence[Score]) -> list[int]:
    """Return the indices of the lowest challengers, without any that cannot end below the run's own start."""
    lowest = sorted(range(len(others)), key=lambda place: others[place].energy)[:FINALISTS]
    reach = [np.linalg.norm([own.error, other.error, other.further_drop]) for other in others]
    return [place for place in lowest if others[place].energy < own.energy + reach[place]]


def winner(own: Score, others: Sequence[Score]) -> int | None:
    """Return the index of the challenger that takes over, or None if the run keeps its own start.

    A challenger must be lower by one standard error, because the run's own start has had more shots.
    """
    place = min(range(len(others)), key=lambda place: others[place].energy)
    return place if others[place].energy < own.energy - np.hypot(own.error, others[place].error) else None
