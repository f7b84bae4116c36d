"""Finds light cones: the gates that can change a Pauli string as it is carried through a circuit."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from ..problem.pauli import Pauli
from ..problem.program import Fixed, Op, Program, Rotation


class Cone:
    """Tracks what some Pauli strings can turn into as they are carried through gates.

    The cone stores strings whose products include every string that can arise. It may include more than can
    really arise, but never fewer.
    """

    def __init__(self, paulis: Iterable[Pauli]) -> None:
        self._paulis: list[Pauli] = []
        self._anything = 0  # This is the mask of the qubits on which any letter may occur.
        self.support = 0
        for pauli in paulis:
            self.add(pauli)

    def add(self, pauli: Pauli) -> None:
        self._paulis.append(pauli)
        self.support |= pauli.support

    def feels(self, pauli: Pauli) -> bool:
        """Tell whether some Pauli string of the cone may anticommute with `pauli`."""
        if not pauli.support & self.support:
            return False
        return bool(pauli.support & self._anything) or not all(map(pauli.commutes, reversed(self._paulis)))

    def cross(self, op: Op) -> bool:
        """Carry the cone through a gate, forwards or backwards, and return whether the gate can affect it."""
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
    """Reorder the program so that each gate comes as late as it can, without changing the unitary.

    Return the new program and the range of gate indices of each layer. The gates of one layer commute. No
    gate passes another on a shared qubit, so the rotations of a bond stay together.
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
    """One term of a generator that has been carried to the end of the circuit.

    The term is sign × Π cos φ × Π sin φ × pauli, where `cosines` and `sines` list the indices of the angles
    φ.
    """

    sign: float
    cosines: tuple[int, ...]
    sines: tuple[int, ...]
    pauli: Pauli


def image_at_end(program: Program, angle: int, most_terms: int) -> list[Image] | None:
    """Carry the generator of an angle to the end of the circuit, and return the terms that it becomes.

    Return None if that takes more than `most_terms` terms, or if a fixed gate acts on one of their qubits.
    """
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
