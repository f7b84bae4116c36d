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
from ..statevector.kernels import in_threads, inlined, kernel
from .fusing import Fused, append_gate, append_rotation, carry_back

MOST_CONE = 18  # qubits, at which a step takes minutes
MEASURED = 2  # beside the shifts ±1: a generator that is measured where its gate stands
SALT = np.uint64(0x9E3779B97F4A7C15)  # any large odd number, whose multiples tell circuits apart
NEGLIGIBLE = 1e-13  # an amplitude well above rounding, which must not decide which random numbers are drawn
BYTES_AN_AMPLITUDE = 80  # with its key, and the copies that sorting them takes
TOO_DEEP = "Use fewer layers, gates that do not form a staircase, or Aer's matrix product state method."


class Item(NamedTuple):
    """One string in one circuit.

    Attributes:
        ops: The gates of its cone, and `changes` for each: 0, a shift of ±1 quarter turns, or `MEASURED`.
        outcome: A measured gate whose outcome multiplies the string, or -1.
        width: The qubits of its cone, and one for each measurement.
        circuit: Items of different circuits are independent.
        floor: Smaller amplitudes count towards its variance, and towards no covariance.
    """

    pauli: Pauli
    ops: Sequence[int]
    changes: Sequence[int]
    width: int
    outcome: int = -1
    circuit: int = 0
    floor: float = NEGLIGIBLE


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
def _enlarged(array: np.ndarray, size: int) -> np.ndarray:
    larger = np.empty(size, array.dtype)
    larger[: len(array)] = array
    return larger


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
    floors: np.ndarray,
    marks: np.ndarray,
    means: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fills in the `means`, and returns the item, the key and the value of each other amplitude that is kept.

    A key is the circuit's salt, and by exclusive or the marks of the qubits that are flipped. Amplitudes
    below the item's floor are pooled under a key that no other item has.
    """
    first_ancilla, (gate_start, qubits, letters) = len(marks) - len(turns), gates
    known, longest = np.empty(MOST_CONE + 1, np.int64), 2 * np.diff(op_start).max()
    blocks = Fused(
        np.empty((longest, 3), np.int64),
        np.empty((longest, 4, 4), np.complex128),
        np.empty(longest, np.int64),
        np.empty(MOST_CONE + 1, np.int64),
    )
    room, all_keys = np.empty(1 << MOST_CONE, np.complex128), np.empty(1 << MOST_CONE, np.uint64)
    items, keys, values, count = np.empty(0, np.int32), np.empty(0, np.uint64), np.empty(0, np.complex128), 0
    for item in chosen:
        blocks.latest[:] = -1
        known[-1] = blocks.latest[-1] = 0
        for i in range(op_start[item], op_start[item + 1]):
            op = ops[i]
            x, z = _masks(gate_start[op], gate_start[op + 1], qubits, letters, known)
            if np.isnan(turns[op]):
                first, second = (
                    _local(qubits[gate_start[op]], known),
                    _local(qubits[gate_start[op + 1] - 1], known),
                )
                append_gate(blocks, first, second, matrices[op], 1 << known[-1])
                continue
            shift = changes[i]
            if shift == MEASURED:  # a quarter turn about P ⊗ Y leaves the outcome of P as the ancilla's X
                ancilla, shift = 1 << _local(first_ancilla + op, known), 0
                append_rotation(blocks, x | ancilla, z | ancilla, np.pi / 2, 1 << known[-1])
            append_rotation(blocks, x, z, turns[op] + shift * np.pi / 2, 1 << known[-1])
        x, z = _masks(strings.start[item], strings.start[item + 1], strings.qubits, strings.letters, known)
        if outcomes[item] >= 0:
            x |= 1 << _local(first_ancilla + outcomes[item], known)
        state = room[: 1 << known[-1]]
        carry_back(state, blocks, x, z)
        means[item] = state[0].real

        all_keys[0] = salts[item]
        for bit in range(known[-1]):
            for i in range(1 << bit):
                all_keys[np.uint64((1 << bit) + i)] = all_keys[np.uint64(i)] ^ marks[known[bit]]
        if count + len(state) > len(items):
            size = 2 * (count + len(state))
            items, keys, values = _enlarged(items, size), _enlarged(keys, size), _enlarged(values, size)
        pooled, least = 0.0, floors[item] ** 2
        for i in range(1, len(state)):
            weight = state[i].real ** 2 + state[i].imag ** 2
            if weight > least:
                items[count], keys[count], values[count] = item, all_keys[i], state[i]
                count += 1
            else:
                pooled += weight
        if pooled > NEGLIGIBLE:
            items[count], keys[count], values[count] = item, ~(np.uint64(item) * SALT), np.sqrt(pooled)
            count += 1
    return items[:count], keys[:count], values[:count]


@kernel
def _numbered(keys: np.ndarray) -> tuple[np.ndarray, int]:
    """A number for each key, in the order in which they first come, and how many differ. Keys are random."""
    size = 2
    while size < 2 * len(keys):
        size *= 2
    firsts, numbers, distinct = np.full(size, -1, np.int32), np.empty(len(keys), np.int32), 0
    for i in range(len(keys)):
        slot = np.int64(keys[i] >> np.uint64(1)) & (size - 1)
        while firsts[slot] >= 0 and keys[firsts[slot]] != keys[i]:
            slot = (slot + 1) & (size - 1)
        if firsts[slot] < 0:
            firsts[slot], numbers[i] = i, distinct
            distinct += 1
        else:
            numbers[i] = numbers[firsts[slot]]
    return numbers, distinct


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
        self.matrices = np.zeros((len(program.ops), 4, 4), dtype=complex)  # of the fixed gates
        for matrix, op in zip(self.matrices, program.ops, strict=True):
            if isinstance(op, Fixed):
                size = 1 << len(op.qubits)
                matrix[:size, :size] = op.gate.to_matrix()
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
        self._circuit, self._count, self._amplitudes = (
            circuit,
            len(items),
            sum(1 << width for width in widths),
        )
        kept = sum(min(1 << item.width, int(item.floor**-2)) for item in items)
        task = f"Simulating {len(items)} light cones of up to {widest} qubits"
        checks.fits_in_memory(task, BYTES_AN_AMPLITUDE * kept, TOO_DEEP)
        circuits = np.array([item.circuit for item in items], dtype=np.uint64)
        self._items = (
            _laid_out([(item.pauli.qubits, item.pauli) for item in items]),
            _starts(len(item.ops) for item in items),
            np.array([op for item in items for op in item.ops], dtype=np.int32),
            np.array([change for item in items for change in item.changes], dtype=np.int8),
            np.array([item.outcome for item in items], dtype=np.int64),
            circuits * SALT,
            np.array([item.floor for item in items], dtype=float),
        )

    def __call__(self, angles: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        """Each item's mean, and the rest of its vector as a row, with a column for each pattern of flips."""
        circuit, means = self._circuit, np.zeros(self._count)
        if not self._count:
            return means, sparse.csr_array((0, 0), dtype=complex)
        turns = np.full(len(circuit.matrices), np.nan)
        turns[circuit.positions] = angles
        fixed = circuit.gates, turns, circuit.matrices, *self._items, circuit.marks, means
        shares = in_threads(lambda chosen: _vectors(chosen, *fixed), np.arange(self._count), self._amplitudes)
        items, keys, values = map(np.concatenate, zip(*shares, strict=True))
        order = np.argsort(items, kind="stable")  # so that nothing depends on the number of threads
        columns, distinct = _numbered(keys[order])
        starts = np.cumsum([0, *np.bincount(items, minlength=self._count)], dtype=np.int32)
        return means, sparse.csr_array((values[order], columns, starts), shape=(self._count, distinct))
