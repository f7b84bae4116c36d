"""The Pauli strings that the projected method tracks, and the linear equations that their means obey.

The **tracked** strings are all those on a few neighbouring sites. The mean of a string P changes as
d⟨P⟩/dt = i⟨[H, P]⟩. Where that commutator leads out of the tracked set, it gives an **outside** string, whose
mean has to be measured.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations, product

import numpy as np
import rustworkx as rx
from scipy import sparse

from ..errors import InputError, RunError
from ..problem.graphs import incidence
from ..problem.hamiltonian import PauliSum
from ..problem.pauli import Pauli
from ..problem.program import Program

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

    def __init__(self, terms: Sequence[Pauli], program: Program, sites: int) -> None:
        supports = _supports(neighbours_of(terms, program), sites)
        tracked = [Pauli.on("".join(own), at) for at in supports for own in product("XYZ", repeat=len(at))]
        self.count, self.place = len(tracked), {pauli: number for number, pauli in enumerate(tracked)}
        self._number_of_term, on_qubit = {term: n for n, term in enumerate(terms)}, defaultdict(list)
        for number, term in enumerate(terms):
            for qubit in term.qubits:
                on_qubit[qubit].append(number)

        entries, sources = [], dict[int, int]()
        for row, pauli in enumerate(tracked):
            for number in sorted({number for qubit in pauli.qubits for number in on_qubit[qubit]}):
                phase, string = terms[number].times(pauli)
                if phase.imag:  # The two anticommute, and i[Q, P] = 2iQP.
                    column = self.place.setdefault(string, len(self.place))
                    entries.append((row, column, number, -2 * phase.imag))
                    sources.setdefault(column, row)
        self._rows, self._columns, self._terms, self._factors = np.array(entries, int).reshape(-1, 4).T
        self.strings = list(self.place)
        self.sources = np.array([sources[column] for column in range(self.count, len(self.place))], int)
        self.sizes = np.array([len(pauli.qubits) for pauli in tracked])
        narrow = [pauli.qubits if len(pauli.qubits) <= 2 else () for pauli in tracked]
        self.on_sites = sparse.csr_array(incidence(narrow, program.num_qubits).T)

    def rates(self, hamiltonian: PauliSum) -> sparse.csr_array:
        """Return the matrix that takes the means of all `strings` to the rates of the tracked ones."""
        coefficients = np.zeros(len(self._number_of_term))
        for term, value in zip(hamiltonian.paulis, hamiltonian.coefficients.tolist(), strict=True):
            if term in self._number_of_term:
                coefficients[self._number_of_term[term]] = value
            elif value:
                raise RunError(
                    f"H(t) has the term {term}, which the scan before the run did not see. Let H list that "
                    "term at all times, with a coefficient of zero where it is off."
                )
        values = self._factors * coefficients[self._terms]
        return sparse.csr_array((values, (self._rows, self._columns)), shape=(self.count, len(self.strings)))

    def coefficients_of(self, operator: PauliSum) -> np.ndarray | None:
        """Return the operator's coefficient of each tracked string, or None if it has any other string."""
        places = [self.place.get(pauli, self.count) for pauli in operator.paulis]
        if max(places, default=0) >= self.count:
            return None
        return np.bincount(np.array(places, int), operator.coefficients, self.count).astype(float)
