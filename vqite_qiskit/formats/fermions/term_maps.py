"""A reader for fermion operators stored as OpenFermion's map of terms, such as {"((0, 1), (1, 0))": 0.5}."""

import re
from collections.abc import Iterator
from typing import Any

from ...errors import InputError
from ..choices import Choices
from ..documents import DEEPEST, Found, chosen_operator, take_entry
from ..literals import JsonMap, parse
from ..records import coefficient
from ..terms import Reading, check_count, shown
from ..tuple_keys import LADDER_MARK, with_plain_keys
from .ladders import FermionSum, ladders_in

_COMMENT_OR_FENCE = re.compile(r"^[ \t]*+(?:#|//|```)[^\n]*+", re.MULTILINE)


def _term_maps(at: Found) -> Iterator[Found]:
    """Yield every map at or below this location that has a product of ladder operators as a key."""
    data: Any = at.data
    if not isinstance(data, list) or len(at.keys) > DEEPEST:
        return
    if isinstance(data, JsonMap) and any(key.startswith(LADDER_MARK) for key, _ in data):
        yield at
        return
    for key, value in data if isinstance(data, JsonMap) else enumerate(data):
        yield from _term_maps(Found(value, (*at.keys, str(key)), (*at.holders, data)))


def read_term_map(text: str, choices: Choices) -> FermionSum:
    """Read the fermion operator, and check the entries around it as in any other JSON document."""
    text = _COMMENT_OR_FENCE.sub("", text)
    if not (found := list(_term_maps(Found(parse(with_plain_keys(text))[0])))):
        raise InputError("it holds no map of terms.")
    chosen = chosen_operator(found, choices.take_operator())
    check_count(len(chosen.data))
    terms, around = [], Reading("", [])
    for number, (key, value) in enumerate(chosen.data.as_dict("the operator").items(), 1):
        where = f"entry {number}"
        if key.startswith(LADDER_MARK):
            ladders = ladders_in(key.removeprefix(LADDER_MARK), where)
            terms.append((ladders, coefficient(value, where, choices.numerals)))
        elif key not in choices.ignored:
            raise InputError(f"{where}: {shown(key)} is no term like ((0, 1), (1, 0)).")
    for holder, own in zip(chosen.holders, chosen.keys, strict=True):
        for key, value in holder if isinstance(holder, JsonMap) else ():
            if key != own and key not in choices.ignored:
                take_entry(key, value, holder is chosen.holders[-1], around, choices)
    if not any(ladders for ladders, _ in terms):
        raise InputError("it holds no terms with a mode.")
    terms += [((), constant.value) for constant in around.terms]
    notes = [f"skipped {', '.join(around.skipped[:10])}"] if around.skipped else []
    return FermionSum("a map of OpenFermion's terms", terms, notes + around.notes, around.width)
