"""How many bytes a job's circuits take on their way to IBM, and where to split a job that takes too many."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# IBM has named 50 MB and 300 MB, and now names no limit. The lower holds, with room for sizes that vary.
MOST_BYTES = 40_000_000
BYTES_A_VALUE = 11  # a float in base 64


class Sizes(NamedTuple):
    """The bytes of a circuit are a line in its gates."""

    fixed: float
    a_gate: float

    @classmethod
    def through(cls, gates: Sequence[int], sizes: Sequence[int]) -> "Sizes":
        """From the shortest and the longest circuit."""
        a_gate = max(sizes[1] - sizes[0], 0) / max(gates[1] - gates[0], 1)
        return cls(max(size - a_gate * count for count, size in zip(gates, sizes, strict=True)), a_gate)

    def of_rows(self, gates: np.ndarray, is_repeat: np.ndarray, values: np.ndarray) -> np.ndarray:
        """A row that repeats the circuit before it sends only the `values` of its parameters."""
        return ~is_repeat * (self.fixed + self.a_gate * gates) + BYTES_A_VALUE * values


USUAL = Sizes(1500, 12)  # without twirling, for a rehearsal, which has no client to weigh its circuits
# Far above the real sizes, so that a job below the limit by these need not be weighed.
GENEROUS, GENEROUS_IF_TWIRLED = Sizes(10_000, 60), Sizes(200_000, 2000)


def split(sizes: np.ndarray, alone: np.ndarray, most_rows: int) -> list[slice]:
    """Runs of rows within both limits. `alone` is the size of each row where it begins a job."""
    firsts, filled = [0], alone[0]
    for row in range(1, len(sizes)):
        filled += sizes[row]
        if filled > MOST_BYTES or row - firsts[-1] == most_rows:
            firsts.append(row)
            filled = alone[row]
    return [slice(first, stop) for first, stop in zip(firsts, [*firsts[1:], len(sizes)], strict=True)]
