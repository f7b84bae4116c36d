"""An excitation in few CZ, on qubits that a tree of couplers joins.

CX gates along the tree leave the excitation flipping only its root, and put a parity of two neighbours on
each other qubit. What remains is a rotation of the root for one value of those parities: a multiplexor
(Möttönen et al., arXiv:quant-ph/0407010). It need only be right for the patterns that the state can hold, and
so is much shorter while the state has few determinants.

Qubit i of a tree is bit i of a pattern. The root is qubit 0, and each parent comes before its children.
"""

from collections import deque
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit

Parents = tuple[int, ...]  # of each qubit, with 0 for the root itself


class Walk(NamedTuple):
    """Each move is a CZ between the root and a child, or a CX from a deeper qubit to its parent.

    `signs` has, before the first move and after each, the qubits whose parities then reverse the rotation.
    """

    moves: tuple[int, ...]
    signs: tuple[int, ...]


@cache
def _walks(parents: Parents) -> list[Walk]:
    """The shortest one for each set of signs, shortest first.

    It must undo its CX. It may leave a CZ open, which then joins the CX that follows on the same pair.
    """
    plain = tuple(1 << qubit for qubit in range(len(parents)))
    beside_root = sum(1 << qubit for qubit in range(1, len(parents)) if not parents[qubit])
    waiting, seen = deque([(plain, Walk((), (0,)))]), set()
    found: dict[frozenset[int], Walk] = {}
    while waiting:
        wires, (moves, signs) = waiting.popleft()
        if (key := (wires, signs[-1], frozenset(signs))) in seen:
            continue
        seen.add(key)
        if wires == plain and not signs[-1] & ~beside_root:
            found.setdefault(frozenset(signs), Walk(moves, signs))
        for qubit, parent in list(enumerate(parents))[1:]:
            after, sign = list(wires), signs[-1]
            if parent:
                after[parent] ^= wires[qubit]
            else:
                sign ^= wires[qubit]
            waiting.append((tuple(after), Walk((*moves, qubit), (*signs, sign))))
    return list(found.values())


@lru_cache(maxsize=1 << 14)
def _shortest(parents: Parents, parities: frozenset[int], wanted: int) -> tuple[Walk, dict[int, float]]:
    """A walk, and the share of the angle for each sign, that rotate for the `wanted` parities alone."""
    occurring = np.array(sorted(parities))
    for walk in _walks(parents):
        signs = sorted(set(walk.signs))
        matrix = 1.0 - 2 * (np.bitwise_count(occurring[:, None] & np.array(signs)) & 1)
        shares = np.linalg.lstsq(matrix, 1.0 * (occurring == wanted))[0]
        if np.abs(matrix @ shares - (occurring == wanted)).max() < 1e-9:
            break
    return walk, dict(zip(signs, shares.tolist(), strict=True))


class Multiplexor(NamedTuple):
    """`constants` has the bit of each qubit that has the same in all patterns, and else None."""

    parents: Parents
    constants: tuple[int | None, ...]
    walk: Walk
    shares: dict[int, float]
    is_reversed: bool  # whether the root is a source, so that the rotation takes it from 1 to 0

    @property
    def cz(self) -> int:
        gathering = sum(self.constants[parent] is None for parent in self.parents[1:])
        return gathering + len(self.walk.moves) + len(self.parents) - 1

    def circuit(self, angle: float, *, is_real: bool) -> QuantumCircuit:
        circuit, left = QuantumCircuit(len(self.parents)), dict(self.shares)
        bonds = list(enumerate(self.parents))[1:]
        for qubit, parent in reversed(bonds):
            if self.constants[parent] is None:
                circuit.cx(parent, qubit)
            elif self.constants[parent]:
                circuit.x(qubit)
        for move, sign in zip((0, *self.walk.moves), self.walk.signs, strict=True):
            if move:
                (circuit.cx if self.parents[move] else circuit.cz)(move, self.parents[move])
            if (share := left.pop(sign, None)) is not None:
                turn = -share if is_real and self.is_reversed else share
                (circuit.ry if is_real else circuit.rx)(turn * angle, 0)
        for qubit, parent in bonds:
            is_open = self.walk.signs[-1] >> qubit & 1  # a CZ and then a CX make a controlled -iY
            if is_open:
                circuit.sdg([parent, qubit])
            circuit.cx(parent, qubit)
            if is_open:
                circuit.s(qubit)
        return circuit


@lru_cache(maxsize=1 << 14)
def multiplexor(parents: Parents, patterns: frozenset[int], sources: int) -> Multiplexor:
    """For the excitation that empties the `sources` and fills the rest, in a state with these `patterns`."""

    def parities(pattern: int) -> int:
        return sum(((pattern >> qubit ^ pattern >> up) & 1) << qubit for qubit, up in enumerate(parents))

    bits = ({pattern >> qubit & 1 for pattern in patterns} for qubit in range(len(parents)))
    constants = tuple(min(own) if len(own) == 1 else None for own in bits)
    walk, shares = _shortest(parents, frozenset(map(parities, patterns)), parities(sources))
    return Multiplexor(parents, constants, walk, shares, bool(sources & 1))
