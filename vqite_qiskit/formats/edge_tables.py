"""A reader for a graph's edges in a table whose first row names the columns."""

import re
from typing import NamedTuple

from ..errors import InputError
from .choices import Choices
from .columns import Table, cells_of, check_unscaled, find_table, names_terms
from .extras import CHANGES_THE_OPERATOR, is_remark, selected
from .lines import skip_title
from .terms import Line, Reading, plain_name, shown

SAMPLE = 20  # This many leading rows decide whether a file holds a graph.
NUMERIC = re.compile(r"[-+]?\.?\d[-+\d.,eE]*+|[-+]?(?:nan|inf)", re.IGNORECASE)
_END = r"(?:node|vertex|site|qubit|spin|id|name|index)*"
_PAIRS = "source target|src dst|src dest|src tgt|from to|u v|i j|start end|tail head|first second|row col"
_ENDS = [pair.split() for pair in f"{_PAIRS}|row column|origin destination|source destination".split("|")]
_WEIGHT = re.compile(r"(?:edge)?weights?\w*|w|wt|wij")
_OTHER_WEIGHT = re.compile(r"(?:edge)?(?:value|cost|capacity|strength|coupling|coeff?(?:icient)?)s?|j|jij")


class Row(NamedTuple):
    """One row of a graph file. In an edge list, `cells` holds two vertices and optionally a weight."""

    where: str
    cells: list[str]


def _weights(names: list[str]) -> list[str]:
    """Return the column names that could hold the weight. Names like "weight" outrank names like "cost"."""
    for pattern in (_WEIGHT, _OTHER_WEIGHT):
        if found := [name for name in names if pattern.fullmatch(plain_name(name))]:
            return found
    return []


def _ends(names: list[str]) -> list[str]:
    """Return the names of the two columns that hold an edge's vertices, or an empty list if none fit."""
    for pair in _ENDS:
        found = [[n for n in names if re.fullmatch(_END + word + _END, plain_name(n))] for word in pair]
        if all(found):
            return [own[0] for own in found]
    for first in names:  # Look for paired names, such as node1 and node2, or city_a and city_b.
        if stem := re.fullmatch(r"([^\W\d]\w*[ _.]?)([01a])", first, re.I):
            wanted = (stem[1] + chr(ord(stem[2]) + 1)).lower()
            if second := [name for name in names if name.lower() == wanted]:
                return [first, second[0]]
    weights = _weights(names)
    others = [name for name in names if name not in weights and plain_name(name) not in ("", "unnamed")]
    return others if len(others) == 2 and any(_WEIGHT.fullmatch(plain_name(n)) for n in weights) else []


def _names_edges(table: Table) -> bool:
    """Tell whether the table's first row is the header of an edge list.

    The names alone do not settle this: a title may contain words such as "from" and "to", and the first edge
    may join vertices with names such as n1 and n2.
    """
    if any(map(NUMERIC.fullmatch, table.header)) or not (ends := _ends(table.names)):
        return False
    words = [re.findall(r"[\w.]++", row.text) for row in table.rows[:SAMPLE]]
    if table.separator == " " and words:
        has_terms = any(re.fullmatch(r"(?:[IXYZ]\d*+)++", word) for word in words[0])
        if has_terms or len(cells_of(table.rows[0], " ", strict=False)) != len(table.header):
            return False
    # A row of only two names, such as n1 and n2, could be an edge. It is a header only if the rows below are
    # numeric, or if the names are usual column names that do not recur as vertices.
    is_usual = [plain_name(name) for name in ends] in _ENDS or all(
        re.match("node|vertex", n, re.I) for n in ends
    )
    is_numbered = all(NUMERIC.fullmatch(word) for row in words for word in row)
    recurs = any(name in row for row in words for name in ends)
    return len(table.header) > 2 or is_numbered or (is_usual and not recurs)


def edge_table(lines: list[Line]) -> Table | None:
    """Return the table of edges in these lines, or None if they hold no such table.

    The result is None if no row near the top names two vertex columns, or if a header of Pauli labels and
    coefficients comes first.
    """

    def is_data(text: str) -> bool:
        cells = re.findall(r'[^\s,;|"]++', text[:200])
        return len(cells) > 1 and all(map(NUMERIC.fullmatch, cells))

    table = find_table(lines, lambda table: names_terms(table) or _names_edges(table), is_data)
    return None if table is None or names_terms(table) else table


def _is_index(name: str, cells: list[str]) -> bool:
    """Tell whether a column is a row index, such as pandas writes.

    The numbers need only be distinct, because the rows may have been filtered or sorted.
    """
    is_named = re.fullmatch(r"|unnamed|(?:edge|row)?(?:index|idx|id|no|nr|number)|edge|row", plain_name(name))
    return bool(is_named) and len(set(cells)) == len(cells) and all(map(str.isdecimal, filter(None, cells)))


def _judge(name: str, cells: list[str], has_weight: bool, skipped: list[str]) -> None:
    """Add an extra column to `skipped`, or raise an `InputError` if it could be the weight or change it.

    An empty column or a row index is dropped without a note.
    """
    if not any(cells) or _is_index(name, cells):
        return
    if CHANGES_THE_OPERATOR.search(name) and not is_remark(name):
        raise InputError(
            f'the column {name!r} could change the weights. Work it into them, or pass ignore=["{name}"].'
        )
    if not has_weight and not is_remark(name) and any(map(NUMERIC.fullmatch, cells)):
        raise InputError(
            f"the column {name!r}, with {shown(cells[0])}, could be the weight. If it is, name it 'weight'. "
            f'If not, pass ignore=["{name}"].'
        )
    skipped.append(f"the column {name!r}")


def rows_of_table(table: Table, choices: Choices) -> tuple[list[Row], list[str]]:
    """Return the table's selected edges as rows, and notes that list the skipped titles and columns."""
    records, reading, wanted = list(table.records()), Reading("a table", []), choices.take_rows()
    for title in table.titles:
        if title.text.strip(' \t,;|"'):
            skip_title(title, reading)
    columns = {name: [record.cells[name] for record in records] for name in table.names}
    kept, ends = selected(columns, wanted, len(records)), _ends(table.names)
    others = [name for name in table.names if name not in {*ends, *wanted, *choices.ignored}]
    if len(weights := _weights(others)) > 1:
        raise InputError(
            f"{table.where}: {' and '.join(map(repr, weights))} could each be the weight. Drop all but one, "
            f'as with ignore=["{weights[-1]}"].'
        )
    for name in others:
        if name in weights:
            check_unscaled(name, table.where)
        else:
            _judge(name, [columns[name][i] for i in kept], bool(weights), reading.skipped)
    rows = [Row(records[i].where, [columns[name][i] for name in (*ends, *weights)]) for i in kept]
    return rows, [f"skipped {', '.join(reading.skipped)}"] if reading.skipped else []
