"""The settings that a descent with shots starts from, by the size of its ansatz and the number of its steps.

The parts' own defaults suit `USUAL_SIZE` parameters and `MANY_STEPS`. Each power here says how a setting
follows one of those two. All were fitted on the first half of `benchmarks/suite.py`.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..allocation.budget import Budget
from ..solver.averaged_metric import AveragedMetric
from ..solver.descent import Descent

USUAL_SIZE = 24  # parameters
LARGEST_SIZE = 2.0  # times that; nothing larger has been tuned on, so the settings stop changing there
MANY_STEPS = 100

USUAL_STEPS = 180  # at the usual size, with USUAL_SHOTS a circuit in all
USUAL_SHOTS = 3e4
STEP_RANGE = (30, 300)
STEPS_BY_SHOTS = 0.15  # more steps reach the slow directions,
STEPS_BY_SIZE = 0.5  # and more parameters have more of those

# More parameters have longer valleys, which take more momentum. Fewer are harmed by it.
UPHILL_BY_SIZE = 1.5
SHAKE_BY_SIZE = -0.5
# Above the usual size local minima abound. Given the steps, a run leaves them by being hotter for longer.
HEAT_BY_RUGGEDNESS = 4.0
COOLING_BY_RUGGEDNESS = 0.6
SHAKE_BY_RUGGEDNESS = -1.5
# Fewer steps are longer, so an earlier M says less. Each has precise readings, and must count.
REACH_BY_STEPS = 0.6
METRIC_SHOTS_BY_STEPS = -0.65
MOST_FOR_METRIC = 0.35  # of a step's shots
NOISE_BY_STEPS = -0.2
EPSILON_BY_STEPS = -0.2
SHAKE_BY_STEPS = 0.3
RATE_BY_STEPS = -0.08
FRICTION_BY_STEPS = -0.55
TAIL_BY_STEPS = 0.12
HEAT_BY_STEPS = -0.5
COOLING_BY_STEPS = -0.1
MOVE_BY_STEPS = -0.3
LEAST_GROWTH_POWER = 0.6  # of `Budget.growth`, so that the first of few steps are not starved

# An ansatz that grows begins anew with each generator, and so has no time to learn its pace.
GROWING_STEPS = 90
GROWING_STEPS_BY_SHOTS = 0.25
GROWING_STEP_RANGE = (30, 400)


class Parts(NamedTuple):
    budget: Budget
    metric: AveragedMetric
    descent: Descent


def fixed_steps(parameters: int, shots_a_circuit: float) -> float:
    by_shots = (shots_a_circuit / USUAL_SHOTS) ** STEPS_BY_SHOTS
    return float(np.clip(USUAL_STEPS * by_shots * (parameters / USUAL_SIZE) ** STEPS_BY_SIZE, *STEP_RANGE))


def growing_steps(shots_a_circuit: float) -> float:
    by_shots = (shots_a_circuit / USUAL_SHOTS) ** GROWING_STEPS_BY_SHOTS
    return float(np.clip(GROWING_STEPS * by_shots, *GROWING_STEP_RANGE))


def growing_budget(budget: Budget) -> Budget:
    return replace(budget, growth=35.0, metric_first=0.3, metric_last=0.03, memory=0.0)


def for_growing(parts: Parts) -> Parts:
    return Parts(
        parts.budget,
        replace(parts.metric, epsilon=0.01, noise=0.22, shake=3.2, keep=0.95, reach=0.5),
        replace(parts.descent, adapts=False, rate=1.4, max_move=0.28, tail=0.32),
    )


def for_fixed(parts: Parts, parameters: int, *, explores: bool) -> Parts:
    """Without `explores`, the start is known to be good, and no heat is added to leave it."""
    budget, metric, descent = parts.budget, parts.metric, parts.descent
    steps = budget.steps - budget.first
    size, share = min(parameters / USUAL_SIZE, LARGEST_SIZE), min(steps / MANY_STEPS, 1.0)
    ruggedness = max(size * share, 1.0) if explores else 1.0
    budget = replace(
        budget,
        growth=budget.growth ** (LEAST_GROWTH_POWER + (1 - LEAST_GROWTH_POWER) * share),
        metric_first=min(budget.metric_first * ruggedness * share**METRIC_SHOTS_BY_STEPS, MOST_FOR_METRIC),
    )
    metric = replace(
        metric,
        shake=metric.shake * size**SHAKE_BY_SIZE * ruggedness**SHAKE_BY_RUGGEDNESS * share**SHAKE_BY_STEPS,
        reach=metric.reach * share**REACH_BY_STEPS,
        noise=metric.noise * share**NOISE_BY_STEPS,
        epsilon=metric.epsilon * share**EPSILON_BY_STEPS,
    )
    hotter = ruggedness**HEAT_BY_RUGGEDNESS * share**HEAT_BY_STEPS
    longer = ruggedness**COOLING_BY_RUGGEDNESS * share**COOLING_BY_STEPS
    descent = replace(
        descent,
        max_move=descent.max_move * ruggedness * share**MOVE_BY_STEPS,
        least_friction=descent.least_friction / (size * ruggedness) * share**FRICTION_BY_STEPS,
        rate=descent.rate * share**RATE_BY_STEPS,
        tail=descent.tail * share**TAIL_BY_STEPS,
        heat=descent.heat * hotter,
        last_heat=descent.last_heat * ruggedness * share**HEAT_BY_STEPS,
        cooling=descent.cooling * longer,
        uphill=descent.uphill * size**UPHILL_BY_SIZE,
    )
    return Parts(budget, metric, descent)
