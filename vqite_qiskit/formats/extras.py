"""Checks of the columns and entries that a file has in addition to its labels and coefficients.

A column or entry that could change the operator is never dropped silently.
"""

import re
from collections import defaultdict
from typing import Any

from ..errors import InputError
from .terms import Label, Reading, Term, plain_name, shown

CHANGES_THE_OPERATOR = re.compile(
    r"(?<![a-z])(?:signs?|times|core|norm|conj|hc|enuc|ecore|e0)(?![a-z])|scal(?:e|ing)|factor|multipl|divi[ds]"
    r"|denominat|phase(?! trans| diag)|negat|offset|shift|const(?:ant)?(?![a-z])|repulsion|nuclear|conjugate",
    re.IGNORECASE,
)
STATES_AN_ORDER = re.compile(
    r"endian|(?:left|right)[ _-]?most|(?:qubit|bit|label|wire)s?[ _-]?order|^order$|^reversed?$",
    re.IGNORECASE,
)
WIDTH_NAMES = ("numqubits", "nqubits", "numberofqubits", "qubitcount", "nwires")
# Columns with these names only describe a term, so they are harmless whatever they hold.
_REMARKS = re.compile(
    r"comments?|notes?|remarks?|desc(?:ription)?|info|meaning|locality|abs(?:olute)?(?:value|coeff?\w*)?"
    r"|magnitude|err(?:or)?|std(?:err|dev)?|uncertainty|color|colour|author|date|updated|created"
)
# Columns with these names number or name the terms, provided that no two terms have the same value.
_COUNTERS = re.compile(
    r"|unnamed|(?:term|row)?(?:index|idx|id|no|nr|num|number|name)|term|row|position|rank|[ijkn]"
)
# Columns with these names group the terms of one operator, provided that no label occurs in two groups.
_SORTS = re.compile(r"(?:term)?(?:type|kind|group|category|class)(?:id)?|clique|source|origin")
# Columns with these names describe the physical system, provided that every term has the same value.
_SETTINGS = re.compile(
    r"r|d|(?:bond)?(?:length|distance|dist)\w*|bond|geometry|molecule|basis(?:set)?|mapping|method|units?|charge"
    r"|spin|seed|n(?:um)?(?:electrons|particles|terms|sites)|schema|version"
)
# A column that counts up through at least this many distinct terms is an index, unless its name suggests that
# it changes the operator.
SURE_COUNTER = 5
SHOWN_VALUES = 8


def is_remark(name: str) -> bool:
    return bool(_REMARKS.fullmatch(plain_name(name)))


def _listed(cells: list[str]) -> str:
    values = list(dict.fromkeys(cells))
    return ", ".join(map(shown, values[:SHOWN_VALUES])) + (", …" if len(values) > SHOWN_VALUES else "")


def _as_number(cell: str) -> float | None:
    is_number = re.fullmatch(r"[+-]?(?:\d++[.,]?\d*+|\.\d++)(?:[eE][+-]?\d++)?", cell, re.ASCII)
    return float(cell.replace(",", ".")) if is_number else None


def selected(columns: dict[str, list[str]], wanted: dict[str, Any], rows: int) -> list[int]:
    """Return the indices of the rows that have the `wanted` value in each named column.

    Numbers are compared by value, so 0.7 matches 0.70. `rows` is the number of rows.
    """
    kept = list(range(rows))
    for name, value in wanted.items():
        if name not in columns:
            raise InputError(
                f"it has no column {name!r} to select by, only {_listed(list(columns)) or 'terms'}."
            )
        cells, number = columns[name], _as_number(str(value))
        found = [i for i in kept if cells[i] == str(value) or _as_number(cells[i]) == number is not None]
        if not found:
            raise InputError(f"no row has {name} = {value!r}. It has {_listed([cells[i] for i in kept])}.")
        kept = found
    return kept


def _parts(cells: list[str], terms: list[Term]) -> list[dict[Label, complex]]:
    """Group the terms by their value in a column, and return a map of labels to coefficients per group."""
    parts: dict[str, dict[Label, complex]] = defaultdict(lambda: defaultdict(complex))
    for cell, term in zip(cells, terms, strict=True):
        parts[cell][term.label] += term.value
    return list(parts.values())


def _one_copy(columns: dict[str, list[str]], reading: Reading) -> dict[str, list[str]]:
    """Keep only the first copy in `reading` if a column splits the terms into identical operators.

    Return the other columns, cut to the rows that were kept. If there are no copies, return all the columns.
    """
    for name, cells in columns.items():
        first, *others = _parts(cells, reading.terms)
        if others and len(first) > 1 and all(other == first for other in others):
            reading.notes.append(
                f"every label repeats {len(others) + 1} times, with the same operator for each value of the "
                f"column {name!r}, so one copy is read"
            )
            kept = [i for i, cell in enumerate(cells) if cell == cells[0]]
            reading.terms = [reading.terms[i] for i in kept]
            return {other: [column[i] for i in kept] for other, column in columns.items() if other != name}
    return columns


def _is_harmless(name: str, cells: list[str], terms: list[Term], is_table: bool) -> bool:
    """Tell whether a column's name and values show that skipping the column cannot change the operator."""
    plain, values = plain_name(name), set(cells)
    if values == {""} or is_remark(name):
        return True
    if _SORTS.fullmatch(plain):
        return sum(map(len, _parts(cells, terms))) == len({term.label for term in terms})
    if _COUNTERS.fullmatch(plain) and len(values) == len(cells):
        return not any(re.fullmatch(r"-\d++|[+-]?\d*+[.,]0*+[1-9]\d*+", cell) for cell in cells)
    if len(values) > 1:
        counts_up = cells in ([str(first + i) for i in range(len(cells))] for first in (0, 1))
        are_distinct = len({term.label for term in terms}) == len(terms) >= SURE_COUNTER
        return counts_up and are_distinct and not CHANGES_THE_OPERATOR.search(name)
    is_text = _as_number(cells[0]) is None and not CHANGES_THE_OPERATOR.search(name)
    return bool(_SETTINGS.fullmatch(plain) or _COUNTERS.fullmatch(plain) or (is_table and is_text))


def judge_columns(columns: dict[str, list[str]], reading: Reading, is_table: bool) -> None:
    """Record each harmless extra column in `reading`, and raise an `InputError` for any other column."""
    what = "column" if is_table else "key"
    for name, cells in _one_copy(columns, reading).items():
        is_constant = len(set(cells)) == 1
        if plain_name(name) in WIDTH_NAMES and is_constant:
            reading.state_width(cells[0], f"the {what} {name!r}")
        elif STATES_AN_ORDER.search(name) and is_constant:
            reading.stated_order = f"the {what} {name!r}"
        elif not _is_harmless(name, cells, reading.terms, is_table):
            example = f'{{"{name}": {cells[0] if _as_number(cells[0]) is not None else shown(cells[0])}}}'
            pick = "" if is_constant else f"If it tells operators apart, pick one with select={example}. "
            raise InputError(
                f"the {what} {name!r}, with {_listed(cells)}, could change the operator. {pick}"
                f'If it does not matter, pass ignore=["{name}"].'
            )
        elif any(cells) and not _COUNTERS.fullmatch(plain_name(name)):
            reading.skipped.append(f"the {what} {name!r}")
