"""Graphs: an edge list, the Gset form, DIMACS, and an adjacency matrix."""

import re
from collections import Counter
from collections.abc import Callable
from math import isclose
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..models.cuts import Edge, check_simple, check_size, edges_of_matrix
from ..models.networks import Vertex
from ..models.spins import MOST_QUBITS
from .choices import Choices
from .columns import SEPARATOR_LINE, cells_of
from .edge_tables import NUMERIC, SAMPLE, Row, edge_table, rows_of_table
from .numerals import Numerals
from .terms import Line, check_count, shown

HEAD = 200_000  # characters, in which the lines lie by which a file is told to hold a graph
LONGEST_LINE = 50_000  # characters of each that are looked at
_LABEL = re.compile(r"(?<![a-z])[ixyz]++(?![a-z])", re.IGNORECASE)
_COMMENT = re.compile(
    r"""^(?:[^#%/"`]|/(?!/)|"[^"]*+"|(?<=[^\W\d])[#%](?=[\w,;\t])|(?<!^)`)*+(?=[#%]|//|```)"""
)
_NUMPY = re.compile(r"\b(?:np|numpy)\.(?:float|u?int|str_)\d*+\(([^()]*+)\)")
_ATTRIBUTES = re.compile(r"""(?:(?<=[\w'"][ ,\t])|(?<=[\w'"], ))\{(?:['"][^{}]*+)?\}""")
_TOTAL = re.compile(r"(?:grand |sub-?)?totals?\b.*|sum(?:me)?:?|gesamt|mean|average|count|σ", re.IGNORECASE)
_BLANK = re.compile(r"[-–—?*]*+|nan|none|null|#?n/a|<na>", re.IGNORECASE)


class Graph(NamedTuple):
    vertices: list[Vertex]
    edges: list[Edge]
    notes: list[str]


def _lines(text: str) -> list[Line]:
    """Without comments, those of DIMACS too."""
    is_dimacs = re.search(r"^[ \t]*+p[ \t]++[a-z]++[ \t]++\d++[ \t]++\d", text[:HEAD], re.MULTILINE)
    lines = []
    for number, line in enumerate(text.replace("−", "-").replace("\u00a0", " ").split("\n"), 1):
        line = code.group() if (code := _COMMENT.match(line)) else line
        if line.strip() and not (is_dimacs and line.lstrip().startswith("c")):
            lines.append(Line(f"line {number}", line))
    check_count(len(lines))
    return lines


def _with_plain_weights(line: Line) -> str:
    """NetworkX prints an edge's attributes as a dict, and NumPy its numbers with their type."""

    def weight(attributes: re.Match[str]) -> str:
        if found := re.search(r"""['"]weight['"]: *+([^,{}]++)""", attributes.group()):
            return found[1]
        if attributes.group() != "{}":
            raise InputError(f"{line.where}: {shown(attributes.group())} has no 'weight'. Use that key.")
        return "1"

    return _ATTRIBUTES.sub(weight, _NUMPY.sub(r"\1", line.text)).strip(" ")


def _parts(line: str) -> list[str]:
    """Its rows. Where it begins with a bracket, as a printed list does, it may hold several."""
    if not line.startswith(("[", "(", "]")):
        return [line]
    parts = re.split(r"[\])]\s*+,?\s*+(?=[\[(])", re.sub(r"'([^'\"]*+)'", r'"\1"', line))
    return [part.rstrip(",").strip("[]() \t") for part in parts]


def _separator(part: str) -> str:
    """A comma between digits may be a decimal one, and a space may stand within a name."""
    bare = re.sub(r'"[^"]*+"', "a", part)
    is_numeric = not re.search(r"[^-+.,\deE\s]", bare)
    if mark := next((mark for mark in (";|" if is_numeric else ";|\t") if mark in bare.strip()), None):
        return mark
    if not is_numeric and re.search(r"(?<!\d),|,(?!\d)", bare):
        return ","
    return " " if re.search(r"[^,\s]\s++[^,\s]", bare) else ","


def _rows(lines: list[Line]) -> list[Row]:
    """Of a file without a header."""
    stated = SEPARATOR_LINE.fullmatch(lines[0].text) if lines else None
    rows = []
    for line in lines[bool(stated) :]:
        for part in filter(None, _parts(_with_plain_weights(line))):
            separator = stated[1] if stated else _separator(part)
            if any(cells := cells_of(line._replace(text=part), separator, strict=False)):
                rows.append(Row(line.where, cells))
        check_count(len(rows))
    if any(cells[-1] for _, cells in rows):
        return rows
    return [Row(where, cells[:-1]) for where, cells in rows]  # each ends with a separator


def _is_dimacs(rows: list[Row]) -> bool:
    first = next((row.cells for row in rows if row.cells[0] != "c"), [""])
    if first[0] == "p" and len(first) == 4:
        return True
    return first[0] == "e" and len(first) > 2 and first[1].isdecimal()


def _is_labelled_matrix(rows: list[Row]) -> bool:
    """As pandas writes one: the first row and the first column name the vertices."""
    names = ["", *(cells[0] for _, cells in rows[1:])]
    return len(rows) > 2 and rows[0].cells[: len(names)] == names


def _has_named_edges(rows: list[Row]) -> bool:
    """Whether most rows are two names that are no Pauli labels, and then at most a number."""
    named = (
        cells for _, cells in rows if len(cells) in (2, 3) and not any(map(NUMERIC.fullmatch, cells[:2]))
    )
    edges = [cells for cells in named if all(map(NUMERIC.fullmatch, cells[2:]))]
    names = Counter(name for cells in edges for name in cells[:2])
    labels = sum(not re.search(r"[^\W\d_ixyzj]", name, re.IGNORECASE) for name in names)
    is_prose = all(len(cells) == 2 for cells in edges) and max(names.values(), default=0) < 2
    is_written_out = any(re.search(r"\d\.\d|[*\[({]", name) for name in names)
    return 2 * len(edges) > len(rows) and 2 * labels < len(names) and not (is_prose or is_written_out)


