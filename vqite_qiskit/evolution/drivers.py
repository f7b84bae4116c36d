"""The public ways into the loop."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..allocation.per_step import PerStep
from ..errors import InputError, warn
from ..execution.choose import backend_from_json, backend_to_json, make_backend, with_tiles
from ..execution.options import IBM
from ..measurement.circuits import named_circuits
from ..measurement.equations import Equations
from ..problem.problem import Problem
from ..report.result import Result
from ..solver.regularizers import Regularizer
from ..solver.steppers import Stepper
from ..storage.files import PathLike, fresh_folder, make_folder, sole_writer
from ..storage.folder import RunFolder, library_versions
from .assembly import Assembly, for_evolution, for_ground_state
from .loop import Callback, Run
from .meter import Meter, fresh_memory
from .settings import Settings


def _folder_for_jobs(assembly: Assembly) -> Path | None:
    """Paid jobs are always recorded."""
    if not isinstance(assembly.described, IBM):
        return None
    path = fresh_folder(Path("runs", "ibm"))
    warn(f"Jobs on hardware need a folder to be recovered from, so this one is kept in {path}.")
    return path


def start(assembly: Assembly, out: PathLike | None, callback: Callback | None, progress: bool) -> Result:
    problem, settings, backend = assembly.problem, assembly.settings, assembly.backend
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {type(callback).__name__}.")
    if (out := _folder_for_jobs(assembly) if out is None else out) is None:
        return Run(problem, settings, backend, None).go(callback, progress)
    folder = RunFolder(out)
    folder.refuse_used()
    records = settings.to_json(), backend_to_json(assembly.described, backend)
    make_folder(folder.path)
    with sole_writer(folder.path):
        folder.begin(problem, *records)
        try:
            return Run(problem, settings, backend, folder).go(callback, progress)
        except InputError:
            folder.discard_if_empty()  # so that the corrected run can have the folder
            raise


def evolve(
    problem: Problem,
    time: float,
    *,
    mode: str = "imaginary",
    backend: Any = "aer",
    shots: PerStep | int | float | None = None,
    regularizer: Regularizer | None = None,
    stepper: Stepper | None = None,
    plan: str = "paper",
    observables: Mapping[str, SparsePauliOp] | None = None,
    distance: bool = False,
    tolerance: float | None = None,
    max_steps: int | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """Integrate M θ̇ = V from 0 to `time`.

    Args:
        mode: "imaginary" or "real" time.
        backend: "exact", "emulator", "aer", "aer-sampler", a fake device's name, a `BaseSamplerV2`, a
            `BackendV2`, or `Aer`, `Device` or `IBM`.
        shots: `PerStep`, or the average for each circuit. By default 10,000.
        regularizer: By default `Tikhonov`, with ε = 1e-6 on "exact" and 1e-2 with shots.
        stepper: By default `Euler`.
        plan: "paper" has a circuit for each quantity, and "grouped" reads commuting ones together.
        observables: Operators to measure at each time, by name.
        distance: Whether to measure the McLachlan distance L², which needs circuits for ⟨H²⟩.
        tolerance: Stop early once the energy falls by less than this in a unit of imaginary time.
        max_steps: The step limit. By default over ten times the steps that `max_dt` alone would need.
        seed: Fixes a simulated run. By default a fresh one, which the result holds.
        out: A new folder to write the run to as it goes.
        callback: Gets each `Step`, the start included. Returning True stops the run there.
        progress: Whether to show a progress bar.
    """
    assembly = for_evolution(
        problem,
        time,
        mode=mode,
        backend=backend,
        shots=shots,
        regularizer=regularizer,
        stepper=stepper,
        plan=plan,
        observables=observables,
        distance=distance,
        tolerance=tolerance,
        max_steps=max_steps,
        seed=seed,
    )
    return start(assembly, out, callback, progress)


def ground_state(
    problem: Problem,
    total_shots: int | float | None = None,
    *,
    qpu_seconds: float | None = None,
    backend: Any = "aer",
    observables: Mapping[str, SparsePauliOp] | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """The lowest state of the ansatz that a budget can find, with its energy from fresh shots.

    Give `total_shots`, which counts every sample, or on a device `qpu_seconds`. The path is not that of
    imaginary time. The other arguments are those of `evolve`.
    """
    assembly = for_ground_state(
        problem, total_shots, qpu_seconds=qpu_seconds, backend=backend, observables=observables, seed=seed
    )
    return start(assembly, out, callback, progress)


def equations(
    problem: Problem,
    *,
    mode: str = "imaginary",
    backend: Any = "aer",
    shots: PerStep | int | float | None = None,
    plan: str = "paper",
    time: float = 0.0,
    seed: int | None = None,
) -> Equations:
    """M, V and the energy at the problem's initial parameters, with `shots` for every circuit.

    `time` matters only to a Hamiltonian that depends on it.
    """
    made = for_evolution(problem, time, mode=mode, backend=backend, shots=shots, plan=plan, seed=seed)
    meter = Meter(problem, made.settings, made.backend, fresh_memory())
    made.backend.open(_folder_for_jobs(made))
    try:
        return meter.equations(time, problem.initial_parameters, "step")
    finally:
        made.backend.close()


def circuits(problem: Problem, *, mode: str = "imaginary", plan: str = "paper") -> list[QuantumCircuit]:
    """The circuits of one step, in the ansatz's parameters and in the order of `Step.shots`.

    Each is named for what it reads: D[a,b], O[a], V[a] or E, where a and b count the ansatz's rotations.
    """
    made = for_evolution(problem, 0.0, mode=mode, backend="exact", plan=plan)
    return named_circuits(Meter(problem, made.settings, made.backend, fresh_memory()).plan(0.0, "step"))


def load(path: PathLike) -> Result:
    """A stored run, finished or not. See `Result.status`."""
    folder = RunFolder(path)
    header, steps = folder.header(), folder.steps()
    noted = {"status": "finished", "reason": ""} if steps and steps[-1].is_last else folder.status()
    if noted["status"] == "finished" and not (steps and steps[-1].is_last):
        noted = {"status": "unfinished", "reason": "Its last steps are missing."}
    problem, settings = folder.problem(), Settings.from_json(header["settings"])
    known = header["problem"]["time_dependence"] != "function"
    return Result(
        problem, settings, steps, noted["status"], noted["reason"], folder.path, knows_hamiltonian=known
    )


def resume(
    path: PathLike,
    *,
    backend: Any = None,
    hamiltonian: Callable[[float], SparsePauliOp] | None = None,
    max_qpu_seconds: float | None = None,
    max_steps: int | None = None,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """Go on with a stored run. A simulated one ends exactly as it would have unbroken.

    Args:
        backend: Needed where the run had a sampler, device or service object of yours.
        hamiltonian: Needed where the run's Hamiltonian was a function.
        max_qpu_seconds: A new cap for the whole run, what it has used included.
        max_steps: A new step limit.
    """
    folder = RunFolder(path)
    if (stored := load(path)).status == "finished":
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
            backend_from_json(header["backend"], backend), "all" if np.isinf(settings.time) else 1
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
            warn(
                f"The run began with other versions of {', '.join(changed)}, so its random draws may differ."
            )
        made = make_backend(chosen, problem, header["backend"].get("chosen"))
        folder.write_header(
            header | {"settings": settings.to_json(), "backend": backend_to_json(chosen, made)}
        )
        return Run(problem, settings, made, folder).go(callback, progress)
