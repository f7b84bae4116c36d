"""Exact answers for a run that keeps its numbers of particles, found within that sector alone."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..execution.statevector.in_sector import SectorSimulator
from ..problem.hamiltonian import PauliSum
from ..problem.program import Program
from ..problem.system import System
from .reference import Reference, infidelity_of, is_small, nearest_values


class SectorReference(Reference):
    def __init__(self, system: System, program: Program, times: np.ndarray, parameters: np.ndarray) -> None:
        super().__init__(system, program, times, parameters)
        assert system.space is not None
        self._space = system.space
        self._simulator = SectorSimulator(self._space)
        self.knows_whole_space = is_small(self.final_hamiltonian)

    def _within(self, row: int) -> np.ndarray:
        return self._simulator.vectors(self.program, self.angles(row))[:, 0]

    def state(self, row: int) -> np.ndarray:
        whole = np.zeros(1 << self.program.num_qubits, dtype=complex)
        whole[self._space.states] = self._within(row)
        return whole

    @property
    def ground_energy(self) -> float:
        return self._space.lowest.energy + self.final_hamiltonian.constant

    def ground_infidelity(self, row: int) -> float:
        states = self._space.lowest.states
        return np.nan if states is None else infidelity_of(states @ self._within(row).conj())

    def ground_values(self, observables: Sequence[PauliSum]) -> np.ndarray | None:
        return nearest_values(self._space.lowest, self._within(-1), observables, self._space.projected)

    def energy(self, row: int) -> float:
        return self.moments_of(state := self._within(row), self._space.matrix @ state)[0]

    @cached_property
    def final_moments(self) -> tuple[float, float]:
        state = self._within(-1)
        return self.moments_of(state, self._space.matrix @ state)
