"""Averages the last iterates of a descent, so that their noise cancels."""

from dataclasses import dataclass

import numpy as np

from .regularizers import Solution


@dataclass(frozen=True)
class TailAverages:
    """Holds weighted sums over several windows of steps that all end at the present step, longest first.

    Each step is weighted by its shots. In a window that has converged, the mean force is far below its noise,
    because the descent has responded to the noise too. A larger mean force shows that θ still drifts, and
    that the window's mean of θ lags behind.
    """

    weights: np.ndarray | None = None
    parameters: np.ndarray | None = None
    forces: np.ndarray | None = None
    noises: np.ndarray | None = None

    @classmethod
    def at(cls, theta: np.ndarray, weights: np.ndarray) -> "TailAverages":
        """Return windows that hold only θ, with weights that stand for the shots already spent on θ."""
        return cls(weights, np.outer(weights, theta), np.zeros((len(weights), len(theta))), 0 * weights)

    def plus(self, here: Solution, after: np.ndarray, is_open: np.ndarray) -> "TailAverages":
        """Return the sums with one more step added to each open window. `after` is θ after that step."""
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
        """Return VᵀAV of the window's mean force V, and the value that noise alone would give at a fixed θ.

        A is the regularized inverse of M.
        """
        assert self.weights is not None and self.forces is not None and self.noises is not None
        weight = self.weights[window] or np.inf
        return here.lag(self.forces[window] / weight), float(self.noises[window] / weight**2)
