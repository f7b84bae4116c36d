"""`measure` and `sample`, and what all readings of a known state share."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..core.correcting import check_correctable
from ..errors import InputError, warn
from ..execution.choose import BackendLike, described, with_tiles
from ..formats.circuits import read_circuit
from ..problem.fermions.particle_numbers import Filling
from ..problem.hamiltonian import PauliSum
from ..problem.problem import BoundState, Problem, system_of
from ..report.readings import Readings, ReadingsOfStates, Samples
from ..report.result import Result
from ..storage.files import PathLike
from ..strategies.base import LARGEST_STATEVECTOR
from ..strategies.choose import strategy_for
from ..tasks.reading import ReadingTask
from ..waiting import working
from .arguments import checked_mitigation, checked_observables, checked_seed
from .assembly import Assembly
from .earlier import operators_of
from .launching import launch_reading
from .stored import earlier_result

StateLike: TypeAlias = Result | QuantumCircuit | PathLike
MEASURE_SHOTS, SAMPLE_SHOTS = 100_000, 4096


def state_of(state: Any) -> Result | QuantumCircuit:
    if isinstance(state, str | os.PathLike) and os.path.isfile(state):
        state = read_circuit(state)
    if isinstance(state, QuantumCircuit):
        if state.parameters:
            raise InputError(
                f"The circuit has {state.num_parameters} free parameters, such as {state.parameters[0]}. "
                "Bind them with assign_parameters."
            )
        if not state.num_qubits:
            raise InputError("The circuit has no qubits.")
        return state
    if not isinstance(state, Result | str | os.PathLike):
        raise InputError(
            f"state must be a Result, a run folder or a bound circuit, not {type(state).__name__}."
        )
    result = earlier_result(state)
    assert result is not None
    if result.status != "finished":
        warn(f"The run is not finished ({result.status}), so its latest state is read.")
    return result


def reading_assembly(
    state: Problem,
    observables: dict[str, PauliSum],
    reads: str,
    shots: Any,
    backend: BackendLike,
    seed: Any,
    gate_mitigation: Any,
    sources: Sequence[Result | QuantumCircuit],
    *,
    long: bool | None = None,
    keeps_bits: bool = False,
    details: dict[str, Any] | None = None,
    filling: Filling | None = None,
    states: Sequence[int] = (),
    resamples: int = 0,
) -> Assembly[ReadingTask]:
    """Check the arguments that all readings share, and put a reading together.

    The states came from the `sources`. `ReadingTask` explains the keyword arguments. By default the
    observables decide whether the circuit is treated as `long`.
    """
    backend, system = with_tiles(described(backend), "all"), system_of(state)
    task = ReadingTask(
        reads=reads,
        shots=checks.count("shots", shots),
        seed=checked_seed(seed),
        observables=observables,
        gate_mitigation=checked_mitigation(gate_mitigation, backend, "last"),
        long=strategy_for(system).goes_by_cones(observables, backend) if long is None else long,
        keeps_bits=keeps_bits,
        details=details,
        filling=filling,
        states=states,
        resamples=resamples,
    )
    if task.long and keeps_bits and backend == "emulator":  # By light cones it draws no whole bit strings.
        backend = "aer"
    made = task.backend_for(system, backend, None)
    calls = task.calls(system, made)
    if gate_mitigation:
        check_correctable(calls)
    return Assembly(state, task, backend, made, sources)


def _in_a_row(states: Sequence[BoundState]) -> BoundState:
    """One program with the gates of each."""
    if len({state.num_qubits for state in states}) > 1:
        raise InputError("The states that are read together must have equally many qubits.")
    programs = [system_of(state).program for state in states]
    return BoundState(replace(programs[0], ops=tuple(op for own in programs for op in own.ops)).circuit())


def _for_light_cones(
    result: Result, bound: BoundState, observables: dict[str, PauliSum], backend: BackendLike
) -> Problem:
    """Return the state with its rotations kept whole, if our simulators can hold it only so.

    A bound circuit holds each rotation as standard gates, which hide that it commutes with its neighbours.
    Its light cones can therefore be three times as wide.
    """
    chosen = described(backend)
    if bound.num_qubits <= LARGEST_STATEVECTOR or chosen not in ("exact", "emulator") or not result.history:
        return bound
    program = system_of(result.problem).program
    if len(program.parameters) != len(result.final_parameters):  # It has grown.
        return bound
    if strategy_for(system_of(bound)).goes_by_cones(observables, chosen):
        return bound
    angles = dict(zip(program.parameters, result.final_parameters, strict=True))
    return Problem(bound.hamiltonian, program.circuit(whole_rotations=True), angles)


def for_measuring(
    state: StateLike | Sequence[StateLike],
    observables: Mapping[str, SparsePauliOp] | SparsePauliOp | None = None,
    shots: float = MEASURE_SHOTS,
    *,
    backend: BackendLike = "aer",
    gate_mitigation: bool | None = None,
    seed: int | None = None,
) -> Assembly[ReadingTask]:
    are_several = isinstance(state, list | tuple)
    if not (sources := [state_of(own) for own in (state if isinstance(state, list | tuple) else [state])]):
        raise InputError("The list of states is empty.")
    states = [BoundState(own.circuit() if isinstance(own, Result) else own) for own in sources]
    source, bound = sources[0], _in_a_row(states) if are_several else states[0]
    if observables is None and len(sources) > 1:
        raise InputError('Several states need their observables, as {"H": operator}.')
    if observables is None and isinstance(source, Result):
        checked = operators_of(source)
    else:
        named = observables if observables is None or isinstance(observables, Mapping) else {"H": observables}
        checked = checked_observables(named, bound.num_qubits, "the state")
    if not any(operator.paulis for operator in checked.values()):
        raise InputError(
            'There is nothing to measure. Give observables that are no mere constants, as {"H": operator}.'
        )
    if are_several:
        backend, systems = with_tiles(described(backend), 1), [system_of(own) for own in states]
        gates = [len(own.program.ops) for own in systems]
        are_long = all(strategy_for(own).goes_by_cones(checked, backend) for own in systems)
        return reading_assembly(
            bound,
            checked,
            "observables",
            shots,
            backend,
            seed,
            gate_mitigation,
            sources,
            states=gates,
            long=are_long,
        )
    filling = system_of(source.problem).filling if isinstance(source, Result) else None
    state_to_read = _for_light_cones(source, bound, checked, backend) if isinstance(source, Result) else bound
    return reading_assembly(
        state_to_read, checked, "observables", shots, backend, seed, gate_mitigation, sources, filling=filling
    )


def _without_measurements(circuit: QuantumCircuit) -> tuple[QuantumCircuit, list[int]]:
    """And the qubit of each classical bit that it writes, or else all its qubits."""
    bare = circuit.remove_final_measurements(inplace=False)
    measurements = [entry for entry in circuit.data if entry.name == "measure"]
    read = {circuit.find_bit(m.clbits[0]).index: circuit.find_bit(m.qubits[0]).index for m in measurements}
    return bare, [read[bit] for bit in sorted(read)] or list(range(circuit.num_qubits))


def bit_observables(qubits: Iterable[int], width: int, backend: BackendLike) -> dict[str, PauliSum]:
    """The Z of each classical bit's qubit."""
    if isinstance(backend, str) and backend == "exact":
        raise InputError("The backend 'exact' takes no shots. Sample on 'emulator' or 'aer'.")
    bits = {str(bit): SparsePauliOp.from_sparse_list([("Z", [q], 1)], width) for bit, q in enumerate(qubits)}
    return checked_observables(bits, width)


