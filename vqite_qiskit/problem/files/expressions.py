"""Sums written as text: OpenFermion's and PennyLane's printouts, and plain lines in either order."""

import re
from typing import Any, NamedTuple

from ...errors import InputError
from .terms import (
    COMPLEX,
    REAL,
    Factors,
    Reading,
    Term,
    check_count,
    dense_label,
    number,
    qubit_number,
    refuse_bookkeeping,
    shown,
)

_TOKEN = re.compile(
    rf"""(?P<skip>[\s,;:|="']++)
    |(?P<number>\([ \t]*+{COMPLEX}[ \t]*+\)|{REAL}[+-]{REAL}j\b|{REAL}j?+)
    |(?P<sign>[+-])
    |(?P<times>[*@⊗·×])
    |(?:qml\.)?(?:pauli)?(?P<called>identity|[ixyz])\((?:wires=)?+\[?+(?P<wires>[\d, ]*+)\]?+\)
    |(?P<indexed>[ixyz])_?(?P<qubit>\d++)(?![.\d])
    |(?P<empty>\[\s*+\]|identity\b)
    |(?P<word>[^\W\d]\w*+)
    |(?P<open>[(\[])
    |(?P<close>[)\]])
    |(?P<other>.)""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_HEADING = re.compile(r"\s*+(?:QubitOperator\s*+:|(?:H|Hamiltonian)\s*+[=:])", re.IGNORECASE)
DEEPEST = 20


class Token(NamedTuple):
    kind: str  # number, sign, times, dense, factors, open, close, or end for the end of a line
    value: Any
    where: str


def _tokens(line: str, where: str) -> list[Token]:
    # Where every comma stands between digits, or semicolons or tabs separate, commas are decimal.
    if "," in line and "." not in line and not re.search(r"[a-z]\(", line, re.IGNORECASE):
        line = re.sub(r'"([+-]?\d++),(\d[^"]*+)"', r"\1.\2", line)
        if not re.search(r"(?<!\d),|,(?!\d)", line):
            line = line.replace(",", ".")
    found = []
    for match in _TOKEN.finditer(line):
        kind, text = str(match.lastgroup), match.group()
        if kind == "number":
            # In -1+2j the sign belongs to the real part alone.
            glued = text[0] != "(" and match.start() and line[match.start() - 1] == "-"
            value = number("-" + text, where) * -1 if glued else number(text, where)
            found.append(Token(kind, value, where))
        elif kind in ("wires", "qubit"):
            letter = (match["called"] or match["indexed"])[0].upper()
            qubits = [qubit_number(digits, where) for digits in re.findall(r"\d+", match[kind])]
            if letter != "I" and len(qubits) != 1:
                raise InputError(f"{where}: {shown(text)} must act on one qubit.")
            found.append(Token("factors", tuple((letter, qubit) for qubit in qubits), where))
        elif kind == "empty" or text in ("I", "i"):
            found.append(Token("factors", (), where))
        elif kind == "word":
            if text.lower() in ("nan", "inf", "infinity"):
                raise InputError(f"{where}: the coefficient is {text}, not a finite number.")
            found.append(Token("dense", dense_label(text, where), where))
        elif kind == "other":
            raise InputError(f"{where}: cannot read {shown(line[match.start() :])}.")
        elif kind != "skip":
            found.append(Token(kind, text, where))
    return found


def _label_first(tokens: list[Token]) -> list[Token]:
    """A line of a label and then its coefficient, turned round. Other lines stay as they are."""
    if len(tokens) > 3000:
        return tokens
    kinds = "".join({"dense": "f", "factors": "f"}.get(token.kind, token.kind[0]) for token in tokens)
    match = re.fullmatch(r"(s?o?f[ft]*?c?)t?(s?n|os?nc)(s?n)?", kinds)
    if match is None or kinds.count("o") != kinds.count("c"):
        return tokens
    if match[3] and abs(tokens[-1].value) > 1e-12:  # a column of imaginary parts is fine if they are zero
        raise InputError(f"{tokens[0].where}: two numbers follow the label. Name the columns in a first row.")
    label = tokens[: match.end(1)]
    signs, label = (label[:1], label[1:]) if label[0].kind == "sign" else ([], label)
    return signs + tokens[match.start(2) : match.end(2)] + label


class _Parser:
    """sum = product, then more after a sign or a line end; product = numbers, operators and (sums)."""

    def __init__(self, tokens: list[Token]) -> None:
        self._tokens, self._at = [*tokens, Token("stop", None, tokens[-1].where if tokens else "line 1")], 0

    @property
    def _next(self) -> Token:
        return self._tokens[self._at]

    def _take(self) -> Token:
        self._at += 1
        return self._tokens[self._at - 1]

    def sum(self, depth: int) -> list[tuple[Any, complex | None, str]]:
        """Terms as (label or None, coefficient or None, where)."""
        terms: list[tuple[Any, complex | None, str]] = []
        while True:
            sign, signed = 1, None
            while self._next.kind in ("sign", "end"):
                token = self._take()
                if token.kind == "sign":
                    sign, signed = sign * (-1 if token.value == "-" else 1), token
            if self._next.kind in ("close", "stop"):
                if signed is not None:
                    raise InputError(
                        f"{signed.where}: no term follows the last '{signed.value}'. Is it cut short?"
                    )
                if (self._next.kind == "close") != (depth > 0):
                    raise InputError(f"{self._next.where}: the brackets do not match. Is it cut short?")
                return terms
            for label, value, where in self._product(depth):
                terms.append((label, value if sign > 0 else -(1 if value is None else value), where))
            check_count(len(terms))

    def _product(self, depth: int) -> list[tuple[Any, complex | None, str]]:
        where, multiplied = self._next.where, False
        terms: list[tuple[Any, complex | None, str]] = [(None, None, where)]
        while self._next.kind not in ("sign", "end", "close", "stop"):
            token = self._take()
            if token.kind == "times":
                if (
                    multiplied
                    or terms == [(None, None, where)]
                    or self._next.kind in ("sign", "end", "close", "stop")
                ):
                    raise InputError(f"{where}: '{token.value}' must stand between two factors.")
                multiplied = True
                continue
            if token.kind == "open":
                if depth >= DEEPEST:
                    raise InputError(f"{where}: the brackets are nested too deeply.")
                factor = self.sum(depth + 1)
                self._take()
            else:
                factor = [
                    (None, token.value, where) if token.kind == "number" else (token.value, None, where)
                ]
            if len(terms) > 1 or not factor:
                raise InputError(f"{where}: a sum in brackets must hold terms, and be the last factor.")
            terms = [_times(terms[0], other, multiplied) for other in factor]
            multiplied = False
        return terms


def _times(first: tuple[Any, Any, str], second: tuple[Any, Any, str], stated: bool) -> tuple[Any, Any, str]:
    (label, value, _), (other, factor, where) = first, second
    if value is not None and factor is not None and not stated:
        raise InputError(f"{where}: a term has two numbers. In a table, name the columns in a first row.")
    if label is not None and other is not None:
        if isinstance(label, str) or isinstance(other, str):
            raise InputError(f"{where}: a term has two labels. Write one, such as XZ or X0 Z1.")
        if len(label) > 3000:
            raise InputError(f"{where}: a term has more factors than there can be qubits.")
        other = label + other
    product = factor if value is None else value if factor is None else value * factor
    return label if other is None else other, product, where


def read_label(text: str, where: str) -> str | Factors:
    """One operator without a coefficient: XZ, X0 Z1, [X0 Z1] or X(0) @ Z(1). Nothing is the identity."""
    if re.fullmatch("[IXYZ]++", text):
        return dense_label(text, where)
    terms = _Parser(_tokens(text, where)).sum(0) or [((), None, where)]
    if len(terms) > 1 or terms[0][1] is not None:
        raise InputError(f"{where}: {shown(text)} is not a Pauli label.")
    return terms[0][0]


def _is_title(line: str) -> bool:
    if len(line) > 1000 or re.search(r"[\t;,]\s*+[+-]?\d++[.,]\d++\s*+$", line):  # or a damaged row
        return False
    words = re.findall(r"[^\W\d_]++", line)
    paulis = [word for word in words if not word.strip("IXYZixyz")]
    prose = [
        word for word in words if len(word) > 2 and word not in paulis and word.lower() not in ("nan", "inf")
    ]
    return not paulis and "[" not in line and len(prose) > bool(re.search(r"\d[.,]\d|^\W*+\d", line))


def read_sum(lines: list[tuple[str, str]], kind: str = "plain text") -> Reading:
    """`lines` are (where, text), without comments or blank lines."""
    reading, tokens = Reading(kind, []), list[Token]()
    for where, line in lines:
        if not tokens and (heading := _HEADING.match(line)):
            line = line[heading.end() :]
        elif not tokens and _is_title(line):
            reading.skipped.append(f"{where} as a title")
            continue
        refuse_bookkeeping(line, where)
        if found := _label_first(_tokens(line, where)):
            tokens += [*found, Token("end", None, where)]
    sample = "\n".join(line[:200] for _, line in lines[:20])
    if pennylane := bool(re.search(r"[IXYZy]\(", sample)):
        reading.kind = "PennyLane's printout"
    elif re.search(r"\[[IXYZ]\d", sample):
        reading.kind = "OpenFermion's or PennyLane's text"
    terms = _Parser(tokens).sum(0)
    for i, (label, value, where) in enumerate(terms):
        alone = not any(other[2] == where for other in (*terms[max(i - 1, 0) : i], *terms[i + 1 : i + 2]))
        if alone and (label is None or (value is None and not pennylane)):
            raise InputError(f"{where}: the term has no {'Pauli label' if label is None else 'coefficient'}.")
        if label is None:
            raise InputError(f"{where}: a number has no Pauli label. Write a constant as a multiple of I.")
        reading.terms.append(Term(label, 1.0 if value is None else value, where))
    return reading
