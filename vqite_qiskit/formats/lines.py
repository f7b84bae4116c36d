"""A reader for Pauli sums written over lines of text.

It decides whether a line break ends a term, and which lines are titles and not terms.
"""

import re
from itertools import pairwise

from ..errors import InputError
from .expressions import MOST_FACTORS, Product, products_of
from .extras import CHANGES_THE_OPERATOR, STATES_AN_ORDER
from .numerals import COMPLEX, Numerals, refuse_bookkeeping
from .terms import Line, Reading, Term, shown
from .tokens import Token, tokens_of

Tokens = list[Token]
ZERO = 1e-12  # A smaller number counts as zero, such as an imaginary part in a column of its own.
SAMPLE = 20  # This many leading lines decide which program printed the sum.
_HEADING = re.compile(r"\s*+(?:QubitOperator\s*+:|(?:H|Hamiltonian)\s*+[=:])", re.IGNORECASE)
_CUDA_Q = re.compile(rf"\s*+\[{COMPLEX}\]\s*+[IXYZ]++\s*+", re.IGNORECASE)
_PRINTOUTS = {
    "Cirq's printout": r"[IXYZ]\((?:q|cirq)",
    "PennyLane's printout": r"[IXYZy]\(",
    "OpenFermion's or PennyLane's text": r"\[[IXYZ]\d",
    "XACC's printout": r"\([-\d.e]++,[-\d.e]++\) *+[IXYZ]",
}
# A line's shape has the first letter of each token's kind: label, number, sign, times, open and close.
_LABEL_FIRST = re.compile(r"(s?o?l[lt]*?c?)t?(s?n|os?nc)(s?n)?")
_SEVERAL_TERMS = re.compile("l[^ls]*+s[^l]*+l|n[^ln]*+l[^sn]*+s++[^s]")


def _shape(tokens: Tokens) -> str:
    """Return the first letter of each token's kind, so that regular expressions can match a line's form."""
    return "".join(token.kind[0] for token in tokens)


def _is_title(line: str) -> bool:
    """Tell whether a line is prose, with no Pauli label in it."""
    # A line that ends in a cell with a decimal number is a damaged row, and must not be skipped as a title.
    if len(line) > 1000 or re.search(r"[\t;,]\s*+[+-]?\d++[.,]\d++\s*+$", line):
        return False
    words = re.findall(r"[^\W\d_]++", line)
    paulis = [word for word in words if not word.strip("IXYZixyz")]
    prose = [
        word for word in words if len(word) > 2 and word not in paulis and word.lower() not in ("nan", "inf")
    ]
    return not paulis and "[" not in line and len(prose) > bool(re.search(r"\d[.,]\d|^\W*+\d", line))


def skip_title(line: Line, reading: Reading) -> None:
    """Record a title line as skipped, or raise an `InputError` if its text could change the operator."""
    if re.search(r"\d", line.text) and CHANGES_THE_OPERATOR.search(line.text):
        raise InputError(
            f"{line.where}: {shown(line.text)} could change the operator. Work it into the terms, "
            "or make it a comment with #."
        )
    if STATES_AN_ORDER.search(line.text):
        reading.stated_order = f"{line.where}, {shown(line.text)},"
    reading.skipped.append(f"{line.where} as a title")


def _paired(rows: list[Tokens]) -> list[Tokens] | None:
    """Join labels and coefficients that stand on alternating lines into rows with the coefficient first.

    Return None if the lines do not alternate in that way.
    """
    for labels, numbers in ((rows[::2], rows[1::2]), (rows[1::2], rows[::2])):
        if (
            len(labels) == len(numbers)
            and all(re.fullmatch("o?l[lt]*c?", _shape(row)) for row in labels)
            and all(re.fullmatch("s?n|os?nc", _shape(row)) for row in numbers)
        ):
            return [number + label for number, label in zip(numbers, labels, strict=True)]
    return None


def _label_first(tokens: Tokens) -> re.Match[str] | None:
    """Match the shape of a line that has a label and then a coefficient, or return None for another line.

    The groups of the match are the label, the coefficient and an optional second number.
    """
    if len(tokens) > MOST_FACTORS or (shape := _shape(tokens)).count("o") != shape.count("c"):
        return None
    return _LABEL_FIRST.fullmatch(shape)


def _turned(rows: list[Tokens]) -> list[Tokens]:
    """Return the rows with the coefficient moved to the front wherever it follows the label."""
    matches = [_label_first(tokens) for tokens in rows]
    is_table = len(rows) > 1 and all(matches)
    if is_table and all(tokens[0].text == "- " for tokens in rows):
        raise InputError(f"{rows[0][0].where}: is the '-' on each line a sign, or a bullet? Remove bullets.")
    turned = []
    for tokens, match in zip(rows, matches, strict=True):
        if match is None:
            turned.append(tokens)
            continue
        where, label, number = tokens[0].where, tokens[: match.end(1)], tokens[match.start(2) : match.end(2)]
        if match[3] and abs(tokens[-1].value) > ZERO:
            raise InputError(f"{where}: two numbers follow the label. Name the columns in a first row.")
        if number[0].text in ("+ ", "- ") and not is_table:
            raise InputError(
                f"{where}: is the last number a coefficient, or a constant? Put the coefficient first."
            )
        signs = label[:1] if label[0].kind == "sign" else []
        turned.append(signs + number + label[len(signs) :])
    return turned


