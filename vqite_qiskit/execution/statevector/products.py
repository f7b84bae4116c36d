"""Compute the inner products of a few very long rows, a case in which BLAS is slow and threads badly."""

import numpy as np

from .kernels import copy, in_threads, kernel
from .lanes import LANES, TILE_COLUMNS, TILE_ROWS, add_tile

CHUNK = 256  # This many columns are processed at a time, so that the rows in use stay in the L1 cache.
PADDING = 8  # Each row is padded by this many entries. Otherwise all rows would map to the same cache lines.
LINE = 64  # A cache line has this many bytes.
MOST_ROWS = 200  # With more rows than this, BLAS is faster.


@kernel
def _over_chunks(chunks: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return the matrix of inner products of the rows, summed over only the given chunks of columns."""
    size = len(rows)
    down, across = -(-size // TILE_ROWS), -(-size // TILE_COLUMNS)
    room = np.zeros((size + TILE_COLUMNS + 1) * (CHUNK + PADDING))
    room = room[-np.int64(room.ctypes.data) % LINE // room.itemsize :]
    part = room[: (size + TILE_COLUMNS) * (CHUNK + PADDING)].reshape((-1, CHUNK + PADDING))
    sums = np.zeros((down, across, TILE_ROWS, TILE_COLUMNS, LANES))
    for chunk in chunks:
        for row in range(size):
            copy(rows[row, chunk * CHUNK : (chunk + 1) * CHUNK], part[row])
        for i in range(down):
            for j in range(min((TILE_ROWS * (i + 1) - 1) // TILE_COLUMNS + 1, across)):
                add_tile(part, TILE_ROWS * i, TILE_COLUMNS * j, CHUNK, sums[i, j])
    out = np.empty((size, size))
    for i in range(size):
        for j in range(i + 1):
            total = 0.0
            for lane in range(LANES):
                total += sums[i // TILE_ROWS, j // TILE_COLUMNS, i % TILE_ROWS, j % TILE_COLUMNS, lane]
            out[i, j] = out[j, i] = total
    return out


def inner_products(rows: np.ndarray) -> np.ndarray:
    """Return `rows @ rows.T` for real rows whose length is a power of two."""
    size, length = rows.shape
    if size > MOST_ROWS or length < 16 * CHUNK:
        return rows @ rows.T
    parts = in_threads(lambda own: _over_chunks(own, rows), np.arange(length // CHUNK), length)
    return sum(parts[1:], parts[0])
