"""The regularizer and the stepper of `ground_state`, which give up the path to save shots."""

from dataclasses import dataclass

import numpy as np

from ..measurement.equations import Equations
from ..problem.hamiltonian import PauliSum
from .regularizers import Regularizer, Solution
from .steppers import Start, Stepper

SETTLED = 3e-4  # of `unsettled`; on the tuning problems, the infidelity is then about 3e-3 above its floor


def stiffness(hamiltonian: PauliSum) -> float:
    """About the most energy that turning one qubit can cost, which limits the stable step."""
    load = np.zeros(hamiltonian.num_qubits)
    for pauli, value in zip(hamiltonian.paulis, np.abs(hamiltonian.coefficients), strict=True):
        load[list(pauli.qubits)] += value
    return float(2 * load.max())


def _scales(equations: Equations) -> np.ndarray:
    """How fast each parameter turns its gates. In these units no choice depends on how θ is scaled."""
    squares = np.bincount(equations._jacobian.indices, equations._jacobian.data**2, len(equations.force))
    return np.sqrt(np.where(squares > 1e-6, squares, 1.0))


def _metric_variance(equations: Equations) -> float:
    """The summed variance of a row of M."""
    moments, plan = equations._moments, equations._plan
    if moments.tallies is None:
        return 0.0
    table = plan.table
    variances = moments.tallies.covariances[table.pair_start[:-1]] / moments.tallies.shots[table.circuit]
    of_metric = (table.quantity >= plan.correlations.start) | (table.quantity < plan.size)
    return float((variances * moments.shares**2)[of_metric].sum() / (8 * max(plan.size, 1)))


@dataclass(frozen=True)
class AveragedMetric(Regularizer):
    """M only steers the descent and changes slowly, so it is averaged over steps, by their precision.

    Args:
        stiffness: The energy scale ω of H.
        epsilon: The least ε, added after negative eigenvalues are clipped.
        noise: ε grows by this times the largest eigenvalue that the noise left in M would have alone,
        shake: and by this times the error of V over ω, which would shake the soft directions.
        keep: The weight that the average keeps in a step without movement.
        reach: The movement of the angles, as a root mean square, that cuts its weight by e.
    """

    stiffness: float
    epsilon: float = 0.01
    noise: float = 0.22
    shake: float = 3.2
    keep: float = 0.95
    reach: float = 0.5
    clip: bool = True

    def invert(self, eigenvalues: np.ndarray) -> np.ndarray:
        return 1 / (np.maximum(eigenvalues, 0) + self.epsilon)

    def solve(self, equations: Equations, memory: dict[str, np.ndarray]) -> Solution:
        angles, metric = equations._point.angles, equations.metric
        variance = _metric_variance(equations) + 1e-30
        if "metric" in memory and memory["metric"].shape == metric.shape and len(angles):
            moved = np.sqrt(np.mean((angles - memory["metric_angles"]) ** 2))
            kept = self.keep * np.exp(-moved / self.reach) / memory["metric_variance"]
            metric = (kept * memory["metric"] + metric / variance) / (kept + 1 / variance)
            variance = 1 / (kept + 1 / variance)
        memory.update(metric=metric, metric_variance=np.array(variance), metric_angles=angles)
        scales = _scales(equations)
        spectrum, vectors = np.linalg.eigh(metric / np.outer(scales, scales))
        vectors /= scales[:, None]
        kept_spectrum = np.maximum(spectrum, 0) if self.clip else spectrum
        force_errors = equations._moments.errors[equations._plan.forces]
        shaking = np.linalg.norm(force_errors) / np.sqrt(max(len(angles), 1)) / self.stiffness
        epsilon = self.epsilon + self.noise * 2 * np.sqrt(variance) + self.shake * shaking
        inverse = (vectors / (kept_spectrum + epsilon)) @ vectors.T
        return Solution(equations, inverse, inverse @ equations.force, spectrum)


@dataclass(frozen=True)
class Descent(Stepper):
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

    def step(self, at: Start) -> tuple[float, np.ndarray]:
        theta, here, memory = at.theta, at.here, at.memory
        equations = here.equations
        if "move" not in memory or len(memory["move"]) != len(theta):
            zeros = np.zeros_like(theta)
            memory.update(move=zeros, tail_parameters=zeros, tail_force=zeros)
            memory.update(tail_weight=np.array(0.0), tail_noise=np.array(0.0))
        dt = self.rate / self.stiffness
        move = dt * here.velocity + self.momentum * memory["move"]
        cut = self.max_move / max(np.abs(move * _scales(equations)).max(initial=0), self.max_move)
        memory["move"] = cut * move
        after = theta + cut * move
        if memory["step"] + 1 >= (1 - self.tail) * self.steps:
            weight = float(equations.total_shots)
            memory["tail_weight"] = memory["tail_weight"] + weight
            memory["tail_parameters"] = memory["tail_parameters"] + weight * after
            memory["tail_force"] = memory["tail_force"] + weight * equations.force
            memory["tail_noise"] = memory["tail_noise"] + weight**2 * memory["force_noise"]
            force = memory["tail_force"]
            # A force V that is left, or hidden by noise, stands for an infidelity of about VᵀAV / ω² or more.
            left = (force @ here.inverse @ force + memory["tail_noise"]) / memory["tail_weight"] ** 2
            memory["unsettled"] = np.array(left / self.stiffness**2)
        return at.time + cut * dt / (1 - self.momentum), after

    def conclude(self, theta: np.ndarray, memory: dict[str, np.ndarray]) -> np.ndarray:
        if memory.get("tail_weight", 0) > 0 and len(memory["tail_parameters"]) == len(theta):
            return memory["tail_parameters"] / memory["tail_weight"]
        return theta

    def doubts(self, memory: dict[str, np.ndarray]) -> list[str]:
        if memory.get("unsettled", np.inf) < SETTLED:
            return []
        return [
            "The budget is too small to have converged: the force at the end is not yet small, or is lost in "
            "its noise. The energy is right for the parameters returned. Spend more shots to lower it."
        ]
