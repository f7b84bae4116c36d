"""Strings carried back to the start of the circuit, and applied to |0…0⟩.

With U the gates before a string P, the vector U†PU|0…0⟩ differs from |0…0⟩ only within P's light cone, so it
is small. Its amplitude on |0…0⟩ is ⟨P⟩, and the inner product of the rest of two such vectors is the
covariance ⟨PQ⟩ - ⟨P⟩⟨Q⟩. All that a step needs is one of those.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ... import checks
from ...errors import InputError
from ...problem.pauli import Pauli
from ...problem.program import Fixed, Program
from ..statevector.kernels import apply, in_threads, inlined, kernel, mix

MOST_CONE = 18  # qubits, at which a step takes minutes
MEASURED = 2  # beside the shifts ±1: a generator that is measured where its gate stands
SALT = np.uint64(0x9E3779B97F4A7C15)  # any large odd number, whose multiples tell circuits apart
NEGLIGIBLE = 1e-15  # an amplitude that only rounding has left
BYTES_AN_AMPLITUDE = 80  # with its key, and the copies that sorting them takes
TOO_DEEP = "Use fewer layers, gates that do not form a staircase, or Aer's matrix product state method."


class Item(NamedTuple):
    """One string in one circuit.

    Attributes:
        ops: The gates of its cone, and `changes` for each: 0, a shift of ±1 quarter turns, or `MEASURED`.
        outcome: A measured gate whose outcome multiplies the string, or -1.
        width: The qubits of its cone, and one for each measurement.
        circuit: Items of different circuits are independent.
    """

    pauli: Pauli
    ops: Sequence[int]
    changes: Sequence[int]
    width: int
    outcome: int = -1
    circuit: int = 0


class _Strings(NamedTuple):
    """Laid end to end. A letter is x + 2z."""

    start: np.ndarray
    qubits: np.ndarray
    letters: np.ndarray


def _starts(sizes: Iterable[int]) -> np.ndarray:
    return np.cumsum([0, *sizes], dtype=np.int64)


def _laid_out(strings: Sequence[tuple[Sequence[int], Pauli]]) -> _Strings:
    entries = [(q, (pauli.x >> q & 1) + 2 * (pauli.z >> q & 1)) for qubits, pauli in strings for q in qubits]
    qubits, letters = np.array(entries, dtype=np.int64).reshape(-1, 2).T.copy()
    return _Strings(_starts(len(own) for own, _ in strings), qubits, letters)


@inlined
def _local(qubit: int, known: np.ndarray) -> int:
    """The place of a qubit in the cone. `known` lists those so far, and its last entry counts them."""
    place = 0
    while place < known[-1] and known[place] != qubit:
        place += 1
    known[place], known[-1] = qubit, max(known[-1], place + 1)
    return place


@inlined
def _masks(
    start: int, stop: int, qubits: np.ndarray, letters: np.ndarray, known: np.ndarray
) -> tuple[int, int]:
    x = z = 0
    for i in range(start, stop):
        place = _local(qubits[i], known)
        x |= (letters[i] & 1) << place
        z |= (letters[i] >> 1) << place
    return x, z


@kernel
def _vectors(
    chosen: np.ndarray,
    gates: _Strings,
    turns: np.ndarray,
    matrices: np.ndarray,
    strings: _Strings,
    op_start: np.ndarray,
    ops: np.ndarray,
    changes: np.ndarray,
    outcomes: np.ndarray,
    salts: np.ndarray,
    marks: np.ndarray,
    starts: np.ndarray,
    amplitudes: np.ndarray,
    keys: np.ndarray,
) -> None:
    """An amplitude's key is its circuit's salt, and by exclusive or the marks of the qubits that it flips."""
    first_ancilla, (gate_start, qubits, letters) = len(marks) - len(turns), gates
    known, longest = np.empty(MOST_CONE + 1, np.int64), 2 * np.diff(op_start).max()
    # Each step is a rotation's masks and -1, or else a fixed gate's two places and its number.
    steps, halves = np.empty((longest, 3), np.int64), np.empty(longest, np.complex128)
    sizes, place = np.empty(longest, np.int64), np.empty(3, np.int64)
    for item in chosen:
        state, own = amplitudes[starts[item] : starts[item + 1]], keys[starts[item] : starts[item + 1]]
        known[-1] = count = 0
        for i in range(op_start[item], op_start[item + 1]):
            op = ops[i]
            x, z = _masks(gate_start[op], gate_start[op + 1], qubits, letters, known)
            turn, fixed = turns[op], -1
            if np.isnan(turn):
                x, fixed = _local(qubits[gate_start[op]], known), op
                z = _local(qubits[gate_start[op + 1] - 1], known)
            elif (
                changes[i] == MEASURED
            ):  # a quarter turn about P ⊗ Y leaves the outcome of P as the ancilla's X
                ancilla = 1 << _local(first_ancilla + op, known)
                steps[count, 0], steps[count, 1], steps[count, 2] = x | ancilla, z | ancilla, -1
                halves[count], sizes[count] = np.exp(0.25j * np.pi), 1 << known[-1]
                count += 1
            else:
                turn += changes[i] * np.pi / 2
            steps[count, 0], steps[count, 1], steps[count, 2] = x, z, fixed
            halves[count], sizes[count] = complex(np.cos(turn / 2), np.sin(turn / 2)), 1 << known[-1]
            count += 1
        read_x, read_z = _masks(
            strings.start[item], strings.start[item + 1], strings.qubits, strings.letters, known
        )
        if outcomes[item] >= 0:
            read_x |= 1 << _local(first_ancilla + outcomes[item], known)

        state[:] = 0
        state[0] = 1
        for way in (1, -1):
            for step in range(count) if way == 1 else range(count - 1, -1, -1):
                x, z, fixed = steps[step, 0], steps[step, 1], steps[step, 2]
                part = (
                    state[: sizes[step]] if way == 1 else state
                )  # qubits that no gate has touched are still 0
                if fixed < 0:
                    mix(part, part, x, z, halves[step].real + 0j, -1j * way * halves[step].imag)
                else:
                    place[0], place[1], place[2] = 1 + (x != z), x, z
                    apply(part, place, matrices[fixed, (1 - way) // 2])
            if way == 1:
                mix(state, state, read_x, read_z, 0j, 1 + 0j)
        own[0] = salts[item]
        for bit in range(known[-1]):
            for i in range(1 << bit):
                own[(1 << bit) + i] = own[i] ^ marks[known[bit]]


def check_cone(width: int) -> None:
    if width > MOST_CONE:
        raise InputError(
            f"This circuit is too deep to simulate: a light cone holds {width} qubits, and the limit is "
            f"{MOST_CONE}. {TOO_DEEP}"
        )


class Circuit:
    """A program in the form that the kernel takes."""

    def __init__(self, program: Program) -> None:
        self.gates = _laid_out(
            [(op.qubits, Pauli(0, 0) if isinstance(op, Fixed) else op.pauli) for op in program.ops]
        )
        self.matrices = np.zeros(
            (len(program.ops), 2, 4, 4), dtype=complex
        )  # each fixed gate, and its inverse
        for pair, op in zip(self.matrices, program.ops, strict=True):
            if isinstance(op, Fixed):
                matrix = op.gate.to_matrix()
                pair[:, : len(matrix), : len(matrix)] = matrix, matrix.conj().T
        self.positions = program.positions
        # Two of a million patterns get the same key with a chance of 3e-8.
        self.marks = np.random.default_rng(0).integers(
            2**64, size=program.num_qubits + len(program.ops), dtype=np.uint64
        )


class Vectors:
    """Of some items, at any angles."""

    def __init__(self, circuit: Circuit, items: Sequence[Item]) -> None:
        widths = [item.width for item in items]
        check_cone(widest := max(widths, default=0))
        self._circuit, self._starts = circuit, _starts(1 << width for width in widths)
        task = f"Simulating {len(items)} light cones of up to {widest} qubits"
        checks.fits_in_memory(task, BYTES_AN_AMPLITUDE * int(self._starts[-1]), TOO_DEEP)
        circuits = np.array([item.circuit for item in items], dtype=np.uint64)
        self._items = (
            _laid_out([(item.pauli.qubits, item.pauli) for item in items]),
            _starts(len(item.ops) for item in items),
            np.array([op for item in items for op in item.ops], dtype=np.int32),
            np.array([change for item in items for change in item.changes], dtype=np.int8),
            np.array([item.outcome for item in items], dtype=np.int64),
            circuits * SALT,
        )

    def __call__(self, angles: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        """Each item's mean, and the rest of its vector as a row, with a column for each pattern of flips."""
        circuit, starts = self._circuit, self._starts
        turns = np.full(len(circuit.matrices), np.nan)
        turns[circuit.positions] = angles
        amplitudes, keys = np.empty(starts[-1], dtype=complex), np.empty(starts[-1], dtype=np.uint64)
        gates = circuit.gates, turns, circuit.matrices
        fixed = *gates, *self._items, circuit.marks, starts, amplitudes, keys
        if len(amplitudes):
            in_threads(lambda chosen: _vectors(chosen, *fixed), np.arange(len(starts) - 1), len(amplitudes))

        means = amplitudes[starts[:-1]].real
        amplitudes[starts[:-1]] = 0
        kept = np.flatnonzero(np.abs(amplitudes) > NEGLIGIBLE)
        distinct, columns = np.unique(keys[kept], return_inverse=True)
        parts = (amplitudes[kept], columns, np.searchsorted(kept, starts))
        return means, sparse.csr_array(parts, shape=(len(means), len(distinct)))
