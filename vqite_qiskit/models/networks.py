"""Conversion of the graph objects of Qiskit, rustworkx and NetworkX to plain lists."""

from numbers import Integral
from typing import Any, NamedTuple

from qiskit.providers import BackendV2
from qiskit.transpiler import CouplingMap, Target

from ..errors import InputError

Vertex = int | str


class Network(NamedTuple):
    """A graph as lists. Each edge is a tuple of two vertices and the data that is stored on the edge."""

    vertices: list[Vertex]
    edges: list[tuple[Vertex, Vertex, Any]]

    @property
    def is_numbered(self) -> bool:
        return all(isinstance(vertex, int) and vertex >= 0 for vertex in self.vertices)


def vertex_of(node: Any) -> Vertex:
    return int(node) if isinstance(node, Integral) else str(node)


def is_directed(graph: Any) -> bool:
    return bool(getattr(graph, "is_directed", bool)()) or hasattr(graph, "in_degree")


def network_of(graph: Any) -> Network | None:
    """Return the vertices and edges of a graph, coupling map, target or backend, or None for another object.

    A coupler of a device counts as one edge, even if the coupling map lists both directions.
    """
    if isinstance(graph, BackendV2 | Target):
        graph = graph.coupling_map if isinstance(graph, BackendV2) else graph.build_coupling_map()
        if graph is None:
            raise InputError("This backend couples all its qubits, and so has no coupling map to take.")
    if isinstance(graph, CouplingMap):
        pairs = dict.fromkeys((min(edge), max(edge)) for edge in graph.get_edges())
        return Network(list(graph.physical_qubits), [(*pair, None) for pair in pairs])
    if hasattr(graph, "weighted_edge_list"):  # rustworkx
        nodes, edges = graph.node_indices(), graph.weighted_edge_list()
    elif hasattr(graph, "nodes") and hasattr(graph, "edges"):  # NetworkX
        nodes, edges = graph.nodes, graph.edges(data=True)
    else:
        return None
    if len(set(vertices := [vertex_of(node) for node in nodes])) < len(vertices):
        raise InputError("Two vertices of the graph have names that print alike. Number them.")
    return Network(vertices, [(vertex_of(first), vertex_of(second), kept) for first, second, kept in edges])
