"""Computes exact answers for a run that conserves its particle numbers, working only within that sector."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..execution.statevector.in_sector import SectorSimulator
from ..problem.hamiltonian import PauliSum
from ..problem.levels import Levels
from .reference import Reference, is_small
from .trajectory import Trajectory


class SectorReference(Reference):
    def __init__(self, run: Trajectory) -> None:
        super().__init__(run)
        assert run.system.space is not None
        self._space = run.system.space
        self._simulator = SectorSimulator(self._space)
        self.knows_whole_space = is_small(self.final_hamiltonian)

    def in_space(self, index: int) -> np.ndarray:
        return self._simulator.vectors(self.program, self.angles(index))[:, 0]

    def state(self, index: int) -> np.ndarray:
        whole = np.zeros(1 << self.program.num_qubits, dtype=complex)
        whole[self._space.states] = self.in_space(index)
        return whole

    def matrix(self, operator: PauliSum) -> Any:
        return self._space.matrix if operator is self.final_hamiltonian else self._space.projected(operator)

    def ground(self, index: int) -> tuple[Levels, np.ndarray, Callable[[PauliSum], Any]]:
        return self._space.lowest, self.in_space(index), self.matrix
