"""A reader that finds the operator in a JSON document and interprets the entries around the operator."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..errors import InputError
from .choices import Choices
from .extras import CHANGES_THE_OPERATOR, STATES_AN_ORDER, WIDTH_NAMES
from .literals import JsonMap, parse
from .nested import columns_in, read_operator, strings
from .records import coefficient, roles_of
from .terms import Reading, Term, dense_label, plain_name, shown
from .tuple_keys import with_plain_keys

DEEPEST = 50  # The search for operators goes at most this many levels into a document.
SAMPLE = 20  # This many leading entries decide whether a list holds Pauli terms.
SHOWN_OPERATORS = 12
_MAIN_NAMES = ("hamiltonian", "qubithamiltonian", "h")
_OPERATOR_NAMES = (*_MAIN_NAMES, "paulis", "terms", "operator", "qubitop", "qubitoperator")
_CONSTANT_NAMES = ("constant", "const", "offset", "constantterm")
_LABEL = r"[IXYZ]++|\[?+(?:[IXYZ]_?\d++ *+)++\]?+"


class Found(NamedTuple):
    """An operator's data and its location in a document.

    `keys` is the path from the root to the operator. `holders` has the map or list that contains each key.
    """

    data: Any
    keys: tuple[str, ...] = ()
    holders: tuple[Any, ...] = ()

    @property
    def name(self) -> str:
        return ".".join(self.keys)


def _is_term(entry: Any, is_named: bool) -> bool:
    """Tell whether an entry looks like a Pauli term.

    The test is loose, so that a damaged operator still counts as an operator and is refused with the real
    cause. `is_named` says that the entry is at the top level or under a key such as "hamiltonian". The test
    is then looser still, and accepts lowercase labels. Elsewhere {"x": 1} is a setting and not a term.
    """
    label = re.compile(_LABEL, re.IGNORECASE if is_named else 0)
    if isinstance(entry, JsonMap) and len(entry) > 1:
        roles = roles_of([key for key, _ in entry])
        return bool((roles.label or is_named) and roles.coefficient) and not columns_in(entry)
    if isinstance(entry, JsonMap):
        entry = entry and entry[0]
    if isinstance(entry, str):
        return bool(re.match(rf"[-+( ]*+[\d.][-+\d.ej)]*+[ *]++(?:{label.pattern})", entry, label.flags))
    if not isinstance(entry, list | tuple) or len(entry) not in (2, 3):
        return False
    labels = [part for part in entry if isinstance(part, str) and label.fullmatch(part)]
    return len(labels) == 1 and any(re.search(r"\d", shown(part)) for part in entry if part not in labels)


def _operators(at: Found) -> Iterator[Found]:
    """Yield every list or map at or below this location that looks like an operator."""
    data = at.data
    if not isinstance(data, list) or len(at.keys) > DEEPEST:
        return
    is_named = not at.keys or plain_name(at.keys[-1]) in _OPERATOR_NAMES
    has_terms = any(_is_term(entry, is_named) for entry in data[:SAMPLE])
    if columns_in(data) or (has_terms and not isinstance(data, JsonMap)):
        yield at
        return
    inner = [
        found
        for key, value in (data if isinstance(data, JsonMap) else enumerate(data))
        if isinstance(value, list) and value
        for found in _operators(Found(value, (*at.keys, str(key)), (*at.holders, data)))
    ]
    if has_terms and (
        not inner or any(len(key) > 1 and _is_term((key, value), is_named) for key, value in data)
    ):
        yield at
    elif inner:
        yield from inner
    elif at.keys and is_named and (type(data) is list or not any(map(_is_prose, data))):
        yield at


def _is_prose(pair: tuple[str, Any]) -> bool:
    """Tell whether the value of a (key, value) pair is text that begins with at least four letters."""
    return isinstance(pair[1], str) and bool(re.match("[a-z]{4}", pair[1], re.IGNORECASE))


def chosen_operator(found: list[Found], wanted: str | None) -> Found:
    """Return the operator that `wanted` names, or raise an `InputError` that lists the candidates.

    If `wanted` is None, return the only operator, or the only one under a top-level key like "hamiltonian".
    """
    if wanted is None:
        main = [one for one in found if one.keys and plain_name(one.keys[0]) in _MAIN_NAMES]
        fitting = main if len(main) == 1 else found
    else:
        fitting = [one for one in found if one.name == wanted]
        fitting = fitting or [one for one in found if f".{wanted}." in f".{one.name}."]
    if len(fitting) == 1:
        return fitting[0]
    names = ", ".join(repr(one.name) for one in found[:SHOWN_OPERATORS])
    more = ", …" if len(found) > SHOWN_OPERATORS else ""
    unclear = "" if wanted is None else f"select={wanted!r} fits {len(fitting)} operators. "
    raise InputError(
        f"{unclear}it holds {len(found)} operators: {names}{more}. "
        f'Pick one, as with select="{found[0].name}".'
    )


def _bits(entry: Any, name: str) -> str:
    text = "".join(map(str, entry)) if type(entry) is list else entry
    if not isinstance(text, str) or not re.fullmatch("[01]+", text):
        raise InputError(f"'{name}' must be a string or list of bits, not {shown(entry)}.")
    return text


def _take_conventions(holder: JsonMap, key: str, reading: Reading) -> set[str]:
    """Recognize an Ames incar file or a symmer file, whose labels have qubit 0 leftmost.

    Store the qubit order in `reading`, with the file's reference state and pool if it has them. Return the
    plain names of the entries that this convention accounts for, or an empty set for any other file.
    """
    if plain_name(key) == "h" and type(holder.find("h")) is list and isinstance(holder.find("h")[0], str):
        reading.kind, reading.leftmost_first = "an Ames incar file", True
        if pool := holder.find("pool"):
            reading.pool = [dense_label(line.text, line.where) for line in strings(pool, "pool")]
        if (reference := holder.find("refstate")) is not None:
            reading.reference = _bits(reference, "ref_state")
        return {"pool", "refstate"}
    for about in (holder.find("data"), holder):
        marks = ("hfarray",) if about is holder else ("hfarray", "qubitencoding")
        if isinstance(about, JsonMap) and any(map(about.find, marks)):
            reading.kind, reading.leftmost_first = "a symmer file", True
            if (reference := about.find("hfarray")) is not None:
                reading.reference = _bits(reference, "hf_array")
            return {"data", "hfarray"}
    return set()


def take_entry(key: str, value: Any, is_beside: bool, reading: Reading, choices: Choices) -> None:
    """Interpret an entry that stands next to the operator, and record the outcome in `reading`.

    The entry may give the number of qubits, a constant term or a qubit order. Any other entry is skipped,
    unless it could change the operator, which raises an `InputError`. `is_beside` is True if the entry's map
    holds the operator directly, and False if that map is further out.
    """
    plain, where = plain_name(key), f"the entry {shown(key)}"
    is_number = isinstance(value, str) and bool(re.match(r"[-+(]*+\.?\d", value))
    is_pair = isinstance(value, list) and 0 < len(value) <= 2 and bool(re.search(r"\d", shown(value)))
    could_matter = CHANGES_THE_OPERATOR.search(key) or (is_beside and roles_of([key]).coefficient)
    if plain in WIDTH_NAMES and is_number:
        reading.state_width(value, where)
    elif plain in _CONSTANT_NAMES and (is_number or is_pair):
        reading.terms.append(Term((), coefficient(value, where, choices.numerals), where))
        reading.notes.append(f"{where} is added as a constant")
    elif STATES_AN_ORDER.search(key) and not is_number and not isinstance(value, list):
        reading.stated_order = where
    elif could_matter and plain != "multiplicity" and (is_number or is_pair or value is True):
        if not (is_number and re.fullmatch(r"0(?:\.0*)?", value)):
            raise InputError(
                f"{where}, {shown(value)}, could change the operator. Work it into the terms, or if it does "
                f'not belong there, pass ignore=["{key}"].'
            )
    else:
        reading.skipped.append(where)


def read_document(text: str, choices: Choices) -> Reading:
    """Read the chosen operator, and the entries around it, from JSON or from a Python printout."""
    data, kind = parse(with_plain_keys(text))
    found = list(_operators(Found(data))) or [Found(data)]
    chosen = chosen_operator(found, choices.take_operator())
    content = chosen.data
    if isinstance(content, JsonMap):
        content = JsonMap(pair for pair in content if pair[0] not in choices.ignored)
    reading = read_operator(content, chosen.name or "the list", kind, choices)
    around = [(holder, {key}) for holder, key in zip(chosen.holders, chosen.keys, strict=True)]
    if columns := columns_in(content):
        around.append((content, set(columns)))
    for holder, own in around:
        if isinstance(holder, JsonMap):
            used = _take_conventions(holder, min(own), reading)
            for key, value in holder:
                if key not in own | choices.ignored and plain_name(key) not in used:
                    take_entry(key, value, holder is around[-1][0], reading, choices)
    if len(found) > 1:
        reading.kind += f" ({chosen.name}, of its {len(found)} operators)"
    return reading
