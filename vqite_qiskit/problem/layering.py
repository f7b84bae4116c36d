"""An ansatz that deepens, layer by layer."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

_BY_DEPTH: Any = ("layers", "sizes", "words", "gains", "restarts")


@dataclass(frozen=True)
class Layering:
    """The depths of one circuit, from the present one on. Its parameters go by their layers.

    Attributes:
        layers, sizes: The numbers of layers and of parameters, at each depth.
        unit: What a layer is called.
        words: At each depth, what the layers are made of, and which symmetries of H they keep and break.
        gains: About what each later depth would gain, in units of the scale of H.
        restarts: The parameters with which each depth begins, or none where it keeps the state before it.
        classes: For each parameter a number, which those share that may move as one. Or none.
        is_open: Whether the user has left the depth open, so that an earlier run's ansatz may take its place.
        trial_energy: Where the classical trial that chose this ansatz ended, without H's constant.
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

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> "Layering":
        rows: dict[str, Any] = {
            name: tuple(record[name]) for name in ("layers", "sizes", "words", "gains", "classes")
        }
        rows["restarts"] = tuple(map(tuple, record["restarts"]))
        return cls(**record | rows)

    def deepened(self, theta: np.ndarray) -> np.ndarray:
        """The first parameters of the next depth."""
        depth = self.sizes.index(len(theta)) + 1
        return np.array(self.restarts[depth] or np.pad(theta, (0, self.sizes[depth] - len(theta))))

    def from_size(self, size: int) -> "Layering":
        """Without the depths before the one with so many parameters."""
        later = slice(self.sizes.index(size), None)
        return replace(self, **{name: getattr(self, name)[later] for name in _BY_DEPTH})

    def with_only(self, is_kept: np.ndarray, remark: str) -> "Layering":
        """Of the same circuit without some of its parameters."""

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
        """The ansatz with this number of parameters."""
        layers, words = (row[self.sizes.index(size)] for row in (self.layers, self.words))
        return f"{layers} {self.unit}{'s' * (layers != 1)} {words}"
