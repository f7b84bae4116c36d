"""Splits a two-body Hamiltonian into bond operators, each of which is measured in its own eigenbasis.

A low-lying state is much nearer to an eigenstate of -ZZ - (XI + IX)/2 than to an eigenstate of ZZ or of X. So
the outcomes of bonds vary less than the outcomes of Pauli bases, at the price of two or three CZ gates for
each bond.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import SparsePauliOp

from ..problem.pauli import Pauli
from ..problem.program import Fixed, Program

DIGITS = 12  # A bond's coefficients are kept to this many digits. The rest is rounding error.


class Turn(NamedTuple):
    """The two-qubit unitary that rotates a bond into its eigenbasis, stored in a form that can be hashed."""

    qubits: tuple[int, ...]
    entries: tuple[complex, ...]

    @property
    def op(self) -> Fixed:
        return Fixed(UnitaryGate(np.reshape(self.entries, (4, 4))), self.qubits)


class Bond(NamedTuple):
    """The part of H on one pair of qubits, which is made of shares of the Pauli strings `terms`.

    After the `turn`, this part equals Σ weight × string over the diagonal strings and weights in `reads`.
    """

    terms: tuple[Pauli, ...]
    turn: Turn
    reads: tuple[tuple[Pauli, float], ...]


def _bond(pair: tuple[int, ...], shares: dict[Pauli, float]) -> Bond:
    """Return the bond for the operator h that has the coefficients `shares` on this pair of qubits.

    With h = U diag(levels) U†, the bond's turn is U†, after which h is a weighted sum of ZI, IZ and ZZ.
    """
    labels = [term.letter(pair[1]) + term.letter(pair[0]) for term in shares]
    size = max(map(abs, shares.values()))
    # The coefficients are rounded, so that any multiple of H gets exactly the same basis.
    matrix = SparsePauliOp(labels, np.round(np.array(list(shares.values())) / size, DIGITS)).to_matrix()
    levels, states = np.linalg.eigh(matrix if matrix.imag.any() else matrix.real)
    # With a determinant of 1, a real rotation takes two CZ gates instead of three.
    states[:, 0] /= np.linalg.det(states)
    signs = {"ZI": [1, -1, 1, -1], "IZ": [1, 1, -1, -1], "ZZ": [1, -1, -1, 1]}
    weights = {Pauli.on(letters, pair): float(levels @ row) / 4 for letters, row in signs.items()}
    reads = tuple((pauli, size * weight) for pauli, weight in weights.items() if abs(weight) > 10.0**-DIGITS)
    return Bond(tuple(shares), Turn(pair, tuple(states.conj().T.astype(complex).ravel().tolist())), reads)


def bond_groups(program: Program, terms: Sequence[Pauli], coefficients: Sequence[float]) -> list[list[Bond]]:
    """Split H into bonds, and return them in groups within which no two bonds share a qubit.

    The list is empty unless every term lies on a pair of qubits that H couples and that the ansatz has a gate
    on. That condition ensures that a chip needs no routing for the bonds. A one-qubit term is shared evenly
    among that qubit's bonds.
    """
    pairs = sorted({term.qubits for term in terms if len(term.qubits) > 1})
    degree = Counter(qubit for pair in pairs for qubit in pair)
    gates = {tuple(sorted(op.qubits)) for op in program.ops if len(op.qubits) == 2}
    if not coefficients or not gates.issuperset(pairs) or not all(degree[term.qubits[0]] for term in terms):
        return []
    # This lists the terms on each qubit and on each pair.
    on: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for number, term in enumerate(terms):
        on[term.qubits].append(number)
    groups: list[list[Bond]] = []
    taken: list[set[int]] = []
    for pair in pairs:
        shares = {
            terms[t]: coefficients[t] / (degree[terms[t].qubits[0]] if t not in on[pair] else 1)
            for t in sorted(on[pair] + on[pair[:1]] + on[pair[1:]])
        }
        free = next((i for i, qubits in enumerate(taken) if qubits.isdisjoint(pair)), len(groups))
        if free == len(groups):
            groups.append([])
            taken.append(set())
        groups[free].append(_bond(pair, shares))
        taken[free].update(pair)
    return groups
