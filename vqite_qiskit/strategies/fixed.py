"""The tuning for a fixed circuit. It was fitted on the first half of `benchmarks/suite.py`.

`benchmarks/constants.py` measures what a power is worth. Some matter only together, and in few jobs.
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
    # Up to the usual size heat would lose a good start, and a race finds better minima. So these factors
    # make it cooler early on, and open the mean sooner. They fade out by the largest size.
    mild_heat: float = 0.55
    mild_cooling: float = 0.85
    mild_last_heat: float = 2.0
    mild_tail: float = 1.35
    diagonal_shots: float = 14.0  # of a circuit in a mean step, at least, so that a step has room for a race
    diagonal_heat: float = 0.15  # the race finds the string, and heat could flip a loose bit of it again
    diagonal_last_heat: float = 7.5  # its few shots would otherwise shorten the last steps to a standstill
    challengers: int = 5
    race_span: tuple[float, float] = (0.32, 0.72)  # of the steps
    diagonal_span: tuple[float, float] = (0.05, 0.42)  # bit strings are reached in few steps
    fewest_for_check: int = 60  # steps. In fewer jobs, all race from the first step on, with no check,
    early_end: float = 0.65  # and up to this share of them
    fewest_for_race: int = 10
    race_temperatures: tuple[float, float] = (0.2, 0.0015)  # the first and the last
    race_cooling: float = 0.9
    race_move: float = 0.35
    race_for_metric: float = 0.12  # at least, since a challenger's M is soon out of date
    race_for_strings: float = 0.1  # of a challenger's shots, under a diagonal H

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
        # A random θ could leave the domain of an angle that is not linear in it.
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
