"""Finds matrix elements of H between determinants (basis states), and a sector's best reference state.

Everything is read off the terms of H, at a cost that is polynomial in the number of terms.
"""

from collections.abc import Callable, Iterator
from itertools import combinations, product

import numpy as np

from ..hamiltonian import PauliSum
from ..pauli import bits, mask_of
from .particle_numbers import Filling

# Above this many qubits there is no search, and the reference just spreads the particles evenly.
MOST_SEARCHED = 64
# Ties in energy are broken only if H has at most this many terms. Only lattices have many determinants of the
# same energy, and lattices have few terms.
MOST_FOR_TIES = 1000
SAME = 1e-9  # Energies are compared after rounding to this fraction of the norm of H.


class Determinants:
    """Computes matrix elements of H between determinants, without the constant term of H.

    A determinant is given as the bit mask of its filled qubits.
    """

    def __init__(self, hamiltonian: PauliSum) -> None:
        self._terms = hamiltonian.by_flips
        self.flips = [x for x in self._terms if x]  # Each mask is a set of qubits that some term flips.

    def coupling(self, state: int, flips: int) -> complex:
        """Return the matrix element ⟨state ^ flips|H|state⟩."""
        return sum(
            (-value if (state & z).bit_count() & 1 else value for z, value in self._terms.get(flips, ())), 0j
        )

    def energy(self, state: int) -> float:
        return self.coupling(state, 0).real

    def strength(self, flips: int) -> float:
        """Return the largest absolute coefficient among the terms that flip exactly these qubits."""
        return max((abs(value) for _, value in self._terms.get(flips, ())), default=0.0)

    def variance(self, state: int) -> float:
        return sum(abs(self.coupling(state, flips)) ** 2 for flips in self.flips)


def _descended(
    state: int, moves: Callable[[int], Iterator[int]], key: Callable[[int], tuple[float, ...]]
) -> int:
    """Take the move with the lowest `key` until no move lowers it, and return the determinant reached."""
    while (best := min((state, *moves(state)), key=key)) != state:
        state = best
    return state


def _spread(filling: Filling) -> int:
    """Return a determinant with evenly spaced particles whose spins alternate, as in a Néel state.

    Above half filling, the holes are spaced evenly instead.
    """
    orbitals = [list(bits(mask)) for mask in filling.species]
    size, total = len(orbitals[0]), sum(filling.counts)
    if total > size:
        holes = Filling(filling.species, tuple(size - count for count in filling.counts))
        return sum(filling.species) ^ _spread(holes)
    turns = sorted(
        ((i + 0.5) / count, kind) for kind, count in enumerate(filling.counts) for i in range(count)
    )
    return mask_of(orbitals[kind][(2 * i + 1) * size // (2 * total)] for i, (_, kind) in enumerate(turns))


def reference_state(hamiltonian: PauliSum, filling: Filling) -> int:
    """Return the Hartree-Fock state if the qubits are its orbitals, or else a determinant of least energy.

    The search is local. Orbitals may come in any order, as they do if a chemistry program sorts them by
    symmetry. In a stretched bond, an open-shell determinant can lie below the Hartree-Fock state by about the
    couplings that mix the two. The Hartree-Fock state is still chosen then.
    """
    if hamiltonian.num_qubits > MOST_SEARCHED or not hamiltonian.paulis:
        return _spread(filling)
    determinants, step = Determinants(hamiltonian), SAME * hamiltonian.norm
    orbitals = [list(bits(mask)) for mask in filling.species]
    swaps = [
        [mask_of((own[p], own[q])) for own in orbitals] for p, q in combinations(range(len(orbitals[0])), 2)
    ]

    def possible(state: int, swap: list[int]) -> list[int]:
        return [pair for pair in swap if (state & pair).bit_count() == 1]

    def whole_orbitals(state: int) -> Iterator[int]:
        return (state ^ sum(possible(state, swap)) for swap in swaps)

    def any_move(state: int) -> Iterator[int]:
        for swap in swaps:
            yield from (
                state ^ sum(pairs) for pairs in product(*((0, pair) for pair in possible(state, swap)))
            )

    def by_energy(state: int) -> tuple[float, ...]:
        return (round(determinants.energy(state) / step),)

    def most_mobile(state: int) -> tuple[float, ...]:
        return (*by_energy(state), -round(np.sqrt(determinants.variance(state)) / step))

    in_order = mask_of(
        qubit for own, count in zip(orbitals, filling.counts, strict=True) for qubit in own[:count]
    )
    restricted = _descended(in_order, whole_orbitals, by_energy)
    is_lattice = hamiltonian.only_hops
    breaks_ties = is_lattice and len(hamiltonian.paulis) <= MOST_FOR_TIES
    free = _descended(_spread(filling), any_move, most_mobile if breaks_ties else by_energy)
    mixing = sum(abs(determinants.coupling(restricted, x)) for x in determinants.flips if x.bit_count() > 2)
    lower_by = determinants.energy(restricted) - determinants.energy(free)
    return free if lower_by > (-step if is_lattice else mixing + step) else restricted
