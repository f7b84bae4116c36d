"""Estimates from a run's own data how far shot noise has carried its path from the noiseless path.

The measured errors of M and V give each step's error, as the squared angle by which the error turns the
state. These squared angles add up, because evolution in real time preserves angles. In imaginary time they
fade. H soon spreads an error over all the directions in which the ansatz moves, so the error of an observable
O is only 2 ΔO × angle / √directions.
"""

from dataclasses import dataclass

import numpy as np

from ..measurement.measured import Measured
from ..measurement.modes import Mode
from ..measurement.sensitivity import circuit_weights
from ..solver.regularizers import Solution
from ..solver.scales import frequency

# Regularization makes the state lag behind the true path, and that lag adds up coherently for this time, in
# units of 1/frequency. The constant stands for two effects: a lag keeps its direction, unlike noise, and the
# directions that ε slows down are those in which the parameters move fast. It was fitted so that the error
# bars cover the true values on Ising quenches of four and five sites.
LAG_TIME = 8.0
# An error is taken to lie this far above the state in energy, in units of the energy that a site has gained.
FADING = 2.0
# As far as one observable can tell, an error is shared among this many sites.
LOCAL_SITES = 4


@dataclass(frozen=True)
class PathNoise:
    """Holds the error that shot noise has left in a path so far.

    Attributes:
        variance: The mean squared angle between the state and the noiseless state.
        directions: The number of directions in which the ansatz can move.
        slopes: How fast the energy and each observable change with that angle. This is None until a step with
            shots has been taken.
        energy_lag, energy_lag_variance: How much further the energy should have dropped, and the variance of
            that estimate. Under noise, a growing ansatz gains its generators late. If the variance of H is
            measured in imaginary time, it shows how much faster the energy should have dropped in each step.
            The error bars count the lag as no less than its own standard error.
        velocity_variance: The mean squared speed that noise gave the latest velocity.
    """

    variance: float = 0.0
    directions: float = 1.0
    slopes: np.ndarray | None = None
    energy_lag: float = 0.0
    energy_lag_variance: float = 0.0
    velocity_variance: float = 0.0

    def after(
        self, solution: Solution, mode: Mode, dt: float, noise_share: float, *, grows: bool
    ) -> "PathNoise":
        """Return the accumulated error after one more step of length `dt`.

        The step's mean velocity keeps a `noise_share` of one measurement's variance. `grows` tells whether
        the ansatz grows from a pool.
        """
        measured, inverse, velocity = solution.measured, solution.inverse, solution.velocity
        if measured.is_exact or not len(velocity):
            return self
        metric = (
            measured.overlaps
            if measured.is_sparse and not isinstance(inverse, np.ndarray)
            else _positive(measured)
        )
        weights = circuit_weights(measured, inverse.T @ metric @ inverse, velocity)
        of_velocity = float(np.sum(weights**2 / measured.shots))
        added = dt**2 * noise_share * of_velocity
        if solution.lag_variance:
            lag_time = LAG_TIME / (frequency(measured.operators) or 1.0)
            added += dt * max(dt, lag_time) * solution.lag_variance
        kept = float(np.exp(-2 * fading(measured, mode) * dt))
        variance, lag = min(kept * self.variance + added, 1.0), np.sqrt(kept) * self.energy_lag
        doubt = kept * self.energy_lag_variance
        if grows and measured.plan.variance and not mode.is_real_time:
            lag += 2 * dt * (measured.variance.value - float(measured.force @ velocity))
            doubt += (2 * dt * measured.variance.error) ** 2
        # The speed of the state equals ΔH, as far as the ansatz can follow the true path.
        speed = np.sqrt(abs(velocity @ (metric @ velocity)))
        slopes = 2 * np.append(speed, measured.moments.spreads[measured.plan.observed])
        return PathNoise(float(variance), max(solution.directions, 1.0), slopes, lag, doubt, of_velocity)

    def errors(self, reading: Measured, step_angle: float) -> np.ndarray:
        """Return the errors that the path adds to the energy and to each observable, in that order.

        `step_angle` is the angle by which the finite time steps have erred. To second order, an error of the
        state also draws each expectation value towards its operator's normalized trace.
        """
        operators = (reading.point.hamiltonian, *reading.plan.observables)
        if self.slopes is None:
            return np.zeros(len(operators))
        means = reading.moments.values[reading.plan.reported]
        variance = min(self.variance + step_angle**2, 1.0)
        felt = variance * min(LOCAL_SITES / reading.plan.program.num_qubits, 1)
        errors = np.hypot(self.slopes * np.sqrt(variance / self.directions), felt * means)
        errors[0] = np.hypot(errors[0], max(abs(self.energy_lag), np.sqrt(self.energy_lag_variance)))
        return np.asarray(errors)


def _positive(measured: Measured) -> np.ndarray:
    """Return M with its negative eigenvalues set to zero."""
    spectrum, vectors = measured.eigensystem
    return np.asarray((vectors * np.maximum(spectrum, 0)) @ vectors.T)


def fading(measured: Measured, mode: Mode) -> float:
    """Return the rate at which an error of the state dies away."""
    gained = -measured.moments.values[measured.plan.energy] / measured.plan.program.num_qubits
    return 0.0 if mode.is_real_time else FADING * max(float(gained), 0.0)
