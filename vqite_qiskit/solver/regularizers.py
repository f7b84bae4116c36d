"""Provides the regularizers, which solve M θ̇ = V when the metric M is singular or noisy."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .. import checks
from ..errors import InputError, RunError
from ..measurement.measured import Measured
from ..measurement.sensitivity import circuit_weights
from ..parts import NoState, Part, State
from .factored import Inverse, spectrum_of

# An eigenvalue of M + ε below this share of ε counts as zero. Few shots can give M an eigenvalue of exactly
# -ε, which adding ε then cancels.
CANCELLED = 1e-9
# An eigenvalue of M below this counts as zero, so that a vanishing M has no direction that is kept.
ROUNDING = 1e-14


@dataclass(frozen=True)
class Solution:
    """Holds the solution θ̇ = A V of M θ̇ = V, where A is the regularized inverse of M.

    Attributes:
        measured: The measurement of M and V.
        inverse: The matrix A.
        velocity: The velocity θ̇.
        spectrum: The eigenvalues of M.
        slowed: The matrix that replaces A in `lag` if A slows some parameters on purpose, and otherwise None.
        lag_variance: The squared speed that the state loses because noise has called for a larger ε.
    """

    measured: Measured
    inverse: np.ndarray | Inverse
    velocity: np.ndarray
    spectrum: np.ndarray
    slowed: np.ndarray | None = None
    lag_variance: float = 0.0

    @property
    def directions(self) -> float:
        """The effective number of directions in which the state can move.

        This is the trace of AM, or the number of parameters if A is held as sparse factors.
        """
        if not isinstance(self.inverse, np.ndarray):
            return float(len(self.velocity))
        return float(np.sum(self.inverse * self.measured.dense_metric))

    @cached_property
    def energy_weights(self) -> np.ndarray:
        """The weight of each circuit in δVᵀAδV, where δV is the noise in V.

        Near a minimum, noise raises the energy in proportion to δVᵀAδV.
        """
        return circuit_weights(self.measured, self.inverse, np.zeros_like(self.velocity))

    @cached_property
    def energy_noise(self) -> float:
        """The expected value of δVᵀAδV, where δV is the shot noise in this measurement of V."""
        return float(np.sum(self.energy_weights**2 / self.measured.shots))

    def length(self, move: np.ndarray) -> float:
        """Return the squared length of a move of the parameters, in the regularized metric."""
        if isinstance(self.inverse, Inverse):
            return float(move @ (self.inverse.matrix @ move))
        return float(move @ np.linalg.solve(self.inverse, move))

    def lag(self, force: np.ndarray) -> float:
        """Return VᵀAV for the force V. This is the infidelity that V implies, times H's squared stiffness."""
        return float(force @ (self.inverse if self.slowed is None else self.slowed) @ force)

    @property
    def force_noise(self) -> float:
        """The expected value of `lag` for the shot noise δV in this measurement of V."""
        if self.slowed is None:
            return self.energy_noise
        weights = circuit_weights(self.measured, self.slowed, np.zeros_like(self.velocity))
        return float(np.sum(weights**2 / self.measured.shots))


class Regularizer(Part[State], ABC):
    """The base class of the ways to solve M θ̇ = V. Subclass it to try a regularizer of your own.

    Write the subclass as a frozen dataclass with the method `invert`, and pass an instance to `evolve`.
    Zhang et al., arXiv:2605.20378, compare `Tikhonov` and `Truncation` under shot noise.

    Example:
        >>> from dataclasses import dataclass
        >>> import vqite_qiskit as vq
        >>> @dataclass(frozen=True)
        ... class Smooth(vq.Regularizer):
        ...     epsilon: float = 1e-3
        ...
        ...     def invert(self, eigenvalues):
        ...         return eigenvalues / (eigenvalues**2 + self.epsilon**2)
        >>> problem = vq.Problem(vq.tfim(2), vq.sequential_ansatz(2))
        >>> round(vq.evolve(problem, 4.0, backend="exact", regularizer=Smooth()).energy, 3)
        -2.236
    """

    @abstractmethod
    def invert(self, eigenvalues: np.ndarray) -> np.ndarray:
        """Return the number that stands for 1/λ, for each eigenvalue λ of M.

        The eigenvalues come in rising order. Under shot noise, some of them can be negative.
        """

    def solve(self, measured: Measured, state: State) -> tuple[Solution, State]:
        """Return the solution of M θ̇ = V, and the state to hand to the next call."""
        spectrum, vectors = measured.eigensystem
        inverse = (vectors * self.inverted(spectrum)) @ vectors.T
        return Solution(measured, inverse, inverse @ measured.force, spectrum), state

    def inverted(self, eigenvalues: np.ndarray) -> np.ndarray:
        """Call `invert`, and refuse an answer that is not one finite, real number for each eigenvalue."""
        if not len(eigenvalues):  # A growing ansatz may have no parameters yet.
            return np.zeros(0)
        name, found = type(self).__name__, np.asarray(self.invert(eigenvalues.copy()))
        if found.shape != eigenvalues.shape or found.dtype.kind not in "fiu":
            raise InputError(
                f"{name}.invert must return one real number for each of the {len(eigenvalues)} eigenvalues."
            )
        if not (are_finite := np.isfinite(found)).all():
            first = int(np.argmin(are_finite))
            raise RunError(
                f"{name}.invert gave {found[first]} for the eigenvalue {eigenvalues[first]:.3g} of M. It "
                "must be finite for every eigenvalue, including zero and the negative ones of a noisy M."
            )
        return found


