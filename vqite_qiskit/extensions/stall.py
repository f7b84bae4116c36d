"""Notices a run that does not leave its first state, so that no more shots are spent on it."""

from collections.abc import Callable, Sequence

import numpy as np

from ..allocation.budget import Budget
from ..core.estimator import Estimator
from ..core.extension import Extension
from ..core.first_state import FirstState
from ..core.meter import StepData
from ..diagnostics import from_data
from ..run_warnings import RunWarning, WarningKind
from ..solver.regularizers import Solution
from ..storage.step import Step

# A run gets this share of its budget to leave an eigenstate. Noise can tip a state off an excited level, and
# does so early, while it is largest.
PATIENCE = 0.1
# The mean energy of this many last steps is compared with the energy of the first state.
RECENT = 5
# An energy that has changed by less than this share of the scale of H counts as unchanged.
MOVED = 0.003
_ADVICE = "Unless that is the state you want, start from other parameters or another reference."


class StationaryStart(Extension):
    """Warns after the first step if the force is zero there."""

    def complete(self, step: Step, data: StepData, here: Solution | None) -> list[RunWarning]:
        return [] if step.index or here is None else from_data.stationary_start(data.measured)


class StallCheck(Extension):
    """Ends a run with shots that is still in its first state, and warns of any run that ends there.

    Args:
        theta: The initial parameters of the problem, without the parameters of any appended generators.
        is_postponed: A function that takes the steps so far, and tells whether the run must not be
            given up yet.
    """

    def __init__(
        self,
        estimator: Estimator,
        theta: np.ndarray,
        is_postponed: Callable[[Sequence[Step]], bool] | None = None,
    ) -> None:
        self._system = system = estimator.system
        self._is_sampled, self._is_postponed = estimator.backend.sampled, is_postponed
        self._is_real_time = estimator.equation.mode.is_real_time
        allocator = estimator.method.allocator
        self._budget = allocator if isinstance(allocator, Budget) else None
        self._has_parameters = bool(len(theta))
        self._is_empty = not estimator.program.parameters
        self._first = self._forces = FirstState(system.program, theta, system.hamiltonian.start)
        if estimator.backend.has_queue:
            # On a device, a simulation may only say whether the first state is an eigenstate.
            self._forces = FirstState(system.program, theta, system.hamiltonian.start, may_simulate=False)

    def _in_eigenstate(self, steps: Sequence[Step]) -> bool:
        """Tell whether the first state is an eigenstate whose energy the run still has."""
        if (eigenvalue := self._first.eigenvalue) is None:
            return False
        if self._is_real_time or not steps:  # The true path stays in an eigenstate.
            return True
        recent = steps[-RECENT:]
        energy = np.mean([step.energy for step in recent])
        error = np.linalg.norm([step.energy_error for step in recent]) / len(recent)
        # Gate errors shift all readings alike, and could hide a drop below the eigenvalue itself.
        began = max(eigenvalue, steps[0].energy - 3 * steps[0].energy_error)
        return bool(began - energy <= 3 * error + MOVED * self._system.hamiltonian.start.scale)

    def gives_up(self, steps: Sequence[Step]) -> bool:
        """Tell whether more shots would be wasted. A fixed ansatz that is to run to a time always goes on."""
        if self._budget is not None and self._is_empty and not steps:
            # A search on a budget would spend much on its first screening.
            return not self._forces.is_moved_by(self._system.pool)
        if not (steps and self._is_sampled) or (self._is_postponed and self._is_postponed(steps)):
            return False
        budget = self._budget
        if len(steps[-1].parameters):
            had_its_chance = budget is not None and steps[-1].total_shots >= PATIENCE * budget.total
            return had_its_chance and self._has_parameters and self._in_eigenstate(steps)
        if len(steps) == 1 and not self._is_real_time and not self._forces.is_moved_by(self._system.pool):
            return True
        growth_is_over = budget is not None and len(steps) > budget.last_growth
        return growth_is_over or self._in_eigenstate(steps)

    def before_end(
        self, steps: Sequence[Step], time: float, theta: np.ndarray, *, is_stuck: bool
    ) -> list[RunWarning]:
        if not (steps or is_stuck) or self._system.dimension == 1:
            return []
        if self._in_eigenstate(steps):
            text = f"The run never left its first state, an eigenstate of H at {self._first.eigenvalue:.9g}."
            return [RunWarning(WarningKind.NEVER_LEFT, f"{text} {_ADVICE}")]
        if not (steps and len(steps[-1].parameters)):
            text = (
                "The run never left its reference state, since no generator of the pool gained enough. "
                "Choose another pool or reference, lower the threshold, or spend more shots."
            )
            return [RunWarning(WarningKind.NEVER_LEFT, text)]
        return []
