"""Fits a change of the tracked Pauli strings with a change of the parameters, by damped least squares.

The Jacobian G = ∂⟨P⟩/∂θ takes the place of McLachlan's metric M (Anuar et al., arXiv:2409.12018). Its
singular values go as the roots of M's eigenvalues, so it bears far more noise.

The worth of each constant of this method was measured on quenches of four to six spins, with normal noise in
place of shots.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..measurement.measured import Measured
from ..measurement.projection import ProjectionPlan
from .regularizers import Regularizer, Solution
from .scales import IDLE

# The damping keeps a move short enough for G to hold along it. Mean infidelities change by under 20% from
# 1e-4 to 3e-3, and triple at 1e-2.
DAMPING = 1e-3
# This share of the variance that denoising leaves in a column of G is added to its damping. That hardly
# changes the mean infidelity, and halves that of the worst of forty runs.
BY_NOISE = 0.2
# The latest measurement has this weight in each entry's mean square. The denoising lowers the infidelity by
# 30%, and by half on small budgets. With no memory of earlier steps, it gains 20%.
LATEST = 0.5


@dataclass(frozen=True)
class Squares:
    """The running mean of the square of each measured derivative, less the variance of its noise."""

    values: np.ndarray | None = None


@dataclass(frozen=True, kw_only=True)
class Fit(Solution):
    """The solution of G θ̇ = i⟨[H, P]⟩ for the tracked strings P, with what is needed to fit other changes.

    Attributes:
        weighted: The matrix GᵀW, where the diagonal W weighs each string by the shots that it gets.
        metric: The matrix GᵀWG, which `inverse` is the damped inverse of.
        means, errors: The measured means of the tracked and the outside strings, and their standard errors.
    """

    weighted: sparse.csr_array
    metric: np.ndarray
    means: np.ndarray
    errors: np.ndarray

    @property
    def plan(self) -> ProjectionPlan:
        assert isinstance(self.measured.plan, ProjectionPlan)
        return self.measured.plan

    def move_for(self, change: np.ndarray, guess: np.ndarray) -> np.ndarray:
        """Return the move that best makes this change of the tracked strings, damped towards `guess`."""
        return np.asarray(guess + self.inverse @ (self.weighted @ change - self.metric @ guess))


def _denoised(
    values: np.ndarray, variances: np.ndarray, state: Squares
) -> tuple[np.ndarray, np.ndarray, Squares]:
    """Shrink each derivative by the share of its recent mean square that is noise, as a Wiener filter does.

    Most derivatives are near zero, by symmetry or distance, and their noise would hide the weak directions.
    Return the shrunk derivatives, the variances that they have left, and the next state.
    """
    squares = values**2 - variances
    if state.values is not None:
        squares = LATEST * squares + (1 - LATEST) * state.values
    signals = np.maximum(squares, 0)
    kept = np.divide(signals, signals + variances, out=np.ones(len(values)), where=variances > 0)
    return kept * values, kept * variances, Squares(squares.astype(np.float32))


@dataclass(frozen=True)
class Projection(Regularizer[Squares]):
    damping: float = DAMPING

    def initial_state(self) -> Squares:
        return Squares()

    def invert(self, eigenvalues: np.ndarray) -> np.ndarray:
        return np.asarray(1 / (eigenvalues + self.damping))

    def solve(self, measured: Measured, state: Squares) -> tuple[Fit, Squares]:
        plan, values, errors = measured.plan, measured.moments.values, measured.moments.errors
        assert isinstance(plan, ProjectionPlan)
        noisy = values[plan.of_derivatives], errors[plan.of_derivatives] ** 2
        derivatives, variances, state = _denoised(*noisy, state)

        def by_angle(entries: np.ndarray) -> sparse.csr_array:
            return sparse.csr_array((entries, plan.felt.indices, plan.felt.indptr), shape=plan.felt.shape)

        # A string on one more site is read in a third as many bases.
        chain, weights = measured.point.jacobian, 3.0 ** (1 - plan.tracked.sizes)
        transposed = sparse.csr_array(chain.T @ by_angle(derivatives))
        weighted = sparse.csr_array(transposed * weights)
        metric = weighted @ transposed.T.toarray()
        of_noise = np.diag(BY_NOISE * (chain.power(2).T @ (by_angle(variances) @ weights)))

        # The damping acts on the angles of the gates, so that it does not depend on how θ is scaled.
        squares = np.bincount(chain.indices, chain.data**2, len(metric))
        speeds = np.sqrt(np.where(squares > IDLE, squares, 1.0))
        spectrum, vectors = np.linalg.eigh((metric + of_noise) / np.outer(speeds, speeds))
        vectors /= speeds[:, None]
        inverse = (vectors * self.invert(spectrum)) @ vectors.T

        means = values[plan.of_strings]
        slopes = plan.tracked.slopes(plan.tracked.rates(measured.point.hamiltonian), means[:, None])
        velocity = inverse @ (weighted @ slopes[:, 0])
        parts = {"weighted": weighted, "metric": metric, "means": means, "errors": errors[plan.of_strings]}
        return Fit(measured, inverse, velocity, spectrum, **parts), state
