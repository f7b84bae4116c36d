"""The points at which an extension can take part in the loop."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from ..parts import NoState
from ..run_warnings import RunWarning
from ..solver.regularizers import Solution
from ..solver.steppers import Move, Start
from ..storage.step import Step
from .meter import StepData


class Extension:
    """Adds a behaviour to the loop. A subclass overrides only the hooks that it needs.

    The loop calls the hooks in the order in which they stand here. An extension keeps all that it must
    remember in `state`. The loop stores that state with each step under the extension's `name`, and restores
    it when a run is resumed. `parts.py` says what a state may hold.
    """

    name: ClassVar[str] = ""
    state: Any = NoState()

    def restore(self, state: Any) -> None:
        self.state = state

    def gives_up(self, steps: Sequence[Step]) -> bool:
        """Tell whether more steps would be wasted. The run then ends with a reading of its first state."""
        return False

    def before_step(self, steps: Sequence[Step], time: float, theta: np.ndarray) -> np.ndarray:
        """Return the parameters to step from. There are more than in `theta` if the ansatz has grown."""
        return theta

    def measure(self, time: float, theta: np.ndarray) -> StepData | None:
        """Take the step's measurement in the loop's place, or return None to leave it to the loop."""
        return None

    def redirect(self, at: Start, data: StepData, move: Move, stepper_state: object) -> tuple[Move, object]:
        """Return the move to make and the stepper's next state, given those that the stepper has chosen."""
        return move, stepper_state

    def before_end(
        self, steps: Sequence[Step], time: float, theta: np.ndarray, *, is_stuck: bool
    ) -> list[RunWarning]:
        """Act before the last measurement. Any warnings returned take the place of the stepper's own."""
        return []

    def complete(self, step: Step, data: StepData, here: Solution | None) -> list[RunWarning]:
        """Fill in fields of a step before it is recorded, and return warnings about that step.

        `here` is the solution of M θ̇ = V. It is None in the last step, which moves no further.
        """
        return []
