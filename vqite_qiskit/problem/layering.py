"""Describes an ansatz to which a run can add layers, one depth at a time."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from .program import Program
from .sectors import SpinSector, sector_from_json

_BY_DEPTH: Any = ("layers", "sizes", "words", "gains", "restarts")


@dataclass(frozen=True)
class Layering:
    """The depths at which one layered circuit can run, beginning with the current depth.

    The circuit's parameters are ordered by layer, so each depth uses the first so many of them.

    Attributes:
        layers, sizes: The number of layers and the number of parameters at each depth.
        unit: The word for one layer in messages to the user.
        words: For each depth, a phrase that says what the layers are made of, and which symmetries of H they
            keep and break.
        gains: The estimated drop in energy from each later depth, in units of the energy scale of H.
        restarts: The starting parameters of each depth. An entry is empty if that depth continues from the
            state of the previous depth.
        classes: A class number for each parameter. Parameters of the same class may move together. The tuple
            is empty if no parameters are tied.
        is_open: Whether the user has left the depth open, so that an earlier run's ansatz may replace this
            ansatz.
        trial_energy: The final energy of the classical trial that chose this ansatz, without the constant
            term of H.
        sector: The symmetry sector that the user has asked for, which the exact reference keeps to.
        is_trained: Whether the `restarts` are the angles that the trial has optimized.
        has_open_shape: Whether the user has left the shape open, so that staircases may replace this ansatz.
    """

    layers: tuple[int, ...]
    sizes: tuple[int, ...]
    unit: str
    words: tuple[str, ...]
    gains: tuple[float, ...]
    restarts: tuple[tuple[float, ...], ...]
    classes: tuple[int, ...] = ()
    is_open: bool = False
    trial_energy: float | None = None
    sector: SpinSector = ()
    is_trained: bool = False
    has_open_shape: bool = False

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> "Layering":
        rows: dict[str, Any] = {
            name: tuple(record[name]) for name in ("layers", "sizes", "words", "gains", "classes")
        }
        rows["restarts"] = tuple(map(tuple, record["restarts"]))
        rows["sector"] = sector_from_json(record.get("sector", ()))
        return cls(**record | rows)

    def deepened(self, theta: np.ndarray) -> np.ndarray:
        """Return the starting parameters of the next depth, given the parameters `theta` of this depth."""
        depth = self.sizes.index(len(theta)) + 1
        return np.array(self.restarts[depth] or np.pad(theta, (0, self.sizes[depth] - len(theta))))

    def from_size(self, size: int) -> "Layering":
        """Return a copy that begins at the depth with `size` parameters."""
        later = slice(self.sizes.index(size), None)
        return replace(self, **{name: getattr(self, name)[later] for name in _BY_DEPTH})

    def with_only(self, is_kept: np.ndarray, remark: str) -> "Layering":
        """Return the layering of the same circuit with only the parameters that `is_kept` marks.

        The `remark` is appended to the description of every depth.
        """

        def kept(row: tuple[Any, ...]) -> tuple[Any, ...]:
            return tuple(compress(row, is_kept))

        return replace(
            self,
            sizes=tuple(int(is_kept[:size].sum()) for size in self.sizes),
            words=tuple(f"{words} {remark}" for words in self.words),
            restarts=tuple(map(kept, self.restarts)),
            classes=kept(self.classes),
        )

    def describe(self, size: int) -> str:
        """Return a phrase for the user that describes the depth with `size` parameters."""
        layers, words = (row[self.sizes.index(size)] for row in (self.layers, self.words))
        return f"{layers} {self.unit}{'s' * (layers != 1)} {words}"


class Choice(NamedTuple):
    """Holds the chosen circuit at its greatest depth, its possible depths, and its initial parameters."""

    deepest: Program
    layering: Layering
    start: np.ndarray
