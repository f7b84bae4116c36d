"""The public ways into the loop."""

from collections.abc import Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.quantum_info import SparsePauliOp

from ..allocation.per_step import PerStep
from ..core.estimator import NO_SHOTS, Estimator, Purpose
from ..core.loop import Callback
from ..execution.base import Key, Request
from ..execution.choose import BackendLike
from ..execution.options import Aer, Device
from ..measurement.circuits import named_circuits
from ..measurement.equations import Equations
from ..measurement.measured import Measured
from ..measurement.plan import Plan
from ..problem.problem import Problem
from ..report.result import Result
from ..solver.regularizers import Regularizer
from ..solver.steppers import Euler, Stepper
from ..storage.files import PathLike
from .arguments import passed_on
from .assembly import Assembly, for_evolution, for_ground_state
from .launching import folder_for_jobs, launch
from .stored import earlier_result

_PREPARED: WeakKeyDictionary[Problem, dict[tuple[str, str], tuple[Estimator, Plan]]] = WeakKeyDictionary()
_NO_KEY = Key(0, 0, 0)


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
    gate_mitigation: bool | str | None = None,
    total_shots: int | float | None = None,
    qpu_seconds: float | None = None,
    max_jobs: int | None = None,
    breakpoints: Sequence[float] | None = None,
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
            `Tikhonov`, with ε = 1e-6 on "exact" and 1e-2 for Euler's steps in imaginary time. Any other path
            with shots takes its ε from the measured noise.
        stepper: How θ̇ is integrated: `Euler`, `RK4` or `SciPy`. On "exact", real time and an H that is not
            Hermitian get steps of controlled error by default. Otherwise the default is the paper's `Euler`.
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
        gate_mitigation: Whether to correct the energy and the observables for gate errors: True at every
            time, for a quarter of each step's shots, or "last" at the end alone. By default "last" on a
            device.
        total_shots, qpu_seconds: A budget, as in `ground_state`. It sets the steps, the plan, ε and the
            allocation, and the run lands on `time`. A device then takes as many tiles as fit.
        max_jobs: With a budget, the most round trips to the backend. A step takes one, and so does the end.
        breakpoints: Times at which H(t) jumps. The steps and the exact reference land on them. Unless you
            name a `stepper`, a scan finds by itself every pulse that is wider than `time` / 4000.
    """
    assembly = for_evolution(**passed_on(locals(), start=earlier_result(start)))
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
    gate_mitigation: bool | None = None,
    max_cz: int | None = None,
    for_device: str | BackendV2 | Device | None = None,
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
        gate_mitigation: Whether to correct the final energy and observables for gate errors, by default on a
            device. The final state then gets a tenth of the budget.
        max_cz: The most CZ gates of an ansatz that grows. A bare H then gets such an ansatz.
        for_device: A fake device's name or a backend object. The cap then counts the state's CZ after routing
            there, generators are chosen by their gain for each of those, and `circuit()` is routed.
    """
    assembly = for_ground_state(**passed_on(locals(), start=earlier_result(start)))
    return launch(assembly, out, callback, progress)


def measure_start(assembly: Assembly, time: float = 0.0) -> Measured:
    """One measurement of M and V at the initial parameters."""
    problem, backend, estimator = assembly.problem, assembly.backend, assembly.estimator()
    backend.open(folder_for_jobs(assembly))
    try:
        return estimator.measure(time, problem.initial_parameters, Purpose.STEP)
    finally:
        backend.close()


def _exactly(problem: Problem, mode: str, plan: str) -> Measured:
    """People call this in loops of their own, so all but the parameters is prepared once for each problem."""
    prepared = _PREPARED.setdefault(problem, {})
    if (mode, plan) not in prepared:
        estimator = for_evolution(problem, 0.0, mode=mode, backend="exact", plan=plan).estimator()
        prepared[mode, plan] = estimator, estimator.plan(0.0, Purpose.STEP)
    estimator, circuits = prepared[mode, plan]
    point = estimator.point(0.0, problem.initial_parameters)
    request = Request(circuits, point, NO_SHOTS, _NO_KEY, 0.0)
    return Measured(estimator.backend.measure(request, None)[0], point)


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
    is_plain = isinstance(problem, Problem) and type(mode) is type(plan) is str and shots is seed is None
    if is_plain and backend == "exact" and isinstance(time, float | int) and time == 0:
        return Equations(_exactly(problem, mode, plan))
    options: dict[str, Any] = {"mode": mode, "backend": backend, "shots": shots, "plan": plan, "seed": seed}
    made = for_evolution(
        problem, time, stepper=Euler(), **options
    )  # A named stepper spares the scan of H(t).
    return Equations(measure_start(made, time))


def circuits(problem: Problem, *, mode: str = "imaginary", plan: str = "paper") -> list[QuantumCircuit]:
    """The circuits of one step, in the ansatz's parameters and in the order of `Step.shots`.

    Each is named for what it reads: D[a,b], O[a], V[a] or E, where a and b count the ansatz's rotations.

    Args:
        problem: H and the ansatz.
        mode: "imaginary" or "real" time, whose forces need different circuits.
        plan: "paper" has a circuit for each quantity, and "grouped" reads commuting ones together.
    """
    made = for_evolution(problem, 0.0, mode=mode, backend=Aer("matrix_product_state"), plan=plan)
    return named_circuits(made.estimator().plan(0.0, Purpose.STEP))
