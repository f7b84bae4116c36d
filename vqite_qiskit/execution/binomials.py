"""Multinomial draws from many short distributions, twice as fast as NumPy's.

Each outcome's count is binomial, given the counts of the outcomes before it. A binomial with a large mean is
drawn by transformed rejection (BTRS; Hörmann, J. Stat. Comput. Simul. 46, 101, 1993), and the constants in
`_by_rejection` come from that paper. A binomial with a small mean is drawn by inversion.
"""

from math import floor, lgamma, log, log1p, sqrt

import numpy as np
from numba import njit

from ..compiling import compiled

# One distribution may have at most this many shots. With more, rounding errors would show in the logarithms
# of the factorials.
MOST_SHOTS = 10**9
LEAST_MEAN = 10  # The rejection method is valid only for binomials with at least this mean.
# Probabilities are multiplied by this factor and rounded to integers, because their last bits may depend on a
# simulator's threads, and would change the draws.
DIGITS = 1e13

_LOG_FACTORIALS = np.array([lgamma(count + 1) for count in range(1 << 14)])
_inlined = njit(inline="always", error_model="numpy")


@_inlined
def _log_factorial(count: int) -> float:
    return _LOG_FACTORIALS[count] if count < len(_LOG_FACTORIALS) else lgamma(count + 1)


@_inlined
def _by_inversion(rng: np.random.Generator, trials: int, chance: float) -> int:
    odds, first = chance / (1 - chance), np.exp(trials * log1p(-chance))
    while True:
        left, weight, count = rng.random(), first, 0
        while left > weight > 0:
            left -= weight
            count += 1
            weight *= odds * (trials + 1 - count) / count
        # A zero weight means that rounding carried the search past the last count, so the draw is repeated.
        if weight > 0:
            return count


@_inlined
def _by_rejection(rng: np.random.Generator, trials: int, chance: float) -> int:
    spread = sqrt(trials * chance * (1 - chance))
    b = 1.15 + 2.53 * spread
    a, centre = -0.0873 + 0.0248 * b + 0.01 * chance, trials * chance + 0.5
    while True:
        u, v = rng.random() - 0.5, rng.random()
        from_edge = 0.5 - abs(u)
        drawn = (2 * a / from_edge + b) * u + centre
        if not 0 <= drawn < trials + 1:
            continue
        count = floor(drawn)
        if from_edge >= 0.07 and v * b <= 0.92 * b - 4.2:
            return count
        mode = floor((trials + 1) * chance)
        of_counts = _log_factorial(mode) - _log_factorial(count)
        of_counts += _log_factorial(trials - mode) - _log_factorial(trials - count)
        height = v * (2.83 + 5.1 / b) * spread / (a / from_edge**2 + b)
        if log(height) <= of_counts + (count - mode) * log(chance / (1 - chance)):
            return count


@compiled(error_model="numpy")
def multinomials(
    rng: np.random.Generator, probabilities: np.ndarray, starts: np.ndarray, shots: np.ndarray
) -> np.ndarray:
    """Draw `shots[i]` shots from distribution i, and return the count of every outcome.

    The distributions are concatenated in `probabilities`, and distribution i begins at `starts[i]`. The
    counts are returned in the same layout.
    """
    weights, drawn = np.rint(probabilities * DIGITS), np.zeros(len(probabilities), np.int64)
    for number, left in enumerate(shots):
        # The sum is exact, because the weights are whole numbers.
        rest = weights[starts[number] : starts[number + 1]].sum()
        for outcome in range(starts[number], starts[number + 1]):
            weight = weights[outcome]
            rest -= weight
            if not left or not weight:
                continue
            chance = min(weight, rest) / (weight + rest)
            if left * chance < LEAST_MEAN:
                rarer = _by_inversion(rng, left, chance)
            else:
                rarer = _by_rejection(rng, left, chance)
            drawn[outcome] = rarer if weight <= rest else left - rarer
            left -= drawn[outcome]
    return drawn
