"""Poses the maximum cut of a weighted graph as the ground state of an Ising model."""

import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import ParameterVector, QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from scipy import sparse

from .. import checks
from ..errors import InputError, warn
from ..problem.encodings import Cut
from ..problem.problem import Problem, posed
from ..problem.provenance import Provenance
from .networks import Vertex, is_directed, network_of
from .spins import MOST_QUBITS

TILT = 0.1  # No force acts on |+⟩, so the initial angles are scattered about it with this spread.
ROUNDING = 1e-12  # A computed adjacency matrix may be asymmetric by this fraction of a weight.


class Edge(NamedTuple):
    """A weighted edge. `where` names the line or the entry that it came from, for error messages."""

    first: Vertex
    second: Vertex
    weight: float
    where: str


def check_size(vertices: int) -> None:
    if vertices > MOST_QUBITS:
        raise InputError(f"a graph of {vertices:,} vertices is past the limit of {MOST_QUBITS}.")


def check_simple(edges: Iterable[Edge]) -> None:
    """Raise `InputError` if an edge joins a vertex to itself, or is listed twice."""
    seen: dict[frozenset[Vertex], Edge] = {}
    for edge in edges:
        if edge.first == edge.second:
            raise InputError(f"{edge.where}: the vertex {edge.first!r} is joined to itself.")
        if (earlier := seen.setdefault(frozenset(edge[:2]), edge)) is not edge:
            raise InputError(
                f"{edge.where}: the edge {edge[:2]} is in {earlier.where} too. List it once, with its whole "
                "weight."
            )


def _warn_of_lookalikes(vertices: Sequence[Vertex]) -> None:
    first_spelt: dict[str, Vertex] = {}
    for vertex in vertices:
        plain = " ".join(unicodedata.normalize("NFKC", str(vertex)).casefold().split())
        plain = "".join(letter for letter in plain if unicodedata.category(letter) != "Cf")
        if (first := first_spelt.setdefault(plain, vertex)) != vertex:
            warn(
                f"The vertices {first!a} and {vertex!a} differ only in case, spacing or Unicode form, and "
                "count as two. If they are one, spell them alike."
            )


def edges_of_matrix(weights: np.ndarray, rows: Sequence[str]) -> tuple[list[Edge], bool]:
    """Return the edges of an adjacency matrix, and whether only one triangle of the matrix is filled.

    `rows` has a name for each row, which error messages use.
    """
    for i in np.flatnonzero(weights.diagonal())[:1]:
        raise InputError(f"{rows[i]}: the diagonal is not zero, so the vertex {i} is joined to itself.")
    is_triangle = bool(np.triu(weights).any() != np.tril(weights).any())
    for i, j in () if is_triangle else np.argwhere(~np.isclose(weights, weights.T, ROUNDING, 0))[:1]:
        raise InputError(f"{rows[i]}: the entries ({i}, {j}) and ({j}, {i}) differ. It must be symmetric.")
    filled = np.argwhere(weights if is_triangle else np.triu(weights)).tolist()
    return [Edge(i, j, float(weights[i, j]), rows[i]) for i, j in filled], is_triangle


def cut_problem(vertices: Sequence[Vertex], edges: Sequence[Edge], description: str) -> Problem:
    """Return the Ising problem whose energy is minus the cut, with one RY rotation for each vertex."""
    check_size(size := len(vertices))
    check_simple(edges)
    _warn_of_lookalikes(vertices)
    qubit = {vertex: place for place, vertex in enumerate(vertices)}
    terms = [
        ("ZZ", [qubit[edge.first], qubit[edge.second]], edge.weight / 2) for edge in edges if edge.weight
    ]
    if not terms:
        raise InputError("the graph has no edge with a weight, so there is nothing to cut.")
    operator = SparsePauliOp.from_sparse_list([("", [], -sum(term[2] for term in terms)), *terms], size)
    counts = f"{description}, with {size} vertices and {len(edges)} edges"
    provenance = Provenance(counts, encoding=Cut(tuple(vertices)))
    ansatz = QuantumCircuit(size, name="sides")
    for place, angle in enumerate(ParameterVector("θ", size)):
        ansatz.ry(angle, place)
    return posed(operator, provenance, ansatz, np.random.default_rng(0).normal(np.pi / 2, TILT, size))


def _weight(payload: Any, where: str) -> float:
    """Return an edge's weight from a number, or from the edge data of NetworkX or rustworkx. None gives 1."""
    if isinstance(payload, dict):
        if payload and "weight" not in payload:
            raise InputError(
                f"{where} has {list(payload)[:5]} and no 'weight'. Put its weight under that key."
            )
        payload = payload.get("weight")
    return 1.0 if payload is None else checks.real(f"The weight of {where}", payload)


