"""Runs in folders: opening them, and going on with them."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..core.loop import Callback, Run, history_of, is_finished
from ..core.settings import Settings
from ..errors import InputError, warn
from ..execution.choose import BackendLike, backend_from_json, backend_to_json, with_tiles
from ..execution.options import IBM
from ..problem.problem import system_of
from ..report.readings import ReadingRun
from ..report.result import Result
from ..storage.files import PathLike, sole_writer
from ..storage.folder import RunFolder, library_versions
from ..strategies.choose import strategy_for
from ..waiting import working
from .extension import asks_for_more, extended
from .launching import Read, evolved, read, reading_of

Stored: TypeAlias = Result | Read


def earlier_result(start: Result | PathLike | None) -> Result | None:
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
    """A stored run, finished or not, as the call that began it returns it. See its `status`.

    Args:
        path: The folder that the run had as `out`.
    """
    folder = RunFolder(path)
    header, steps = folder.header(), folder.steps()
    problem, settings = folder.problem(), Settings.from_json(header["settings"])
    status, reason = ("finished", "") if is_finished(steps, settings) else folder.status().values()
    if status == "finished" and not is_finished(steps, settings):
        status, reason = "unfinished", "Its last steps are missing."
    if settings.reads:
        counts = folder.counts(0) if steps and settings.reads_bits else None
        return reading_of(ReadingRun(settings, steps, status, reason, folder.path), counts)
    history, is_known = history_of(steps, settings), header["problem"]["time_dependence"] != "function"
    return Result(problem, settings, history, status, reason, folder.path, knows_hamiltonian=is_known)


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
) -> Stored:
    """Go on with a stored run, or carry a finished one further.

    A simulated run that was broken off ends exactly as it would have unbroken.

    Args:
        path: The folder that the run had as `out`.
        backend: Needed where the run had a sampler, device or service object of yours.
        hamiltonian: Needed where the run's Hamiltonian was a function.
        max_qpu_seconds: A new cap for the whole run, what it has used included.
        max_steps: A new step limit.
        callback: Gets each new `Step`. Returning True stops the run there.
        progress: Whether to show a progress bar.
        total_shots: A larger budget for a search for the ground state, what it has used included.
        time: A later end time for an evolution.
        max_jobs: With `total_shots`, the limit on all its jobs. By default it may take as many again.
        beta: A larger inverse temperature for a thermal state.
    """
    folder, stored = RunFolder(path), load(path)
    if beta is not None:
        if time is not None or not isinstance(stored, Result) or stored.betas is None:
            raise InputError("beta is for a run of thermal_state, and stands in place of time.")
        time = checks.real("beta", beta) / 2
    wants_more = asks_for_more(Settings.from_json(folder.header()["settings"]), total_shots, time)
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
        problem, settings = folder.problem(hamiltonian), Settings.from_json(header["settings"])
        chosen = with_tiles(
            backend_from_json(header["backend"], backend),
            "all" if settings.ending.end_time is None or settings.reads else 1,
        )
        if max_steps is not None:
            settings = replace(settings, max_steps=checks.count("max_steps", max_steps))
        if max_qpu_seconds is not None:
            if not isinstance(chosen, IBM):
                raise InputError("max_qpu_seconds is for runs on IBM hardware, and this is not one.")
            chosen = replace(chosen, max_qpu_seconds=max_qpu_seconds)
        if changed := [
            name for name, now in library_versions().items() if header["versions"].get(name) != now
        ]:
            warn(f"The run began with other versions of {', '.join(changed)}, so its draws may differ.")
        strategy = strategy_for(system_of(problem), settings.mode)
        made = strategy.backend(chosen, settings, header["backend"].get("chosen"))

        def run(settings: Settings) -> Stored:
            records = {"settings": settings.to_json(), "backend": backend_to_json(chosen, made)}
            folder.write_header(header | records)
            again = Run(problem, strategy, settings, made, folder)
            if not settings.reads:
                return evolved(again, callback, progress)
            with working("Reading the state", at_once=progress):
                return read(again)

        if stored.status != "finished":  # it may have a job out, which belongs to its present settings
            stored = run(settings)
        if stored.status != "finished" or not wants_more:
            return stored
        limit = None if max_jobs is None else checks.count("max_jobs", max_jobs)
        return run(extended(settings, strategy, made, folder.steps(), total_shots, time, limit))
