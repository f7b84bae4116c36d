"""Keeps the steps and the status of a run, in memory and in the run's folder."""

import contextlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import CapReached, InputError, warn
from ..execution.base import Backend
from ..interrupts import interrupts_held, plain_interrupts
from ..measurement.tally import Counts
from ..run_warnings import RunWarning
from ..storage.folder import RunFolder
from ..storage.states import State
from ..storage.step import Step
from ..threads import one_blas_thread
from .meter import StepData


class Outcome(NamedTuple):
    """The status that a run ends with, and the reason for it if the status needs one."""

    status: str
    reason: str = ""


class Journal:
    """The record of one run, which begins with the steps that its folder already holds.

    Attributes:
        steps: All steps so far.
        counts: The counts behind the reported values of the step that was recorded last.
    """

    def __init__(self, folder: RunFolder | None) -> None:
        self.folder = folder
        self.steps = folder.steps() if folder else []
        self.counts: Counts | None = None

    def restored(self, initial: State) -> State:
        """Return the state that was stored with the latest step, or the `initial` one if there is no step."""
        if self.folder and self.steps:
            return self.folder.state(len(self.steps) - 1, initial)
        return initial

    def record(self, step: Step, data: StepData, warnings: Sequence[RunWarning], state: object) -> Step:
        """Append a step with its warnings, and store it with the `state` from which the run goes on."""
        step.doubts = np.array([warning.text for warning in warnings], dtype=str)
        step.doubt_kinds = np.array([warning.kind.value for warning in warnings], dtype=str)
        self.counts = data.reading.moments.counts
        with interrupts_held():  # The step has been paid for, so it is kept.
            if self.folder:
                self.folder.append(step, self.counts, state)
            self.steps.append(step)
        return step

    def carry_out(self, work: Callable[[], Outcome], backend: Backend, *, is_long: bool) -> Outcome:
        """Do a run's work with the backend open, and write down how the run ended, even if it failed."""
        # The matrices of light cones are too small to gain from several threads.
        threads = one_blas_thread() if is_long else contextlib.nullcontext()
        try:
            self._write_status(Outcome("unfinished"))
            backend.open(self.folder.path if self.folder else None)
            with threads, contextlib.closing(backend), plain_interrupts():
                outcome = work()
        except BaseException as error:
            self._note_failure(error)
            raise
        self._write_status(outcome)
        if outcome.reason:
            warn(outcome.reason)
        return outcome

    def _write_status(self, outcome: Outcome) -> None:
        if self.folder:
            self.folder.write_status(*outcome)

    def _note_failure(self, error: BaseException) -> None:
        if self.folder is None or (isinstance(error, InputError) and not self.steps):
            return
        error.add_note(f"{len(self.steps)} steps are kept. Go on with: vqite resume {self.folder.path}")
        status = "capped" if isinstance(error, CapReached) else "failed"
        try:
            self._write_status(Outcome(status if isinstance(error, Exception) else "interrupted", str(error)))
        except OSError as second:
            error.add_note(f"The run's status could not be written: {second}")
