"""Place nearly all bonds of a lattice on a chip's couplers, for a lattice that does not fit as a whole.

The remaining bonds are left out of the ansatz. Routing even one bond with swaps moves its neighbours out of
place, and costs more accuracy than the bond's gates could gain.
"""

from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np
import rustworkx as rx

from .chips import Chip
from .layout import BEAM, Edge, Layout, cost_of, graph_of, on_a_line

MOST_LEFT_OUT = 0.15  # At most this fraction of the bonds may be left out.
# This many attempts are made at cutting the lattice's loops that are shorter than any loop of the chip.
TRIES = 12
MATCHING_STEPS = 1_000_000


def _loop_through(graph: rx.PyGraph, edge: Edge) -> list[Edge]:
    """Return the edges of the shortest cycle through `edge`, or an empty list if there is no such cycle."""
    others = graph.copy()
    others.remove_edge(*edge)
    paths = rx.dijkstra_shortest_paths(others, edge[0], edge[1])
    return [edge, *((min(pair), max(pair)) for pair in pairwise(paths[edge[1]]))] if edge[1] in paths else []


def _thinned(size: int, bonds: list[Edge], needed: set[Edge], girth: float) -> Iterator[list[Edge]]:
    """Yield up to `TRIES` random subsets of the bonds, in which the cycles shorter than `girth` are cut.

    A cycle loses the bond whose sites have the fewest bonds, which tends to lie at the lattice's boundary. A
    `needed` bond is never removed.
    """
    rng = np.random.default_rng(0)
    for _ in range(TRIES):
        graph = graph_of(size, bonds)
        for edge in bonds:
            loop = _loop_through(graph, edge) if graph.has_edge(*edge) else []
            if 0 < len(loop) < girth and (spare := [bond for bond in loop if bond not in needed]):
                graph.remove_edge(
                    *min(spare, key=lambda b: graph.degree(b[0]) + graph.degree(b[1]) + rng.random())
                )
        kept = [bond for bond in bonds if graph.has_edge(*bond)]
        yield kept
        if kept == bonds or len(kept) < (1 - MOST_LEFT_OUT) * len(bonds):
            return


def nearly_embedded(
    size: int, bonds: list[Edge], needed: set[Edge], chip: Chip, exclude: tuple[int, ...]
) -> Layout | None:
    """Return a layout of one tile that puts nearly all bonds on working couplers, or None if none is found.

    The layout's `edges` are the bonds that lie on working couplers, and include all the `needed` bonds.
    """
    working = chip.usable(exclude, strict=False)
    spare = [bond for bond in bonds if bond not in needed]
    if (
        len(bonds) == size
        and spare
        and (line := on_a_line(size, [b for b in bonds if b != spare[-1]], chip, working))
    ):
        return line  # The lattice is a ring, which is cut open at one bond.
    # Broken couplers take part in matching the lattice's shape, and the bonds that land on them are left out
    # afterwards.
    couplers = [edge for edge in chip.edges if edge[0] < edge[1] and set(edge) <= working.keys()]
    whole = graph_of(chip.target.num_qubits, couplers)
    girth = min((len(loop) for edge in couplers if (loop := _loop_through(whole, edge))), default=np.inf)
    for kept in _thinned(size, bonds, needed, girth):
        shape = graph_of(size, kept)
        matches = rx.vf2_mapping(
            whole, shape, subgraph=True, induced=False, id_order=False, call_limit=MATCHING_STEPS
        )
        layouts = []
        for match in islice(matches, BEAM):
            tile = tuple(sorted(match.keys(), key=match.__getitem__))
            if working.keys() >= set(tile):
                layouts.append(
                    Layout(tuple(b for b in bonds if tile[b[1]] in working[tile[b[0]]]), (), (tile,))
                )
        enough = (1 - MOST_LEFT_OUT) * len(bonds)
        layouts = [own for own in layouts if len(own.edges) >= enough and needed.issubset(own.edges)]
        layouts = [own for own in layouts if rx.is_connected(graph_of(size, own.edges))]
        if layouts:
            return min(layouts, key=lambda own: (-len(own.edges), cost_of(own.tiles[0], own.edges, chip)))
    return None
