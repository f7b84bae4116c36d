"""The types and checks for Pauli terms and their labels, as files write them."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..errors import InputError
from ..models.spins import MOST_QUBITS

MOST_TERMS = 1_000_000
Factors = tuple[tuple[str, int], ...]
Label = str | Factors


class Line(NamedTuple):
    """A line of a file, or a string in a JSON list. `where` locates it for messages, as in "line 3"."""

    where: str
    text: str


class Term(NamedTuple):
    """A Pauli string with its coefficient.

    `label` is a dense string such as "XIZ", or a tuple of (letter, qubit) factors. `where` names the line or
    entry of the term, for messages.
    """

    label: Label
    value: complex
    where: str


@dataclass
class Reading:
    """The contents of a Hamiltonian file, before they are turned into an operator.

    Attributes:
        kind: The name of the file's format, for messages.
        leftmost_first: Whether the format puts qubit 0 leftmost in a dense label.
        skipped: The parts of the file that were not used. The user is warned of them.
        notes: Other warnings for the user.
        width: The number of qubits, if the file states it.
        stated_order: The place where the file mentions a qubit order, if it does. The user must then name the
            order of any dense labels.
        pool: The Pauli labels of the file's operator pool, if it has one.
        reference: The bits of the file's reference state, if it has one.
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
    """Return the name in lowercase with only its letters, so that "Num_Qubits" matches "numqubits"."""
    return re.sub("[^a-z]", "", name.lower())


def shown(value: Any) -> str:
    """Return the value's repr, cut to at most 60 characters for an error message."""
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
    """Check that the text is a Pauli label with one letter for each qubit, and return it in uppercase."""
    if len(text) > MOST_QUBITS:
        raise InputError(
            f"{where}: a label of {len(text)} letters is past the limit of {MOST_QUBITS} qubits."
        )
    if not re.fullmatch("[IXYZixyz]+", text):
        raise InputError(f"{where}: {shown(text)} is not a Pauli label, which has only I, X, Y and Z.")
    return text.upper()
