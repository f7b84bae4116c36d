"""A fixed total of shots, spent sparingly at first and freely at the end."""

from dataclasses import dataclass

import numpy as np

from ..measurement.plan import Plan
from ..solver.regularizers import Solution
from .base import Allocator, keep_weights, learned_weights
from .costs import circuit_weights
from .shares import share_out

SIDE_SHARES = {"screening": 0.8, "confirming": 0.3}  # of what the steps between two screenings spend
LAST_GROWTH = 0.7  # of the steps; a later generator could not settle before the end


@dataclass(frozen=True)
class Budget(Allocator):
    """Far from the minimum a rough direction will do, so the shots of a step grow geometrically.

    Args:
        total: All shots of the run.
        steps: The steps to spread them over.
        reserve: Kept for the final energy and its variance.
        growth: The last step's shots over the first's.
        metric_first, metric_last: The share of the circuits that read only M, in those two steps.
        floor: Among the circuits of V, the least share of their average.
    """

    total: int
    steps: int
    reserve: int
    growth: float = 35.0
    metric_first: float = 0.3
    metric_last: float = 0.03
    floor: float = 0.1

    def _left(self, memory: dict[str, np.ndarray]) -> int:
        return self.total - self.reserve - int(memory["spent"])

    def step_total(self, least: int, memory: dict[str, np.ndarray]) -> int:
        ahead = self.growth ** (np.arange(max(self.steps - int(memory["step"]), 1)) / max(self.steps - 1, 1))
        return max(int(self._left(memory) / ahead.sum()), least)

    def affords_step(self, plan: Plan, least: int, memory: dict[str, np.ndarray]) -> bool:
        return bool(memory["step"] < self.steps) and self._left(memory) >= least

    def progress(self, memory: dict[str, np.ndarray]) -> float:
        return int(memory["spent"]) / self.total

    def shots(self, plan: Plan, least: int, memory: dict[str, np.ndarray]) -> np.ndarray:
        table, total = plan.table, self.step_total(least, memory)
        of_force = (table.quantity >= plan.forces.start) & (table.quantity <= plan.energy)
        pushes = np.bincount(table.circuit[of_force], minlength=len(table.settings)) > 0
        weights = learned_weights(plan, memory)
        wanted = np.ones(len(pushes))
        if weights is not None and weights[pushes].any():
            wanted[pushes] = np.maximum(weights[pushes] / weights[pushes].mean(), self.floor)
        share = np.interp(memory["step"], [0, self.steps], [self.metric_first, self.metric_last])
        for members, part in ((pushes, 1 - share), (~pushes, share)):
            wanted[members] *= part / max(wanted[members].sum(), 1)
        return share_out(wanted, total, np.full(len(wanted), least // len(wanted)))

    def learn(self, solution: Solution, memory: dict[str, np.ndarray]) -> None:
        # Near the minimum, noise δV raises the energy by about δVᵀAδV, and noise in M does nothing.
        weights = circuit_weights(solution.equations, solution.inverse, np.zeros_like(solution.velocity))
        keep_weights(solution.equations._plan, weights, memory)
        tallies = solution.equations._moments.tallies
        assert tallies is not None
        memory["force_noise"] = np.array(np.sum(weights**2 / tallies.shots))

    def final_shots(self, plan: Plan, least: int, memory: dict[str, np.ndarray]) -> np.ndarray:
        circuits = len(plan.table.settings)
        table = plan.table
        # A basis with more terms varies more.
        sizes = np.bincount(table.circuit[table.entry_reading], minlength=circuits) ** 0.5
        return share_out(sizes, self.total - int(memory["spent"]), np.full(circuits, least // circuits))

    def side_shots(
        self, plan: Plan, least: int, purpose: str, memory: dict[str, np.ndarray]
    ) -> np.ndarray | None:
        circuits = len(plan.table.settings)
        if purpose == "variance":  # from the reserve
            total = (self.total - int(memory["spent"])) // 4
            return np.full(circuits, total // circuits) if total >= 16 * least else None
        between = self.pause(False, memory) * self.step_total(1, memory)
        total = min(max(int(SIDE_SHARES[purpose] * between), 8 * least), self._left(memory) // 10)
        late = memory["step"] > LAST_GROWTH * self.steps
        return None if late or total < least + circuits else np.full(circuits, total // circuits)

    def pause(self, grew: bool, memory: dict[str, np.ndarray]) -> int:
        return max(self.steps // 16, 2)
