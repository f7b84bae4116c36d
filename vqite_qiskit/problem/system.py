"""A problem in the form that the rest of the package works with."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .adaptive import Adaptive
from .hamiltonian import Hamiltonian
from .pauli import Pauli
from .program import Program


@dataclass(frozen=True)
class System:
    """H and the ansatz, checked and reduced.

    Attributes:
        program: The ansatz, or the reference state of one that grows.
        adaptive, pool: The limits and the generators of an ansatz that grows.
        origin: Which file H came from, and how it was read.
    """

    hamiltonian: Hamiltonian
    program: Program
    adaptive: Adaptive | None = None
    pool: tuple[Pauli, ...] = ()
    origin: str | None = None

    @property
    def num_qubits(self) -> int:
        return self.hamiltonian.num_qubits

    def grown(self, places: Sequence[int] | np.ndarray) -> Program:
        """The ansatz with these generators of the pool appended."""
        return self.program.extended([self.pool[i] for i in places]) if len(places) else self.program
