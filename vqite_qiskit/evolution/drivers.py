"""The public ways into the loop."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..allocation.per_step import PerStep
from ..errors import InputError, warn
from ..execution.choose import BackendLike, backend_from_json, backend_to_json, make_backend, with_tiles
from ..execution.options import IBM
from ..measurement.circuits import named_circuits
from ..measurement.equations import Equations
from ..measurement.measured import Measured
from ..problem.problem import Problem, system_of
from ..report.result import Result
from ..solver.regularizers import Regularizer
from ..solver.steppers import Stepper
from ..storage.files import PathLike, fresh_folder, make_folder, sole_writer
from ..storage.folder import RunFolder, library_versions
from .assembly import Assembly, for_evolution, for_ground_state
from .extension import asks_for_more, extended
from .loop import Callback, Run, history_of, is_finished
from .meter import Meter, Purpose
from .settings import Settings


def _folder_for_jobs(assembly: Assembly) -> Path | None:
    """Paid jobs are always recorded."""
    if not isinstance(assembly.described, IBM):
        return None
    path = fresh_folder(Path("runs", "ibm"))
    warn(f"Jobs on hardware need a folder to be recovered from, so this one is kept in {path}.")
    return path


def launch(assembly: Assembly, out: PathLike | None, callback: Callback | None, progress: bool) -> Result:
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


def earlier_result(start: Result | PathLike | None) -> Result | None:
    if start is None or isinstance(start, Result):
        return start
    if not isinstance(start, str | os.PathLike):
        raise InputError(f"start must be a Result or a run folder, not {type(start).__name__}.")
    return load(start)


def evolve(
    problem: Problem,
    time: float,
    *,
    mode: str = "imaginary",
    backend: BackendLike = "aer",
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
    start: Result | PathLike | None = None,
) -> Result:
    """Follow a state through imaginary or real time, by integrating McLachlan's equations M θ̇ = V.

    Args:
        problem: H, the ansatz and the first parameters.
        time: How long to evolve, in units of 1/H. Imaginary time needs a few times 1/gap to converge.
        mode: "imaginary" for exp(-Hτ), which cools towards the ground state, or "real" for exp(-iHt).
        backend: Where circuits run: "exact", "emulator", "aer", "aer-sampler", a fake device's name, a
            `BaseSamplerV2`, a `BackendV2`, or `Aer`, `Device` or `IBM`. "exact" takes no shots.
        shots: The shots of an average circuit in each step, or a `PerStep`. By default 10,000.
        regularizer: What keeps noise from driving directions that hardly change the state. By default
            `Tikhonov`, with ε = 1e-6 on "exact" and 1e-2 with shots.
        stepper: How θ̇ is integrated: `Euler`, the default, `RK4` or `SciPy`.
        plan: "paper" has a circuit for each quantity, and "grouped" reads commuting ones together.
        observables: Operators to measure at each time, by name.
        distance: Whether to measure the McLachlan distance L², the part of the true motion that the ansatz
            misses. It needs circuits for ⟨H²⟩.
        tolerance: Stop early once the energy falls by less than this in a unit of imaginary time.
        max_steps: The step limit. By default over ten times the steps that `max_dt` alone would need.
        seed: Fixes the shots of a simulated run. By default a fresh one, which the result holds.
        out: A new folder to write the run to as it goes, so that it can be resumed.
        callback: Gets each `Step`, the start included. Returning True stops the run there.
        progress: Whether to show a progress bar.
        start: An earlier result or run folder, whose last state is the first one here, at time 0.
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
        start=earlier_result(start),
    )
    return launch(assembly, out, callback, progress)


def ground_state(
    problem: Problem | SparsePauliOp,
    total_shots: int | float | None = None,
    *,
    qpu_seconds: float | None = None,
    backend: BackendLike = "aer",
    observables: Mapping[str, SparsePauliOp] | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    callback: Callback | None = None,
    progress: bool = False,
    max_jobs: int | None = None,
    start: Result | PathLike | None = None,
) -> Result:
    """The lowest state of the ansatz that a budget can find, with its energy from fresh shots.

    The path is not that of imaginary time, which saves most of the shots.

    Args:
        problem: H, the ansatz and the first parameters. A bare H gets an ansatz that fits it.
        total_shots: The budget, which counts every shot of every circuit.
        qpu_seconds: On a device, the budget as QPU time instead.
        backend: Where circuits run, as in `evolve`. "exact" needs no budget, and runs until it has converged.
        observables: Operators to measure beside the energy, by name.
        seed: Fixes the shots of a simulated run. By default a fresh one, which the result holds.
        out: A new folder to write the run to as it goes, so that it can be resumed.
        callback: Gets each `Step`, the start included. Returning True stops the run there.
        progress: Whether to show a progress bar.
        max_jobs: The most round trips to the backend, the final measurement included. Fewer mean fewer and
            larger steps. By default 25 for a fixed ansatz on a device, and else no limit.
        start: An earlier result or run folder, whose last state is refined.
    """
    assembly = for_ground_state(
        problem,
        total_shots,
        qpu_seconds=qpu_seconds,
        backend=backend,
        observables=observables,
        seed=seed,
        max_jobs=max_jobs,
        start=earlier_result(start),
    )
    return launch(assembly, out, callback, progress)


