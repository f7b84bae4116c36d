"""Records, with each step of a path, the data from which its norm, phase and error bars are computed."""

from dataclasses import dataclass, field

import numpy as np

from ..core.estimator import Estimator
from ..core.extension import Extension
from ..core.meter import StepData
from ..run_warnings import RunWarning
from ..solver.adams import Adams
from ..solver.regularizers import Solution
from ..storage.step import Step
from .path_noise import PathNoise, fading
from .step_error import StepError


class BerryConnection(Extension):
    """Records the Berry connection, from which a result integrates the global phase."""

    def complete(self, step: Step, data: StepData, here: Solution | None) -> list[RunWarning]:
        if here is not None:
            step.connection = data.measured.connection
        return []


class Distance(Extension):
    """Records the McLachlan distance of each step, and the variance of H in the last state."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator

    def complete(self, step: Step, data: StepData, here: Solution | None) -> list[RunWarning]:
        if here is None:
            here = self._estimator.solve(data.measured)
            step.variance = np.array(data.measured.variance)
        step.distance = data.measured.distance(here.velocity)
        return []


@dataclass(frozen=True)
class PathErrorState:
    noise: PathNoise = field(default_factory=PathNoise)
    step_error: StepError = field(default_factory=StepError)


class PathErrors(Extension):
    """Records the errors that shot noise and the finite steps have left in the energy and the observables."""

    name = "path"
    state: PathErrorState

    def __init__(self, estimator: Estimator) -> None:
        self._estimator, self._mode = estimator, estimator.equation.mode
        self.state = PathErrorState()

    def _with_latest_step(self, time: float, data: StepData, here: Solution | None) -> StepError:
        """Return the error of the time steps, with the step that led to `time` added.

        That error is estimated only where a budget has chosen the steps.
        """
        method, error = self._estimator.method, self.state.step_error
        if here is None:
            return error.closed(time, fading(data.reading, self._mode))
        if not isinstance(method.stepper, Adams):
            return error
        rate, noise = fading(here.measured, self._mode), self.state.noise.velocity_variance
        if method.ending.jumps_at(time):
            error = error.closed(time, rate)
        return error.checked(time, here, noise, rate, corrects=method.stepper.corrects)

    def complete(self, step: Step, data: StepData, here: Solution | None) -> list[RunWarning]:
        noise, step_error = self.state.noise, self._with_latest_step(step.time, data, here)
        step.path_errors = noise.errors(data.reading, step_error.angle)
        if here is not None:
            noise_share, grows = self._estimator.method.stepper.noise_share, bool(self._estimator.system.pool)
            noise = noise.after(here, self._mode, step.next_time - step.time, noise_share, grows=grows)
        self.state = PathErrorState(noise, step_error)
        return []
