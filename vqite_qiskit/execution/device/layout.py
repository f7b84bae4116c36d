"""Choose the qubits of a chip that hold the system and its ancillas, in one copy or in many.

A **tile** is a group of the chip's qubits that holds one copy. Tiles run their circuits side by side.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np
import rustworkx as rx

from ...errors import InputError
from ...problem.program import Program
from .chips import Chip
from .lines import best_line

BEAM = 6000  # The search keeps this many partial embeddings. For a small system, that is all of them.
# A system that needs more than this fraction of the working qubits counts as large. The chip then holds one
# tile, and a line of qubits needs the separate search in `lines`.
LONG_LINE = 1 / 3
MATCHING_STEPS = 10_000_000  # This many steps of subgraph matching take about a second.
# Tiles are packed in this many random sweeps across the chip, which take about a second in all.
PACKINGS = 300
# The cost of a placement is the sum of its errors. For each measurement of a qubit, the sum assumes this many
# one-qubit gates on the qubit and this many two-qubit gates on each edge.
SINGLE_GATES, GATES_ON_AN_EDGE = 10, 3
Edge = tuple[int, int]


@dataclass(frozen=True)
class Layout:
    """The positions of one or more copies of the system on a chip.

    Attributes:
        edges: The pairs of system qubits that are coupled in every tile.
        sites: The system qubits that have an ancilla next to them.
        tiles: For each tile, the chip's qubits for the system, followed by those for the ancillas in the
            order of `sites`.
    """

    edges: tuple[Edge, ...]
    sites: tuple[int, ...]
    tiles: tuple[tuple[int, ...], ...]

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> "Layout":
        return cls(
            tuple(map(tuple, record["edges"])), tuple(record["sites"]), tuple(map(tuple, record["tiles"]))
        )

    @property
    def num_qubits(self) -> int:
        """Return the number of system qubits in a tile, without the ancillas."""
        return len(self.tiles[0]) - len(self.sites)

    def fault_on(self, chip: Chip) -> str | None:
        """Name the layout's first qubit or coupler that is broken on `chip`, or return None if all work."""
        working = chip.usable((), strict=False)
        ancillas = [(site, self.num_qubits + number) for number, site in enumerate(self.sites)]
        for tile in self.tiles:
            if dead := [qubit for qubit in tile if qubit not in working]:
                return f"qubit {dead[0]}"
            for first, second in (*self.edges, *ancillas):
                if tile[second] not in working[tile[first]]:
                    return f"the coupler of qubits {tile[first]} and {tile[second]}"
        return None


class Placed(NamedTuple):
    """An embedding of a graph in the chip: its cost in errors, and the chip's qubit for each node."""

    cost: float
    qubits: tuple[int, ...]


def graph_of(size: int, edges: Any) -> rx.PyGraph:
    graph = rx.PyGraph(multigraph=False)
    graph.add_nodes_from(range(size))
    graph.add_edges_from_no_data(list(edges))
    return graph


def nearest_first(graph: rx.PyGraph, root: int) -> list[int]:
    """Return the nodes of a connected graph, sorted by their distance from `root`."""
    return np.argsort(rx.distance_matrix(graph)[root], kind="stable").tolist()


def _shapes(program: Program, routed_for: Sequence[Edge], chip: Chip) -> Iterator[list[Edge]]:
    """Yield coupling graphs on the system's qubits, as lists of edges, in the order in which to try them.

    The first is the graph that the circuit is already routed for, if there is one. Then come the graph of the
    circuit's own gates, a line, and a tree that is cut from the chip itself.
    """
    size = program.num_qubits
    if routed_for:
        yield list(routed_for)
    pairs = Counter(tuple(sorted(pair)) for op in program.ops for pair in pairwise(op.qubits))
    own: list[Any] = sorted(pairs)
    parts = sorted(sorted(part) for part in rx.connected_components(graph_of(size, own)))
    yield own + [(first[-1], second[0]) for first, second in pairwise(parts)]
    yield list(pairwise(range(size)))
    whole = graph_of(chip.target.num_qubits, chip.edges)
    largest = sorted(rx.connected_components(whole), key=len)[-1]
    tree = list(rx.dfs_edges(whole, max(largest)))[: size - 1]
    number = {qubit: i for i, qubit in enumerate(dict.fromkeys(qubit for edge in tree for qubit in edge))}
    if len(tree) == size - 1:
        yield [(number[first], number[second]) for first, second in tree]


def _prices(chip: Chip) -> list[float]:
    """Return the cost of each of the chip's qubits, from its readout, one-qubit gate and idle errors."""
    return (chip.readout + SINGLE_GATES * chip.single + chip.idle).tolist()


