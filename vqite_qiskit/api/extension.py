"""The settings that carry a finished run on, to a larger budget or a later time."""

from collections.abc import Sequence
from dataclasses import replace

from .. import checks
from ..allocation.budget import Budget
from ..allocation.path_budget import PathBudget
from ..core.endings import AtTime
from ..core.estimator import Spent
from ..core.settings import Settings
from ..errors import InputError
from ..execution.base import Backend
from ..solver.controlled import Controlled
from ..storage.step import Step
from ..strategies.base import Strategy
from ..strategies.path_schedule import on_path_budget
from ..strategies.path_steps import scan_of, step_allowance, with_landings
from ..strategies.schedule import DEVICE_JOBS, Earlier, on_budget, step_plan


def asks_for_more(settings: Settings, total_shots: float | None, time: float | None) -> bool:
    """Asking for what the run already has is a plain resume, so that one call can be repeated."""
    if settings.reads and (total_shots is not None or time is not None):
        raise InputError("A reading of a state cannot be carried on. Take a new one with more shots.")
    budget, end = settings.allocator, settings.ending.end_time
    if isinstance(budget, PathBudget) and end is not None:
        wanted_time = end if time is None else checks.real("time", time)
        total = budget.total if total_shots is None else checks.count("total_shots", total_shots)
        if (wanted_time, total) != (end, budget.total) and not (wanted_time > end and total > budget.total):
            raise InputError(
                f"A path on a budget is carried on with both a later time than {end:g}, and more total_shots "
                f"than {budget.total:,}. Both count from the run's start."
            )
        return wanted_time > end
    if total_shots is not None and not isinstance(budget, Budget):
        hint = "It has converged without shots." if end is None else "Give it a later time."
        raise InputError(f"total_shots is for a run on a budget, and this one has none. {hint}")
    if time is not None and end is None:
        raise InputError("time is for a run of evolve. A search for the ground state takes total_shots.")
    if total_shots is not None and isinstance(budget, Budget):
        name, had = "total_shots", float(budget.total)
        wanted = float(checks.count(name, total_shots))
    elif time is not None and end is not None:
        name, wanted, had = "time", checks.real("time", time), end
    else:
        return False
    if wanted < had:
        raise InputError(f"{name} = {wanted:g} is below the run's {had:g}. It counts from the run's start.")
    return wanted > had


def extended(
    settings: Settings,
    strategy: Strategy,
    backend: Backend,
    rows: Sequence[Step],
    total_shots: float | None,
    time: float | None,
    max_jobs: int | None,
) -> Settings:
    last = rows[-1]
    # A finished run has no job out, so it can take up today's rules.
    settings = replace(settings, first_row=len(rows), first_rules=False)
    # A search on a device that had the default limit gets that default anew, which may also lift it.
    is_search_on_device = backend.has_queue and settings.ending.end_time is None and not strategy.system.pool
    had_default = is_search_on_device and (settings.max_jobs or 0) >= DEVICE_JOBS
    if max_jobs is None and settings.max_jobs is not None and not had_default:
        max_jobs = last.jobs + settings.max_jobs
    if isinstance(settings.ending, AtTime):
        assert time is not None
        is_scanned = settings.ending.is_scanned or isinstance(settings.allocator, PathBudget)
        ending = replace(settings.ending, time=float(time), is_scanned=is_scanned)
        scan = scan_of(strategy.system.hamiltonian, ending, last.time)
        if isinstance(settings.allocator, PathBudget):
            ending = with_landings(ending, scan, None)
            longer = replace(settings, ending=ending, first_grown=last.grown.tolist())
            begins = len(rows), last.time, Spent(last.total_shots, jobs=last.jobs)
            total = checks.count("total_shots", total_shots)
            planned = on_path_budget(
                longer, strategy.system, backend, total, max_jobs, scan=scan, begins=begins
            )
            return replace(planned, first_grown=settings.first_grown)
        stepper = settings.stepper
        if isinstance(stepper, Controlled):
            stepper = Controlled.for_path(time - last.time, strategy.equation, grows=stepper.grows)
        ending = with_landings(ending, scan, stepper)
        more = step_allowance(ending, last.time, stepper, is_exact=not backend.sampled)
        return replace(settings, ending=ending, stepper=stepper, max_steps=len(rows) + more)
    spent = Spent(shots=last.total_shots, jobs=last.jobs)
    earlier = Earlier(settings.earlier_shots + last.total_shots, len(rows), spent)
    plan = step_plan(strategy.system, replace(settings, first_grown=last.grown.tolist()))
    total = checks.count("total_shots", total_shots)
    return on_budget(settings, strategy, backend, plan, total, max_jobs, earlier)
