"""Checks a user's arguments and puts the parts of a run together."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import Any, cast

from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from .. import checks
from ..adapt.start import able_to_move
from ..allocation.per_step import PerStep
from ..core.endings import AtTime
from ..core.estimator import SHARE_ON_THE_PATH, Estimator, Purpose, check_size
from ..core.settings import Settings
from ..errors import InputError, warn
from ..execution.base import Backend
from ..execution.choose import BackendLike, Described, described, with_tiles
from ..execution.options import IBM, Device
from ..measurement.modes import MODES
from ..measurement.plan import PLANS, Plan
from ..problem.problem import Problem, system_of
from ..problem.system import System
from ..report.result import Result
from ..solver.regularizers import ClippedTikhonov, Regularizer, Tikhonov
from ..solver.scales import frequency
from ..solver.steppers import Euler, FixedStepper, SciPy, Stepper
from ..solver.time_scan import Scan
from ..solver.tracking import Tracking
from ..strategies.base import LARGEST_STATEVECTOR, Strategy
from ..strategies.choose import strategy_for
from ..strategies.path_schedule import on_path_budget
from ..strategies.path_steps import default_stepper, scan_of, step_allowance, with_landings
from ..strategies.schedule import (
    DEVICE_JOBS,
    LEAST_WARM_STEPS,
    Earlier,
    correction_of,
    exact_search,
    least_to_correct,
    on_budget,
    reserve_of,
    step_plan,
    wanted_steps,
)
from .arguments import checked_breakpoints, checked_mitigation, checked_observables, checked_seed, of_kind
from .earlier import inherited_from
from .posing import fitted, on_chip, within_cz
from .warm_start import shots_for, started_from, with_ansatz_of

EXACT_EPSILON = 1e-6  # without noise, ε only has to lift the zero modes of M
NOISY_EPSILON = 1e-2  # the paper's

EXACT_WORTH = 100  # a start that was found without noise counts for this many times the budget
TRIAL_SHOTS, SHRINKING = 10**6, 0.99  # by which the shots that fit a QPU time are found
SLOW_TO_PLAN = 500  # rotations; a run that cannot start is refused before their circuits are counted


@dataclass(frozen=True)
class Assembly:
    """A run that is ready to start or to be priced.

    `described` is its backend as the user gave it. A reading has the `sources` of its states, which are
    results or bound circuits.
    """

    problem: Problem
    settings: Settings
    described: Described
    backend: Backend
    sources: Sequence[Result | QuantumCircuit] = ()

    def estimator(self) -> Estimator:
        return Estimator(system_of(self.problem), self.settings, self.backend)


def check_correctable(assembly: Assembly) -> None:
    """A correction that was asked for is refused before the run is paid for, and not dropped at its end."""
    estimator = assembly.estimator()
    has_steps = bool(assembly.settings.ending.end_time)
    estimator.begin_step(int(has_steps))
    for purpose in (Purpose.STEP, Purpose.FINAL) if has_steps else (Purpose.FINAL,):
        if (
            estimator.corrects(0.0, purpose)
            and not (last := estimator.calls(0.0, purpose)[-1]).plan.corrected
        ):
            least = assembly.backend.least_shots(estimator.plan(0.0, Purpose.CORRECTED))
            raise InputError(
                f"{last.shots.sum():,} shots are too few for gate_mitigation, which needs at least "
                f"{least:,} for the reading alone. Spend more shots, use fewer tiles, or turn it off."
            )


def _checked_seconds(qpu_seconds: Any, backend: Described) -> float:
    seconds = checks.positive("qpu_seconds", qpu_seconds)
    if not isinstance(backend, Device):
        raise InputError("A budget in qpu_seconds needs a device as the backend. Elsewhere give total_shots.")
    if isinstance(backend, IBM) and seconds > (backend.max_qpu_seconds or 0):
        raise InputError(f"qpu_seconds = {seconds:g} is above max_qpu_seconds = {backend.max_qpu_seconds}.")
    return seconds


def _on_path_budget(
    assembly: Assembly, scan: Scan | None, total_shots: Any, qpu_seconds: Any, max_jobs: Any
) -> Assembly:
    if (total_shots is None) == (qpu_seconds is None):
        raise InputError("Give the budget either as total_shots or as qpu_seconds. max_jobs alone is none.")
    system, backend = system_of(assembly.problem), cast(Any, assembly.backend)
    limit = None if max_jobs is None else checks.count("max_jobs", max_jobs, 2)
    settings = replace(assembly.settings, may_grow=qpu_seconds is None)
    laid_out = partial(on_path_budget, settings, system, backend, max_jobs=limit, scan=scan)
    if qpu_seconds is None:
        return replace(assembly, settings=laid_out(checks.count("total_shots", total_shots)))
    seconds, estimator = _checked_seconds(qpu_seconds, assembly.described), assembly.estimator()
    if system.pool and not assembly.settings.first_grown:
        raise InputError("The time of a growing ansatz is unknown beforehand. Give total_shots, and a cap.")
    busiest = scan.busiest if scan else 0.0
    plan, corrects = estimator.plan(busiest, Purpose.STEP), estimator.corrects(busiest, Purpose.FINAL)
    last = estimator.plan(busiest, Purpose.CORRECTED) if corrects else plan
    total = int(seconds / backend.most_seconds(plan, TRIAL_SHOTS, 0) * TRIAL_SHOTS)
    while True:  # fewer shots take no more steps, so this ends within a few rounds
        steps = laid_out(total, is_trial=True).max_steps - 1
        on_path = settings.gate_mitigation == "path"
        corrected = total // (steps + 1) + int(on_path * SHARE_ON_THE_PATH * total)
        # The distance of the last state takes a job beside its corrected reading.
        jobs = steps * (1 + on_path) + (settings.distance and corrects)
        needed = backend.most_seconds(plan, total - corrected, jobs)
        if (needed := needed + backend.most_seconds(last, corrected, 1)) <= seconds:
            return replace(assembly, settings=laid_out(total))
        total = int(total * min(seconds / needed, SHRINKING))


def for_evolution(
    problem: Problem,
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
    start: Result | None = None,
    gate_mitigation: bool | str | None = None,
    total_shots: float | None = None,
    qpu_seconds: float | None = None,
    max_jobs: int | None = None,
    breakpoints: Sequence[float] | None = None,
    adjusted: Callable[[Settings], Settings] | None = None,
) -> Assembly:
    """A kind of path has its settings `adjusted` before a budget is laid out for them."""
    if has_budget := (total_shots, qpu_seconds, max_jobs) != (None, None, None):
        own = {"shots": shots, "stepper": stepper, "tolerance": tolerance, "max_steps": max_steps}
        if given := [name for name, value in own.items() if value is not None]:
            raise InputError(f"A budget sets the shots and the steps, so leave {given[0]} out.")
        plan = "grouped"
    of_kind("problem", problem, Problem, "a vq.Problem")
    if start is not None:
        problem = started_from(problem, start)
    backend = with_tiles(described(backend), "all" if has_budget else 1)
    if (time := checks.real("time", time)) < 0:
        raise InputError(f"time must not be negative, and is {time!r}.")
    motion, chosen = MODES[checks.choice("mode", mode, MODES)], ""
    if time and not motion.is_real_time:
        problem, chosen = able_to_move(problem, on_device=isinstance(backend, Device))
    system = system_of(problem)
    strategy = strategy_for(system, motion)
    jumps = checked_breakpoints(breakpoints, system.hamiltonian)
    ending = AtTime(time, breakpoints=jumps, is_scanned=stepper is None, jumps=jumps)
    if stepper is None:
        stepper = default_stepper(
            strategy.equation,
            time,
            is_exact=backend == "exact",
            has_budget=has_budget,
            grows=bool(system.pool),
        )
    if strategy.equation.further_terms and (tolerance is not None or (distance and backend != "exact")):
        raise InputError("With hermitian=False there is no tolerance, and the distance only on 'exact'.")
    of_kind("stepper", stepper, Stepper, "vq.Euler, vq.RK4 or vq.SciPy")
    if isinstance(stepper, SciPy) and backend != "exact":
        raise InputError(
            "SciPy's adaptive integrators need the backend 'exact'. With shots use Euler or RK4."
        )
    if tolerance is not None and (motion.is_real_time or system.hamiltonian.time_dependent):
        raise InputError("tolerance stops imaginary time under a constant H. Nothing else converges.")
    # Euler's steps in imaginary time are the paper's method, which heals its own errors. Nothing else does.
    is_papers = type(stepper) is Euler and not (
        motion.is_real_time or has_budget or strategy.equation.further_terms
    )
    if regularizer is None and (backend == "exact" or is_papers):
        regularizer = Tikhonov(EXACT_EPSILON if backend == "exact" else NOISY_EPSILON)
    elif regularizer is None:
        interval = stepper.max_dt / stepper.stages if isinstance(stepper, FixedStepper) else inf
        regularizer = Tracking().every(interval * (frequency(strategy.equation.operators()) or 1.0))
    elif type(regularizer) is Tikhonov and backend != "exact" and not is_papers:
        regularizer = ClippedTikhonov(regularizer.epsilon)
    if not isinstance(shots, PerStep):
        shots = PerStep() if shots is None else PerStep(cast(int, shots))
    scan = scan_of(system.hamiltonian, ending)
    ending = with_landings(ending, scan, None if has_budget and backend != "exact" else stepper)
    if max_steps is None:
        max_steps = step_allowance(ending, 0.0, stepper, is_exact=backend == "exact")
    settings = Settings(
        ending=replace(
            ending, tolerance=None if tolerance is None else checks.positive("tolerance", tolerance)
        ),
        mode=motion,
        plan=checks.choice("plan", plan, PLANS),
        allocator=shots,
        regularizer=of_kind("regularizer", regularizer, Regularizer, "vq.Tikhonov or vq.Truncation"),
        stepper=stepper,
        seed=checked_seed(seed),
        max_steps=checks.count("max_steps", max_steps),
        distance=bool(distance),
        observables=strategy.equation.with_own_observables(
            checked_observables(observables, problem.num_qubits)
        ),
        chosen=chosen,
        gate_mitigation=checked_mitigation(gate_mitigation, backend, "path"),
        filling=system.filling,
        inherited=inherited_from(start) if motion.is_real_time or strategy.equation.further_terms else (),
    )
    settings = replace(settings, long=strategy.goes_by_cones(settings.observables, backend))
    settings = adjusted(settings) if adjusted else settings
    assembly = Assembly(problem, settings, backend, strategy.backend(backend, settings))
    if has_budget and backend != "exact":
        assembly = _on_path_budget(assembly, scan, total_shots, qpu_seconds, max_jobs)
    if gate_mitigation:
        check_correctable(assembly)
    return assembly


def _shots_in(
    seconds: float,
    backend: Backend,
    strategy: Strategy,
    settings: Settings,
    plan: Plan,
    correction: Plan | None,
) -> int:
    from ..execution.device.backend import DeviceBackend

    assert isinstance(backend, DeviceBackend)
    if strategy.system.pool:
        raise InputError("The time of a growing ansatz is unknown beforehand. Give total_shots, and a cap.")

    def fits(total: int) -> bool:
        steps = max(wanted_steps(strategy, settings, total, backend.least_shots(plan)), LEAST_WARM_STEPS)
        jobs = min(steps + 2, settings.max_jobs or DEVICE_JOBS + 2)
        if correction is None:
            return backend.most_seconds(plan, total, jobs) <= seconds
        reserve = reserve_of(total, correction, backend)  # whose folded circuits are longer
        last = max(backend.most_seconds(either, reserve, 0) for either in (plan, correction))
        return backend.most_seconds(plan, total - reserve, jobs) + last <= seconds

    low, high = 0, 2**50
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if fits(middle) else (low, middle)
    return low


def _posed(problem: Any, start: Result | None, backend: Described) -> tuple[Problem, str]:
    """The problem of a search for the ground state, and what was chosen for it."""
    if isinstance(problem, SparsePauliOp | SparseObservable):
        problem = fitted(problem) if start is None else with_ansatz_of(problem, start)
    of_kind("problem", problem, Problem, "a vq.Problem or a SparsePauliOp")
    if start is not None:
        return started_from(problem, start), ""
    return able_to_move(problem, on_device=isinstance(backend, Device))


def _check_routing(system: System, backend: Described) -> None:
    if system.adaptive is None or not system.is_routed:
        return
    if (cap := system.adaptive.max_cz) is not None and (first := system.cz(())) > cap:
        raise InputError(f"The state to start from already routes to {first} CZ, and max_cz is {cap}.")
    if isinstance(backend, Device):
        warn(
            "Only the state that is found keeps to the routed count of CZ. The search's own circuits are "
            "deeper. Search on 'exact' or 'emulator', and then read the state on the chip."
        )


def for_ground_state(
    problem: Problem | SparsePauliOp,
    total_shots: float | None = None,
    *,
    qpu_seconds: float | None = None,
    backend: BackendLike = "aer",
    observables: Mapping[str, Any] | None = None,
    seed: int | None = None,
    max_jobs: int | None = None,
    start: Result | None = None,
    gate_mitigation: bool | str | None = None,
    max_cz: int | None = None,
    for_device: Any = None,
    is_nearby: bool = False,
) -> Assembly:
    """With `is_nearby`, the problem's own first parameters are a result for a nearby H."""
    backend = with_tiles(described(backend), "all")
    if max_cz is not None or for_device is not None:
        problem = within_cz(problem, max_cz, for_device)
    posed, chosen = _posed(problem, start, backend)
    _check_routing(system := system_of(posed), backend)
    hamiltonian = system.hamiltonian.start
    if system.hamiltonian.time_dependent or not hamiltonian.paulis:
        raise InputError(
            "ground_state needs a Hamiltonian that does not depend on time and is no mere constant."
        )
    max_jobs = None if max_jobs is None else checks.count("max_jobs", max_jobs, 2)
    without_shots = replace(
        exact_search(hamiltonian, checked_seed(seed)),
        observables=strategy_for(system).equation.with_own_observables(
            checked_observables(observables, posed.num_qubits)
        ),
        chosen=chosen,
        max_jobs=max_jobs,
        gate_mitigation=checked_mitigation(gate_mitigation, backend, "last"),
        filling=system.filling,
    )
    strategy = strategy_for(system)
    without_shots = replace(without_shots, long=strategy.goes_by_cones(without_shots.observables, backend))
    made = strategy.backend(backend, without_shots)
    if backend == "exact":
        return Assembly(posed, strategy.without_shots(without_shots), backend, made)

    if without_shots.long:
        posed = on_chip(posed, made)
        strategy = strategy_for(system := system_of(posed))
    if (total_shots is None) == (qpu_seconds is None):
        raise InputError("Give the budget either as total_shots or as qpu_seconds. Only 'exact' needs none.")
    if len(system.program.expressions) > SLOW_TO_PLAN or system.num_qubits > LARGEST_STATEVECTOR:
        check_size(system, without_shots, made)
    if start is None and total_shots is not None:
        without_shots = strategy.with_start(without_shots, checks.count("total_shots", total_shots))
    plan, correction = step_plan(system, without_shots), correction_of(system, without_shots, made)
    if qpu_seconds is None:
        total = checks.count("total_shots", total_shots)
    else:
        seconds = _checked_seconds(qpu_seconds, backend)
        total = _shots_in(seconds, made, strategy, without_shots, plan, correction)
        deepest = strategy.with_depth(without_shots, made, plan.num_circuits, total).most_parameters
        if deepest:  # whose circuits take the longest
            deep = replace(without_shots, first_grown=range(deepest - len(posed.parameters)))
            plans = step_plan(system, deep), correction_of(system, deep, made)
            total = min(total, _shots_in(seconds, made, strategy, deep, *plans))
    if gate_mitigation and correction is not None and total < (least := least_to_correct(correction, made)):
        raise InputError(
            f"A budget of {total:,} shots is too small for gate_mitigation, which needs at least {least:,}. "
            "Spend more shots, use fewer tiles, or turn it off."
        )
    earlier = None if start is None else Earlier(min(shots_for(posed, start), EXACT_WORTH * total))
    earlier = Earlier(0) if is_nearby else earlier
    explores = earlier is None and isinstance(problem, Problem)
    settings = on_budget(without_shots, strategy, made, plan, total, max_jobs, earlier, explores=explores)
    return Assembly(posed, settings, backend, made)
