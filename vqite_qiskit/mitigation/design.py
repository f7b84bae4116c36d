"""Shares the shots of a measurement with gate-error correction among bases, noise scales and twirls.

A tile is a set of the chip's qubits that runs its own copy of a circuit. A **row** runs one folded circuit on
every tile, each tile with its own twirl, and all rows have the same number of shots. A **round** of a basis
has rows for the calibration and for every fitted scale. One round on one tile is a **replicate**, which gives
a complete correction of its own.
"""

from math import ceil, inf
from typing import NamedTuple

import numpy as np

from ..allocation.shares import share_out
from .folding import GROUP

CALIBRATION = 0  # At this scale the circuit has no gates, so only readout errors are left.
WITNESS = 2  # This scale runs a circuit whose outcome is known, which tells a lost signal from a true zero.
# The largest scale fixes the slope with few shots, and the middle scale shows whether the decay bends.
FITTED = (1, 3, 7)
SCALES = (CALIBRATION, WITNESS, *FITTED)
_GROUPS_IN_A_ROUND = {CALIBRATION: 1, 1: 4, 3: 2, 7: 1}
_ROWS_IN_A_ROUND = GROUP * sum(_GROUPS_IN_A_ROUND.values())
# This many replicates are wanted over all bases. Their scatter then gives the error to about 13%.
REPLICATES = 32
# From `WIDE` qubits on, fewer replicates are used. A twirl's own errors then average out along the circuit,
# and each row is costly to upload.
WIDE, REPLICATES_IF_WIDE = 40, 12
# Rounds are added so that an average basis can get up to this many times as many as the basis with the
# fewest.
MOST_UNEVEN = 3.0
# Twirls are added only while a row keeps this many shots. Below that, more twirls cost more to load than they
# gain.
AMPLE_SHOTS = 100
FEWEST_SHOTS = 8  # A row needs at least this many shots.


class Group(NamedTuple):
    """A set of `GROUP` consecutive rows of one circuit, whose twirls cancel each other's coherent errors."""

    basis: int
    scale: int
    round: int

    @property
    def template(self) -> int:
        """Return the index of this group's circuit in `Folds.templates`."""
        return self.basis * len(SCALES) + SCALES.index(self.scale)


class Design(NamedTuple):
    """The rows that one corrected measurement runs, listed by group in the order in which they run."""

    groups: list[Group]
    tiles: int
    shots: int  # Each row gets this many shots on each tile.

    @property
    def rounds(self) -> int:
        return sum(group.scale == CALIBRATION for group in self.groups)

    @property
    def templates(self) -> np.ndarray:
        """Return, for each row, the index of its circuit in `Folds.templates`."""
        return np.repeat([group.template for group in self.groups], GROUP)


def shares_of_shots() -> dict[int, float]:
    """Return the share of a round's shots that each scale gets. The few shots of the witness are left out."""
    return {scale: GROUP * groups / _ROWS_IN_A_ROUND for scale, groups in _GROUPS_IN_A_ROUND.items()}


def least_total(bases: int, tiles: int) -> int:
    """Return the fewest shots that pay for one round and the witness in every basis, on every tile."""
    return bases * (_ROWS_IN_A_ROUND + GROUP) * tiles * FEWEST_SHOTS


def make_design(shots: np.ndarray, tiles: int, largest: int, width: int, most_rounds: float = inf) -> Design:
    """Return a design that spends at most the sum of `shots`, with each basis near its entry in `shots`.

    No row gets more than `largest` shots. `width` is the number of qubits of the state. `most_rounds`
    limits the rounds of all bases together, as long as each basis keeps one.
    """
    bases, each_tile = len(shots), int(shots.sum()) // tiles
    ample = (each_tile // AMPLE_SHOTS - bases * GROUP) // _ROWS_IN_A_ROUND
    replicates = REPLICATES if width < WIDE else REPLICATES_IF_WIDE
    # There must be enough rounds for whole numbers of them to follow the uneven shares of the bases.
    unevenness = min(shots.mean() / shots.min(), MOST_UNEVEN)
    wanted = min(round(max(replicates / tiles, 2 * bases / tiles, bases * unevenness)), ample, most_rounds)
    total_rounds = max(int(wanted), bases, ceil(each_tile / (largest * _ROWS_IN_A_ROUND)))
    rounds = share_out(shots.astype(float), total_rounds, np.ones(bases, dtype=np.int64))
    # The groups run round by round, so that a drift of the device affects all scales alike.
    groups = [Group(basis, WITNESS, 0) for basis in range(bases)] + [
        Group(basis, scale, number)
        for number in range(rounds.max())
        for basis in np.flatnonzero(rounds > number).tolist()
        for scale, times in _GROUPS_IN_A_ROUND.items()
        for _ in range(times)
    ]
    return Design(groups, tiles, each_tile // (GROUP * len(groups)))
