"""The exact thermal state, to compare a purification with."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..problem.hamiltonian import PauliSum
from ..problem.levels import matrix_of
from ..problem.program import Program
from ..problem.purification import system_part
from ..problem.system import System
from .reference import Reference


class GibbsReference(Reference):
    """What a purification should reach is not the ground state, but exp(-βH)/Z at β = twice its time."""

    def __init__(self, system: System, program: Program, times: np.ndarray, parameters: np.ndarray) -> None:
        super().__init__(system, program, times, parameters)
        self._betas = 2 * times
        self._levels, self._states = np.linalg.eigh(matrix_of(system_part(self.final_hamiltonian)).toarray())

    def _populations(self, row: int) -> np.ndarray:
        weights = np.exp(-self._betas[row] * (self._levels - self._levels[0]))
        return np.asarray(weights / weights.sum())

    @cached_property
    def energies(self) -> np.ndarray:
        """The thermal energy at each row's β."""
        return self.thermal_values([self.final_hamiltonian])[:, 0]

    def thermal_values(self, observables: Sequence[PauliSum]) -> np.ndarray:
        """Of each observable, at each row's β."""
        diagonals = [
            (self._states.conj() * (matrix_of(system_part(each)) @ self._states)).sum(axis=0).real
            for each in observables
        ]
        populations = np.array([self._populations(row) for row in range(len(self._betas))])
        return populations @ np.array(diagonals).T + [each.constant for each in observables]

    @property
    def sector_name(self) -> None:
        return None

    @property
    def lowest_energy(self) -> float:
        return float(self._levels[0]) + self.final_hamiltonian.constant

    @property
    def ground_energy(self) -> float:
        return float(self.energies[-1])

    def ground_infidelity(self, row: int) -> float:
        """1 - (Tr √(√σ ρ √σ))², of the system's own state ρ with the thermal one σ."""
        amplitudes = self.state(row).reshape(2 * self._levels.shape).T  # ρ = A A†
        weighted = np.sqrt(self._populations(row))[:, None] * (self._states.conj().T @ amplitudes)
        return max(1 - float(np.linalg.svd(weighted, compute_uv=False).sum()) ** 2, 0.0)
