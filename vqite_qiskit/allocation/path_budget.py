"""Allocates a fixed total of shots over a path in time, on which every step matters equally."""

from dataclasses import dataclass

import numpy as np

from ..solver.regularizers import Solution
from .base import Allocator, Auxiliary, Closing, Demand, Weights
from .per_step import PerStep
from .shares import share_out

# These are the `floor` and the `cost` with which `PerStep` allocates each step. The floor is low because many
# circuits may measure a value that is simply zero.
FLOOR, COST = 0.2, "velocity"
# Screening the pool, and confirming its best generators, get these shares of one step's shots.
FOR_GROWTH = {Auxiliary.SCREENING: 0.3, Auxiliary.CONFIRMING: 0.2}


@dataclass(frozen=True)
class PathBudget(Allocator):
    """Gives each step an equal share of the shots that are left.

    Args:
        total: All shots of the run.
        steps: The step number at which the run stops.
        reserve: The shots that are kept for the final energy and observables.
    """

    total: int
    steps: int
    reserve: int

    def step_total(self, demand: Demand) -> int:
        return (self.total - self.reserve - demand.spent) // max(self.steps - demand.step, 1)

    def _per_step(self, demand: Demand) -> PerStep:
        circuits = max(demand.plan.num_circuits, 1)
        return PerStep(max(self.step_total(demand) // circuits, -(-demand.least // circuits), 1), FLOOR, COST)

    def for_step(self, demand: Demand, state: Weights) -> np.ndarray:
        return self._per_step(demand).for_step(demand, state)

    def learn(self, solution: Solution, state: Weights) -> Weights:
        return PerStep(floor=FLOOR, cost=COST).learn(solution, state)

    def for_final(self, demand: Demand, closing: Closing) -> np.ndarray:
        if not (circuits := demand.plan.num_circuits):
            return np.zeros(0, int)
        left = self.reserve if closing.is_stuck else self.total - demand.spent
        return share_out(
            demand.plan.spreads, max(left, demand.least), np.full(circuits, demand.least // circuits)
        )

    def for_auxiliary(self, demand: Demand, auxiliary: Auxiliary) -> np.ndarray | None:
        total, circuits = (
            int(FOR_GROWTH.get(auxiliary, 0) * self.step_total(demand)),
            demand.plan.num_circuits,
        )
        return np.full(circuits, total // circuits) if circuits and total >= demand.least + circuits else None

    def pause(self, grew: bool, last_pause: int) -> int:
        return PerStep().pause(grew, last_pause)
