"""Light cones: which gates can change a Pauli string as it is carried through a circuit."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from ..problem.pauli import Pauli
from ..problem.program import Fixed, Op, Program, Rotation


class Cone:
    """Strings that generate every string which some operators can have become. It errs on the wide side."""

    def __init__(self, paulis: Iterable[Pauli]) -> None:
        self._paulis: list[Pauli] = []
        self._anything = 0  # qubits on which any letter may stand
        self.support = 0
        for pauli in paulis:
            self.add(pauli)

    def add(self, pauli: Pauli) -> None:
        self._paulis.append(pauli)
        self.support |= pauli.support

    def feels(self, pauli: Pauli) -> bool:
        """Whether some string of the cone may anticommute with this one."""
        if not pauli.support & self.support:
            return False
        return bool(pauli.support & self._anything) or not all(map(pauli.commutes, reversed(self._paulis)))

    def cross(self, op: Op) -> bool:
        """Carry the cone through a gate, in either direction, and say whether the gate matters."""
        if isinstance(op, Rotation):
            if felt := self.feels(op.pauli):
                self.add(op.pauli)
            return felt
        if felt := bool(op.support & self.support):
            self._anything |= op.support
            self.support |= op.support
        return felt


def cone_through(pauli: Pauli, ops: Iterable[Op]) -> Cone:
    cone = Cone([pauli])
    for op in ops:
        cone.cross(op)
    return cone


def in_layers(program: Program) -> tuple[Program, list[range]]:
    """The same unitary with each gate as late as it can go, and the layers of that order.

    Gates of one layer commute. No gate passes another on a shared qubit, so a bond's rotations stay together.
    """
    layers: list[list[Op]] = []
    deepest = [0] * program.num_qubits
    for op in reversed(program.ops):
        depth = max(deepest[qubit] for qubit in op.qubits)
        if depth < len(layers) and any(_clash(op, other) for other in layers[depth]):
            depth += 1
        if depth == len(layers):
            layers.append([])
        layers[depth].append(op)
        for qubit in op.qubits:
            deepest[qubit] = depth
    ops: list[Op] = []
    spans = []
    for layer in reversed(layers):
        spans.append(range(len(ops), len(ops) + len(layer)))
        ops += reversed(layer)
    return replace(program, ops=tuple(ops)), spans


def _clash(first: Op, second: Op) -> bool:
    if isinstance(first, Fixed) or isinstance(second, Fixed):
        return bool(first.support & second.support)
    return not first.pauli.commutes(second.pauli)


class Image(NamedTuple):
    """One term of a generator at the end of the circuit: sign × Π cos φ × Π sin φ × pauli."""

    sign: float
    cosines: tuple[int, ...]
    sines: tuple[int, ...]
    pauli: Pauli


def image_at_end(program: Program, angle: int, most_terms: int) -> list[Image] | None:
    """A generator carried to the end of the circuit, or None where that takes too many strings."""
    terms = [Image(1.0, (), (), program.generators[angle])]
    for op in program.ops[program.positions[angle] + 1 :]:
        if isinstance(op, Fixed):
            if any(op.support & term.pauli.support for term in terms):
                return None
            continue
        turned: list[Image] = []
        for sign, cosines, sines, pauli in terms:
            if op.pauli.commutes(pauli):
                turned.append(Image(sign, cosines, sines, pauli))
            else:  # e^{-iφQ/2} P e^{iφQ/2} = cos φ P - i sin φ QP
                phase, product = op.pauli.times(pauli)
                turned.append(Image(sign, (*cosines, op.angle), sines, pauli))
                turned.append(Image(sign * phase.imag, cosines, (*sines, op.angle), product))
        if len(terms := turned) > most_terms:
            return None
    return terms
