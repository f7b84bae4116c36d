"""The one loop: allocate, execute, estimate, solve, step, record."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import nan
from typing import Any, Protocol

import numpy as np

from ..allocation.base import Auxiliary
from ..diagnostics import from_data
from ..errors import CapReached, InputError, RunError, warn
from ..execution.base import Backend
from ..measurement.measured import Measured
from ..measurement.tally import Counts
from ..problem.problem import Problem, system_of
from ..run_warnings import RunWarning
from ..solver.adams import Adams
from ..solver.regularizers import Solution
from ..solver.steppers import Start
from ..storage.folder import RunFolder
from ..storage.step import Step
from .endings import AtRest, Converged, Progress, is_circling
from .estimator import Estimator, EstimatorState, Purpose, StepData
from .path_noise import PathNoise, fading
from .progress import progress_bar
from .race import Standings
from .racing import Lap
from .settings import Settings
from .stall import RECENT, StallCheck
from .step_error import StepError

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


@dataclass(frozen=True)
class GrowthState:
    """An entry for each parameter added so far, which is its place in any pool, and when to screen again."""

    grown: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    next_screening: int = 0
    pause: int = 1


class Hooks(Protocol):
    """What the loop asks of the problem's `Strategy`."""

    def threads(self, settings: Settings) -> contextlib.AbstractContextManager[Any]: ...

    def grow(
        self, estimator: Estimator, steps: Sequence[Step], time: float, theta: np.ndarray, state: GrowthState
    ) -> tuple[np.ndarray, GrowthState]: ...

    def best_sample(self, found: Sequence[Measured]) -> np.ndarray: ...


@dataclass(frozen=True)
class RunState:
    """All that a run carries from row to row. With it, a resumed run is the same as an unbroken one."""

    estimator: EstimatorState
    growth: GrowthState
    stepper: object
    noise: PathNoise = PathNoise()  # noqa: RUF009  (it is frozen)
    race: Standings = Standings()  # noqa: RUF009
    step_error: StepError = StepError()  # noqa: RUF009


def history_of(steps: list[Step], settings: Settings) -> list[Step]:
    """Without the last rows of a run that has been carried on since. Their shots stay counted."""
    return [s for s in steps if not s.is_last or s.index >= settings.first_row or s is steps[-1]]


def is_finished(steps: list[Step], settings: Settings) -> bool:
    return len(steps) > settings.first_row and steps[-1].is_last


