"""The one loop: allocate, execute, estimate, solve, step, record."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import nan

import numpy as np

from ..allocation.base import Aside
from ..doubts import Doubt
from ..errors import CapReached, InputError, RunError, warn
from ..execution.base import Backend
from ..measurement.bit_strings import NO_BITS, lowest_sampled
from ..measurement.tally import Counts
from ..problem.problem import Problem, system_of
from ..problem.subjects import Cut
from ..report.progress import progress_bar
from ..report.result import Result, closing_warnings
from ..solver.steppers import Start
from ..storage.folder import RunFolder
from ..storage.step import Step
from ..threads import one_blas_thread
from . import diagnosis
from .endings import Converged, Standing
from .growth import Growth, grow
from .meter import Meter, MeterState, Purpose, Row
from .settings import Settings
from .stuck import Watch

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
class RunState:
    """All that a run carries from row to row. With it, a resumed run is the same as an unbroken one."""

    meter: MeterState
    growth: Growth
    stepper: object


def history_of(steps: list[Step], settings: Settings) -> list[Step]:
    """Without the last rows of a run that has been carried on since. Their shots stay counted."""
    return [
        step for step in steps if not step.is_last or step.index >= settings.first_row or step is steps[-1]
    ]


def is_finished(steps: list[Step], settings: Settings) -> bool:
    return len(steps) > settings.first_row and steps[-1].is_last


class Run:
    def __init__(
        self, problem: Problem, settings: Settings, backend: Backend, folder: RunFolder | None
    ) -> None:
        self.problem = problem
        self.system = system_of(problem)
        self.settings = settings
        self.backend = backend
        self.folder = folder
        self.steps = folder.steps() if folder else []
        self.counts: Counts | None = None  # of the latest row's reading
        self.meter = Meter(self.system, settings, backend)
        state = RunState(
            self.meter.state, Growth(np.array(settings.first_grown, int)), settings.stepper.initial_state()
        )
        if folder and self.steps:
            state = folder.state(len(self.steps) - 1, state)
        self.meter.state = state.meter
        self.meter.program = self.system.grown(state.growth.grown)
        self.growth = state.growth
        self.stepper_state = state.stepper
        self.watch = Watch(
            problem, settings.mode, is_refining=settings.earlier_shots > 0, on_device=backend.has_queue
        )

    def execute(self, callback: Callback | None, progress: bool) -> tuple[str, str]:
        """The status that the run ends with, and the reason if it needs one."""
        try:
            self._note("unfinished")
            self.backend.open(self.folder.path if self.folder else None)
            threads = one_blas_thread() if self.settings.long else contextlib.nullcontext()
            with threads, contextlib.closing(self.backend), _plain_interrupts():
                status, reason = self._loop(callback, progress)
        except BaseException as error:
            self._failed(error)
            raise
        self._note(status, reason)
        if reason:
            warn(reason)
        return status, reason

    def go(self, callback: Callback | None, progress: bool) -> Result:
        status, reason = self.execute(callback, progress)
        path = self.folder.path if self.folder else None
        result = Result(
            self.problem, self.settings.outline, history_of(self.steps, self.settings), status, reason, path
        )
        for text in closing_warnings(result):
            warn(text)
        return result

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
        clock = None if ending.end_time is None else "t" if self.settings.mode == "real" else "τ"
        with progress_bar(progress, clock) as show:
            while not is_finished(self.steps, self.settings):
                time, theta = self._place()
                self.meter.begin_step(len(self.steps))
                if self._is_stuck():
                    end = time if ending.end_time is None else ending.end_time
                    step = self._last(end, self.problem.initial_parameters, is_stuck=True)
                else:
                    if not self._is_over(time):
                        if len(self.steps) >= self.settings.max_steps:
                            return "step_limit", diagnosis.step_limit(self.steps, ending.end_time)
                        theta, self.growth = grow(self.meter, time, theta, self.growth)
                    # Growth spends shots and adds circuits, so the ending is asked again.
                    step = self._last(time, theta) if self._is_over(time) else self._step(time, theta)
                show(step, 1.0 if step.is_last else ending.progress(self._standing(time)))
                for doubt in () if step.is_last else step.doubts:  # the last row's wait for the result
                    warn(str(doubt))
                answer = callback(step) if callback else None
                if isinstance(answer, bool | np.bool_) and answer and not step.is_last:
                    return "stopped", ""
        return "finished", ""

    def _place(self) -> tuple[float, np.ndarray]:
        """The time and the parameters of the next row."""
        if not self.steps:
            return 0.0, np.append(self.problem.initial_parameters, self.settings.first_angles)
        last = self.steps[-1]
        return (last.time, last.parameters) if last.is_last else (last.next_time, last.next_parameters)

    def _is_over(self, time: float) -> bool:
        return self.settings.ending.reached(self._standing(time)) or not self.meter.has_jobs_for_step(time)

    def _is_stuck(self) -> bool:
        """Without shots, nothing is lost by going on."""
        may_end_early = self.backend.sampled and not self.settings.first_rules
        return may_end_early and self.watch.is_hopeless(self.steps, self.settings.allocator)

    def _standing(self, time: float) -> Standing:
        return Standing(
            time, self.steps, self.meter.state.spent.shots, lambda: self.meter.least_for_step(time)
        )

    def _step(self, time: float, theta: np.ndarray) -> Step:
        settings, meter = self.settings, self.meter
        row = meter.row(time, theta, Purpose.STEP)
        measured = row.measured
        here = meter.solve(measured)
        at = Start(len(self.steps), time, theta, here, settings.ending.end_time, meter.velocity_at)
        move, self.stepper_state = settings.stepper.step(at, self.stepper_state)
        if not np.isfinite(move.theta).all():
            raise RunError(
                f"The step from t = {time:g} is not finite. Raise ε, or scale the Hamiltonian down."
            )
        doubts = []
        # A run on a budget begins with too few shots to tell, and its noise takes it off a stationary point.
        can_tell = at.end is not None or measured.is_exact
        if not self.steps and can_tell and not self.system.hamiltonian.time_dependent:
            doubts = diagnosis.stationary_start(measured)
        step = replace(
            self._row(time, theta, row, doubts),
            metric=measured.metric,
            force=measured.force,
            velocity=here.velocity,
            spectrum=here.spectrum,
            distance=measured.distance(here.velocity) if settings.distance else nan,
            next_time=move.time,
            next_parameters=move.theta,
        )
        return self._record(step, row)

    def _last(self, time: float, theta: np.ndarray, *, is_stuck: bool = False) -> Step:
        settings, meter = self.settings, self.meter
        doubts, squared = self.watch.doubts(self.steps), None
        if is_stuck:
            theta = np.pad(theta, (0, len(self.growth.grown)))
        else:
            theta = settings.stepper.conclude(theta, self.stepper_state)
            doubts = doubts or settings.stepper.doubts(self.stepper_state)
            if isinstance(settings.ending, Converged) and not settings.ending.reached(self._standing(time)):
                doubts += diagnosis.few_jobs(settings.max_jobs)
            if settings.check_variance:
                squared = meter.aside(meter.plan(time, Purpose.VARIANCE), time, theta, Aside.VARIANCE)
        row = meter.row(time, theta, Purpose.FINAL, is_stuck)
        step = self._row(time, theta, row, doubts + diagnosis.no_eigenstate(squared, row.reading))
        if settings.distance:
            step.distance = row.measured.distance(meter.solve(row.measured).velocity)
        return self._record(step, row)

    def _row(self, time: float, theta: np.ndarray, row: Row, doubts: list[Doubt]) -> Step:
        spent, doubts = self.meter.state.spent, doubts + self.meter.doubts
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
            grown=self.growth.grown,
            lowest_bits=lowest_sampled(row.measured) if isinstance(self.system.subject, Cut) else NO_BITS,
            doubts=np.array([doubt.text for doubt in doubts], dtype=str),
            doubt_kinds=np.array([doubt.kind.value for doubt in doubts], dtype=str),
        )

    def _record(self, step: Step, row: Row) -> Step:
        self.counts = row.reading.moments.counts
        if self.folder:
            state = RunState(self.meter.state, self.growth, self.stepper_state)
            self.folder.append(step, self.counts, state)
        self.steps.append(step)
        return step
