"""Tables whose first row names the columns."""

import csv
import re

from ...errors import InputError
from .expressions import read_label
from .nested import LABEL_NAMES, VALUE_NAMES, plain_name
from .terms import Reading, Term, number, refuse_bookkeeping, shown

MOST_TITLE_LINES = 10


def _cells(line: str, separator: str, where: str) -> list[str]:
    if separator == " ":
        return line.split()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error as error:
        raise InputError(f"{where}: {error}.") from None
    return [cell.strip() for cell in cells]


def _roles(names: list[str]) -> tuple[int, int, int | None] | None:
    """The columns of the label, the coefficient and its imaginary part."""
    plain = [plain_name(name) for name in names]
    imaginary = [
        i for i, name in enumerate(plain) if re.search("imag|^im(coef|$)|(coeff?|coefficient)im$", name)
    ]
    values = [
        i
        for i, name in enumerate(plain)
        if i not in imaginary and (name in (*VALUE_NAMES, "re") or re.search("coef|^real", name))
    ]
    labels = [
        i for i, name in enumerate(plain) if re.search("pauli|label", name) and i not in values + imaginary
    ]
    labels = labels or [i for i, name in enumerate(plain) if name in LABEL_NAMES]
    if len(labels) != 1 or len(values) != 1 or len(imaginary) > 1:
        return None
    return labels[0], values[0], imaginary[0] if imaginary else None


def read_table(lines: list[tuple[str, str]]) -> Reading | None:
    """None if no row near the top names a label and a coefficient."""
    for top, (where, line) in enumerate(lines[:MOST_TITLE_LINES]):
        if re.search(r"\d[.,]\d", line) and re.search(r"\b[IXYZ]+\d*\b", line, re.IGNORECASE):
            return None  # a term, which no title may hide
        separator = next((mark for mark in "\t;|," if mark in line), " ")
        if len(line) > 2000 or not re.search("coef|weight|value|re", line, re.IGNORECASE):
            continue
        if roles := _roles(names := _cells(line, separator, where)):
            reading = _rows(lines[top + 1 :], separator, names, roles)
            reading.skipped = [f"{place} as a title" for place, _ in lines[:top]]
            return reading
    return None


def _rows(
    lines: list[tuple[str, str]], separator: str, names: list[str], roles: tuple[int, int, int | None]
) -> Reading:
    label, real, imaginary = roles
    others = [i for i in range(len(names)) if i not in roles]
    reading = Reading("a table", [], columns={names[i]: [] for i in others})
    for where, line in lines:
        cells = _cells(line, separator, where)
        while len(cells) > len(names) and not cells[-1]:
            cells.pop()
        if not any(cells):
            continue
        while len(cells) < len(names) and not names[len(cells)]:  # a first row may end in separators
            cells.append("")
        if len(cells) != len(names):
            raise InputError(
                f"{where}: {shown(line)} has {len(cells)} cells, and the first row {len(names)}."
            )
        if not cells[label]:
            raise InputError(f"{where}: the label is empty. Write the identity as I.")
        refuse_bookkeeping(cells[real], where)
        value = number(cells[real], where) + (
            0 if imaginary is None else 1j * number(cells[imaginary], where)
        )
        reading.terms.append(Term(read_label(cells[label], where), value, where))
        for name, i in {names[i]: i for i in others}.items():
            reading.columns[name].append(cells[i])
    return reading
