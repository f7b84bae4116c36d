"""A Hamiltonian of pairs as a sum of bond operators, each read in its own eigenbasis.

A low-lying state is much nearer to an eigenstate of -ZZ - (XI + IX)/2 than to one of ZZ or of X. So the
bonds' outcomes vary less than those of Pauli bases do, at the price of two or three CZ gates a bond.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import SparsePauliOp

from ..problem.pauli import Pauli
from ..problem.program import Fixed, Program

DIGITS = 12  # of a bond's coefficients; the rest is rounding


class Turn(NamedTuple):
    """A two-qubit unitary, in a form that can be hashed."""

    qubits: tuple[int, ...]
    entries: tuple[complex, ...]

    @property
    def op(self) -> Fixed:
        return Fixed(UnitaryGate(np.reshape(self.entries, (4, 4))), self.qubits)


class Bond(NamedTuple):
    """After its `turn`, the bond's share of `terms` is Σ weight × string over the diagonal `reads`."""

    terms: tuple[Pauli, ...]
    turn: Turn
    reads: tuple[tuple[Pauli, float], ...]


def _bond(pair: tuple[int, ...], shares: dict[Pauli, float]) -> Bond:
    """Diagonalize h = U diag(levels) U†. After U†, the levels are a sum of ZI, IZ and ZZ."""
    labels = [term.letter(pair[1]) + term.letter(pair[0]) for term in shares]
    size = max(map(abs, shares.values()))
    # Rounded, so that a multiple of H gets the very same basis.
    matrix = SparsePauliOp(labels, np.round(np.array(list(shares.values())) / size, DIGITS)).to_matrix()
    levels, states = np.linalg.eigh(matrix if matrix.imag.any() else matrix.real)
    states[:, 0] /= np.linalg.det(states)  # a real rotation then takes two CZ and not three
    signs = {"ZI": [1, -1, 1, -1], "IZ": [1, 1, -1, -1], "ZZ": [1, -1, -1, 1]}
    weights = {Pauli.on(letters, pair): float(levels @ row) / 4 for letters, row in signs.items()}
    reads = tuple((pauli, size * weight) for pauli, weight in weights.items() if abs(weight) > 10.0**-DIGITS)
    return Bond(tuple(shares), Turn(pair, tuple(states.conj().T.astype(complex).ravel().tolist())), reads)


def bond_groups(program: Program, terms: Sequence[Pauli], coefficients: Sequence[float]) -> list[list[Bond]]:
    """Groups of bonds with no qubit in common, which add up to H.

    There are none unless every term lies on a pair that H couples and the ansatz has a gate on, so that a
    chip needs no routing for it. A term on one qubit is shared evenly among that qubit's bonds.
    """
    pairs = sorted({term.qubits for term in terms if len(term.qubits) > 1})
    degree = Counter(qubit for pair in pairs for qubit in pair)
    gates = {tuple(sorted(op.qubits)) for op in program.ops if len(op.qubits) == 2}
    if not coefficients or not gates.issuperset(pairs) or not all(degree[term.qubits[0]] for term in terms):
        return []
    on: dict[tuple[int, ...], list[int]] = defaultdict(list)  # the terms on a qubit or a pair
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
