"""How much each circuit's noise matters.

Noise moves the velocity by A δ(V - Mθ̇), with A the regularized inverse of M. Each cost is a quadratic form
W in δ(V - Mθ̇), and a circuit's weight is the root of what one of its shots adds to that form.
"""

from collections.abc import Callable

import numpy as np
from numba import njit

from ..measurement.equations import Equations

Cost = Callable[[Equations, np.ndarray, np.ndarray], np.ndarray]  # (equations, A, θ̇) to W

COSTS: dict[str, Cost] = {
    "velocity": lambda equations, inverse, velocity: inverse.T @ inverse,
    "state": lambda equations, inverse, velocity: inverse.T @ equations._overlaps @ inverse,
    "distance": lambda equations, inverse, velocity: np.outer(velocity, velocity),
}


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


def circuit_weights(equations: Equations, form: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    """The paper's p for each circuit, with the covariances of quantities that are read together."""
    plan, means, jacobian = equations._plan, equations._means, equations._jacobian.toarray()
    size, table = plan.size, plan.table
    if not size:
        return np.zeros(len(table.settings))
    speeds = jacobian @ velocity
    # Row a holds the means whose product with mean a enters M. Where no pair is measured, M is just zero.
    partners = np.diag(means)
    partners[tuple(plan.pairs)], partners[tuple(plan.pairs[::-1])] = (
        means[plan.pairs[1]],
        means[plan.pairs[0]],
    )
    # A quantity moves V - Mθ̇ along two directions at most: those of single angles, or of a row of partners.
    basis = np.vstack([jacobian, partners @ jacobian])
    extended = basis @ form @ basis.T

    count = plan.correlations.start + plan.pairs.shape[1]
    directions, amounts = np.zeros((2, count), dtype=int), np.zeros((2, count))
    directions[0, plan.means] = directions[0, plan.forces] = np.arange(size)
    directions[1, plan.means] = size + np.arange(size)
    amounts[0, plan.means], amounts[1, plan.means] = partners @ speeds / 4, speeds / 4
    amounts[0, plan.forces] = 1
    directions[:, plan.correlations] = plan.pairs
    amounts[:, plan.correlations] = -speeds[plan.pairs[::-1]] / 4

    left, right = table.quantity[table.left], table.quantity[table.right]
    effects = _bilinear(extended, directions, amounts, left, right)
    squares = np.bincount(table.circuit[table.left], effects * equations._moments.shot_covariances)
    return np.sqrt(np.maximum(squares, 0))
