"""Graphs: an edge list, the Gset form, DIMACS, and an adjacency matrix."""

import re
from collections.abc import Callable
from typing import NamedTuple

from ...errors import InputError
from ..cuts import Edge, Vertex, check_simple, check_size
from ..models import MOST_QUBITS
from .numerals import Numerals
from .terms import check_count, shown

SAMPLE = 20  # lines, by which a file is told to hold a graph
HEAD = 200_000  # characters, in which those lie
_HEADER = re.compile(
    r"(?:source|src|from|u|i|node_?1)\W++(?:target|dst|to|v|j|node_?2)(?:\W++w(?:eight)?)?\W*+", re.I
)
_NUMERIC = re.compile(r"[-+]?\.?\d[-+\d.,eE]*+|[-+]?(?:nan|inf)", re.IGNORECASE)
_LABEL = re.compile(r"(?<![a-z])[ixyz]++(?![a-z])", re.IGNORECASE)
_NETWORKX = re.compile(r"""\{(?:['"]weight['"]: *+([^,{}]++))?\}$""")


class Row(NamedTuple):
    where: str
    cells: list[str]


class Graph(NamedTuple):
    vertices: list[Vertex]
    edges: list[Edge]
    notes: list[str]


def _parts(line: str) -> list[str]:
    """Its rows. Where it begins with a bracket, as a printed list does, it may hold several."""
    if not line.startswith(("[", "(", "]")):
        return [line]
    return [part.rstrip(",").strip("[]() \t") for part in re.split(r"[\])]\s*+,?\s*+(?=[\[(])", line)]


def rows_of(text: str) -> list[Row]:
    """Semicolons part the cells, or else spaces, or else commas."""
    rows = []
    for number, line in enumerate(text.replace("−", "-").split("\n"), 1):
        line = _NETWORKX.sub(
            lambda found: found[1] or "1", re.split("[#%]|//|^```", line, maxsplit=1)[0].strip()
        )
        for part in _parts(line):
            mark = ";" if ";" in part else None if re.search(r"[^,\s]\s++[^,\s]", part) else ","
            if any(cells := [cell.strip().strip('"') for cell in part.split(mark)]):
                rows.append(Row(f"line {number}", cells))
        check_count(len(rows))
    if any(cells[-1] for _, cells in rows):
        return rows
    return [Row(where, cells[:-1]) for where, cells in rows]  # each ends with a separator


def _is_dimacs(rows: list[Row]) -> bool:
    first = next((row.cells for row in rows if row.cells[0] != "c"), [""])
    return (first[0] == "p" and len(first) == 4) or (
        first[0] == "e" and len(first) > 2 and first[1].isdecimal()
    )


def _has_header(rows: list[Row]) -> bool:
    return bool(rows and _HEADER.fullmatch(" ".join(rows[0].cells)))


def is_graph(text: str) -> bool:
    rows = rows_of(text[:HEAD])
    if _is_dimacs(rows) or _has_header(rows):
        return True
    rows = rows[:SAMPLE]
    numeric = sum(len(cells) > 1 and all(map(_NUMERIC.fullmatch, cells)) for _, cells in rows)
    has_labels = any(_LABEL.search(cell) for _, cells in rows for cell in cells)
    return 2 * numeric > len(rows) and not has_labels


def _whole(cell: str, where: str, first: int = 0, last: int | None = None) -> int:
    # NumPy writes a table of vertices and weights as floats.
    if not re.fullmatch(r"[0-9]{1,15}(?:\.[0-9]{0,20})?(?:e\+0[0-9])?", cell) or float(cell) % 1:
        raise InputError(f"{where}: {shown(cell)} is not a whole number.")
    if (number := int(float(cell))) < first or (last is not None and number > last):
        raise InputError(f"{where}: the vertex {number} is not from {first} to {last}.")
    return number


def _weight(cell: str, where: str, numerals: Numerals) -> float:
    if cell.startswith("("):  # as spreadsheets may write it
        raise InputError(f"{where}: is {shown(cell)} negative? Put its sign in front.")
    if (value := numerals.read(cell, where)).imag:
        raise InputError(f"{where}: the weight {shown(cell)} is not real.")
    return value.real


def _edges(rows: list[Row], vertex: Callable[[str, str], Vertex], numerals: Numerals) -> Graph:
    """Without its vertices. A file may list each edge both ways."""
    edges = []
    for where, cells in rows:
        if len(cells) not in (2, 3):
            raise InputError(f"{where}: {shown(' '.join(cells))} is not two vertices, and perhaps a weight.")
        if len(cells) != len(rows[0].cells):
            raise InputError(
                f"{where} and {rows[0].where}: only one has a weight. Give all edges one, or none."
            )
        weight = _weight(cells[2], where, numerals) if cells[2:] else 1.0
        edges.append(Edge(vertex(cells[0], where), vertex(cells[1], where), weight, where))
    numerals.check()
    listed = {edge[:3] for edge in edges}
    is_both_ways = len(listed) == len(edges) and all((b, a, w) in listed and a != b for a, b, w in listed)
    if is_both_ways:
        edges = [edge for edge in edges if str(edge.first) < str(edge.second)]
    check_simple(edges)
    return Graph([], edges, ["each edge is listed both ways, and counts once"] * is_both_ways)


