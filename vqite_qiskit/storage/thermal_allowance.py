"""Gives thermal runs up to format 4 the error bars that they were reported with.

Those runs stored no errors of their path. Their error bars held an allowance in that place, which was fitted
to the true errors of Ising and XXZ models of two to four spins, with 1e3 to 1e6 shots a circuit.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..problem.hamiltonian import PauliSum
from ..solver.scales import stiffness
from .step import Step

# At one shot, the allowance is this share of the sum of an operator's coefficients, or of their norm.
OF_SUM, OF_NORM = 0.11, 0.25
# It falls with this power of the shots. That is slower than noise, since more shots let weaker generators in.
BY_SHOTS = -1 / 4
# It has reached its full size when β times the stiffness of H is this large.
BUILT_UP = 6.0


def with_allowance(
    history: Sequence[Step], hamiltonian: PauliSum, observables: Sequence[PauliSum]
) -> list[Step]:
    """Return the steps of a thermal run, with the allowance as their `path_errors` if they have none."""
    if len(history) < 2 or not len(history[0].shots) or len(history[0].path_errors):
        return list(history)
    betas = 2 * np.array([step.time for step in history])
    reached = np.minimum(betas * stiffness(hamiltonian) / BUILT_UP, 1)
    sizes = [
        max(OF_SUM * np.abs(operator.coefficients).sum(), OF_NORM * operator.norm)
        for operator in (hamiltonian, *observables)
    ]
    allowances = history[0].shots.mean() ** BY_SHOTS * np.outer(reached, sizes)
    return [replace(step, path_errors=own) for step, own in zip(history, allowances, strict=True)]
