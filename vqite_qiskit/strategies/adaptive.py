"""Provides the tuned constants of a ground-state search whose ansatz grows from a pool of generators.

The descent starts afresh with each new generator, so it cannot learn its time step δt.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..allocation.budget import Budget
from ..problem.system import System
from ..solver.averaged_metric import AveragedMetric
from .tuning import Draft, Parts, Tuning


@dataclass(frozen=True)
class AdaptiveTuning(Tuning):
    # A run takes `usual_steps` if each circuit gets `usual_shots` over the whole run. The number of steps
    # follows the shots to the power `steps_by_shots`, within `step_range`.
    usual_steps: int = 90
    usual_shots: float = 3e4
    steps_by_shots: float = 0.25
    step_range: tuple[int, int] = (30, 400)
    # The last step gets this many times the shots of the first, because later steps have more circuits.
    growth: float = 35.0
    # M gets these shares of the shots in the first and the last step. Each new generator resets the average
    # of M.
    metric_shares: tuple[float, float] = (0.3, 0.03)
    # Because M is reset so often, its average has a short memory, and more of ε follows the noise of M.
    epsilon: float = 0.01
    by_metric_noise: float = 0.22
    by_force_noise: float = 3.2
    keep: float = 0.95
    reach: float = 0.5
    # This is δt times the stiffness ω of H. It stays below the limit of stability without being learned.
    rate: float = 1.4
    max_move: float = 0.28
    # The result is averaged over this share of the steps, which is about what follows the last growth.
    tail: float = 0.32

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
