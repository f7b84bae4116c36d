"""Recognizes the format of a Hamiltonian file by its content, and builds the operator."""

import json
import os
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from qiskit.quantum_info import PauliList, SparsePauliOp

from .. import checks
from ..errors import InputError, warn
from ..models.spins import MOST_QUBITS
from ..problem.hamiltonian import real_coefficients
from ..problem.provenance import Provenance, carrying
from .choices import Choices, Selection
from .columns import read_table
from .documents import read_document
from .lines import read_sum, skip_title
from .terms import Line, Reading, Term, check_count, shown
from .text import read_text

ORDERS = {"qiskit": "qubit 0 rightmost (Qiskit's order)", "left": "qubit 0 leftmost"}
_TYPOGRAPHY = str.maketrans(dict(zip("−–\u00a0\u202f\ufeff“”‘’", "--   \"\"''", strict=True)))
_COMMENT = re.compile(r"""^(?:[^#/%!"'\n]|/(?!/)|"[^"\n]*+"|'[^'\n]*+')*+(?=#|//|(?<!\S)[%!])""")
_NESTED = re.compile(r"""\s*+(?:\{|SparsePauliOp|\[\s*+(?:[\[({"']|\]\s*+$))""")


def _series(comments: list[Line]) -> list[Line]:
    """Return a group of comments that differ only in a decimal number, such as "# R = 0.7" and "# R = 0.9".

    The list is empty if there is no such group.
    """
    alike: dict[str, dict[str, Line]] = defaultdict(dict)
    for comment in comments:
        alike[re.sub(r"\d++\.\d++", "", comment.text)][comment.text] = comment
    return next((list(lines.values()) for lines in alike.values() if len(lines) > 1), [])


def _recognize(text: str, choices: Choices) -> Reading:
    """Strip the comments from the text, and parse it as a nested document, a table or a sum of terms."""
    lines = text.translate(_TYPOGRAPHY).split("\n")
    comments = []
    for i, line in enumerate(lines):
        if re.fullmatch(r"```\w*+\s*+", line):  # This is the Markdown fence of a pasted block.
            lines[i] = ""
        elif any(mark in line for mark in "#/%!") and (code := _COMMENT.match(line)):
            lines[i] = code.group()
            if not lines[i].strip():
                comments.append(Line(f"line {i + 1}", line.strip()))
    filled = [i for i, line in enumerate(lines) if line and not line.isspace()]
    for count, first in enumerate(filled[:3]):  # Up to two title lines may precede a nested document.
        if count and re.search(r"\d[.,]\d|\b[IXYZ]{2}", lines[filled[count - 1]]):
            break
        if _NESTED.match("\n".join(lines[first : first + 50])[:2000]):
            reading = read_document("\n" * first + "\n".join(lines[first:]), choices)
            for i in filled[:count]:
                skip_title(Line(f"line {i + 1}", lines[i]), reading)
            return reading
    check_count(len(filled) - 20)
    numbered = [Line(f"line {i + 1}", lines[i]) for i in filled]
    reading = read_table(numbered, choices) or read_sum(numbered, choices.numerals)
    if len({term.label for term in reading.terms}) < len(reading.terms) and (series := _series(comments)):
        first_two = " and ".join(f"{shown(line.text)} in {line.where}" for line in series[:2])
        raise InputError(f"labels repeat under {first_two}, so it seems to hold several operators. Keep one.")
    return reading


def _width(reading: Reading, stated: int | None) -> int:
    """Return the number of qubits of the operator. `stated` is the user's `num_qubits`, if given.

    Dense labels, which have a letter for every qubit, decide the number. They override the count that a file
    states, since that count is often from before qubits were tapered off.
    """
    terms = reading.terms
    dense = [term for term in terms if isinstance(term.label, str) and term.label != "I"]
    for term in dense:
        if len(term.label) != len(dense[0].label):
            raise InputError(
                f"{term.where}: the label has {len(term.label)} letters, and the one in {dense[0].where} "
                f"has {len(dense[0].label)}."
            )
    qubits = (qubit for term in terms if not isinstance(term.label, str) for _, qubit in term.label)
    indexed = max(qubits, default=-1) + 1
    width = len(dense[0].label) if dense else max(indexed, stated or reading.width or 1)
    if indexed > width or stated not in (None, width):
        raise InputError(f"its labels span {max(width, indexed)} qubits, not {stated or width}.")
    return width


def _label(term: Term, width: int, leftmost_first: bool) -> str:
    """Return the term's label with a letter for every qubit, and with qubit 0 rightmost as in Qiskit."""
    if isinstance(term.label, str):
        return "I" * width if term.label == "I" else term.label[:: -1 if leftmost_first else 1]
    letters = ["I"] * width
    for letter, qubit in term.label:
        if letter != "I":
            if letters[-1 - qubit] != "I":
                raise InputError(f"{term.where}: qubit {qubit} stands twice in one term.")
            letters[-1 - qubit] = letter
    return "".join(letters)


def _merge(pairs: list[tuple[str, complex]], notes: list[str]) -> dict[str, complex]:
    """Add up the coefficients of repeated labels, and append a note about any repeats to `notes`.

    Raise `InputError` if every label repeats, since the file then seems to hold several operators.
    """
    repeats = Counter(label for label, _ in pairs)
    if (least := min(repeats.values())) > 1 and len(repeats) > 1:
        raise InputError(
            f"every label repeats at least {least} times, so it seems to hold several operators, whose sum "
            "would be wrong. Keep one of them."
        )
    if repeated := [label for label, times in repeats.items() if times > 1]:
        notes.append(
            f"{len(repeated)} labels repeat, such as {repeated[0][:40]}, and their coefficients are added"
        )
    sums: dict[str, complex] = defaultdict(complex)
    for label, value in pairs:
        sums[label] += value
    return sums