def cost_of(tile: tuple[int, ...], edges: Sequence[Edge], chip: Chip) -> float:
    """Return the weighted sum of the errors of a tile's qubits and of the couplers on its `edges`."""
    own = _prices(chip)
    return sum(own[q] for q in tile) + GATES_ON_AN_EDGE * sum(chip.edges[tile[a], tile[b]] for a, b in edges)


def _embeddings(
    size: int, edges: list[Edge], root: int, chip: Chip, usable: dict[int, list[int]]
) -> list[Placed]:
    """Return embeddings of a connected graph in the `usable` qubits, with the lowest cost in errors first.

    A beam search places one node at a time, outwards from `root`. The list is empty if it finds no embedding.
    """
    graph = graph_of(size, edges)
    order = nearest_first(graph, root)
    own = _prices(chip)
    beam = [Placed(own[qubit], (qubit,)) for qubit in usable]
    for done, node in enumerate(order[1:], 1):
        anchor, *others = (i for i in range(done) if graph.has_edge(order[i], node))
        beam = sorted(
            Placed(
                cost + own[q] + GATES_ON_AN_EDGE * sum(chip.edges[q, qubits[i]] for i in (anchor, *others)),
                (*qubits, q),
            )
            for cost, qubits in beam
            for q in usable[qubits[anchor]]
            if q not in qubits and all(q in usable[qubits[i]] for i in others)
        )[:BEAM]
    back = np.argsort(order).tolist()
    return [Placed(cost, tuple(qubits[i] for i in back)) for cost, qubits in beam]


def _pack(places: list[Placed], chip: Chip, most: int) -> list[Placed]:
    """Choose up to `most` of the embeddings as tiles, with an idle qubit between any two tiles.

    Several greedy sweeps across the chip are tried. The sweep with the most tiles wins, and the lower total
    cost breaks a tie.
    """
    near = [1 << qubit for qubit in range(chip.target.num_qubits)]
    for first, second in chip.edges:
        near[first] |= 1 << second
    masks = [sum(1 << qubit for qubit in place.qubits) for place in places]
    halos = []
    for place in places:
        halo = 0
        for qubit in place.qubits:
            halo |= near[qubit]
        halos.append(halo)
    costs = np.array([place.cost for place in places]) / (places[0].cost or 1)
    reach = np.array([max(place.qubits) for place in places]) / len(near)
    sizes = np.array([halo.bit_count() for halo in halos])
    rng, best = np.random.default_rng(0), places[:1]
    for attempt in range(PACKINGS):
        weights = rng.random(3) * [30, 1, 1] * (attempt > 0)
        keys = costs + weights[0] * reach + weights[1] * sizes + weights[2] * rng.random(len(places))
        taken, chosen = 0, []
        for index in np.argsort(keys, kind="stable").tolist():
            if not masks[index] & taken:
                taken |= halos[index]
                chosen.append(places[index])
        chosen = sorted(chosen)[:most]
        best = max(best, chosen, key=lambda tiles: (len(tiles), -sum(tile.cost for tile in tiles)))
    return best


def _with_more_ancillas(layout: Layout, chip: Chip, usable: dict[int, list[int]]) -> Layout:
    """Return a layout of one tile, with an ancilla added beside each system qubit that has room for one.

    A system qubit has room if one of its `usable` neighbours is not yet part of the tile.
    """
    sites, tile = list(layout.sites), list(layout.tiles[0])
    for site in range(layout.num_qubits):
        free = [qubit for qubit in usable.get(tile[site], ()) if qubit not in tile]
        if free and site not in sites:
            sites.append(site)
            tile.append(min(free, key=lambda qubit: chip.readout[qubit] + chip.edges[qubit, tile[site]]))
    return Layout(layout.edges, tuple(sites), (tuple(tile),))


def _by_matching(size: int, edges: list[Edge], chip: Chip, usable: dict[int, list[int]]) -> Layout | None:
    """Return a layout of one tile that subgraph matching (VF2) finds, or None if it finds none.

    This serves a large graph that fits in only a few places, all of which the beam search can prune away.
    """
    whole = graph_of(chip.target.num_qubits, [(qubit, other) for qubit in usable for other in usable[qubit]])
    matches = rx.vf2_mapping(
        whole, graph_of(size, edges), subgraph=True, induced=False, id_order=False, call_limit=MATCHING_STEPS
    )
    tiles = [tuple(sorted(match.keys(), key=match.__getitem__)) for match in islice(matches, BEAM)]
    return (
        Layout(tuple(edges), (), (min(tiles, key=lambda tile: cost_of(tile, edges, chip)),))
        if tiles
        else None
    )


