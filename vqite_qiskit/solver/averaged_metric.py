"""Regularizes the steps of `ground_state` with a preconditioner built from a running average of M."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..measurement.measured import Measured
from .regularizers import Regularizer, Solution

NO_NOISE = 1e-30  # This replaces a variance of zero, which has no inverse.


def _metric_variance(measured: Measured) -> float:
    """Return the summed variance of the entries in an average row of M.

    Each measured value enters two entries of M, with a factor of 1/4.
    """
    moments, plan = measured.moments, measured.plan
    if moments.tallies is None:
        return 0.0
    table = plan.table
    variances = moments.tallies.covariances[table.own_pair] / moments.tallies.shots[table.circuit]
    of_metric = (table.quantity >= plan.correlations.start) | (table.quantity < plan.size)
    return float((variances * moments.shares**2)[of_metric].sum() / (8 * max(plan.size, 1)))


@dataclass(frozen=True)
class MeanMetric:
    """Holds the running average of the metric M.

    Attributes:
        metric: The average, as a dense or a sparse matrix.
        variance: The summed variance that is left in one row of the average.
        angles: The gate angles at the latest measurement.
        steps: The number of steps so far.
    """

    metric: Any = None
    variance: float = 0.0
    angles: np.ndarray | None = None
    steps: int = 0


class Preconditioner(ABC):
    """Turns the force V into a direction of descent. `epsilon` is the smallest shift that it adds to M."""

    epsilon: float

    @abstractmethod
    def solve(self, measured: Measured, mean: MeanMetric) -> Solution: ...


@dataclass(frozen=True)
class AveragedMetric(Regularizer[MeanMetric]):
    """Averages the metric M over the steps, weighting each measurement by its inverse variance.

    Averaging is safe because M only steers the descent, and changes slowly.

    Args:
        preconditioner: The rule that turns the averaged M and the force into a velocity.
        reach: The root-mean-square change of the angles that divides the average's weight by e. With a reach
            of zero, only the latest measurement counts.
    """

    preconditioner: Preconditioner
    reach: float = 0.0

    def initial_state(self) -> MeanMetric:
        return MeanMetric()

    def invert(self, eigenvalues: np.ndarray) -> np.ndarray:
        return 1 / (np.maximum(eigenvalues, 0) + self.preconditioner.epsilon)

    def solve(self, measured: Measured, state: MeanMetric) -> tuple[Solution, MeanMetric]:
        angles, metric = measured.plan.program.gather @ measured.point.angles, measured.metric
        variance = _metric_variance(measured) + NO_NOISE
        if self.reach and state.metric is not None and state.metric.shape == metric.shape and len(angles):
            moved = np.sqrt(np.mean((angles - state.angles) ** 2))
            kept = np.exp(-moved / self.reach) / state.variance
            precision = kept + 1 / variance
            metric, variance = (kept * state.metric + metric / variance) / precision, 1 / precision
        mean = MeanMetric(metric, variance, angles, state.steps + 1)
        return self.preconditioner.solve(measured, mean), mean
