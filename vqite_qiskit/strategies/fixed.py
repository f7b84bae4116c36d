"""The tuning for a fixed circuit. It was fitted on the first half of `benchmarks/suite.py`.

`benchmarks/constants.py` measures what a power is worth. Some matter only together, and in few jobs.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..problem.system import System
from ..solver.averaged_metric import AveragedMetric
from .tuning import USUAL_SIZE, Draft, Parts, Tuning


@dataclass(frozen=True)
class FixedTuning(Tuning):
    """The parts' defaults suit `USUAL_SIZE` and `many_steps`. `x_by_y` is the power by which x follows y."""

    largest_size: float = 2.0  # times the usual; nothing larger has been tuned on
    many_steps: int = 100
    usual_steps: int = 180  # at the usual size, with `usual_shots` a circuit in all
    usual_shots: float = 3e4
    step_range: tuple[int, int] = (30, 300)
    steps_by_shots: float = 0.15  # more steps reach the slow directions,
    steps_by_size: float = 0.5  # and more parameters have more of those
    # More parameters have longer valleys, which take more momentum. Fewer are harmed by it.
    uphill_by_size: float = 1.5
    force_noise_by_size: float = -0.5
    # Above the usual size local minima abound. Given the steps, a run leaves them by being hotter for longer.
    temperature_by_ruggedness: float = 4.0
    cooling_by_ruggedness: float = 0.6
    force_noise_by_ruggedness: float = -1.5
    # Fewer steps are longer, so an earlier M says less. Each has precise readings, and must count.
    reach_by_steps: float = 0.6
    metric_shots_by_steps: float = -0.65
    most_for_metric: float = 0.35  # of a step's shots
    epsilon_by_steps: float = -0.2  # and its share for the noise in M
    force_noise_by_steps: float = 0.3
    rate_by_steps: float = -0.08
    friction_by_steps: float = -0.55
    tail_by_steps: float = 0.12
    temperature_by_steps: float = -0.5
    cooling_by_steps: float = -0.1
    least_growth_power: float = 0.6  # of `Budget.growth`, so that the first of few steps are not starved

    def steps(self, system: System, shots: float) -> float:
        by_size = (len(system.program.parameters) / USUAL_SIZE) ** self.steps_by_size
        by_shots = (shots / self.usual_shots) ** self.steps_by_shots
        return float(np.clip(self.usual_steps * by_shots * by_size, *self.step_range))

    def parts(self, draft: Draft) -> Parts:
        system, budget, gradient, descent, explores = draft
        size = min(len(system.program.parameters) / USUAL_SIZE, self.largest_size)
        share = min((budget.steps - budget.first) / self.many_steps, 1.0)
        ruggedness = max(size * share, 1.0) if explores else 1.0
        for_metric = budget.metric_first * ruggedness * share**self.metric_shots_by_steps
        growth = budget.growth ** (self.least_growth_power + (1 - self.least_growth_power) * share)
        budget = replace(budget, growth=growth, metric_first=min(for_metric, self.most_for_metric))
        softer = gradient.by_force_noise * size**self.force_noise_by_size
        softer *= ruggedness**self.force_noise_by_ruggedness
        gradient = replace(
            gradient,
            by_force_noise=softer * share**self.force_noise_by_steps,
            by_metric_noise=gradient.by_metric_noise * share**self.epsilon_by_steps,
            epsilon=gradient.epsilon * share**self.epsilon_by_steps,
        )
        hotter = ruggedness**self.temperature_by_ruggedness * share**self.temperature_by_steps
        longer = ruggedness**self.cooling_by_ruggedness * share**self.cooling_by_steps
        descent = replace(
            descent,
            max_move=descent.max_move * ruggedness,
            least_friction=descent.least_friction / (size * ruggedness) * share**self.friction_by_steps,
            rate=descent.rate * share**self.rate_by_steps,
            tail=descent.tail * share**self.tail_by_steps,
            temperature=descent.temperature * hotter,
            last_temperature=descent.last_temperature * ruggedness * share**self.temperature_by_steps,
            cooling=descent.cooling * longer,
            uphill=descent.uphill * size**self.uphill_by_size,
        )
        reach = AveragedMetric.reach * share**self.reach_by_steps
        return budget, AveragedMetric(gradient, reach=reach), descent
