"""Provides the usual preconditioner: the natural gradient (M + ε)⁻¹ V, with ε set by the measured noise."""

from dataclasses import dataclass

import numpy as np

from ..measurement.cones import Cone
from ..measurement.measured import Measured
from ..problem.program import Rotation
from .averaged_metric import MeanMetric, Preconditioner
from .regularizers import Solution
from .scales import gate_speeds

# This is the smallest ε. A search can afford so large a value, because M only steers it.
LEAST_EPSILON = 1e-3
# ε grows by this share of the largest eigenvalue that the noise of M would have alone.
BY_METRIC_NOISE = 0.16
# ε also grows by this factor times the error of V divided by ω, because that error would drive the soft
# directions.
BY_FORCE_NOISE = 4.5


def _felt_by_large_terms(measured: Measured) -> np.ndarray:
    """Tell for each generator of the ansatz whether it can affect a term of H that dwarfs the other terms."""
    hamiltonian, program = measured.point.hamiltonian, measured.plan.program
    felt = np.zeros(len(program.expressions), dtype=bool)
    for term in np.flatnonzero(hamiltonian.sizes < np.abs(hamiltonian.coefficients)):
        cone = Cone([hamiltonian.paulis[term]])
        for op in reversed(program.ops):
            if cone.cross(op) and isinstance(op, Rotation):
                felt[op.angle] = True
    return np.array([felt[direction.angles].any() for direction in program.directions], dtype=bool)


@dataclass(frozen=True)
class NaturalGradient(Preconditioner):
    """Solves θ̇ = (M + ε)⁻¹ V. Negative eigenvalues of M, which only noise can give, are first set to zero.

    Args:
        stiffness: The energy scale ω of H.
        epsilon: The smallest ε.
        stiffer: How many times larger ω would be with the few large terms that `stiffness` leaves out.
            Parameters that can affect those terms are slowed down by this factor, and the others are not.
    """

    stiffness: float
    epsilon: float = LEAST_EPSILON
    stiffer: float = 1.0

    def solve(self, measured: Measured, mean: MeanMetric) -> Solution:
        scales = gate_speeds(measured)
        spectrum, vectors = np.linalg.eigh(mean.metric / np.outer(scales, scales))
        vectors /= scales[:, None]
        force_errors = measured.moments.errors[measured.plan.forces]
        if self.stiffer > 1:
            stiff_gates = _felt_by_large_terms(measured)
            force_errors = force_errors / np.where(stiff_gates, self.stiffer, 1.0)
        force_noise = np.linalg.norm(force_errors) / np.sqrt(max(measured.plan.size, 1)) / self.stiffness
        epsilon = self.epsilon + BY_METRIC_NOISE * 2 * np.sqrt(mean.variance)
        epsilon += BY_FORCE_NOISE * force_noise
        inverse = (vectors / (np.maximum(spectrum, 0) + epsilon)) @ vectors.T
        if self.stiffer == 1:
            return Solution(measured, inverse, inverse @ measured.force, spectrum)
        stiff = abs(measured.jacobian).T @ stiff_gates > 0
        metric = np.linalg.inv(inverse)
        inverse = np.linalg.inv(metric * np.where(np.outer(stiff, stiff), self.stiffer, 1.0))
        return Solution(measured, inverse, inverse @ measured.force, spectrum, inverse @ metric @ inverse)
