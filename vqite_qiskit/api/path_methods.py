"""Chooses the parts of an evolution by McLachlan's method, with a budget or without one."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .. import checks
from ..core.endings import AtTime
from ..core.meter import Setup
from ..core.method import Method
from ..core.planner import Planner
from ..errors import InputError
from ..execution.base import Backend
from ..execution.choose import Described, make_backend
from ..measurement.equation_of_motion import Equation
from ..problem.system import System
from ..solver.regularizers import Regularizer
from ..solver.steppers import Stepper
from ..solver.time_scan import Scan
from ..tasks.evolution import EvolutionTask
from ..tasks.path_budget import PathBudgeting
from ..tasks.path_steps import default_stepper, regularizer_for, step_allowance, with_landings
from ..tasks.qpu_time import GROWTH_HAS_NO_TIME
from .arguments import checked_seconds, checked_shots


class Path(NamedTuple):
    """What is to be evolved, and where. `scan` is None unless a scan of H(t) places the steps."""

    system: System
    equation: Equation
    setup: Setup
    backend: Described
    ending: AtTime
    scan: Scan | None


class StepOptions(NamedTuple):
    """The arguments of `evolve` that say how each step is measured and taken."""

    shots: Any
    regularizer: Regularizer | None
    stepper: Stepper | None
    max_steps: Any
    grouped: bool
    distance: bool


class Budget(NamedTuple):
    total_shots: int | None
    qpu_seconds: float | None
    max_jobs: int | None

    @classmethod
    def checked(cls, total_shots: Any, qpu_seconds: Any, max_jobs: Any, backend: Described) -> "Budget":
        jobs = None if max_jobs is None else checks.count("max_jobs", max_jobs, 2)
        if (total_shots is None) == (qpu_seconds is None):
            raise InputError(
                "Give the budget either as total_shots or as qpu_seconds. max_jobs alone is none."
            )
        if qpu_seconds is None:
            return cls(checks.count("total_shots", total_shots), None, jobs)
        return cls(None, checked_seconds(qpu_seconds, backend), jobs)

    def spent_by(self, budgeting: PathBudgeting) -> Method:
        """Return the method whose steps are chosen to fit this budget."""
        if self.total_shots is not None:
            return budgeting.method(self.total_shots)
        assert self.qpu_seconds is not None
        if budgeting.planner.system.pool and not budgeting.grown:
            raise InputError(GROWTH_HAS_NO_TIME)
        return budgeting.method_in(self.qpu_seconds)


class Planned(NamedTuple):
    """The function that makes an evolution's task from its fields, with that task's method and backend."""

    make_task: Callable[..., EvolutionTask]
    method: Method
    backend: Backend


def on_budget(path: Path, budget: Budget, steps: StepOptions, grown: Sequence[int]) -> Planned:
    """Return the path that fits a budget. `grown` lists the generators that the ansatz begins with."""
    system, equation, setup, backend, ending, scan = path
    made = make_backend(backend, system, long=setup.long, grouped=True)
    budgeting = PathBudgeting(
        Planner(system, made, setup, equation, distance=steps.distance),
        with_landings(ending, scan, None),
        regularizer_for(steps.regularizer, equation, None, is_exact=False),
        scan,
        budget.max_jobs,
        grown,
        grows=bool(system.pool) and budget.qpu_seconds is None,
    )
    return Planned(EvolutionTask, budget.spent_by(budgeting), made)


def by_steps(path: Path, steps: StepOptions, *, stands_for_budget: bool) -> Planned:
    """Return the path whose stepper chooses each step, with the same shots for each measurement of M and V.

    A budget on "exact" stands for the same run without noise.
    """
    system, equation, setup, backend, ending, scan = path
    made, is_exact = make_backend(backend, system, long=setup.long, grouped=steps.grouped), backend == "exact"
    stepper = steps.stepper or default_stepper(
        equation, ending.time, is_exact=is_exact, has_budget=stands_for_budget, grows=bool(system.pool)
    )
    ending, max_steps = with_landings(ending, scan, stepper), steps.max_steps
    if max_steps is None:
        max_steps = step_allowance(ending, 0.0, stepper, is_exact=is_exact)
    method = Method(
        ending=ending,
        allocator=checked_shots(steps.shots),
        regularizer=regularizer_for(steps.regularizer, equation, stepper, is_exact=is_exact),
        stepper=stepper,
        max_steps=checks.count("max_steps", max_steps),
    )
    return Planned(EvolutionTask, method, made)