def is_graph(text: str) -> bool:
    lines = [line._replace(text=line.text[:LONGEST_LINE]) for line in _lines(text[:HEAD])]
    if re.match(r"[\s\[]*+\{", text):  # JSON
        return False
    if edge_table(lines) is not None:
        return True
    rows = _rows([line._replace(text=_ATTRIBUTES.sub("1", line.text)) for line in lines])
    if _is_dimacs(rows) or _is_labelled_matrix(rows) or _has_named_edges(rows[:SAMPLE]):
        return True
    rows = rows[:SAMPLE]
    numeric = sum(len(cells) > 1 and all(map(NUMERIC.fullmatch, cells)) for _, cells in rows)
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


def _name(cell: str, where: str) -> str:
    if _BLANK.fullmatch(cell):
        raise InputError(f"{where}: {shown(cell)} names no vertex. Complete the line, or remove it.")
    return cell


def _without_totals(rows: list[Row], notes: list[str]) -> list[Row]:
    """A spreadsheet may end in a row that sums up the others. No edge shares a name with it."""
    uses, kept = Counter(cell for _, cells in rows for cell in set(cells[:2])), []
    for where, cells in rows:
        names = [cell for cell in cells[:2] if not _BLANK.fullmatch(cell)]
        is_alone = (
            len(names) < 2 or len(cells) != len(rows[0].cells) or all(uses[name] == 1 for name in names)
        )
        if names and _TOTAL.fullmatch(names[0]) and is_alone and len(rows) > 1:
            notes.append(f"skipped {where}, {shown(' '.join(cells))}, as a total")
        else:
            kept.append(Row(where, cells))
    return kept


def _odd_ones_out(edges: list[Edge], has_weights: bool) -> list[str]:
    """Notes on a first or last edge that touches no other, and so could be a header or a total."""
    uses = Counter(end for edge in edges for end in edge[:2])
    if len(edges) < 3:
        return []
    first, last = (uses[edge.first] == uses[edge.second] == 1 for edge in (edges[0], edges[-1]))
    if (
        has_weights
        and last
        and isclose(edges[-1].weight, sum(edge.weight for edge in edges[:-1]), rel_tol=1e-6)
    ):
        return [f"{edges[-1].where} is read as an edge, though its weight is the sum of all others"]
    if not has_weights and first:
        return [f"{edges[0].where} is read as an edge, though it touches no other and could be a header"]
    return []


def _edge_list(rows: list[Row], numerals: Numerals) -> Graph:
    notes: list[str] = []
    if not (rows := _without_totals(rows, notes)):
        raise InputError("it holds no edges.")
    is_numbered = any(all(map(NUMERIC.fullmatch, cells[:2])) for _, cells in rows)
    graph = _edges(rows, _whole if is_numbered else _name, numerals)
    graph.notes.extend(notes if is_numbered else notes + _odd_ones_out(graph.edges, len(rows[0].cells) == 3))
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
    vertices: list[Vertex] = list(range(len(rows)))
    if _is_labelled_matrix(rows):
        vertices = [int(name) if re.fullmatch("[0-9]{1,9}", name) else name for name in rows[0].cells[1:]]
        rows = [Row(where, cells[1:]) for where, cells in rows[1:]]
        if len(set(vertices)) < len(vertices):
            raise InputError("the first row names a vertex twice.")
    check_size(size := len(rows))
    for where, cells in rows:
        if len(cells) != size:
            raise InputError(f"{where} has {len(cells)} entries, and the matrix has {size} rows.")
    weights = np.array([[_weight(cell, where, numerals) for cell in cells] for where, cells in rows])
    numerals.check()
    edges, is_triangle = edges_of_matrix(weights, [row.where for row in rows])
    named = [Edge(vertices[int(i)], vertices[int(j)], weight, where) for i, j, weight, where in edges]
    return Graph(vertices, named, ["only one triangle of the matrix is filled"] * is_triangle)


FORMS = {
    "edges": ("an edge list", _edge_list),
    "gset": ("the Gset form", _gset),
    "dimacs": ("DIMACS", _dimacs),
    "matrix": ("an adjacency matrix", _matrix),
}


def _possible_forms(rows: list[Row]) -> list[str]:
    """By its shape alone, the likeliest first."""
    if _is_dimacs(rows) or _is_labelled_matrix(rows):
        return ["dimacs" if _is_dimacs(rows) else "matrix"]
    if _has_named_edges(rows[:SAMPLE]):
        return ["edges"]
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
    if len(rows[0].cells) != 2 or not isinstance(size, int) or len(others) < 2:
        return False
    return int(count) > size and all(1 <= int(end) <= size for edge in others for end in edge[:2])


def read_graph(text: str, form: str | None, new_choices: Callable[[], Choices]) -> tuple[str, Graph]:
    """The name of the form in which it was read, and the graph. Each form that is tried gets new choices."""
    lines, choices = _lines(text), new_choices()
    if form in (None, "edges") and (table := edge_table(lines)) is not None:
        rows, notes = rows_of_table(table, choices)
        graph = _edge_list(rows, choices.numerals)
        choices.finish()
        return FORMS["edges"][0], graph._replace(notes=notes + graph.notes)
    choices.finish()
    if not (rows := _rows(lines)):
        raise InputError("it holds no edges.")
    found, faults = {}, {}
    for name in [form] if form else _possible_forms(rows):
        try:
            found[name] = FORMS[name][1](rows, new_choices().numerals)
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
