"""The inner products of a few very long rows, on which BLAS is slow and uses its threads badly."""

import numba
import numpy as np

from .kernels import in_threads, kernel

CHUNK = 256  # columns, so that the rows of a tile stay in the first cache
PADDING = 8  # of a row, without which all would fall on the same lines of the cache
TILE = 3  # rows by rows, whose nine sums and six factors fill the registers
MOST_ROWS = 200  # from there on BLAS is faster


@numba.njit(cache=True, nogil=True, fastmath={"contract", "reassoc"})
def _add_tile(part: np.ndarray, i: int, j: int, out: np.ndarray) -> None:
    a0, a1, a2, b0, b1, b2 = part[i], part[i + 1], part[i + 2], part[j], part[j + 1], part[j + 2]
    s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = 0.0
    for k in range(CHUNK):
        s00, s01, s02 = s00 + a0[k] * b0[k], s01 + a0[k] * b1[k], s02 + a0[k] * b2[k]
        s10, s11, s12 = s10 + a1[k] * b0[k], s11 + a1[k] * b1[k], s12 + a1[k] * b2[k]
        s20, s21, s22 = s20 + a2[k] * b0[k], s21 + a2[k] * b1[k], s22 + a2[k] * b2[k]
    for place, total in enumerate((s00, s01, s02, s10, s11, s12, s20, s21, s22)):
        out[i + place // TILE, j + place % TILE] += total


@kernel
def _over_chunks(chunks: np.ndarray, rows: np.ndarray) -> np.ndarray:
    size = TILE * -(-len(rows) // TILE)
    out, part = np.zeros((size, size)), np.zeros((size, CHUNK + PADDING))
    for chunk in chunks:
        for row in range(len(rows)):
            source, target = rows[row, chunk * CHUNK :], part[row]
            for k in range(CHUNK):
                target[k] = source[k]
        for i in range(0, size, TILE):
            for j in range(0, i + 1, TILE):
                _add_tile(part, i, j, out)
    for i in range(size):
        for j in range(i):
            out[j, i] = out[i, j]
    return out


def inner_products(rows: np.ndarray) -> np.ndarray:
    """Of real rows, whose length is a power of two."""
    size, length = rows.shape
    if size > MOST_ROWS or length < 16 * CHUNK:
        return rows @ rows.T
    parts = in_threads(lambda own: _over_chunks(own, rows), np.arange(length // CHUNK), length)
    return sum(parts[1:], parts[0])[:size, :size]
