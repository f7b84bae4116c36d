"""Groups Pauli strings that can be measured together, and finds the basis that measures each group."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..problem.pauli import Pauli, bits


@lru_cache(maxsize=32)
def qubitwise_groups(paulis: tuple[Pauli, ...]) -> tuple[tuple[Pauli, ...], ...]:
    """Group the Pauli strings greedily, so that those in a group have the same letter on any shared qubit."""
    groups: list[list[Pauli]] = []
    letters: list[tuple[int, int, int]] = []
    for pauli in paulis:
        x, z, support = pauli.x, pauli.z, pauli.support
        for i, (gx, gz, used) in enumerate(letters):
            if not ((x ^ gx) | (z ^ gz)) & support & used:
                groups[i].append(pauli)
                letters[i] = (gx | x, gz | z, used | support)
                break
        else:
            groups.append([pauli])
            letters.append((x, z, support))
    return tuple(map(tuple, groups))


@lru_cache(maxsize=32)
def commuting_groups(paulis: tuple[Pauli, ...]) -> tuple[tuple[Pauli, ...], ...]:
    """Group the Pauli strings greedily: each joins the first group with all of whose members it commutes."""
    is_narrow = max((pauli.support for pauli in paulis), default=0) < 2**63
    x, z = np.array(paulis, dtype=np.int64 if is_narrow else object).reshape(-1, 2).T
    is_left, groups = np.ones(len(paulis), dtype=bool), []
    while len(fitting := np.flatnonzero(is_left)):
        group = []
        while len(fitting):
            taken, fitting = fitting[0], fitting[1:]
            group.append(paulis[taken])
            is_left[taken] = False
            fitting = fitting[np.bitwise_count((x[fitting] & z[taken]) ^ (z[fitting] & x[taken])) % 2 == 0]
        groups.append(tuple(group))
    return tuple(groups)


@lru_cache(maxsize=32)
def few_groups(paulis: tuple[Pauli, ...]) -> tuple[tuple[Pauli, ...], ...]:
    """Return fully commuting groups if they number under half the qubit-wise groups, and else the latter.

    Measuring a fully commuting group takes two-qubit gates, which pays for molecules but not for spin chains.
    """
    simple = qubitwise_groups(paulis)
    if len(simple) <= 2:
        return simple
    groups = commuting_groups(paulis)
    return groups if 2 * len(groups) < len(simple) else simple


class Basis(NamedTuple):
    """A measurement basis for commuting Pauli strings.

    After the Clifford `gates`, each string is a sign times the parity of some of the measured `qubits`.
    """

    gates: tuple[tuple[str, tuple[int, ...]], ...]
    qubits: tuple[int, ...]
    # Each string maps to its sign and to the positions in `qubits` of the bits of its parity.
    parities: dict[Pauli, tuple[int, tuple[int, ...]]]
    # This is true if the gates only turn each qubit's own letter to Z, with no two-qubit gates.
    is_qubitwise: bool

    def parity_of(self, pauli: Pauli) -> tuple[int, tuple[int, ...]]:
        """Return the sign and the bit positions that give one of the basis's strings, or their product."""
        if pauli in self.parities:
            return self.parities[pauli]
        sign, image = 1, pauli
        if self.is_qubitwise:
            return 1, tuple(bisect_left(self.qubits, qubit) for qubit in pauli.qubits)
        for name, qubits in self.gates if pauli.support else ():
            if image.support >> qubits[0] & 1 or image.support >> qubits[-1] & 1:
                sign, image = _conjugate(name, qubits, sign, image)
        return sign, tuple(bisect_left(self.qubits, qubit) for qubit in image.qubits)


def _conjugate(name: str, qubits: Sequence[int], sign: int, pauli: Pauli) -> tuple[int, Pauli]:
    """Return the sign and the Pauli string of U (sign × pauli) U†, where U is the gate h, sdg or cx."""
    x, z = pauli
    first, last = qubits[0], qubits[-1]
    x1, z1 = x >> first & 1, z >> first & 1
    if name == "h":
        swap = (x1 ^ z1) << first
        return (-sign if x1 & z1 else sign), Pauli(x ^ swap, z ^ swap)
    if name == "sdg":
        return (-sign if x1 and not z1 else sign), Pauli(x, z ^ (x1 << first))
    x2, z2 = x >> last & 1, z >> last & 1
    return (-sign if x1 and z2 and x2 == z1 else sign), Pauli(x ^ (x1 << last), z ^ (z2 << first))


@lru_cache(maxsize=16384)
def common_basis(paulis: tuple[Pauli, ...]) -> Basis:
    """Return a basis that diagonalizes commuting Pauli strings, with CX only where their letters differ."""
    gates: list[tuple[str, tuple[int, ...]]] = []
    images = [(1, pauli) for pauli in paulis]

    # For each qubit, this holds the indices of the strings that may act on it.
    touching: dict[int, set[int]] = defaultdict(set)
    for i, pauli in enumerate(paulis):
        for qubit in pauli.qubits:
            touching[qubit].add(i)

    def apply(name: str, *qubits: int) -> None:
        gates.append((name, qubits))
        for i in touching[qubits[0]] | touching[qubits[-1]]:
            images[i] = _conjugate(name, qubits, *images[i])
            for qubit in qubits:
                touching[qubit].add(i)

    def to_z(qubit: int, letter: str) -> None:
        if letter == "Y":
            apply("sdg", qubit)
        apply("h", qubit)

    for qubit in sorted({qubit for pauli in paulis for qubit in bits(pauli.x)}):
        letters = {pauli.letter(qubit) for pauli in (paulis[i] for i in touching[qubit])}
        if len(letters) == 1:
            to_z(qubit, letters.pop())
    for i in range(len(paulis)):
        if not images[i][1].x:
            continue
        # Gather this string's X part on one pivot qubit. The earlier strings commute with this string, so
        # they have no Z on the pivot, and stay diagonal.
        pivot, *others = bits(images[i][1].x)
        for other in others:
            apply("cx", pivot, other)
        to_z(pivot, images[i][1].letter(pivot))
    measured = tuple(sorted({qubit for _, image in images for qubit in image.qubits}))
    place = {qubit: i for i, qubit in enumerate(measured)}
    parities = {
        pauli: (sign, tuple(place[qubit] for qubit in image.qubits))
        for pauli, (sign, image) in zip(paulis, images, strict=True)
    }
    return Basis(tuple(gates), measured, parities, all(name != "cx" for name, _ in gates))
