"""Writes the matrices of a quantum subspace expansion as sums of Pauli strings.

The method is that of McClean et al., arXiv:1603.05681. With δO = O - ⟨O⟩, the overlap matrix is S = ⟨δOᵢ
δOⱼ⟩, and the Hamiltonian matrix is A = ⟨δOᵢ (H - E) δOⱼ⟩. Both are connected correlations, which die off with
distance. So on a long lattice, a matrix element keeps only the terms of H that lie within some distance of
both its operators, and is zero if the operators are farther apart than that. This distance, counted in bonds,
is the **reach**.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from ..errors import InputError
from ..measurement.wires import MOST_WHOLE
from ..problem.graphs import incidence
from ..problem.hamiltonian import PauliSum
from ..problem.pauli import IDENTITY, Pauli
from .symmetries import Symmetries

# At most this many sites may lie within reach of a site. That allows 8 bonds on a chain and 2 in a plane.
MOST_NEAR = 17
LEAST_REACH = 2
MOST_PRODUCTS = 20_000_000  # This many products of three Pauli strings take about a minute.
# A Pauli string is not measured if its weight is below this fraction of the largest weight.
NEGLIGIBLE = 1e-9
# These are the indices of some terms of H. None stands for the identity in their place.
Terms = tuple[int, ...] | None


def _distances(hamiltonian: PauliSum) -> np.ndarray:
    """Return the distance between each pair of qubits, where qubits that share a term of H are 1 apart."""
    members = incidence([pauli.qubits for pauli in hamiltonian.paulis], hamiltonian.num_qubits)
    return np.asarray(shortest_path(sparse.csr_matrix((members.T @ members).toarray()), unweighted=True))


def reach_for(hamiltonian: PauliSum) -> int | None:
    """Return the reach to use for H, or None to keep everything because H is small or is not a lattice."""
    if hamiltonian.num_qubits <= MOST_WHOLE:
        return None
    distances = _distances(hamiltonian)
    fitting = [r for r in range(MOST_NEAR // 2 + 1) if (distances <= r).sum(axis=1).max() <= MOST_NEAR]
    return max(fitting) if max(fitting) >= LEAST_REACH else None


def unit_of(hamiltonian: PauliSum) -> float:
    """Return the matrices' unit of energy, in which A and S have similar sizes whatever the user's units."""
    return float(hamiltonian.sizes.max())


class Matrices(NamedTuple):
    """The matrices A (`hamiltonian`) and S (`overlap`), and the `energy` ⟨H⟩ without the constant of H.

    Energies are in the unit that `unit_of` returns.
    """

    energy: float
    hamiltonian: np.ndarray
    overlap: np.ndarray


class Expansion:
    """Lists the Pauli strings that a subspace expansion needs, and builds its matrices from their means.

    Without a reach, |ψ⟩ itself is the last state of the basis. With a reach, |ψ⟩ is left out. The operators
    would lower the energy of |ψ⟩ all along the lattice, but that of an excited state only at one place, which
    would widen every gap in proportion to the lattice's length.
    """

    def __init__(
        self, hamiltonian: PauliSum, operators: Sequence[PauliSum], symmetries: Symmetries, reach: int | None
    ) -> None:
        self._hamiltonian = replace(hamiltonian, coefficients=hamiltonian.coefficients / unit_of(hamiltonian))
        self._operators, self._symmetries = operators, symmetries
        self.has_state, self._size = reach is None, len(operators)
        self._strings = [list(zip(own.paulis, own.coefficients.tolist(), strict=True)) for own in operators]
        self._strings.append([(IDENTITY, 1.0)])
        elements, one = list(self._elements(reach)), self._size
        products = sum(len(self._strings[i]) * len(self._strings[j]) * len(terms) for i, j, terms in elements)
        if products > MOST_PRODUCTS:
            raise InputError(
                f"This expansion has {products:,} products of Pauli strings, and the limit is "
                f"{MOST_PRODUCTS:,}. Take fewer operators, or a smaller system or active space."
            )
        self._numbers: dict[Pauli, int] = {IDENTITY: 0}
        self._entries: list[dict[int, complex]] = []
        row = cache(self._new_row)
        self._pairs = np.array([(i, j) for i, j, _ in elements]).T
        self._rows = np.array(
            [
                [
                    row(*key)
                    for middle in (terms, None)
                    for key in ((i, middle, j), (one, middle, j), (one, middle, i))
                ]
                + [row(one, terms, one)]
                for i, j, terms in elements
            ]
        ).T
        self._energy = row(one, tuple(range(len(hamiltonian.paulis))), one)
        starts = np.cumsum([0, *map(len, self._entries)])
        columns = [number for entries in self._entries for number in entries]
        values = [value for entries in self._entries for value in entries.values()]
        self._sums = sparse.csr_array((values, columns, starts), shape=(len(starts) - 1, len(self._numbers)))
        self._entries = []

    def _elements(self, reach: int | None) -> Iterator[tuple[int, int, tuple[int, ...]]]:
        """Yield, for each matrix element, the indices of its two operators and of the terms of H it keeps."""
        paulis = self._hamiltonian.paulis
        pairs = [*((i, i) for i in range(self._size)), *combinations(range(self._size), 2)]
        if reach is None:
            everything = tuple(range(len(paulis)))
            yield from ((i, j, everything) for i, j in pairs)
            return
        width, is_far = self._hamiltonian.num_qubits, 1.0 * (_distances(self._hamiltonian) > reach)
        own = incidence(
            [{q for pauli in each.paulis for q in pauli.qubits} for each in self._operators], width
        )
        to_terms = own @ is_far @ incidence([pauli.qubits for pauli in paulis], width).T == 0
        are_near = own @ is_far @ own.T == 0
        if not are_near.diagonal().all():
            raise InputError(f"On a long lattice, each operator must lie within {reach} bonds.")
        for i, j in pairs:
            if are_near[i, j]:
                yield i, j, tuple(np.flatnonzero(to_terms[i] & to_terms[j]).tolist())

    def _new_row(self, left: int, terms: Terms, right: int) -> int:
        """Store ⟨O T O'⟩ as a new row of Pauli coefficients, and return the index of that row.

        O and O' are the operators `left` and `right`, and T is the sum of these `terms` of H.
        """
        paulis, weights = self._hamiltonian.paulis, self._hamiltonian.coefficients
        middle = [(IDENTITY, 1.0)] if terms is None else [(paulis[t], float(weights[t])) for t in terms]
        entries: dict[int, complex] = {}
        for first, a in self._strings[left]:
            for second, b in self._strings[right]:
                outer, ends = first.times(second)
                for term, weight in middle:
                    if self._symmetries.allow(Pauli(ends.x ^ term.x, ends.z ^ term.z)):
                        phase, product = ends.times(term)
                        number = self._numbers.setdefault(product, len(self._numbers))
                        value = a * b * weight * outer * phase * (1 if term.commutes(second) else -1)
                        entries[number] = entries.get(number, 0) + value
        self._entries.append(entries)
        return len(self._entries) - 1

    @property
    def wanted(self) -> PauliSum:
        """Return the Pauli strings to measure, each weighted by how much it counts in all matrix elements."""
        weights = np.sqrt(abs(self._sums).power(2).sum(axis=0))
        kept = [
            (p, weights[n])
            for p, n in self._numbers.items()
            if n and weights[n] > NEGLIGIBLE * weights[1:].max()
        ]
        kept.sort(key=lambda pair: -round(pair[1], 9))
        return PauliSum(
            self._hamiltonian.num_qubits, tuple(p for p, _ in kept), np.array([w for _, w in kept])
        )

    def matrices(self, paulis: Sequence[Pauli], means: np.ndarray) -> Iterator[Matrices]:
        """Yield the matrices for each row of `means`, which holds expectation values of the `paulis`.

        Any other Pauli string counts as zero.
        """
        known = np.array(
            [(n, self._numbers[p]) for n, p in enumerate(paulis) if p in self._numbers], int
        ).reshape(-1, 2)
        (i, j), size = self._pairs, self._size + self.has_state
        for row in means:
            values = np.eye(1, len(self._numbers))[0]
            values[known[:, 1]] = row[known[:, 0]]
            sums = self._sums @ values
            between, with_right, with_left, product, right, left, energy = sums[self._rows]
            pull_right, pull_left = with_right - energy * right, (with_left - energy * left).conj()
            hamiltonian, overlap = np.zeros((2, size, size), complex)
            hamiltonian[i, j] = between - energy * product - left * pull_right - right * pull_left
            overlap[i, j] = product - left * right
            if self.has_state:
                hamiltonian[i, -1], overlap[-1, -1] = pull_left, 1
            whole = (np.triu(own, 1) + np.triu(own).conj().T for own in (hamiltonian, overlap))
            yield Matrices(float(sums[self._energy].real), *whole)
