"""Writes an excitation's rotation with few CZ gates, on qubits that are joined by a tree of couplers.

After CX gates along the tree, the excitation flips only the root qubit, and every other qubit holds the
parity of itself and its parent. What remains is a rotation of the root for one value of those parities, which
is a multiplexor (Möttönen et al., arXiv:quant-ph/0407010). The multiplexor need only be right for the bit
patterns that occur in the state, so it is much shorter while the state has few determinants.

Qubit i of a tree is bit i of a pattern. The root is qubit 0, and each parent comes before its children.
"""

from collections import deque
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit

Parents = tuple[int, ...]  # A tree is given by the parent of each qubit. The root's own entry is 0.


class Walk(NamedTuple):
    """The sequence of two-qubit gates of a multiplexor, between which the root is rotated.

    Attributes:
        moves: The qubit that each gate joins to its parent. The gate is a CZ if the parent is the root, and
            otherwise a CX from the qubit to its parent.
        signs: A mask of qubits before the first move and after each move. At that point, each of these qubits
            reverses the root's rotation if its parity is odd.
    """

    moves: tuple[int, ...]
    signs: tuple[int, ...]


@cache
def _walks(parents: Parents) -> list[Walk]:
    """Return the shortest walk for each set of signs that can be reached, with the shortest walks first.

    A walk must undo its CX gates. It may leave a CZ in effect, because that CZ merges with the CX that
    follows on the same pair.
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
    """Return the shortest walk that rotates the root for the `wanted` value alone among the `parities`.

    The second item gives, for each sign mask of the walk, the fraction of the angle to rotate by there.
    """
    occurring = np.array(sorted(parities))
    for walk in _walks(parents):
        signs = sorted(set(walk.signs))
        matrix = 1.0 - 2 * (np.bitwise_count(occurring[:, None] & np.array(signs)) & 1)
        shares = np.linalg.lstsq(matrix, 1.0 * (occurring == wanted))[0]
        if np.abs(matrix @ shares - (occurring == wanted)).max() < 1e-9:
            break
    return walk, dict(zip(signs, shares.tolist(), strict=True))


class Multiplexor(NamedTuple):
    """The gates of one excitation on a tree of qubits.

    Attributes:
        constants: For each qubit, its bit if that is the same in all patterns of the state, and otherwise
            None. A constant qubit need not control a CX.
        shares: The fraction of the angle to rotate by at each sign mask of the `walk`.
    """

    parents: Parents
    constants: tuple[int | None, ...]
    walk: Walk
    shares: dict[int, float]
    # This is true if the root is a source of the excitation, so that the rotation takes it from 1 to 0.
    is_reversed: bool

    @property
    def cz(self) -> int:
        """Return the number of two-qubit gates in the circuit."""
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
            is_open = self.walk.signs[-1] >> qubit & 1  # A CZ followed by a CX is a controlled -iY.
            if is_open:
                circuit.sdg([parent, qubit])
            circuit.cx(parent, qubit)
            if is_open:
                circuit.s(qubit)
        return circuit


@lru_cache(maxsize=1 << 14)
def multiplexor(parents: Parents, patterns: frozenset[int], sources: int) -> Multiplexor:
    """Return the multiplexor for the excitation that empties the `sources` and fills the tree's other qubits.

    `patterns` are the bit patterns that the tree's qubits can have in the state.
    """

    def parities(pattern: int) -> int:
        return sum(((pattern >> qubit ^ pattern >> up) & 1) << qubit for qubit, up in enumerate(parents))

    bits = ({pattern >> qubit & 1 for pattern in patterns} for qubit in range(len(parents)))
    constants = tuple(min(own) if len(own) == 1 else None for own in bits)
    walk, shares = _shortest(parents, frozenset(map(parities, patterns)), parities(sources))
    return Multiplexor(parents, constants, walk, shares, bool(sources & 1))
