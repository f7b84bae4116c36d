"""Defines the race, in which other starting points compete with the run's own to escape a local minimum.

The other starts, called challengers, have random angles. They descend in the same jobs as the run's own
start, and share the shots of those jobs with it. At the end of the race the lowest one takes over, if it is
clearly lower than the run's own start. Each start is scored by a fresh measurement at the mean of its last
parameters, in which their thermal noise cancels.

A race pays only if the state's error is more than noise. It therefore runs in full only if the variance of H
is well above the part that the force and its noise explain, which means that McLachlan's distance is large. A
state without such a variance may still be near an excited state. A light race of a few steps then looks for a
much lower one.

Under a diagonal H, every bit string is an eigenstate, so the variance shows nothing and the full race is
always held. Every shot is then a possible answer, so there is only one challenger, which is guided towards
the lowest bit string that any shot has shown.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..allocation.base import Weights
from ..allocation.budget import Budget
from ..measurement.measured import Value
from ..parts import Part
from ..solver.averaged_metric import MeanMetric
from ..solver.descent import TAIL, Descent, Momentum
from ..solver.tail import TailAverages

CHALLENGERS = 6
OWN_SHARE = 0.5  # The run's own start keeps this share of a step's shots during the race.
CHECK_AT = 0.3  # The variance of H is checked after this share of the steps, and the race then begins.
# A run with fewer steps than this could not finish a race that begins at the check. If a limit on jobs is the
# cause, the run has shots to spare, so it races from its first step.
FEWEST_FOR_CHECK = 60
# The full race is held if the variance of H exceeds this many times the sum of VᵀAV and its noise, where A is
# the regularized inverse of M.
UNEXPLAINED = 6.0
LIGHT_STEPS = 10  # A light race takes this many steps, which bring a random start into its basin.
# The check of the variance, and the score of each start, take this share of the budget.
FOR_READING = 0.005
# Under a diagonal H, this share of a challenger's shots samples bit strings.
FOR_STRINGS = 0.1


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
        is_light: Whether this is a light race.
        is_won: Whether a challenger has won and taken over the run.
    """

    challengers: tuple[Challenger, ...] = ()
    tail: TailAverages = field(default_factory=TailAverages)
    lowest: np.ndarray | None = None
    is_light: bool = False
    is_won: bool = False

    @property
    def running(self) -> list[int]:
        """The indices of the challengers that are still in the race."""
        return [place for place, challenger in enumerate(self.challengers) if challenger.theta is not None]


@dataclass(frozen=True)
class Race(Part[RaceState]):
    """Holds the rules of a race. `racing.py` takes the measurements and the steps by these rules.

    Args:
        challengers: The number of challengers that start.
        descent, budget: The challengers' stepper and allocator. The descent's first and last steps are those
            of the race.
        checks_variance: Whether the variance of H decides between a full race and a light one. If False, the
            full race is always held.
        is_guided: Whether H is diagonal, so that the first challenger follows the lowest sampled bit string.
    """

    challengers: int
    descent: Descent
    budget: Budget
    checks_variance: bool
    is_guided: bool

    @classmethod
    def beside(cls, descent: Descent, budget: Budget, *, can_check: bool, is_diagonal: bool) -> "Race":
        """Return the race for a run with this descent and budget.

        `can_check` tells whether the run can afford to measure the variance of H.
        """
        is_early = is_diagonal or (descent.steps < FEWEST_FOR_CHECK and descent.job_limit is not None)
        first = 1 if is_early else max(round(CHECK_AT * descent.steps), 1)
        # The race ends where the run begins to average its iterates.
        racing = replace(descent, first=first, steps=round((1 - TAIL) * descent.steps))
        shares = replace(budget, for_energy=FOR_STRINGS * is_diagonal)
        count = 1 if is_diagonal else CHALLENGERS
        return cls(count, racing, shares, can_check and not is_early, is_diagonal)

    def initial_state(self) -> RaceState:
        return RaceState((Challenger(),) * self.challengers)

    @property
    def length(self) -> int:
        return self.descent.steps - self.descent.first

    def lighter(self) -> "Race":
        """Return the rules of the light race, which ends sooner."""
        steps = self.descent.first + min(LIGHT_STEPS, self.length)
        return replace(self, descent=replace(self.descent, steps=steps))

    @property
    def decisions(self) -> tuple[int, int]:
        """The two steps after which the challengers start and stop."""
        return self.descent.first - 1, self.descent.steps - 1

    def is_averaged(self, step: int) -> bool:
        """Tell whether this step counts in the mean parameters on which the next decision is made.

        The window is the second longest of the challengers' descent.
        """
        window = max(round(TAIL / 2 * self.length), 2)
        return any(0 < decision - step <= window for decision in self.decisions)

    def is_on(self, step: int, state: RaceState) -> bool:
        """Tell whether the race is still to come or is under way."""
        return step <= self.decisions[0] or bool(state.running)

    def starts(self, around: np.ndarray, speeds: np.ndarray) -> tuple[Challenger, ...]:
        """Return the challengers, whose gates are turned from those at `around` by uniformly random angles.

        `speeds` tells how fast each parameter turns its gates.
        """
        rng = np.random.default_rng([self.descent.seed, self.descent.first])
        turns = rng.uniform(-np.pi, np.pi, (self.challengers, len(around)))
        return tuple(Challenger(around + turn / speeds) for turn in turns)

    def foreseen(self, step: int, theta: np.ndarray) -> RaceState:
        """Return a stand-in state for cost estimates, with as many challengers as can be racing at `step`."""
        return RaceState((Challenger(theta),) * (self.challengers if step > self.decisions[0] else 0))


def is_worth_racing(variance: Value, explained: float) -> bool:
    """Tell whether the variance of H is clearly far above the part that the force and its noise explain."""
    return variance.value - variance.error > UNEXPLAINED * explained


def winner(own: Value, others: Sequence[Value]) -> int | None:
    """Return the index of the challenger whose energy wins, or None if the run keeps its own start.

    A challenger must be lower by one standard error, because the run's own start has had more shots.
    """
    place = min(range(len(others)), key=lambda place: others[place].value)
    return place if others[place].value < own.value - np.hypot(own.error, others[place].error) else None
