"""Means over the last iterates of a descent, in which their noise cancels."""

from dataclasses import dataclass

import numpy as np

from .regularizers import Solution


@dataclass(frozen=True)
class TailAverages:
    """Sums over several windows that all end at the present step, the longest first. Steps count by shots.

    A window that has settled has a mean force far below its noise, since the descent has worked off the
    noise too. A larger one means that θ still drifts, and that the window's mean lags behind.
    """

    weights: np.ndarray | None = None
    parameters: np.ndarray | None = None
    forces: np.ndarray | None = None
    noises: np.ndarray | None = None

    @classmethod
    def at(cls, theta: np.ndarray, weights: np.ndarray) -> "TailAverages":
        """Windows that hold θ with these weights, for the shots that have gone into it."""
        return cls(weights, np.outer(weights, theta), np.zeros((len(weights), len(theta))), 0 * weights)

    def plus(self, here: Solution, after: np.ndarray, is_open: np.ndarray) -> "TailAverages":
        shots = is_open * float(here.measured.total_shots)
        return TailAverages(
            weights=self.weights + shots,
            parameters=self.parameters + np.outer(shots, after),
            forces=self.forces + np.outer(shots, here.measured.force),
            noises=self.noises + shots**2 * here.force_noise,
        )

    def mean(self, window: int) -> np.ndarray | None:
        if self.weights is None or self.parameters is None or not self.weights[window]:
            return None
        return np.asarray(self.parameters[window] / self.weights[window])

    def drift_and_noise(self, window: int, here: Solution) -> tuple[float, float]:
        """VᵀAV of the window's mean force, and what noise alone would give if θ stood still."""
        assert self.weights is not None and self.forces is not None and self.noises is not None
        weight = self.weights[window] or np.inf
        return here.lag(self.forces[window] / weight), float(self.noises[window] / weight**2)
