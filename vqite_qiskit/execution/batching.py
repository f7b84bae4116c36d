"""Helpers that give circuits unequal shots on a Sampler, which takes only one shot count for a job.

The shots are divided into **blocks** of equal size. A **row** is one set of parameter values for a circuit,
and runs for one block. A circuit that needs more shots has its row repeated.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit

from ..allocation.shares import share_out
from ..errors import RunError
from ..measurement.circuits import REGISTER

# A PUB, the Sampler's unit of input, is a circuit with its rows of parameter values.
Pub = tuple[QuantumCircuit, np.ndarray]
# A circuit gets this many blocks on average. That is enough to follow the shot allocation, and few enough for
# the job to load quickly.
BLOCKS_PER_CIRCUIT = 4
# This smaller average is used where circuits are slow to load, or several measurements share a job.
FEW_BLOCKS = 2


def block_size(
    shots: np.ndarray,
    tiles: int = 1,
    largest: int = 2**53,
    spare_rows: int = 0,
    blocks: int = BLOCKS_PER_CIRCUIT,
) -> int:
    """Return the number of shots in one block.

    Whole rows, each with one block on every tile, then use 99% to 100% of the total shots, provided that
    there are at least 100 shots for each tile.

    Args:
        shots: The shots that each circuit should get.
        tiles: The number of circuits that run side by side on a chip.
        largest: The upper limit on the block size.
        spare_rows: The number of rows to allow for other uses, such as readout calibration.
        blocks: The number of blocks that a circuit should get on average.
    """
    total, least = int(shots.sum()), int(shots.min())
    if tiles == 1 and not spare_rows and least == shots.max() <= largest:
        return least
    rows = -(-blocks * len(shots) // tiles) + spare_rows
    size = max(min(total // (rows * tiles), largest), 1)
    if tiles == 1 and 2 * (whole := least // -(-least // size)) >= size:
        size = whole  # The smallest allocation is then close to a whole number of blocks.
    while size > 1 and 100 * (total % (size * tiles)) > total:
        size = max(min(total // ((total // (size * tiles) + 1) * tiles), size - 1), 1)
    return size


def share_blocks(shots: np.ndarray, size: int, blocks: int) -> np.ndarray:
    """Return how many of the `blocks` each circuit gets: about in proportion to its shots, and at least 1."""
    least = max(min(int(shots.min()) // size, blocks // len(shots)), 1)
    return share_out(shots.astype(float), blocks, np.full(len(shots), least))


def as_pubs(circuit: QuantumCircuit, rows: np.ndarray) -> list[Pub]:
    """Return the PUBs that run the circuit once for each row of parameter values.

    A circuit without parameters would run only once however many rows it had, so it gets one PUB per row.
    """
    return [(circuit, rows)] if circuit.num_parameters else [(circuit, np.zeros((1, 0)))] * len(rows)


def sampler_input(pubs: Sequence[Pub]) -> list[tuple[Any, ...]]:
    return [(circuit, rows) if circuit.num_parameters else (circuit,) for circuit, rows in pubs]


def rows_of(result: Any, sent: int) -> Iterator[np.ndarray]:
    """Yield the shots of each row that was sent, as an array of bytes for each shot, with bit 0 first.

    `sent` is the number of those rows. Their grouping into PUBs is read from the result, since an earlier
    release may have sent the job. So is the number of shots, because twirling may change it.
    """
    arrays = [outcome.data[REGISTER] for outcome in result]
    if (returned := sum(bits.size for bits in arrays)) != sent:
        raise RunError(f"The sampler returned {returned} rows of results, and was sent {sent}.")
    for bits in arrays:
        yield from bits.array.reshape(bits.size, bits.num_shots, -1)[:, :, ::-1]


def count_outcomes(shots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct outcomes among the shots, each as a row of bytes, and the count of each outcome."""
    if shots.shape[1] == 1:
        counts = np.bincount(shots[:, 0])
        return np.flatnonzero(counts).astype(np.uint8)[:, None], counts[counts > 0]
    return np.unique(shots, axis=0, return_counts=True)
