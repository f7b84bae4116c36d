"""`estimate`, which says what a run would cost on a device and what it would give. Nothing is submitted."""

import os
from typing import Any, cast

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..errors import InputError, warn
from ..execution.choose import BackendLike, described, is_swept
from ..execution.device.backend import DeviceBackend
from ..execution.device.pieces import MOST_SAMPLED
from ..execution.options import IBM, Device
from ..models.purification import purified
from ..problem.problem import Problem
from ..report.estimates import Estimate
from ..report.result import Result
from ..tasks.base import Task
from ..tasks.job_layout import JobLayout
from ..tasks.search import SearchTask
from ..waiting import working
from .assembly import Assembly
from .correlations import for_correlations
from .evolution import for_evolution
from .outlook import hopeless, outlooks
from .quench import first_state
from .reading import StateLike, for_measuring, for_sampling
from .search import for_ground_state
from .spectra import for_spectrum
from .stored import earlier_result
from .subspaces import for_levels, for_one_rdm, for_sqd
from .thermal import for_thermal_state

STAND_IN = "fake_boston"
AS_FAKE = f"The backend is a simulator, so this is what {STAND_IN} would take."
PRICING = "Laying out and transpiling the circuits to price them"
PRICE = 96.0  # This is the price of a minute in US dollars, on IBM's pay-as-you-go plan.
# A laptop finds the state of this many qubits in minutes, whatever the circuit.
MOST_ON_A_LAPTOP = 20
# Loading one circuit takes this long. In the published bills, 600 circuits added about 1.3 s to a job.
CIRCUIT_SECONDS = 1.3 / 600


def _one_job_seconds(assembly: Assembly[Task], layout: JobLayout) -> float | None:
    """Return the QPU time of only reading the state, if this is a search that a laptop could do instead."""
    system, task = assembly.system, assembly.task
    is_simulable = system.num_qubits <= MOST_ON_A_LAPTOP or task.long or system.space is not None
    is_search = isinstance(task, SearchTask)
    return layout.last.seconds if is_search and (is_simulable or is_swept(system)) else None


def estimate_of(
    assembly: Assembly[Task], price_per_minute: float = PRICE, notes: tuple[str, ...] = ()
) -> Estimate:
    """Price the jobs that the assembly's task lays out."""
    backend, price = assembly.backend, checks.positive("The price", price_per_minute)
    assert isinstance(backend, DeviceBackend)
    layout = assembly.task.lay_out(assembly.system, backend)
    plan, used, remarks = layout.main_plan, layout.usage, list(layout.remarks)
    if plan.num_circuits > MOST_SAMPLED:
        remarks.append(f"Gate counts and durations are from a sample of {MOST_SAMPLED // 3} circuits.")
    if isinstance(assembly.described, IBM) and assembly.described.mode == "session":
        remarks.append("A session also bills the time between its jobs.")
    most_seconds = used.seconds + layout.further_steps * layout.step_seconds
    found = outlooks(assembly, layout.last.shots, corrects=layout.corrects_last)
    one_job = _one_job_seconds(assembly, layout)
    gates = [piece.two_qubit_gates for piece in backend.pieces(plan).sample()] or [0]
    return Estimate(
        device=backend.chip.name,
        tiles=[list(tile) for tile in backend.layout.tiles],
        circuits_per_step=plan.num_circuits,
        mean_two_qubit_gates=float(np.mean(gates)),
        max_two_qubit_gates=max(gates),
        steps=layout.steps,
        jobs=used.jobs,
        rows=used.rows,
        total_shots=used.shots,
        qpu_shots=used.shots // backend.tiles,
        qpu_seconds=used.seconds,
        qpu_seconds_with_loading=used.seconds + CIRCUIT_SECONDS * used.rows,
        price_per_minute=price,
        cost=used.seconds * price / 60,
        steps_range=(layout.steps, layout.steps + layout.further_steps),
        qpu_seconds_range=(used.seconds, most_seconds),
        cost_range=(used.seconds * price / 60, most_seconds * price / 60),
        notes=[*notes, *remarks],
        corrected_shots=layout.corrected_shots,
        signals={name: outlook.signal for name, outlook in found.items()},
        expected_errors={name: outlook.error for name, outlook in found.items()},
        warnings=hopeless(found),
        plan=backend.plan_name(),
        one_job_seconds=one_job,
        one_job_cost=None if one_job is None else one_job * price / 60,
    )


