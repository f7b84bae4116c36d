"""Finds the lowest energy levels of a long chain, by DMRG orthogonal to the states already found.

DMRG cannot flip a whole ordered chain, so it would miss the partner of a state that breaks a symmetry. The
Pauli strings that commute with H are therefore applied to each state that is found, and H is diagonalized in
the span of all the resulting states.
"""

from functools import lru_cache
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from ..models.mean_field import competing_angles
from ..problem.hamiltonian import PauliSum
from ..problem.pauli import Pauli
from ..problem.spans import Span
from ..waiting import working
from .dmrg import Chain, is_chain
from .dmrg_sweeps import quietly

# Energy gaps need far fewer digits than the ground energy does. These settings give the gaps to about
# PRECISION, in units of H's largest coefficient.
PRECISION = 1e-3
OPTIONS = {"chi_list": {0: 16, 3: 32}, "max_E_err": 1e-6, "max_sweeps": 40}
MOST_TRUNCATED = 1e-5  # A level is accepted only if no bond discards more weight than this.
MOST_LEVELS = 12  # Each level takes some seconds for every 20 sites.
# A state counts as new if at least this share of its weight lies outside the span of the earlier states.
INDEPENDENT = 1e-2


def pauli_symmetries(hamiltonian: PauliSum) -> list[Pauli]:
    """Return generators of the group of Pauli strings that commute with every term of H."""
    width, terms = hamiltonian.num_qubits, hamiltonian.paulis
    singles = [Pauli(1 << q, 0) for q in range(width)] + [Pauli(0, 1 << q) for q in range(width)]
    clashes = (sum((not single.commutes(term)) << n for n, term in enumerate(terms)) for single in singles)
    return [Pauli(members & (1 << width) - 1, members >> width) for members in Span(clashes).kernel]


class _Found:
    """Collects linearly independent states and their overlaps, to diagonalize H in their span."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self.states: list[Any] = []
        self._overlaps = np.zeros((0, 0), complex)

    def add(self, state: Any) -> bool:
        """Add the state unless the earlier states span it, and tell whether it was added."""
        column = np.array([other.overlap(state) for other in self.states], complex)
        inside = (column.conj() @ np.linalg.solve(self._overlaps, column)).real
        if 1 - inside < INDEPENDENT:
            return False
        self._overlaps = np.block([[self._overlaps, column[:, None]], [column.conj(), 1]])
        self.states.append(state)
        return True

    def levels(self) -> np.ndarray:
        from scipy.linalg import eigvalsh

        elements = np.zeros_like(self._overlaps)
        for i, j in combinations_with_replacement(range(len(self.states)), 2):
            elements[i, j] = self._chain.element(self.states[i], self.states[j])
        return np.asarray(eigvalsh(elements, self._overlaps, lower=False))


@lru_cache(maxsize=4)  # The cache lets several measurements of one state share the result.
def _levels(size: int, paulis: tuple[Pauli, ...], values: tuple[float, ...], count: int) -> np.ndarray | None:
    hamiltonian = PauliSum(size, paulis, np.array(values))
    chain, starts = Chain(hamiltonian), list(competing_angles(hamiltonian))
    found, symmetries = _Found(chain), pauli_symmetries(hamiltonian)
    for _ in range(count):
        runs = [chain.run(angles, OPTIONS, orthogonal_to=found.states) for angles in starts]
        lowest = min(runs, key=lambda run: run.energy)
        if not lowest.has_converged or lowest.truncated > MOST_TRUNCATED or not found.add(lowest.state):
            return None
        family = [lowest.state]
        for symmetry in symmetries:
            if len(family) < count:
                family += [image for own in family if found.add(image := chain.image(own, symmetry))]
        # Every level that has not been found yet lies above the state that has just been found.
        if len(levels := found.levels()) >= count:
            break
    return levels[:count]


def levels_by_dmrg(hamiltonian: PauliSum, count: int) -> np.ndarray | None:
    """Return the lowest `count` energy levels, without H's constant.

    Return None if H is not a chain of moderate length, if `count` exceeds `MOST_LEVELS`, or if DMRG does not
    converge.
    """
    if not is_chain(hamiltonian) or count > MOST_LEVELS:
        return None
    with working("Finding the exact levels by DMRG"), quietly():
        values = tuple(hamiltonian.coefficients.tolist())
        return _levels(hamiltonian.num_qubits, hamiltonian.paulis, values, count)
