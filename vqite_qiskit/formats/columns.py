"""Tables whose first row names the columns. The other rows hold Pauli terms or a graph's edges."""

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
LONGEST_HEADER = 2000  # A line with more characters than this is not a header.
# A first line such as "sep=;" tells Excel which separator the file uses.
SEPARATOR_LINE = re.compile(r'\s*+"?sep=(.)"?[ ;,\t]*+', re.IGNORECASE)


def cells_of(line: Line, separator: str, *, strict: bool = True) -> list[str]:
    text = line.text.replace("\t", " ").strip() if separator == " " else line.text
    try:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True, strict=strict))
    except csv.Error as error:
        raise InputError(f"{line.where}: {error}.") from None
    return [cell.strip() for cell in cells]


def _distinct(names: list[str]) -> list[str]:
    """Append the column number to each repeated name, so that no column hides another."""
    return [f"{name} ({i + 1})".strip() if name in names[:i] else name for i, name in enumerate(names)]


class Table(NamedTuple):
    """A table's header and its unparsed rows, with the title lines that stand above the header."""

    titles: list[Line]
    where: str  # This locates the header, for messages.
    header: list[str]
    separator: str
    rows: list[Line]

    @property
    def names(self) -> list[str]:
        return _distinct(self.header)

    def records(self) -> Iterator[Record]:
        """Yield a record for each row that is not empty."""
        header, names = self.header, self.names
        for line in self.rows:
            if not any(cells := cells_of(line, self.separator)):
                continue
            while len(cells) > len(header) and not cells[-1]:
                cells.pop()
            # The header may end in separators, and a row need not repeat them.
            while len(cells) < len(header) and not header[len(cells)]:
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
    """Return the first table whose header is near the top and that `is_wanted` accepts, or else None.

    The search stops at a line for which `is_data` is true, so that no data is skipped as a title.
    """
    stated = SEPARATOR_LINE.fullmatch(lines[0].text) if lines else None
    lines = lines[bool(stated) :]
    for top, line in enumerate(lines[:MOST_TITLE_LINES]):
        if is_data(line.text):
            return None
        if len(line.text) > LONGEST_HEADER:
            continue
        separator = stated[1] if stated else next((mark for mark in "\t;|," if mark in line.text), " ")
        header = cells_of(line, separator, strict=False)  # The line may be a title with stray quotes.
        table = Table(lines[:top], line.where, header, separator, lines[top + 1 :])
        if is_wanted(table):
            return table
    return None


def check_unscaled(name: str, where: str) -> None:
    """Raise an `InputError` if a column's name suggests a scale factor, as "coefficient x 10^3" does."""
    if re.search(r"10\^|\de[+-]?\d|[×*/] *\d|\dx|x *10", name):
        raise InputError(f"{where}: {name!r} seems to scale the numbers. Work that into them.")


def names_terms(table: Table) -> bool:
    """Tell whether the table's header names a column of Pauli labels and a column of coefficients."""
    roles = roles_of(table.names)
    is_prose = table.separator == " " and len(roles.label + roles.coefficient) > 2
    return bool(roles.label and roles.coefficient) and not is_prose


def _is_term(text: str) -> bool:
    return bool(re.search(r"\d[.,]\d", text) and re.search(r"\b[IXYZ]+\d*\b", text, re.IGNORECASE))


def read_table(lines: list[Line], choices: Choices) -> Reading | None:
    """Read a table of Pauli terms. Return None if no row near the top names a label and a coefficient."""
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
