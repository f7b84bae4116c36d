"""The paper's allocation: a fixed budget for each step, shared by what the step before measured."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from .. import checks
from ..errors import InputError
from ..measurement.plan import Plan
from ..solver.regularizers import Solution
from .base import Allocator, keep_weights, learned_weights
from .costs import COSTS, circuit_weights
from .shares import share_out

SCREENING = 0.1  # of the average
LONGEST_PAUSE = 8


@dataclass(frozen=True)
class PerStep(Allocator):
    """Spend `average` × circuits shots on each measurement of M and V. The first is spread evenly.

    Args:
        average: Shots a circuit.
        floor: The paper's r: no circuit gets less than this share of the average. 1 spreads evenly.
        cost: What to keep small: the variance of the "velocity", of the "state" or of the "distance".
    """

    average: int = 10_000
    floor: float = 0.4
    cost: str = "velocity"

    def __post_init__(self) -> None:
        if not 0 <= checks.real("floor", self.floor) <= 1:
            raise InputError(f"floor must be from 0 to 1, not {self.floor!r}.")
        try:
            average = checks.count("average", self.average)
        except InputError as error:
            raise InputError(f"The shot budget must give each circuit at least one shot: {error}") from None
        checks.choice("cost", self.cost, COSTS)
        checks.settle(self, average=average, floor=float(self.floor))

    def _even(self, plan: Plan, least: int) -> np.ndarray:
        circuits = len(plan.table.settings)
        if not least <= self.average * circuits <= checks.MOST_SHOTS:
            raise InputError(
                f"An average of {self.average} shots is out of range for {circuits} circuits: "
                f"on this backend they need from {least} to 2**53 shots in all."
            )
        return np.full(circuits, self.average)

    def shots(self, plan: Plan, least: int, memory: dict[str, np.ndarray]) -> np.ndarray:
        even, weights = self._even(plan, least), learned_weights(plan, memory)
        if weights is None:
            return even
        minimum = max(ceil(self.floor * self.average - 1e-6), 1)
        # The energy moves no parameter, so no cost would give its circuits more than the floor.
        return share_out(weights, int(even.sum()), np.where(plan.reports, self.average, minimum))

    def learn(self, solution: Solution, memory: dict[str, np.ndarray]) -> None:
        if self.floor < 1:
            form = COSTS[self.cost](solution.equations, solution.inverse, solution.velocity)
            weights = circuit_weights(solution.equations, form, solution.velocity)
            keep_weights(solution.equations._plan, weights, memory)

    def final_shots(self, plan: Plan, least: int, memory: dict[str, np.ndarray]) -> np.ndarray:
        return self.side_shots(plan, least, "final", memory)

    def side_shots(self, plan: Plan, least: int, purpose: str, memory: dict[str, np.ndarray]) -> np.ndarray:
        circuits, effort = len(plan.table.settings), SCREENING if purpose == "screening" else 1
        return np.full(circuits, max(ceil(effort * self.average), ceil(least / max(circuits, 1))))

    def pause(self, grew: bool, memory: dict[str, np.ndarray]) -> int:
        """Screenings thin out while they find nothing."""
        memory["pause"] = np.array(2 if grew else min(2 * int(memory.get("pause", 1)), LONGEST_PAUSE))
        return int(memory["pause"])
