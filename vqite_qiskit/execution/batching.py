"""Unequal shots on a Sampler that takes one shot count a job: blocks of equal size, and repeated rows."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit

from ..allocation.shares import share_out
from ..errors import RunError
from ..measurement.circuits import REGISTER

Pub = tuple[QuantumCircuit, np.ndarray]  # a circuit and its rows of values
BLOCKS_PER_CIRCUIT = 4  # on average: enough to follow the allocation, and few enough to load quickly
FEW_BLOCKS = 2  # where circuits are slow to load, or several measurements share a job


def block_size(
    shots: np.ndarray,
    tiles: int = 1,
    largest: int = 2**53,
    spare_rows: int = 0,
    blocks: int = BLOCKS_PER_CIRCUIT,
) -> int:
    """Rows of one block on each tile then use 99% to 100% of the shots, if there are 100 shots a tile."""
    total, least = int(shots.sum()), int(shots.min())
    if tiles == 1 and not spare_rows and least == shots.max() <= largest:
        return least
    rows = -(-blocks * len(shots) // tiles) + spare_rows
    size = max(min(total // (rows * tiles), largest), 1)
    if tiles == 1 and 2 * (whole := least // -(-least // size)) >= size:
        size = whole  # the floor is then a whole number of blocks
    while size > 1 and 100 * (total % (size * tiles)) > total:
        size = max(min(total // ((total // (size * tiles) + 1) * tiles), size - 1), 1)
    return size


def share_blocks(shots: np.ndarray, size: int, blocks: int) -> np.ndarray:
    """How many of the `blocks` each circuit gets."""
    least = max(min(int(shots.min()) // size, blocks // len(shots)), 1)
    return share_out(shots.astype(float), blocks, np.full(len(shots), least))


def as_pubs(circuit: QuantumCircuit, rows: np.ndarray) -> list[Pub]:
    """A circuit without parameters would run once however many rows it has, so it is repeated."""
    return [(circuit, rows)] if circuit.num_parameters else [(circuit, np.zeros((1, 0)))] * len(rows)


def sampler_input(pubs: Sequence[Pub]) -> list[tuple[Any, ...]]:
    return [(circuit, rows) if circuit.num_parameters else (circuit,) for circuit, rows in pubs]


def rows_of(result: Any, pubs: Sequence[Pub]) -> Iterator[np.ndarray]:
    """For each row that was sent, its shots as bytes with bit 0 first. Twirling may change their number."""
    if len(result) != len(pubs):
        raise RunError(f"The sampler returned {len(result)} results for {len(pubs)} circuits.")
    for outcome, (_, rows) in zip(result, pubs, strict=True):
        bits = outcome.data[REGISTER]
        if bits.size != len(rows):
            raise RunError(f"The sampler returned {bits.size} rows for a circuit that had {len(rows)}.")
        yield from bits.array.reshape(len(rows), bits.num_shots, -1)[:, :, ::-1]


def count_outcomes(shots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows of bytes, and how often each came."""
    if shots.shape[1] == 1:
        counts = np.bincount(shots[:, 0])
        return np.flatnonzero(counts).astype(np.uint8)[:, None], counts[counts > 0]
    return np.unique(shots, axis=0, return_counts=True)
