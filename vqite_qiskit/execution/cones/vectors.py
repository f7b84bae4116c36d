"""Carry Pauli strings back to the start of the circuit, and apply them to |0…0⟩.

Let U be the gates before a Pauli string P. The vector U†PU|0…0⟩ differs from |0…0⟩ only on the qubits of P's
light cone, so it has few nonzero amplitudes. Its amplitude on |0…0⟩ is ⟨P⟩. For two strings P and Q, the
inner product of all the other amplitudes is the covariance ⟨PQ⟩ - ⟨P⟩⟨Q⟩. Every quantity that a step of the
evolution needs is such an expectation value or covariance.

A basis state is called a **pattern of flips**, because it is identified by the qubits that are not 0.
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

MOST_CONE = 18  # A light cone may hold at most this many qubits. At that width a step takes minutes.
# In `Item.changes`, beside the shifts ±1, this value marks a gate whose generator is measured where the gate
# stands.
MEASURED = 2
# Multiples of this constant keep the hash keys of different circuits apart. Any large odd number would do.
SALT = np.uint64(0x9E3779B97F4A7C15)
# Smaller amplitudes are dropped. The threshold lies well above rounding errors, which must not decide which
# random numbers are drawn.
NEGLIGIBLE = 1e-13
BYTES_AN_AMPLITUDE = 80  # This counts an amplitude, its key, and the copies that are made to sort them.
TOO_DEEP = "Use fewer layers, gates that do not form a staircase, or Aer's matrix product state method."


class Item(NamedTuple):
    """One Pauli string that is read in one circuit.

    Attributes:
        pauli: The Pauli string.
        ops: The indices of the gates in the string's light cone.
        changes: How the circuit changes each of those gates: 0 for no change, ±1 for a shift of its angle by
            ±π/2, or `MEASURED`.
        width: The number of qubits in the light cone, plus one ancilla for each measured generator.
        outcome: The index of a measured gate whose outcome multiplies the string, or -1 for none.
        circuit: The number of the circuit. Items of different circuits are statistically independent.
        floor: Amplitudes below this value count towards the item's variance, but towards no covariance.
    """

    pauli: Pauli
    ops: Sequence[int]
    changes: Sequence[int]
    width: int
    outcome: int = -1
    circuit: int = 0
    floor: float = NEGLIGIBLE


class _Strings(NamedTuple):
    """Pauli strings in flat arrays, where string i occupies the entries from `start[i]` to `start[i + 1]`.

    Each entry has a qubit and a letter, which is encoded as x + 2z from the qubit's X and Z bits.
    """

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
    """Return the position of a qubit within the light cone, and add the qubit to `known` if it is new.

    `known` lists the qubits that have been seen so far, and its last entry is their number.
    """
    place = 0
    while place < known[-1] and known[place] != qubit:
        place += 1
    known[place], known[-1] = qubit, max(known[-1], place + 1)
    return place


@inlined
def _masks(
    start: int, stop: int, qubits: np.ndarray, letters: np.ndarray, known: np.ndarray
) -> tuple[int, int]:
    """Return the X and Z bit masks of one Pauli string, with each qubit at its position in the light cone."""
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
    """Compute the vector U†PU|0…0⟩ of each `chosen` item, and write its expectation value into `means`.

    Return three arrays with an entry for each other amplitude that is kept: its item, its key and its value.
    The key is a hash of the pattern of flips: the XOR of the circuit's salt and the random `marks` of the
    flipped qubits. Amplitudes below the item's floor are pooled into one entry, under a key that no other
    item has.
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
            # A rotation by π/2 about P ⊗ Y stores the outcome of measuring P in the X basis of an ancilla.
            if shift == MEASURED:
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
    """Number the distinct keys in order of first appearance, and return each key's number and their count.

    The keys are random, so their own bits can index the hash table.
    """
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
    """Raise `InputError` if a light cone of `width` qubits is too wide to simulate."""
    if width > MOST_CONE:
        raise InputError(
            f"This circuit is too deep to simulate: a light cone holds {width} qubits, and the limit is "
            f"{MOST_CONE}. {TOO_DEEP}"
        )


class Circuit:
    """The gates of a program, as the flat arrays that the compiled kernel `_vectors` takes."""

    def __init__(self, program: Program) -> None:
        self.gates = _laid_out(
            [(op.qubits, Pauli(0, 0) if isinstance(op, Fixed) else op.pauli) for op in program.ops]
        )
        # Only the fixed gates have a matrix here. The entries of rotations stay zero.
        self.matrices = np.zeros((len(program.ops), 4, 4), dtype=complex)
        for matrix, op in zip(self.matrices, program.ops, strict=True):
            if isinstance(op, Fixed):
                size = 1 << len(op.qubits)
                matrix[:size, :size] = op.gate.to_matrix()
        self.positions = program.positions
        # Each qubit and ancilla gets a random 64-bit mark. Among a million patterns of flips, the chance that
        # two get the same key is 3e-8.
        self.marks = np.random.default_rng(0).integers(
            2**64, size=program.num_qubits + len(program.ops), dtype=np.uint64
        )


class Vectors:
    """The vectors U†PU|0…0⟩ of a list of items, prepared for evaluation at any angles."""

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
        """Return each item's expectation value, and a sparse matrix of the other amplitudes of its vector.

        The matrix has a row for each item and a column for each pattern of flips in each circuit.
        """
        circuit, means = self._circuit, np.zeros(self._count)
        if not self._count:
            return means, sparse.csr_array((0, 0), dtype=complex)
        turns = np.full(len(circuit.matrices), np.nan)
        turns[circuit.positions] = angles
        fixed = circuit.gates, turns, circuit.matrices, *self._items, circuit.marks, means
        shares = in_threads(lambda chosen: _vectors(chosen, *fixed), np.arange(self._count), self._amplitudes)
        items, keys, values = map(np.concatenate, zip(*shares, strict=True))
        # Sorting by item makes the result independent of the number of threads.
        order = np.argsort(items, kind="stable")
        columns, distinct = _numbered(keys[order])
        starts = np.cumsum([0, *np.bincount(items, minlength=self._count)], dtype=np.int32)
        return means, sparse.csr_array((values[order], columns, starts), shape=(self._count, distinct))
