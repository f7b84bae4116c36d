"""Finds the lowest levels of H by diagonalization or DMRG, for comparison with measured levels."""

import numpy as np

from ..problem.fermions.particle_numbers import Filling
from ..problem.fermions.sector_space import SectorSpace, is_tractable
from ..problem.hamiltonian import PauliSum
from ..problem.levels import lowest_levels, matrix_of
from ..waiting import working
from .dmrg_levels import levels_by_dmrg
from .reference import is_small


def exact_levels(hamiltonian: PauliSum, filling: Filling | None, count: int) -> np.ndarray | None:
    """Return the lowest `count` energy levels, or None if the problem is too large.

    The levels are those of the sector with the particle numbers in `filling`, or those of the whole Hilbert
    space if `filling` is None.
    """
    if filling is None and not is_small(hamiltonian):
        levels = levels_by_dmrg(hamiltonian, count)
        return None if levels is None else levels + hamiltonian.constant
    if filling is not None and not is_tractable(filling, hamiltonian):
        return None
    with working("Finding the exact levels"):
        matrix = matrix_of(hamiltonian) if filling is None else SectorSpace(filling, hamiltonian).matrix
        return lowest_levels(matrix, count) + hamiltonian.constant
