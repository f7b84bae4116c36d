"""What each candidate for a growing ansatz would gain.

Appending a generator c lowers L² by 2r²/s, with the residual r = V_c - mᵀθ̇, the Schur complement
s = M_cc - mᵀAm, and m its column of M. That is a rank-one update, with no solve for each candidate.
"""

from typing import NamedTuple

import numpy as np

from ..measurement.measured import Measured
from ..solver.regularizers import Regularizer


class Scores(NamedTuple):
    gains: np.ndarray
    new: np.ndarray  # whether a candidate adds a direction, and does not just share the regularizer's drag
    significance: np.ndarray
    distance: float
    speed: float  # of the fastest parameter
    own_gain: float  # by which the ansatz itself lowers L²


def score(measured: Measured, regularizer: Regularizer) -> Scores:
    own = len(measured.force) - len(measured.plan.candidates)
    metric, force = measured.metric, measured.force
    spectrum, vectors = np.linalg.eigh(metric[:own, :own])
    inverse = (vectors * regularizer.invert(np.maximum(spectrum, 0))) @ vectors.T
    velocity = inverse @ force[:own]
    speed = float(np.abs(velocity).max(initial=0))
    own_gain = float(2 * velocity @ force[:own])
    columns = metric[:own, own:]
    projections = inverse @ columns
    residuals = force[own:] - velocity @ columns
    complements = np.maximum(metric.diagonal()[own:] - (columns * projections).sum(axis=0), 0)
    unbounded = float(regularizer.invert(np.zeros(1))[0])  # 1/ε, or zero where small eigenvalues are cut
    new = (complements * unbounded > 2 * (projections**2).sum(axis=0)) | (unbounded == 0)
    if measured.is_exact:
        gains = 2 * residuals**2 * regularizer.invert(complements)
        return Scores(gains, new, np.full(len(gains), np.inf), measured.distance(velocity), speed, own_gain)
    # Each entry of M has a variance of at most 1/(16 shots), and enters r through θ̇.
    entry = 1 / (16 * measured.shots.mean())
    variances = measured.force_error**2 + entry * (velocity @ velocity)
    noise = variances[own:] + variances[:own] @ projections**2 + np.finfo(float).tiny
    # Noise in s must not pass for a direction that is almost free.
    complements = complements + 2 * np.sqrt(entry * (1 + (projections**2).sum(axis=0)))
    gains = 2 * np.maximum(residuals**2 - noise, 0) * regularizer.invert(complements)
    return Scores(gains, new, np.abs(residuals) / np.sqrt(noise), np.nan, speed, own_gain)
