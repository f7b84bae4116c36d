"""What is known without noise of a run that is too large for a statevector."""

from functools import cached_property

import numpy as np

from ..execution.cones.exact import Read, vectors_of
from ..execution.cones.vectors import MOST_CONE
from ..measurement.wires import Wires
from ..problem.hamiltonian import PauliSum
from ..problem.program import Program
from .dmrg import Ground, ground_by_dmrg

MOST_AMPLITUDES = 1 << 22  # in all light cones, which take some seconds


def by_site(operator: PauliSum, means: np.ndarray) -> np.ndarray:
    """Each term's part of the mean, shared evenly among its qubits. So is the constant, among all."""
    shares = np.full(operator.num_qubits, operator.constant / operator.num_qubits)
    for pauli, value in zip(operator.paulis, operator.coefficients * means, strict=True):
        shares[list(pauli.qubits)] += value / len(pauli.qubits)
    return shares


class LatticeReference:
    """Of the final state, by its light cones, and of the ground state, by DMRG. Either may be None."""

    def __init__(self, hamiltonian: PauliSum, program: Program, theta: np.ndarray) -> None:
        self._hamiltonian, self._program, self._theta = hamiltonian, program, theta

    @cached_property
    def local_energies(self) -> np.ndarray | None:
        wires, paulis = Wires(self._program), self._hamiltonian.paulis
        reads = [Read(pauli, len(self._program.ops)) for pauli in paulis]
        if wires.widest(paulis, MOST_CONE + 1) > MOST_CONE:
            return None
        if sum(1 << len(wires.past(*read).qubits) for read in reads) > MOST_AMPLITUDES:
            return None
        return by_site(
            self._hamiltonian, vectors_of(wires, reads)(self._program.chain_rule(self._theta)[0])[0]
        )

    @cached_property
    def _ground(self) -> Ground | None:
        return ground_by_dmrg(self._hamiltonian)

    @property
    def ground_energy(self) -> float | None:
        return None if self._ground is None else self._ground.energy + self._hamiltonian.constant

    @property
    def local_ground_energies(self) -> np.ndarray | None:
        return None if self._ground is None else by_site(self._hamiltonian, self._ground.means)
