"""Keeps the best bit string of each step, for problems whose answer is a bit string."""

from collections.abc import Callable, Sequence

import numpy as np

from ..core.extension import Extension
from ..core.meter import StepData
from ..measurement.measured import Measured
from ..run_warnings import RunWarning
from ..solver.regularizers import Solution
from ..storage.step import Step


class BestSample(Extension):
    """Records the bit string that `choose` picks among all the measurements of a step."""

    def __init__(self, choose: Callable[[Sequence[Measured]], np.ndarray]) -> None:
        self._choose = choose

    def complete(self, step: Step, data: StepData, here: Solution | None) -> list[RunWarning]:
        step.lowest_bits = self._choose([data.measured, *data.others])
        return []
