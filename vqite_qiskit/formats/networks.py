"""Readers for graph files: an edge list, the Gset format, DIMACS, and an adjacency matrix."""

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

HEAD = 200_000  # This many leading characters decide whether a file holds a graph.
LONGEST_LINE = 50_000  # That decision looks at no more than this many characters of each line.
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
    """Return the numbered lines without blank lines and comments, including the "c" lines of DIMACS."""
    is_dimacs = re.search(r"^[ \t]*+p[ \t]++[a-z]++[ \t]++\d++[ \t]++\d", text[:HEAD], re.MULTILINE)
    lines = []
    for number, line in enumerate(text.replace("−", "-").replace("\u00a0", " ").split("\n"), 1):
        line = code.group() if (code := _COMMENT.match(line)) else line
        if line.strip() and not (is_dimacs and line.lstrip().startswith("c")):
            lines.append(Line(f"line {number}", line))
    check_count(len(lines))
    return lines


def _with_plain_weights(line: Line) -> str:
    """Return the line's text with each weight written as a plain number.

    NetworkX prints an edge's attributes as a dict, and NumPy prints a number with its type.
    """

    def weight(attributes: re.Match[str]) -> str:
        if found := re.search(r"""['"]weight['"]: *+([^,{}]++)""", attributes.group()):
            return found[1]
        if attributes.group() != "{}":
            raise InputError(f"{line.where}: {shown(attributes.group())} has no 'weight'. Use that key.")
        return "1"

    return _ATTRIBUTES.sub(weight, _NUMPY.sub(r"\1", line.text)).strip(" ")


def _parts(line: str) -> list[str]:
    """Split a line into rows. A line that begins with a bracket, as a printed list does, may hold several."""
    if not line.startswith(("[", "(", "]")):
        return [line]
    parts = re.split(r"[\])]\s*+,?\s*+(?=[\[(])", re.sub(r"'([^'\"]*+)'", r'"\1"', line))
    return [part.rstrip(",").strip("[]() \t") for part in parts]


def _separator(part: str) -> str:
    """Return the character that separates the cells of a row.

    Commas and spaces are tried last, because a comma between digits may be a decimal mark, and a space may be
    part of a name.
    """
    bare = re.sub(r'"[^"]*+"', "a", part)
    is_numeric = not re.search(r"[^-+.,\deE\s]", bare)
    if mark := next((mark for mark in (";|" if is_numeric else ";|\t") if mark in bare.strip()), None):
        return mark
    if not is_numeric and re.search(r"(?<!\d),|,(?!\d)", bare):
        return ","
    return " " if re.search(r"[^,\s]\s++[^,\s]", bare) else ","


def _rows(lines: list[Line]) -> list[Row]:
    """Split the lines of a file that has no column names into rows of cells."""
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
    # Every row ends with a separator, which leaves an empty last cell.
    return [Row(where, cells[:-1]) for where, cells in rows]


def _is_dimacs(rows: list[Row]) -> bool:
    first = next((row.cells for row in rows if row.cells[0] != "c"), [""])
    if first[0] == "p" and len(first) == 4:
        return True
    return first[0] == "e" and len(first) > 2 and first[1].isdecimal()


def _is_labelled_matrix(rows: list[Row]) -> bool:
    """Tell whether the first row and the first column name the vertices, as in a matrix from pandas."""
    names = ["", *(cells[0] for _, cells in rows[1:])]
    return len(rows) > 2 and rows[0].cells[: len(names)] == names


def _has_named_edges(rows: list[Row]) -> bool:
    """Tell whether most rows hold two vertex names, not Pauli labels, followed by at most one number."""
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
    """Tell whether the beginning of the text looks like a graph in one of the supported formats."""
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
    """Return the cell as a whole number, which must lie from `first` to `last` (None sets no upper limit)."""
    # NumPy writes a table of vertices and weights as floats.
    if not re.fullmatch(r"[0-9]{1,15}(?:\.[0-9]{0,20})?(?:e\+0[0-9])?", cell) or float(cell) % 1:
        raise InputError(f"{where}: {shown(cell)} is not a whole number.")
    if (number := int(float(cell))) < first or (last is not None and number > last):
        raise InputError(f"{where}: the vertex {number} is not from {first} to {last}.")
    return number


def _weight(cell: str, where: str, numerals: Numerals) -> float:
    if cell.startswith("("):  # Spreadsheets may write a negative number in brackets.
        raise InputError(f"{where}: is {shown(cell)} negative? Put its sign in front.")
    if (value := numerals.read(cell, where)).imag:
        raise InputError(f"{where}: the weight {shown(cell)} is not real.")
    return value.real


def _edges(rows: list[Row], vertex: Callable[[str, str], Vertex], numerals: Numerals) -> Graph:
    """Return a graph with the edges in these rows, and with an empty vertex list for the caller to fill.

    `vertex` converts a cell and its location to a vertex. If the file lists every edge in both directions,
    each edge counts once.
    """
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
    """Return the rows without a spreadsheet's summary rows, and add a note for each row that is dropped.

    A summary row starts with a word such as "total". It also lacks a second name, has a different number of
    cells from the first row, or shares no name with any other row.
    """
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
    """Return a note if the first or last edge touches no other edge and could be a header or a total."""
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
    """Read an edge list whose vertices are numbers or names.

    If the numbers start at 0 and fit the limit on qubits, unused numbers below the highest become isolated
    vertices.
    """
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
    """Read a graph whose header gives the numbers of vertices and edges, with vertices numbered from 1."""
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
    """Return the keys in `FORMS` of the formats that fit the shape of the rows, with the likeliest first."""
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
    """Tell whether the first line of an edge list looks like a Gset header with a wrong number of edges."""
    (size, count, *_), *others = graph.edges
    if len(rows[0].cells) != 2 or not isinstance(size, int) or len(others) < 2:
        return False
    return int(count) > size and all(1 <= int(end) <= size for edge in others for end in edge[:2])


def read_graph(text: str, form: str | None, new_choices: Callable[[], Choices]) -> tuple[str, Graph]:
    """Read a graph, and return the name of the format in which it was read, and the graph.

    `form` is a key of `FORMS`, or None to try every format that fits. `new_choices` makes fresh options for
    each attempt, because a `Choices` object records what a reader has used and seen.
    """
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
