"""Defines the view of a run that the exact references and the warnings work from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..measurement.equation_of_motion import Equation
from ..problem.hamiltonian import PauliSum
from ..problem.program import Program
from ..problem.system import System
from ..storage.step import Step


class Reported(NamedTuple):
    """Holds a result's values at each time. The columns are the energy and then each observable."""

    values: np.ndarray
    errors: np.ndarray
    # These are the errors of each measurement alone, without the error that the path has accumulated.
    reading_errors: np.ndarray
    norms: np.ndarray | None
    norm_errors: np.ndarray | None


class Trajectory(NamedTuple):
    """Holds the steps of a run, and what the run was meant to compute.

    Attributes:
        program: The circuit of the ansatz, as far as it has grown.
        parameters: The parameters at each of the `times`.
        end_time: The time that a path runs to. It is None for a search for the ground state.
        error_bounds: McLachlan's bound on the angle to the true state, or None if L² was not measured.
        knows_hamiltonian: False for a stored run whose H was a function, which a folder cannot hold.
        breakpoints: The times at which the user has said that H jumps.
        read_times: The time at which H was taken for each step. At a jump, that is just after the jump.
        only_cools: Whether the run takes the paper's Euler steps in imaginary time. Such steps lead to the
            ground state, and are not meant to follow the true path closely.
    """

    system: System
    program: Program
    history: Sequence[Step]
    times: np.ndarray
    parameters: np.ndarray
    observables: dict[str, PauliSum]
    end_time: float | None
    error_bounds: np.ndarray | None
    is_finished: bool
    knows_hamiltonian: bool
    equation: Equation
    reported: Reported
    breakpoints: Sequence[float]
    read_times: np.ndarray
    only_cools: bool

    @property
    def follows_path(self) -> bool:
        """Whether every step is meant to lie on a path in time. In a search, only the last state counts."""
        return self.end_time is not None

    @property
    def is_sampled(self) -> bool:
        return self.history[-1].total_shots > 0
