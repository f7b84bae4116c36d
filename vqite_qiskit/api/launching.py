"""Starting a run that has been put together, with its folder."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from ..allocation.budget import Budget
from ..core.loop import Callback, Run, history_of
from ..errors import InputError, warn
from ..execution.choose import backend_to_json
from ..execution.options import IBM
from ..measurement.tally import Counts
from ..problem.problem import system_of
from ..report.excited import ExcitedStates
from ..report.readings import DensityMatrix, ReadingRun, Readings, ReadingsOfStates, Samples
from ..report.result import Result
from ..report.subspaces import SampledSubspace
from ..storage.files import PathLike, fresh_folder, make_folder, sole_writer
from ..storage.folder import RunFolder
from ..strategies.choose import strategy_for
from .assembly import Assembly
from .references import with_references

Read: TypeAlias = Readings | ReadingsOfStates | Samples | SampledSubspace | ExcitedStates


def folder_for_jobs(assembly: Assembly) -> Path | None:
    """Paid jobs are always recorded."""
    if not isinstance(assembly.described, IBM):
        return None
    path = fresh_folder(Path("runs", "ibm"))
    warn(f"Jobs on hardware need a folder to be recovered from, so this one is kept in {path}.")
    return path


@contextmanager
def new_run(assembly: Assembly, out: PathLike | None) -> Iterator[Run]:
    """With its folder, if it has one, begun and locked."""
    problem, settings, backend = assembly.problem, assembly.settings, assembly.backend
    strategy = strategy_for(system_of(problem), settings.mode)
    if (out := folder_for_jobs(assembly) if out is None else out) is None:
        yield Run(problem, strategy, settings, backend, None)
        return
    folder = RunFolder(out)
    folder.refuse_used()
    records = settings.to_json(), backend_to_json(assembly.described, backend)
    make_folder(folder.path)
    with sole_writer(folder.path):
        folder.begin(problem, *records)
        try:
            yield Run(problem, strategy, settings, backend, folder)
        except InputError:
            folder.discard_if_empty()  # so that the corrected run can have the folder
            raise


def evolved(run: Run, callback: Callback | None, progress: bool) -> Result:
    """Carry out a run that takes steps."""
    opening = run.settings.opening_warnings(run.system)
    for text in opening:
        warn(text)
    status, reason = run.execute(callback, progress)
    path = run.folder.path if run.folder else None
    result = Result(run.problem, run.settings, history_of(run.steps, run.settings), status, reason, path)
    raised = [str(text) for step in result.history if not step.is_last for text in step.doubts]
    for text in result.warnings:
        if not text.startswith((*opening, *raised, "The run is not finished")):
            warn(text)
    return result


def launch(assembly: Assembly, out: PathLike | None, callback: Callback | None, progress: bool) -> Result:
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {type(callback).__name__}.")
    with new_run(assembly, out) as run:
        return evolved(run, callback, progress)


def reading_of(found: ReadingRun, counts: Counts | None) -> Read:
    settings = found.settings
    assert isinstance(settings.allocator, Budget)
    if settings.reads_bits:
        samples = Samples(found, counts, settings.allocator.total)
        return SampledSubspace(found, samples) if settings.reads == "sqd" else samples
    if settings.states:
        return ReadingsOfStates(found)
    kinds: dict[str, Callable[[ReadingRun], Read]] = {"levels": ExcitedStates, "one_rdm": DensityMatrix}
    return kinds.get(settings.reads, Readings)(found)


def read(run: Run) -> Read:
    """Carry out a run that only reads a state."""
    for text in run.settings.inherited:  # before any shot is paid for
        warn(text)
    status, reason = run.execute(None, progress=False)
    path = run.folder.path if run.folder else None
    found = reading_of(ReadingRun(run.settings, run.steps, status, reason, path), run.counts)
    for text in found.warnings:
        if text not in run.settings.inherited:
            warn(text)
    return found


def launch_reading(assembly: Assembly, out: PathLike | None) -> Read:
    with new_run(with_references(assembly), out) as run:
        return read(run)
