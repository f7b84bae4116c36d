"""What a run would cost on a device. Nothing is submitted."""

import os
from dataclasses import asdict, dataclass
from typing import Any, cast

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..errors import InputError
from ..execution.choose import BackendLike, described
from ..execution.device.backend import DeviceBackend
from ..execution.device.pieces import MOST_SAMPLED
from ..execution.options import IBM, Device
from ..models.purification import purified
from ..problem.problem import Problem
from ..report import tables
from ..report.result import Result
from ..tasks.base import Task
from ..waiting import working
from .assembly import Assembly
from .evolution import for_evolution
from .reading import StateLike, for_measuring, for_sampling
from .search import for_ground_state
from .stored import earlier_result
from .subspaces import for_levels, for_one_rdm, for_sqd
from .thermal import for_thermal_state

STAND_IN = "fake_boston"
AS_FAKE = f"The backend is a simulator, so this is what {STAND_IN} would take."
PRICING = "Laying out and transpiling the circuits to price them"
PRICE = 96.0  # US dollars a minute, pay as you go
CIRCUIT_SECONDS = 0.036  # an outside fit of the time to load a circuit; IBM's formula has no such term


@dataclass(frozen=True)
class Estimate:
    """Where the steps are unknown, plain figures are for the fewest, and ranges reach the step limit."""

    device: str
    tiles: list[list[int]]
    circuits_per_step: int
    mean_two_qubit_gates: float
    max_two_qubit_gates: int
    steps: int
    jobs: int
    rows: int
    total_shots: int
    qpu_shots: int
    qpu_seconds: float
    qpu_seconds_with_loading: float
    price_per_minute: float
    cost: float
    steps_range: tuple[int, int]
    qpu_seconds_range: tuple[float, float]
    cost_range: tuple[float, float]
    notes: list[str]
    corrected_shots: int = 0  # of `total_shots`, those that read values corrected for gate errors

    def summary(self) -> dict[str, Any]:
        return asdict(self)

    def _repr_html_(self) -> str:
        return tables.html_table(estimate_rows(self))


def estimate_rows(found: Estimate) -> tables.Rows:
    def span(pair: tuple[float, float], form: str) -> str:
        return " to ".join(dict.fromkeys(map(form.format, pair)))

    least = "" if found.steps_range[0] == found.steps_range[1] else "at least "
    return [
        ("Device", found.device),
        ("Tiles (copies on the chip)", f"{len(found.tiles)} of {len(found.tiles[0])} qubits"),
        ("Circuits a step", f"{found.circuits_per_step:,}"),
        (
            "Two-qubit gates",
            f"{found.mean_two_qubit_gates:.1f} on average, {found.max_two_qubit_gates} at most",
        ),
        ("Steps", span(found.steps_range, "{:,}")),
        ("Jobs", f"{least}{found.jobs:,}"),
        ("Shots", f"{least}{found.total_shots:,}"),
        *(
            [("Of those, to correct gate errors", f"{least}{found.corrected_shots:,}")]
            * bool(found.corrected_shots)
        ),
        ("QPU shots", f"{least}{found.qpu_shots:,}"),
        ("QPU seconds", span(found.qpu_seconds_range, "{:,.0f}")),
        ("If each circuit also costs 36 ms", f"{least}{found.qpu_seconds_with_loading:,.0f} s"),
        (f"Cost at {found.price_per_minute:g} a minute", span(found.cost_range, "{:,.0f}")),
        *(("Note", note) for note in found.notes),
    ]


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
    )


def _assembled(
    problem: Any, time: float | None, backend: BackendLike, options: dict[str, Any]
) -> Assembly[Task]:
    """Of the call that these arguments stand for."""
    if isinstance(problem, list | tuple) and time is None:
        return for_measuring(problem, backend=backend, **options)
    if isinstance(problem, Result | QuantumCircuit | str | os.PathLike):
        if time is not None:
            raise InputError("A state is only read, so it takes no time. Pass observables= and shots=.")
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
    options["start"] = earlier_result(options.get("start"))
    if time is None:
        return for_ground_state(problem, backend=backend, **options)
    return for_evolution(problem, time, backend=backend, **options)


def estimate(
    problem: Problem | SparsePauliOp | StateLike,
    time: float | None = None,
    *,
    backend: BackendLike = STAND_IN,
    price_per_minute: float = PRICE,
    progress: bool = False,
    **options: Any,
) -> Estimate:
    """The circuits, shots, jobs, QPU time and money of a run.

    Args:
        problem: H, the ansatz and the first parameters. A state, as `measure` takes it, prices that call,
            or `sample` if it is a circuit and there are no `observables`.
        time: How long `evolve` would run. Leave it out to price `ground_state`.
        backend: The device to price. Anything that is no device is priced as "fake_boston".
        price_per_minute: What a minute of QPU time costs. The default is IBM's pay-as-you-go, in US dollars.
        progress: Whether to say at once what is being done. A long wait is named in any case.
        options: The other arguments of `evolve`, of `ground_state` with `total_shots` or `qpu_seconds`, of
            `thermal_state` with `beta`, or of `measure`. With `max_strings` they are those of `sqd`, with
            `levels` of `excited_states`, and with `one_rdm=True` of `one_rdm`.
    """
    notes: tuple[str, ...] = ()
    if not isinstance(described(backend), Device):
        backend, notes = STAND_IN, (AS_FAKE,)
    with working(PRICING, at_once=progress):
        return estimate_of(_assembled(problem, time, backend, options), price_per_minute, notes)
