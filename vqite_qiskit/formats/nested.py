"""A reader for one operator in the nested lists and maps of JSON or of a Python printout."""

import re
from typing import Any

from ..errors import InputError
from .choices import Choices
from .expressions import read_label
from .lines import read_sum
from .literals import JsonMap
from .records import Record, coefficient, on_qubits, read_records, roles_of
from .terms import Line, Reading, Term, check_count, shown


def _is_label(entry: Any) -> bool:
    return isinstance(entry, str) and not re.match(r"\s*+[-+(.\d]|nan|inf", entry, re.IGNORECASE)


def _term(entry: Any, where: str, choices: Choices) -> Term:
    """Read a term from a label and a coefficient in either order, or from a row of `to_sparse_list()`."""
    if isinstance(entry, JsonMap) and len(entry) == 1:
        entry = entry[0]
    if type(entry) in (list, tuple):
        if len(entry) == 3 and _is_label(entry[0]) and type(entry[1]) is list:
            letters, qubits, value = entry
            return Term(on_qubits(letters, qubits, where), coefficient(value, where, choices.numerals), where)
        if len(entry) == 2:
            label, value = entry if _is_label(entry[0]) else entry[::-1]
            if _is_label(label):
                return Term(read_label(label, where), coefficient(value, where, choices.numerals), where)
    raise InputError(f"{where}: {shown(entry)} is not a label with a coefficient.")


def strings(entries: Any, name: str) -> list[Line]:
    """Return a JSON list of strings as numbered lines. `name` is the list's name in messages."""
    if type(entries) is not list or not all(isinstance(entry, str) for entry in entries):
        raise InputError(f"'{name}' must be a list of strings.")
    check_count(len(entries))
    return [Line(f"entry {i} of '{name}'", text) for i, text in enumerate(entries, 1)]


def columns_in(data: Any) -> dict[str, list[Any]]:
    """Return the columns of a map that holds a list of labels and a list of coefficients.

    The columns are the lists that hold a part of the terms, and every other list that is as long as the list
    of labels. The result is empty for any other data.
    """
    if not isinstance(data, JsonMap):
        return {}
    lists = {key: value for key, value in data if type(value) is list}
    roles = roles_of(list(lists))
    if not (roles.label and roles.coefficient):
        return {}
    data.as_dict("the operator")
    named = [name for role in roles for name in role]
    return {key: cells for key, cells in lists.items() if key in named or len(cells) == len(lists[named[0]])}


def _records(columns: dict[str, list[Any]]) -> list[Record]:
    if len({len(cells) for cells in columns.values()}) > 1:
        raise InputError(f"it has {' and '.join(f'{len(cells)} {name}' for name, cells in columns.items())}.")
    rows = enumerate(zip(*columns.values(), strict=True), 1)
    return [Record(f"entry {i}", dict(zip(columns, cells, strict=True))) for i, cells in rows]


def read_operator(data: Any, name: str, kind: str, choices: Choices) -> Reading:
    """Read the terms of parallel lists, a list of strings, a list of objects, or pairs of label and value.

    `name` is the operator's name in messages, and `kind` is the name of the file's format.
    """
    if not isinstance(data, list):
        raise InputError("it holds no list or map of terms.")
    check_count(len(data))
    reading = Reading(kind, [])
    if len(data) == 2 and all(type(part) is list and part for part in data) and all(map(_is_label, data[0])):
        data = JsonMap(zip(("labels", "coefficients"), data, strict=True))
    if columns := columns_in(data):
        read_records(_records(columns), reading, choices, is_table=False)
    elif data and all(isinstance(entry, str) for entry in data):
        reading = read_sum(strings(data, name), choices.numerals)
        reading.kind = kind
    elif data and all(isinstance(entry, JsonMap) for entry in data) and max(map(len, data)) > 1:
        records = [Record(f"entry {i}", entry.as_dict(f"entry {i}")) for i, entry in enumerate(data, 1)]
        read_records(records, reading, choices, is_table=False)
    else:
        reading.terms = [_term(entry, f"entry {i}", choices) for i, entry in enumerate(data, 1)]
    return reading
