"""The one loop: allocate, execute, estimate, solve, step, record."""

import contextlib
from collections.abc import Callable, Iterator
from math import nan
from typing import Any

import numpy as np

from ..errors import CapReached, InputError, RunError, warn
from ..execution.base import Backend
from ..measurement.equations import Equations
from ..problem.problem import Problem
from ..report.progress import progress_bar
from ..report.result import Result
from ..solver.steppers import Start
from ..storage.folder import RunFolder
from ..storage.step import Step
from . import diagnosis
from .growth import grow
from .meter import Meter, fresh_memory
from .settings import Settings

Callback = Callable[[Step], object]


@contextlib.contextmanager
def _plain_interrupts() -> Iterator[None]:
    """Numba turns a Ctrl-C that comes while a kernel returns into a chain of SystemErrors."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise


class Run:
    """Everything that a step depends on is in the last row and its memory, so a resumed run is the same."""

    def __init__(
        self, problem: Problem, settings: Settings, backend: Backend, folder: RunFolder | None
    ) -> None:
        self.problem, self.settings, self.backend, self.folder = problem, settings, backend, folder
        self.steps = folder.steps() if folder else []
        self.memory = folder.memory(len(self.steps) - 1) if folder and self.steps else fresh_memory()
        self.meter = Meter(problem, settings, backend, self.memory)

    def go(self, callback: Callback | None, progress: bool) -> Result:
        try:
            self._note("unfinished")
            self.backend.open(self.folder.path if self.folder else None)
            with contextlib.closing(self.backend), _plain_interrupts():
                status, reason = self._loop(callback, progress)
        except BaseException as error:
            self._failed(error)
            raise
        self._note(status, reason)
        if reason:
            warn(reason)
        path = self.folder.path if self.folder else None
        return Result(self.problem, self.settings, self.steps, status, reason, path)

    def _note(self, status: str, reason: str = "") -> None:
        if self.folder:
            self.folder.write_status(status, reason)

    def _failed(self, error: BaseException) -> None:
        if self.folder is None or (isinstance(error, InputError) and not self.steps):
            return
        error.add_note(f"{len(self.steps)} steps are kept. Go on with: vqite resume {self.folder.path}")
        status = "capped" if isinstance(error, CapReached) else "failed"
        try:
            self._note(status if isinstance(error, Exception) else "interrupted", str(error))
        except OSError as second:
            error.add_note(f"The run's status could not be written: {second}")

    def _loop(self, callback: Callback | None, progress: bool) -> tuple[str, str]:
        settings = self.settings
        with progress_bar(progress, settings.mode) as show:
            while not (self.steps and self.steps[-1].is_last):
                last = self.steps[-1] if self.steps else None
                time = last.next_time if last else 0.0
                theta = last.next_parameters if last else self.problem.initial_parameters
                self.meter.begin_step(len(self.steps))
                converged = settings.tolerance is not None and diagnosis.has_converged(
                    self.steps, settings.tolerance
                )
                going = time < settings.time and not converged
                if going and len(self.steps) >= settings.max_steps:
                    return "step_limit", diagnosis.step_limit(self.steps, settings.time)
                if going:
                    theta = grow(self.meter, time, theta)
                step = (
                    self._step(time, theta)
                    if going and self.meter.affords_step(time)
                    else self._last(time, theta)
                )
                done = max(time / settings.time if time else 0.0, settings.shots.progress(self.memory))
                show(step, 1.0 if step.is_last else done)
                for doubt in step.doubts:
                    warn(str(doubt))
                answer = callback(step) if callback else None
                if isinstance(answer, bool | np.bool_) and answer and not step.is_last:
                    return "stopped", ""
        return "finished", ""

    def _step(self, time: float, theta: np.ndarray) -> Step:
        here = self.meter.solve(time, theta, "step")
        at = Start(
            time, theta, here, self.settings.time, lambda t, x: self.meter.solve(t, x).velocity, self.memory
        )
        next_time, next_theta = self.settings.stepper.step(at)
        if not np.isfinite(next_theta).all():
            raise RunError(
                f"The step from t = {time:g} is not finite. Raise ε, or scale the Hamiltonian down."
            )
        # A run on a budget begins with too few shots to tell, and its noise takes it off a stationary point.
        still = (
            not self.steps and not self.problem._operator.time_dependent and np.isfinite(self.settings.time)
        )
        return self._record(
            *(time, theta, here.equations, diagnosis.stationary_start(here.equations) if still else []),
            metric=here.equations.metric,
            force=here.equations.force,
            velocity=here.velocity,
            spectrum=here.spectrum,
            distance=here.equations._distance(here.velocity) if self.settings.distance else nan,
            next_time=next_time,
            next_parameters=next_theta,
        )

    def _last(self, time: float, theta: np.ndarray) -> Step:
        settings, meter = self.settings, self.meter
        theta, doubts = settings.stepper.conclude(theta, self.memory), settings.stepper.doubts(self.memory)
        if settings.check_variance:
            doubts += diagnosis.no_eigenstate(
                meter.aside(meter.plan(time, "variance"), time, theta, "variance")
            )
        equations, distance = meter.equations(time, theta, "final"), nan
        if settings.distance:
            distance = equations._distance(settings.regularizer.solve(equations, self.memory).velocity)
        return self._record(time, theta, equations, doubts, distance=distance)

    def _record(
        self, time: float, theta: np.ndarray, equations: Equations, doubts: list[str], **more: Any
    ) -> Step:
        memory, tallies = self.memory, equations._moments.tallies
        step = Step(
            index=len(self.steps),
            time=time,
            parameters=theta.copy(),
            energy=equations.energy,
            energy_error=equations.energy_error,
            total_shots=int(memory["spent"]),
            qpu_shots=int(memory["qpu_shots"]),
            qpu_seconds=float(memory["qpu_seconds"]),
            shots=np.zeros(0, int) if tallies is None else tallies.shots,
            observed=equations._observed,
            grown=memory["grown"],
            doubts=np.array(doubts, dtype=str),
            **more,
        )
        if self.folder:
            self.folder.append(step, equations._moments.counts, memory)
        self.steps.append(step)
        return step
