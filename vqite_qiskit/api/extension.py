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
from ..storage.step import Step
from ..strategies.base import Strategy
from ..strategies.path_schedule import on_path_budget
from ..strategies.schedule import Earlier, on_budget, step_plan
from .assembly import step_allowance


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
    if isinstance(settings.ending, AtTime):
        assert time is not None
        if isinstance(settings.allocator, PathBudget):
            longer = replace(settings, ending=AtTime(float(time)), first_grown=last.grown.tolist())
            begins, total = (
                (len(rows), last.time, Spent(last.total_shots, jobs=last.jobs)),
                checks.count("total_shots", total_shots),
            )
            planned = on_path_budget(longer, strategy.system, backend, total, max_jobs, begins=begins)
            return replace(planned, first_grown=settings.first_grown)
        more = step_allowance(time - last.time, settings.stepper, is_exact=not backend.sampled)
        ending = replace(settings.ending, time=float(time))
        return replace(settings, ending=ending, max_steps=len(rows) + more)
    if max_jobs is None and settings.max_jobs is not None and not backend.has_queue:
        max_jobs = last.jobs + settings.max_jobs
    spent = Spent(shots=last.total_shots, jobs=last.jobs)
    earlier = Earlier(settings.earlier_shots + last.total_shots, len(rows), spent)
    plan = step_plan(strategy.system, replace(settings, first_grown=last.grown.tolist()))
    total = checks.count("total_shots", total_shots)
    return on_budget(settings, strategy, backend, plan, total, max_jobs, earlier)
