"""Tables whose first row names the columns, be they of Pauli strings or of a graph's edges."""

import csv
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..errors import InputError
from .choices import Choices
from .lines import skip_title
from .records import Record, read_records, roles_of
from .terms import Line, Reading, shown

MOST_TITLE_LINES = 10
LONGEST_HEADER = 2000  # characters
SEPARATOR_LINE = re.compile(r'\s*+"?sep=(.)"?[ ;,\t]*+', re.IGNORECASE)  # by which a file tells Excel its own


def cells_of(line: Line, separator: str, *, strict: bool = True) -> list[str]:
    text = line.text.replace("\t", " ").strip() if separator == " " else line.text
    try:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True, strict=strict))
    except csv.Error as error:
        raise InputError(f"{line.where}: {error}.") from None
    return [cell.strip() for cell in cells]


def _distinct(names: list[str]) -> list[str]:
    """A repeated name gets its place, so that no column hides another."""
    return [f"{name} ({i + 1})".strip() if name in names[:i] else name for i, name in enumerate(names)]


class Table(NamedTuple):
    titles: list[Line]
    where: str  # of its header
    header: list[str]
    separator: str
    rows: list[Line]

    @property
    def names(self) -> list[str]:
        return _distinct(self.header)

    def records(self) -> Iterator[Record]:
        """Of each row that is not empty."""
        header, names = self.header, self.names
        for line in self.rows:
            if not any(cells := cells_of(line, self.separator)):
                continue
            while len(cells) > len(header) and not cells[-1]:
                cells.pop()
            while len(cells) < len(header) and not header[len(cells)]:  # a first row may end in separators
                cells.append("")
            if len(cells) != len(header):
                raise InputError(
                    f"{line.where}: {shown(line.text)} has {len(cells)} cells, and the first row "
                    f"{len(header)}."
                )
            yield Record(line.where, dict(zip(names, cells, strict=True)))


def find_table(
    lines: list[Line], is_wanted: Callable[[Table], bool], is_data: Callable[[str], bool]
) -> Table | None:
    """The first whose header stands near the top and `is_wanted`. No title may hide a line that `is_data`."""
    stated = SEPARATOR_LINE.fullmatch(lines[0].text) if lines else None
    lines = lines[bool(stated) :]
    for top, line in enumerate(lines[:MOST_TITLE_LINES]):
        if is_data(line.text):
            return None
        if len(line.text) > LONGEST_HEADER:
            continue
        separator = stated[1] if stated else next((mark for mark in "\t;|," if mark in line.text), " ")
        header = cells_of(line, separator, strict=False)  # a title may have quotes anywhere
        table = Table(lines[:top], line.where, header, separator, lines[top + 1 :])
        if is_wanted(table):
            return table
    return None


def check_unscaled(name: str, where: str) -> None:
    if re.search(r"10\^|\de[+-]?\d|[×*/] *\d|\dx|x *10", name):
        raise InputError(f"{where}: {name!r} seems to scale the numbers. Work that into them.")


def names_terms(table: Table) -> bool:
    """Whether its header has a label and a coefficient."""
    roles = roles_of(table.names)
    is_prose = table.separator == " " and len(roles.label + roles.coefficient) > 2
    return bool(roles.label and roles.coefficient) and not is_prose


def _is_term(text: str) -> bool:
    return bool(re.search(r"\d[.,]\d", text) and re.search(r"\b[IXYZ]+\d*\b", text, re.IGNORECASE))


def read_table(lines: list[Line], choices: Choices) -> Reading | None:
    """None if no row near the top names a label and a coefficient."""
    if (table := find_table(lines, names_terms, _is_term)) is None:
        return None
    roles, reading = roles_of(table.names), Reading("a table", [])
    check_unscaled(roles.coefficient[0], table.where)
    for title in table.titles:
        skip_title(title, reading)
    records = list(table.records())
    for where, cells in records:
        if not any(cells[name] for name in roles.label):
            raise InputError(f"{where}: the label is empty. Write the identity as I.")
    read_records(records, reading, choices, is_table=True)
    return reading
