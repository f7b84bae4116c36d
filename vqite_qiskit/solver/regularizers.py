"""Ways to invert a metric that is singular or noisy."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import checks
from ..measurement.equations import Equations


class Solution(NamedTuple):
    """θ̇ = A V, with A the regularized `inverse` of M and `spectrum` the eigenvalues of M."""

    equations: Equations
    inverse: np.ndarray
    velocity: np.ndarray
    spectrum: np.ndarray


class Regularizer(ABC):
    @abstractmethod
    def invert(self, eigenvalues: np.ndarray) -> np.ndarray:
        """What stands for 1/λ, for each eigenvalue of M."""

    def solve(self, equations: Equations, memory: dict[str, np.ndarray]) -> Solution:
        spectrum, vectors = np.linalg.eigh(equations.metric)
        inverse = (vectors * self.invert(spectrum)) @ vectors.T
        return Solution(equations, inverse, inverse @ equations.force, spectrum)


def _reciprocal(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    return np.divide(1, values, out=np.zeros_like(values), where=kept)


@dataclass(frozen=True)
class Tikhonov(Regularizer):
    """θ̇ = (M + ε)⁻¹ V."""

    epsilon: float = 1e-2

    def __post_init__(self) -> None:
        checks.settle(self, epsilon=checks.positive("epsilon", self.epsilon))

    def invert(self, eigenvalues: np.ndarray) -> np.ndarray:
        shifted = eigenvalues + self.epsilon
        return _reciprocal(shifted, np.abs(shifted) > 1e-9 * self.epsilon)  # few shots can give exactly -ε


@dataclass(frozen=True)
class Truncation(Regularizer):
    """Invert M on its eigenvalues above ε, or with `relative`, above ε times the largest."""

    epsilon: float = 1e-4
    relative: bool = False

    def __post_init__(self) -> None:
        checks.settle(self, epsilon=checks.positive("epsilon", self.epsilon), relative=bool(self.relative))

    def invert(self, eigenvalues: np.ndarray) -> np.ndarray:
        # An M that is zero but for rounding has no direction worth keeping.
        cutoff = max(self.epsilon * eigenvalues.max(initial=0), 1e-14) if self.relative else self.epsilon
        return _reciprocal(eigenvalues, eigenvalues > cutoff)
