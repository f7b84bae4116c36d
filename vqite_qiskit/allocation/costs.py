"""How much each circuit's noise matters.

Noise moves the velocity by A δ(V - Mθ̇), with A the regularized inverse of M. Each cost is a quadratic form
W in δ(V - Mθ̇), and a circuit's weight is the root of what one of its shots adds to that form.
"""

from collections.abc import Callable

import numpy as np

from ..measurement.equations import Equations

Cost = Callable[[Equations, np.ndarray, np.ndarray], np.ndarray]  # (equations, A, θ̇) to W

COSTS: dict[str, Cost] = {
    "velocity": lambda equations, inverse, velocity: inverse.T @ inverse,
    "state": lambda equations, inverse, velocity: inverse.T @ equations._overlaps @ inverse,
    "distance": lambda equations, inverse, velocity: np.outer(velocity, velocity),
}


def circuit_weights(equations: Equations, form: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    """The paper's p for each circuit, with the covariances of quantities that are read together."""
    plan, means, jacobian = equations._plan, equations._means, equations._jacobian
    size, table = plan.size, plan.table
    speeds = jacobian @ velocity
    # A quantity moves V - Mθ̇ along two directions at most: those of single angles, or that of the means.
    extended = np.empty((size + 1, size + 1))
    extended[:size, :size] = jacobian @ (jacobian @ form).T
    extended[size, :size] = extended[:size, size] = extended[:size, :size] @ means
    extended[size, size] = extended[size, :size] @ means

    count = plan.correlations.start + plan.pairs.shape[1]
    directions, amounts = np.full((2, count), size), np.zeros((2, count))
    directions[0, plan.means] = directions[0, plan.forces] = np.arange(size)
    amounts[0, plan.means], amounts[1, plan.means] = means @ speeds / 4, speeds / 4
    amounts[0, plan.forces] = 1
    directions[:, plan.correlations] = plan.pairs
    amounts[:, plan.correlations] = -speeds[plan.pairs[::-1]] / 4

    left, right = table.quantity[table.left], table.quantity[table.right]
    effects = sum(
        amounts[i, left] * amounts[j, right] * extended[directions[i, left], directions[j, right]]
        for i in (0, 1)
        for j in (0, 1)
    )
    squares = np.bincount(table.circuit[table.left], effects * equations._moments.shot_covariances)
    return np.sqrt(np.maximum(squares, 0))
