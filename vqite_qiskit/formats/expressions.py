"""A parser for sums and products of numbers and Pauli operators, with brackets."""

import re
from typing import NamedTuple

from ..errors import InputError
from ..models.spins import MOST_QUBITS
from .numerals import Numerals
from .terms import Label, check_count, dense_label, shown
from .tokens import Token, tokens_of

DEEPEST = 20  # Brackets may be nested this many levels deep.
MOST_FACTORS = 3 * MOST_QUBITS
_AFTER_A_PRODUCT = ("sign", "end", "close", "stop")


class Product(NamedTuple):
    """A term as it is written. `label` or `value` is None if the term lacks a label or a coefficient."""

    label: Label | None
    value: complex | None
    where: str


def _times(first: Product, second: Product, stated: bool) -> Product:
    """Return the product of two factors. `stated` says that a multiplication sign stands between them."""
    where = second.where
    if first.value is None or second.value is None:
        value = second.value if first.value is None else first.value
    elif stated:
        value = first.value * second.value
    else:
        raise InputError(f"{where}: a term has two numbers. In a table, name the columns in a first row.")
    if first.label is None or second.label is None:
        return Product(second.label if first.label is None else first.label, value, where)
    if isinstance(first.label, str) or isinstance(second.label, str):
        raise InputError(f"{where}: a term has two labels. Write one, such as XZ or X0 Z1.")
    if len(first.label) > MOST_FACTORS:
        raise InputError(f"{where}: a term has more factors than there can be qubits.")
    return Product(first.label + second.label, value, where)


class _Parser:
    """A recursive-descent parser for a Pauli sum.

    A sum is a series of products, separated by signs or line ends. A product consists of numbers, Pauli
    operators and sums in brackets.
    """

    def __init__(self, tokens: list[Token]) -> None:
        self._tokens = [*tokens, Token("stop", None, tokens[-1].where if tokens else "line 1")]
        self._at = 0

    @property
    def _next(self) -> Token:
        return self._tokens[self._at]

    def _take(self) -> Token:
        self._at += 1
        return self._tokens[self._at - 1]

    def sum(self, depth: int) -> list[Product]:
        terms: list[Product] = []
        while True:
            signs = []
            while self._next.kind in ("sign", "end"):
                if (token := self._take()).kind == "sign":
                    signs.append(token)
            if self._next.kind in ("close", "stop"):
                if signs:
                    last = signs[-1]
                    raise InputError(
                        f"{last.where}: no term follows the last '{last.value}'. Is it cut short?"
                    )
                if (self._next.kind == "close") != (depth > 0):
                    raise InputError(f"{self._next.where}: the brackets do not match. Is it cut short?")
                return terms
            is_negative = sum(sign.value == "-" for sign in signs) % 2
            for term in self._product(depth):
                value = 1 if term.value is None else term.value
                terms.append(term._replace(value=-value) if is_negative else term)
            check_count(len(terms))

    def _factor(self, token: Token, where: str, depth: int) -> list[Product]:
        if token.kind == "number":
            return [Product(None, token.value, where)]
        if token.kind == "label":
            return [Product(token.value, None, where)]
        if depth >= DEEPEST:
            raise InputError(f"{where}: the brackets are nested too deeply.")
        inner = self.sum(depth + 1)
        self._take()
        return inner

    def _product(self, depth: int) -> list[Product]:
        where = self._next.where
        nothing = [Product(None, None, where)]
        terms, multiplied = nothing, False
        while self._next.kind not in _AFTER_A_PRODUCT:
            token = self._take()
            if token.kind == "times":
                if multiplied or terms is nothing or self._next.kind in _AFTER_A_PRODUCT:
                    raise InputError(f"{where}: '{token.value}' must stand between two factors.")
                multiplied = True
                continue
            factor = self._factor(token, where, depth)
            if len(terms) > 1 or not factor:
                raise InputError(f"{where}: a sum in brackets must hold terms, and be the last factor.")
            terms = [_times(terms[0], other, multiplied) for other in factor]
            multiplied = False
        return terms


def products_of(tokens: list[Token]) -> list[Product]:
    """Parse the tokens as a sum, and return its terms with the brackets multiplied out."""
    return _Parser(tokens).sum(0)


def read_label(text: str, where: str) -> Label:
    """Read one Pauli string without a coefficient, such as XZ, X0 Z1, [X0 Z1] or X(0) @ Z(1).

    Empty text stands for the identity.
    """
    if re.fullmatch("[IXYZ]++", text):
        return dense_label(text, where)
    first, *others = products_of(tokens_of(text, where, Numerals())) or [Product((), None, where)]
    if others or first.label is None or first.value is not None:
        raise InputError(f"{where}: {shown(text)} is not a Pauli label.")
    return first.label
