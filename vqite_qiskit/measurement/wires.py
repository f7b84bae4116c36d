"""Finds light cones in a long circuit, at a cost that grows with the cone and not with the circuit."""

import heapq
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..problem.graphs import in_rounds, places_in_line
from ..problem.pauli import Pauli, mask_of
from ..problem.program import Op, Program, Rotation

# Systems of up to this many qubits are treated whole, since a statevector is quick and few gates could share
# a circuit.
MOST_WHOLE = 16
# An observable is split in two if its light cone has more qubits than this, as for a correlation over a long
# distance.
WIDEST_UNSPLIT = 14
# Each fixed gate is made of sums and products of these Pauli strings, which have a letter for each of the
# gate's qubits.
_AXES = {
    **dict.fromkeys(("rx", "x", "sx", "sxdg"), ("X",)),
    **dict.fromkeys(("ry", "y"), ("Y",)),
    **dict.fromkeys(("rz", "z", "p", "s", "sdg", "t", "tdg"), ("Z",)),
    **{f"r{letters.lower()}": (letters,) for letters in ("XX", "YY", "ZZ", "ZX")},
    **dict.fromkeys(("cz", "cp", "crz"), ("ZI", "IZ")),
    **dict.fromkeys(("cx", "crx"), ("ZI", "IX")),
}
_ANY = {1: ("X", "Z"), 2: ("XI", "ZI", "IX", "IZ")}


def _axes_of(op: Op) -> tuple[Pauli, ...]:
    """Return Pauli strings such that any operator that commutes with all of them commutes with the gate."""
    if isinstance(op, Rotation):
        return (op.pauli,)
    return tuple(Pauli.on(letters, op.qubits) for letters in _AXES.get(op.gate.name, _ANY[len(op.qubits)]))


def _clash(first: Iterable[Pauli], second: Iterable[Pauli]) -> bool:
    return not all(one.commutes(other) for one in first for other in second)


class LightCone(NamedTuple):
    """The indices of the gates that can change a Pauli string, and the qubits that the string can reach."""

    ops: tuple[int, ...]
    qubits: frozenset[int]


class Wires:
    """Indexes the gates of a program by qubit, to find light cones quickly."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.qubits = [op.qubits for op in program.ops]
        self.axes = [_axes_of(op) for op in program.ops]
        self._on: list[list[int]] = [[] for _ in range(program.num_qubits)]
        for index, qubits in enumerate(self.qubits):
            for qubit in qubits:
                self._on[qubit].append(index)
        self.past = cache(self._past)

    @cached_property
    def places(self) -> np.ndarray:
        """Return the position of each qubit on a line along the lattice."""
        return places_in_line(self.program.num_qubits, self.qubits)

    def _past(self, pauli: Pauli, stop: int) -> LightCone:
        """Return the past light cone of a Pauli string that is measured after the first `stop` gates.

        The cone may be wider than necessary, but is never too narrow.
        """
        # These Pauli strings, listed by qubit, generate every string that `pauli` can have become.
        strings: dict[int, set[Pauli]] = defaultdict(set)
        waiting: list[int] = []  # This heap holds gate indices, negated so that the latest gate comes first.
        felt, last = [], stop

        def reach(qubits: Iterable[int], added: Iterable[Pauli]) -> None:
            for qubit in qubits:
                if qubit not in strings:
                    for earlier in self._on[qubit][: bisect_left(self._on[qubit], last)]:
                        heapq.heappush(waiting, -earlier)
                strings[qubit].update(added)

        reach(pauli.qubits, [pauli])
        while waiting:
            if (index := -heapq.heappop(waiting)) == last:
                continue
            last, axes = index, self.axes[index]
            if any(_clash(axes, strings[qubit]) for qubit in self.qubits[index] if qubit in strings):
                felt.append(index)
                reach(self.qubits[index], axes)
        return LightCone(tuple(reversed(felt)), frozenset(strings))

    def halves(self, pauli: Pauli) -> tuple[Pauli, ...]:
        """Split a Pauli string that is measured at the end into two factors, if its light cone is wide.

        Otherwise return the string alone.
        """
        if len(pauli.qubits) < 2 or len(self.past(pauli, len(self.program.ops)).qubits) <= WIDEST_UNSPLIT:
            return (pauli,)
        qubits = sorted(pauli.qubits, key=self.places.__getitem__)
        mask = mask_of(qubits[: len(qubits) // 2])
        return Pauli(pauli.x & mask, pauli.z & mask), Pauli(pauli.x & ~mask, pauli.z & ~mask)

    def widest(self, paulis: Iterable[Pauli], enough: float) -> int:
        """Return the number of qubits in the widest light cone of the `paulis` and the program's generators.

        The search stops at the first cone that has at least `enough` qubits.
        """
        program, most = self.program, 0
        from_middle = sorted(
            paulis, key=lambda pauli: abs(pauli.support.bit_length() - program.num_qubits / 2)
        )
        read = [(pauli, len(program.ops)) for pauli in from_middle]
        for pauli, stop in (*read, *zip(program.generators, program.positions, strict=True)):
            if (most := max(most, len(self.past(pauli, stop).qubits))) >= enough:
                break
        return most


def is_long(program: Program, paulis: Iterable[Pauli]) -> bool:
    """Tell whether the program has many qubits, and no light cone holds more than half of them."""
    half = program.num_qubits // 2
    return program.num_qubits > MOST_WHOLE and Wires(program).widest(paulis, half + 1) <= half


def in_shallow_layers(program: Program) -> tuple[Program, list[range]]:
    """Reorder the program into layers of commuting gates, with each gate as late as it can go.

    Return the new program, which is the same unitary, and the range of gate indices of each layer. Within a
    layer, the gates come in rounds that a chip can run at once, however the user has ordered them.
    """
    wires = Wires(program)
    depths: dict[int, int] = {}  # Each gate's layer is counted from the end of the circuit.
    # For each qubit, this lists its gates in the earliest layer that it has so far.
    later: list[list[int]] = [[] for _ in range(program.num_qubits)]
    # Each layer maps a set of qubits to the gates on that set.
    layers: list[dict[tuple[int, ...], list[int]]] = []
    for index in reversed(range(len(program.ops))):
        qubits = wires.qubits[index]
        next_ones = [other for qubit in qubits for other in later[qubit]]
        depth = max(
            (depths[other] + _clash(wires.axes[index], wires.axes[other]) for other in next_ones), default=0
        )
        depths[index] = depth
        for qubit in qubits:
            later[qubit] = [other for other in later[qubit] if depths[other] == depth] + [index]
        if depth == len(layers):
            layers.append(defaultdict(list))
        layers[depth][tuple(sorted(qubits))].append(index)

    ops: list[Op] = []
    spans, is_reversed = [], False
    for layer in reversed(layers):
        supports, first = list(layer), len(ops)
        rounds = in_rounds(supports, wires.places)
        # A layer begins on the bonds on which the previous layer ended, so that their gates can be merged.
        for members in reversed(rounds) if is_reversed else rounds:
            ops += [program.ops[index] for member in members for index in reversed(layer[supports[member]])]
        is_reversed ^= len(rounds) > 1
        spans.append(range(first, len(ops)))
    return replace(program, ops=tuple(ops)), spans
