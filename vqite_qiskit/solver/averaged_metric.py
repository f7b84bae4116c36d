"""The regularizer of `ground_state`, which gives up the path in time to save shots."""

from dataclasses import dataclass

import numpy as np

from ..measurement.cones import Cone
from ..measurement.measured import Measured
from ..problem.hamiltonian import PauliSum
from ..problem.program import Rotation
from .regularizers import Regularizer, Solution

IDLE = 1e-6  # a parameter whose squared speeds add up to less turns no gate here
NO_NOISE = 1e-30  # stands for a variance of zero, which has no inverse


def stiffness(hamiltonian: PauliSum, sizes: np.ndarray) -> float:
    """About the most that turning one qubit can cost if the terms have these sizes. It limits the step."""
    load = np.zeros(hamiltonian.num_qubits)
    for pauli, value in zip(hamiltonian.paulis, sizes, strict=True):
        load[list(pauli.qubits)] += value
    return float(2 * load.max())


def gate_speeds(measured: Measured) -> np.ndarray:
    """How fast each parameter turns its gates. In these units no choice depends on how θ is scaled."""
    jacobian = measured.jacobian
    squares = np.bincount(jacobian.indices, jacobian.data**2, len(measured.force))
    return np.sqrt(np.where(squares > IDLE, squares, 1.0))


def _felt_by_large_terms(measured: Measured) -> np.ndarray:
    """Which gates can change a term that is far above the rest."""
    hamiltonian, program = measured.point.hamiltonian, measured.plan.program
    felt = np.zeros(len(program.expressions), dtype=bool)
    for term in np.flatnonzero(hamiltonian.sizes < np.abs(hamiltonian.coefficients)):
        cone = Cone([hamiltonian.paulis[term]])
        for op in reversed(program.ops):
            if cone.cross(op) and isinstance(op, Rotation):
                felt[op.angle] = True
    return np.array([felt[direction.angles].any() for direction in program.directions], dtype=bool)


def metric_variance(measured: Measured) -> float:
    """The summed variance of a row of M. Each reading enters two entries, with a factor of 1/4."""
    moments, plan = measured.moments, measured.plan
    if moments.tallies is None:
        return 0.0
    table = plan.table
    variances = moments.tallies.covariances[table.own_pair] / moments.tallies.shots[table.circuit]
    of_metric = (table.quantity >= plan.correlations.start) | (table.quantity < plan.size)
    return float((variances * moments.shares**2)[of_metric].sum() / (8 * max(plan.size, 1)))


@dataclass(frozen=True)
class MeanMetric:
    """M averaged over the steps so far, the variance left in a row of it, and the angles it was last at."""

    metric: np.ndarray | None = None
    variance: float = 0.0
    angles: np.ndarray | None = None


@dataclass(frozen=True)
class AveragedMetric(Regularizer[MeanMetric]):
    """M only steers the descent and changes slowly, so it is averaged over steps, by their precision.

    Args:
        stiffness: The energy scale ω of H.
        epsilon: The least ε, added after negative eigenvalues are clipped.
        noise: ε grows by this times the largest eigenvalue that the noise left in M would have alone,
        shake: and by this times the error of V over ω, which would shake the soft directions.
        keep: The weight that the average keeps in a step without movement.
        reach: The movement of the angles, as a root mean square, that cuts its weight by e.
        stiffer: How many times larger ω is with the few large terms that `stiffness` leaves out. Parameters
            that can change those terms are slowed down by as much, and the others keep their pace.
    """

    stiffness: float
    epsilon: float = 0.003
    noise: float = 0.12
    shake: float = 8.0
    keep: float = 0.99
    reach: float = 1.5
    clip: bool = True
    stiffer: float = 1.0

    def initial_state(self) -> MeanMetric:
        return MeanMetric()

    def invert(self, eigenvalues: np.ndarray) -> np.ndarray:
        return 1 / (np.maximum(eigenvalues, 0) + self.epsilon)

    def _averaged(self, measured: Measured, before: MeanMetric) -> MeanMetric:
        angles, metric = measured.plan.program.gather @ measured.point.angles, measured.metric
        variance = metric_variance(measured) + NO_NOISE
        if before.metric is None or before.metric.shape != metric.shape or not len(angles):
            return MeanMetric(metric, variance, angles)
        moved = np.sqrt(np.mean((angles - before.angles) ** 2))
        kept = self.keep * np.exp(-moved / self.reach) / before.variance
        precision = kept + 1 / variance
        return MeanMetric((kept * before.metric + metric / variance) / precision, 1 / precision, angles)

    def solve(self, measured: Measured, state: MeanMetric) -> tuple[Solution, MeanMetric]:
        mean = self._averaged(measured, state)
        scales = gate_speeds(measured)
        spectrum, vectors = np.linalg.eigh(mean.metric / np.outer(scales, scales))
        vectors /= scales[:, None]
        kept_spectrum = np.maximum(spectrum, 0) if self.clip else spectrum
        force_errors = measured.moments.errors[measured.plan.forces]
        if self.stiffer > 1:
            stiff_gates = _felt_by_large_terms(measured)
            force_errors = force_errors / np.where(stiff_gates, self.stiffer, 1.0)
        shaking = np.linalg.norm(force_errors) / np.sqrt(max(measured.plan.size, 1)) / self.stiffness
        epsilon = self.epsilon + self.noise * 2 * np.sqrt(mean.variance) + self.shake * shaking
        inverse = (vectors / (kept_spectrum + epsilon)) @ vectors.T
        if self.stiffer == 1:
            return Solution(measured, inverse, inverse @ measured.force, spectrum), mean
        stiff = abs(measured.jacobian).T @ stiff_gates > 0
        metric = np.linalg.inv(inverse)
        inverse = np.linalg.inv(metric * np.where(np.outer(stiff, stiff), self.stiffer, 1.0))
        return Solution(
            measured, inverse, inverse @ measured.force, spectrum, inverse @ metric @ inverse
        ), mean
