"""Counts drawn from known outcome distributions, at a cost that does not grow with shots."""

from functools import lru_cache

import numpy as np

from ..measurement.tally import Counts


def starts_of(widths: np.ndarray) -> np.ndarray:
    """Where each distribution begins when they are laid end to end."""
    return np.concatenate([[0], np.cumsum(1 << widths)])


@lru_cache(maxsize=2)
def _layout(
    packed_widths: bytes,
) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray]], np.ndarray, np.ndarray]:
    """The starts, each width's distributions and places, their numbers, and each place's outcome."""
    widths = np.frombuffer(packed_widths, dtype=np.int64)
    starts, alike = starts_of(widths), {width: np.flatnonzero(widths == width) for width in np.unique(widths)}
    groups = [(members, starts[members, None] + np.arange(1 << width)) for width, members in alike.items()]
    outcomes = (np.arange(starts[-1]) - np.repeat(starts[:-1], 1 << widths)).astype("<u8").view(np.uint8)
    packed = outcomes.reshape(-1, 8)[:, : (widths.max() + 7) // 8].copy()
    return starts, groups, np.arange(len(widths)), packed


def draw(
    probabilities: np.ndarray, widths: np.ndarray, shots: np.ndarray, rng: np.random.Generator
) -> Counts:
    """One histogram for each distribution over `widths` bits, numbered in order."""
    starts, groups, circuit_of, outcome_of = _layout(widths.astype(np.int64).tobytes())
    # Rounding removes the last bits, which may depend on a simulator's threads, and would change the draws.
    probabilities = np.maximum(probabilities, 0).round(13)
    drawn = np.empty(len(probabilities), dtype=np.int64)
    for alike, places in groups:
        rows = probabilities[places]
        drawn[places] = rng.multinomial(shots[alike], rows / rows.sum(axis=1, keepdims=True))
    seen = np.flatnonzero(drawn > 0)
    return Counts(circuit_of, np.searchsorted(seen, starts), outcome_of.take(seen, axis=0), drawn[seen])
