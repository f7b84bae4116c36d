"""Terms as files write them, and their labels."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..errors import InputError
from ..models.spins import MOST_QUBITS

MOST_TERMS = 1_000_000
Factors = tuple[tuple[str, int], ...]
Label = str | Factors


class Line(NamedTuple):
    """`where` is a line's or an entry's number, for messages."""

    where: str
    text: str


class Term(NamedTuple):
    """`label` is dense, or letters with their qubits. `where` is a line or an entry, for messages."""

    label: Label
    value: complex
    where: str


@dataclass
class Reading:
    """What a file holds.

    Attributes:
        skipped, notes: What the user is warned of.
        width: The number of qubits, if the file states it.
        stated_order: What in the file speaks of an order of qubits, which the user must then name.
    """

    kind: str
    terms: list[Term]
    leftmost_first: bool = False
    skipped: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    width: int | None = None
    stated_order: str | None = None
    pool: list[str] | None = None
    reference: str | None = None

    def state_width(self, digits: str, where: str) -> None:
        if not re.fullmatch("[1-9][0-9]{0,8}", digits) or int(digits) > MOST_QUBITS:
            raise InputError(f"{where} is {shown(digits)}, and must count from 1 to {MOST_QUBITS} qubits.")
        self.width = int(digits)


def plain_name(name: str) -> str:
    return re.sub("[^a-z]", "", name.lower())


def shown(value: Any) -> str:
    text = repr(value[:60] if type(value) in (str, list) else value)
    return text if len(text) < 60 else text[:57] + "..."


def check_count(terms: int) -> None:
    if terms > MOST_TERMS:
        raise InputError(f"it has more than the limit of {MOST_TERMS:,} terms.")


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
