"""Counts drawn from known outcome distributions, at a cost that does not grow with shots."""

from functools import lru_cache

import numpy as np

from ..compiling import compiled
from ..measurement.tally import Counts
from .binomials import MOST_SHOTS, multinomials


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
    probabilities: np.ndarray,
    widths: np.ndarray,
    shots: np.ndarray,
    rng: np.random.Generator,
    *,
    is_quick: bool = False,
) -> Counts:
    """One histogram for each distribution over `widths` bits, numbered in order.

    `is_quick` takes other random numbers than NumPy's own multinomials, which stored runs have drawn from.
    """
    starts, groups, circuit_of, outcome_of = _layout(widths.astype(np.int64).tobytes())
    if is_quick and shots.max() <= MOST_SHOTS:
        drawn = multinomials(rng, probabilities, starts, shots.astype(np.int64))
    else:
        # Rounding removes the last bits, which may depend on a simulator's threads, and would change the
        # draws.
        probabilities = np.maximum(probabilities, 0).round(13)
        drawn = np.empty(len(probabilities), dtype=np.int64)
        for alike, places in groups:
            rows = probabilities[places]
            drawn[places] = rng.multinomial(shots[alike], rows / rows.sum(axis=1, keepdims=True))
    seen = np.flatnonzero(drawn > 0)
    return Counts(circuit_of, np.searchsorted(seen, starts), outcome_of.take(seen, axis=0), drawn[seen])


@compiled()
def _by_gaps(probabilities: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Exponential `gaps` add up to sorted uniform numbers, which one pass sets against the running sum."""
    scale, shots = 1 / gaps.sum(), len(gaps) - 1
    seen, times, found = np.empty(shots, np.int64), np.zeros(shots, np.int64), -1
    outcome, below, mark = 0, probabilities[0], 0.0
    for shot in range(shots):
        mark += scale * gaps[shot]
        while below < mark and outcome + 1 < len(probabilities):
            outcome += 1
            below += probabilities[outcome]
        if found < 0 or seen[found] != outcome:
            found += 1
            seen[found] = outcome
        times[found] += 1
    return seen[: found + 1], times[: found + 1]


def draw_one(
    probabilities: np.ndarray, shots: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The outcomes that came, as rows of bytes, and how often."""
    if shots < len(probabilities):
        seen, times = _by_gaps(probabilities, rng.standard_exponential(shots + 1))
    else:
        drawn = rng.multinomial(shots, probabilities / probabilities.sum())
        times = drawn[seen := np.flatnonzero(drawn)]
    width = len(probabilities).bit_length() - 1
    return seen.astype("<u8").view(np.uint8).reshape(-1, 8)[:, : (width + 7) // 8], times
