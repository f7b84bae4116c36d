"""Noisy shots of a long, shallow circuit, drawn qubit by qubit.

A qubit enters the density matrix at its first gate, and leaves it once it is read. Going along the chain,
only a few are in it at any time. Each shot is exact, and the cost grows with the shots and with 4 to that
number.
"""

from collections.abc import Iterator

import numpy as np

from ...problem.graphs import places_in_line
from ..statevector.kernels import in_threads, kernel
from .channels import gate_after, put, relaxation, turn

LANES = 64  # shots that go side by side
MOST_DRAWN = 1 << 22  # random numbers in memory
ENTER, PAIR, READ, READ_AND_LEAVE, LEAVE = range(5)


@kernel
def _merged(
    ops: np.ndarray,
    events: np.ndarray,
    matrices: np.ndarray,
    angles: np.ndarray,
    waits: np.ndarray,
    rates: np.ndarray,
) -> np.ndarray:
    """The matrix of each event: all gates of a block on a pair, or the one-qubit gates before a measurement.

    `events` has, for each op, its event or -1, and whether its qubits are the other way round than the
    event's.
    """
    merged, pending = np.zeros((events[:, 0].max() + 1, 16, 16)), np.zeros((len(rates), 4, 4))
    for k in range(16):
        merged[:, k, k] = pending[:, k % 4, k % 4] = 1
    for i in range(len(ops)):
        (which, first, second, angle), (event, is_swapped) = ops[i], events[i]
        if second >= 0:
            gate = gate_after(matrices[which], pending[first], pending[second], is_swapped > 0)
            put(merged[event], gate @ merged[event])
            put(pending[second], relaxation(rates[second], waits[i, 1]))
        elif event >= 0:
            put(merged[event], pending[first])
        else:
            turn(pending[first], matrices[which], angles[angle] if angle >= 0 else 0.0)
            continue
        put(pending[first], relaxation(rates[first], waits[i, 0]))
    return merged.astype(np.float32)


@kernel
def _pair(state: np.ndarray, size: int, first: int, second: int, matrix: np.ndarray) -> None:
    offsets = np.array([((i & 3) << 2 * first) + ((i >> 2) << 2 * second) for i in range(16)])
    bases = np.flatnonzero((np.arange(size) & offsets[15]) == 0)
    gathered = np.empty((16, len(bases), LANES), dtype=np.float32)
    for i in range(16):
        for j in range(len(bases)):
            source, target = state[bases[j] + offsets[i]], gathered[i, j]
            for lane in range(LANES):
                target[lane] = source[lane]
    gathered = (matrix @ gathered.reshape(16, -1)).reshape(gathered.shape)
    for i in range(16):
        for j in range(len(bases)):
            source, target = gathered[i, j], state[bases[j] + offsets[i]]
            for lane in range(LANES):
                target[lane] = source[lane]


