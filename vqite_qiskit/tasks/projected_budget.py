"""Decides how a projected path spends a budget."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np

from ..allocation.per_step import PerStep
from ..allocation.projected_budget import ProjectedBudget
from ..core.method import Method
from ..solver.feedback import Feedback
from .path_budget import FEWEST_SHOTS, LEAST_IN_A_STRETCH, LEAST_STEPS, PathBudgeting, step_ends

# δt times the frequency of H. The feedback corrects a move only in the next step, so short steps pay even
# though each is noisier. Steps twice as long raise the infidelity by 70%.
STEP = 0.15
# Steps get longer if a circuit would otherwise have fewer shots than this in each, up to `LONGEST_STEP`.
LEAST_SHOTS, LONGEST_STEP = 20, 0.5
# A circuit should get this many shots in a step. With fewer, a quench of four spins ends over 10% off.
ENOUGH_SHOTS = 15


@dataclass(frozen=True)
class ProjectedBudgeting(PathBudgeting):
    def wanted_steps(self, total: float) -> int:
        if self.ending.time <= self.start_time:
            return 0
        affordable = (total - self.spent.shots) / (LEAST_SHOTS * self.circuits)
        steps = ceil(np.clip(affordable, self.length / LONGEST_STEP, self.length / STEP))
        return max(steps, LEAST_STEPS) + LEAST_IN_A_STRETCH * len(self.clocks[1:])

    @cached_property
    def jobs_a_measurement(self) -> int:
        """The jobs that one step's circuits take, which can be too many for one upload."""
        return self.planner.backend.jobs_for(self.step_plan, np.full(self.circuits, 1000))

    def _stepper(self, steps: int) -> Feedback:
        clock = np.array([self.start_time, self.ending.time]), np.array([0, self.length or 1.0])
        return Feedback(step_ends(self.clocks or [clock], steps, np.ones) if steps else (), self.first_step)

    def with_steps(self, total: int, steps: int) -> Method:
        end_step = self.first_step + steps
        return Method(
            ending=self.ending,
            allocator=ProjectedBudget(total, end_step, (total - self.spent.shots) // (steps + 1)),
            regularizer=self.regularizer,
            stepper=self._stepper(steps),
            max_steps=end_step + 1,
            max_jobs=self.max_jobs,
        )

    def enough_shots(self, steps: int) -> int:
        return ENOUGH_SHOTS * self.circuits * steps

    def is_affordable(self, total: int | None, seconds: float | None) -> bool:
        """Tell whether a budget of shots or of QPU time is enough for the many circuits of this method.

        A step must also fit in one job, since each job waits in a queue and is billed some seconds.
        """
        if self.ending.time <= self.start_time or self.jobs_a_measurement > 1:
            return False
        steps = self.wanted_steps(0)
        needed = max(
            self.enough_shots(steps),
            FEWEST_SHOTS * self.planner.backend.least_shots(self.step_plan) * (steps + 1),
        )
        if seconds is not None:
            return (
                replace(self, max_jobs=min(steps + 1, self.max_jobs or steps + 1)).most_seconds(needed)
                <= seconds
            )
        return total is not None and needed <= total

    def without_shots(self) -> Method:
        """Return the method of the same path on "exact"."""
        steps = self.limited_steps(np.inf)
        return Method(
            ending=self.ending,
            allocator=PerStep(),
            regularizer=self.regularizer,
            stepper=self._stepper(steps),
            max_steps=self.first_step + steps + 1,
        )

    def total_for(self, average: int) -> int:
        """Return the budget that gives an average circuit this many shots in each step."""
        return average * self.circuits * (self.wanted_steps(np.inf) + 1)
