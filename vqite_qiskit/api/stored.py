"""Defines `load`, which opens a run folder, and `resume`, which continues the run in a folder."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..allocation.per_step import PerStep
from ..core.journal import Journal, Outcome
from ..core.loop import Callback
from ..errors import InputError, warn
from ..execution.choose import BackendLike, Described, backend_from_json, with_tiles
from ..execution.options import IBM
from ..problem.problem import system_of
from ..report.correlations import Correlations
from ..report.excited import ExcitedStates
from ..report.reading_kinds import result_of_reading
from ..report.readings import ReadingRun, Readings, ReadingsOfStates, Samples
from ..report.result import Result
from ..report.spectra import Spectrum
from ..report.subspaces import SampledSubspace
from ..solver.regularizers import Regularizer
from ..solver.steppers import Stepper
from ..storage.files import PathLike, sole_writer
from ..storage.folder import RunFolder, library_versions
from ..tasks.base import Task
from ..tasks.carrying_on import asks_for_more, carried_on
from ..tasks.evolution import EvolutionTask
from ..tasks.own_parts import with_own_parts
from ..tasks.reading import ReadingTask
from ..tasks.records import task_from_json
from ..tasks.stepped import SteppedTask
from ..waiting import working
from .arguments import check_parts, checked_shots
from .assembly import Assembly
from .launching import header_entries, result_of, take_reading, take_steps

Stored: TypeAlias = (
    Result | Readings | ReadingsOfStates | Samples | SampledSubspace | ExcitedStates | Spectrum | Correlations
)


def earlier_result(start: Result | PathLike | None) -> Result | None:
    """Return the `Result` that `start` stands for, loading it if it is a folder. None stays None."""
    if start is None or isinstance(start, Result):
        return start
    if not isinstance(start, str | os.PathLike):
        raise InputError(f"start must be a Result or a run folder, not {type(start).__name__}.")
    if not isinstance(found := load(start), Result):
        raise InputError(
            f"{start} holds a reading of a state. Give the folder of the run that found the state."
        )
    return found


def load(path: PathLike) -> Stored:
    """Load a stored run, whether it is finished or not.

    Args:
        path: The folder that the run had as `out`.

    Returns:
        The same kind of object that the call which began the run returns, such as a `Result` for `evolve`.
        Its `status` says whether the run is finished.

    Example:
        >>> import vqite_qiskit as vq
        >>> result = vq.ground_state(vq.tfim(2), backend="exact", out="stored_run")
        >>> stored = vq.load("stored_run")
        >>> stored.status, stored.energy == result.energy
        ('finished', True)
    """
    folder = RunFolder(path)
    header, steps = folder.header(), folder.steps()
    problem, task = folder.problem(), task_from_json(header["settings"])
    outcome = Outcome("finished") if task.is_finished(steps) else Outcome(**folder.status())
    if outcome.status == "finished" and not task.is_finished(steps):
        outcome = Outcome("unfinished", "Its last steps are missing.")
    if isinstance(task, ReadingTask):
        counts = folder.counts(0) if steps and task.keeps_bits else None
        return result_of_reading(ReadingRun(task, steps, *outcome, folder.path), counts)
    assert isinstance(task, SteppedTask)
    is_known = header["problem"]["time_dependence"] != "function"
    return result_of(problem, task, steps, outcome, folder, knows_hamiltonian=is_known)


def _completed(task: Task, max_steps: Any, regularizer: Any, stepper: Any, shots: Any) -> Task:
    """Return a stored task with the user's own regularizer, stepper or shot cost put back in.

    A folder cannot store that code. If `max_steps` is given, it replaces the task's step limit.
    """
    check_parts(regularizer, stepper)
    if not isinstance(task, EvolutionTask) and any(
        part is not None for part in (regularizer, stepper, shots)
    ):
        raise InputError("regularizer, stepper and shots are for a run of evolve that had parts of your own.")
    if not isinstance(task, SteppedTask):
        return task
    method = with_own_parts(
        task.method, regularizer, stepper, None if shots is None else checked_shots(shots)
    )
    if max_steps is not None:
        method = replace(method, max_steps=checks.count("max_steps", max_steps))
    return replace(task, method=method)


def _described(task: Task, record: dict[str, Any], given: BackendLike | None, cap: float | None) -> Described:
    """Return the backend to continue on, with a new `cap` on its QPU seconds if one is given."""
    backend = with_tiles(backend_from_json(record, given), 1 if isinstance(task, EvolutionTask) else "all")
    if cap is None:
        return backend
    if not isinstance(backend, IBM):
        raise InputError("max_qpu_seconds is for runs on IBM hardware, and this is not one.")
    return replace(backend, max_qpu_seconds=cap)


def _go_on(assembly: Assembly[Any], folder: RunFolder, callback: Callback | None, progress: bool) -> Stored:
    """Update the folder's header for this run, and take the run's remaining steps or its measurement."""
    folder.write_header(folder.header() | header_entries(assembly))
    if not isinstance(assembly.task, ReadingTask):
        return take_steps(assembly, Journal(folder), callback, progress)
    with working("Reading the state", at_once=progress):
        return take_reading(assembly, Journal(folder))


def resume(
    path: PathLike,
    *,
    backend: BackendLike | None = None,
    hamiltonian: Callable[[float], SparsePauliOp] | None = None,
    max_qpu_seconds: float | None = None,
    max_steps: int | None = None,
    callback: Callback | None = None,
    progress: bool = False,
    total_shots: int | float | None = None,
    time: float | None = None,
    max_jobs: int | None = None,
    beta: float | None = None,
    regularizer: Regularizer | None = None,
    stepper: Stepper | None = None,
    shots: PerStep | None = None,
) -> Stored:
    """Continue a stored run that was interrupted, or extend a finished run.

    A simulated run that was interrupted ends exactly as it would have without the interruption.

    Args:
        path: The folder that the run had as `out`.
        backend: The run's backend. It is needed if the run used your own sampler, device or service object.
        hamiltonian: The run's H(t). It is needed if the Hamiltonian was a function.
        max_qpu_seconds: A new cap for the whole run, including the QPU time already used.
        max_steps: A new step limit.
        callback: A function that gets each new `Step`. Returning True stops the run there.
        progress: Whether to show a progress bar.
        total_shots: A larger budget for a ground-state search, including the shots already used.
        time: A later end time for an evolution.
        max_jobs: With `total_shots`, the limit on all the run's jobs. By default the run may take as many
            jobs again.
        beta: A larger inverse temperature for a thermal state.
        regularizer, stepper, shots: Your own regularizer, stepper or `PerStep` with its own cost, if the run
            had one. A folder cannot store code, so pass the same object again.

    Returns:
        The result of the whole run, of the same kind that the call which began the run returns.

    Example:
        >>> import vqite_qiskit as vq
        >>> problem = vq.Problem(vq.tfim(2), vq.sequential_ansatz(2))
        >>> first = vq.evolve(problem, 0.1, mode="real", backend="exact", out="short_run")
        >>> longer = vq.resume("short_run", time=0.2)
        >>> round(float(longer.times[-1]), 6)
        0.2
    """
    folder, stored = RunFolder(path), load(path)
    if beta is not None:
        if time is not None or not isinstance(stored, Result) or stored.betas is None:
            raise InputError("beta is for a run of thermal_state, and stands in place of time.")
        time = checks.real("beta", beta) / 2
    wants_more = asks_for_more(task_from_json(folder.header()["settings"]), total_shots, time)
    if max_jobs is not None and total_shots is None:
        raise InputError("max_jobs goes with a larger total_shots, since a run's steps are planned by it.")
    if stored.status == "finished" and not wants_more:
        return stored
    with sole_writer(folder.path):
        header = folder.header()
        if header["problem"]["time_dependence"] == "function" and hamiltonian is None:
            raise InputError(
                "This run's Hamiltonian is a function, which a folder cannot store. "
                "Pass it again, as in vq.resume(folder, hamiltonian=...)."
            )
        problem = folder.problem(hamiltonian)
        task = _completed(task_from_json(header["settings"]), max_steps, regularizer, stepper, shots)
        chosen = _described(task, header["backend"], backend, max_qpu_seconds)
        changed = [name for name, now in library_versions().items() if header["versions"].get(name) != now]
        if changed:
            warn(f"The run began with other versions of {', '.join(changed)}, so its draws may differ.")
        made = task.backend_for(system_of(problem), chosen, header["backend"].get("chosen"))
        assembly = Assembly(problem, task, chosen, made)

        # An unfinished run may have a pending job that belongs to its present task, so that task is finished
        # before the run is extended.
        # The steps are read again, since another process may have finished the run before the lock was ours.
        if not task.is_finished(folder.steps()):
            stored = _go_on(assembly, folder, callback, progress)
        elif stored.status != "finished":
            stored = load(path)
        if stored.status != "finished" or not wants_more:
            return stored
        limit = None if max_jobs is None else checks.count("max_jobs", max_jobs)
        longer = carried_on(task, assembly.system, made, folder.steps(), total_shots, time, limit)
        return _go_on(replace(assembly, task=longer), folder, callback, progress)
