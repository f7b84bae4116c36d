"""Extrapolates an observable's values y at the noise scales λ to its value y₀ without gate errors.

Twirled noise makes y a sum of exponentials in λ. Let r be their typical decay rate, and let the gain
g ≈ e^{rλ} undo their mean decay. Then

    y g = y₀ + bλ + cλ² + dλ³

is nearly a straight line. The fit finds y₀ and b, and treats c and d as noise of a size that follows from r.
So the fit is a straight line through all scales if the decay is slow or the shots are few, and it bends if
the data are precise enough to show a bend.

The **witness** is a circuit at the scale 2 whose ideal outcome is known, so it shows the decay directly.
"""

from typing import NamedTuple

import numpy as np

from .design import FITTED

_SCALES = np.array(FITTED, dtype=float)
# The rates of the exponentials are taken to spread by this fraction of r. This value left the least bias on a
# dozen rehearsals.
USUAL_SPREAD = 0.4
# That spread is uncertain by this fraction of r. It sets the expected size of c and d.
RATE_SPREAD = 0.5
# The spread has a floor, so that a bend in the data can widen the spread even if r is zero.
LEAST_SPREAD = 0.002
# The spread is widened while the fit's χ², which has one degree of freedom, is above this value.
MISFIT = 4.0
WIDENING = 1.3
MOST_SPREAD = 2.0  # Widening stops at this spread, where the fit has long become a parabola.
# Folding cannot tell an error before a CZ from an error after it, so this fraction of a correction remains as
# a systematic error.
UNSEEN = 0.03
# If the surviving fraction e^{-r} of the signal is below this, the large scales have no signal left to fit.
WEAK = 0.6
MOST_GAIN = 4.0  # A weak signal is scaled up by at most this factor.
CLEAR = 3.0  # A term shows how it decays only if its mean is more than this many standard errors from zero.
LEAST_KEPT = 1e-3  # At least this fraction of the signal is taken to survive, so that r is finite.
# The witness's value of e^{-2r} is at least this uncertain, because the witness sees only part of an
# operator's light cone.
LEAST_UNCERTAINTY = 0.1


class Fit(NamedTuple):
    """An extrapolation, in the form y₀ = weights · y over the fitted scales.

    Attributes:
        systematic: The error that would remain with any number of shots.
        is_weak: Whether too little signal was left to fit, so that the value at the scale 1 was only scaled
            up.
    """

    weights: np.ndarray
    systematic: float
    is_weak: bool


def decay_rate(sizes: np.ndarray, means: np.ndarray, noise: np.ndarray, witnessed: np.ndarray) -> float:
    """Return the decay rate r of an observable's terms with the noise scale.

    The witness supplies the rate as far as the terms are too near zero to show one. The rate is infinite if
    no term is clear of zero and the witness has lost its signal too.

    Args:
        sizes: The absolute coefficient of each term.
        means: The mean of each term (columns) at each fitted scale (rows).
        noise: The variances of the `means`.
        witnessed: The mean of each term's parity in the witness, which is e^{-2r}.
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
    """Return the systematic error from terms whose signal the noise may have erased.

    Such a term is measured as zero at one of the first two scales, so it cannot show how it decays. The
    witness shows that noise would leave little of it, and its true value could be anything.
    """
    is_lost = (at_most_witnessed < WEAK**2) & (means[:2] ** 2 < CLEAR**2 * noise[:2]).any(axis=0)
    return float(sizes[is_lost].sum() / 2)


def _gains(rate: float) -> np.ndarray:
    """Return the gain g = (1 + sλ)^{1/κ²} at each fitted scale λ.

    This gain undoes the mean decay if the rates follow a gamma distribution of relative width κ. The constant
    s is chosen so that g grows at the given `rate` between the first two scales.
    """
    first, second = FITTED[:2]
    ratio = np.exp(USUAL_SPREAD**2 * rate * (second - first))
    return (1 + (ratio - 1) / (second - ratio * first) * _SCALES) ** (1 / USUAL_SPREAD**2)


def _line(
    values: np.ndarray, variances: np.ndarray, size: float, spread: float
) -> tuple[np.ndarray, float, float]:
    """Fit a line by generalized least squares, with the quadratic and cubic terms treated as noise.

    Return the weights that give the intercept, the intercept's error from those two terms, and χ².
    """
    reach = spread * _SCALES
    bends = size * np.array([reach**2 / 2, reach**3 / 6])
    precision = np.linalg.inv(np.diag(variances) + bends.T @ bends)
    line = np.column_stack([np.ones_like(_SCALES), _SCALES])
    solution = np.linalg.solve(line.T @ precision @ line, line.T @ precision)
    residual = values - line @ solution @ values
    return solution[0], float(np.linalg.norm(bends @ solution[0])), float(residual @ precision @ residual)


def extrapolate(values: np.ndarray, variances: np.ndarray, rate: float, size: float, bound: float) -> Fit:
    """Return the fit that takes an observable's `values` at the fitted scales to zero noise.

    `size` is the summed magnitude of the observable's terms in this state, and `bound` is the largest that
    sum can be in any state.
    """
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