def on_a_line(
    size: int, edges: list[Edge], chip: Chip, usable: dict[int, list[int]], tiles: int = 1
) -> Layout | None:
    """Return a layout of so many tiles along one line of qubits, with an idle qubit between two tiles.

    Return None if the edges do not form a single path, or if no line of that length is found on the chip.
    """
    graph, length = graph_of(size, edges), tiles * (size + 1) - 1
    ends = [node for node in range(size) if graph.degree(node) == 1]
    if len(edges) != size - 1 or len(ends) != 2 or length > len(usable):
        return None
    of_edge = {edge: GATES_ON_AN_EDGE * error for edge, error in chip.edges.items()}
    if (line := best_line(length, usable, _prices(chip), of_edge)) is None:
        return None
    along = np.argsort(nearest_first(graph, ends[0])).tolist()
    firsts = range(0, length, size + 1)
    return Layout(tuple(edges), (), tuple(tuple(line[first + place] for place in along) for first in firsts))


def compact_piece(size: int, chip: Chip, exclude: tuple[int, ...]) -> list[Edge]:
    """Return the couplers of a compact, connected group of `size` qubits, with its qubits numbered from 0.

    The group has the smallest sum of distances between its qubits, among the groups of nearest qubits around
    each centre. Good qubits are tried first, and then all working qubits.
    """
    for is_strict in (True, False):
        usable = chip.usable(exclude, strict=is_strict)
        whole = graph_of(
            chip.target.num_qubits, [(qubit, other) for qubit in usable for other in usable[qubit]]
        )
        distances, pieces = rx.distance_matrix(whole, null_value=np.inf), []
        for centre in usable:
            ball = np.argsort(distances[centre], kind="stable")[:size].tolist()
            if len(ball) == size and np.isfinite(distances[centre, ball]).all():
                edges = [
                    (ball.index(a), ball.index(b)) for a in ball for b in usable[a] if a < b and b in ball
                ]
                pieces.append((distances[np.ix_(ball, ball)].sum(), cost_of(tuple(ball), edges, chip), edges))
        if pieces:
            return min(pieces)[2]
    raise InputError(f"{chip.name} has no {size} connected, working qubits.")


def choose_layout(
    program: Program,
    chip: Chip,
    most_tiles: int,
    exclude: tuple[int, ...],
    *,
    ancilla: bool,
    routed_for: Sequence[Edge] = (),
) -> Layout:
    """Return a layout of the program on the chip, or raise `InputError` if too few qubits are usable.

    Args:
        program: The circuit to place.
        chip: The device's calibration data.
        most_tiles: The largest number of tiles to use.
        exclude: The chip's qubits that must not be used.
        ancilla: Whether each tile needs an ancilla.
        routed_for: The edges of a coupling graph that the program is already routed for, which is tried
            first.
    """
    size, ancillas = program.num_qubits, int(ancilla)
    if strangers := [qubit for qubit in exclude if qubit >= chip.target.num_qubits]:
        raise InputError(f"{chip.name} has no qubit {strangers[0]} to exclude.")
    good, working = chip.usable(exclude, strict=True), chip.usable(exclude, strict=False)
    for edges in _shapes(program, routed_for, chip) if size + ancillas <= len(working) else ():
        is_large = not ancilla and size > LONG_LINE * len(working)
        if is_large and (layout := on_a_line(size, edges, chip, working)):
            return layout
        by_centrality = np.argsort(
            rx.distance_matrix(graph_of(size, edges)).sum(axis=1), kind="stable"
        ).tolist()
        for usable in (good, working):
            for site in (
                dict.fromkeys(by_centrality[:4] + by_centrality[-2:]) if ancilla else by_centrality[:1]
            ):
                if places := _embeddings(
                    size + ancillas, edges + [(site, size)] * ancillas, site, chip, usable
                ):
                    tiles = (
                        _pack(places, chip, most_tiles) if most_tiles > 1 and usable is good else places[:1]
                    )
                    layout = Layout(tuple(edges), (site,) * ancillas, tuple(tile.qubits for tile in tiles))
                    # The best embeddings of a long chain all overlap, so they cannot be packed.
                    if len(tiles) == 1 < most_tiles and not ancilla:
                        layout = on_a_line(size, edges, chip, working, most_tiles) or layout
                    return (
                        layout if len(tiles) > 1 or not ancillas else _with_more_ancillas(layout, chip, good)
                    )
        if not ancilla and (layout := _by_matching(size, edges, chip, working)):
            return layout
    purpose = f" for {size} and an ancilla" if ancillas else ""
    raise InputError(
        f"{chip.name} has no {size + ancillas} connected, working qubits{purpose}. "
        f"{len(working)} of its {chip.target.num_qubits} qubits can be used."
    )
