"""Regularizes a path in time under shot noise, with an ε that is set by that noise.

The velocity along an eigenvector of M with eigenvalue λ is known to about (noise / λ). Where that is poor,
the best guess is the velocity of the previous measurement, and not zero. So the directions with small λ
gather evidence over several steps, whereas a plain regularizer would hold them back permanently.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..measurement.measured import Measured
from ..measurement.sensitivity import circuit_weights
from .regularizers import Regularizer, Solution, damped
from .scales import frequency, gate_speeds

LARGE = 1e6  # At this speed, in units of H's frequency, the noise of M θ̇ drowns the noise of V.
# The guess fades over MEMORY_TIME, in units of 1/frequency, which is about how long a velocity lasts. The
# guess never keeps more than the share MOST_MEMORY of the last velocity.
MEMORY_TIME, MOST_MEMORY = 1.2, 0.95
LEAST_EPSILON = 1e-6  # This ε lifts the zero modes of M where there is no noise.


def noise_in(measured: Measured, form: np.ndarray, velocity: np.ndarray) -> float:
    """Return the expected value of a quadratic form in the shot noise of V - M θ̇."""
    return float(np.sum(circuit_weights(measured, form, velocity) ** 2 / measured.shots))


@dataclass(frozen=True)
class Course:
    """Holds the last velocity, and the frequency of H when that velocity was measured."""

    velocity: np.ndarray | None = None
    frequency: float = 0.0


@dataclass(frozen=True)
class Tracking(Regularizer[Course]):
    """Solves θ̇ = g + M (M² + ε²)⁻¹ (V - M g), where g is a guess made from the last velocity.

    Negative eigenvalues of M are taken as zero.

    Args:
        by_metric_noise: The contribution to ε, in units of the noise in a row of M.
        by_force_noise: The contribution to ε, in units of the noise in an entry of V divided by the frequency
            of H. The two contributions add in quadrature.
        memory: The share of the last velocity that the guess keeps.
        floor: The ε for screening a pool of generators, where there is no measured noise to set ε from.
    """

    by_metric_noise: float = 0.33
    by_force_noise: float = 1.5
    memory: float = 0.65
    floor: float = 1e-2

    def every(self, interval: float) -> "Tracking":
        """Return a copy whose memory suits measurements `interval` apart, in units of 1/frequency."""
        return replace(self, memory=min(float(np.exp(-interval / MEMORY_TIME)), MOST_MEMORY))

    def initial_state(self) -> Course:
        return Course()

    def invert(self, eigenvalues: np.ndarray) -> np.ndarray:
        return damped(eigenvalues, self.floor)

    def _epsilon(self, measured: Measured, units: np.ndarray, rate: float) -> float:
        if measured.is_exact or not len(units):
            return LEAST_EPSILON
        each, unit = np.diag(units**-2.0) / len(units), rate or 1.0
        signs = np.random.default_rng(0).choice([-1.0, 1.0], len(units))
        of_force = noise_in(measured, each, 0 * signs) / unit**2
        of_metric = noise_in(measured, each, LARGE * unit * signs / units) / (LARGE * unit) ** 2
        return max(
            np.sqrt(self.by_metric_noise**2 * of_metric + self.by_force_noise**2 * of_force), LEAST_EPSILON
        )

    def solve(self, measured: Measured, state: Course) -> tuple[Solution, Course]:
        units, metric = gate_speeds(measured), measured.dense_metric
        now = frequency(measured.operators)
        spectrum, vectors = np.linalg.eigh(metric / np.outer(units, units))
        vectors, epsilon = vectors / units[:, None], self._epsilon(measured, units, now)
        inverse = (vectors * damped(spectrum, epsilon)) @ vectors.T
        guess = np.zeros(len(units))
        if state.velocity is not None:
            # The velocity is linear in H, so the guess dies away with a pulse.
            weakening = now / state.frequency if now < state.frequency else 1.0
            guess[: len(state.velocity)] = self.memory * weakening * state.velocity
        velocity = guess + inverse @ (measured.force - metric @ guess)
        # A direction with a small eigenvalue keeps each step's noise for several steps, and so takes up more
        # noise in total.
        taken = np.maximum(spectrum, 0) * damped(spectrum, epsilon)
        in_all = (vectors * damped(spectrum, epsilon) / (1 - self.memory * (1 - taken))) @ vectors.T
        # The velocity that such a direction misses is unknown, so a typical speed is assumed for it.
        missed = (1 - taken) * (1 - self.memory) / (1 - self.memory * (1 - taken))
        usual = np.sum((units * velocity) ** 2) / max(taken.sum(), 1)
        lag = usual * np.sum(np.maximum(spectrum, 0) * missed**2)
        return Solution(measured, in_all, velocity, spectrum, lag_variance=float(lag)), Course(velocity, now)
