"""The error bars of a thermal state, which must cover its path as well as its reading.

Under noise an ansatz grows late and M is damped, so the state falls behind its β. Reading it with many shots
does not show that. No measurement of one run can, so the bar gets an allowance, which was fitted to the true
errors of Ising and XXZ models of two to four spins, from 1e3 to 1e6 shots a circuit.
"""

from collections.abc import Sequence

import numpy as np

from ..problem.hamiltonian import PauliSum
from ..solver.averaged_metric import stiffness
from ..storage.step import Step

# At one shot a circuit. Each term lags by a share of its coefficient, and a single term may lag further.
OF_SUM, OF_NORM = 0.11, 0.25
BY_SHOTS = -1 / 4  # it falls more slowly than noise, since more shots let weaker generators in
BUILT_UP = 6.0  # β times the stiffness of H, by which the error has reached its full size


def path_errors(history: Sequence[Step], hamiltonian: PauliSum, operators: Sequence[PauliSum]) -> np.ndarray:
    """A row for each step, with a column for each operator."""
    if len(history) < 2 or not len(history[0].shots):
        return np.zeros((len(history), len(operators)))
    betas = 2 * np.array([step.time for step in history])
    reached = np.minimum(betas * stiffness(hamiltonian, np.abs(hamiltonian.coefficients)) / BUILT_UP, 1)
    sizes = [max(OF_SUM * np.abs(each.coefficients).sum(), OF_NORM * each.norm) for each in operators]
    return history[0].shots.mean() ** BY_SHOTS * np.outer(reached, sizes)
