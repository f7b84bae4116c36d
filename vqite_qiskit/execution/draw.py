"""Counts drawn from known outcome distributions, at a cost that does not grow with shots."""

import numpy as np

from ..measurement.tally import Counts


def starts_of(widths: np.ndarray) -> np.ndarray:
    """Where each distribution begins when they are laid end to end."""
    return np.concatenate([[0], np.cumsum(1 << widths)])


def draw(
    probabilities: np.ndarray, widths: np.ndarray, shots: np.ndarray, rng: np.random.Generator
) -> Counts:
    """One histogram for each distribution over `widths` bits, numbered in order."""
    starts = starts_of(widths)
    # Rounding removes the last bits, which may depend on a simulator's threads, and would change the draws.
    probabilities = np.maximum(probabilities, 0).round(13)
    drawn = np.empty(len(probabilities), dtype=np.int64)
    for width in np.unique(widths):
        alike = np.flatnonzero(widths == width)
        places = starts[alike, None] + np.arange(1 << width)
        rows = probabilities[places]
        drawn[places] = rng.multinomial(shots[alike], rows / rows.sum(axis=1, keepdims=True))
    seen = np.flatnonzero(drawn)
    first = np.searchsorted(seen, starts)
    outcomes = (seen - np.repeat(starts[:-1], np.diff(first))).astype("<u8").view(np.uint8).reshape(-1, 8)
    used_bytes = (widths.max() + 7) // 8
    return Counts(np.arange(len(widths)), first, outcomes[:, :used_bytes].copy(), drawn[seen])