def _reciprocal(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    return np.divide(1, values, out=np.zeros_like(values), where=kept)


@dataclass(frozen=True)
class Tikhonov(Regularizer[NoState]):
    """Solves (M + ε) θ̇ = V, which is Tikhonov regularization.

    Zhang et al., arXiv:2605.20378, compare this regularizer with `Truncation` under shot noise.

    Args:
        epsilon: The shift ε. Directions in which the eigenvalue of M is below ε are slowed down, so that
            noise cannot drive them. The entries of M are at most 1/4 for plain rotations. Keep ε above the
            noise of those entries.

    Example:
        >>> import vqite_qiskit as vq
        >>> problem = vq.Problem(vq.tfim(2), vq.sequential_ansatz(2))
        >>> result = vq.evolve(problem, 2.0, backend="exact", regularizer=vq.Tikhonov(1e-3))
        >>> round(result.energy, 3)
        -2.236
    """

    epsilon: float = 1e-2

    def __post_init__(self) -> None:
        checks.settle(self, epsilon=checks.positive("epsilon", self.epsilon))

    def invert(self, eigenvalues: np.ndarray) -> np.ndarray:
        shifted = eigenvalues + self.epsilon
        return _reciprocal(shifted, np.abs(shifted) > CANCELLED * self.epsilon)

    def solve(self, measured: Measured, state: NoState) -> tuple[Solution, NoState]:
        # The factors of a sparse M + ε would bypass the `invert` of a subclass.
        if not measured.is_sparse or type(self).invert is not Tikhonov.invert:
            return super().solve(measured, state)
        inverse = Inverse(measured.metric + self.epsilon * sparse.eye_array(len(measured.force)))
        return Solution(measured, inverse, inverse @ measured.force, spectrum_of(measured.metric)), state


@dataclass(frozen=True)
class ClippedTikhonov(Tikhonov):
    """Applies Tikhonov regularization after setting the negative eigenvalues of M to zero.

    Only noise gives M negative eigenvalues, and an eigenvalue near -ε would blow θ̇ up.
    """

    def invert(self, eigenvalues: np.ndarray) -> np.ndarray:
        return super().invert(np.maximum(eigenvalues, 0))


def damped(eigenvalues: np.ndarray, epsilon: float) -> np.ndarray:
    """Return λ / (λ² + ε²) for each eigenvalue λ, with negative eigenvalues taken as zero."""
    kept = np.maximum(eigenvalues, 0)
    return kept / (kept**2 + epsilon**2)


@dataclass(frozen=True)
class Truncation(Regularizer[NoState]):
    """Solves M θ̇ = V along the eigenvectors of M with large eigenvalues, and sets θ̇ to zero along the rest.

    Zhang et al., arXiv:2605.20378, compare this regularizer with `Tikhonov` under shot noise.

    Args:
        epsilon: The cutoff. The parameters do not move along an eigenvector whose eigenvalue is at most this.
        relative: Whether `epsilon` is a share of the largest eigenvalue.

    Example:
        >>> import vqite_qiskit as vq
        >>> problem = vq.Problem(vq.tfim(2), vq.sequential_ansatz(2))
        >>> result = vq.evolve(problem, 2.0, backend="exact", regularizer=vq.Truncation(1e-4))
        >>> round(result.energy, 3)
        -2.236
    """

    epsilon: float = 1e-4
    relative: bool = False

    def __post_init__(self) -> None:
        checks.settle(self, epsilon=checks.positive("epsilon", self.epsilon), relative=bool(self.relative))

    def invert(self, eigenvalues: np.ndarray) -> np.ndarray:
        cutoff = max(self.epsilon * eigenvalues.max(initial=0), ROUNDING) if self.relative else self.epsilon
        return _reciprocal(eigenvalues, eigenvalues > cutoff)
