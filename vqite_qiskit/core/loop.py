"""The one loop: measure M and V, solve for the velocity, take a step, and record it.

Everything else attaches to the loop as an `Extension`, and the loop knows no extension by name.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..diagnostics import from_data
from ..errors import warn
from ..problem.hamiltonian import PauliSum
from ..run_warnings import RunWarning
from ..solver.regularizers import Solution
from ..solver.steppers import Start, checked_move
from ..storage.states import check_restorable
from ..storage.step import Step
from .endings import Progress
from .estimator import Estimator
from .extension import Extension
from .journal import Journal, Outcome
from .meter import StepData
from .planner import Purpose
from .progress import Show

Callback = Callable[[Step], object]


class Loop:
    """Takes steps from the parameters `first_theta`, or from the journal's latest step if it has one."""

    def __init__(
        self, estimator: Estimator, extensions: Sequence[Extension], journal: Journal, first_theta: np.ndarray
    ) -> None:
        self.estimator, self.extensions, self.journal = estimator, extensions, journal
        self.steps, self.first_theta = journal.steps, first_theta
        self.ending, self.stepper = estimator.method.ending, estimator.method.stepper
        self.stepper_state = self.stepper.initial_state()

        state = journal.restored(self._state())
        estimator.restore(state["estimator"])
        self.stepper_state = state["stepper"]
        for extension in extensions:
            if extension.name:
                extension.restore(state[extension.name])

    def _state(self) -> dict[str, Any]:
        """Return all that the run carries from step to step. A resumed run goes on from exactly this."""
        of_extensions = {extension.name: extension.state for extension in self.extensions if extension.name}
        return {"estimator": self.estimator.state, "stepper": self.stepper_state} | of_extensions

    def run(self, callback: Callback | None, show: Show) -> Outcome:
        while True:
            time, theta = self._next_point()
            self.estimator.begin_step(len(self.steps))
            is_stuck = any(extension.gives_up(self.steps) for extension in self.extensions)
            if not (is_stuck or self._is_over(time)):
                if len(self.steps) >= self.estimator.method.max_steps:
                    return Outcome("step_limit", from_data.step_limit(self.steps, self.ending.end_time))
                for extension in self.extensions:
                    theta = extension.before_step(self.steps, time, theta)

            # An extension may have spent shots or added circuits, so the ending is asked again.
            if is_stuck or self._is_over(time):
                step = self._last_step(time, theta, is_stuck=is_stuck)
                show(step, 1.0)
            else:
                step = self._step(time, theta)
                show(step, self.ending.progress(self._progress(time)))
                for warning in step.warnings:  # Those of the last step wait for the result to judge them.
                    warn(warning.text)

            answer = callback(step) if callback else None
            if step.is_last:
                return Outcome("finished")
            if isinstance(answer, bool | np.bool_) and answer:
                return Outcome("stopped")

    def _next_point(self) -> tuple[float, np.ndarray]:
        """Return the time and the parameters at which the next step begins."""
        if not self.steps:
            return 0.0, self.first_theta
        latest = self.steps[-1]
        if latest.is_last:  # A finished run is being carried on.
            return latest.time, latest.parameters
        return latest.next_time, latest.next_parameters

    def _progress(self, time: float) -> Progress:
        estimator = self.estimator
        return Progress(time, self.steps, estimator.used_shots, lambda: estimator.least_for_step(time))

    def _is_over(self, time: float) -> bool:
        return self.ending.reached(self._progress(time)) or not self.estimator.has_jobs_for_step(time)

    def _measure(self, time: float, theta: np.ndarray) -> StepData:
        for extension in self.extensions:
            if (data := extension.measure(time, theta)) is not None:
                return data
        return self.estimator.measure_step(self.estimator.step_calls(time), time, theta)

    def _step(self, time: float, theta: np.ndarray) -> Step:
        estimator, ending = self.estimator, self.ending
        if ending.jumps_at(time):
            self.stepper_state = self.stepper.after_jump(self.stepper_state)
            estimator.regularizer_state = estimator.method.regularizer.initial_state()

        def solve_at(later: float, elsewhere: np.ndarray) -> Solution:
            return estimator.solve(
                estimator.measure(ending.within_step(later, time), elsewhere, Purpose.STAGE)
            )

        def hamiltonian_at(later: float, start: float) -> PauliSum:
            return estimator.system.hamiltonian.at(ending.within_step(later, start))

        data = self._measure(ending.within_step(time, time), theta)
        here = estimator.solve(data.measured)
        at = Start(
            len(self.steps), time, theta.copy(), here, ending.next_landing(time), solve_at, hamiltonian_at
        )
        move, self.stepper_state = checked_move(self.stepper, at, self.stepper_state)
        for extension in self.extensions:
            move, self.stepper_state = extension.redirect(at, data, move, self.stepper_state)

        step = replace(
            estimator.new_step(time, theta, data),
            metric=data.measured.metric,
            force=data.measured.force,
            velocity=here.velocity,
            spectrum=here.spectrum,
            next_time=move.time,
            next_parameters=move.theta,
        )
        if move.arrival is not None:
            step.next_velocity, step.log_gain, step.next_phase_rate = move.arrival
        return self._record(step, data, here, [])

    def _last_step(self, time: float, theta: np.ndarray, *, is_stuck: bool) -> Step:
        """Read the state that the run returns, with fresh shots."""
        estimator = self.estimator
        if is_stuck:
            time = self.ending.end_time or time
            theta = np.pad(self.first_theta, (0, len(theta) - len(self.first_theta)))
        else:
            theta = self.stepper.conclude(theta, self.stepper_state)
        warnings = []
        for extension in self.extensions:
            warnings += extension.before_end(self.steps, time, theta, is_stuck=is_stuck)
        if not is_stuck:
            warnings = warnings or self.stepper.warnings(self.stepper_state)
            warnings += self.ending.warnings(self._progress(time), estimator.method.max_jobs)
        data = estimator.measure_step(estimator.last_calls(time, is_stuck=is_stuck), time, theta)
        return self._record(estimator.new_step(time, theta, data), data, None, warnings)

    def _record(self, step: Step, data: StepData, here: Solution | None, warnings: list[RunWarning]) -> Step:
        for extension in self.extensions:
            warnings += extension.complete(step, data, here)
        if self.journal.folder:
            regularizer = self.estimator.method.regularizer
            for part, state in (
                (self.stepper, self.stepper_state),
                (regularizer, self.estimator.regularizer_state),
            ):
                check_restorable(state, part.initial_state(), f"the state of {type(part).__name__}")
        return self.journal.record(step, data, warnings + self.estimator.warnings, self._state())
