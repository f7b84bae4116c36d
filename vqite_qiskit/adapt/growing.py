"""Attaches the growth of an ansatz to the loop."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..core.estimator import Estimator
from ..core.extension import Extension
from ..core.meter import StepData
from ..run_warnings import RunWarning
from ..solver.regularizers import Solution
from ..storage.step import Step


@dataclass(frozen=True)
class HeadStart:
    """The generators that a growing ansatz begins with: their `places` in the pool, and their `angles`."""

    places: Sequence[int] = ()
    angles: Sequence[float] = ()


@dataclass(frozen=True)
class GrowthState:
    """How far the ansatz has grown.

    Attributes:
        grown: An entry for each parameter that has been added. With a pool, it is the place in the pool.
        next_screening: The step at which the pool is screened again.
        pause: The number of steps between the last screening and that one.
    """

    grown: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    next_screening: int = 0
    pause: int = 1


# A rule takes the steps so far, the time, the parameters and the state. It may lengthen the estimator's
# program, and returns the parameters and the state for that program.
GrowthRule = Callable[
    [Estimator, Sequence[Step], float, np.ndarray, GrowthState], tuple[np.ndarray, GrowthState]
]


class Growing(Extension):
    """Grows the ansatz by a `rule` before each step. Without a rule, the ansatz keeps its head start."""

    name = "growth"
    state: GrowthState

    def __init__(self, estimator: Estimator, head_start: HeadStart, rule: GrowthRule | None) -> None:
        self._estimator, self._rule = estimator, rule
        self.state = GrowthState(np.array(head_start.places, int))

    def restore(self, state: GrowthState) -> None:
        self.state = state
        self._estimator.program = self._estimator.system.grown(state.grown)

    def before_step(self, steps: Sequence[Step], time: float, theta: np.ndarray) -> np.ndarray:
        if self._rule is not None:
            now = self._estimator.method.ending.within_step(time, time)
            theta, self.state = self._rule(self._estimator, steps, now, theta, self.state)
        return theta

    def complete(self, step: Step, data: StepData, here: Solution | None) -> list[RunWarning]:
        step.grown = self.state.grown
        return []
