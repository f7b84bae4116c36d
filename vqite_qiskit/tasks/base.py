"""What every task can do."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..core.journal import Journal, Outcome
from ..core.loop import Callback
from ..core.meter import Setup
from ..execution.base import Backend
from ..execution.choose import Described
from ..measurement.plan import Plan
from ..problem.hamiltonian import PauliSum
from ..problem.problem import Problem
from ..problem.system import System
from ..storage.step import Step
from .job_layout import JobLayout


class FinalValues(NamedTuple):
    """The expectation values that a run reports at its end.

    Attributes:
        plan: The plan that would read them with gate errors corrected, in the deepest circuit foreseen.
        hamiltonian: H at the end of the run.
        names: The name of the energy, or None if it is not reported, and then the name of each observable
            of the plan. Names repeat where one observable is read in several parts or states.
        weights: The share of the shots that each circuit gets, if that does not go by the plan's spreads.
    """

    plan: Plan
    hamiltonian: PauliSum
    names: list[str | None]
    weights: np.ndarray | None = None


@dataclass(frozen=True, kw_only=True)
class Task(Setup, ABC):
    """All that a run is to do with its problem. A run folder stores the task, and `resume` goes on with it.

    Attributes:
        inherited: The warnings of the run that found the state which this task reads or starts from.
    """

    inherited: Sequence[str] = ()

    @abstractmethod
    def backend_for(self, system: System, described: Described, stored: dict[str, Any] | None) -> Backend:
        """Make the backend. `stored` holds what it chose when the run began, or is None for a new run."""

    @abstractmethod
    def lay_out(self, system: System, backend: Backend) -> JobLayout:
        """Return the jobs that the run will send, with their shots. Nothing is executed."""

    @abstractmethod
    def final_values(self, system: System, backend: Backend) -> FinalValues | None:
        """Return the expectation values that the run ends with, or None if it ends with bit strings."""

    @abstractmethod
    def run(
        self, problem: Problem, backend: Backend, journal: Journal, callback: Callback | None, progress: bool
    ) -> Outcome:
        """Carry the task out, from the latest step in the journal on."""

    @abstractmethod
    def is_finished(self, steps: Sequence[Step]) -> bool: ...
