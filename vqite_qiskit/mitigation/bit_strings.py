"""Corrects the counts of whole bit strings for readout errors."""

import numpy as np

from ..allocation.shares import share_out
from ..measurement.tally import Counts


def _partners(strings: np.ndarray, bit: int) -> np.ndarray:
    """Return, for each bit string, the index of the string with `bit` flipped, or -1 if that is absent."""
    flipped = strings.copy()
    flipped[:, bit // 8] ^= 1 << bit % 8
    keys, wanted = (
        np.ascontiguousarray(rows).view(f"V{strings.shape[1]}").ravel() for rows in (strings, flipped)
    )
    order = np.argsort(keys)
    places = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
    return np.where(keys[places] == wanted, places, -1)


def _nearest_distribution(weights: np.ndarray) -> np.ndarray:
    """Return the probability distribution nearest to `weights` in the Euclidean distance.

    All weights are lowered by the same amount, and any that are then negative become zero.
    """
    falling = np.sort(weights)[::-1]
    shifts = (np.cumsum(falling) - 1) / np.arange(1, len(falling) + 1)
    return np.maximum(weights - shifts[falling > shifts][-1], 0)


def bit_strings(counts: Counts, width: int, total: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the bit strings that were seen, their raw counts, and their mitigated counts out of `total`.

    The readout errors of each tile (a set of the chip's qubits that runs its own copy of the circuit) are
    inverted qubit by qubit, among the strings that were seen. The inversion is exact if every possible string
    was seen.
    """
    strings, which = np.unique(counts.outcomes, axis=0, return_inverse=True)
    bits = np.unpackbits(strings, axis=1, count=width, bitorder="little")
    by_tile = np.zeros((len(counts.circuit), len(strings)))
    np.add.at(
        by_tile, (np.repeat(np.arange(len(by_tile)), np.diff(counts.start)), which.ravel()), counts.counts
    )
    raw = by_tile.sum(axis=0)
    if counts.levels is not None:
        for bit, values in enumerate(bits.T):
            partners, signs, levels = _partners(strings, bit), 1.0 - 2 * values, counts.levels[0, :, bit]
            # A bit that counts as z stands for 0 with the weight (1 + z)/2, and for 1 with (1 - z)/2.
            stayed = (1 + signs * levels[:, values]) / 2
            came = (1 + signs * levels[:, 1 - values]) / 2 * (partners >= 0)
            by_tile = stayed * by_tile + came * by_tile[:, partners]
    weights = by_tile.sum(axis=0)
    chances = _nearest_distribution(weights / weights.sum())
    return bits, raw.astype(np.int64), share_out(chances, total, np.zeros(len(strings), dtype=np.int64))
