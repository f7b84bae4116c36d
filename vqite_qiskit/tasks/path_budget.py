"""Decides how a path in time spends a budget: its steps, its jobs, and the parts that follow from them.

The constants were chosen on quenches of Ising chains of four and five sites. `benchmarks/dynamics.py` has
other problems.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import ceil, inf

import numpy as np

from ..allocation.path_budget import PathBudget
from ..allocation.shares import share_out
from ..core.correcting import SHARE_ON_THE_PATH
from ..core.endings import AtTime
from ..core.estimator import PathEstimator
from ..core.meter import Spent
from ..core.method import Method
from ..core.planner import Planner, Purpose
from ..errors import InputError, warn
from ..measurement.plan import Plan
from ..problem.program import Program
from ..solver.adams import Adams, ramp
from ..solver.regularizers import Regularizer
from ..solver.scales import frequency
from ..solver.time_scan import Scan
from ..solver.tracking import Tracking
from .qpu_time import jobs_within, most_shots_in

# δt times the frequency of H is USUAL_STEP if each circuit gets USUAL_SHOTS over the whole run. Longer steps
# err more, and shorter steps have a noisier M. The step therefore shrinks only slowly with the shots, by the
# power STEP_BY_SHOTS and within STEP_RANGE.
USUAL_STEP, USUAL_SHOTS, STEP_BY_SHOTS, STEP_RANGE = 0.3, 2e6, -0.1, (0.05, 0.5)
# If δt times the frequency of H exceeds this, the stepper's own error soon dominates.
LONGEST_STEP = 0.8
LEAST_STEPS, MOST_STEPS = 8, 100_000
# A circuit needs at least this many shots in a step.
FEWEST_SHOTS = 4
# A circuit should get this many shots in a step for each parameter. With fewer, a quench of the Ising chain
# ends more than 10% off.
ENOUGH_SHOTS = 100
# At least this many steps lie between two jumps of H, so that the second step can check the first.
LEAST_IN_A_STRETCH = 2


def step_ends(
    clocks: list[tuple[np.ndarray, np.ndarray]], steps: int, lengths_of: Callable[[int], np.ndarray]
) -> list[float]:
    """Return the time at which each step ends.

    There is one clock for each stretch between two jumps of H. A clock is a grid of times, with the integral
    of H's frequency up to each time. `lengths_of` gives the relative lengths on that clock of so many steps
    of one stretch.
    """
    lengths = np.array([clock[-1] for _, clock in clocks])
    least = np.full(len(clocks), min(steps // len(clocks), LEAST_IN_A_STRETCH))
    found: list[float] = []
    for (times, clock), own in zip(clocks, share_out(lengths, steps, least), strict=True):
        readings = clock[-1] * np.cumsum(lengths_of(own)) / lengths_of(own).sum()
        found += [*np.interp(readings[:-1], clock, times).tolist(), float(times[-1])]
    return found


def _few_jobs_to_grow(spare: int, is_empty: bool) -> None:
    """Warn that few jobs are left for the ansatz to grow, or raise if it has no parameters to begin with."""
    message = (
        f"After the steps, max_jobs leaves {spare} jobs for the ansatz to grow, and each screening and each "
        "new generator takes one. Leave max_jobs out, or give a fixed ansatz."
    )
    if is_empty:
        raise InputError(message)
    warn(message)


@dataclass(frozen=True)
class PathBudgeting:
    """Plans the steps of a path for any budget. Shots and jobs always count from the run's very start.

    Attributes:
        scan: The scan of an H that depends on time, and None for a constant H.
        grown: The pool indices of the generators that the ansatz has when these steps begin.
        grows: Whether the ansatz may take more generators, which need jobs of their own.
        first_step, start_time, spent: The step number, the time and the costs so far, if these steps extend a
            finished run.
    """

    planner: Planner
    ending: AtTime
    regularizer: Regularizer
    scan: Scan | None
    max_jobs: int | None
    grown: Sequence[int]
    grows: bool
    first_step: int = 0
    start_time: float = 0.0
    spent: Spent = field(default_factory=Spent)

    @cached_property
    def clocks(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """A grid of times with the integral of H's frequency, for each stretch between two jumps of H."""
        return self.scan.clocks(with_frequency=True) if self.scan else []

    @cached_property
    def length(self) -> float:
        """The length of the path in units of 1/frequency."""
        duration = self.ending.time - self.start_time
        by_clocks = sum(clock[-1] for _, clock in self.clocks)
        return float(by_clocks or duration * frequency(self.planner.equation.operators()))

    @cached_property
    def _program(self) -> Program:
        return self.planner.system.grown(self.grown)

    @cached_property
    def step_plan(self) -> Plan:
        return self.planner.plan(self._program, self.ending.busiest, Purpose.STEP)

    @property
    def circuits(self) -> int:
        return max(self.step_plan.num_circuits, 1)

    def wanted_steps(self, total: float) -> int:
        """Return the number of steps that suits this budget if there is no limit on jobs."""
        if self.ending.time <= self.start_time:
            return 0
        shots = max(total - self.spent.shots, 1) / self.circuits
        step = np.clip(USUAL_STEP * (shots / USUAL_SHOTS) ** STEP_BY_SHOTS, *STEP_RANGE)
        return max(ceil(self.length / step), LEAST_STEPS) + LEAST_IN_A_STRETCH * len(self.clocks[1:])

    def limited_steps(self, total: float) -> int:
        """Return the wanted steps, or raise `InputError` if they are too many to store."""
        if (steps := self.wanted_steps(total)) > MOST_STEPS:
            raise InputError(
                f"This path takes {steps:.3g} steps, and the limit is {MOST_STEPS:,}. Shorten the time."
            )
        return steps

    def enough_shots(self, steps: int) -> int:
        """Return the budget below which noise is expected to hide the path."""
        return ENOUGH_SHOTS * self.circuits * steps * len(self._program.parameters)

    @property
    def jobs_a_measurement(self) -> int:
        """The jobs that the circuits of one step take, without a correction of gate errors."""
        return 1

    def _within_jobs(self, steps: int, jobs_a_step: int = 1) -> int:
        """Return as many of these steps as the limit on jobs allows beside the final measurement."""
        if self.max_jobs is None:
            return steps
        return min(steps, max((self.max_jobs - self.spent.jobs - 1) // jobs_a_step, len(self.clocks), 1))

    def most_seconds(self, total: int) -> float:
        """Return an upper bound on the QPU time of the path with this total of shots."""
        planner, backend = self.planner, self.planner.backend
        is_all_corrected = planner.setup.gate_mitigation == "path"
        steps = self._within_jobs(self.wanted_steps(total), self.jobs_a_measurement + is_all_corrected)
        correction = planner.correction(self._program, self.ending.busiest, is_last=True)
        # A measurement that is corrected for gate errors has longer, folded circuits, so its shots are timed
        # separately.
        corrected = total // (steps + 1) + int(is_all_corrected * SHARE_ON_THE_PATH * total)
        # The McLachlan distance of the last state takes a job beside that state's corrected measurement.
        jobs = steps * (self.jobs_a_measurement + is_all_corrected)
        jobs += planner.distance and correction is not None
        of_steps = backend.most_seconds(self.step_plan, total - corrected, jobs)
        return of_steps + backend.most_seconds(correction or self.step_plan, corrected, 1)

    def with_steps(self, total: int, steps: int) -> Method:
        end_step, regularizer = self.first_step + steps, self.regularizer
        times = step_ends(self.clocks, steps, ramp) if self.clocks else ()
        if isinstance(regularizer, Tracking) and steps:
            regularizer = regularizer.every(self.length / steps)
        return Method(
            ending=self.ending,
            allocator=PathBudget(total, end_step, (total - self.spent.shots) // (steps + 1)),
            regularizer=regularizer,
            stepper=Adams(end_step, self.planner.equation.is_schroedinger, self.first_step, times),
            max_steps=end_step + 1,
            max_jobs=self.max_jobs,
        )

    def _jobs(self, total: int, steps: int) -> tuple[int, int]:
        """Return the jobs of the whole run with so many steps, and the jobs of its final measurement."""
        estimator = PathEstimator(self.planner, self.with_steps(total, steps), self.grown)
        estimator.program, estimator.spent = self._program, self.spent
        estimator.begin_step(self.first_step)
        each = estimator.jobs_of(estimator.step_calls(self.ending.busiest)) if steps else 0
        estimator.spent = replace(self.spent, shots=total - (total - self.spent.shots) // (steps + 1))
        last = estimator.jobs_of(estimator.last_calls(self.ending.time))
        return self.spent.jobs + steps * each + last, last

    def _checked_steps(self, total: int) -> int:
        """Return the number of steps, or raise `InputError` if the shots or the jobs cannot hold the path."""
        steps = self._within_jobs(self.limited_steps(total), self.jobs_a_measurement)
        fresh, stretches = total - self.spent.shots, len(self.clocks)
        if fresh < (fewest := FEWEST_SHOTS * self.planner.backend.least_shots(self.step_plan) * (steps + 1)):
            raise InputError(
                f"A budget of {fresh:,} shots is too small for {steps} steps of {self.circuits:,} circuits. "
                f"The least that can run is about {fewest:,} shots, and a useful one is far larger."
            )
        while self.max_jobs is not None and self._jobs(total, steps)[0] > self.max_jobs:
            if (steps := steps - 1) < max(stretches, 1):
                needed = (
                    f"a step for each of H's {stretches} stretches between jumps"
                    if stretches > 1
                    else "a step"
                )
                raise InputError(
                    f"max_jobs = {self.max_jobs} cannot hold {needed} and the final measurement. Allow more."
                )
        return steps

    def _warn_if_short(self, total: int, steps: int) -> None:
        """Warn if the jobs or the shots are too few to follow the path well."""
        fresh, parameters = total - self.spent.shots, len(self._program.parameters)
        if self.grows and self.max_jobs is not None:
            spare = self.max_jobs - self._jobs(total, steps)[0]
            if spare < steps:
                _few_jobs_to_grow(spare, is_empty=not parameters)
        if self.length / steps > LONGEST_STEP:
            warn(
                f"max_jobs or qpu_seconds leaves {steps} steps, which are too long to follow this H. It "
                f"takes at least {ceil(self.length / LONGEST_STEP)}. Allow more jobs, or shorten the time."
            )
        if fresh < (enough := self.enough_shots(steps)):
            warn(
                f"A budget of {fresh:,} shots is likely too small to follow this path, since noise will hide "
                f"much of it. About {enough:.0e} would begin to show it."
            )

    def method_in(self, seconds: float) -> Method:
        """Return the parts that reach the end time in this QPU time, with few enough jobs to leave shots."""
        jobs_a_step = self.jobs_a_measurement + (self.planner.setup.gate_mitigation == "path")
        closing_jobs = 1 + self.planner.distance
        fewest_jobs = max(len(self.clocks), 1) * jobs_a_step + closing_jobs
        most_jobs = min(max(jobs_within(seconds), fewest_jobs), self.max_jobs or inf)
        limited = replace(self, max_jobs=int(most_jobs))
        total = most_shots_in(seconds, limited.most_seconds)
        is_limited = self.wanted_steps(total) * jobs_a_step + closing_jobs > most_jobs
        return (limited if is_limited else self).method(total)

    def method(self, total: int) -> Method:
        """Return the method (allocator, regularizer and stepper) that reaches the end with `total` shots."""
        if steps := self._checked_steps(total):
            self._warn_if_short(total, steps)
        method = self.with_steps(total, steps)
        return method if self.max_jobs is None else replace(method, last_jobs=self._jobs(total, steps)[1])