def for_sampling(
    state: StateLike, shots: float = SAMPLE_SHOTS, *, backend: BackendLike = "aer", seed: int | None = None
) -> Assembly[ReadingTask]:
    source = state_of(state)
    circuit, qubits = _without_measurements(source.circuit() if isinstance(source, Result) else source)
    observables = bit_observables(qubits, circuit.num_qubits, backend)
    return reading_assembly(
        BoundState(circuit), observables, "bits", shots, backend, seed, False, [source], keeps_bits=True
    )


def measure(
    state: StateLike | Sequence[StateLike],
    observables: Mapping[str, SparsePauliOp] | SparsePauliOp | None = None,
    shots: int | float = MEASURE_SHOTS,
    *,
    backend: BackendLike = "aer",
    gate_mitigation: bool | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    progress: bool = False,
) -> Any:
    """Expectation values in a known state, such as one that a simulator has found, with error bars.

    Args:
        state: A result or run folder, whose last state is read, or a circuit with no free parameters.
            That may be in a file of OpenQASM 2, OpenQASM 3 or QPY. A list of states is read in one job, on
            one tile by default, and gives a list of `Readings`.
        observables: Operators by name. One alone is named "H". By default a run's own H and observables.
        shots: Of all circuits together, on all tiles, with calibration and correction.
        backend: Where circuits run, as in `evolve`. A device takes as many tiles as fit.
        gate_mitigation: Whether to correct for gate errors, by default on a device.
        seed: Fixes the shots of a simulator, and the twirls.
        out: A new folder to keep the reading in, so that its jobs can be recovered.
        progress: Whether to say at once what is being done. A long wait is named in any case.
    """
    with working("Measuring the state", at_once=progress):
        assembly = for_measuring(
            state, observables, shots, backend=backend, gate_mitigation=gate_mitigation, seed=seed
        )
        found = launch_reading(assembly, out)
    assert isinstance(found, Readings | ReadingsOfStates)
    return found


def sample(
    state: StateLike,
    shots: int | float = SAMPLE_SHOTS,
    *,
    backend: BackendLike = "aer",
    seed: int | None = None,
    out: PathLike | None = None,
    progress: bool = False,
) -> Samples:
    """Bit strings of a known state, as counts in Qiskit's order. Only readout errors are undone.

    Args:
        state: As in `measure`. If a circuit ends in measurements, the strings are of the classical bits that
            those write.
        shots: On all tiles together, with a device's calibration.
        backend: Where circuits run, as in `evolve`. A device takes as many tiles as fit.
        seed: Fixes the shots of a simulator.
        out: A new folder to keep the reading in, so that its jobs can be recovered.
        progress: Whether to say at once what is being done. A long wait is named in any case.
    """
    with working("Sampling the state", at_once=progress):
        found = launch_reading(for_sampling(state, shots, backend=backend, seed=seed), out)
    assert isinstance(found, Samples)
    return found
