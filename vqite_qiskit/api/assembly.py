"""Defines `Assembly`, a run that has been put together from a user's arguments but not yet started."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from qiskit.circuit import QuantumCircuit

from ..execution.base import Backend
from ..execution.choose import Described
from ..problem.problem import Problem, system_of
from ..problem.system import System
from ..report.result import Result
from ..tasks.base import Task

AnyTask = TypeVar("AnyTask", bound=Task, covariant=True)


@dataclass(frozen=True)
class Assembly(Generic[AnyTask]):
    """A run that is ready to be started, or to have its cost estimated.

    Attributes:
        problem: The problem as it is run, which may have an ansatz or a start that was chosen for the user.
        task: The settings that say what the run does, such as an evolution or a ground-state search.
        described: The backend as the user described it. A run folder stores this description.
        backend: The backend that was made from that description.
        sources: For a reading (a measurement of known states), the results or the bound circuits that the
            states came from.
    """

    problem: Problem
    task: AnyTask
    described: Described
    backend: Backend
    sources: Sequence[Result | QuantumCircuit] = ()

    @property
    def system(self) -> System:
        return system_of(self.problem)
