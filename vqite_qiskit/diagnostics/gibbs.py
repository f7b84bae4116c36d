"""Computes the exact thermal state, and compares a run's purification with it."""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp

from ..models.purification import system_part
from ..problem.hamiltonian import PauliSum
from ..problem.levels import matrix_of
from ..run_warnings import RunWarning, WarningKind
from .comparison import Comparison
from .reference import Reference
from .trajectory import Trajectory

OFF_THERMAL = 1e-3  # Above this infidelity, observables can be wrong in their second digit.


class GibbsReference(Reference):
    """Provides the exact thermal states that a purification should reach.

    At imaginary time τ the target is not the ground state, but exp(-βH)/Z with β = 2τ.
    """

    def __init__(self, run: Trajectory) -> None:
        super().__init__(run)
        self._betas = 2 * run.times
        self._levels, self._states = np.linalg.eigh(matrix_of(system_part(self.final_hamiltonian)).toarray())

    def _populations(self, index: int) -> np.ndarray:
        weights = np.exp(-self._betas[index] * (self._levels - self._levels[0]))
        return np.asarray(weights / weights.sum())

    def thermal_values(self, observables: Sequence[PauliSum]) -> np.ndarray:
        """Return the thermal values, with a row for each step and a column for each observable."""
        diagonals = [
            (self._states.conj() * (matrix_of(system_part(each)) @ self._states)).sum(axis=0).real
            for each in observables
        ]
        populations = np.array([self._populations(index) for index in range(len(self._betas))])
        return populations @ np.array(diagonals).T + [each.constant for each in observables]

    @property
    def norms(self) -> np.ndarray:
        """Return the norm of exp(-βH/2) applied to the Bell pairs, at each β. It equals √(Z / dimension)."""
        exponents = -np.outer(self._betas, self._levels + self.final_hamiltonian.constant)
        with np.errstate(over="ignore"):
            return np.asarray(np.exp((logsumexp(exponents, axis=1) - np.log(len(self._levels))) / 2))

    @property
    def lowest_energy(self) -> float:
        return float(self._levels[0]) + self.final_hamiltonian.constant

    def ground_infidelity(self, index: int) -> float:
        """Return the infidelity 1 - (Tr √(√σ ρ √σ))² of the system's state ρ with the thermal state σ."""
        # With these amplitudes as the matrix A, the system's state is ρ = A A†.
        amplitudes = self.state(index).reshape(2 * self._levels.shape).T
        weighted = np.sqrt(self._populations(index))[:, None] * (self._states.conj().T @ amplitudes)
        return max(1 - float(np.linalg.svd(weighted, compute_uv=False).sum()) ** 2, 0.0)


class WithGibbsState(Comparison):
    """Compares a run that prepares a thermal state with the exact thermal state at each β."""

    reference: GibbsReference | None

    def __init__(self, run: Trajectory, reference: GibbsReference | None) -> None:
        super().__init__(run, reference)
        if reference is not None:
            self.exact_energies = reference.thermal_values([reference.final_hamiltonian])[:, 0]
            self.exact_energy, self.lowest_energy = float(self.exact_energies[-1]), reference.lowest_energy

    dynamics = None  # The thermal state is a cheaper reference than the path of the purification.
    truth = "the true thermal state"

    @property
    def places(self) -> list[str]:
        return [f"β = {2 * time:.3g}" for time in self.run.times]

    def true_values(self, observables: Sequence[PauliSum]) -> np.ndarray | None:
        """Return the thermal values at each β, with NaN for an observable that acts on the partner qubits."""
        if self.reference is None:
            return None
        size, values = (
            self.run.system.num_qubits // 2,
            np.full((len(self.run.times), len(observables)), np.nan),
        )
        own = [n for n, each in enumerate(observables) if not any(p.support >> size for p in each.paulis)]
        if own:
            values[:, own] = self.reference.thermal_values([observables[n] for n in own])
        return values

    def true_energies(self, *, is_warned: bool) -> np.ndarray | None:
        return self.exact_energies

    @property
    def true_norms(self) -> np.ndarray | None:
        return self.reference.norms if self.reference else None

    def of_the_state(self) -> list[RunWarning]:
        if len(self.run.history) < 2 or (self.infidelity is not None and self.infidelity <= OFF_THERMAL):
            return self.raised
        if self.infidelity is None:
            text = (
                "The thermal state is unchecked, since it is too large to solve exactly. Try a smaller one "
                "too."
            )
            return [*self.raised, RunWarning(WarningKind.UNCHECKED, text)]
        text = (
            f"The state has an infidelity of {self.infidelity:.2g} with the thermal state, and its energy is "
            f"off by {self.above_exact:.2g}. "
            + (
                "Spend more shots."
                if self.run.is_sampled
                else "Let the ansatz grow further, or take shorter steps."
            )
        )
        return [*self.raised, RunWarning(WarningKind.LEFT_PATH, text)]
