"""Tables whose first row names the columns."""

import csv
import re

from ...errors import InputError
from .choices import Choices
from .lines import skip_title
from .records import Record, Roles, read_records, roles_of
from .terms import Line, Reading, shown

MOST_TITLE_LINES = 10
LONGEST_HEADER = 2000  # characters


def _cells(line: Line, separator: str) -> list[str]:
    if separator == " ":
        return line.text.split()
    try:
        cells = next(csv.reader([line.text], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error as error:
        raise InputError(f"{line.where}: {error}.") from None
    return [cell.strip() for cell in cells]


def _distinct(names: list[str]) -> list[str]:
    """A repeated name gets its place, so that no column hides another."""
    return [f"{name} ({i + 1})".strip() if name in names[:i] else name for i, name in enumerate(names)]


def _record(line: Line, separator: str, header: list[str], roles: Roles) -> Record | None:
    """None for an empty row."""
    cells = _cells(line, separator)
    if not any(cells):
        return None
    while len(cells) > len(header) and not cells[-1]:
        cells.pop()
    while len(cells) < len(header) and not header[len(cells)]:  # a first row may end in separators
        cells.append("")
    if len(cells) != len(header):
        raise InputError(
            f"{line.where}: {shown(line.text)} has {len(cells)} cells, and the first row {len(header)}."
        )
    named = dict(zip(_distinct(header), cells, strict=True))
    if not any(named[name] for name in roles.label):
        raise InputError(f"{line.where}: the label is empty. Write the identity as I.")
    return Record(line.where, named)


def read_table(lines: list[Line], choices: Choices) -> Reading | None:
    """None if no row near the top names a label and a coefficient."""
    for top, line in enumerate(lines[:MOST_TITLE_LINES]):
        if re.search(r"\d[.,]\d", line.text) and re.search(r"\b[IXYZ]+\d*\b", line.text, re.IGNORECASE):
            return None  # a term, which no title may hide
        if len(line.text) > LONGEST_HEADER or not re.search("coef|weight|value|re", line.text, re.IGNORECASE):
            continue
        separator = next((mark for mark in "\t;|," if mark in line.text), " ")
        roles = roles_of(_distinct(header := _cells(line, separator)))
        is_prose = separator == " " and len(roles.label + roles.coefficient) > 2
        if is_prose or not (roles.label and roles.coefficient):
            continue
        if re.search(r"10\^|\de[+-]?\d|[×*/] *\d|\dx|x *10", name := roles.coefficient[0]):
            raise InputError(f"{line.where}: {name!r} seems to scale the numbers. Work that into them.")
        reading = Reading("a table", [])
        for title in lines[:top]:
            skip_title(title, reading)
        rows = (_record(row, separator, header, roles) for row in lines[top + 1 :])
        read_records([row for row in rows if row], reading, choices, is_table=True)
        return reading
    return None
