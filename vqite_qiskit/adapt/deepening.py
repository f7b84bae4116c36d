"""When a search adds layers to its ansatz."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..allocation.budget import Budget
from ..storage.step import Step


@dataclass(frozen=True)
class Deepening:
    """Tuned on Ising and XXZ chains of 6 to 64 sites."""

    decay: float = 0.4  # a depth gains at most about this share of what the one before it gained
    least_gain: float = 2e-4  # of the energy without H's constant; less is not worth a layer
    # Without shots, a depth has converged once so many steps have gained less than this share of its gain.
    patience: int = 6
    converged: float = 0.02
    # With shots, a depth has this share of the steps, and at least so many, before the next is added.
    share: float = 0.14
    share_before_restart: float = 0.05  # since the next depth does not keep its angles
    fewest_steps: int = 4
    until: float = 0.45  # of the steps; later layers could not settle before the end
    pooled: int = 2  # steps, whose mean energy stands for a depth
    sure: float = 2.0  # standard errors, by which a depth must lie above the one before to end the deepening

    def is_due_without_shots(self, steps: Sequence[Step], constant: float, fall: float) -> bool:
        """Whether the present depth has converged, to a `fall` at least, and the next one would pay."""
        own = _at_present_depth(steps)
        if len(own) <= self.patience:
            return False
        energies = [step.energy for step in own]
        gain = min(step.energy for step in steps[: max(len(steps) - len(own), 1)]) - min(energies)
        if min(energies[: -self.patience]) - min(energies) > max(self.converged * gain, fall):
            return False
        return len(own) == len(steps) or self.decay * gain > self.least_gain * abs(min(energies) - constant)

    def is_due_with_shots(self, steps: Sequence[Step], budget: Budget, *, restarts: bool) -> bool:
        """Whether the present depth has had its steps, and has not turned out higher than the one before.

        That a depth gains more than its noise costs is weighed before the run. The energies of a few early
        steps are too noisy to show such a gain, and can only refute it.
        """
        own, planned = _at_present_depth(steps), budget.steps - budget.first
        is_late = len(steps) - budget.first > self.until * planned
        if is_late or len(own) < max(
            (self.share_before_restart if restarts else self.share) * planned, self.fewest_steps
        ):
            return False
        if len(own) == len(steps):
            return True
        before = steps[max(len(steps) - len(own) - self.pooled, 0) : len(steps) - len(own)]
        (earlier, error), (now, other) = _pooled(before), _pooled(own[-self.pooled :])
        return bool(now - earlier < self.sure * np.hypot(error, other))


def _at_present_depth(steps: Sequence[Step]) -> list[Step]:
    return [step for step in steps if len(step.parameters) == len(steps[-1].parameters)]


def _pooled(steps: Sequence[Step]) -> tuple[float, float]:
    errors = [step.energy_error for step in steps]
    return float(np.mean([step.energy for step in steps])), float(np.linalg.norm(errors) / len(steps))