def _edge_list(rows: list[Row], numerals: Numerals) -> Graph:
    rows = rows[_has_header(rows) :]
    is_numbered = any(all(map(_NUMERIC.fullmatch, cells[:2])) for _, cells in rows)
    graph = _edges(rows, _whole if is_numbered else lambda cell, _: cell, numerals)
    vertices = list(dict.fromkeys(end for edge in graph.edges for end in edge[:2]))
    if is_numbered:
        vertices.sort()
        if vertices[0] == 0 and int(vertices[-1]) < MOST_QUBITS:
            vertices = list(range(int(vertices[-1]) + 1))
    return graph._replace(vertices=vertices)


def _counted(header: Row, rows: list[Row], numerals: Numerals) -> Graph:
    """The header has the numbers of vertices and edges, and the rows count vertices from 1."""
    if len(header.cells) != 2:
        raise InputError(f"{header.where} must hold the numbers of vertices and of edges.")
    size, count = (_whole(cell, header.where) for cell in header.cells)
    check_size(size)
    graph = _edges(rows, lambda cell, where: _whole(cell, where, 1, size), numerals)
    if count not in (len(rows), len(graph.edges)):
        raise InputError(f"{header.where} promises {count:,} edges, and {len(rows):,} follow.")
    return graph._replace(vertices=list(range(1, size + 1)))


def _gset(rows: list[Row], numerals: Numerals) -> Graph:
    return _counted(rows[0], rows[1:], numerals)


def _dimacs(rows: list[Row], numerals: Numerals) -> Graph:
    header, *edges = [row for row in rows if row.cells[0] != "c"] or rows
    if header.cells[0] != "p" or header.cells[1:2] not in (["edge"], ["edges"], ["col"]):
        raise InputError(
            f"{header.where}: DIMACS begins with 'p edge', and the numbers of vertices and edges."
        )
    for where, cells in edges:
        if cells[0] != "e":
            raise InputError(f"{where}: {shown(' '.join(cells))} is no edge, which begins with 'e'.")
    return _counted(Row(header.where, header.cells[2:]), [Row(w, cells[1:]) for w, cells in edges], numerals)


def _matrix(rows: list[Row], numerals: Numerals) -> Graph:
    check_size(size := len(rows))
    weights: dict[tuple[int, int], float] = {}
    for i, (where, cells) in enumerate(rows):
        if len(cells) != size:
            raise InputError(f"{where} has {len(cells)} entries, and the matrix has {size} rows.")
        weights |= {(i, j): w for j, cell in enumerate(cells) if (w := _weight(cell, where, numerals))}
        if (i, i) in weights:
            raise InputError(f"{where}: the diagonal is not zero, so the vertex {i} is joined to itself.")
    numerals.check()
    is_triangle = len({i < j for i, j in weights}) == 1
    for i, j in () if is_triangle else weights:
        if weights[i, j] != weights.get((j, i)):
            raise InputError(
                f"{rows[i].where}: the entries ({i}, {j}) and ({j}, {i}) differ. It must be symmetric."
            )
    edges = [Edge(i, j, w, rows[i].where) for (i, j), w in weights.items() if is_triangle or i < j]
    return Graph(list(range(size)), edges, ["only one triangle of the matrix is filled"] * is_triangle)


FORMS = {
    "edges": ("an edge list", _edge_list),
    "gset": ("the Gset form", _gset),
    "dimacs": ("DIMACS", _dimacs),
    "matrix": ("an adjacency matrix", _matrix),
}


def _possible_forms(rows: list[Row]) -> list[str]:
    """By its shape alone, the likeliest first."""
    if _is_dimacs(rows) or _has_header(rows):
        return ["dimacs" if _is_dimacs(rows) else "edges"]
    first, widths = rows[0].cells, {len(cells) for _, cells in rows[1:]}
    if len(first) > 3:
        return ["matrix"]
    if len(first) == 2 and 3 in widths and 2 not in widths:
        return ["gset"]
    is_square = len(rows) == len(first) and widths == {len(first)}
    return ["edges", *["gset"] * (len(first) == 2), *["matrix"] * is_square]


def _is_cut_short(rows: list[Row], graph: Graph) -> bool:
    """Whether an edge list's first line looks like a Gset header whose count is off."""
    (size, count, *_), *others = graph.edges
    if len(rows[0].cells) != 2 or _has_header(rows) or not isinstance(size, int) or len(others) < 2:
        return False
    return int(count) > size and all(1 <= int(end) <= size for edge in others for end in edge[:2])


def read_graph(text: str, form: str | None, decimal: str | None) -> tuple[str, Graph]:
    """The name of the form in which it was read, and the graph."""
    if not (rows := rows_of(text)):
        raise InputError("it holds no edges.")
    found, faults = {}, {}
    for name in [form] if form else _possible_forms(rows):
        try:
            found[name] = FORMS[name][1](rows, Numerals(decimal))
        except InputError as error:
            faults[name] = f"as {FORMS[name][0]}, {error}"
    if not found:
        raise InputError(" ".join(fault[0].upper() + fault[1:] for fault in faults.values()))
    doubtful = list(found)
    if not form and doubtful == ["edges"] and "gset" in faults and _is_cut_short(rows, found["edges"]):
        doubtful.append("gset")
    (name, graph), *others = found.items()
    are_alike = others and all(
        {e[:3] for e in other.edges} == {e[:3] for e in graph.edges} for _, other in others
    )
    if len(doubtful) > 1 and not are_alike:
        options = " or ".join(f'{FORMS[name][0]} (format="{name}")' for name in doubtful)
        raise InputError(f"it is ambiguous, and could be {options}. Say which.")
    if name == "matrix" and "edges" in faults:
        graph.notes.append(
            "it is read as an adjacency matrix. It has the shape of an edge list too, but is no valid one"
        )
    return FORMS[name][0], graph
