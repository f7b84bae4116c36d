"""A run that has been put together from a user's arguments."""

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
    """A run that is ready to be started or priced.

    Attributes:
        described: The backend as the user gave it, which a folder stores.
        backend: The backend that was made from that description.
        sources: For a reading, the results or the bound circuits that its states came from.
    """

    problem: Problem
    task: AnyTask
    described: Described
    backend: Backend
    sources: Sequence[Result | QuantumCircuit] = ()

    @property
    def system(self) -> System:
        return system_of(self.problem)
