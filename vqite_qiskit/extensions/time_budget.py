"""Keeps a run within a budget of QPU time when its jobs are billed above their estimates.

The run was planned as a total of shots that fits the estimated time. After each step, this extension scales
the estimates by what recent jobs have cost, and withholds the shots that do not fit. The final measurement
is provided for first, since it is the result.
"""

from dataclasses import dataclass

from ..allocation.budget import Budget
from ..allocation.path_budget import PathBudget
from ..core.estimator import Estimator
from ..core.extension import Extension
from ..core.meter import StepData
from ..core.planner import Purpose
from ..measurement.plan import Plan
from ..run_warnings import RunWarning, WarningKind
from ..solver.regularizers import Solution
from ..storage.step import Step

# IBM takes a job's time limit in whole seconds, so up to this much of a budget cannot be used.
UNUSABLE_SECONDS = 1.0
# The final jobs get this factor on top of the overrun so far. Their mix of overhead and shots differs from
# that of a step, so they may be billed at another ratio.
FINAL_MARGIN = 1.2
# The shots of a step are not cut below this share of the time that its job costs anyway. If even that does
# not fit, a search takes fewer steps.
LEAST_SHARE = 0.25
SAMPLE = 10**6  # The time of one shot is worked out from this many.


@dataclass(frozen=True)
class Withheld:
    """The number of the budget's `shots` that the run must leave unspent."""

    shots: int = 0


class TimeBudget(Extension):
    """Withholds shots from the later steps, so that the whole run is billed at most these `seconds`."""

    name = "time_budget"
    state: Withheld

    def __init__(self, estimator: Estimator, seconds: float) -> None:
        budget = estimator.method.allocator
        assert isinstance(budget, Budget | PathBudget)
        self._estimator, self._seconds, self._budget = estimator, seconds, budget
        self.state = Withheld()

    def restore(self, state: Withheld) -> None:
        self.state = state
        self._estimator.withheld_shots = state.shots

    def _shots_in(self, seconds: float, plan: Plan, jobs: int) -> int:
        """Return the shots of a plan that so many jobs can take in this time, which may be below zero."""
        most_seconds = self._estimator.backend.most_seconds
        return int(SAMPLE * (seconds - most_seconds(plan, 0, jobs)) / most_seconds(plan, SAMPLE, 0))

    def _affordable(self, step: Step) -> int:
        """Return the most shots that the rest of the run may take, its final measurement included."""
        estimator, budget, backend = self._estimator, self._budget, self._estimator.backend
        time, closing_jobs = step.next_time, estimator.method.closing_jobs
        plan = estimator.plan(time, Purpose.STEP)
        last = estimator.planner.correction(estimator.program, time, is_last=True) or plan
        left = (self._seconds - UNUSABLE_SECONDS - step.qpu_seconds) / backend.overrun
        for_steps = left - FINAL_MARGIN * backend.most_seconds(last, budget.reserve, closing_jobs)

        steps, jobs_a_step = budget.steps - step.index - 1, -(-step.jobs // (step.index + 1))
        of_job = backend.most_seconds(plan, 0, jobs_a_step)
        fewest = max(self._shots_in(LEAST_SHARE * of_job, plan, 0), backend.least_shots(plan))
        if steps and (estimator.follows_path or self._shots_in(for_steps, plan, jobs_a_step) >= fewest):
            # A path must take all its steps, so it has no fewest shots that would make a step worth its job.
            least = backend.least_shots(plan) if estimator.follows_path else fewest
            return budget.reserve + max(self._shots_in(for_steps, plan, steps * jobs_a_step), steps * least)
        # No further step fits. The variance may take a part of the reserve, so twice the least is kept.
        fitting = max(self._shots_in(left / FINAL_MARGIN, last, closing_jobs), 2 * backend.least_shots(last))
        return min(fitting, budget.reserve)

    def complete(self, step: Step, data: StepData, here: Solution | None) -> list[RunWarning]:
        overrun, before = self._estimator.backend.overrun, self.state.shots
        if here is None or (overrun <= 1 and not before):
            return []
        self.restore(Withheld(max(self._budget.total - step.total_shots - self._affordable(step), 0)))
        if before or not self.state.shots:
            return []
        text = (
            f"IBM has billed up to {overrun:.3g} times our estimate for a job. To stay within qpu_seconds = "
            f"{self._seconds:g}, the run takes fewer shots from here on than it had planned."
        )
        return [RunWarning(WarningKind.OVER_ESTIMATE, text)]
