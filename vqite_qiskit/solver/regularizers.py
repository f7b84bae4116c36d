"""Ways to solve M θ̇ = V with a metric that is singular or noisy."""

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

CANCELLED = 1e-9  # of ε; few shots can give an eigenvalue of exactly -ε, which ε then cancels
ROUNDING = 1e-14  # an M below this is zero, and has no direction worth keeping


@dataclass(frozen=True)
class Solution:
    """θ̇ = A V, with A the regularized `inverse` of M and `spectrum` the eigenvalues of M."""

    measured: Measured
    inverse: np.ndarray | Inverse
    velocity: np.ndarray
    spectrum: np.ndarray
    slowed: np.ndarray | None = None  # in place of A in `lag`, where A slows some parameters on purpose
    lag_variance: float = 0.0  # the squared speed that the state loses to an ε that noise has called for

    @property
    def directions(self) -> float:
        """How many the state is free to move in."""
        if not isinstance(self.inverse, np.ndarray):
            return float(len(self.velocity))
        return float(np.sum(self.inverse * self.measured.dense_metric))

    @cached_property
    def energy_weights(self) -> np.ndarray:
        """Each circuit's weight in δVᵀAδV, by which noise raises the energy near a minimum."""
        return circuit_weights(self.measured, self.inverse, np.zeros_like(self.velocity))

    @cached_property
    def energy_noise(self) -> float:
        """The mean of δVᵀAδV over the noise of this measurement."""
        return float(np.sum(self.energy_weights**2 / self.measured.shots))

    def length(self, move: np.ndarray) -> float:
        """The square of a move's length in the regularized metric."""
        if isinstance(self.inverse, Inverse):
            return float(move @ (self.inverse.matrix @ move))
        return float(move @ np.linalg.solve(self.inverse, move))

    def lag(self, force: np.ndarray) -> float:
        """VᵀAV, which is the infidelity that a force stands for, times the square of H's stiffness."""
        return float(force @ (self.inverse if self.slowed is None else self.slowed) @ force)

    @property
    def force_noise(self) -> float:
        """The mean of `lag` for the noise δV of this measurement."""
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
    """θ̇ = (M + ε)⁻¹ V.

    Args:
        epsilon: ε. Directions in which M is below it are slowed down, so that noise cannot drive them. The
            entries of M are at most 1/4 for plain rotations. Keep ε above their noise.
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
    """With the negative eigenvalues that noise gives M taken as zero. Near -ε they would blow θ̇ up."""

    def invert(self, eigenvalues: np.ndarray) -> np.ndarray:
        return super().invert(np.maximum(eigenvalues, 0))


def damped(eigenvalues: np.ndarray, epsilon: float) -> np.ndarray:
    kept = np.maximum(eigenvalues, 0)
    return kept / (kept**2 + epsilon**2)


@dataclass(frozen=True)
class Truncation(Regularizer[NoState]):
    """θ̇ = M⁻¹ V in the directions in which M is large enough, and zero in the others.

    Args:
        epsilon: The eigenvalue of M up to which a direction stands still.
        relative: Whether `epsilon` is a share of the largest eigenvalue.
    """

    epsilon: float = 1e-4
    relative: bool = False

    def __post_init__(self) -> None:
        checks.settle(self, epsilon=checks.positive("epsilon", self.epsilon), relative=bool(self.relative))

    def invert(self, eigenvalues: np.ndarray) -> np.ndarray:
        cutoff = max(self.epsilon * eigenvalues.max(initial=0), ROUNDING) if self.relative else self.epsilon
        return _reciprocal(eigenvalues, eigenvalues > cutoff)