def measure_start(assembly: Assembly, time: float = 0.0) -> Measured:
    """One measurement of M and V at the initial parameters."""
    problem, backend = assembly.problem, assembly.backend
    meter = Meter(system_of(problem), assembly.settings, backend)
    backend.open(_folder_for_jobs(assembly))
    try:
        return meter.measure(time, problem.initial_parameters, Purpose.STEP)
    finally:
        backend.close()


def equations(
    problem: Problem,
    *,
    mode: str = "imaginary",
    backend: BackendLike = "aer",
    shots: PerStep | int | float | None = None,
    plan: str = "paper",
    time: float = 0.0,
    seed: int | None = None,
) -> Equations:
    """Measure the metric M, the force V and the energy once.

    Args:
        problem: H, the ansatz, and as its initial parameters the point to measure at.
        mode: "imaginary" or "real" time, which have different forces.
        backend: Where circuits run, as in `evolve`.
        shots: The shots of each circuit. By default 10,000.
        plan: "paper" has a circuit for each quantity, and "grouped" reads commuting ones together.
        time: The t of a Hamiltonian that depends on time.
        seed: Fixes the shots of a simulator.
    """
    made = for_evolution(problem, time, mode=mode, backend=backend, shots=shots, plan=plan, seed=seed)
    return Equations(measure_start(made, time))


def circuits(problem: Problem, *, mode: str = "imaginary", plan: str = "paper") -> list[QuantumCircuit]:
    """The circuits of one step, in the ansatz's parameters and in the order of `Step.shots`.

    Each is named for what it reads: D[a,b], O[a], V[a] or E, where a and b count the ansatz's rotations.

    Args:
        problem: H and the ansatz.
        mode: "imaginary" or "real" time, whose forces need different circuits.
        plan: "paper" has a circuit for each quantity, and "grouped" reads commuting ones together.
    """
    made = for_evolution(problem, 0.0, mode=mode, backend="exact", plan=plan)
    return named_circuits(Meter(system_of(problem), made.settings, made.backend).plan(0.0, Purpose.STEP))


def load(path: PathLike) -> Result:
    """A stored run, finished or not. See `Result.status`.

    Args:
        path: The folder that the run had as `out`.
    """
    folder = RunFolder(path)
    header, steps = folder.header(), folder.steps()
    problem, settings = folder.problem(), Settings.from_json(header["settings"])
    noted = {"status": "finished", "reason": ""} if is_finished(steps, settings) else folder.status()
    if noted["status"] == "finished" and not is_finished(steps, settings):
        noted = {"status": "unfinished", "reason": "Its last steps are missing."}
    known = header["problem"]["time_dependence"] != "function"
    return Result(
        problem,
        settings.outline,
        history_of(steps, settings),
        noted["status"],
        noted["reason"],
        folder.path,
        knows_hamiltonian=known,
    )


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
) -> Result:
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
    """
    folder, stored = RunFolder(path), load(path)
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
            backend_from_json(header["backend"], backend), "all" if settings.ending.end_time is None else 1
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
        made = make_backend(chosen, system_of(problem), header["backend"].get("chosen"))

        def run(settings: Settings) -> Result:
            records = {"settings": settings.to_json(), "backend": backend_to_json(chosen, made)}
            folder.write_header(header | records)
            return Run(problem, settings, made, folder).go(callback, progress)

        if stored.status != "finished":  # it may have a job out, which belongs to its present settings
            stored = run(settings)
        if stored.status != "finished" or not wants_more:
            return stored
        limit = None if max_jobs is None else checks.count("max_jobs", max_jobs)
        return run(extended(settings, system_of(problem), made, folder.steps(), total_shots, time, limit))
