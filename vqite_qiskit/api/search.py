"""Defines `ground_state`, with the checks and defaults that turn its arguments into a `SearchTask`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from qiskit.providers import BackendV2
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from .. import checks
from ..adapt.growing import HeadStart
from ..adapt.start import able_to_move
from ..core.loop import Callback
from ..core.meter import Setup
from ..core.planner import Planner
from ..errors import InputError, warn
from ..execution.choose import BackendLike, Described, described, make_backend, with_tiles
from ..execution.options import Device
from ..problem.problem import Problem, system_of
from ..problem.system import System
from ..report.result import Result
from ..storage.files import PathLike
from ..strategies.choose import strategy_for
from ..strategies.search_method import quasi_newton_search
from ..tasks.qpu_time import GROWTH_HAS_NO_TIME, jobs_within, most_shots_in
from ..tasks.search import SearchTask
from ..tasks.search_budget import DEVICE_JOBS, Earlier, SearchBudgeting, least_to_correct
from .arguments import checked_mitigation, checked_observables, checked_seconds, checked_seed, of_kind
from .assembly import Assembly
from .lattices import as_staircases
from .launching import launch
from .posing import fitted, on_chip, within_cz
from .stored import earlier_result
from .warm_start import shots_for, started_from, with_ansatz_of

# A start that was found without noise counts as if it had taken this many times the budget.
EXACT_WORTH = 100


def _posed(problem: Any, start: Result | None, backend: Described) -> tuple[Problem, str]:
    """Return the problem that the search runs on, and a sentence on what was chosen for the user, or ""."""
    if isinstance(problem, SparsePauliOp | SparseObservable):
        problem = fitted(problem) if start is None else with_ansatz_of(problem, start)
    of_kind("problem", problem, Problem, "a vq.Problem or a SparsePauliOp")
    if start is not None:
        return started_from(problem, start), ""
    return able_to_move(problem, on_device=isinstance(backend, Device))


def _check_routing(system: System, backend: Described) -> None:
    """Check an ansatz that grows with routing for a device.

    Raise `InputError` if its start already exceeds `max_cz`. Warn if the search itself runs on a device.
    """
    if system.adaptive is None or not system.is_routed:
        return
    if (cap := system.adaptive.max_cz) is not None and (first := system.cz(())) > cap:
        raise InputError(f"The state to start from already routes to {first} CZ, and max_cz is {cap}.")
    if isinstance(backend, Device):
        warn(
            "Only the state that is found keeps to the routed count of CZ. The search's own circuits are "
            "deeper. Search on 'exact' or 'emulator', and then read the state on the chip."
        )


def _shots_in(seconds: float, budgeting: SearchBudgeting) -> int:
    """Return the shots that fit this QPU time, even if a layered ansatz gets as deep as the shots allow."""
    system = budgeting.planner.system
    if system.pool:
        raise InputError(GROWTH_HAS_NO_TIME)
    total = most_shots_in(seconds, budgeting.most_seconds)
    if deepest := budgeting.most_parameters(total):
        deep = replace(budgeting, grown=range(deepest - len(system.program.parameters)))
        total = min(total, most_shots_in(seconds, deep.most_seconds))
    return total


def _check_correction(budgeting: SearchBudgeting, total: int) -> None:
    """Refuse too few shots for a correction of gate errors now, before the run has been paid for."""
    correction = budgeting.correction
    if correction is not None and total < (least := least_to_correct(correction, budgeting.planner.backend)):
        raise InputError(
            f"A budget of {total:,} shots is too small for gate_mitigation, which needs at least {least:,}. "
            "Spend more shots, use fewer tiles, or turn it off."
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
) -> Assembly[SearchTask]:
    """Check the arguments of `ground_state`, and return the run, ready to be started.

    With `is_nearby`, the problem's initial parameters are the result for a nearby H, as in a sweep.
    """
    backend = with_tiles(described(backend), "all")
    if backend == "exact" and start is None and for_device is None:
        max_cz = None if max_cz is None else checks.count("max_cz", max_cz, 0)
        is_posed = isinstance(problem, Problem | SparsePauliOp | SparseObservable)
        if is_posed and (staircases := as_staircases(problem, max_cz)) is not None:
            problem, max_cz = staircases, None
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
    strategy = strategy_for(system)
    checked = strategy.equation.with_own_observables(checked_observables(observables, posed.num_qubits))
    setup = Setup(
        seed=checked_seed(seed),
        observables=checked,
        gate_mitigation=checked_mitigation(gate_mitigation, backend, "last"),
        long=strategy.goes_by_cones(checked, backend),
    )
    made = make_backend(backend, system, long=setup.long, grouped=True)
    if backend == "exact":
        method = strategy.without_shots(quasi_newton_search(hamiltonian, max_jobs), setup)
        return Assembly(posed, SearchTask(**vars(setup), method=method, chosen=chosen), backend, made)

    if setup.long:
        posed = on_chip(posed, made)
        strategy = strategy_for(system := system_of(posed))
    if (total_shots is None) == (qpu_seconds is None):
        raise InputError("Give the budget either as total_shots or as qpu_seconds. Only 'exact' needs none.")
    budgeting = SearchBudgeting(strategy, Planner(system, made, setup, strategy.equation), max_jobs)
    if qpu_seconds is None:
        total = checks.count("total_shots", total_shots)
    else:
        qpu_seconds = checked_seconds(qpu_seconds, backend)
        if (most_jobs := jobs_within(qpu_seconds)) < (max_jobs or DEVICE_JOBS + 2):
            budgeting = replace(budgeting, max_jobs=min(most_jobs, max_jobs or DEVICE_JOBS))
        total = _shots_in(qpu_seconds, budgeting)
    head_start = strategy.head_start(total) if start is None else HeadStart()
    if head_start.places:
        budgeting = replace(budgeting, grown=head_start.places)
        chosen = chosen or f"A start with {len(head_start.places)} excitations, picked from the terms of H."
    if gate_mitigation:
        _check_correction(budgeting, total)

    earlier = None if start is None else Earlier(min(shots_for(posed, start), EXACT_WORTH * total))
    earlier = Earlier(0) if is_nearby else earlier
    task = SearchTask(
        **vars(setup),
        method=budgeting.method(total, earlier, explores=earlier is None and isinstance(problem, Problem)),
        head_start=head_start,
        qpu_seconds=qpu_seconds,
        chosen=chosen,
        earlier_shots=earlier.shots if earlier else 0.0,
    )
    return Assembly(posed, task, backend, made)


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
    """Find the lowest state of the ansatz within a budget, and measure its energy with fresh shots.

    With shots, the search is quantum natural gradient descent (Stokes et al., arXiv:1909.02108) with
    momentum. It does not follow the path of imaginary time, which saves most of the shots.

    Args:
        problem: The Hamiltonian, the ansatz and the initial parameters. For a bare Hamiltonian, a suitable
            ansatz is chosen. On "exact", a chain or ladder of over 16 qubits gets optimized staircases.
        total_shots: The budget, which counts every shot of every circuit.
        qpu_seconds: On a device, a budget of QPU time in place of `total_shots`.
        backend: Where circuits run, as in `evolve`. "exact" needs no budget, and runs until it has converged.
        observables: Operators to measure beside the energy, by name.
        seed: Fixes the shots of a simulated run. By default a fresh seed is drawn and kept in the result.
        out: A new folder to write the run to as it goes, so that the run can be resumed.
        callback: A function that gets each `Step`, the start included. Returning True stops the run there.
        progress: Whether to show a progress bar.
        max_jobs: The most round trips to the backend, the final measurement included. Fewer jobs mean fewer
            and larger steps. The default is 25 for a fixed ansatz on a device, and otherwise no limit.
        start: An earlier result or run folder, whose last state is refined.
        gate_mitigation: Whether to correct the final energy and observables for gate errors. By default they
            are corrected on a device. The final measurement then gets a tenth of the budget.
        max_cz: The most CZ gates that an adaptive ansatz may grow to. A bare Hamiltonian then gets an
            adaptive ansatz. On "exact", a long chain gets staircases within this limit.
        for_device: A fake device's name or a backend object. `max_cz` then counts the state's CZ gates after
            routing on that device, generators are chosen by their gain per routed CZ, and `result.circuit()`
            is routed.

    Returns:
        A `Result`, whose `energy` and `energy_error` come from the final measurement.

    Example:
        >>> import vqite_qiskit as vq
        >>> problem = vq.Problem(vq.tfim(2), vq.sequential_ansatz(2))
        >>> result = vq.ground_state(problem, total_shots=200_000, backend="emulator", seed=1)
        >>> result.total_shots <= 200_000, abs(result.energy - result.exact_energy) < 0.1
        (True, True)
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
        gate_mitigation=gate_mitigation,
        max_cz=max_cz,
        for_device=for_device,
    )
    return launch(assembly, out, callback, progress)
