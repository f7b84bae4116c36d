"""Schedules a measurement's circuits on a chip, and splits the schedule into jobs.

A *tile* is one of several sets of qubits that run circuits side by side. A *row* of the schedule puts one
circuit on each tile. A *block* is the shots that one tile takes in one row.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...measurement.table import Setting
from ..base import Calls
from ..batching import BLOCKS_PER_CIRCUIT, FEW_BLOCKS, block_size, share_blocks
from . import readout

# These constants are IBM's limits on one job, and its rule for the time that a job takes.
MOST_EXECUTIONS = 10_000_000
MOST_INSTRUCTIONS = 26_800_000  # This limits the weighted count of instructions on one qubit.
MOST_SECONDS = 3 * 3600 * 0.8
# An upload holds about this many gates. The estimate is used where the circuits are not at hand.
MOST_UPLOADED_GATES = 3_000_000
# A job costs this much before its first shot. IBM's formula has 2 s, but seven published bills from a
# Nighthawk chip show 2.8 to 3.1 s (github.com/SSIT-Q/gradvar-phoenix).
JOB_SECONDS = 3.0
# The measurement of a state without a Hamiltonian is planned with this many spare rows, so that its two
# calibration rows take a tenth of the shots.
ROWS_OF_A_READING = 20
# These replace a circuit's number for the readout calibrations of all 0 and of all 1.
CALIBRATIONS = (-2, -1)


class Schedule(NamedTuple):
    """Assigns circuit `rows[row, tile]` to each tile in each row. Every row runs for `shots` shots."""

    shots: int
    rows: np.ndarray


class Load(NamedTuple):
    """Describes what the rows of a schedule demand of the chip.

    Attributes:
        shots: The shots of each row.
        seconds: The duration of one shot of each row.
        gates: The most gates that one tile loads for one row.
        on_a_qubit: The most gates that one qubit loads for one row.
    """

    shots: int
    seconds: np.ndarray
    gates: int
    on_a_qubit: int

    def timed(self, parts: Sequence[slice]) -> list[tuple[slice, float]]:
        """Return each slice of rows together with the QPU seconds that it takes as one job."""
        return [(part, JOB_SECONDS + self.shots * float(self.seconds[part].sum())) for part in parts]

    def split_by_gates(self, tiles: int) -> list[slice]:
        """Return the rows of each job, split by the rule that runs stored in format 1 used."""
        most, rows = rows_per_job(self.shots, self.seconds.max(), self.gates, tiles), len(self.seconds)
        return [slice(first, min(first + most, rows)) for first in range(0, rows, most)]


def least_total(circuits: int, tiles: int, mitigated: bool) -> int:
    """Return the fewest shots that run each circuit once, with three more rows for readout mitigation."""
    return (-(-circuits // tiles) + 3 * mitigated) * tiles


def _side_by_side(settings: Sequence[Setting], blocks: np.ndarray) -> np.ndarray:
    """Return the circuit of each block in order, with the blocks of two opposite shifts alternating.

    `blocks` is the number of blocks of each circuit. Neighbouring blocks mostly land on the same tile, so
    that a tile's own bias cancels in the parameter-shift difference E⁺ - E⁻.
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
    """Return the schedule that runs the circuits of all the calls on the tiles.

    The circuits of all plans are numbered consecutively. The shots for readout calibration come out of the
    same total.
    """
    plan, shots = calls[0][0], np.concatenate([own for _, own in calls])
    settings = [setting for own, _ in calls for setting in own.table.settings]
    spare_rows = 2 if plan.terms else ROWS_OF_A_READING
    size = block_size(
        shots,
        tiles,
        largest,
        spare_rows * mitigated,
        FEW_BLOCKS if plan.is_slow_to_load or calls[1:] else BLOCKS_PER_CIRCUIT,
    )
    rows = int(shots.sum()) // (size * tiles)
    spare = (rows - -(-len(shots) // tiles)) // 2
    each = min(max(round(readout.SHARE * rows), 1), spare) if mitigated else 0
    blocks = share_blocks(shots, size, (rows - 2 * each) * tiles)
    # The tiles are shuffled, so that over the steps no circuit keeps one tile's bias.
    grid = _side_by_side(settings, blocks).reshape(tiles, -1).T[:, rng.permutation(tiles)]
    return Schedule(size, np.vstack([np.repeat(CALIBRATIONS, each * tiles).reshape(-1, tiles), grid]))


def rows_that_run(shots: int, shot_seconds: float, gates: int) -> int:
    """Return how many rows fit within IBM's limits on one job, which is taken to be at least one.

    `gates` is the most gates that one qubit has in a row. No gate weighs more than 5 instructions, and the
    start and the end of a row weigh 60.
    """
    limits = (
        MOST_EXECUTIONS // shots,
        MOST_SECONDS // (shots * shot_seconds),
        MOST_INSTRUCTIONS // (5 * gates + 60),
    )
    return max(int(min(limits)), 1)


def rows_per_job(shots: int, shot_seconds: float, gates: int, tiles: int) -> int:
    return max(min(rows_that_run(shots, shot_seconds, gates), MOST_UPLOADED_GATES // (gates * tiles)), 1)