def _as_matrix(graph: Any) -> np.ndarray | None:
    """Return the graph as an adjacency matrix, or None if the graph is not given as one.

    A square array of up to three rows could also be a list of edges. It counts as a matrix only if its
    diagonal is zero and it is symmetric or triangular.
    """
    if sparse.issparse(graph):
        check_size(max(graph.shape))
        graph = graph.toarray()
    is_nested = isinstance(graph, list) and all(
        isinstance(row, list) and len(row) == len(graph) for row in graph
    )
    if not (is_nested or hasattr(graph, "shape")):
        return None
    matrix = np.asarray(graph, dtype=object)
    if matrix.ndim != 2 or len(set(matrix.shape)) > 1:
        return None
    check_size(len(matrix))
    if len(matrix) <= 3 and (any(matrix.diagonal()) or not _is_matrix_like(matrix)):
        return None
    rows = [[entry + 0 if isinstance(entry, bool) else entry for entry in row] for row in matrix.tolist()]
    return np.array([[checks.real("An entry of the matrix", entry) for entry in row] for row in rows])


def _is_matrix_like(small: np.ndarray) -> bool:
    """Tell whether a small square array is symmetric or triangular.

    With a zero diagonal, such an array is no list of edges, since it would have a repeated edge or a loop.
    """
    return bool((small == small.T).all() or not np.triu(small).any() or not np.tril(small).any())


def _from_rows(rows: Iterable[Any]) -> tuple[list[Vertex], list[Edge]]:
    """Return the vertices and the edges of a list of rows (i, j) or (i, j, weight)."""
    edges = []
    for number, row in enumerate(rows):
        where = f"edge {number}"
        if not isinstance(row, tuple | list | np.ndarray) or len(row) not in (2, 3):
            raise InputError(f"{where} is {row!r:.60}, and must be two vertices, and perhaps a weight.")
        first, second = (
            end
            if isinstance(end, str) and not end.isdecimal() and end.strip()
            else checks.count(f"A vertex of {where}", end, 0)
            for end in row[:2]
        )
        edges.append(Edge(first, second, _weight(row[2] if len(row) == 3 else None, where), where))
    return list(dict.fromkeys(end for edge in edges for end in edge[:2])), edges


def _listed(graph: Any) -> tuple[list[Vertex], list[Edge]]:
    """Return the vertices and the edges of a graph in any accepted form. A vertex may have no edge."""
    if is_directed(graph):
        raise InputError("The graph is directed, and a cut is of an undirected one. Use its to_undirected().")
    if (network := network_of(graph)) is not None:
        return network.vertices, [
            Edge(first, second, _weight(kept, f"edge {number}"), f"edge {number}")
            for number, (first, second, kept) in enumerate(network.edges)
        ]
    if (matrix := _as_matrix(graph)) is not None:
        numbers = range(len(matrix))
        return list(numbers), edges_of_matrix(matrix, [f"row {i}" for i in numbers])[0]
    if not isinstance(graph, Iterable) or isinstance(graph, str | dict):
        raise InputError(
            "graph must list edges, or be an adjacency matrix, a coupling map, a backend or a graph of "
            f"rustworkx or NetworkX, not {type(graph).__name__}."
        )
    return _from_rows(graph)


def maxcut(graph: Any) -> Problem:
    """Pose the maximum cut of a graph as H = Σ w (ZᵢZ_j - 1)/2, so a bit string's energy is minus its cut.

    Args:
        graph: Edges as (i, j) or (i, j, weight), an adjacency matrix, a graph of rustworkx or NetworkX, a
            `CouplingMap` or a backend. Vertex i is qubit i. Vertices with other names are taken in the
            graph's own order. Weights may be negative.

    Returns:
        A `Problem` whose ansatz is a product state, with one RY rotation for each vertex.

    Example:
        >>> import vqite_qiskit as vq
        >>> triangle = vq.maxcut([(0, 1, 1.0), (1, 2, 2.0), (0, 2, 3.0)])
        >>> vq.ground_state(triangle, backend="exact", seed=1).summary()["cut"]
        5.0
    """
    vertices, edges = _listed(graph)
    if all(isinstance(vertex, int) and vertex >= 0 for vertex in vertices):
        check_size(size := int(max(vertices, default=-1)) + 1)
        vertices = list(range(size))
    return cut_problem(vertices, edges, "a graph")
