"""Allocates a fixed total of shots, sparingly in the first steps and freely in the last."""

from dataclasses import dataclass

import numpy as np

from ..solver.regularizers import Solution
from .base import Allocator, Auxiliary, Closing, Demand, Weights
from .shares import share_out

# A run screens its pool this many times, so that each generator has some steps to settle before the next is
# chosen.
SCREENINGS = 16
# Each measurement gets this share of the shots that the steps between two screenings spend. Screening gets
# more because a pool is far larger than its shortlist.
GROWTH_SHARES = {Auxiliary.SCREENING: 0.8, Auxiliary.CONFIRMING: 0.3}
# A screening asks for at least this many times the backend's least total, because with fewer shots the scores
# are only noise.
FEWEST_FOR_GROWTH = 8
MOST_FOR_GROWTH = 10  # One screening takes at most 1/10 of the shots that are left.
# Growth stops after this share of the steps, because a later generator could not settle before the end.
LAST_GROWTH = 0.7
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
        metric_first, metric_last: The share of the shots that goes to the circuits that measure only M, in
            the first and in the last step.
        floor: The smallest weight of a circuit that measures V, as a share of the average over those
            circuits.
        memory: The share that earlier steps keep in a circuit's squared weight. The weight from one step with
            few shots is noisy.
        first: The number of this allocator's first step.
        screenings: How many times the pool of generators is screened in a run.
        for_growth: The factor by which a screening's shots exceed the usual number.
        growth_until: The share of the steps during which the pool is screened.
        for_energy: The share of a step's shots for the circuits that measure the energy, where other circuits
            measure V.
        trusts_start: Whether an initial state that the run never left is a valid result, and so is measured
            with all the remaining shots.
    """

    total: int
    steps: int
    reserve: int
    growth: float = 10.0
    metric_first: float = 0.1
    metric_last: float = 0.016
    floor: float = 0.1
    memory: float = 0.8
    first: int = 0
    screenings: int = SCREENINGS
    for_growth: float = 1.0
    growth_until: float = LAST_GROWTH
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
            wanted[of_force] = np.maximum(weights[of_force] / weights[of_force].mean(), self.floor)
        metric_share = np.interp(demand.step, [self.first, self.steps], [self.metric_first, self.metric_last])
        for members, share in ((of_force, 1 - metric_share), (~of_force, metric_share)):
            wanted[members] *= share / max(wanted[members].sum(), 1)
        if self.for_energy:
            spreads = plan.spreads[plan.reports]
            wanted[plan.reports] = self.for_energy * spreads / spreads.sum()
        total = max(int(demand.share * self._step_total(demand)), demand.least)
        return share_out(wanted, total, np.full(plan.num_circuits, demand.least // plan.num_circuits))

    def learn(self, solution: Solution, state: Weights) -> Weights:
        plan, weights = solution.measured.plan, solution.energy_weights
        if self.memory and (before := state.of(plan)) is not None:
            weights = np.sqrt(self.memory * before**2 + (1 - self.memory) * weights**2)
        return Weights(weights, plan.signature)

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
            between = self._pause * max(self._step_total(demand), 1)
            wanted = max(
                int(self.for_growth * GROWTH_SHARES[auxiliary] * between), FEWEST_FOR_GROWTH * demand.least
            )
            total = min(wanted, self.left(demand) // MOST_FOR_GROWTH)
            worthwhile = demand.step <= self.last_growth and total >= demand.least + circuits
        if worthwhile and (weights := demand.plan.prior_weights) is not None:
            return share_out(weights, total, np.full(circuits, demand.least // circuits))
        return np.full(circuits, total // circuits) if worthwhile else None

    @property
    def last_growth(self) -> float:
        return self.first + self.growth_until * (self.steps - self.first)

    @property
    def _pause(self) -> int:
        return max((self.steps - self.first) // self.screenings, 2)

    def pause(self, grew: bool, last_pause: int) -> int:
        return self._pause
