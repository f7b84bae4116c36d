"""Models a connected piece of a chip, and finds the swaps that bring chosen qubits together on it.

A **place** is a physical qubit of the piece. A place either holds a qubit of the ansatz, or is `FREE` and in
|0⟩. A **patch** is a connected set of places.
"""

from collections.abc import Collection, Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import rustworkx as rx

from ... import checks
from ...errors import InputError
from .multiplexors import Parents

FREE = -1
# Exchanging two qubits takes three CZ gates, and moving one qubit to a free place takes two.
SWAP_CZ, MOVE_CZ = 3, 2
MOST_LISTED = 4  # All possible patches are tried if a patch has at most this many places.
Edge = tuple[int, int]


def checked_couplers(couplers: Any, num_qubits: int) -> tuple[Edge, ...]:
    """Return a user's coupling map as sorted pairs, and raise unless it connects exactly these qubits."""
    try:
        pairs = {tuple(sorted(checks.count("A coupled qubit", q, 0) for q in (a, b))) for a, b in couplers}
    except (TypeError, ValueError) as error:
        raise InputError(f"coupling_map must list pairs of qubits: {error}") from None
    edges = tuple(sorted((a, b) for a, b in pairs if a != b))
    graph = rx.PyGraph()
    graph.add_nodes_from(range(num_qubits))
    graph.add_edges_from_no_data([edge for edge in edges if edge[1] < num_qubits])
    if graph.num_edges() < len(edges) or not rx.is_connected(graph):
        raise InputError(f"coupling_map must connect the qubits 0 to {num_qubits - 1}, and have no others.")
    return edges


class Couplers:
    """The coupling graph of a piece of a chip, with the `distances` between its places."""

    def __init__(self, size: int, edges: Sequence[Edge]) -> None:
        self.size, self.edges, graph = size, edges, rx.PyGraph()
        graph.add_nodes_from(range(size))
        graph.add_edges_from_no_data(list(edges))
        self.distances = rx.distance_matrix(graph).astype(int)
        self._steps = self.distances.tolist()
        self._neighbours = [sorted(graph.neighbors(place)) for place in range(size)]
        self.patches, self.tree = cache(self._patches), cache(self._tree)

    def _patches(self, size: int) -> np.ndarray:
        """Return the patches of `size` places, one in each row.

        Above `MOST_LISTED` places, only the patch nearest around each place is listed.
        """
        if size > MOST_LISTED:
            return np.unique(np.sort(np.argsort(self.distances, kind="stable")[:, :size]), axis=0)
        found = {frozenset([place]) for place in range(self.size)}
        for _ in range(size - 1):
            found = {
                own | {new} for own in found for old in own for new in self._neighbours[old] if new not in own
            }
        return np.array(sorted(map(sorted, found)))

    def _tree(self, patch: tuple[int, ...], root: int) -> tuple[tuple[int, ...], Parents]:
        """Return a spanning tree of a patch: its places from `root` outwards, and each one's parent index."""
        places, parents = [root], [0]
        for number, place in enumerate(places):
            children = [other for other in self._neighbours[place] if other in patch and other not in places]
            places += children
            parents += [number] * len(children)
        return tuple(places), tuple(parents)

    def _path(self, start: int, end: int) -> list[int]:
        """Return the places along a shortest path from `start` to `end`, including both."""
        path = [start]
        while path[-1] != end:
            path.append(min(self._neighbours[path[-1]], key=self._steps[end].__getitem__))
        return path

    def gathered(
        self, held: Sequence[int], qubits: Collection[int], patch: Sequence[int]
    ) -> tuple[list[int], list[Edge], int]:
        """Find swaps that bring the `qubits` into the `patch` and move all other qubits out of it.

        `held` gives the qubit at each place before the swaps. Return the qubit at each place afterwards, the
        swaps, and the number of CZ gates that the swaps take.
        """
        now, swaps, cz = list(held), [], 0
        for wanted in (set(qubits), {FREE}):
            while True:
                settled = {place for place in patch if now[place] in qubits or now[place] in wanted}
                outside = [place for place, own in enumerate(now) if own in wanted and place not in patch]
                ways = [(self._steps[a][b], a, b) for a in outside for b in patch if b not in settled]
                if not ways:
                    break
                path = self._path(*min(ways)[1:])
                # Settled qubits along the path move on first, so that no two of them need to be exchanged.
                stops = [0, *(i for i, place in enumerate(path) if place in settled), len(path) - 1]
                for first, last in reversed(list(pairwise(stops))):
                    for a, b in pairwise(path[first : last + 1]):
                        if now[a] != now[b]:
                            cz += MOVE_CZ if FREE in (now[a], now[b]) else SWAP_CZ
                            swaps.append((a, b))
                            now[a], now[b] = now[b], now[a]
        return now, swaps, cz
