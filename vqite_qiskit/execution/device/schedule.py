"""Which circuit stands on which tile in each row of a measurement, and how the rows fall into jobs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...measurement.table import Setting
from ..base import Calls
from ..batching import BLOCKS_PER_CIRCUIT, FEW_BLOCKS, block_size, share_blocks
from . import readout

# IBM's limits on one job, and its rule for the time that a job takes.
MOST_EXECUTIONS = 10_000_000
MOST_INSTRUCTIONS = 26_800_000  # on one qubit, by weight
MOST_SECONDS = 3 * 3600 * 0.8
MOST_UPLOADED_GATES = 3_000_000  # about what an upload holds, for where the circuits are not at hand
JOB_SECONDS = 2.0
ROWS_OF_A_READING = 20  # of a state with no H, so that its two rows of calibration take a tenth of the shots
CALIBRATIONS = (-2, -1)  # stand where a circuit's number would, for all 0 and all 1


class Schedule(NamedTuple):
    """Every row runs for `shots` shots, with circuit `rows[row, tile]` on each tile."""

    shots: int
    rows: np.ndarray


class Load(NamedTuple):
    """What the rows of a schedule ask of the chip."""

    shots: int
    seconds: np.ndarray  # of one shot of each row
    gates: int  # the most that one tile loads for a row
    on_a_qubit: int  # the same for one qubit

    def timed(self, parts: Sequence[slice]) -> list[tuple[slice, float]]:
        """With the QPU seconds of each, as a job."""
        return [(part, JOB_SECONDS + self.shots * float(self.seconds[part].sum())) for part in parts]

    def split_by_gates(self, tiles: int) -> list[slice]:
        """As format 1 split its jobs."""
        most, rows = rows_per_job(self.shots, self.seconds.max(), self.gates, tiles), len(self.seconds)
        return [slice(first, min(first + most, rows)) for first in range(0, rows, most)]


def least_total(circuits: int, tiles: int, mitigated: bool) -> int:
    return (-(-circuits // tiles) + 3 * mitigated) * tiles


def _side_by_side(settings: Sequence[Setting], blocks: np.ndarray) -> np.ndarray:
    """The blocks in order, with those of two opposite shifts alternating.

    Neighbours mostly share a tile, so that a tile's own bias cancels in E⁺ - E⁻.
    """
    circuits = np.repeat(np.arange(len(blocks)), blocks)
    within = (np.arange(len(circuits)) - np.repeat(np.cumsum(blocks) - blocks, blocks) + 0.5) / blocks[
        circuits
    ]
    pair = np.arange(len(blocks)) - np.array([setting.shift < 0 for setting in settings])
    return circuits[np.lexsort((within, pair[circuits]))]


def make_schedule(
    calls: Calls,
    tiles: int,
    mitigated: bool,
    largest: int,
    rng: np.random.Generator,
) -> Schedule:
    """The circuits of all plans are numbered in a row. Calibration comes out of the same total."""
    plan, shots = calls[0][0], np.concatenate([own for _, own in calls])
    settings = [setting for own, _ in calls for setting in own.table.settings]
    spare_rows = 2 if plan.terms else ROWS_OF_A_READING
    size = block_size(
        shots,
        tiles,
        largest,
        spare_rows * mitigated,
        FEW_BLOCKS if plan.shared or calls[1:] else BLOCKS_PER_CIRCUIT,
    )
    rows = int(shots.sum()) // (size * tiles)
    spare = (rows - -(-len(shots) // tiles)) // 2
    each = min(max(round(readout.SHARE * rows), 1), spare) if mitigated else 0
    blocks = share_blocks(shots, size, (rows - 2 * each) * tiles)
    # The tiles are shuffled, so that over the steps no circuit keeps one tile's bias.
    grid = _side_by_side(settings, blocks).reshape(tiles, -1).T[:, rng.permutation(tiles)]
    return Schedule(size, np.vstack([np.repeat(CALIBRATIONS, each * tiles).reshape(-1, tiles), grid]))


def rows_that_run(shots: int, shot_seconds: float, gates: int) -> int:
    """`gates` is the most that one qubit has in a row. None weighs over 5, and a row's start and end 60."""
    limits = (
        MOST_EXECUTIONS // shots,
        MOST_SECONDS // (shots * shot_seconds),
        MOST_INSTRUCTIONS // (5 * gates + 60),
    )
    return max(int(min(limits)), 1)


def rows_per_job(shots: int, shot_seconds: float, gates: int, tiles: int) -> int:
    return max(min(rows_that_run(shots, shot_seconds, gates), MOST_UPLOADED_GATES // (gates * tiles)), 1)
