"""Each circuit's true outcome distribution from the statevector, then sampled.

With T the state that has a probe's generator put in, a shift of ±π/2 gives (ψ ∓ iT)/√2, and an ancilla that
controls the generator leaves (ψ ± T)/2 in its two outcomes. So two vectors serve all circuits of one probe.
"""

import numpy as np
from qiskit.circuit.library import CXGate, HGate, SdgGate

from ... import checks
from ...measurement.plan import Plan
from ...measurement.tally import Counts
from ..base import PerPlan, Request, SampledBackend
from ..draw import draw, starts_of
from .blocks import Blocks
from .exact import TOO_LARGE
from .kernels import Gates, apply, in_threads, kernel, place_of

_BASIS_GATES = {gate.name: gate.to_matrix() for gate in (HGate(), SdgGate(), CXGate())}


@kernel
def _number_outcomes(qubits: np.ndarray, outcome: np.ndarray) -> None:
    """Of each basis state."""
    outcome[0] = 0
    for qubit in range(len(qubits)):  # `qubits` holds the value of each qubit's bit, or zero
        half, value = np.uint64(1 << qubit), qubits[qubit]
        for i in range(half):
            outcome[half + np.uint64(i)] = outcome[i] + value


@kernel
def _read(state: np.ndarray, outcome: np.ndarray, probabilities: np.ndarray) -> None:
    for i in range(len(state)):
        probabilities[np.uint64(outcome[i])] += state[i].real * state[i].real + state[i].imag * state[i].imag


@kernel
def _distributions(
    probes: np.ndarray,
    gates: Gates,
    generators: np.ndarray,
    positions: np.ndarray,
    circuits: np.ndarray,
    bases: Gates,
    bit_values: np.ndarray,
    out: np.ndarray,
) -> None:
    size = 1 << bit_values.shape[1]
    state, work = np.empty(size, np.complex128), np.empty(size, np.complex128)
    tangent = np.zeros(size, np.complex128)
    outcome = np.empty(size, np.int64)
    for probe in probes:
        state[:] = 0
        state[0] = 1
        depth = 0
        for row in np.flatnonzero(circuits[:, 0] == probe):
            _, stop, shift, first_gate, last_gate, start, end = circuits[row]
            for gate in range(depth, stop):
                apply(state, gates.places[gate], gates.matrices[gate])
                if probe >= 0 and gate == positions[probe]:
                    tangent[:] = state
                    apply(tangent, gates.places[gate], generators[probe])
                elif probe >= 0 and gate > positions[probe]:
                    apply(tangent, gates.places[gate], gates.matrices[gate])
            depth = stop
            _number_outcomes(bit_values[row], outcome)
            for branch in range(2 if probe >= 0 and shift == 0 else 1):
                if probe < 0:
                    own, other = 1.0, 0j
                elif shift:
                    own, other = np.sqrt(0.5), -1j * shift * np.sqrt(0.5)
                else:
                    own, other = 0.5, 0.5 - branch + 0j
                for i in range(size):
                    work[i] = own * state[i] + other * tangent[i]
                for gate in range(first_gate, last_gate):
                    apply(work, bases.places[gate], bases.matrices[gate])
                _read(work, outcome, out[start + branch * (end - start) // 2 : end])


def _in_pairs(gates: list[tuple[np.ndarray, tuple[int, ...]]]) -> list[tuple[np.ndarray, tuple[int, ...]]]:
    """Neighbouring one-qubit gates as one gate on two, which is faster than either."""
    paired = gates[:1]
    for matrix, qubits in gates[1:]:
        if len(qubits) == len(paired[-1][1]) == 1 and qubits != paired[-1][1]:
            before, its_qubits = paired.pop()
            matrix, qubits = np.kron(matrix, before), its_qubits + qubits
        paired.append((matrix, qubits))
    return paired


class Distributions:
    """The outcome distributions of all circuits of a plan, laid end to end."""

    def __init__(self, plan: Plan) -> None:
        num_qubits, settings = plan.program.num_qubits, plan.table.settings
        needed = (128 << num_qubits) + 48 * sum(1 << setting.width for setting in settings)
        checks.fits_in_memory(f"Emulating {len(settings)} circuits of {num_qubits} qubits", needed, TOO_LARGE)
        self._blocks = Blocks(plan.program, merged=False)
        starts = starts_of(plan.table.widths)
        self._size = int(starts[-1])
        order = sorted(range(len(settings)), key=lambda circuit: settings[circuit].stop)
        self._bit_values = np.zeros((len(settings), num_qubits), dtype=np.int64)
        turns: list[tuple[np.ndarray, tuple[int, ...]]] = []
        rows = []
        for row, circuit in enumerate(order):
            setting, first = settings[circuit], len(turns)
            turns += [(np.reshape(turn.entries, (4, 4)), turn.qubits) for turn in setting.turns]
            for name, qubits in setting.basis.gates:
                merges = len(turns) > first and turns[-1][1] == qubits
                turns.append((_BASIS_GATES[name] @ turns.pop()[0] if merges else _BASIS_GATES[name], qubits))
            turns[first:] = _in_pairs(turns[first:])
            outcomes = starts[circuit : circuit + 2]
            rows.append((setting.probe, setting.stop, setting.shift, first, len(turns), *outcomes))
            self._bit_values[row, list(setting.basis.qubits)] = 1 << np.arange(len(setting.basis.qubits))
        self._circuits = np.array(rows, dtype=np.int64)
        self._probes = np.unique(self._circuits[:, 0])
        places = np.array([place_of(qubits) for _, qubits in turns], dtype=np.int64).reshape(-1, 3)
        self._bases = Gates(places, np.zeros((len(turns), 4, 4), dtype=complex))
        for matrix, (gate, qubits) in zip(self._bases.matrices, turns, strict=True):
            matrix[: 1 << len(qubits), : 1 << len(qubits)] = gate

    def __call__(self, angles: np.ndarray) -> np.ndarray:
        out = np.zeros(self._size)
        gates = *self._blocks.bind(angles), self._blocks.of_angle
        fixed = *gates, self._circuits, self._bases, self._bit_values
        in_threads(
            lambda probes: _distributions(probes, *fixed, out), self._probes, 1 << self._bit_values.shape[1]
        )
        return out


class EmulatorBackend(SampledBackend):
    has_perfect_gates = True

    def __init__(self) -> None:
        self._distributions = PerPlan(Distributions)

    def check_width(self, num_qubits: int) -> None:
        checks.fits_in_memory(f"Emulating {num_qubits} qubits", 128 << num_qubits, TOO_LARGE)

    def sample(self, request: Request) -> Counts:
        probabilities = self._distributions(request.plan)(request.point.angles)
        return draw(probabilities, request.plan.table.widths, request.shots, request.random())
