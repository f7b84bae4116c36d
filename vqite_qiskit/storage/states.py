"""Any part's state as named arrays, and back. Nothing here knows what a state means."""

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar, cast

import numpy as np
from scipy import sparse

State = TypeVar("State")
_SPARSE_PARTS = ("data", "indices", "indptr")


def as_arrays(state: Any, name: str) -> dict[str, np.ndarray]:
    """Each field goes under the dotted path that leads to it. One that is None is left out."""
    if sparse.issparse(state):
        return {f"{name}.{part}": getattr(sparse.csr_array(state), part) for part in _SPARSE_PARTS}
    if isinstance(state, tuple):
        return dict(ChainMap(*(as_arrays(own, f"{name}.{place}") for place, own in enumerate(state))))
    if not is_dataclass(state):
        return {} if state is None else {name: np.asarray(state)}
    arrays: dict[str, np.ndarray] = {}
    for entry in fields(state):
        arrays |= as_arrays(getattr(state, entry.name), f"{name}.{entry.name}")
    return arrays


def from_arrays(initial: State, name: str, arrays: Mapping[str, np.ndarray]) -> State:
    """The stored state, in the shape of the `initial` one, whose values stand where none is stored."""
    if is_dataclass(initial) and not isinstance(initial, type):
        values = {
            entry.name: from_arrays(getattr(initial, entry.name), f"{name}.{entry.name}", arrays)
            for entry in fields(initial)
        }
        return replace(initial, **values)
    if isinstance(initial, tuple):
        return cast(State, tuple(from_arrays(own, f"{name}.{i}", arrays) for i, own in enumerate(initial)))
    if f"{name}.indptr" in arrays:  # a square, sparse matrix
        data, indices, indptr = (arrays[f"{name}.{part}"] for part in _SPARSE_PARTS)
        return sparse.csr_array((data, indices, indptr), shape=2 * (len(indptr) - 1,))
    if name not in arrays:
        return initial
    stored: Any = arrays[name]
    return stored if stored.ndim else stored.item()
