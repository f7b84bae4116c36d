"""Makes the task that carries a finished run on, to a larger budget or to a later time."""

from collections.abc import Sequence
from dataclasses import replace

from .. import checks
from ..allocation.budget import Budget
from ..allocation.path_budget import PathBudget
from ..core.meter import Spent
from ..errors import InputError
from ..execution.base import Backend
from ..measurement.equation_of_motion import Equation
from ..problem.system import System
from ..solver.controlled import Controlled
from ..storage.step import Step
from ..strategies.choose import strategy_for
from .base import Task
from .evolution import EvolutionTask
from .path_budget import PathBudgeting
from .path_steps import scan_of, step_allowance, with_landings
from .projected import ProjectedTask
from .projected_budget import ProjectedBudgeting
from .search import SearchTask
from .search_budget import DEVICE_JOBS, Earlier, SearchBudgeting


def _is_more(name: str, wanted: float, had: float) -> bool:
    if wanted < had:
        raise InputError(f"{name} = {wanted:g} is below the run's {had:g}. It counts from the run's start.")
    return wanted > had


def _path_asks_for_more(task: EvolutionTask, total_shots: float | None, time: float | None) -> bool:
    budget, end = task.method.allocator, task.ending.time
    wanted_time = end if time is None else checks.real("time", time)
    if not isinstance(budget, PathBudget):
        if total_shots is not None:
            raise InputError(
                "total_shots is for a run on a budget, and this one has none. Give it a later time."
            )
        return _is_more("time", wanted_time, end)
    total = budget.total if total_shots is None else checks.count("total_shots", total_shots)
    if (wanted_time, total) != (end, budget.total) and not (wanted_time > end and total > budget.total):
        raise InputError(
            f"A path on a budget is carried on with both a later time than {end:g}, and more total_shots "
            f"than {budget.total:,}. Both count from the run's start."
        )
    return wanted_time > end


def _search_asks_for_more(task: SearchTask, total_shots: float | None, time: float | None) -> bool:
    if time is not None:
        raise InputError("time is for a run of evolve. A search for the ground state takes total_shots.")
    if not isinstance(budget := task.method.allocator, Budget):
        raise InputError(
            "total_shots is for a run on a budget, and this one has none. It has converged without shots."
        )
    return _is_more("total_shots", checks.count("total_shots", total_shots), budget.total)


def asks_for_more(task: Task, total_shots: float | None, time: float | None) -> bool:
    """Tell whether these arguments of `resume` go beyond the task, or refuse them if they do not apply.

    Asking for what the run already has is a plain resume, so that the same call can be repeated.
    """
    if total_shots is None and time is None:
        return False
    if isinstance(task, EvolutionTask):
        return _path_asks_for_more(task, total_shots, time)
    if isinstance(task, SearchTask):
        return _search_asks_for_more(task, total_shots, time)
    raise InputError("A reading of a state cannot be carried on. Take a new one with more shots.")


def _as_many_jobs_again(task: EvolutionTask | SearchTask, last: Step) -> int | None:
    return None if task.method.max_jobs is None else last.jobs + task.method.max_jobs


def _longer_path(
    task: EvolutionTask,
    system: System,
    backend: Backend,
    last: Step,
    total_shots: float | None,
    time: float,
    max_jobs: int | None,
) -> EvolutionTask:
    method, first_step = task.method, last.index + 1
    has_budget = isinstance(method.allocator, PathBudget)
    ending = replace(task.ending, time=time, is_scanned=task.ending.is_scanned or has_budget)
    scan = scan_of(system.hamiltonian, ending, last.time)
    if isinstance(task, ProjectedTask) and scan is not None:
        labels = {term.label(system.num_qubits) for term in scan.terms}
        if strangers := labels.difference(task.terms):
            raise InputError(
                f"At the later times H has the term {min(strangers)}, which this projected path has not "
                "tracked. Start a new run from this one's result, with start=."
            )
    if has_budget or isinstance(task, ProjectedTask):
        budgeting = (ProjectedBudgeting if isinstance(task, ProjectedTask) else PathBudgeting)(
            task.planner(system, backend),
            with_landings(ending, scan, None),
            method.regularizer,
            scan,
            max_jobs or _as_many_jobs_again(task, last),
            last.grown.tolist(),
            grows=bool(system.pool) and task.may_grow,
            first_step=first_step,
            start_time=last.time,
            spent=Spent(last.total_shots, jobs=last.jobs),
        )
        if isinstance(budgeting, ProjectedBudgeting) and not has_budget:
            method = budgeting.without_shots()
        else:
            method = budgeting.method(checks.count("total_shots", total_shots))
    else:
        stepper = method.stepper
        if isinstance(stepper, Controlled):
            stepper = Controlled.for_path(
                time - last.time, Equation.of(system, task.mode), grows=stepper.grows
            )
        ending = with_landings(ending, scan, stepper)
        more = step_allowance(ending, last.time, stepper, is_exact=not backend.sampled)
        method = replace(method, ending=ending, stepper=stepper, max_steps=first_step + more)
    return replace(task, method=method, first_step=first_step, qpu_seconds=None)


def _longer_search(
    task: SearchTask, system: System, backend: Backend, last: Step, total: int, max_jobs: int | None
) -> SearchTask:
    # A search on a device that had the default limit gets that default anew, which may also lift it.
    had_default = backend.has_queue and not system.pool and (task.method.max_jobs or 0) >= DEVICE_JOBS
    if max_jobs is None and not had_default:
        max_jobs = _as_many_jobs_again(task, last)
    spent = Spent(shots=last.total_shots, jobs=last.jobs)
    earlier = Earlier(task.earlier_shots + last.total_shots, last.index + 1, spent)
    budgeting = SearchBudgeting(
        strategy_for(system), task.planner(system, backend), max_jobs, last.grown.tolist()
    )
    return replace(task, method=budgeting.method(total, earlier), first_step=last.index + 1, qpu_seconds=None)


def carried_on(
    task: Task,
    system: System,
    backend: Backend,
    steps: Sequence[Step],
    total_shots: float | None,
    time: float | None,
    max_jobs: int | None,
) -> Task:
    """Return the task that goes on from the `steps` of a finished one, if `asks_for_more` is true."""
    if isinstance(task, EvolutionTask):
        return _longer_path(
            task, system, backend, steps[-1], total_shots, checks.real("time", time), max_jobs
        )
    assert isinstance(task, SearchTask)
    return _longer_search(
        task, system, backend, steps[-1], checks.count("total_shots", total_shots), max_jobs
    )
