"""The paper's three costs, each as the quadratic form W that `circuit_weights` takes."""

from collections.abc import Callable

import numpy as np

from ..measurement.measured import Measured

Cost = Callable[[Measured, np.ndarray, np.ndarray], np.ndarray]  # from the measurement, A and θ̇ to W

COSTS: dict[str, Cost] = {
    "velocity": lambda measured, inverse, velocity: inverse.T @ inverse,
    "state": lambda measured, inverse, velocity: inverse.T @ measured.overlaps @ inverse,
    "distance": lambda measured, inverse, velocity: np.outer(velocity, velocity),
}
