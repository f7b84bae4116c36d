"""Draw counts from known outcome distributions, at a cost that does not grow with the number of shots."""

from functools import lru_cache

import numpy as np

from ..compiling import compiled
from ..measurement.tally import Counts
from .binomials import MOST_SHOTS, multinomials


def starts_of(widths: np.ndarray) -> np.ndarray:
    """Return where each distribution over `widths` bits begins in their concatenation, and then the end."""
    return np.concatenate([[0], np.cumsum(1 << widths)])


@lru_cache(maxsize=2)
def _layout(
    packed_widths: bytes,
) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray]], np.ndarray, np.ndarray]:
    """Return the index arrays that `draw` needs for concatenated distributions of these widths.

    The widths are passed as bytes so that they can be a cache key. The four items are:

    - the start of each distribution, as from `starts_of`;
    - for each distinct width, the indices of its distributions and the positions of their probabilities;
    - the index of each distribution, counted from 0;
    - the outcome at each position, as a row of bytes.
    """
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
    """Return one histogram for each of the concatenated distributions, numbered in order.

    Distribution i is over `widths[i]` bits and gets `shots[i]` shots. With `is_quick`, the compiled
    `multinomials` draws the counts in place of NumPy, which is faster and takes other random numbers.
    """
    starts, groups, circuit_of, outcome_of = _layout(widths.astype(np.int64).tobytes())
    if is_quick and shots.max() <= MOST_SHOTS:
        drawn = multinomials(rng, probabilities, starts, shots.astype(np.int64))
    else:
        # Rounding removes the last bits of the probabilities, which may depend on a simulator's threads, and
        # would change the draws.
        probabilities = np.maximum(probabilities, 0).round(13)
        drawn = np.empty(len(probabilities), dtype=np.int64)
        for alike, places in groups:
            rows = probabilities[places]
            drawn[places] = rng.multinomial(shots[alike], rows / rows.sum(axis=1, keepdims=True))
    seen = np.flatnonzero(drawn > 0)
    return Counts(circuit_of, np.searchsorted(seen, starts), outcome_of.take(seen, axis=0), drawn[seen])


@compiled()
def _by_gaps(probabilities: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Draw `len(gaps) - 1` shots, and return the distinct outcomes and the count of each.

    The `gaps` are exponential random numbers, whose normalized partial sums are sorted uniform numbers. One
    pass therefore matches all shots against the cumulative distribution.
    """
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
    """Draw from one distribution, and return the distinct outcomes, as rows of bytes, and their counts."""
    if shots < len(probabilities):
        seen, times = _by_gaps(probabilities, rng.standard_exponential(shots + 1))
    else:
        drawn = rng.multinomial(shots, probabilities / probabilities.sum())
        times = drawn[seen := np.flatnonzero(drawn)]
    width = len(probabilities).bit_length() - 1
    return seen.astype("<u8").view(np.uint8).reshape(-1, 8)[:, : (width + 7) // 8], times