@kernel
def _read(
    state: np.ndarray,
    size: int,
    slot: int,
    before: np.ndarray,
    flip: float,
    chances: np.ndarray,
    bits: np.ndarray,
    stays: bool,
) -> None:
    """Draw the bit that is reported, and keep the state that goes with it. Row 0 of a state is its trace."""
    step, contrast = 1 << 2 * slot, 1 - 2 * flip
    of_identity, of_z = np.empty((4, LANES), dtype=np.float32), np.empty((4, LANES), dtype=np.float32)
    for lane in range(LANES):
        z = 0.0
        for k in range(4):
            z += before[3, k] * state[k * step, lane]
        bits[lane] = chances[lane] >= (1 + contrast * z) / 2
        seen = -contrast if bits[lane] else contrast
        for k in range(4):
            of_identity[k, lane] = (before[0, k] + seen * before[3, k]) / (1 + seen * z)
            of_z[k, lane] = (before[3, k] + seen * before[0, k]) / (1 + seen * z)
    identity, along = np.empty(LANES, dtype=np.float32), np.empty(LANES, dtype=np.float32)
    for rest in range(size // 4):
        base = 4 * rest - 3 * (rest & (step - 1))
        identity[:], along[:] = 0, 0
        for k in range(4):
            row = state[base + k * step]
            for lane in range(LANES):
                identity[lane] += of_identity[k, lane] * row[lane]
                along[lane] += of_z[k, lane] * row[lane]
        for lane in range(LANES):
            state[base if stays else rest, lane] = identity[lane]
        if stays:
            for lane in range(LANES):
                state[base + step, lane] = state[base + 2 * step, lane] = 0
                state[base + 3 * step, lane] = along[lane]


@kernel
def _shots(
    chosen: np.ndarray,
    steps: np.ndarray,
    merged: np.ndarray,
    flips: np.ndarray,
    widest: int,
    chances: np.ndarray,
    bits: np.ndarray,
) -> None:
    """`chances` and `bits` go by group of shots, bit and lane."""
    state = np.empty((1 << 2 * widest, LANES), dtype=np.float32)
    for group in chosen:
        state[0], size = 1, 1
        for code, slot, other, event, bit in steps:
            if code == ENTER:  # as |0⟩, which is (1 + Z)/2
                for row in range(size):
                    for lane in range(LANES):
                        state[3 * size + row, lane] = state[row, lane]
                        state[size + row, lane] = state[2 * size + row, lane] = 0
                size *= 4
            elif code == PAIR:
                _pair(state, size, slot, other, merged[event])
            elif code == LEAVE:
                for rest in range(size // 4):
                    for lane in range(LANES):
                        state[rest, lane] = state[4 * rest - 3 * (rest & ((1 << 2 * slot) - 1)), lane]
                size //= 4
            else:
                chance, found, stays = chances[group, bit], bits[group, bit], code == READ
                _read(state, size, slot, merged[event], flips[bit], chance, found, stays)
                size //= 1 if code == READ else 4


class Sweep:
    """Each op is (matrix, qubit, second qubit or -1, angle or -1). `reads` are those that measure."""

    def __init__(self, ops: np.ndarray, reads: list[int], width: int) -> None:
        self._ops, self._events = ops, np.full((len(ops), 2), -1)
        self._qubits: list[tuple[int, ...]] = []  # of each event
        self._on: list[list[int]] = [[] for _ in range(width)]  # the events of each qubit
        for i in sorted([*np.flatnonzero(ops[:, 2] >= 0).tolist(), *reads]):
            qubits = tuple(qubit for qubit in ops[i, 1:3].tolist() if qubit >= 0)
            latest = {self._on[qubit][-1] if self._on[qubit] else -1 for qubit in qubits}
            if len(qubits) == 1 or len(latest) == 2 or latest == {-1}:
                for qubit in qubits:
                    self._on[qubit].append(len(self._qubits))
                self._qubits.append(qubits)
            event = self._on[qubits[0]][-1]
            self._events[i] = event, qubits != self._qubits[event]
        self._bit_of = {event: bit for bit, event in enumerate(self._events[reads, 0].tolist())}
        self.widest = 0
        self._steps = np.array(list(self._planned()), dtype=np.int64)

    def _in_order(self) -> Iterator[int]:
        """Each measurement along the line, after the events that it waits for."""
        places, done = places_in_line(len(self._on), self._qubits), [0] * len(self._on)
        for wanted in sorted(self._bit_of, key=lambda event: (places[self._qubits[event][0]], event)):
            stack = [wanted] * (wanted in self._on[self._qubits[wanted][0]][done[self._qubits[wanted][0]] :])
            while stack:
                next_ones = {self._on[qubit][done[qubit]] for qubit in self._qubits[stack[-1]]}
                if earlier := next_ones - {stack[-1]}:
                    stack.append(min(earlier))
                    continue
                for qubit in self._qubits[stack[-1]]:
                    done[qubit] += 1
                yield stack.pop()

    def _planned(self) -> Iterator[tuple[int, int, int, int, int]]:
        """Each step is its code, one or two slots, its event and its bit."""
        order, slots = list(self._in_order()), []
        last = {qubit: event for event in order for qubit in self._qubits[event]}
        for event in order:
            qubits = self._qubits[event]
            for qubit in (qubit for qubit in qubits if qubit not in slots):
                slots.append(qubit)
                yield ENTER, 0, 0, 0, 0
            self.widest = max(self.widest, len(slots))
            code = PAIR if qubits[1:] else READ_AND_LEAVE if last[qubits[0]] == event else READ
            yield code, slots.index(qubits[0]), slots.index(qubits[-1]), event, self._bit_of.get(event, 0)
            for qubit in (qubit for qubit in qubits if last[qubit] == event):
                if code == PAIR:
                    yield LEAVE, slots.index(qubit), 0, 0, 0
                slots.remove(qubit)

    def draw(
        self,
        matrices: np.ndarray,
        angles: np.ndarray,
        waits: np.ndarray,
        rates: np.ndarray,
        flips: np.ndarray,
        shots: int,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """A row of bits for each shot. `flips` are the readout errors of the bits."""
        merged = _merged(self._ops, self._events, matrices, angles, waits, rates)
        bits = np.empty((-(-shots // LANES), len(flips), LANES), dtype=np.bool_)
        for part in np.array_split(bits, -(-bits.size // MOST_DRAWN)):
            fixed = (self._steps, merged, flips, self.widest, rng.random(part.shape, dtype=np.float32), part)
            in_threads(lambda chosen: _shots(chosen, *fixed), np.arange(len(part)), part.size)  # noqa: B023
        return bits.transpose(0, 2, 1).reshape(-1, len(flips))[:shots]
