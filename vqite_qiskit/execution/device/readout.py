"""Readout mitigation, qubit by qubit, from calibration shots that ride along in every job.

A read bit counts as the value whose mean is +1 for a prepared 0 and -1 for a prepared 1. Those values exceed
1 in size, so the variance that mitigation adds shows in the tallies, and from there in the allocation.
"""

from dataclasses import dataclass

import numpy as np

from ...errors import RunError

SHARE = 0.015  # of a job's rows, for each of the two calibration circuits
PRIOR_SHOTS = 100  # the weight of the error that the device reports
KEEP = 0.95  # of earlier jobs' counts, since readout drifts
REPLICAS = 12  # calibrations drawn from their uncertainty, to carry it into the errors


@dataclass(frozen=True)
class Calibration:
    """The calibration shots of recent jobs, by tile, qubit of the tile, prepared bit and read bit."""

    counts: np.ndarray | None = None

    def pooled_with(self, fresh: np.ndarray) -> np.ndarray:
        return (
            fresh if self.counts is None or self.counts.shape != fresh.shape else KEEP * self.counts + fresh
        )


def levels(counts: np.ndarray, reported: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """What a bit counts as, by replica, tile, qubit and read bit. Replica 0 is the best estimate."""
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
