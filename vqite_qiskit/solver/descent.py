"""The regularizer and the stepper of `ground_state`, which give up the path to save shots."""

from dataclasses import dataclass, replace

import numpy as np

from ..doubts import Doubt, Kind
from ..measurement.cones import Cone
from ..measurement.measured import Measured
from ..problem.hamiltonian import PauliSum
from ..problem.program import Rotation
from .regularizers import Regularizer, Solution
from .steppers import Move, Start, Stepper

SETTLED = 3e-4  # of `unsettled`; on the tuning problems, the infidelity is then about 3e-3 above the best
IDLE = 1e-6  # a parameter whose squared speeds add up to less turns no gate here
NO_NOISE = 1e-30  # stands for a variance of zero, which has no inverse


def stiffness(hamiltonian: PauliSum, sizes: np.ndarray) -> float:
    """About the most that turning one qubit can cost if the terms have these sizes. It limits the step."""
    load = np.zeros(hamiltonian.num_qubits)
    for pauli, value in zip(hamiltonian.paulis, sizes, strict=True):
        load[list(pauli.qubits)] += value
    return float(2 * load.max())


def _scales(measured: Measured) -> np.ndarray:
    """How fast each parameter turns its gates. In these units no choice depends on how θ is scaled."""
    jacobian = measured.jacobian
    squares = np.bincount(jacobian.indices, jacobian.data**2, len(measured.force))
    return np.sqrt(np.where(squares > IDLE, squares, 1.0))


def _felt_by_large_terms(measured: Measured) -> np.ndarray:
    """Which gates can change a term that is far above the rest."""
    hamiltonian, program = measured.point.hamiltonian, measured.plan.program
    felt = np.zeros(measured.plan.size, dtype=bool)
    for term in np.flatnonzero(hamiltonian.sizes < np.abs(hamiltonian.coefficients)):
        cone = Cone([hamiltonian.paulis[term]])
        for op in reversed(program.ops):
            if cone.cross(op) and isinstance(op, Rotation):
                felt[op.angle] = True
    return felt


def _metric_variance(measured: Measured) -> float:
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
    epsilon: float = 0.01
    noise: float = 0.22
    shake: float = 3.2
    keep: float = 0.95
    reach: float = 0.5
    clip: bool = True
    stiffer: float = 1.0

    def initial_state(self) -> MeanMetric:
        return MeanMetric()

    def invert(self, eigenvalues: np.ndarray) -> np.ndarray:
        return 1 / (np.maximum(eigenvalues, 0) + self.epsilon)

    def _averaged(self, measured: Measured, before: MeanMetric) -> MeanMetric:
        angles, metric = measured.point.angles, measured.metric
        variance = _metric_variance(measured) + NO_NOISE
        if before.metric is None or before.metric.shape != metric.shape or not len(angles):
            return MeanMetric(metric, variance, angles)
        moved = np.sqrt(np.mean((angles - before.angles) ** 2))
        kept = self.keep * np.exp(-moved / self.reach) / before.variance
        precision = kept + 1 / variance
        return MeanMetric((kept * before.metric + metric / variance) / precision, 1 / precision, angles)

    def solve(self, measured: Measured, state: MeanMetric) -> tuple[Solution, MeanMetric]:
        mean = self._averaged(measured, state)
        scales = _scales(measured)
        spectrum, vectors = np.linalg.eigh(mean.metric / np.outer(scales, scales))
        vectors /= scales[:, None]
        kept_spectrum = np.maximum(spectrum, 0) if self.clip else spectrum
        force_errors = measured.moments.errors[measured.plan.forces]
        if self.stiffer > 1:
            stiff_gates = _felt_by_large_terms(measured)
            force_errors = force_errors / np.where(stiff_gates, self.stiffer, 1.0)
        shaking = np.linalg.norm(force_errors) / np.sqrt(max(len(measured.point.angles), 1)) / self.stiffness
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


@dataclass(frozen=True)
class Momentum:
    """The last move, and sums over the last steps, each weighted by its shots."""

    move: np.ndarray | None = None
    tail_weight: float = 0.0
    tail_parameters: np.ndarray | float = 0.0
    tail_force: np.ndarray | float = 0.0
    tail_noise: float = 0.0
    unsettled: float = np.inf  # about the infidelity that the force left at the end stands for


@dataclass(frozen=True)
class Descent(Stepper[Momentum]):
    """Euler steps with momentum, which return an average of the last iterates.

    Args:
        stiffness: The energy scale ω of H.
        steps: How many steps the run will take.
        rate: δt ω.
        momentum: The share of the last move that is repeated.
        max_move: The limit on a move, as the angle of any one parameter's gates.
        tail: The last share of the steps, whose parameters are averaged by their shots.
    """

    stiffness: float
    steps: int
    rate: float = 1.4
    momentum: float = 0.25
    max_move: float = 0.28
    tail: float = 0.32

    def initial_state(self) -> Momentum:
        return Momentum()

    def step(self, at: Start, state: Momentum) -> tuple[Move, Momentum]:
        last_move = state.move
        if last_move is None or len(last_move) != len(at.theta):  # the ansatz has grown
            state, last_move = Momentum(unsettled=state.unsettled), np.zeros_like(at.theta)
        dt = self.rate / self.stiffness
        move = dt * at.here.velocity + self.momentum * last_move
        largest = np.abs(move * _scales(at.here.measured)).max(initial=0)
        cut = self.max_move / max(largest, self.max_move)
        after = at.theta + cut * move
        state = replace(state, move=cut * move)
        if at.number + 1 >= (1 - self.tail) * self.steps:
            state = self._with_tail(state, at.here, after)
        return Move(at.time + cut * dt / (1 - self.momentum), after), state

    def _with_tail(self, state: Momentum, here: Solution, after: np.ndarray) -> Momentum:
        shots = float(here.measured.total_shots)
        weight = state.tail_weight + shots
        force = state.tail_force + shots * here.measured.force
        noise = state.tail_noise + shots**2 * here.force_noise
        # A force V that is left, or hidden by noise, stands for an infidelity of about VᵀAV / ω² or more.
        left = (here.lag(force) + noise) / weight**2
        return replace(
            state,
            tail_weight=weight,
            tail_parameters=state.tail_parameters + shots * after,
            tail_force=force,
            tail_noise=noise,
            unsettled=left / self.stiffness**2,
        )

    def conclude(self, theta: np.ndarray, state: Momentum) -> np.ndarray:
        if state.tail_weight > 0 and np.shape(state.tail_parameters) == theta.shape:
            return np.asarray(state.tail_parameters / state.tail_weight)
        return theta

    def doubts(self, state: Momentum) -> list[Doubt]:
        if state.unsettled < SETTLED:
            return []
        text = (
            "The budget is too small to have converged: the force at the end is not yet small, or is lost in "
            "its noise. The energy is right for the parameters returned. Spend more shots to lower it."
        )
        return [Doubt(Kind.UNSETTLED, text)]
