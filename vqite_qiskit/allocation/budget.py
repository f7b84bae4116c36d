"""A fixed total of shots, spent sparingly at first and freely at the end."""

from dataclasses import dataclass

import numpy as np

from ..solver.regularizers import Solution
from .base import Allocator, Auxiliary, Closing, Demand, Weights
from .shares import share_out

SCREENINGS = 16  # in a run, so that each generator has some steps to settle before the next is chosen
# Of what the steps between two screenings spend. A pool is far larger than its shortlist.
GROWTH_SHARES = {Auxiliary.SCREENING: 0.8, Auxiliary.CONFIRMING: 0.3}
FEWEST_FOR_GROWTH = 8  # times the least total; with fewer shots the scores are only noise
MOST_FOR_GROWTH = 10  # one screening takes at most this fraction, 1/10, of what is left
LAST_GROWTH = 0.7  # of the steps; a later generator could not settle before the end
VARIANCE_FRACTION = 4  # the variance gets 1/4 of the reserve, which widens the energy's error by 15%
STUCK_FRACTION = 100  # a state that was never left is read with 1/100 of the budget
FEWEST_FOR_VARIANCE = 16  # times the least total; with fewer shots it could show nothing


@dataclass(frozen=True)
class Budget(Allocator):
    """Far from the minimum a rough direction will do, so the shots of a step grow geometrically.

    Args:
        total: All shots of the run.
        steps: The number of the step that it ends before.
        reserve: Kept for the final energy and its variance.
        growth: The last step's shots over the first's.
        metric_first, metric_last: The share of the circuits that read only M, in those two steps.
        floor: Among the circuits of V, the least share of their average.
        memory: The share that earlier steps keep in a circuit's squared weight, which few shots leave noisy.
        first: The number of its first step.
        screenings, for_growth, growth_until: How often a pool is screened in a run, with how many times the
            usual shots, and for which share of the steps.
        for_energy: The share of a step that only reads the energy, where V is read by other circuits.
        trusts_start: Whether a first state that was never left is the result, and is read with all the rest.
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
        """For the steps to come."""
        return self.total - self.reserve - demand.spent

    def _step_total(self, demand: Demand) -> int:
        steps_ahead = np.arange(max(self.steps - demand.step, 1))
        sizes = self.growth ** (steps_ahead / max(self.steps - self.first - 1, 1))  # in units of this step's
        return int(self.left(demand) / sizes.sum())

    def step_totals(self) -> np.ndarray:
        """Of a run that spends nothing beside its steps."""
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
