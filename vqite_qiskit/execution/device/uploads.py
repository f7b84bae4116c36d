"""Estimate how many bytes a job's circuits take to upload to IBM, and split a job that takes too many.

A row of a job is one run of circuits side by side on the chip, as in `schedule.Schedule`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# IBM has stated limits of 50 MB and 300 MB, and now states no limit. This value stays below the lower limit,
# with room for sizes that vary.
MOST_BYTES = 40_000_000
BYTES_A_VALUE = 11  # One parameter value is a float encoded in base 64.


class Sizes(NamedTuple):
    """A linear model of a circuit's upload size: `fixed` bytes, plus `a_gate` bytes for each gate."""

    fixed: float
    a_gate: float

    @classmethod
    def through(cls, gates: Sequence[int], sizes: Sequence[int]) -> "Sizes":
        """Fit the model to the gate counts and the sizes in bytes of the shortest and the longest circuit."""
        a_gate = max(sizes[1] - sizes[0], 0) / max(gates[1] - gates[0], 1)
        return cls(max(size - a_gate * count for count, size in zip(gates, sizes, strict=True)), a_gate)

    def of_rows(self, gates: np.ndarray, is_repeat: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return the bytes of each row, from its number of `gates` and its number of parameter `values`.

        A row that repeats the circuit of the previous row sends only its parameter values.
        """
        return ~is_repeat * (self.fixed + self.a_gate * gates) + BYTES_A_VALUE * values


# These are typical sizes without twirling. A rehearsal uses them, because it has no Runtime client to encode
# its circuits.
USUAL = Sizes(1500, 12)
# These sizes are far above the real ones. If a job stays below the limit with them, its circuits need not be
# encoded to find their real sizes.
GENEROUS, GENEROUS_IF_TWIRLED = Sizes(10_000, 60), Sizes(200_000, 2000)


def split(sizes: np.ndarray, alone: np.ndarray, most_rows: int) -> list[slice]:
    """Return slices of consecutive rows, one for each job, within `MOST_BYTES` and `most_rows`.

    `sizes` has the bytes of each row when it follows the previous row in the same job, and `alone` has the
    bytes of each row when it begins a job.
    """
    firsts, filled = [0], alone[0]
    for row in range(1, len(sizes)):
        filled += sizes[row]
        if filled > MOST_BYTES or row - firsts[-1] == most_rows:
            firsts.append(row)
            filled = alone[row]
    return [slice(first, stop) for first, stop in zip(firsts, [*firsts[1:], len(sizes)], strict=True)]
