"""Scores each candidate generator by how much it would improve a growing ansatz.

Appending a generator c lowers the McLachlan distance L² by 2r²/s. Here r = V_c - mᵀθ̇ is the residual, s =
M_cc - mᵀAm is the Schur complement, m is the candidate's column of M, and A is the regularized inverse of M.
This is a rank-one update, so no linear system is solved for each candidate.
"""

from typing import NamedTuple

import numpy as np

from ..measurement.measured import Measured
from ..solver.regularizers import Regularizer


class Scores(NamedTuple):
    """Holds the scores of the candidates, and the figures of the present ansatz to compare them with.

    Attributes:
        gains: How much each candidate would lower L².
        new: Whether each candidate adds a new direction of motion. A candidate that only repeats existing
            directions can still gain, by sharing the regularizer's penalty with them.
        significance: Each candidate's residual in standard errors. It is infinite without shots.
        distance: L² of the present ansatz. It is NaN with shots.
        speed: The speed of the fastest parameter.
        own_gain: How much the present ansatz itself lowers L².
    """

    gains: np.ndarray
    new: np.ndarray
    significance: np.ndarray
    distance: float
    speed: float
    own_gain: float


def score(measured: Measured, regularizer: Regularizer) -> Scores:
    own = len(measured.force) - len(measured.plan.candidates)
    metric, force = measured.metric, measured.force
    spectrum, vectors = np.linalg.eigh(metric[:own, :own])
    inverse = (vectors * regularizer.inverted(np.maximum(spectrum, 0))) @ vectors.T
    velocity = inverse @ force[:own]
    speed = float(np.abs(velocity).max(initial=0))
    own_gain = float(2 * velocity @ force[:own])
    columns = metric[:own, own:]
    projections = inverse @ columns
    residuals = force[own:] - velocity @ columns
    complements = np.maximum(metric.diagonal()[own:] - (columns * projections).sum(axis=0), 0)
    # This is 1/ε, or zero if the regularizer truncates small eigenvalues.
    unbounded = float(regularizer.inverted(np.zeros(1))[0])
    new = (complements * unbounded > 2 * (projections**2).sum(axis=0)) | (unbounded == 0)
    if measured.is_exact:
        gains = 2 * residuals**2 * regularizer.inverted(complements)
        return Scores(gains, new, np.full(len(gains), np.inf), measured.distance(velocity), speed, own_gain)
    # Each entry of M has a variance of at most 1/(16 shots), and enters the residual r through θ̇.
    entry = 1 / (16 * measured.shots.mean())
    variances = measured.force_error**2 + entry * (velocity @ velocity)
    noise = variances[own:] + variances[:own] @ projections**2 + np.finfo(float).tiny
    # The Schur complement s is raised by its noise, because an s that is small by chance would fake a large
    # gain.
    complements = complements + 2 * np.sqrt(entry * (1 + (projections**2).sum(axis=0)))
    gains = 2 * np.maximum(residuals**2 - noise, 0) * regularizer.inverted(complements)
    return Scores(gains, new, np.abs(residuals) / np.sqrt(noise), np.nan, speed, own_gain)
