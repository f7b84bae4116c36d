"""Mitigate readout errors qubit by qubit, from calibration shots that are included in every job.

A measured 0 or 1 is counted not as ±1 but as a **level**. The two levels of a qubit are chosen so that their
mean is +1 for a prepared 0 and -1 for a prepared 1. The levels exceed 1 in magnitude, so the variance that
mitigation adds shows in the sample variances, and through them in the allocation of shots.
"""

from dataclasses import dataclass

import numpy as np

from ...errors import RunError

# Each of the two calibration circuits takes this fraction of a job's rows, and so of its shots.
SHARE = 0.015
PRIOR_SHOTS = 100  # The readout error that the device reports counts as much as this many calibration shots.
KEEP = 0.95  # Each job scales the earlier calibration counts by this factor, because readout drifts.
# This many calibrations are drawn from the calibration's uncertainty, to carry that uncertainty into the
# error bars.
REPLICAS = 12


@dataclass(frozen=True)
class Calibration:
    """The calibration counts of recent jobs, by tile, qubit within the tile, prepared bit and measured bit.

    Twirling the measurements makes the errors of 0 and 1 equal, so such jobs have other errors than plain
    jobs do, and the two kinds are pooled apart. A pool is None before its first job.

    Attributes:
        counts: The pool of the jobs whose measurements were not twirled.
        twirled: The pool of the jobs whose measurements were twirled.
    """

    counts: np.ndarray | None = None
    twirled: np.ndarray | None = None

    def with_job(self, fresh: np.ndarray, *, is_twirled: bool) -> tuple["Calibration", np.ndarray]:
        """Add the `fresh` counts of a job to the pool of its kind, and return the new state and that pool."""
        earlier = self.twirled if is_twirled else self.counts
        pool = fresh if earlier is None or earlier.shape != fresh.shape else KEEP * earlier + fresh
        return Calibration(self.counts, pool) if is_twirled else Calibration(pool, self.twirled), pool


def levels(counts: np.ndarray, reported: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the value that a measured bit counts as, indexed by replica, tile, qubit and measured bit.

    `counts` are as in `Calibration`, and `reported` are the device's own figures for the readout errors,
    which serve as a prior. Replica 0 is the best estimate, and the other replicas are drawn from the
    posterior.
    """
    prior = np.clip(reported, 1e-4, 0.4)[..., None]
    wrong = counts[..., [0, 1], [1, 0]] + PRIOR_SHOTS * prior
    right = counts[..., [0, 1], [0, 1]] + PRIOR_SHOTS * (1 - prior)
    flips = np.concatenate(
        [(wrong / (wrong + right))[None], rng.beta(wrong, right, (REPLICAS, *wrong.shape))]
    )
    contrast, tilt = 1 - flips.sum(axis=-1), flips[..., 0] - flips[..., 1]
    if contrast[0].min() < 0.1:
        tile, qubit = np.unravel_index(contrast[0].argmin(), contrast[0].shape)
        raise RunError(f"Qubit {qubit} of tile {tile} reads 0 and 1 alike. Start a run that excludes it.")
    return np.stack([tilt + 1, tilt - 1], axis=-1) / np.maximum(contrast, 0.05)[..., None]
