"""A tokenizer that splits one line of a written Pauli sum into numbers, operators, signs and brackets."""

import re
from typing import Any, NamedTuple

from ..errors import InputError
from .numerals import REAL, REAL_WITH_COMMAS, Numerals, complex_of
from .terms import dense_label, qubit_number, shown

_CONSTANT = ("const", "constant", "offset")


class Token(NamedTuple):
    # The kind is "number", "sign", "times", "label", "open", "close", or "end" for the end of a line.
    kind: str
    value: Any
    where: str
    # This is the source text. A sign's text includes the next character, to tell "- 1" from "-1".
    text: str = ""


def _pattern(real: str) -> re.Pattern[str]:
    """Compile the regular expression for all tokens, given the pattern of a real number."""
    return re.compile(
        rf"""(?P<skip>[\s,;:|="']++)
        |(?P<pair>\([ ]*+(?P<re>[+-]?{REAL})[ ]*+,[ ]*+(?P<im>[+-]?{REAL})[ ]*+\))
        |(?P<number>\([ \t]*+{complex_of(real)}[ \t]*+\)|{real}[+-]{real}[ij]\b|{real}(?:j|(?-i:i)\b)?+)
        |(?P<sign>[+-])
        |(?P<times>[*@⊗·×])
        |(?:cirq\.)?(?P<gate>[ixyz])\((?:(?:q|cirq\.LineQubit)\((?P<place>\d++)\)|q_?(?P<named>\d++))\)
        |(?:qml\.)?(?:pauli)?(?P<called>identity|[ixyz])\((?:wires=)?+\[?+(?P<wires>[\d, ]*+)\]?+\)
        |(?P<indexed>[ixyz])_?(?P<qubit>\d++)(?![.\d])
        |(?P<empty>\[\s*+\]|identity\b)
        |(?P<word>[^\W\d]\w*+)
        |(?P<open>[(\[])
        |(?P<close>[)\]])
        |(?P<other>.)""",
        re.VERBOSE | re.IGNORECASE | re.ASCII,
    )


_WITH_POINTS = _pattern(REAL)
_WITH_COMMAS = _pattern(REAL_WITH_COMMAS)


def _has_commas_in_numbers(line: str) -> bool:
    """Tell whether the line's commas belong to its numbers, and so do not separate cells.

    That holds if the line has no point, and either a quoted number has a comma or every comma stands between
    two digits.
    """
    if "," not in line or "." in line:
        return False
    return bool(re.search(r'"[+-]?\d++,\d', line)) or not re.search(r"(?<!\d),|,(?!\d)", line)


def _factors(match: re.Match[str], digits: str, where: str) -> Token:
    """Return the label token for an operator with a qubit index, such as X0, X(q(0)) or PauliX(wires=[0])."""
    letter = (match["gate"] or match["called"] or match["indexed"])[0].upper()
    qubits = [qubit_number(part, where) for part in re.findall(r"\d+", digits)]
    if letter != "I" and len(qubits) != 1:
        raise InputError(f"{where}: {shown(match.group())} must act on one qubit.")
    return Token("label", tuple((letter, qubit) for qubit in qubits), where)


def _word(text: str, where: str) -> Token:
    """Return the label token for a word, which is a dense Pauli label or a name for the identity."""
    if text.lower() in ("nan", "inf", "infinity"):
        raise InputError(f"{where}: the coefficient is {text}, not a finite number.")
    if text in ("I", "i") or text.lower() in _CONSTANT:
        return Token("label", (), where, text)
    return Token("label", dense_label(text, where), where)


def tokens_of(line: str, where: str, numerals: Numerals) -> list[Token]:
    """Split a line into tokens, and raise an `InputError` for text that is unreadable or ambiguous."""
    found = []
    for match in (_WITH_COMMAS if _has_commas_in_numbers(line) else _WITH_POINTS).finditer(line):
        kind, text, start = str(match.lastgroup), match.group(), match.start()
        before = line[max(start - 2, 0) : start]
        if kind == "pair":
            value = numerals.read(match["re"], where) + 1j * numerals.read(match["im"], where)
            found.append(Token("number", value, where, text))
        elif kind == "number":
            is_group = re.fullmatch(r"\d[ ,']", before) and re.match(r"000(?!\d)", text)
            if is_group or (text[0] == "." and before[-1:].isdigit()):
                raise InputError(f"{where}: {shown(line)} seems to part thousands. Write the digits alone.")
            # In -1+2j the sign belongs to the real part alone.
            glued = text[0] != "(" and before.endswith("-")
            value = -numerals.read("-" + text, where) if glued else numerals.read(text, where)
            found.append(Token("number", value, where, text))
        elif kind in ("place", "named", "wires", "qubit"):
            found.append(_factors(match, match[kind], where))
        elif kind == "empty":
            found.append(Token("label", (), where))
        elif kind == "word":
            found.append(_word(text, where))
        elif kind == "other":
            raise InputError(f"{where}: cannot read {shown(line[start:])}.")
        elif kind != "skip":
            found.append(Token(kind, text, where, line[start : start + 2]))
    if any(token.text == "i" for token in found) and sum(token.kind == "label" for token in found) > 1:
        raise InputError(f"{where}: is 'i' the imaginary unit or the identity? Write 1j or I.")
    return found
