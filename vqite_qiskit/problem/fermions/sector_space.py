"""States and operators in one particle-number sector, which is far smaller than the full Hilbert space."""

from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import sparse

from ...waiting import working
from ..hamiltonian import PauliSum
from ..levels import Levels, lowest_level
from ..pauli import bits, mask_of
from .particle_numbers import Filling

MOST_QUBITS = 62  # A basis state must fit in one 64-bit integer.
MOST_STATES = 100_000  # This is enough for 20 qubits with two spins, at any filling.
# Building H takes one look-up for each basis state and each set of qubits that H flips. This many look-ups
# take about ten seconds.
MOST_LOOKUPS = 3e8


def is_tractable(filling: Filling, hamiltonian: PauliSum) -> bool:
    """Tell whether the sector is small enough to build the Hamiltonian's matrix in it."""
    flips = len({pauli.x for pauli in hamiltonian.paulis})
    size = filling.dimension
    return hamiltonian.num_qubits <= MOST_QUBITS and size <= MOST_STATES and flips * size <= MOST_LOOKUPS


class SectorSpace:
    """The basis of one particle-number sector, and operators as matrices in that basis.

    `states` holds the basis states as bit masks, in rising order. Matrices omit an operator's constant term.
    """

    def __init__(self, filling: Filling, hamiltonian: PauliSum) -> None:
        self._hamiltonian = hamiltonian
        states = np.zeros(1, np.int64)
        for mask, count in zip(*filling, strict=True):
            own = np.array([mask_of(filled) for filled in combinations(bits(mask), count)], np.int64)
            states = (states[:, None] | own).ravel()
        self.states = np.sort(states)

    def signs(self, z: int) -> np.ndarray:
        """Return the diagonal of the product of Z on the qubits of the mask `z`."""
        return 1.0 - 2.0 * (np.bitwise_count(self.states & z) & 1)

    def flipped(self, x: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the indices of the states that stay in the sector when the qubits of the mask `x` flip.

        The first array has their indices before the flip, and the second has their indices after it.
        """
        places = np.minimum(np.searchsorted(self.states, self.states ^ x), len(self.states) - 1)
        staying = np.flatnonzero(self.states[places] == self.states ^ x)
        return staying, places[staying]

    def projected(self, operator: PauliSum) -> sparse.csr_matrix:
        parts = []
        for x, terms in ({0: [(0, 0j)]} | operator.by_flips).items():
            columns, rows = self.flipped(x)
            masks, weights = map(np.array, zip(*terms, strict=True))
            signs = 1.0 - 2.0 * (np.bitwise_count(self.states[columns, None] & masks) & 1)
            parts.append((signs @ (weights if weights.imag.any() else weights.real), rows, columns))
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        matrix = sparse.csr_matrix((values, (rows, columns)), shape=2 * self.states.shape)
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def matrix(self) -> sparse.csr_matrix:
        """Return the matrix of the Hamiltonian in this sector."""
        return self.projected(self._hamiltonian)

    @cached_property
    def lowest(self) -> Levels:
        with working(f"Finding the exact energy among {len(self.states):,} states"):
            return lowest_level(self.matrix, self._hamiltonian.norm)
