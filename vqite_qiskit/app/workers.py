"""Executes a study's runs in local processes or on Dask.

Tasks and their records travel as JSON text, so the workers need no shared folder.
"""

import base64
import json
import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, as_completed
from functools import lru_cache
from typing import Any

from threadpoolctl import threadpool_limits

from ..api.launching import launch
from ..errors import InputError, RunError, VqiteWarning
from ..problem.problem import Problem
from ..storage.problems import problem_from_files, problem_to_files
from .build import assembly_of
from .config import Values
from .schema import validated

# A task holds a packed problem, a config as JSON, a seed, and whether the run has a warm start.
Task = tuple[str, str, int, bool]
Outcomes = Iterator[tuple[str, dict[str, Any]]]
_ENVIRONMENT = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS", "RAYON_NUM_THREADS"),
    "1",
) | {"VQITE_QUIET": "1"}  # A study prints its own count of runs, so the workers stay quiet.


def packed(problem: Problem) -> str:
    """Return the problem as JSON text that can be sent to a worker."""
    record, circuits = problem_to_files(problem)
    return json.dumps([record, base64.b64encode(circuits).decode()])


@lru_cache(maxsize=4)
def _unpacked(text: str) -> Problem:
    record, circuits = json.loads(text)
    return problem_from_files(record, base64.b64decode(circuits), None)


def _failure(error: BaseException) -> Values:
    return {"summary": {"status": "failed", "warnings": [f"{type(error).__name__}: {error}"]}}


def one_run(problem: str, config: str, seed: int, is_warm: bool = False) -> str:
    """Do one run, and return its summary and trajectory as JSON text. An error gives a record of failure."""
    # Use one thread, since rounding depends on the order of a sum, and results must not depend on how many
    # cores a worker gets.
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", VqiteWarning)  # The run's summary keeps these warnings.
        try:
            assembly = assembly_of(
                validated(json.loads(config) | {"seed": seed}), _unpacked(problem), is_nearby=is_warm
            )
            result = launch(assembly, None, None, False)
            paths = {
                "time": result.times,
                "energy": result.energies,
                "infidelity": result.infidelities,
                "total_shots": [step.total_shots for step in result.history],
                "error_bound": result.error_bounds,
            } | {f"<{name}>": observed.values for name, observed in result.observables.items()}
            path = {name: list(map(float, values)) for name, values in paths.items() if values is not None}
            return json.dumps(
                {"summary": result.summary(), "path": path, "warm_start": is_warm}, allow_nan=False
            )
        except Exception as error:  # The error is recorded and reported, so that the other runs go on.
            return json.dumps(_failure(error))


def _in_pool(tasks: dict[str, Task], workers: int) -> Outcomes:
    from loky import ProcessPoolExecutor

    # The timeout ends idle workers, so that they do not linger if the parent process is killed.
    pool = ProcessPoolExecutor(workers, env=_ENVIRONMENT, timeout=30)
    try:
        futures = {pool.submit(one_run, *task): name for name, task in tasks.items()}
        for future in as_completed(futures):
            yield futures[future], json.loads(future.result())
    finally:
        pool.shutdown(kill_workers=True)


def locally(tasks: dict[str, Task], workers: int) -> Outcomes:
    """Run the tasks in local processes, and yield each run's name and record as the run ends."""
    left = dict(tasks)
    while left:
        try:
            for name, record in _in_pool(dict(left), min(workers, len(left))):
                del left[name]
                yield name, record
        except BrokenExecutor:
            # A dead worker breaks the whole pool. Each run that may have killed it gets a pool of its own.
            for name in list(left)[:workers]:
                try:
                    yield from _in_pool({name: left.pop(name)}, 1)
                except BrokenExecutor as error:
                    yield name, _failure(error)


def on_dask(tasks: dict[str, Task], scheduler: str) -> Outcomes:
    """Run the tasks on a Dask cluster, and yield each run's name and record as the run ends."""
    try:
        import distributed
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install 'vqite-qiskit[dask]'.") from None
    try:
        client = distributed.Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RunError(f"Cannot reach the Dask scheduler at {scheduler}: {error}") from error
    with client:
        futures = {client.submit(one_run, *task, pure=False): name for name, task in tasks.items()}
        for future in distributed.as_completed(list(futures), loop=client.loop):
            try:
                record = json.loads(future.result())
            except Exception as error:  # The run has killed its workers, or the workers lack this package.
                record = _failure(error)
            yield futures.pop(future), record
