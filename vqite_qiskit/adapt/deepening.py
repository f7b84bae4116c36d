"""Decides when a search for the ground state adds layers to its ansatz."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..allocation.budget import Budget
from ..storage.step import Step


@dataclass(frozen=True)
class Deepening:
    """Holds the rules for adding layers, which are tuned on Ising and XXZ chains of 6 to 64 sites."""

    # Each depth lowers the energy by at most about this share of what the previous depth did.
    decay: float = 0.4
    # A layer must promise to gain this share of the energy, taken without H's constant.
    least_gain: float = 2e-4
    # Without shots, a depth has converged once `patience` steps have gained less than the share `converged`
    # of that depth's whole gain.
    patience: int = 6
    converged: float = 0.02
    # With shots, each depth gets this share of the steps, and at least `fewest_steps`, before the next layer
    # is added.
    share: float = 0.14
    # This smaller share applies if the next depth restarts, and so does not keep the present angles.
    share_before_restart: float = 0.05
    fewest_steps: int = 4
    # Layers are added only within this share of the steps, because later ones could not converge before the
    # end.
    until: float = 0.45
    pooled: int = 2  # The mean energy of this many steps represents a depth.
    # Deepening ends if a depth's energy lies this many standard errors above the previous depth's.
    sure: float = 2.0

    def is_due_without_shots(self, steps: Sequence[Step], constant: float, energy_drop: float) -> bool:
        """Tell whether the present depth has converged, and another layer would lower the energy enough.

        `constant` is H's constant. The depth always counts as converged if its last `patience` steps have
        lowered the energy by no more than `energy_drop`.
        """
        own = _at_present_depth(steps)
        if len(own) <= self.patience:
            return False
        energies = [step.energy for step in own]
        gain = min(step.energy for step in steps[: max(len(steps) - len(own), 1)]) - min(energies)
        if min(energies[: -self.patience]) - min(energies) > max(self.converged * gain, energy_drop):
            return False
        return len(own) == len(steps) or self.decay * gain > self.least_gain * abs(min(energies) - constant)

    def is_due_with_shots(self, steps: Sequence[Step], budget: Budget, *, restarts: bool) -> bool:
        """Tell whether the present depth has had its steps, and is not clearly worse than the previous one.

        Whether a depth gains more than its noise costs is decided before the run. The energies of a few early
        steps are too noisy to confirm such a gain, and can only refute it.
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
