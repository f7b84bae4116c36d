"""The tuning for an ansatz that grows. It begins anew with each generator, so it cannot learn its δt."""

from dataclasses import dataclass, replace

import numpy as np

from ..allocation.budget import Budget
from ..problem.system import System
from ..solver.averaged_metric import AveragedMetric
from .tuning import Draft, Parts, Tuning


@dataclass(frozen=True)
class AdaptiveTuning(Tuning):
    usual_steps: int = 90  # with `usual_shots` a circuit in all
    usual_shots: float = 3e4
    steps_by_shots: float = 0.25
    step_range: tuple[int, int] = (30, 400)
    growth: float = 35.0  # the last step's shots over the first's, since later steps have more circuits
    metric_shares: tuple[float, float] = (0.3, 0.03)  # of the first and last step; each growth resets M
    # For the same reason M has a short memory, and more of ε follows its noise.
    epsilon: float = 0.01
    by_metric_noise: float = 0.22
    by_force_noise: float = 3.2
    keep: float = 0.95
    reach: float = 0.5
    rate: float = 1.4  # δt ω, which stays below the limit of stability without being learned
    max_move: float = 0.28
    tail: float = 0.32  # of the steps, which is about what follows the last growth

    def steps(self, system: System, shots: float) -> float:
        return float(
            np.clip(self.usual_steps * (shots / self.usual_shots) ** self.steps_by_shots, *self.step_range)
        )

    def budget(self, budget: Budget) -> Budget:
        first, last = self.metric_shares
        return replace(budget, growth=self.growth, metric_first=first, metric_last=last, memory=0.0)

    def parts(self, draft: Draft) -> Parts:
        noise = {"by_metric_noise": self.by_metric_noise, "by_force_noise": self.by_force_noise}
        metric = AveragedMetric(replace(draft.gradient, epsilon=self.epsilon, **noise), self.keep, self.reach)
        descent = replace(draft.descent, adapts=False, rate=self.rate, max_move=self.max_move, tail=self.tail)
        return draft.budget, metric, descent
