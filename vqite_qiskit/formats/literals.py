"""A parser for JSON and for Python's printouts of lists, dicts and `SparsePauliOp`.

A printout is first rewritten as JSON. Numbers are kept as strings, so that `Numerals` converts the numbers of
every format in the same way.
"""

import json
import re
from typing import Any

from ..errors import InputError
from .numerals import COMPLEX, REAL
from .terms import plain_name, shown

_PYTHON = re.compile(
    rf"""(?P<text>'[^'\n]*+'|"[^"\n]*+")
    |(?P<wrapped>(?:np|numpy)\.(?:complex|float|int|str_)\d*+\((?P<inner>[^()\n]*+)\))
    |(?P<number>\([ ]*+{COMPLEX}[ ]*+\)|\([+-]?{REAL}j?\)|{COMPLEX}|[+-]?{REAL}j?)
    |(?P<open>(?:SparsePauliOp(?:\.from_list)?)?\()
    |(?P<close>\))
    |(?P<drop>coeffs\s*+=|,(?=\s*+[\])}}]))
    |(?P<word>\w++)""",
    re.VERBOSE | re.ASCII,
)


class JsonMap(list[tuple[str, Any]]):
    """A JSON object, stored as a list of (key, value) pairs because a dict would drop a repeated key."""

    def find(self, *names: str) -> Any:
        """Return the value whose key has one of these plain names, or None if no key has.

        Keys are compared through `plain_name`. Several matching keys raise an `InputError`.
        """
        found = [value for key, value in self if plain_name(key) in names]
        if len(found) > 1:
            raise InputError(f"an object has {len(found)} entries that could be its '{names[0]}'.")
        return found[0] if found else None

    def as_dict(self, where: str) -> dict[str, Any]:
        """Return the pairs as a dict, and raise an `InputError` if a key is repeated."""
        entries: dict[str, Any] = {}
        for key, value in self:
            if key in entries:
                raise InputError(f"{where}: the key {shown(key)} stands twice.")
            entries[key] = value
        return entries

    def __repr__(self) -> str:
        return "{" + ", ".join(f"{shown(key)}: {shown(value)}" for key, value in self[:4]) + "}"


def _as_json(match: re.Match[str]) -> str:
    """Return the JSON text that replaces one token of a Python printout."""
    if match["wrapped"]:
        return json.dumps(match["inner"].strip("'\""))
    if match["text"] or match["number"]:
        return json.dumps(match.group().strip("'\""))
    if match["word"]:
        return {"True": "true", "False": "false", "None": "null"}.get(match["word"], match["word"])
    return "[" if match["open"] else "]" if match["close"] else ""


def _loads(text: str) -> Any:
    return json.loads(text, object_pairs_hook=JsonMap, parse_int=str, parse_float=str, parse_constant=str)


def parse(text: str) -> tuple[Any, str]:
    """Parse JSON or a Python printout, and return the value and the name of its format."""
    try:
        try:
            return _loads(text), "JSON"
        except json.JSONDecodeError:
            if "..." in text:
                raise InputError(
                    f"line {text.count(chr(10), 0, text.index('...')) + 1}: "
                    "the printout leaves terms out at '...'. Print operator.to_list() instead."
                ) from None
            value = _loads(_PYTHON.sub(_as_json, text))
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: this is not complete JSON or Python ({error.msg}).") from None
    except RecursionError:
        raise InputError("its brackets are nested too deeply.") from None
    is_wrapped = type(value) is list and len(value) == 1 and text.lstrip().startswith("SparsePauliOp")
    return value[0] if is_wrapped else value, "Qiskit's printout"