class Run:
    def __init__(
        self,
        problem: Problem,
        strategy: Hooks,
        settings: Settings,
        backend: Backend,
        folder: RunFolder | None,
    ) -> None:
        self.problem = problem
        self.system = system_of(problem)
        self.strategy = strategy
        self.settings = settings
        self.backend = backend
        self.folder = folder
        self.steps = folder.steps() if folder else []
        self.counts: Counts | None = None  # of the latest row's reading
        self.estimator = Estimator(self.system, settings, backend)
        growth = GrowthState(np.array(settings.first_grown, int))
        state = RunState(self.estimator.state, growth, settings.stepper.initial_state())
        if settings.race:
            state = replace(state, race=settings.race.initial_state())
        if folder and self.steps:
            state = folder.state(len(self.steps) - 1, state)
        self.estimator.state = state.estimator
        self.estimator.program = self.system.grown(state.growth.grown)
        self.growth = state.growth
        self.stepper_state = state.stepper
        self.noise = state.noise
        self.step_error = state.step_error
        self.standings = state.race
        self.stall = StallCheck(
            problem, settings.mode, is_refining=settings.earlier_shots > 0, on_device=backend.has_queue
        )

    def execute(self, callback: Callback | None, progress: bool) -> tuple[str, str]:
        """The status that the run ends with, and the reason if it needs one."""
        try:
            self._note("unfinished")
            self.backend.open(self.folder.path if self.folder else None)
            with self.strategy.threads(self.settings), contextlib.closing(self.backend), _plain_interrupts():
                status, reason = self._loop(callback, progress)
        except BaseException as error:
            self._failed(error)
            raise
        self._note(status, reason)
        if reason:
            warn(reason)
        return status, reason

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
        ending = self.settings.ending
        clock = None if ending.end_time is None else self.settings.mode.symbol
        with progress_bar(progress, clock) as show:
            while not is_finished(self.steps, self.settings):
                time, theta = self._place()
                self.estimator.begin_step(len(self.steps))
                if self._is_stuck():
                    end = time if ending.end_time is None else ending.end_time
                    step = self._last(end, self.problem.initial_parameters, is_stuck=True)
                else:
                    if not self._is_over(time):
                        if len(self.steps) >= self.settings.max_steps:
                            return "step_limit", from_data.step_limit(self.steps, ending.end_time)
                        theta = self._grown(time, theta)
                    # Growth spends shots and adds circuits, so the ending is asked again.
                    step = self._last(time, theta) if self._is_over(time) else self._step(time, theta)
                show(step, 1.0 if step.is_last else ending.progress(self._progress(time)))
                for warning in () if step.is_last else step.warnings:  # the last row's wait for the result
                    warn(warning.text)
                answer = callback(step) if callback else None
                if isinstance(answer, bool | np.bool_) and answer and not step.is_last:
                    return "stopped", ""
        return "finished", ""

    def _grown(self, time: float, theta: np.ndarray) -> np.ndarray:
        if self.settings.may_grow:
            now = self.settings.ending.within_step(time, time)
            theta, self.growth = self.strategy.grow(self.estimator, self.steps, now, theta, self.growth)
        return theta

    def _place(self) -> tuple[float, np.ndarray]:
        """The time and the parameters of the next row."""
        if not self.steps:
            return 0.0, np.append(self.problem.initial_parameters, self.settings.first_angles)
        last = self.steps[-1]
        return (last.time, last.parameters) if last.is_last else (last.next_time, last.next_parameters)

    def _is_over(self, time: float) -> bool:
        is_reached = self.settings.ending.reached(self._progress(time))
        return is_reached or not self.estimator.has_jobs_for_step(time)

    def _is_stuck(self) -> bool:
        """Without shots, nothing is lost by going on. In a race, another start may take over."""
        race = self.settings.race
        has_just_won = self.standings.is_won and race and len(self.steps) < race.descent.steps + RECENT
        is_raced = self.standings.running or has_just_won
        may_end_early = self.backend.sampled and not (self.settings.first_rules or is_raced)
        return may_end_early and self.stall.has_stalled(self.steps, self.settings.allocator)

    def _progress(self, time: float) -> Progress:
        return Progress(
            time, self.steps, self.estimator.state.spent.shots, lambda: self.estimator.least_for_step(time)
        )

    def _step(self, time: float, theta: np.ndarray) -> Step:
        settings, estimator = self.settings, self.estimator
        ending, race, lap = settings.ending, settings.race, None
        if ending.jumps_at(time):
            self.stepper_state = settings.stepper.initial_state()
            estimator.forget_velocities()
        if race and race.is_on(len(self.steps), self.standings):
            lap = Lap(estimator, race, self.standings, time)
        row = lap.row(theta) if lap else estimator.row(ending.within_step(time, time), theta, Purpose.STEP)
        measured = row.measured
        here = estimator.solve(measured)
        self._check_last_step(time, here)

        def solve_at(later: float, elsewhere: np.ndarray) -> Solution:
            return estimator.solve_at(ending.within_step(later, time), elsewhere)

        at = Start(len(self.steps), time, theta, here, ending.next_landing(time), solve_at)
        move, self.stepper_state = settings.stepper.step(at, self.stepper_state)
        if lap:
            move, self.stepper_state, self.standings = lap.after(at, row, move, self.stepper_state)
        if not np.isfinite(move.theta).all():
            raise RunError(
                f"The step from t = {time:g} is not finite. Raise ε, or scale the Hamiltonian down."
            )
        warnings = []
        # A run on a budget begins with too few shots to tell, and its noise takes it off a stationary point.
        can_tell = at.end is not None or measured.is_exact
        if not self.steps and can_tell and not self.system.hamiltonian.time_dependent:
            warnings = from_data.stationary_start(measured)
        step = replace(
            self._row(time, theta, row, warnings),
            metric=measured.metric,
            force=measured.force,
            velocity=here.velocity,
            spectrum=here.spectrum,
            distance=measured.distance(here.velocity) if settings.distance else nan,
            next_time=move.time,
            next_parameters=move.theta,
        )
        if ending.end_time is not None:
            step.connection = measured.connection
        if move.arrival is not None:
            step.next_velocity, step.log_gain, step.next_phase_rate = move.arrival
        if len(step.path_errors):
            self.noise = self.noise.after(
                here,
                settings.mode,
                move.time - time,
                settings.stepper.noise_share,
                grows=bool(self.system.pool),
            )
        return self._record(step, row)

    def _check_last_step(self, time: float, here: Solution) -> None:
        """Add the error of the step that led to `time` to the error bars, if a budget chose the steps."""
        settings, stepper = self.settings, self.settings.stepper
        if not (isinstance(stepper, Adams) and self.backend.sampled):
            return
        rate, noise = fading(here.measured, settings.mode), self.noise.velocity_variance
        if settings.ending.jumps_at(time):
            self.step_error = self.step_error.closed(time, rate)
        self.step_error = self.step_error.checked(time, here, noise, rate, corrects=stepper.corrects)

    def _last(self, time: float, theta: np.ndarray, *, is_stuck: bool = False) -> Step:
        settings, estimator = self.settings, self.estimator
        warnings, squared = self.stall.warnings(self.steps), None
        if is_stuck:
            theta = np.pad(theta, (0, len(self.growth.grown)))
        else:
            theta = settings.stepper.conclude(theta, self.stepper_state)
            warnings = warnings or settings.stepper.warnings(self.stepper_state)
            if isinstance(settings.ending, Converged | AtRest) and not settings.ending.reached(
                self._progress(time)
            ):
                warnings += from_data.few_jobs(settings.max_jobs)
            elif isinstance(settings.ending, AtRest) and is_circling(self.steps):
                warnings += from_data.never_at_rest()
        if settings.check_variance and (not is_stuck or self.system.layering):
            squared = estimator.auxiliary(
                estimator.plan(time, Purpose.VARIANCE), time, theta, Auxiliary.VARIANCE
            )
        row = estimator.row(time, theta, Purpose.FINAL, is_stuck)
        self.step_error = self.step_error.closed(time, fading(row.reading, settings.mode))
        if settings.expects_eigenstate:
            warnings = warnings + from_data.no_eigenstate(squared, row.reading)
        step = self._row(time, theta, row, warnings)
        if settings.distance:
            step.distance, squared = (
                row.measured.distance(estimator.solve(row.measured).velocity),
                row.measured,
            )
        if squared is not None:
            step.variance = np.array(squared.variance)
        return self._record(step, row)

    @property
    def _has_path_errors(self) -> bool:
        """A run that began before they were kept cannot know them."""
        is_path = self.settings.ending.end_time is not None and not self.settings.reads
        return is_path and self.backend.sampled and all(len(step.path_errors) for step in self.steps[:1])

    def _row(self, time: float, theta: np.ndarray, row: StepData, warnings: list[RunWarning]) -> Step:
        spent, warnings = self.estimator.state.spent, warnings + self.estimator.warnings
        return Step(
            index=len(self.steps),
            time=time,
            parameters=theta.copy(),
            energy=row.reading.energy,
            energy_error=row.reading.energy_error,
            total_shots=spent.shots,
            qpu_shots=spent.qpu_shots,
            qpu_seconds=spent.qpu_seconds,
            jobs=spent.jobs,
            shots=row.measured.shots,
            observed=row.reading.observed,
            raw=row.reading.raw,
            resampled=row.reading.resampled,
            path_errors=self.noise.errors(row.reading, self.step_error.angle)
            if self._has_path_errors
            else np.zeros(0),
            grown=self.growth.grown,
            lowest_bits=self.strategy.best_sample([row.measured, *row.others]),
            doubts=np.array([warning.text for warning in warnings], dtype=str),
            doubt_kinds=np.array([warning.kind.value for warning in warnings], dtype=str),
        )

    def _record(self, step: Step, row: StepData) -> Step:
        self.counts = row.reading.moments.counts
        if self.folder:
            state = RunState(
                self.estimator.state,
                self.growth,
                self.stepper_state,
                self.noise,
                self.standings,
                self.step_error,
            )
            self.folder.append(step, self.counts, state)
        self.steps.append(step)
        return step
