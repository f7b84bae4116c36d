"""From an observable's values y at the scales λ to its value without gate errors.

Twirled noise makes y a sum of exponentials in λ. With r their typical rate, and g ≈ e^{rλ} what undoes
their mean decay,

    y g = y₀ + bλ + cλ² + dλ³

is nearly a line. The fit finds y₀ and b, and treats c and d as noise of a size that follows from r. So it is
a line through all scales where the decay is slow or the shots are few, and bends where the data can carry
that.
"""

from typing import NamedTuple

import numpy as np

from .design import FITTED

_SCALES = np.array(FITTED, dtype=float)
USUAL_SPREAD = 0.4  # of r, between the exponentials; it left the least bias on a dozen rehearsals
RATE_SPREAD = 0.5  # the same, as far as it is in doubt
LEAST_SPREAD = 0.002  # so that a bend in the data can widen it even where r is zero
MISFIT = 4.0  # the χ², of one degree of freedom, above which the spread is widened
WIDENING = 1.3
MOST_SPREAD = 2.0  # where the fit has long become a parabola
# Folding cannot tell an error before a CZ from one after it, so this share of a correction stays in doubt.
UNSEEN = 0.03
WEAK = 0.6  # the share of the signal, e^{-r}, below which the far scales have none left to fit
MOST_GAIN = 4.0  # by which a weak signal is scaled up
CLEAR = 3.0  # standard errors from zero, beyond which a term shows how it decays
LEAST_KEPT = 1e-3  # of the signal, so that r is finite
LEAST_UNCERTAINTY = (
    0.1  # about e^{-2r} as the witness gives it, which sees only part of an operator's light cone
)


class Fit(NamedTuple):
    """y₀ = weights · y. The `systematic` error is what would be left with any number of shots."""

    weights: np.ndarray
    systematic: float
    is_weak: bool


def decay_rate(sizes: np.ndarray, means: np.ndarray, noise: np.ndarray, witnessed: np.ndarray) -> float:
    """The rate r of an observable's terms, or the witness's where they are too near zero to show one.

    Args:
        sizes: The size of each term's coefficient.
        means: Of each term, at each fitted scale.
        noise: The variances of those.
        witnessed: What is left of each term's parity in the witness, which is e^{-2r}.
    """
    expected = float(np.clip(sizes @ witnessed / sizes.sum(), 0, 1))
    trust = sizes @ noise[1] / max(1 - expected, LEAST_UNCERTAINTY) ** 2
    signals = sizes * np.maximum(means[0] ** 2 - CLEAR**2 * noise[0], 0)
    clear = signals > 0
    if not clear.any() and expected < WEAK**2:
        return np.inf
    kept = (signals[clear] @ (means[1, clear] / means[0, clear]) + trust * expected) / (signals.sum() + trust)
    return float(-np.log(np.clip(kept, LEAST_KEPT**2, 1)) / (FITTED[1] - FITTED[0]))


def lost_size(
    sizes: np.ndarray, means: np.ndarray, noise: np.ndarray, at_most_witnessed: np.ndarray
) -> float:
    """The error from terms that show nothing where noise would leave nothing. Each could be anything."""
    is_lost = (at_most_witnessed < WEAK**2) & (means[0] ** 2 < CLEAR**2 * noise[0])
    return float(sizes[is_lost].sum() / 2)


def _gains(rate: float) -> np.ndarray:
    """g = (1 + sλ)^{1/κ²}, for rates with a gamma distribution of the relative width κ.

    Its s is such that it grows at the `rate` between the first two scales.
    """
    first, second = FITTED[:2]
    ratio = np.exp(USUAL_SPREAD**2 * rate * (second - first))
    return (1 + (ratio - 1) / (second - ratio * first) * _SCALES) ** (1 / USUAL_SPREAD**2)


def _line(
    values: np.ndarray, variances: np.ndarray, size: float, spread: float
) -> tuple[np.ndarray, float, float]:
    """Generalized least squares: the weights of the intercept, its error from bending, and χ²."""
    reach = spread * _SCALES
    bends = size * np.array([reach**2 / 2, reach**3 / 6])
    precision = np.linalg.inv(np.diag(variances) + bends.T @ bends)
    line = np.column_stack([np.ones_like(_SCALES), _SCALES])
    solution = np.linalg.solve(line.T @ precision @ line, line.T @ precision)
    residual = values - line @ solution @ values
    return solution[0], float(np.linalg.norm(bends @ solution[0])), float(residual @ precision @ residual)


def extrapolate(values: np.ndarray, variances: np.ndarray, rate: float, size: float, bound: float) -> Fit:
    """`size` is how large the observable's terms are together in this state, and `bound` in any state."""
    kept = np.exp(-rate)
    if kept < WEAK:
        return Fit(np.array([1 / max(kept, 1 / MOST_GAIN), 0, 0]), (1 - kept) * bound / 2, is_weak=True)
    gains = _gains(rate)
    spread = max(RATE_SPREAD * rate, LEAST_SPREAD)
    while True:
        weights, bending, misfit = _line(gains * values, gains**2 * variances, size, spread)
        if misfit <= MISFIT or spread > MOST_SPREAD:
            return Fit(weights * gains, float(np.hypot(bending, UNSEEN * rate * size)), is_weak=False)
        spread *= WIDENING
