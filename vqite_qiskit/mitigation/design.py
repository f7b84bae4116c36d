"""How the shots of a corrected reading are shared among bases, scales and twirls.

A **row** runs one folded circuit on every tile, each with its own twirl, and all rows have the same shots. A
**round** of a basis holds every scale. One round on one tile is a **replicate**: a whole correction of its
own.
"""

from math import ceil
from typing import NamedTuple

import numpy as np

from ..allocation.shares import share_out
from .folding import GROUP

CALIBRATION = 0  # the scale with no gates, at which only readout errors are left
WITNESS = 2  # the scale of a circuit whose answer is known, which tells a lost signal from a true zero
# A far scale fixes the slope with few shots, and the one between shows whether the decay bends.
FITTED = (1, 3, 7)
SCALES = (CALIBRATION, WITNESS, *FITTED)
_GROUPS_IN_A_ROUND = {CALIBRATION: 1, 1: 4, 3: 2, 7: 1}
_ROWS_IN_A_ROUND = GROUP * sum(_GROUPS_IN_A_ROUND.values())
REPLICATES = 32  # over all bases; their scatter then gives the error to about 13%
# From so many qubits on, a twirl's own errors average out along the circuit, and each row is dear to upload.
WIDE, REPLICATES_IF_WIDE = 40, 12
MOST_UNEVEN = 3.0  # the rounds of an average basis, over those of the least
AMPLE_SHOTS = 100  # in a row; below that, more twirls cost more to load than they gain
FEWEST_SHOTS = 8  # in a row


class Group(NamedTuple):
    """`GROUP` rows in a line, whose twirls balance."""

    basis: int
    scale: int
    round: int

    @property
    def template(self) -> int:
        return self.basis * len(SCALES) + SCALES.index(self.scale)


class Design(NamedTuple):
    groups: list[Group]
    tiles: int
    shots: int  # of each row on each tile

    @property
    def templates(self) -> np.ndarray:
        """The number of each row's circuit."""
        return np.repeat([group.template for group in self.groups], GROUP)


def least_total(bases: int, tiles: int) -> int:
    return bases * (_ROWS_IN_A_ROUND + GROUP) * tiles * FEWEST_SHOTS


def make_design(shots: np.ndarray, tiles: int, largest: int, width: int) -> Design:
    """Within the sum of `shots`, with each basis near its share, and no row above `largest`."""
    bases, each_tile = len(shots), int(shots.sum()) // tiles
    ample = (each_tile // AMPLE_SHOTS - bases * GROUP) // _ROWS_IN_A_ROUND
    replicates = REPLICATES if width < WIDE else REPLICATES_IF_WIDE
    unevenness = min(shots.mean() / shots.min(), MOST_UNEVEN)  # whole rounds must be able to follow it
    wanted = min(round(max(replicates / tiles, 2 * bases / tiles, bases * unevenness)), ample)
    total_rounds = max(wanted, bases, ceil(each_tile / (largest * _ROWS_IN_A_ROUND)))
    rounds = share_out(shots.astype(float), total_rounds, np.ones(bases, dtype=np.int64))
    # Round by round, so that a drift of the device meets all scales alike.
    groups = [Group(basis, WITNESS, 0) for basis in range(bases)] + [
        Group(basis, scale, number)
        for number in range(rounds.max())
        for basis in np.flatnonzero(rounds > number).tolist()
        for scale, times in _GROUPS_IN_A_ROUND.items()
        for _ in range(times)
    ]
    return Design(groups, tiles, each_tile // (GROUP * len(groups)))
