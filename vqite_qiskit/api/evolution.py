"""Defines `evolve`, with the checks and defaults that turn its arguments into an `EvolutionTask`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..adapt.growing import HeadStart
from ..adapt.start import able_to_move
from ..allocation.per_step import PerStep
from ..core.endings import AtTime
from ..core.loop import Callback
from ..core.meter import Setup
from ..errors import InputError
from ..execution.choose import BackendLike, described, with_tiles
from ..execution.options import Device
from ..measurement.equation_of_motion import Equation
from ..measurement.modes import MODES
from ..measurement.plan import PLANS
from ..problem.problem import Problem, system_of
from ..report.result import Result
from ..solver.regularizers import Regularizer
from ..solver.steppers import SciPy, Stepper
from ..storage.files import PathLike
from ..strategies.choose import strategy_for
from ..tasks.evolution import EvolutionTask
from ..tasks.path_steps import scan_of
from .arguments import (
    check_parts,
    checked_breakpoints,
    checked_mitigation,
    checked_observables,
    checked_seed,
    of_kind,
)
from .assembly import Assembly
from .earlier import inherited_from
from .launching import launch
from .path_methods import Budget, Path, StepOptions, by_steps, on_budget
from .projected import METHODS, projected_plan
from .quench import first_state, quench_problem
from .warm_start import started_from


def _checked_ending(
    equation: Equation, time: float, tolerance: Any, breakpoints: Any, *, is_scanned: bool
) -> AtTime:
    """Check `tolerance` and `breakpoints`, and return the rule that ends the evolution at `time`."""
    if tolerance is not None and (equation.mode.is_real_time or equation.hamiltonian.time_dependent):
        raise InputError("tolerance stops imaginary time under a constant H. Nothing else converges.")
    tolerance = None if tolerance is None else checks.positive("tolerance", tolerance)
    jumps = checked_breakpoints(breakpoints, equation.hamiltonian)
    return AtTime(time, tolerance, breakpoints=jumps, is_scanned=is_scanned, jumps=jumps)


def _posed(problem: Any, start: Result | QuantumCircuit | None, time: Any, mode: Any) -> tuple[Problem, str]:
    """Return the problem as it begins in the state `start`, and words for what was chosen for the user."""
    if isinstance(problem, SparsePauliOp) or callable(problem):
        return quench_problem(problem, start, time, mode)
    of_kind("problem", problem, Problem, "a vq.Problem")
    if isinstance(start, QuantumCircuit):
        raise InputError(
            "A circuit as start goes with a bare Hamiltonian. For a Problem, begin its ansatz with it."
        )
    return problem if start is None else started_from(problem, start), ""


def for_evolution(
    problem: Problem | SparsePauliOp | Callable[[float], SparsePauliOp],
    time: float,
    *,
    mode: str = "imaginary",
    backend: BackendLike = "aer",
    shots: PerStep | float | None = None,
    regularizer: Regularizer | None = None,
    stepper: Stepper | None = None,
    plan: str = "paper",
    observables: Mapping[str, Any] | None = None,
    distance: bool = False,
    tolerance: float | None = None,
    max_steps: int | None = None,
    seed: int | None = None,
    start: Result | QuantumCircuit | None = None,
    gate_mitigation: bool | str | None = None,
    total_shots: float | None = None,
    qpu_seconds: float | None = None,
    max_jobs: int | None = None,
    breakpoints: Sequence[float] | None = None,
    method: str | None = None,
    head_start: HeadStart | None = None,
) -> Assembly[EvolutionTask]:
    """Check the arguments of `evolve`, and return the run, ready to be started.

    `head_start` names the generators that an adaptive ansatz has before its first step.
    """
    if has_budget := (total_shots, qpu_seconds, max_jobs) != (None, None, None):
        own = {"shots": shots, "stepper": stepper, "tolerance": tolerance, "max_steps": max_steps}
        if given := [name for name, value in own.items() if value is not None]:
            raise InputError(f"A budget sets the shots and the steps, so leave {given[0]} out.")
        plan = "grouped"
    problem, chosen = _posed(problem, start, time, mode)
    backend, head_start = (
        with_tiles(described(backend), "all" if has_budget else 1),
        head_start or HeadStart(),
    )
    if (time := checks.real("time", time)) < 0:
        raise InputError(f"time must not be negative, and is {time!r}.")
    motion = MODES[checks.choice("mode", mode, MODES)]
    if time and not motion.is_real_time:
        problem, chosen = able_to_move(problem, on_device=isinstance(backend, Device))
    system, is_exact = system_of(problem), backend == "exact"
    strategy = strategy_for(system, motion)
    equation = strategy.equation

    check_parts(regularizer, stepper)
    if isinstance(stepper, SciPy) and not is_exact:
        raise InputError(
            "SciPy's adaptive integrators need the backend 'exact'. With shots use Euler or RK4."
        )
    if equation.further_terms and (tolerance is not None or (distance and not is_exact)):
        raise InputError("With hermitian=False there is no tolerance, and the distance only on 'exact'.")
    ending = _checked_ending(equation, time, tolerance, breakpoints, is_scanned=stepper is None)
    checked = equation.with_own_observables(checked_observables(observables, problem.num_qubits))
    setup = Setup(
        seed=checked_seed(seed),
        observables=checked,
        gate_mitigation=checked_mitigation(gate_mitigation, backend, "path"),
        long=strategy.goes_by_cones(checked, backend),
    )
    grouped = checks.choice("plan", plan, PLANS) == "grouped"
    method = None if method is None else checks.choice("method", method, METHODS)
    steps = StepOptions(shots, regularizer, stepper, max_steps, grouped, bool(distance))
    budget = None
    if has_budget and not is_exact:
        budget = Budget.checked(total_shots, qpu_seconds, max_jobs, backend)
    path = Path(system, equation, setup, backend, ending, scan_of(system.hamiltonian, ending))
    planned = projected_plan(path, budget, steps, method)
    if planned is None and budget is not None:
        planned = on_budget(path, budget, steps, head_start.places)
    planned = planned or by_steps(path, steps, stands_for_budget=has_budget)

    task = planned.make_task(
        **vars(setup),
        method=planned.method,
        mode=motion,
        grouped=grouped,
        distance=bool(distance),
        head_start=head_start,
        may_grow=is_exact or qpu_seconds is None,
        qpu_seconds=None if is_exact or qpu_seconds is None else float(qpu_seconds),
        chosen=chosen,
        # Imaginary time damps the errors of its first state, so the warnings about that state are dropped.
        inherited=inherited_from(start) if isinstance(start, Result) and not equation.is_cooling else (),
    )
    if gate_mitigation:
        task.check_correction(system, planned.backend)
    return Assembly(problem, task, backend, planned.backend)


def evolve(
    problem: Problem | SparsePauliOp | Callable[[float], SparsePauliOp],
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
    start: Result | QuantumCircuit | PathLike | None = None,
    gate_mitigation: bool | str | None = None,
    total_shots: int | float | None = None,
    qpu_seconds: float | None = None,
    max_jobs: int | None = None,
    breakpoints: Sequence[float] | None = None,
    method: str | None = None,
) -> Result:
    """Evolve a state in imaginary or real time, by moving the parameters θ of an ansatz.

    McLachlan's method integrates M θ̇ = V, where M is the metric and V is the force. The equations are those
    of McArdle et al., arXiv:1804.03023, and Yuan et al., arXiv:1812.08767. The regularization of M and the
    allocation of shots build on Zhang et al., arXiv:2605.20378, which is called "the paper" below. The
    projected method (after Anuar et al., arXiv:2409.12018) follows local Pauli strings, and never measures M.

    Args:
        problem: The Hamiltonian H, the ansatz and the initial parameters. In real time, a bare H with a
            `start` will do, and gets an ansatz that can follow it.
        time: How long to evolve, in units of 1/H. Imaginary time needs a few times 1/gap to converge.
        mode: "imaginary" for exp(-Hτ), which cools towards the ground state, or "real" for exp(-iHt).
        backend: Where circuits run: "exact", "emulator", "aer", "aer-sampler", a fake device's name, a
            `BaseSamplerV2`, a `BackendV2`, or `Aer`, `Device` or `IBM`. "exact" takes no shots.
        shots: The shots of an average circuit in each measurement of M and V, or a `PerStep`. The default is
            10,000. `Euler` measures once in each step, and `RK4` four times.
        regularizer: The rule that keeps noise from driving directions that hardly change the state:
            `Tikhonov`, `Truncation` or your own subclass of `Regularizer`. The default is `Tikhonov`, with ε
            = 1e-6 on "exact" and 1e-2 for Euler steps in imaginary time. Any other evolution with shots takes
            its ε from the measured noise.
        stepper: The integrator of θ̇: `Euler`, `RK4`, `SciPy` or your own subclass of `Stepper`. On "exact",
            real time and a non-Hermitian H get error-controlled steps by default. Otherwise the default is
            the paper's `Euler`.
        plan: Which circuits measure M and V. "paper" has a circuit for each quantity, and "grouped" measures
            commuting quantities in one circuit.
        observables: Operators to measure at each time, by name.
        distance: Whether to measure the McLachlan distance L², the part of the true motion that the ansatz
            misses. This needs extra circuits for ⟨H²⟩.
        tolerance: The run stops early once the energy falls by less than this per unit of imaginary time.
        max_steps: The step limit. The default is over ten times the steps that the stepper's `max_dt` alone
            would need.
        seed: Fixes the shots of a simulated run. By default a fresh seed is drawn and kept in the result.
        out: A new folder to write the run to as it goes, so that the run can be resumed.
        callback: A function that gets each `Step`, the start included. Returning True stops the run there.
        progress: Whether to show a progress bar.
        start: An earlier result or run folder, whose last state becomes this run's state at time 0. With a
            bare H, it may also be a circuit with no free parameters.
        gate_mitigation: Whether to correct the energy and the observables for gate errors. True corrects them
            at every time, which takes a quarter of each step's shots. "last" corrects them only at the end,
            and is the default on a device.
        total_shots, qpu_seconds: A budget, as in `ground_state`. The budget sets the steps, the plan, ε and
            the allocation of shots, and the run ends exactly at `time`. A device then runs as many tiles
            (copies of a circuit, side by side on the chip) as fit.
        max_jobs: With a budget, the most round trips to the backend. Each step takes one round trip, and so
            does the final measurement.
        breakpoints: Times at which H(t) jumps. The steps and the exact reference solution land on these
            times. Unless you name a `stepper`, a scan of H(t) also finds every pulse that is wider than
            `time` / 4000.
        method: "mclachlan" or "projected". By default a budget takes the one that is expected
            to do better, which `summary()["method"]` names. Without a budget the default is "mclachlan".

    Returns:
        A `Result` with the parameters, the energy and the observables at each time.

    Example:
        >>> import vqite_qiskit as vq
        >>> problem = vq.Problem(vq.tfim(2), vq.sequential_ansatz(2))
        >>> result = vq.evolve(problem, 4.0, backend="exact")
        >>> result.status, abs(result.energy - result.exact_energy) < 1e-3
        ('finished', True)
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
        start=first_state(start),
        gate_mitigation=gate_mitigation,
        total_shots=total_shots,
        qpu_seconds=qpu_seconds,
        max_jobs=max_jobs,
        breakpoints=breakpoints,
        method=method,
    )
    return launch(assembly, out, callback, progress)