def _assembled(
    problem: Any, time: float | None, backend: BackendLike, options: dict[str, Any]
) -> Assembly[Task]:
    """Put together the run of whichever public function these arguments stand for."""
    if isinstance(problem, list | tuple) and time is None:
        return for_measuring(problem, backend=backend, **options)
    if isinstance(problem, Result | QuantumCircuit | str | os.PathLike):
        if "spectrum" in options:
            letter = options.pop("spectrum")
            return for_spectrum(cast(Any, problem), letter, cast(float, time), backend=backend, **options)
        if time is not None:
            raise InputError(
                'A state takes a time only for its spectrum. Pass spectrum="Z", or leave it out.'
            )
        if "correlations" in options:
            return for_correlations(problem, options.pop("correlations"), backend=backend, **options)
        if options.pop("one_rdm", False):
            return for_one_rdm(cast(Any, problem), backend=backend, **options)
        if "max_strings" in options:
            return for_sqd(cast(Any, problem), backend=backend, **options)
        if "levels" in options or "operators" in options:
            return for_levels(cast(Any, problem), backend=backend, **options)
        is_run = isinstance(problem, Result) or (
            not isinstance(problem, QuantumCircuit) and os.path.isdir(problem)
        )
        return (for_measuring if is_run or "observables" in options else for_sampling)(
            problem, backend=backend, **options
        )
    if "beta" in options:
        if time is not None:
            raise InputError("beta stands in place of time, for a thermal state. Give one of them.")
        limits = {name: options.pop(name) for name in ("max_parameters", "max_cz") if name in options}
        return for_thermal_state(purified(problem, **limits), backend=backend, **options)
    if time is None and options.get("total_shots") is None and options.get("qpu_seconds") is None:
        raise InputError("Give a time, as for evolve, or total_shots or qpu_seconds, as for ground_state.")
    start = options.pop("start", None)
    if time is None:
        return for_ground_state(problem, backend=backend, start=earlier_result(start), **options)
    return for_evolution(problem, time, backend=backend, start=first_state(start), **options)


def estimate(
    problem: Problem | SparsePauliOp | StateLike,
    time: float | None = None,
    *,
    backend: BackendLike = STAND_IN,
    price_per_minute: float = PRICE,
    progress: bool = False,
    **options: Any,
) -> Estimate:
    """Work out the jobs, the QPU time and the price of a run, and forecast its signal and its error bars.

    Nothing is submitted, and the state is not simulated.

    Args:
        problem: H, the ansatz and the first parameters. A state, as `measure` takes it, prices that call,
            or `sample` if it is a circuit and there are no `observables`.
        time: How long `evolve` or `spectrum` would run. Leave it out to price `ground_state`.
        backend: The device to price. Anything that is no device is priced as "fake_boston".
        price_per_minute: What a minute of QPU time costs. The default is IBM's pay-as-you-go, in US dollars.
        progress: Whether to say at once what is being done. A long wait is named in any case.
        options: The other arguments of `evolve`, of `ground_state` with `total_shots` or `qpu_seconds`, of
            `thermal_state` with `beta`, or of `measure`. With `max_strings` they are those of `sqd`, with
            `levels` of `excited_states`, and with `one_rdm=True` of `one_rdm`. With `spectrum="Z"` they are
            those of `spectrum`, and with `correlations="ZZ"` of `correlations`.

    Returns:
        An `Estimate`. It also warns if gate errors are expected to leave too little signal.

    Example:
        >>> import vqite_qiskit as vq
        >>> problem = vq.Problem(vq.tfim(2), vq.sequential_ansatz(2))
        >>> found = vq.estimate(problem, total_shots=100_000, backend="fake_manila")
        >>> found.jobs, found.signals["H"] > 0.9
        (25, True)
    """
    notes: tuple[str, ...] = ()
    if not isinstance(described(backend), Device):
        backend, notes = STAND_IN, (AS_FAKE,)
    with working(PRICING, at_once=progress):
        found = estimate_of(_assembled(problem, time, backend, options), price_per_minute, notes)
    for text in found.warnings:
        warn(text)
    return found
