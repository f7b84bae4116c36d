"""Measures the variance of H in the last state of a search, which is zero only in an eigenstate."""

from collections.abc import Sequence

import numpy as np

from ..allocation.base import Auxiliary
from ..core.estimator import Estimator
from ..core.extension import Extension
from ..core.meter import StepData
from ..core.planner import Purpose
from ..diagnostics import from_data
from ..measurement.measured import Measured
from ..run_warnings import RunWarning
from ..solver.regularizers import Solution
from ..storage.step import Step


class VarianceCheck(Extension):
    """Records the final variance of H. With `expects_eigenstate`, it also warns if that variance is large."""

    def __init__(self, estimator: Estimator, *, expects_eigenstate: bool) -> None:
        self._estimator, self._expects_eigenstate = estimator, expects_eigenstate
        self._squared: Measured | None = None

    def before_end(
        self, steps: Sequence[Step], time: float, theta: np.ndarray, *, is_stuck: bool
    ) -> list[RunWarning]:
        estimator = self._estimator
        # The start that was chosen for a lattice can be the result, so its variance is reported even if the
        # run never left that start.
        if not is_stuck or estimator.system.layering:
            plan = estimator.plan(time, Purpose.VARIANCE)
            self._squared = estimator.auxiliary(plan, time, theta, Auxiliary.VARIANCE)
        return []

    def complete(self, step: Step, data: StepData, here: Solution | None) -> list[RunWarning]:
        if self._squared is None:
            return []
        step.variance = np.array(self._squared.variance)
        return from_data.no_eigenstate(self._squared, data.reading) if self._expects_eigenstate else []
