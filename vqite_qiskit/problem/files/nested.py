"""JSON, and Python's printouts of lists, dicts and `SparsePauliOp`, which are first rewritten as JSON."""

import json
import re
from typing import Any

from ...errors import InputError
from .expressions import read_label, read_sum
from .terms import COMPLEX, REAL, Reading, Term, check_count, dense_label, number, qubit_number, shown

LABEL_NAMES = (
    *("label", "labels", "pauli", "paulis", "paulistring", "paulistrings", "paulilabel", "pauliword"),
    *("pauliterm", "string", "operator", "op", "ops", "term", "word"),
)
VALUE_NAMES = (
    "coeff",
    "coeffs",
    "coefficient",
    "coefficients",
    "coef",
    "coefs",
    "weight",
    "weights",
    "value",
)
_WRAPPERS = ("paulis", "terms", "hamiltonian", "operator", "qubithamiltonian")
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


def plain_name(name: str) -> str:
    return re.sub("[^a-z]", "", name.lower())


class _Map(list[tuple[str, Any]]):
    """A JSON object as its pairs, since a dict would drop a repeated key."""

    def find(self, names: tuple[str, ...]) -> Any:
        found = [value for key, value in self if plain_name(key) in names]
        if len(found) > 1:
            raise InputError(f"an object has {len(found)} entries that could be its '{names[0]}'.")
        return found[0] if found else None


def _as_json(match: re.Match[str]) -> str:
    if match["wrapped"]:
        return json.dumps(match["inner"].strip("'\""))
    if match["text"] or match["number"]:
        return json.dumps(match.group().strip("'\""))
    return "[" if match["open"] else "]" if match["close"] else "" if match["drop"] else match.group()


def _parse(text: str) -> tuple[Any, str]:
    options: dict[str, Any] = {
        "object_pairs_hook": _Map,
        "parse_int": str,
        "parse_float": str,
        "parse_constant": str,
    }
    try:
        try:
            return json.loads(text, **options), "JSON"
        except json.JSONDecodeError:
            if "..." in text:
                raise InputError(
                    f"line {text.count(chr(10), 0, text.index('...')) + 1}: "
                    "the printout leaves terms out at '...'. Print operator.to_list() instead."
                ) from None
            return json.loads(_PYTHON.sub(_as_json, text), **options), "Qiskit's printout"
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: this is not complete JSON or Python ({error.msg}).") from None
    except RecursionError:
        raise InputError("its brackets are nested too deeply.") from None


def _value(entry: Any, where: str) -> complex:
    if (
        isinstance(entry, _Map)
        and entry
        and all(plain_name(key) in ("real", "imag", "re", "im") for key, _ in entry)
    ):
        entry = [entry.find(("real", "re")) or "0", entry.find(("imag", "im")) or "0"]
    if type(entry) is list and len(entry) == 2 and all(isinstance(part, str) for part in entry):
        return number(entry[0], where) + 1j * number(entry[1], where)
    if not isinstance(entry, str):
        raise InputError(f"{where}: {shown(entry)} is not a coefficient.")
    return number(entry, where)


def _is_label(entry: Any) -> bool:
    return isinstance(entry, str) and not re.match(r"\s*+[-+(.\d]|nan|inf", entry, re.IGNORECASE)


def _term(entry: Any, where: str) -> Term:
    if isinstance(entry, _Map):
        entry = list(entry[0]) if len(entry) == 1 else [entry.find(LABEL_NAMES), entry.find(VALUE_NAMES)]
    if isinstance(entry, list | tuple) and len(entry) == 3 and _is_label(entry[0]) and type(entry[1]) is list:
        letters, qubits, value = entry  # as from to_sparse_list()
        if len(letters) == len(qubits) and all(
            isinstance(q, str) and q.isascii() and q.isdigit() for q in qubits
        ):
            numbers = [qubit_number(qubit, where) for qubit in qubits]
            factors = zip(letters and dense_label(letters, where), numbers, strict=True)
            return Term(tuple(factors), _value(value, where), where)
    if isinstance(entry, list | tuple) and len(entry) == 2:
        label, value = entry if _is_label(entry[0]) else entry[::-1]
        if _is_label(label):
            return Term(read_label(label, where), _value(value, where), where)
    raise InputError(f"{where}: {shown(entry)} is not a label with a coefficient.")


def _strings(entries: Any, name: str) -> list[str]:
    if type(entries) is not list or not all(isinstance(entry, str) for entry in entries):
        raise InputError(f"'{name}' must be a list of strings.")
    check_count(len(entries))
    return entries


def _from_strings(entries: Any, name: str, kind: str) -> Reading:
    reading = read_sum(
        [(f"entry {i} of '{name}'", text) for i, text in enumerate(_strings(entries, name), 1)]
    )
    reading.kind = kind
    return reading


def _incar(data: _Map) -> Reading:
    reading = _from_strings(data.find(("h",)), "h", "an Ames incar file")
    reading.leftmost_first = True
    if pool := data.find(("pool",)):
        reading.pool = [
            dense_label(text, f"entry {i} of 'pool'") for i, text in enumerate(_strings(pool, "pool"), 1)
        ]
    if (reference := data.find(("refstate",))) is not None:
        if not isinstance(reference, str) or not re.fullmatch("[01]+", reference):
            raise InputError(f"'ref_state' must be a string of bits, not {shown(reference)}.")
        reading.reference = reference
    return reading


def read_nested(text: str) -> Reading:
    data, kind = _parse(text)
    skipped: list[str] = []
    used: tuple[str, ...]
    if type(data) is list and len(data) == 1 and text.lstrip().startswith("SparsePauliOp"):
        data = data[0]
    while isinstance(data, _Map):
        if data.find(("h",)) is not None:
            return _incar(data)
        if type(data.find(LABEL_NAMES)) is list and type(data.find(VALUE_NAMES)) is list:
            used, inner = LABEL_NAMES + VALUE_NAMES, [data.find(LABEL_NAMES), data.find(VALUE_NAMES)]
        elif isinstance(inner := data.find(_WRAPPERS), list):
            used = _WRAPPERS
        else:
            break
        skipped += [f"the entry {shown(key)}" for key, _ in data if plain_name(key) not in used]
        data = inner
    if not isinstance(data, list):
        raise InputError("it holds no list or map of terms.")
    if len(data) == 2 and all(type(part) is list and part for part in data) and all(map(_is_label, data[0])):
        if len(data[0]) != len(data[1]):
            raise InputError(f"it has {len(data[0])} labels and {len(data[1])} coefficients.")
        data = list(zip(*data, strict=True))
    check_count(len(data))
    if data and all(isinstance(entry, str) for entry in data):
        return _from_strings(data, "the list", kind)
    return Reading(kind, [_term(entry, f"entry {i}") for i, entry in enumerate(data, 1)], skipped=skipped)
