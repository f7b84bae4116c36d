"""A run as exact references and warnings see it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..measurement.modes import Mode
from ..problem.hamiltonian import PauliSum
from ..problem.program import Program
from ..problem.system import System
from ..storage.step import Step


class Reported(NamedTuple):
    """Holds a result's values at each time. The columns are the energy and then each observable."""

    values: np.ndarray
    errors: np.ndarray
    reading_errors: np.ndarray  # without what the path adds
    norms: np.ndarray | None
    norm_errors: np.ndarray | None


class Trajectory(NamedTuple):
    system: System
    program: Program  # the ansatz as it has grown
    history: Sequence[Step]
    times: np.ndarray
    parameters: np.ndarray  # at each of the times
    observables: dict[str, PauliSum]
    end_time: float | None  # None for a search for the ground state, which follows no path in time
    error_bounds: np.ndarray | None  # on the angle to the true state, if L² was measured
    is_finished: bool
    knows_hamiltonian: bool  # which a stored run does not, if H was a function
    mode: Mode
    reported: Reported
    breakpoints: Sequence[float]  # at which the user has said that H jumps
    read_times: np.ndarray  # at which H was taken for each row, which at a jump is just after it
    only_cools: bool  # whether it takes the paper's Euler steps, which are a way to the ground state

    @property
    def is_sampled(self) -> bool:
        return self.history[-1].total_shots > 0
