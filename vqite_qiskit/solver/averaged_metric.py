"""The regularizer of `ground_state`: one running average of M, and a preconditioner that is made from it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..measurement.measured import Measured
from .regularizers import Regularizer, Solution

NO_NOISE = 1e-30  # stands for a variance of zero, which has no inverse


def _metric_variance(measured: Measured) -> float:
    """The summed variance of a row of M. Each reading enters two entries, with a factor of 1/4."""
    moments, plan = measured.moments, measured.plan
    if moments.tallies is None:
        return 0.0
    table = plan.table
    variances = moments.tallies.covariances[table.own_pair] / moments.tallies.shots[table.circuit]
    of_metric = (table.quantity >= plan.correlations.start) | (table.quantity < plan.size)
    return float((variances * moments.shares**2)[of_metric].sum() / (8 * max(plan.size, 1)))


@dataclass(frozen=True)
class MeanMetric:
    """M, dense or sparse, over so many `steps`, the variance left in a row of it, and its latest angles."""

    metric: Any = None
    variance: float = 0.0
    angles: np.ndarray | None = None
    steps: int = 0


class Preconditioner(ABC):
    """Turns the force into a direction of descent. `epsilon` is the least that it adds to M."""

    epsilon: float

    @abstractmethod
    def solve(self, measured: Measured, mean: MeanMetric) -> Solution: ...


@dataclass(frozen=True)
class AveragedMetric(Regularizer[MeanMetric]):
    """M only steers the descent and changes slowly, so it is averaged over steps, by their precision.

    Args:
        preconditioner: What is done with the average.
        keep: The weight that the average keeps in a step without movement.
        reach: The movement of the angles, as a root mean square, that cuts its weight by e.
    """

    preconditioner: Preconditioner
    keep: float = 0.99
    reach: float = 1.5

    def initial_state(self) -> MeanMetric:
        return MeanMetric()

    def invert(self, eigenvalues: np.ndarray) -> np.ndarray:
        return 1 / (np.maximum(eigenvalues, 0) + self.preconditioner.epsilon)

    def solve(self, measured: Measured, state: MeanMetric) -> tuple[Solution, MeanMetric]:
        angles, metric = measured.plan.program.gather @ measured.point.angles, measured.metric
        variance = _metric_variance(measured) + NO_NOISE
        if state.metric is not None and state.metric.shape == metric.shape and len(angles):
            moved = np.sqrt(np.mean((angles - state.angles) ** 2))
            kept = self.keep * np.exp(-moved / self.reach) / state.variance
            precision = kept + 1 / variance
            metric, variance = (kept * state.metric + metric / variance) / precision, 1 / precision
        mean = MeanMetric(metric, variance, angles, state.steps + 1)
        return self.preconditioner.solve(measured, mean), mean
