"""Group the gates of a noisy circuit into events, and order the events for simulation.

An **event** is a block of gates on one pair of qubits, or a measurement with the one-qubit gates before it. A
qubit enters the simulated state at its first event and leaves the state at its last event. The order of the
measurements therefore decides how many qubits the state holds at once.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ....problem.graphs import places_in_line
from ...statevector.kernels import kernel
from .channels import gate_after, put, relaxation, turn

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
    """Return the Pauli transfer matrix of each event.

    The matrix covers all gates of a block on a pair of qubits, or the one-qubit gates before a measurement.
    `events` has a row for each op, with the op's event (-1 for a one-qubit gate) and whether the op lists its
    two qubits in the opposite order to the event.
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
    return merged


class Events:
    """The events of one circuit on `width` qubits.

    Each row of `ops` has the index of a gate's matrix, its qubit, its second qubit or -1, and the index of
    its angle or -1. `reads` are the indices of the ops that are measurements.
    """

    def __init__(self, ops: np.ndarray, reads: list[int], width: int) -> None:
        self._ops, self._events = ops, np.full((len(ops), 2), -1)
        self._qubits: list[tuple[int, ...]] = []  # This lists the qubits of each event.
        self._on: list[list[int]] = [[] for _ in range(width)]  # This lists the events on each qubit.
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

    def matrices(
        self, gates: np.ndarray, angles: np.ndarray, waits: np.ndarray, rates: np.ndarray
    ) -> np.ndarray:
        """Return the 16 × 16 Pauli transfer matrix of each event.

        For a measurement, only the top-left 4 × 4 corner is used.
        """
        return _merged(self._ops, self._events, gates, angles, waits, rates)

    def along_line(self) -> list[int]:
        """Return the measurement events, sorted by the position of their qubits along a line."""
        places = places_in_line(len(self._on), self._qubits)
        return sorted(self._bit_of, key=lambda event: (places[self._qubits[event][0]], event))

    def narrowest_first(self) -> list[int]:
        """Return the measurement events in a greedy order, where each adds the fewest qubits to the state."""
        cones, latest = [], [1 << qubit for qubit in range(len(self._on))]
        for qubits in self._qubits:
            cones.append(latest[qubits[0]] | latest[qubits[-1]])
            latest[qubits[0]] = latest[qubits[-1]] = cones[-1]
        order, left, entered = [], list(self._bit_of), 0
        while left:
            order.append(min(left, key=lambda event: (cones[event] | entered).bit_count()))
            left.remove(order[-1])
            entered |= cones[order[-1]]
        return order

    def _in_order(self, reads: Sequence[int]) -> Iterator[int]:
        """Yield the measurement events `reads`, each preceded by the events that it still depends on."""
        done = [0] * len(self._on)
        for wanted in reads:
            stack = [wanted] * (wanted in self._on[self._qubits[wanted][0]][done[self._qubits[wanted][0]] :])
            while stack:
                next_ones = {self._on[qubit][done[qubit]] for qubit in self._qubits[stack[-1]]}
                if earlier := next_ones - {stack[-1]}:
                    stack.append(min(earlier))
                    continue
                for qubit in self._qubits[stack[-1]]:
                    done[qubit] += 1
                yield stack.pop()

    def steps(self, reads: Sequence[int]) -> np.ndarray:
        """Return the instructions that simulate the circuit with its measurements in the order `reads`.

        Each row has an instruction code, two slots (positions of qubits in the state), an event and a
        classical bit. `ENTER` adds a qubit to the state, `PAIR` applies a block of gates, `READ` measures a
        qubit, `READ_AND_LEAVE` measures and removes a qubit, and `LEAVE` traces a qubit out.
        """
        return np.array(list(self._planned(list(self._in_order(reads)))), dtype=np.int64)

    def _planned(self, order: list[int]) -> Iterator[tuple[int, int, int, int, int]]:
        slots: list[int] = []
        last = {qubit: event for event in order for qubit in self._qubits[event]}
        for event in order:
            qubits = self._qubits[event]
            for qubit in (qubit for qubit in qubits if qubit not in slots):
                slots.append(qubit)
                yield ENTER, 0, 0, 0, 0
            code = PAIR if qubits[1:] else READ_AND_LEAVE if last[qubits[0]] == event else READ
            yield code, slots.index(qubits[0]), slots.index(qubits[-1]), event, self._bit_of.get(event, 0)
            for qubit in (qubit for qubit in qubits if last[qubit] == event):
                if code == PAIR:
                    yield LEAVE, slots.index(qubit), 0, 0, 0
                slots.remove(qubit)


def widths(steps: np.ndarray) -> np.ndarray:
    """Return the number of qubits in the state after each instruction of `Events.steps`."""
    return np.cumsum((steps[:, 0] == ENTER).astype(int) - np.isin(steps[:, 0], (READ_AND_LEAVE, LEAVE)))
