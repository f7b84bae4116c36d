"""What the loop asks of an allocator."""

from abc import ABC, abstractmethod

import numpy as np

from ..measurement.plan import Plan
from ..solver.regularizers import Solution


def learned_weights(plan: Plan, memory: dict[str, np.ndarray]) -> np.ndarray | None:
    return memory["weights"] if memory.get("weights_plan") == plan.signature else None


def keep_weights(plan: Plan, weights: np.ndarray, memory: dict[str, np.ndarray]) -> None:
    memory.update(weights=weights, weights_plan=np.array(plan.signature))


class Allocator(ABC):
    """Decides the shots of each circuit. `least` is the smallest total that the backend can work with.

    The loop keeps the shots spent so far in `memory["spent"]`, and the step's number in `memory["step"]`.
    """

    @abstractmethod
    def shots(self, plan: Plan, least: int, memory: dict[str, np.ndarray]) -> np.ndarray:
        """For measuring M and V."""

    @abstractmethod
    def learn(self, solution: Solution, memory: dict[str, np.ndarray]) -> None:
        """Remember what the next allocation needs from this measurement."""

    @abstractmethod
    def final_shots(self, plan: Plan, least: int, memory: dict[str, np.ndarray]) -> np.ndarray:
        """For the energy of the final state."""

    @abstractmethod
    def side_shots(
        self, plan: Plan, least: int, purpose: str, memory: dict[str, np.ndarray]
    ) -> np.ndarray | None:
        """For "screening" a pool, "confirming" the best of it, or the "variance". None if none are spare."""

    @abstractmethod
    def pause(self, grew: bool, memory: dict[str, np.ndarray]) -> int:
        """The steps from one screening to the next."""

    def affords_step(self, plan: Plan, least: int, memory: dict[str, np.ndarray]) -> bool:
        return True

    def progress(self, memory: dict[str, np.ndarray]) -> float:
        """The share of a fixed total that is spent."""
        return 0.0
