"""Light cones in a long circuit, at a cost that grows with the cone and not with the circuit."""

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

MOST_WHOLE = 16  # qubits; up to there a statevector is quick, and few gates could share a circuit
WIDEST_UNSPLIT = 14  # qubits in the cone of an observable, such as a correlation over a long distance
# For each fixed gate, strings whose sums and products make it up, with a letter for each of its qubits.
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
    """What commutes with all of these commutes with the gate."""
    if isinstance(op, Rotation):
        return (op.pauli,)
    return tuple(Pauli.on(letters, op.qubits) for letters in _AXES.get(op.gate.name, _ANY[len(op.qubits)]))


def _clash(first: Iterable[Pauli], second: Iterable[Pauli]) -> bool:
    return not all(one.commutes(other) for one in first for other in second)


class LightCone(NamedTuple):
    """The places of the gates that can change a string, and the qubits that it can reach."""

    ops: tuple[int, ...]
    qubits: frozenset[int]


class Wires:
    """The gates on each qubit of a program."""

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
        """Of each qubit along the lattice."""
        return places_in_line(self.program.num_qubits, self.qubits)

    def _past(self, pauli: Pauli, stop: int) -> LightCone:
        """Of a string that is read after the first `stop` gates. It errs on the wide side."""
        strings: dict[int, set[Pauli]] = defaultdict(
            set
        )  # by qubit; they generate all that it can have become
        waiting: list[int] = []  # places of gates, negated so that the latest comes first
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
        """Two factors of a string that is read at the end, if its own cone is wide. Or else the string."""
        if len(pauli.qubits) < 2 or len(self.past(pauli, len(self.program.ops)).qubits) <= WIDEST_UNSPLIT:
            return (pauli,)
        qubits = sorted(pauli.qubits, key=self.places.__getitem__)
        mask = mask_of(qubits[: len(qubits) // 2])
        return Pauli(pauli.x & mask, pauli.z & mask), Pauli(pauli.x & ~mask, pauli.z & ~mask)

    def widest(self, paulis: Iterable[Pauli], enough: float) -> int:
        """The width of the widest cone of these and the generators, or of the first with `enough`."""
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
    """Whether there are many qubits, and no light cone holds more than half of them."""
    half = program.num_qubits // 2
    return program.num_qubits > MOST_WHOLE and Wires(program).widest(paulis, half + 1) <= half


def in_shallow_layers(program: Program) -> tuple[Program, list[range]]:
    """The same unitary in layers of commuting gates, each as late as it can go, and the layers' places.

    Within a layer the gates go in rounds that a chip can run at once, however the user has ordered them.
    """
    wires = Wires(program)
    depths: dict[int, int] = {}  # counted from the end
    later: list[list[int]] = [
        [] for _ in range(program.num_qubits)
    ]  # each qubit's gates in its earliest layer
    layers: list[dict[tuple[int, ...], list[int]]] = []  # the gates on each support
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
        # A layer begins on the bonds that the one before ended on, so that their gates can be merged.
        for members in reversed(rounds) if is_reversed else rounds:
            ops += [program.ops[index] for member in members for index in reversed(layer[supports[member]])]
        is_reversed ^= len(rounds) > 1
        spans.append(range(first, len(ops)))
    return replace(program, ops=tuple(ops)), spans
