"""The maximum cut of a weighted graph, as the ground state of an Ising model."""

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import ParameterVector, QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from .. import checks
from ..errors import InputError
from .hamiltonian import FileInfo
from .models import MOST_QUBITS
from .problem import Problem
from .subjects import Cut

TILT = 0.1  # the spread of the first angles about |+⟩, on which no force acts
Vertex = int | str


class Edge(NamedTuple):
    """`where` is a line or an entry, for messages."""

    first: Vertex
    second: Vertex
    weight: float
    where: str


def check_size(vertices: int) -> None:
    if vertices > MOST_QUBITS:
        raise InputError(f"a graph of {vertices:,} vertices is past the limit of {MOST_QUBITS}.")


def check_simple(edges: Iterable[Edge]) -> None:
    seen: dict[frozenset[Vertex], Edge] = {}
    for edge in edges:
        if edge.first == edge.second:
            raise InputError(f"{edge.where}: the vertex {edge.first!r} is joined to itself.")
        if (earlier := seen.setdefault(frozenset(edge[:2]), edge)) is not edge:
            raise InputError(
                f"{edge.where}: the edge {edge[:2]} is in {earlier.where} too. List it once, with its whole "
                "weight."
            )


def cut_problem(vertices: Sequence[Vertex], edges: Sequence[Edge], description: str) -> Problem:
    check_size(size := len(vertices))
    check_simple(edges)
    qubit = {vertex: place for place, vertex in enumerate(vertices)}
    terms = [
        ("ZZ", [qubit[edge.first], qubit[edge.second]], edge.weight / 2) for edge in edges if edge.weight
    ]
    if not terms:
        raise InputError("the graph has no edge with a weight, so there is nothing to cut.")
    operator = SparsePauliOp.from_sparse_list([("", [], -sum(term[2] for term in terms)), *terms], size)
    counts = f"{description}, with {size} vertices and {len(edges)} edges"
    operator.file_info = FileInfo(counts, subject=Cut(tuple(vertices)))
    ansatz = QuantumCircuit(size, name="sides")
    for place, angle in enumerate(ParameterVector("θ", size)):
        ansatz.ry(angle, place)
    return Problem(operator, ansatz, np.random.default_rng(0).normal(np.pi / 2, TILT, size))


def _weight(payload: Any, where: str) -> float:
    """From a number, or from what NetworkX or rustworkx keep on an edge."""
    if isinstance(payload, dict):
        if payload and "weight" not in payload:
            raise InputError(
                f"{where} has {list(payload)[:5]} and no 'weight'. Put its weight under that key."
            )
        payload = payload.get("weight")
    return 1.0 if payload is None else checks.real(f"The weight of {where}", payload)


def _named(vertex: Any) -> Vertex:
    return int(vertex) if isinstance(vertex, Integral) else str(vertex)


def _listed(graph: Any) -> tuple[list[Vertex], list[Edge]]:
    """The vertices that a graph names, which may have no edge, and its edges."""
    if getattr(graph, "is_directed", bool)() or hasattr(graph, "in_degree"):
        raise InputError("The graph is directed, and a cut is of an undirected one. Use its to_undirected().")
    if hasattr(graph, "weighted_edge_list"):  # rustworkx
        nodes, rows = graph.node_indices(), graph.weighted_edge_list()
    elif hasattr(graph, "nodes") and hasattr(graph, "edges"):  # NetworkX
        nodes, rows = graph.nodes, graph.edges(data=True)
    elif isinstance(graph, Iterable) and not isinstance(graph, str | dict):
        nodes, rows = None, graph
    else:
        raise InputError(
            f"graph must list edges, or be from rustworkx or NetworkX, not {type(graph).__name__}."
        )
    edges = []
    for number, row in enumerate(rows):
        where = f"edge {number}"
        if not isinstance(row, tuple | list | np.ndarray) or len(row) not in (2, 3):
            raise InputError(f"{where} is {row!r:.60}, and must be two vertices, and perhaps a weight.")
        first, second = (
            checks.count(f"A vertex of {where}", end, 0) if nodes is None else _named(end) for end in row[:2]
        )
        edges.append(Edge(first, second, _weight(row[2] if len(row) == 3 else None, where), where))
    return [_named(node) for node in nodes or ()], edges


def maxcut(graph: Any) -> Problem:
    """The maximum cut of a graph: H = Σ w (ZᵢZ_j - 1)/2, so that a bit string's energy is minus its cut.

    Args:
        graph: Edges as (i, j) or (i, j, weight), or a rustworkx or NetworkX graph. Vertex i is qubit i.
            Vertices with other names are taken in the graph's own order. Weights may be negative.
    """
    vertices, edges = _listed(graph)
    if len(set(vertices)) < len(vertices):
        raise InputError("Two vertices of the graph have names that print alike. Number them.")
    named = [*vertices, *(end for edge in edges for end in edge[:2])]
    if all(isinstance(vertex, int) and vertex >= 0 for vertex in named):
        check_size(size := int(max(named, default=-1)) + 1)
        vertices = list(range(size))
    return cut_problem(vertices, edges, "a graph")
