"""A reader for Pauli terms whose parts have names: the rows of a table, and JSON objects."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..errors import InputError
from .choices import Choices
from .expressions import read_label
from .extras import judge_columns, selected
from .literals import JsonMap
from .numerals import Numerals, refuse_bookkeeping
from .terms import Factors, Label, Reading, Term, dense_label, plain_name, qubit_number, shown

LABEL_NAMES = re.compile(r"(?:label|string|operator|op|term|word)s?")
VALUE_NAMES = re.compile(r"\w*coef\w*|(?:weight|value)s?|real\w*|re")
_SURE_LABEL_NAMES = re.compile(r"\w*(?:pauli|label)\w*")
_IMAGINARY_NAMES = re.compile(r"\w*imag\w*|im(?:coef\w*)?|\w*(?:coeff?|coefficient)im")
_QUBIT_NAMES = re.compile(r"(?:qubit|wire|site|target)s?(?:ind(?:ex|ices)|ids?)?|indices|support")
_SIGNS = {"": 1, "+": 1, "1": 1, "+1": 1, "-": -1, "-1": -1}


class Record(NamedTuple):
    """One table row or JSON object.

    `cells` maps each column name or key to its text or JSON value. `where` locates the record for messages.
    """

    where: str
    cells: dict[str, Any]


class Roles(NamedTuple):
    """For each part of a Pauli term, the column names or keys that could hold that part."""

    label: list[str]
    coefficient: list[str]
    imaginary: list[str]
    qubits: list[str]
    sign: list[str]


def roles_of(names: Sequence[str]) -> Roles:
    """Sort column names or keys by the part of a term that each could hold, and leave out other names."""
    left = list(names)

    def take(pattern: re.Pattern[str] | str) -> list[str]:
        found = [name for name in left if re.fullmatch(pattern, plain_name(name))]
        left[:] = [name for name in left if name not in found]
        return found

    # Columns such as the absolute value or the Pauli weight are derived from the term, so they get no role.
    take(r"abs\w*|pauli(?:weight|length)")
    sign = take(r"(?:coef\w*)?(?:sign|sgn)s?")
    imaginary = take(_IMAGINARY_NAMES)
    coefficient = take(VALUE_NAMES)
    return Roles(
        take(_SURE_LABEL_NAMES) or take(LABEL_NAMES), coefficient, imaginary, take(_QUBIT_NAMES), sign
    )


def coefficient(entry: Any, where: str, numerals: Numerals) -> complex:
    """Read a coefficient that is written as one number, or as a list or map of real and imaginary parts."""
    if isinstance(entry, JsonMap) and {plain_name(key) for key, _ in entry} <= {"real", "imag", "re", "im"}:
        entry = entry and [entry.find("real", "re") or "0", entry.find("imag", "im") or "0"]
    if type(entry) is list and len(entry) == 2 and all(isinstance(part, str) for part in entry):
        return numerals.read(entry[0], where) + 1j * numerals.read(entry[1], where)
    if not isinstance(entry, str):
        raise InputError(f"{where}: {shown(entry)} is not a coefficient.")
    return numerals.read(entry, where)


def on_qubits(letters: Any, qubits: Any, where: str) -> Factors:
    """Pair each Pauli letter with its qubit, and return the (letter, qubit) factors.

    The first letter acts on the first qubit listed, as in Qiskit's sparse lists.
    """
    numbers = re.findall(r"[^\s,;()\[\]]++", qubits) if isinstance(qubits, str) else qubits
    if type(letters) is list and all(isinstance(letter, str) for letter in letters):
        letters = "".join(letters)
    if isinstance(letters, str) and type(numbers) is list:
        if not numbers and not letters.upper().strip("I"):
            return ()
        are_digits = all(isinstance(n, str) and n.isascii() and n.isdigit() for n in numbers)
        if are_digits and len(letters := dense_label(letters.replace(" ", ""), where)) == len(numbers):
            return tuple(zip(letters, (qubit_number(digits, where) for digits in numbers), strict=True))
    raise InputError(
        f"{where}: {shown(letters)} needs a qubit's number for each letter, not {shown(qubits)}."
    )


def _factor(entry: Any, where: str) -> Factors:
    """Read one single-qubit factor, written as {"qubit": 1, "op": "X"}, [1, "X"] or ["X", 1]."""
    if isinstance(entry, JsonMap):
        letter, qubit = entry.find("op", "pauli", "operator", "gate"), entry.find("qubit", "index", "wire")
        if len(entry) != 2 or letter is None or qubit is None:
            keys = ", ".join(shown(key) for key, _ in entry)
            raise InputError(f"{where}: a factor must have just 'qubit' and 'op', and has {keys}.")
        return on_qubits(letter, [qubit], where)
    if isinstance(entry, list | tuple) and len(entry) == 2 and all(isinstance(part, str) for part in entry):
        qubit, letter = sorted(entry)
        return on_qubits(letter, [qubit], where)
    raise InputError(f"{where}: {shown(entry)} is not a Pauli letter with its qubit.")


def label_of(entry: Any, where: str) -> Label:
    """Read a Pauli label that is written as text or as a list of single-qubit factors."""
    if isinstance(entry, str):
        return read_label(entry, where)
    if not isinstance(entry, list):
        raise InputError(f"{where}: {shown(entry)} is not a Pauli label.")
    return tuple(factor for part in entry for factor in _factor(part, where))


def _term(record: Record, roles: Roles, numerals: Numerals) -> Term:
    """Return the record's Pauli term, with any imaginary part and sign worked into the coefficient."""
    where, cells = record
    found: dict[str, Any] = {}
    for role, names in zip(Roles._fields, roles, strict=True):
        if len(present := [name for name in names if name in cells]) > 1:
            raise InputError(
                f"{where}: {' and '.join(map(repr, present))} could each be the term's {role}. "
                f'Drop all but one, as with ignore=["{present[-1]}"].'
            )
        if present:
            found[role] = cells[present[0]]
        elif role in ("label", "coefficient"):
            raise InputError(f"{where}: none of {', '.join(map(shown, cells))} names the term's {role}.")
    for role in ("coefficient", "imaginary"):
        if isinstance(found.get(role), str):
            refuse_bookkeeping(found[role], where)
    value = coefficient(found["coefficient"], where, numerals)
    if "imaginary" in found:
        value += 1j * coefficient(found["imaginary"], where, numerals)
    if (sign := _SIGNS.get(re.sub(r"[.,]0*$", "", str(found.get("sign", ""))))) is None:
        raise InputError(f"{where}: {roles.sign[0]!r} is {shown(found['sign'])}, and a sign is +1 or -1.")
    if found.get("sign") and value.real < 0:
        raise InputError(
            f"{where}: does {roles.sign[0]!r} repeat the coefficient's own sign, or multiply it?"
        )
    label, qubits = found["label"], found.get("qubits")
    counts_letters = isinstance(label, str) and len(label) > 1 and qubits == str(len(label))
    if qubits is None or counts_letters:
        return Term(label_of(label, where), sign * value, where)
    return Term(on_qubits(label, qubits, where), sign * value, where)


def read_records(records: list[Record], reading: Reading, choices: Choices, *, is_table: bool) -> None:
    """Store the terms of the selected records in `reading`, and check the columns that no term uses."""
    names = list(dict.fromkeys(name for record in records for name in record.cells))
    wanted = choices.take_rows()
    roles = roles_of([name for name in names if name not in choices.ignored and name not in wanted])
    columns = {
        name: [
            cell if isinstance(cell := record.cells.get(name, ""), str) else shown(cell) for record in records
        ]
        for name in names
        if not any(name in role for role in roles)
    }
    kept = selected(columns, wanted, len(records))
    reading.terms = [_term(records[i], roles, choices.numerals) for i in kept]
    reading.kind += "".join(f" at {name} = {value}" for name, value in wanted.items())
    settled = choices.ignored | set(wanted)
    others = {name: [cells[i] for i in kept] for name, cells in columns.items() if name not in settled}
    judge_columns(others, reading, is_table)
