"""A reader for fermion operators that are written as sums of products of ladder operators.

OpenFermion prints a term as `0.5 [0^ 1] +`, and XACC saves it as `(0.5,0) 0^ 1 +`.
"""

import re
from collections import Counter
from typing import NamedTuple

from ...errors import InputError
from ...problem.fermions.jordan_wigner import FermionTerm, Ladder
from ..numerals import COMPLEX, REAL, Numerals
from ..terms import check_count, qubit_number, shown

# A term may have at most this many ladder operators, since n of them expand to 2^n Pauli strings.
MOST_LADDERS = 8
_COMMENT = re.compile(r"(?:#|//)[^\n]*+")
_TITLE = re.compile(r"\s*+FermionOperator:?")
_CREATION = re.compile(r"[\[)][\d \t]{0,80}\d\^(?![^\s\]+])")
_SIGNED = rf"[+-]?{REAL}"
_OPENFERMION = re.compile(
    rf"(?P<value>\([ ]*+(?:{COMPLEX}|{_SIGNED}j?)[ ]*+\)|{_SIGNED}j?|)[ \t]*+\[(?P<ladders>[^\[\]\n]*+)\]",
    re.IGNORECASE | re.ASCII,
)
_XACC = re.compile(
    rf"\([ \t]*+(?P<value>{_SIGNED})[ \t]*+,[ \t]*+(?P<imaginary>{_SIGNED})[ \t]*+\)(?P<ladders>[\d^ \t]*+)",
    re.IGNORECASE | re.ASCII,
)
_JOINT = re.compile(r"[ \t]*+(?:\s*+(?P<sign>\+|-(?=\s))|(?=\n)|\Z)\s*+")


class FermionSum(NamedTuple):
    """A fermion operator from a file. `kind` names the format, and `notes` are warnings for the user."""

    kind: str
    terms: list[FermionTerm]
    notes: list[str]
    modes: int | None = None  # This is the number of modes, or None if the file does not state it.


def is_fermionic(text: str) -> bool:
    return bool(_TITLE.match(text) or ("^" in text and _CREATION.search(_COMMENT.sub("", text))))


def ladders_in(text: str, where: str) -> tuple[Ladder, ...]:
    """Read a product such as "0^ 1" as pairs of a mode and whether its operator is a creation operator."""
    if len(words := text.split()) > MOST_LADDERS:
        raise InputError(f"{where}: a term of {len(words)} operators is past the limit of {MOST_LADDERS}.")
    if wrong := [word for word in words if not re.fullmatch(r"[0-9]++\^?", word)]:
        raise InputError(f"{where}: {shown(wrong[0])} is no mode, such as 3 or 3^.")
    return tuple((qubit_number(word.removesuffix("^"), where), word.endswith("^")) for word in words)


def read_fermion_sum(text: str) -> FermionSum:
    text = _COMMENT.sub("", text.replace("−", "-"))
    if title := _TITLE.match(text):
        text = "\n" * title.group().count("\n") + text[title.end() :]
    is_bracketed, numerals = "[" in text, Numerals(".")
    pattern, example = (_OPENFERMION, "0.5 [0^ 1]") if is_bracketed else (_XACC, "(0.5,0) 0^ 1")
    terms: list[FermionTerm] = []
    place, sign = len(text) - len(text.lstrip()), None
    line = text.count("\n", 0, place) + 1
    while place < len(text):
        where = f"line {line}"
        if not (term := pattern.match(text, place)) or not (joint := _JOINT.match(text, term.end())):
            raise InputError(
                f"{where}: {shown(text[place : place + 80].splitlines()[0])} is no term like {example}."
            )
        value = numerals.read(term["value"] or "1", where)
        value += 0 if is_bracketed else 1j * numerals.read(term["imaginary"], where)
        terms.append((ladders_in(term["ladders"], where), -value if sign == "-" else value))
        check_count(len(terms))
        line += text.count("\n", place, joint.end())
        place, sign = joint.end(), joint["sign"]
    if not any(ladders for ladders, _ in terms):
        raise InputError("it holds no terms with a mode.")
    if sign and is_bracketed:
        raise InputError(f"{where}: it ends with {sign}, and so seems cut short.")
    repeats = Counter(ladders for ladders, _ in terms)
    if len(repeats) > 1 and (least := min(repeats.values())) > 1:
        raise InputError(
            f"every term repeats at least {least} times, so it seems to hold several operators. Keep one."
        )
    notes = [f"it ends with {sign}, and so may be cut short"] if sign else []
    if repeated := sum(times > 1 for times in repeats.values()):
        notes.append(f"{repeated} terms repeat, and their coefficients are added")
    return FermionSum(f"{'an OpenFermion' if is_bracketed else 'an XACC'} fermion operator", terms, notes)
