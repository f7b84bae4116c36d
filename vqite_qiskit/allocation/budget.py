"""Allocates a fixed total of shots, sparingly in the first steps and freely in the last."""

from dataclasses import dataclass
from math import isqrt

import numpy as np

from ..solver.descent import TAIL
from ..solver.regularizers import Solution
from .base import Allocator, Auxiliary, Closing, Demand, Weights
from .shares import share_out

# The circuits that measure only M get this share of the shots, divided by √steps. More steps need a smaller
# share, because M is averaged over them.
FOR_METRIC = 0.8
# A circuit that measures V gets at least this share of the average, because a weight that was estimated from
# few shots can be far too low.
LEAST_WEIGHT = 0.1
# A screening of the pool, and each measurement that confirms one, takes this share of the shots that are
# left, divided by the number of intervals between screenings that the run has room for.
FOR_GROWTH = 0.3

# The remaining constants concern only the final measurement.
VARIANCE_FRACTION = 4  # The variance gets 1/4 of the reserve, which widens the energy's error by 15%.
# If a run never left its initial state, that state is measured with 1/100 of the budget.
STUCK_FRACTION = 100
# The variance is measured only with at least this many times the backend's least total, because fewer shots
# could show nothing.
FEWEST_FOR_VARIANCE = 16


@dataclass(frozen=True)
class Budget(Allocator):
    """Spends a fixed total of shots on steps whose shots grow geometrically.

    The early steps need few shots, because far from the minimum a rough direction is enough.

    Args:
        total: All shots of the run.
        steps: The step number at which the run stops.
        reserve: The shots that are kept for the final energy and its variance.
        growth: The ratio of the last step's shots to the first step's.
        measures_metric: If False, the circuits that measure only M get as few shots as the backend allows.
        first: The number of this allocator's first step.
        for_energy: The share of a step's shots for the circuits that measure the energy, where other circuits
            measure V.
        trusts_start: Whether an initial state that the run never left is a valid result, and so is measured
            with all the remaining shots.
    """

    total: int
    steps: int
    reserve: int
    growth: float = 1.0
    measures_metric: bool = True
    first: int = 0
    for_energy: float = 0.0
    trusts_start: bool = False

    def left(self, demand: Demand) -> int:
        """Return the shots that are left for the remaining steps, without the reserve."""
        return self.total - self.reserve - demand.spent

    def _step_total(self, demand: Demand) -> int:
        steps_ahead = np.arange(max(self.steps - demand.step, 1))
        # These sizes are in units of the present step's shots.
        sizes = self.growth ** (steps_ahead / max(self.steps - self.first - 1, 1))
        return int(self.left(demand) / sizes.sum())

    def step_totals(self) -> np.ndarray:
        """Return the shots of each step, assuming that the run spends none on auxiliary measurements."""
        sizes = np.geomspace(1, self.growth, self.steps - self.first)
        return np.asarray((self.total - self.reserve) * sizes / sizes.sum())

    def for_step(self, demand: Demand, state: Weights) -> np.ndarray:
        plan = demand.plan
        of_force = plan.circuits_reading(plan.forces.start, plan.energy + 1)
        weights = plan.prior_weights if (learned := state.of(plan)) is None else learned
        wanted = np.ones(plan.num_circuits)
        if weights is not None and weights[of_force].any():
            wanted[of_force] = np.maximum(weights[of_force] / weights[of_force].mean(), LEAST_WEIGHT)
        metric_share = self.measures_metric * FOR_METRIC / np.sqrt(self.steps - self.first + 1)
        for members, share in ((of_force, 1 - metric_share), (~of_force, metric_share)):
            wanted[members] *= share / max(wanted[members].sum(), 1)
        if self.for_energy:
            spreads = plan.spreads[plan.reports]
            wanted[plan.reports] = self.for_energy * spreads / spreads.sum()
        total = max(int(demand.share * self._step_total(demand)), demand.least)
        return share_out(wanted, total, np.full(plan.num_circuits, demand.least // plan.num_circuits))

    def learn(self, solution: Solution, state: Weights) -> Weights:
        return Weights(solution.energy_weights, solution.measured.plan.signature)

    def for_final(self, demand: Demand, closing: Closing) -> np.ndarray:
        circuits = demand.plan.num_circuits
        total = self.total - demand.spent
        if closing.is_stuck and not self.trusts_start:
            total = min(total, max(self.total // STUCK_FRACTION, 2 * demand.least))
        return share_out(demand.plan.spreads, total, np.full(circuits, demand.least // circuits))

    def for_auxiliary(self, demand: Demand, auxiliary: Auxiliary) -> np.ndarray | None:
        circuits = demand.plan.num_circuits
        if auxiliary is Auxiliary.VARIANCE:
            total = (self.total - demand.spent) // VARIANCE_FRACTION
            worthwhile = total >= FEWEST_FOR_VARIANCE * demand.least
        else:
            intervals = max((self.steps - self.first) / self._between_screenings, 1)
            total = int(FOR_GROWTH * self.left(demand) / intervals)
            worthwhile = demand.step <= self.last_growth and total >= demand.least + circuits
        if worthwhile and (weights := demand.plan.prior_weights) is not None:
            return share_out(weights, total, np.full(circuits, demand.least // circuits))
        return np.full(circuits, total // circuits) if worthwhile else None

    @property
    def last_growth(self) -> float:
        """The step after which the ansatz stops growing, because the averaging of the iterates begins."""
        return self.first + (1 - TAIL) * (self.steps - self.first)

    @property
    def _between_screenings(self) -> int:
        """The steps between two screenings of the pool, which is the root of all steps.

        A screening adds only a few generators. A longer run therefore needs more screenings, as well as more
        steps for the new generators to settle.
        """
        return max(isqrt(self.steps - self.first), 2)

    def pause(self, grew: bool, last_pause: int) -> int:
        return self._between_screenings
