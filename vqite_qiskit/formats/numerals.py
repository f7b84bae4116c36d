"""A reader for numbers as files write them.

Whether the decimal mark is a comma or a point is decided from all the numbers of a file.
"""

import re

from ..errors import InputError
from .terms import shown

# Possessive quantifiers keep every match linear in the length of the text.
REAL = r"(?:\d++(?:\.\d*+)?+|\.\d++)(?:[ed][+-]?\d++)?+"
REAL_WITH_COMMAS = r"\d++(?:,\d++)*+(?:[ed][+-]?\d++)?+"
MARKS = {".": "point", ",": "comma"}
LONGEST = 2000  # A number may have at most this many characters.
LARGEST = 1e150  # Numbers must be smaller than this, so that the product of two is still finite.
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?:[.,]\d{3})++")


def complex_of(real: str) -> str:
    """Return the regular expression for a complex number a+bj, given the one for a real number."""
    return rf"(?:[+-][ \t]*+)?{real}[ \t]*+[+-][ \t]*+{real}[ij]\b"


COMPLEX = complex_of(REAL)


class Numerals:
    """A reader for the numbers of one file. `decimal` is the decimal mark, if the user has named one."""

    def __init__(self, decimal: str | None = None) -> None:
        self._decimal = decimal
        # For each mark, `_certain` holds the first number in which the mark must be a decimal mark.
        # `_doubtful` holds the location and text of the first number in which the mark could separate
        # thousands.
        self._certain: dict[str, str] = {}
        self._doubtful: dict[str, tuple[str, str]] = {}

    def _with_point(self, digits: str, where: str) -> str:
        """Return the digits with a decimal point, and record what they show about the file's decimal mark."""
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
        """Return the real or complex number in the text, or raise an `InputError` that names `where`."""
        bare = text[: LONGEST + 1].strip().lower().removeprefix("(").removesuffix(")").strip()
        bare = re.sub(r"\d*+(?:[.,]\d++)++|\d++", lambda found: self._with_point(found[0], where), bare)
        if len(text) > LONGEST or not re.fullmatch(rf"{COMPLEX}|[+-]?[ \t]*+{REAL}[ij]?", bare, re.ASCII):
            raise InputError(f"{where}: {shown(text)} is not a finite number.")
        value = complex("".join(bare.split()).replace("i", "j").replace("d", "e"))
        if not max(abs(value.real), abs(value.imag)) < LARGEST:
            raise InputError(f"{where}: the coefficient {shown(text)} is too large.")
        return value

    def check(self) -> None:
        """Raise an `InputError` if a mark in the numbers read so far could be a thousands separator.

        1,250 is read as 1.25 only if another number clearly has a decimal comma and none has a point. 1.250
        is read as 1.25 unless another number clearly has a decimal comma.
        """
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
    """Raise an `InputError` for a number that is written as (0.5) or 0.5-.

    Spreadsheets may write a negative number in these ways, and it must not be read as positive.
    """
    bracketed = r"\((?!\d++\.\d++,)[\d.,]++\)"  # The lookahead excludes (0.5,0), a complex number.
    cell = rf"(?:^|[\t;,])[ \"]*+{bracketed}[ \"]*+(?:$|[\t;,])"
    if found := re.search(rf"{cell}|^\w++ ++{bracketed}\s*+$|\d-\s*+$", line):
        raise InputError(f"{where}: is {shown(found.group().strip())} negative? Put its sign in front.")