def _operator(sums: dict[str, complex], width: int, hermitian: bool) -> SparsePauliOp:
    values = np.array(list(sums.values()))
    for part in [values] if hermitian else [values.real, values.imag]:
        real_coefficients(list(sums), part, "the operator")
    values = values.real if hermitian else values
    letters = np.frombuffer("".join(sums).encode(), dtype="S1").reshape(-1, width)[:, ::-1]
    has_y = letters == b"Y"
    return SparsePauliOp(
        PauliList.from_symplectic(has_y | (letters == b"Z"), has_y | (letters == b"X")), values
    )


def _from_reading(
    reading: Reading, source: str, order: str | None, num_qubits: int | None, hermitian: bool = True
) -> SparsePauliOp:
    """Build the operator from a file's parsed terms, with a record of how the file was read attached."""
    dense = any(isinstance(term.label, str) for term in reading.terms)
    if dense and reading.stated_order and order is None:
        raise InputError(
            f"{reading.stated_order} may set the order of the qubits. Say where qubit 0 stands in a label, "
            'with order="left" or order="qiskit" (rightmost).'
        )
    order = checks.choice("order", order or ("left" if reading.leftmost_first else "qiskit"), ORDERS)
    if num_qubits is not None and (num_qubits := checks.count("num_qubits", num_qubits)) > MOST_QUBITS:
        raise InputError(f"{num_qubits} qubits are past the limit of {MOST_QUBITS}.")
    if not reading.terms:
        raise InputError("it holds no terms.")
    check_count(len(reading.terms))
    width = _width(reading, num_qubits)
    checks.fits_in_memory("The operator", 10 * width * len(reading.terms), "Use fewer terms.")
    notes = [f"skipped {', '.join(reading.skipped[:10])}"] if reading.skipped else []
    notes += reading.notes
    pairs = [(_label(term, width, order == "left"), term.value) for term in reading.terms]
    operator = _operator(_merge(pairs, notes), width, hermitian)
    for name, entries in (
        ("the pool", reading.pool),
        ("the reference state", reading.reference and [reading.reference]),
    ):
        if any(len(entry) != width for entry in entries or ()):
            raise InputError(f"{name} does not fit the operator's {width} qubits.")
    for note in notes:
        warn(f"{source}: {note}.")
    labels = f"dense labels with {ORDERS[order]}" if dense else "labels that number their qubits"
    step = -1 if order == "left" else 1
    provenance = Provenance(
        description="; ".join([f"{source}, read as {reading.kind}, {labels}", *notes]),
        pool=[label[::step] for label in reading.pool] if reading.pool else None,
        reference=reading.reference[::step] if reading.reference else None,
    )
    return carrying(operator, provenance)


def operator_from_terms(
    terms: object, *, order: str | None = None, num_qubits: int | None = None, hermitian: bool = True
) -> SparsePauliOp:
    """Build an operator from a config's terms, which are a mapping or a list of label-coefficient pairs."""
    reading = read_document(json.dumps(terms), choices := Choices())
    choices.finish()
    reading.kind = "terms"
    return _from_reading(reading, "the config", order, num_qubits, hermitian)


def operator_from_text(
    text: str,
    source: str,
    choices: Choices,
    order: str | None,
    num_qubits: int | None,
    hermitian: bool = True,
) -> SparsePauliOp:
    reading = _recognize(text, choices)
    choices.finish()
    return _from_reading(reading, source, order, num_qubits, hermitian)


def read_hamiltonian(
    path: str | os.PathLike[str],
    *,
    order: str | None = None,
    num_qubits: int | None = None,
    select: Selection | None = None,
    ignore: Sequence[str] = (),
    decimal: str | None = None,
    hermitian: bool = True,
) -> SparsePauliOp:
    """Read a sum of Pauli strings from a file.

    Anything in the file that could change the operator is either read or named in an `InputError`.

    Args:
        path: The file. Its format is recognized from its content; `docs/files.md` lists the formats.
        order: Where qubit 0 stands in a dense label such as XIZ: "qiskit" (rightmost) or "left". The default
            is the format's own order if it has one, and otherwise Qiskit's order.
        num_qubits: The number of qubits, for labels such as X0 Z3, where the last qubits may be in no term.
        select: Which of several operators to read: a column's value, as in {"R": 0.7}, or in JSON the key
            that the operator stands under.
        ignore: Columns or keys that do not belong to the operator.
        decimal: The decimal mark, "." or ",". The other mark then separates thousands.
        hermitian: With False, the coefficients may be complex.

    Returns:
        The operator as a `SparsePauliOp`, in Qiskit's qubit order.

    Example:
        >>> import vqite_qiskit as vq
        >>> from pathlib import Path
        >>> _ = Path("terms.txt").write_text("-1.0 Z0 Z1 + 0.5 X0")
        >>> {label: value.real for label, value in vq.read_hamiltonian("terms.txt").to_list()}
        {'ZZ': -1.0, 'IX': 0.5}
    """
    choices = Choices(select, ignore, decimal)
    text = read_text(path)
    try:
        return operator_from_text(
            text, Path(path).name, choices, order, num_qubits, checks.flag("hermitian", hermitian)
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
