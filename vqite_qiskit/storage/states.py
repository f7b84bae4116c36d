"""Turns the state of any part into named arrays, and back. Nothing here knows what a state means."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from numbers import Number
from typing import Any, TypeVar, cast

import numpy as np
from scipy import sparse

from ..errors import InputError

State = TypeVar("State")
_SPARSE_PARTS = ("data", "indices", "indptr")


def _members(state: Any) -> dict[str, Any] | None:
    """Return the members of a dataclass, a tuple or a dictionary by name, or None for any other value."""
    if is_dataclass(state) and not isinstance(state, type):
        return {entry.name: getattr(state, entry.name) for entry in fields(state)}
    if type(state) is tuple:
        return {str(place): member for place, member in enumerate(state)}
    return dict(state) if type(state) is dict else None


def as_arrays(state: Any, name: str) -> dict[str, np.ndarray]:
    """Return each value in a state under the dotted path that leads to it. A None is left out."""
    if sparse.issparse(state):
        return {f"{name}.{part}": getattr(sparse.csr_array(state), part) for part in _SPARSE_PARTS}
    if (members := _members(state)) is None:
        return {} if state is None else {name: np.asarray(state)}
    arrays: dict[str, np.ndarray] = {}
    for key, member in members.items():
        arrays |= as_arrays(member, f"{name}.{key}")
    return arrays


def from_arrays(initial: State, name: str, arrays: Mapping[str, np.ndarray]) -> State:
    """Return the stored state in the shape of the `initial` one, which supplies any value not stored."""
    if (members := _members(initial)) is not None:
        values = {key: from_arrays(member, f"{name}.{key}", arrays) for key, member in members.items()}
        if is_dataclass(initial) and not isinstance(initial, type):
            return replace(initial, **values)
        return cast(State, values if isinstance(initial, dict) else tuple(values.values()))
    if f"{name}.indptr" in arrays:  # The value is a square, sparse matrix.
        data, indices, indptr = (arrays[f"{name}.{part}"] for part in _SPARSE_PARTS)
        return sparse.csr_array((data, indices, indptr), shape=2 * (len(indptr) - 1,))
    if name not in arrays:
        return initial
    stored: Any = arrays[name]
    return stored if stored.ndim else stored.item()


def check_restorable(state: Any, initial: Any, name: str) -> None:
    """Refuse a state that `from_arrays` would not give back as it is, so that no resumed run goes astray."""
    members, initial_members = _members(state), _members(initial)
    if members is not None and initial_members is not None and type(state) is type(initial):
        if members.keys() == initial_members.keys():
            for key, member in members.items():
                check_restorable(member, initial_members[key], f"{name}.{key}")
            return
    elif members is None and initial_members is None:
        is_array = sparse.issparse(state) or (isinstance(state, np.ndarray) and not state.dtype.hasobject)
        if is_array or isinstance(state, Number | np.bool_ | str) or (state is None and initial is None):
            return
    raise InputError(
        f"A run folder cannot store {name}, which began as {type(initial).__name__} and is now "
        f"{type(state).__name__}. A state must be a number, an array, or a dataclass or tuple of those, and "
        "must keep the members that initial_state gives it. A member may begin as None."
    )
