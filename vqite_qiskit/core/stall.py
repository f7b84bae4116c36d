"""Runs that do not leave their first state, on which no more shots should be spent."""

from collections.abc import Sequence

import numpy as np

from ..allocation.base import Allocator
from ..allocation.budget import Budget
from ..measurement.modes import Mode
from ..problem.problem import Problem, system_of
from ..run_warnings import RunWarning, WarningKind
from ..storage.step import Step
from .first_state import FirstState

# Of a budget. Noise can tip a state off an excited level, and does so early, while it is largest.
PATIENCE = 0.1
RECENT = 5  # rows, whose mean energy is set against the first state's
MOVED = 0.003  # of the scale of H; an energy that has changed by less has stayed
_ADVICE = "Unless that is the state you want, start from other parameters or another reference."


class StallCheck:
    """Under a constant H, tells whether a run is still where it began, unless it only refines a result."""

    def __init__(self, problem: Problem, mode: Mode, *, is_refining: bool, on_device: bool) -> None:
        self._system = system = system_of(problem)
        self._should_move = not (is_refining or not system.hamiltonian.is_constant_and_hermitian)
        first = system.program, problem.initial_parameters, system.hamiltonian.start
        self._first = FirstState(*first)
        # On a device, a simulation says only whether the first state is an eigenstate.
        self._forces = FirstState(*first, may_simulate=False) if on_device else self._first
        self._mode = mode
        self._has_parameters = bool(problem.parameters)

    def _in_eigenstate(self, steps: Sequence[Step]) -> bool:
        if (eigenvalue := self._first.eigenvalue) is None:
            return False
        if self._mode.is_real_time:  # whose true path stays there
            return True
        recent = steps[-RECENT:]
        energy = np.mean([step.energy for step in recent])
        error = np.linalg.norm([step.energy_error for step in recent]) / len(recent)
        # Gate errors shift all readings alike, and could hide a fall from the eigenvalue itself.
        began = max(eigenvalue, steps[0].energy - 3 * steps[0].energy_error)
        return bool(began - energy <= 3 * error + MOVED * self._system.hamiltonian.start.scale)

    def has_stalled(self, steps: Sequence[Step], allocator: Allocator) -> bool:
        """Whether more steps would be wasted. A fixed ansatz that is to run to a time always goes on."""
        if not (steps and self._should_move):
            return False
        budget = allocator if isinstance(allocator, Budget) else None
        if len(steps[-1].parameters):
            had_its_chance = budget is not None and steps[-1].total_shots >= PATIENCE * budget.total
            return had_its_chance and self._has_parameters and self._in_eigenstate(steps)
        if (
            len(steps) == 1
            and not self._mode.is_real_time
            and not self._forces.is_moved_by(self._system.pool)
        ):
            return True
        growth_is_over = budget is not None and len(steps) > budget.last_growth
        return growth_is_over or self._in_eigenstate(steps)

    def warnings(self, steps: Sequence[Step]) -> list[RunWarning]:
        """At the end of a run."""
        if not (steps and self._should_move) or self._system.dimension == 1:
            return []
        if self._in_eigenstate(steps):
            text = f"The run never left its first state, an eigenstate of H at {self._first.eigenvalue:.9g}."
            return [RunWarning(WarningKind.NEVER_LEFT, f"{text} {_ADVICE}")]
        if not len(steps[-1].parameters):
            text = (
                "The run never left its reference state, since no generator of the pool gained enough. "
                "Choose another pool or reference, lower the threshold, or spend more shots."
            )
            return [RunWarning(WarningKind.NEVER_LEFT, text)]
        return []
