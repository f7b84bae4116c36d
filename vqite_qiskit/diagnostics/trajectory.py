"""A run as exact references and warnings see it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..problem.hamiltonian import PauliSum
from ..problem.program import Program
from ..problem.system import System
from ..storage.step import Step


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

    @property
    def is_sampled(self) -> bool:
        return self.history[-1].total_shots > 0
