"""How far shot noise has carried a path from the one without it, from the run's own data.

The measured errors of M and V give each step's error, as a squared angle by which it turns the state. Those
add up, since real time keeps angles. Imaginary time lets them fade. H soon mixes an error among all the
directions in which the ansatz moves, so an observable O feels its share: 2 ΔO × angle / √directions.
"""

from dataclasses import dataclass

import numpy as np

from ..measurement.measured import Measured
from ..measurement.modes import Mode
from ..measurement.sensitivity import circuit_weights
from ..solver.regularizers import Solution
from ..solver.scales import frequency

# In units of 1/frequency. A lag keeps its direction, unlike noise, and slow directions are the fast-moving
# ones. This stands for both, and was fitted so that bars cover on Ising quenches of four and five sites.
LAG_TIME = 8.0
FADING = 2.0  # an error's energy above the state's, in units of the energy that a site has gained
LOCAL_SITES = 4  # that share an error, as far as one observable can tell


@dataclass(frozen=True)
class PathNoise:
    """`variance` is the mean squared angle. `slopes` are those of the energy and each observable.

    Under noise a growing ansatz gains its generators late. Where var H is measured in imaginary time, it
    shows how much faster the energy should have fallen, and `energy_lag` adds that up. It counts as no less
    than its own error.
    """

    variance: float = 0.0
    directions: float = 1.0
    slopes: np.ndarray | None = None
    energy_lag: float = 0.0
    energy_lag_variance: float = 0.0
    velocity_variance: float = 0.0  # the mean squared speed that noise gave the latest velocity

    def after(
        self, solution: Solution, mode: Mode, dt: float, noise_share: float, *, grows: bool
    ) -> "PathNoise":
        """A step of length `dt`, which keeps a `noise_share` of one measurement's variance."""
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
        speed = np.sqrt(abs(velocity @ (metric @ velocity)))  # which is ΔH, as far as the ansatz can follow
        slopes = 2 * np.append(speed, measured.moments.spreads[measured.plan.observed])
        return PathNoise(float(variance), max(solution.directions, 1.0), slopes, lag, doubt, of_velocity)

    def errors(self, reading: Measured, step_angle: float) -> np.ndarray:
        """Return the errors of the energy and each observable, with the angle by which the steps have erred.

        To second order, an error of the state also draws each mean towards its operator's trace.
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
    spectrum, vectors = measured.eigensystem
    return np.asarray((vectors * np.maximum(spectrum, 0)) @ vectors.T)


def fading(measured: Measured, mode: Mode) -> float:
    """Return the rate at which an error of the state dies away."""
    gained = -measured.moments.values[measured.plan.energy] / measured.plan.program.num_qubits
    return 0.0 if mode.is_real_time else FADING * max(float(gained), 0.0)
