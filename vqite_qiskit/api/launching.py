"""Starts a run that has been put together, in its folder, and makes its result."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from ..core.journal import Journal, Outcome
from ..core.loop import Callback
from ..errors import InputError, warn
from ..execution.choose import backend_to_json, is_swept
from ..execution.options import IBM, Device
from ..problem.problem import Problem, system_of
from ..report.reading_kinds import result_of_reading
from ..report.readings import ReadingRun
from ..report.result import Result, opening_warnings
from ..storage.files import PathLike, fresh_folder, make_folder, sole_writer
from ..storage.folder import RunFolder
from ..storage.step import Step
from ..storage.thermal_allowance import with_allowance
from ..strategies.base import LARGEST_STATEVECTOR
from ..strategies.choose import strategy_for
from ..strategies.thermal import Thermal
from ..tasks.base import Task
from ..tasks.reading import ReadingTask
from ..tasks.records import task_to_json
from ..tasks.stepped import SteppedTask
from ..waiting import advise, working
from .assembly import Assembly
from .references import with_references


def folder_for_jobs(assembly: Assembly[Task]) -> Path | None:
    """Return a fresh folder if the run is on hardware, since paid jobs are always recorded."""
    if not isinstance(assembly.described, IBM):
        return None
    path = fresh_folder(Path("runs", "ibm"))
    warn(f"Jobs on hardware need a folder to be recovered from, so this one is kept in {path}.")
    return path


def header_entries(assembly: Assembly[Task]) -> dict[str, Any]:
    """Return the entries of `run.json` that hold the task and the backend."""
    return {
        "settings": task_to_json(assembly.task),
        "backend": backend_to_json(assembly.described, assembly.backend),
    }


@contextmanager
def _new_journal(assembly: Assembly[Task], out: PathLike | None) -> Iterator[Journal]:
    """Yield the journal of a new run. If the run has a folder, that is begun and locked."""
    _warn_if_hopeless(assembly)
    if (out := folder_for_jobs(assembly) if out is None else out) is None:
        yield Journal(None)
        return
    folder = RunFolder(out)
    folder.refuse_used()
    entries = header_entries(assembly)
    make_folder(folder.path)
    with sole_writer(folder.path):
        folder.begin(assembly.problem, **entries)
        try:
            yield Journal(folder)
        except InputError:
            folder.discard_if_empty()  # The corrected run can then have the same folder.
            raise


def _warn_if_hopeless(assembly: Assembly[Task]) -> None:
    """Warn before the first paid job if gate errors are expected to leave no signal."""
    if isinstance(assembly.described, IBM):
        from .outlook import hopeless, outlooks

        # The signal does not depend on the shots.
        for text in hopeless(outlooks(assembly, 1, corrects=False)):
            warn(text)


def _name_faster_backend(assembly: Assembly[Task]) -> None:
    """Name the emulator in the lines of a long wait, if it could do this simulation."""
    backend, task = assembly.backend, assembly.task
    needs_whole_strings = isinstance(task, ReadingTask) and task.keeps_bits
    system = assembly.system
    if not (
        backend.runs_circuits and (task.long or system.num_qubits <= LARGEST_STATEVECTOR or is_swept(system))
    ):
        return
    if isinstance(assembly.described, IBM) or (task.long and needs_whole_strings):
        return
    if backend.has_perfect_gates and not task.gate_mitigation:
        advise("The backend 'emulator' has the same shot noise, and is much faster.")
    elif isinstance(assembly.described, Device):
        advise("The backend 'emulator' is much faster without the chip's noise, which estimate forecasts.")


def result_of(
    problem: Problem,
    task: SteppedTask,
    steps: Sequence[Step],
    outcome: Outcome,
    folder: RunFolder | None,
    *,
    knows_hamiltonian: bool = True,
) -> Result:
    system, history = system_of(problem), task.history_of(steps)
    if isinstance(strategy_for(system, task.mode), Thermal):
        history = with_allowance(history, system.hamiltonian.start, list(task.observables.values()))
    path = folder.path if folder else None
    return Result(problem, task, history, *outcome, path, knows_hamiltonian=knows_hamiltonian)


def take_steps(
    assembly: Assembly[SteppedTask], journal: Journal, callback: Callback | None, progress: bool
) -> Result:
    """Carry out an evolution or a search, and give each of its warnings once, as early as it is known."""
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {type(callback).__name__}.")
    problem, task = assembly.problem, assembly.task
    opening = opening_warnings(problem, task)
    for text in opening:
        warn(text)
    # A run on hardware mostly waits in a queue, so its pace so far says nothing of the time left.
    is_silent = progress or isinstance(assembly.described, IBM)
    with nullcontext() if is_silent else working("Taking the steps"):
        _name_faster_backend(assembly)
        outcome = task.run(problem, assembly.backend, journal, callback, progress)
    result = result_of(problem, task, journal.steps, outcome, journal.folder)
    raised = [str(text) for step in result.history if not step.is_last for text in step.doubts]
    for text in result.warnings:
        if not text.startswith((*opening, *raised, "The run is not finished")):
            warn(text)
    return result


def take_reading(assembly: Assembly[ReadingTask], journal: Journal) -> Any:
    """Carry out a reading. The warnings about its state come first, before any shot is paid for."""
    task = assembly.task
    for text in task.inherited:
        warn(text)
    _name_faster_backend(assembly)
    outcome = task.run(assembly.problem, assembly.backend, journal, None, progress=False)
    path = journal.folder.path if journal.folder else None
    found = result_of_reading(ReadingRun(task, journal.steps, *outcome, path), journal.counts)
    for text in found.warnings:
        if text not in task.inherited:
            warn(text)
    return found


def launch(
    assembly: Assembly[SteppedTask], out: PathLike | None, callback: Callback | None, progress: bool
) -> Result:
    with _new_journal(assembly, out) as journal:
        return take_steps(assembly, journal, callback, progress)


def launch_reading(assembly: Assembly[ReadingTask], out: PathLike | None) -> Any:
    """Take a new reading, and return the result that its kind makes."""
    assembly = with_references(assembly)
    with _new_journal(assembly, out) as journal:
        return take_reading(assembly, journal)
