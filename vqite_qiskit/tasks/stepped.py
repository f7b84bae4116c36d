"""What an evolution and a search have in common: both take steps in the one loop."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..adapt.growing import Growing, HeadStart
from ..core.estimator import Estimator
from ..core.extension import Extension
from ..core.journal import Journal, Outcome
from ..core.loop import Callback, Loop
from ..core.method import Method
from ..core.planner import Purpose
from ..core.progress import progress_bar
from ..execution.base import Backend
from ..extensions.best_sample import BestSample
from ..extensions.time_budget import TimeBudget
from ..measurement.modes import IMAGINARY_TIME, Mode
from ..problem.hamiltonian import free_name
from ..problem.problem import Problem, system_of
from ..problem.program import Program
from ..problem.system import System
from ..storage.step import Step
from ..strategies.choose import strategy_for
from .base import FinalValues, Task

GROWTH_IS_UNPRICED = "These figures are for the ansatz before it grows. Growth adds circuits and jobs."


@dataclass(frozen=True, kw_only=True)
class SteppedTask(Task):
    """A task that moves the parameters of an ansatz.

    Attributes:
        method: The parts of the loop.
        mode: Imaginary or real time.
        head_start: The generators that a growing ansatz begins with.
        may_grow: Whether the ansatz may take more generators. Growth cannot be priced beforehand, so a path
            on a budget of QPU time has none.
        qpu_seconds: The budget as QPU time, if the user gave it so. The method holds the shots that fit it.
        chosen: Words for what was chosen for the user.
        first_step: The number of this task's first step. It is above zero if the task carries a finished run
            on, and the step before it is then the last step of that run.
    """

    method: Method
    mode: Mode = IMAGINARY_TIME
    head_start: HeadStart = field(default_factory=HeadStart)
    may_grow: bool = True
    qpu_seconds: float | None = None
    chosen: str = ""
    first_step: int = 0

    @abstractmethod
    def estimator(self, system: System, backend: Backend) -> Estimator: ...

    @abstractmethod
    def extensions(self, problem: Problem, estimator: Estimator, steps: Sequence[Step]) -> list[Extension]:
        """Return what this kind of task attaches to the loop, for a run that has taken these `steps`."""

    @abstractmethod
    def shots_behind(self, history: Sequence[Step]) -> float:
        """Return the shots that a search would need to come as close to the ground state as this run has."""

    @property
    def clock(self) -> str | None:
        """The symbol of the time in a progress bar, or None if the bar counts steps."""
        return None

    def deepest_program(self, system: System) -> Program:
        """Return the deepest circuit that is known beforehand to be within the run's reach."""
        return system.grown(self.head_start.places)

    def final_values(self, system: System, backend: Backend) -> FinalValues:
        time = self.method.ending.end_time or 0.0
        plan = self.estimator(system, backend).planner.plan(
            self.deepest_program(system), time, Purpose.CORRECTED
        )
        hamiltonian = system.hamiltonian.at(time)
        return FinalValues(
            plan, hamiltonian, [free_name("H", hamiltonian, self.observables), *self.observables]
        )

    def is_finished(self, steps: Sequence[Step]) -> bool:
        return len(steps) > self.first_step and steps[-1].is_last

    def history_of(self, steps: Sequence[Step]) -> list[Step]:
        """Return the steps without the final measurements of runs that have been carried on since."""
        return [s for s in steps if not s.is_last or s.index >= self.first_step or s is steps[-1]]

    def run(
        self, problem: Problem, backend: Backend, journal: Journal, callback: Callback | None, progress: bool
    ) -> Outcome:
        system = system_of(problem)
        strategy, estimator = strategy_for(system, self.mode), self.estimator(system, backend)
        extensions = [
            Growing(estimator, self.head_start, strategy.grow if self.may_grow else None),
            BestSample(strategy.best_sample),
            *self.extensions(problem, estimator, journal.steps),
        ]
        if self.qpu_seconds is not None:
            extensions.append(TimeBudget(estimator, self.qpu_seconds))
        first_theta = np.append(problem.initial_parameters, self.head_start.angles)
        loop = Loop(estimator, extensions, journal, first_theta)

        def take_steps() -> Outcome:
            with progress_bar(progress, self.clock) as show:
                return loop.run(callback, show)

        return journal.carry_out(take_steps, backend, is_long=self.long)