def _refuse_pairs_in_a_row(tokens: Tokens) -> None:
    """Raise an `InputError` for a line of labels that are each followed by a signed number.

    A line such as "ZZ -0.5 XI -0.3" would parse as a sum, with each coefficient on the wrong label.
    """
    signs = [token.text for token in tokens if token.kind == "sign"]
    if re.fullmatch("(?:l++sn){2,}", _shape(tokens)) and not any(sign.endswith(" ") for sign in signs):
        raise InputError(
            f"{tokens[0].where}: do the numbers belong to the labels before them? Put them first."
        )


def _goes_on(before: Tokens, after: Tokens, runs_on: bool) -> bool:
    """Tell whether a term continues across the break between the lines `before` and `after`.

    `runs_on` says that some line of the sum holds several terms. An ambiguous break raises an `InputError`.
    """
    end, start = _shape(before[-5:]), _shape(after[:5])
    if end.endswith("t") or start.startswith("t"):
        return True
    if end.endswith(("s", "o")) or start.startswith(("s", "c")):
        return False
    ends_in_number = bool(re.search("(?:^|s)(?:n|os?nc)$", end))
    starts_with_label = bool(re.match("o*l", start))
    if ends_in_number and starts_with_label and runs_on:
        return True
    has_loose_number = runs_on and (ends_in_number or re.match("n(?:s|$)", start))
    if starts_with_label or has_loose_number:
        raise InputError(
            f"{after[0].where}: the term has no coefficient or sign of its own. If it goes on from the line "
            "before, put it on one line."
        )
    return False


def _as_one_sum(rows: list[Tokens]) -> Tokens:
    """Join the rows into one list of tokens, with an "end" token wherever a line break ends a term."""
    runs_on = any(_SEVERAL_TERMS.search(_shape(tokens)) for tokens in rows)
    if (pairs := _paired(rows)) is not None:
        rows = pairs
    elif not runs_on:
        rows = _turned(rows)
    joined: Tokens = []
    for before, tokens in pairwise([[], *rows]):
        _refuse_pairs_in_a_row(tokens)
        if before and not _goes_on(before, tokens, runs_on):
            joined.append(Token("end", None, before[-1].where))
        joined += tokens
    return joined


def _check_constant(bare: list[Product], products: list[Product], rows: list[Tokens]) -> None:
    """Raise an `InputError` unless a number without a label can safely be read as the constant term.

    Such a number could also be a count, a total or a damaged term. `bare` holds the `products` that have no
    label.
    """
    where, value = bare[-1].where, bare[-1].value or 0
    others = [term for term in products if term.label is not None]
    labels = [term.label or "" for term in others]
    lone = [tokens for tokens in rows if tokens[0].where == where and len(tokens) == 1]
    widths = (len(label) if isinstance(label, str) else label[-1][1] + 1 for label in labels)
    counts = {len(others), *widths}
    is_count = lone and lone[0][0].text.isdigit() and (lone[0] is rows[0] or value in counts)
    is_total = len(others) > 1 and abs(value - sum(term.value or 0 for term in others)) < ZERO
    has_identity = any({factor[0] for factor in label} <= {"I"} for label in labels)
    uses_brackets = any(token.value == "[" for tokens in rows for token in tokens)
    if len(bare) > 1 or not others or is_count or is_total or has_identity or uses_brackets:
        raise InputError(f"{where}: a number has no Pauli label. If it is a constant, write it times I.")


def _recognize(lines: list[Line], reading: Reading) -> None:
    """Record in `reading` which program printed the lines, with that program's qubit order and caveats."""
    sample = "\n".join(line.text[:200] for line in lines[:SAMPLE])
    reading.kind = next((kind for kind, mark in _PRINTOUTS.items() if re.search(mark, sample)), reading.kind)
    if re.search(r"\.\d{3}\*[IXYZ]\(q", sample):
        reading.notes.append("Cirq prints only three decimals, so the coefficients may be rounded")
    if any(of_cuda_q := [bool(_CUDA_Q.fullmatch(line.text)) for line in lines]):
        if not all(of_cuda_q):
            where = lines[of_cuda_q.index(False)].where
            reading.stated_order = f"{where} is not in CUDA-Q's form as others are, which"
        reading.kind, reading.leftmost_first = "CUDA-Q's printout", True


def read_sum(lines: list[Line], numerals: Numerals) -> Reading:
    """Read a sum of Pauli terms from lines of text. The caller must have removed comments and blank lines."""
    reading = Reading("plain text", [])
    kept: list[Line] = []
    rows: list[Tokens] = []
    for line in lines:
        if not rows and (heading := _HEADING.match(line.text)):
            line = line._replace(text=line.text[heading.end() :])
        elif not rows and _is_title(line.text):
            skip_title(line, reading)
            continue
        refuse_bookkeeping(line.text, line.where)
        if tokens := tokens_of(line.text, line.where, numerals):
            kept.append(line)
            rows.append(tokens)
    _recognize(kept, reading)
    products = products_of(_as_one_sum(rows))
    if bare := [term for term in products if term.label is None]:
        _check_constant(bare, products, rows)
        reading.notes.append(f"the number without a label in {bare[0].where} is read as the constant")
    for i, (label, value, where) in enumerate(products):
        is_alone = sum(other.where == where for other in products[max(i - 1, 0) : i + 2]) == 1
        if value is None and is_alone and reading.kind != "PennyLane's printout":
            raise InputError(f"{where}: the term has no coefficient.")
        reading.terms.append(Term(label or (), 1.0 if value is None else value, where))
    return reading
