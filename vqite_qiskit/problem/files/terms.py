"""Terms as files write them, and the numbers and labels in them."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...errors import InputError
from ..models import MOST_QUBITS

MOST_TERMS = 1_000_000
# Possessive quantifiers keep every match linear in the length of the text.
REAL = r"(?:\d++(?:\.\d*+)?+|\.\d++)(?:[ed][+-]?\d++)?+"
COMPLEX = rf"(?:[+-][ \t]*+)?{REAL}[ \t]*+[+-][ \t]*+{REAL}[ij]\b"
Factors = tuple[tuple[str, int], ...]


class Term(NamedTuple):
    """`label` is dense, or letters with their qubits. `where` is a line or an entry, for messages."""

    label: str | Factors
    value: complex
    where: str


@dataclass
class Reading:
    """What a file holds. `columns` are those of a table that are neither label nor coefficient."""

    kind: str
    terms: list[Term]
    leftmost_first: bool = False
    skipped: list[str] = field(default_factory=list)
    columns: dict[str, list[str]] = field(default_factory=dict)
    pool: list[str] | None = None
    reference: str | None = None


def shown(value: Any) -> str:
    text = repr(value[:60] if isinstance(value, str | list) else value)
    return text if len(text) < 60 else text[:57] + "..."


def check_count(terms: int) -> None:
    if terms > MOST_TERMS:
        raise InputError(f"it has more than the limit of {MOST_TERMS:,} terms.")


def number(text: str, where: str) -> complex:
    """A real or complex number. A lone comma in a part without a point is a decimal comma."""
    bare = text.strip().lower().removeprefix("(").removesuffix(")").strip()
    bare = re.sub(r"(?<=\d),(?=\d)", ".", bare)
    if len(bare) > 2000 or not re.fullmatch(rf"{COMPLEX}|[+-]?[ \t]*+{REAL}[ij]?", bare, re.ASCII):
        raise InputError(f"{where}: {shown(text)} is not a finite number.")
    value = complex("".join(bare.split()).replace("i", "j").replace("d", "e"))
    if not max(abs(value.real), abs(value.imag)) < 1e150:
        raise InputError(f"{where}: the coefficient {shown(text)} is too large.")
    return value


def refuse_bookkeeping(line: str, where: str) -> None:
    """Spreadsheets may write a negative number as (0.5) or 0.5-, which must not be read as positive."""
    cell = r"(?:^|[\t;,])[ \"]*+\([\d.,]++\)[ \"]*+(?:$|[\t;,])"
    if found := re.search(rf"{cell}|^\w++ ++\([\d.,]++\)\s*+$|\d-\s*+$", line):
        raise InputError(f"{where}: is {shown(found.group().strip())} negative? Put its sign in front.")


def qubit_number(digits: str, where: str) -> int:
    if len(digits) > 9 or int(digits) >= MOST_QUBITS:
        raise InputError(f"{where}: qubit {digits[:20]} is past the limit of {MOST_QUBITS} qubits.")
    return int(digits)


def dense_label(text: str, where: str) -> str:
    if len(text) > MOST_QUBITS:
        raise InputError(
            f"{where}: a label of {len(text)} letters is past the limit of {MOST_QUBITS} qubits."
        )
    if not re.fullmatch("[IXYZixyz]+", text):
        raise InputError(f"{where}: {shown(text)} is not a Pauli label, which has only I, X, Y and Z.")
    return text.upper()
