"""The Pauli strings that the projected method tracks, and the linear equations that their means obey.

The **tracked** strings are all those on a few neighbouring sites. In real time, the mean of a string P obeys
d⟨P⟩/dt = i⟨[H, P]⟩. A term that acts as imaginary time does gives an anticommutator, and changes the norm.
Where a product leads out of the tracked set, it gives an **outside** string, whose mean has to be measured.
"""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np
import rustworkx as rx
from scipy import sparse

from ..errors import InputError, RunError
from ..problem.graphs import incidence
from ..problem.hamiltonian import PauliSum
from ..problem.pauli import IDENTITY, Pauli
from ..problem.program import Program
from .equation_of_motion import Equation

# This many strings cover a chain of 200 sites. Their derivatives then take about a gigabyte.
MOST_TRACKED = 10_000


def neighbours_of(terms: Sequence[Pauli], program: Program) -> rx.PyGraph:
    """Return the graph of the sites that H couples. If that falls apart, the ansatz's gates join it up."""
    graph: rx.PyGraph = rx.PyGraph(multigraph=False)
    graph.add_nodes_from(range(program.num_qubits))
    graph.add_edges_from_no_data([pair for term in terms for pair in combinations(term.qubits, 2)])
    if not rx.is_connected(graph):
        graph.add_edges_from_no_data([pair for op in program.ops for pair in combinations(op.qubits, 2)])
    return graph


def _supports(graph: rx.PyGraph, sites: int) -> list[tuple[int, ...]]:
    """Return every set of qubits that lies within a connected set of so many sites, the smallest first."""
    found = connected = {frozenset([site]) for site in graph.node_indices()}
    for _ in range(sites - 1):
        connected = {own | {near} for own in connected for site in own for near in graph.neighbors(site)}
        found = found | {
            frozenset(part)
            for own in connected
            for size in range(2, sites + 1)
            for part in combinations(own, size)
        }
        if sum(3 ** len(own) for own in found) > MOST_TRACKED:
            raise InputError(
                f"The projected method would track over {MOST_TRACKED:,} Pauli strings, since H is too large "
                "or couples each qubit to too many others. Use method='mclachlan'."
            )
    return sorted((tuple(sorted(own)) for own in found), key=lambda own: (len(own), own))


class TrackedStrings:
    """The strings on up to so many neighbouring `sites`, under an H that has these `terms` at any time.

    Attributes:
        strings: The tracked strings, followed by the outside strings.
        count: The number of tracked strings.
        place: The index of each string in `strings`.
        sources: For each outside string, the index of a tracked string whose equation holds it.
        sizes: The number of qubits of each tracked string.
        on_sites: A matrix that marks, for each site, the tracked strings of one or two qubits that act on it.
    """

    def __init__(self, equation: Equation, terms: Sequence[Pauli], program: Program, sites: int) -> None:
        further = [(pauli, own.phase) for own in equation.further_terms for pauli in own.operator.paulis]
        with_phases = [(pauli, equation.mode.phase) for pauli in terms] + further
        self._latest: tuple[PauliSum, sparse.csr_array] | None = None
        self._number_of_term = {term: number for number, term in enumerate(terms)}
        self._further = [value for own in equation.further_terms for value in own.operator.coefficients]

        supports = _supports(neighbours_of([pauli for pauli, _ in with_phases], program), sites)
        tracked = [Pauli.on("".join(own), at) for at in supports for own in product("XYZ", repeat=len(at))]
        self.count, self.place = len(tracked), {pauli: number for number, pauli in enumerate(tracked)}
        entries, sources = [], dict[int, int]()
        for row, pauli in enumerate([*tracked, IDENTITY]):
            for number, (term, phase) in enumerate(with_phases):
                if not (phase.imag or term.support & pauli.support):
                    continue
                factor, string = pauli.times(term)
                if weight := 2 * (-1j * phase * factor).real:
                    column = self.place.setdefault(string, len(self.place)) if string.support else -1
                    entries.append((row, column, number, weight))
                    sources.setdefault(column, min(row, self.count - 1))
        self._rows, columns, self._terms, self._factors = np.array(entries, int).reshape(-1, 4).T
        self.strings, self._columns = list(self.place), columns % (len(self.place) + 1)
        self.sources = np.array([sources[column] for column in range(self.count, len(self.place))], int)
        self.sizes = np.array([len(pauli.qubits) for pauli in tracked])
        narrow = [pauli.qubits if len(pauli.qubits) <= 2 else () for pauli in tracked]
        self.on_sites = sparse.csr_array(incidence(narrow, program.num_qubits).T)

    def rates(self, hamiltonian: PauliSum) -> sparse.csr_array:
        """Return the matrix that takes the means of all `strings` to the rates of the tracked ones.

        Its last row and its last column belong to the identity, whose rate is that of the squared norm.
        """
        if self._latest is not None and self._latest[0] is hamiltonian:  # A constant H is built only once.
            return self._latest[1]
        coefficients = np.r_[np.zeros(len(self._number_of_term)), self._further]
        for term, value in zip(hamiltonian.paulis, hamiltonian.coefficients.tolist(), strict=True):
            if term in self._number_of_term:
                coefficients[self._number_of_term[term]] = value
            elif value:
                raise RunError(
                    f"H(t) has the term {term}, which the scan before the run did not see. Let H list that "
                    "term at all times, with a coefficient of zero where it is off."
                )
        values, shape = self._factors * coefficients[self._terms], (self.count + 1, len(self.strings) + 1)
        self._latest = hamiltonian, sparse.csr_array((values, (self._rows, self._columns)), shape=shape)
        return self._latest[1]

    def slopes(self, rates: sparse.csr_array, columns: np.ndarray) -> np.ndarray:
        """Return the rates of the tracked strings in the normalized state.

        The first of the `columns` has the means of all strings, and the others have small changes of them.
        The result has the same columns.
        """
        found = rates @ np.vstack([columns, np.eye(1, columns.shape[1])])
        of_norm, slopes = found[-1], found[:-1] - found[-1, 0] * columns[: self.count]
        slopes[:, 1:] -= np.outer(columns[: self.count, 0], of_norm[1:])
        return np.asarray(slopes)

    def coefficients_of(self, operator: PauliSum) -> np.ndarray | None:
        """Return the operator's coefficient of each tracked string, or None if it has any other string."""
        places = [self.place.get(pauli, self.count) for pauli in operator.paulis]
        if max(places, default=0) >= self.count:
            return None
        return np.bincount(np.array(places, int), operator.coefficients, self.count).astype(float)
