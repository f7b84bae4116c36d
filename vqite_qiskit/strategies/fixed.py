"""Provides the tuned constants of a ground-state search with a fixed circuit.

The constants were fitted on the first half of `benchmarks/suite.py`. `benchmarks/constants.py` measures how
much each exponent is worth. Some exponents matter only in combination, and in runs with few jobs.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..extensions.race import Race
from ..problem.system import System
from ..solver.averaged_metric import AveragedMetric
from .tuning import USUAL_SIZE, Draft, Parts, Tuning


def _is_diagonal(system: System) -> bool:
    return not any(pauli.x for pauli in system.hamiltonian.start.paulis)


@dataclass(frozen=True)
class FixedTuning(Tuning):
    """Scales the defaults of the budget, the regularizer and the descent to the problem at hand.

    Those defaults suit `USUAL_SIZE` parameters and `many_steps` steps. A field named `x_by_y` is an exponent:
    x is multiplied by y to that power, with y relative to its usual value.

    The ruggedness is a factor of at least 1 that stands for the risk of local minima. It grows with the
    number of parameters, if nothing is known of the start. In a race, other starting points (the challengers)
    compete with the run's own start.
    """

    # The scaling stops at this multiple of the usual size, because no larger circuit was used for tuning.
    largest_size: float = 2.0
    many_steps: int = 100
    # A circuit of the usual size takes `usual_steps` if each circuit gets `usual_shots` over the whole run.
    usual_steps: int = 180
    usual_shots: float = 3e4
    step_range: tuple[int, int] = (30, 300)
    # More shots buy more steps, which reach the slow directions.
    steps_by_shots: float = 0.15
    # More parameters need more steps, because they have more slow directions.
    steps_by_size: float = 0.5
    # More parameters make longer valleys, which need more momentum. With few parameters, momentum does harm.
    uphill_by_size: float = 1.5
    force_noise_by_size: float = -0.5
    # Above the usual size, local minima abound. A run with enough steps escapes them by staying hotter for
    # longer.
    temperature_by_ruggedness: float = 4.0
    cooling_by_ruggedness: float = 0.6
    force_noise_by_ruggedness: float = -1.5
    # With fewer steps, each step is longer, so an earlier M says less about the present one. Each step also
    # has more precise measurements, and has to achieve more.
    reach_by_steps: float = 0.6
    metric_shots_by_steps: float = -0.65
    # M gets at most this share of the first step's shots.
    most_for_metric: float = 0.35
    # This exponent scales both the smallest ε and the part of ε that follows the noise in M.
    epsilon_by_steps: float = -0.2
    force_noise_by_steps: float = 0.3
    rate_by_steps: float = -0.08
    friction_by_steps: float = -0.55
    tail_by_steps: float = 0.12
    temperature_by_steps: float = -0.5
    cooling_by_steps: float = -0.1
    # With few steps, `Budget.growth` is raised to a power as low as this, so that the first steps are not
    # starved of shots.
    least_growth_power: float = 0.6
    # Up to the usual size, a high temperature would lose a good start, and a race finds better minima. These
    # factors therefore make the run cooler early on, and begin the averaging of the parameters sooner. They
    # fade out towards the largest size.
    mild_heat: float = 0.55
    mild_cooling: float = 0.85
    mild_last_heat: float = 2.0
    mild_tail: float = 1.35
    # Under a diagonal H, a circuit gets at least this many shots in an average step, so that a step has room
    # for a race.
    diagonal_shots: float = 14.0
    # Under a diagonal H, this factor lowers the first temperature. The race finds the best bit string, and
    # heat could flip a weakly bound bit of that string again.
    diagonal_heat: float = 0.15
    # This factor raises the last temperature, because the few shots of such a run would otherwise shorten its
    # last steps to a standstill.
    diagonal_last_heat: float = 7.5
    challengers: int = 5
    # The race begins and ends after these shares of the steps.
    race_span: tuple[float, float] = (0.32, 0.72)
    # Under a diagonal H the race comes earlier, because a bit string is reached in few steps.
    diagonal_span: tuple[float, float] = (0.05, 0.42)
    # If a limit on jobs leaves fewer steps than this, all starts race from the first step on, with no check
    # of the variance.
    fewest_for_check: int = 60
    # Such an early race ends after this share of the steps.
    early_end: float = 0.65
    # A run with fewer steps than this has no race.
    fewest_for_race: int = 10
    # These are the challengers' first and last temperatures.
    race_temperatures: tuple[float, float] = (0.2, 0.0015)
    race_cooling: float = 0.9
    race_move: float = 0.35
    # M gets at least this share of a challenger's shots, because a challenger's M is soon out of date.
    race_for_metric: float = 0.12
    # Under a diagonal H, this share of a challenger's shots samples bit strings.
    race_for_strings: float = 0.1

    def steps(self, system: System, shots: float) -> float:
        by_size = (len(system.program.parameters) / USUAL_SIZE) ** self.steps_by_size
        by_shots = (shots / self.usual_shots) ** self.steps_by_shots
        most = shots / self.diagonal_shots if _is_diagonal(system) else np.inf
        return float(np.clip(min(self.usual_steps * by_shots * by_size, most), *self.step_range))

    def parts(self, draft: Draft) -> Parts:
        system, budget, gradient, descent, explores = draft
        size = min(len(system.program.parameters) / USUAL_SIZE, self.largest_size)
        share = min((budget.steps - budget.first) / self.many_steps, 1.0)
        is_guided = explores and _is_diagonal(system)
        ruggedness = max(size * share, 1.0) if explores and not is_guided else 1.0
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
        mild = explores * share * (1.0 if is_guided else self.largest_size - max(size, 1))
        hotter = (
            self.diagonal_heat**is_guided
            * ruggedness**self.temperature_by_ruggedness
            * share**self.temperature_by_steps
        )
        longer = ruggedness**self.cooling_by_ruggedness * share**self.cooling_by_steps
        descent = replace(
            descent,
            max_move=descent.max_move * ruggedness,
            least_friction=descent.least_friction / (size * ruggedness) * share**self.friction_by_steps,
            rate=descent.rate * share**self.rate_by_steps,
            tail=descent.tail * share**self.tail_by_steps * self.mild_tail**mild,
            temperature=descent.temperature * hotter * self.mild_heat**mild,
            last_temperature=descent.last_temperature
            * ruggedness
            * share**self.temperature_by_steps
            * self.mild_last_heat**mild
            * self.diagonal_last_heat**is_guided,
            cooling=descent.cooling * longer * self.mild_cooling**mild,
            uphill=descent.uphill * size**self.uphill_by_size,
        )
        reach = AveragedMetric.reach * share**self.reach_by_steps
        return budget, AveragedMetric(gradient, reach=reach), descent

    def race(self, draft: Draft) -> Race | None:
        system, budget, _, descent, explores = draft
        # If an angle is not linear in θ, a random θ could lie outside the domain of that angle's expression.
        if not (explores and system.program.chain_rule.is_linear) or budget.steps < self.fewest_for_race:
            return None
        is_diagonal = _is_diagonal(system)
        first, last = (
            round(share * budget.steps) for share in (self.diagonal_span if is_diagonal else self.race_span)
        )
        if is_short := budget.steps < self.fewest_for_check and bool(descent.job_limit):
            first, last = 1, round(self.early_end * budget.steps)
        racing = replace(
            descent,
            first=first,
            steps=last,
            temperature=self.race_temperatures[0],
            last_temperature=self.race_temperatures[1],
            cooling=self.race_cooling,
            max_move=max(self.race_move, descent.max_move * is_short),
        )
        shares = replace(
            budget,
            metric_first=max(budget.metric_first, self.race_for_metric),
            metric_last=max(budget.metric_last, self.race_for_metric),
            for_energy=self.race_for_strings * is_diagonal,
        )
        checks = self.checks_variance(system) and not (is_short or is_diagonal)
        return Race(self.challengers, racing, shares, checks, is_diagonal)
