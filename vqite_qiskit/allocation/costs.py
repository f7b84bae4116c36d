"""The costs by which the shots of a step are shared among its circuits.

Noise moves the velocity by A δ(V - Mθ̇), where A is the regularized inverse of M. A cost is a quadratic form
W in δ(V - Mθ̇), and the allocation keeps the mean of that form as small as the shots allow. The three named
costs are those of Zhang et al., arXiv:2605.20378.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ..errors import InputError
from ..measurement.equations import Equations
from ..measurement.measured import Measured
from ..solver.regularizers import Solution

# A user's cost takes the measured equations, the inverse A and the velocity θ̇, and returns W.
CostFunction: TypeAlias = Callable[[Equations, np.ndarray, np.ndarray], np.ndarray]

NEGLIGIBLE = 1e-12  # An eigenvalue below this share of the largest in size is rounding.

COSTS: dict[str, Callable[[Measured, Any, np.ndarray], Any]] = {
    "velocity": lambda measured, inverse, velocity: inverse.T @ inverse,
    "state": lambda measured, inverse, velocity: inverse.T @ measured.overlaps @ inverse,
    "distance": lambda measured, inverse, velocity: np.outer(velocity, velocity),
}


def _own_form(cost: CostFunction, solution: Solution) -> np.ndarray:
    """Return the W of a user's cost. Any negative eigenvalues, which noise in M can give it, become zero."""
    if not (size := len(solution.velocity)):
        return np.zeros((0, 0))
    inverse = np.asarray(solution.inverse @ np.eye(size))  # A sparse M has its inverse only as factors.
    form = np.asarray(cost(Equations(solution.measured), inverse, solution.velocity.copy()))
    if form.shape != (size, size) or form.dtype.kind not in "fiu":
        raise InputError(
            f"The cost must return a real matrix of the shape {(size, size)}, with a row for each parameter. "
            f"It returned the shape {form.shape} and the type {form.dtype}."
        )
    if not np.isfinite(form).all():
        raise InputError("The cost returned a matrix with NaN or infinite entries.")
    levels, vectors = np.linalg.eigh((form + form.T) / 2)
    if levels[0] < 0 and levels[-1] <= -NEGLIGIBLE * levels[0]:
        raise InputError(
            "The cost returned a matrix that would reward noise. It must be positive semidefinite."
        )
    return np.asarray((vectors * np.maximum(levels, 0)) @ vectors.T)


def quadratic_form(cost: str | CostFunction, solution: Solution) -> Any:
    """Return W for this solution of M θ̇ = V, as an array or as a linear operator."""
    if isinstance(cost, str):
        return COSTS[cost](solution.measured, solution.inverse, solution.velocity)
    return _own_form(cost, solution)
