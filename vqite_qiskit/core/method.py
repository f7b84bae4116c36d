"""The parts that a run takes its steps with."""

from dataclasses import dataclass

from ..allocation.base import Allocator
from ..solver.regularizers import Regularizer
from ..solver.steppers import Stepper
from .endings import Ending


@dataclass(frozen=True, kw_only=True)
class Method:
    """The four swappable parts of the loop, and the limits that they work within.

    Attributes:
        ending: Decides when the run is over.
        allocator: Decides the shots of each circuit.
        regularizer: Solves M θ̇ = V.
        stepper: Takes θ to the next step.
        max_steps: The number of steps at which an unfinished run stops.
        max_jobs: The most round trips to the backend, or None for no limit.
        last_jobs: The jobs that the last step takes.
    """

    ending: Ending
    allocator: Allocator
    regularizer: Regularizer
    stepper: Stepper
    max_steps: int
    max_jobs: int | None = None
    last_jobs: int = 1

    @property
    def closing_jobs(self) -> int:
        """The jobs that must be kept back to end the run."""
        return self.last_jobs
