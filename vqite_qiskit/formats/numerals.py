"""Numbers as files write them. Whether a comma or a point marks the decimals is judged over a whole file."""

import re

from ..errors import InputError
from .terms import shown

# Possessive quantifiers keep every match linear in the length of the text.
REAL = r"(?:\d++(?:\.\d*+)?+|\.\d++)(?:[ed][+-]?\d++)?+"
REAL_WITH_COMMAS = r"\d++(?:,\d++)*+(?:[ed][+-]?\d++)?+"
MARKS = {".": "point", ",": "comma"}
LONGEST = 2000  # characters
LARGEST = 1e150  # so that a product of two is still finite
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?:[.,]\d{3})++")


def complex_of(real: str) -> str:
    """The pattern of a+bj, from that of a real number."""
    return rf"(?:[+-][ \t]*+)?{real}[ \t]*+[+-][ \t]*+{real}[ij]\b"


COMPLEX = complex_of(REAL)


class Numerals:
    """Reads the numbers of one file. `decimal` is its decimal mark, if the user has named it."""

    def __init__(self, decimal: str | None = None) -> None:
        self._decimal = decimal
        # By mark, the first number in which it must be decimal, and the first in which it may part thousands.
        self._certain: dict[str, str] = {}
        self._doubtful: dict[str, tuple[str, str]] = {}

    def _with_point(self, digits: str, where: str) -> str:
        marks = set(digits) & set(MARKS)
        if self._decimal and marks - {self._decimal}:
            whole, point, fraction = digits.partition(self._decimal)
            if not _THOUSANDS.fullmatch(whole):
                raise InputError(f"{where}: {shown(digits)} has no decimal {MARKS[self._decimal]}.")
            digits = re.sub("[.,]", "", whole) + point + fraction
        elif len(marks) == 1 and _THOUSANDS.fullmatch(digits):
            self._doubtful.setdefault(marks.pop(), (where, digits))
        elif len(marks) == 1:
            self._certain.setdefault(marks.pop(), digits)
        return digits.replace(",", ".")

    def read(self, text: str, where: str) -> complex:
        """A real or complex number."""
        bare = text[: LONGEST + 1].strip().lower().removeprefix("(").removesuffix(")").strip()
        bare = re.sub(r"\d*+(?:[.,]\d++)++|\d++", lambda found: self._with_point(found[0], where), bare)
        if len(text) > LONGEST or not re.fullmatch(rf"{COMPLEX}|[+-]?[ \t]*+{REAL}[ij]?", bare, re.ASCII):
            raise InputError(f"{where}: {shown(text)} is not a finite number.")
        value = complex("".join(bare.split()).replace("i", "j").replace("d", "e"))
        if not max(abs(value.real), abs(value.imag)) < LARGEST:
            raise InputError(f"{where}: the coefficient {shown(text)} is too large.")
        return value

    def check(self) -> None:
        """1,250 needs decimal commas elsewhere and no points. 1.250 is doubtful only beside commas."""
        if self._decimal:
            return
        has_points = "." in self._certain or "." in self._doubtful
        unclear = {",": has_points or "," not in self._certain, ".": "," in self._certain}
        for mark in MARKS:
            if mark in self._doubtful and unclear[mark]:
                where, digits = self._doubtful[mark]
                raise InputError(
                    f"{where}: is {digits} meant as {digits.replace(mark, '')} or as a fraction? The other "
                    'numbers do not settle it. Name the decimal mark, with decimal="." or decimal=",".'
                )


def refuse_bookkeeping(line: str, where: str) -> None:
    """Spreadsheets may write a negative number as (0.5) or 0.5-, which must not be read as positive."""
    bracketed = r"\((?!\d++\.\d++,)[\d.,]++\)"  # but (0.5,0) is a complex number
    cell = rf"(?:^|[\t;,])[ \"]*+{bracketed}[ \"]*+(?:$|[\t;,])"
    if found := re.search(rf"{cell}|^\w++ ++{bracketed}\s*+$|\d-\s*+$", line):
        raise InputError(f"{where}: is {shown(found.group().strip())} negative? Put its sign in front.")
