"""Defines `measure` and `sample`, and the code that all readings share.

A reading is a measurement of a known state, in which no parameter changes.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..core.correcting import check_correctable
from ..errors import InputError, warn
from ..execution.choose import BackendLike, Described, described, with_tiles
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
    """Return the `Result` or bound circuit that the user's `state` stands for, loading it if it is a path."""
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
    """Check the arguments that all readings share, and return the reading, ready to be started.

    `sources` are the results or circuits that the states came from. `ReadingTask` explains the keyword
    arguments. `long` says whether the circuit is simulated by light cones, and by default the observables
    decide that.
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
    # The emulator draws no whole bit strings when it simulates by light cones, so Aer takes over.
    if task.long and keeps_bits and backend == "emulator":
        backend = "aer"
    return checked_reading(state, task, backend, sources, must_correct=bool(gate_mitigation))


def checked_reading(
    state: Problem,
    task: ReadingTask,
    backend: Described,
    sources: Sequence[Result | QuantumCircuit],
    *,
    must_correct: bool,
) -> Assembly[ReadingTask]:
    """Make the backend of a reading, and check that the shots are enough for its circuits."""
    system = system_of(state)
    made = task.backend_for(system, backend, None)
    calls = task.calls(system, made)
    if must_correct:
        check_correctable(calls)
    return Assembly(state, task, backend, made, sources)


def _in_a_row(states: Sequence[BoundState]) -> BoundState:
    """Return one circuit with the gates of all the states, one state after another."""
    if len({state.num_qubits for state in states}) > 1:
        raise InputError("The states that are read together must have equally many qubits.")
    programs = [system_of(state).program for state in states]
    return BoundState(replace(programs[0], ops=tuple(op for own in programs for op in own.ops)).circuit())


def _for_light_cones(
    result: Result, bound: BoundState, observables: dict[str, PauliSum], backend: BackendLike
) -> Problem:
    """Return the state to read, with its rotations kept whole if the simulator could not hold it otherwise.

    A bound circuit holds each rotation as standard gates, which hide that the rotation commutes with its
    neighbours. The light cones of a bound circuit can therefore be three times as wide.
    """
    chosen = described(backend)
    if bound.num_qubits <= LARGEST_STATEVECTOR or chosen not in ("exact", "emulator") or not result.history:
        return bound
    program = system_of(result.problem).program
    if len(program.parameters) != len(result.final_parameters):  # The ansatz has grown during the run.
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
    """Check the arguments of `measure`, and return the reading, ready to be started."""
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
    """Return the circuit without its final measurements, and the qubits to sample.

    The list has the measured qubit of each classical bit, or all qubits if the circuit measures none.
    """
    bare = circuit.remove_final_measurements(inplace=False)
    measurements = [entry for entry in circuit.data if entry.name == "measure"]
    read = {circuit.find_bit(m.clbits[0]).index: circuit.find_bit(m.qubits[0]).index for m in measurements}
    return bare, [read[bit] for bit in sorted(read)] or list(range(circuit.num_qubits))


def bit_observables(qubits: Iterable[int], width: int, backend: BackendLike) -> dict[str, PauliSum]:
    """Return a Z operator on each of these qubits, named by the number of its classical bit."""
    if isinstance(backend, str) and backend == "exact":
        raise InputError("The backend 'exact' takes no shots. Sample on 'emulator' or 'aer'.")
    bits = {str(bit): SparsePauliOp.from_sparse_list([("Z", [q], 1)], width) for bit, q in enumerate(qubits)}
    return checked_observables(bits, width)


def for_sampling(
    state: StateLike, shots: float = SAMPLE_SHOTS, *, backend: BackendLike = "aer", seed: int | None = None
) -> Assembly[ReadingTask]:
    """Check the arguments of `sample`, and return the reading, ready to be started."""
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
    """Measure expectation values with error bars in a known state, such as one that a simulator has found.

    Gate errors are corrected by zero-noise extrapolation (Temme et al., arXiv:1612.02058) with gate folding
    (Giurgica-Tiron et al., arXiv:2005.10921).

    Args:
        state: A result or run folder, whose last state is measured, or a circuit with no free parameters. The
            circuit may be in an OpenQASM 2, OpenQASM 3 or QPY file. A list of states is measured in one job,
            on one tile by default.
        observables: Operators by name. A single operator is named "H". The default is a run's own H and
            observables.
        shots: The total over all circuits and tiles, including the shots for calibration and correction.
        backend: Where circuits run, as in `evolve`. A device runs as many tiles (copies of a circuit, side by
            side on the chip) as fit.
        gate_mitigation: Whether to correct for gate errors. By default they are corrected on a device.
        seed: Fixes the shots of a simulator, and the random gates of twirling.
        out: A new folder to keep the measurement in, so that its jobs can be recovered.
        progress: Whether to print at once what is being done. A long wait prints that message in any case.

    Returns:
        A `Readings`, which maps each observable's name to its value and standard error. A list of states
        gives a list of `Readings`.

    Example:
        >>> import vqite_qiskit as vq
        >>> result = vq.ground_state(vq.tfim(2), backend="exact")
        >>> found = vq.measure(result, shots=10_000, backend="emulator", seed=1)["H"]
        >>> abs(found.value - result.energy) < 5 * found.error
        True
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
    """Sample bit strings from a known state. Readout errors are corrected, and gate errors are not.

    Args:
        state: One state, in any form that `measure` takes. If a circuit ends in measurements, each string
            holds the classical bits that those measurements write.
        shots: The total over all tiles, including a device's calibration shots.
        backend: Where circuits run, as in `evolve`. A device runs as many tiles (copies of the circuit, side
            by side on the chip) as fit.
        seed: Fixes the shots of a simulator.
        out: A new folder to keep the samples in, so that the jobs can be recovered.
        progress: Whether to print at once what is being done. A long wait prints that message in any case.

    Returns:
        A `Samples`, which maps each bit string to its count. Bit 0 is rightmost, as in Qiskit.

    Example:
        >>> import vqite_qiskit as vq
        >>> from qiskit import QuantumCircuit
        >>> bell = QuantumCircuit(2)
        >>> _ = bell.h(0), bell.cx(0, 1)
        >>> counts = vq.sample(bell, 1000, backend="emulator", seed=1)
        >>> sorted(counts), sum(counts.values())
        (['00', '11'], 1000)
    """
    with working("Sampling the state", at_once=progress):
        found = launch_reading(for_sampling(state, shots, backend=backend, seed=seed), out)
    assert isinstance(found, Samples)
    return found
