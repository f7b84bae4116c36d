"""Where a study's runs are done. Tasks and their records are JSON text, and no folder needs to be shared."""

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

Task = tuple[str, str, int, bool]  # a packed problem, a config, a seed, and whether the start is a warm one
Outcomes = Iterator[tuple[str, dict[str, Any]]]
_ENVIRONMENT = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS", "RAYON_NUM_THREADS"),
    "1",
) | {"VQITE_QUIET": "1"}  # a study counts its runs instead


def packed(problem: Problem) -> str:
    record, circuits = problem_to_files(problem)
    return json.dumps([record, base64.b64encode(circuits).decode()])


@lru_cache(maxsize=4)
def _unpacked(text: str) -> Problem:
    record, circuits = json.loads(text)
    return problem_from_files(record, base64.b64decode(circuits), None)


def _failure(error: BaseException) -> Values:
    return {"summary": {"status": "failed", "warnings": [f"{type(error).__name__}: {error}"]}}


def one_run(problem: str, config: str, seed: int, is_warm: bool = False) -> str:
    # One thread, since sums depend on their order, and results must not depend on the machine's share.
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", VqiteWarning)  # the summary keeps them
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
        except Exception as error:  # recorded and reported, so that the other runs go on
            return json.dumps(_failure(error))


def _in_pool(tasks: dict[str, Task], workers: int) -> Outcomes:
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(workers, env=_ENVIRONMENT, timeout=30)  # idle workers outlive no killed parent
    try:
        futures = {pool.submit(one_run, *task): name for name, task in tasks.items()}
        for future in as_completed(futures):
            yield futures[future], json.loads(future.result())
    finally:
        pool.shutdown(kill_workers=True)


def locally(tasks: dict[str, Task], workers: int) -> Outcomes:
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
            except Exception as error:  # the run killed its workers, or they lack the package
                record = _failure(error)
            yield futures.pop(future), record
