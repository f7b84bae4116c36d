"""How much each circuit's noise matters.

Noise moves the velocity by A δ(V - Mθ̇), with A the regularized inverse of M. A cost is a quadratic form
W in δ(V - Mθ̇), and a circuit's weight is the root of what one of its shots adds to that form.
"""

import numpy as np
from numba import njit

from .measured import Measured


@njit(cache=True, nogil=True)
def _bilinear(
    form: np.ndarray, directions: np.ndarray, amounts: np.ndarray, left: np.ndarray, right: np.ndarray
) -> np.ndarray:
    effects = np.zeros(len(left))
    for pair, (a, b) in enumerate(zip(left, right)):  # noqa: B905  (Numba's zip has no `strict`)
        for i in range(2):
            for j in range(2):
                effects[pair] += amounts[i, a] * amounts[j, b] * form[directions[i, a], directions[j, b]]
    return effects


def circuit_weights(measured: Measured, form: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    """The paper's p for each circuit, with the covariances of quantities that are read together."""
    plan, means = measured.plan, measured.means
    size, table = plan.size, plan.table
    if not size:
        return np.zeros(plan.num_circuits)
    jacobian = measured.jacobian.toarray()
    speeds = jacobian @ velocity  # of the gates' angles

    # Row a holds the means whose product with mean a enters M. Where no pair is measured, M is just zero.
    first, second = plan.pairs
    partners = np.diag(means)
    partners[first, second] = means[second]
    partners[second, first] = means[first]

    # A quantity moves V - Mθ̇ along two directions at most: those of single gates, or of a row of partners.
    basis = np.vstack([jacobian, partners @ jacobian])
    form_in_basis = basis @ form @ basis.T
    gates = np.arange(size)
    directions = np.zeros((2, plan.num_quantities), dtype=int)
    amounts = np.zeros((2, plan.num_quantities))
    # A force moves its own entry.
    directions[0, plan.forces] = gates
    amounts[0, plan.forces] = 1
    # A mean enters M through its products with the other means.
    directions[:, plan.means] = gates, size + gates
    amounts[0, plan.means] = partners @ speeds / 4
    amounts[1, plan.means] = speeds / 4
    # The correlation of a and b moves entry a by the speed of b, and the other way round.
    directions[:, plan.correlations] = plan.pairs
    amounts[:, plan.correlations] = -speeds[plan.pairs[::-1]] / 4

    left, right = table.quantity[table.left], table.quantity[table.right]
    effects = _bilinear(form_in_basis, directions, amounts, left, right)
    squares = np.bincount(table.circuit[table.left], effects * measured.moments.shot_covariances)
    return np.sqrt(np.maximum(squares, 0))
