"""Counts the particles of each species, and finds which species a Hamiltonian conserves separately."""

from collections import defaultdict
from math import comb, prod
from typing import NamedTuple

import numpy as np

from ..hamiltonian import PauliSum
from ..pauli import Pauli, bits, mask_of
from .excitation import Excitation, Generator

# A commutator counts as zero below this share of the largest coefficient, because files that are printed with
# few digits break a symmetry by that much.
ROUNDING = 1e-6
SPIN_ROUNDING = 1e-5  # The tolerance for rotating the spins is looser, because more terms must cancel.
# This has a bit mask of qubits for each kind of particle: spin up and spin down, or one mask for all.
Species = tuple[int, ...]


class Filling(NamedTuple):
    """Describes a sector of fixed particle numbers: `counts[i]` qubits of `species[i]` are in |1⟩."""

    species: Species
    counts: tuple[int, ...]

    @classmethod
    def of(cls, state: int, species: Species) -> "Filling":
        return cls(species, tuple((state & mask).bit_count() for mask in species))

    @property
    def dimension(self) -> int:
        return prod(comb(mask.bit_count(), count) for mask, count in zip(*self, strict=True))

    def holds(self, shots: np.ndarray) -> np.ndarray:
        """Tell for each row of bits, with qubit 0 first, whether it has these particle numbers."""
        found = [shots[:, list(bits(mask))].sum(axis=1) == count for mask, count in zip(*self, strict=True)]
        return np.asarray(np.all(found, axis=0))

    def __str__(self) -> str:
        total = sum(self.counts)
        if len(self.counts) == 1:
            return f"{total} particle{'s' * (total != 1)}"
        return f"{total} electron{'s' * (total != 1)}: {self.counts[0]} up and {self.counts[1]} down"


def blocked(num_qubits: int) -> Species:
    """Return the species for the order in which all spin-up qubits come before all spin-down qubits."""
    half = num_qubits // 2
    return mask_of(range(half)), mask_of(range(half, num_qubits))


def interleaved(num_qubits: int) -> Species:
    return mask_of(range(0, num_qubits, 2)), mask_of(range(1, num_qubits, 2))


def conserves(hamiltonian: PauliSum, mask: int) -> bool:
    """Tell whether H commutes with the sum of Z over the qubits in `mask`."""
    commutator: dict[tuple[int, int], float] = defaultdict(float)
    for (x, z), value in zip(hamiltonian.paulis, hamiltonian.coefficients.tolist(), strict=True):
        for qubit in bits(x & mask):  # The commutator with Z turns X into Y, and Y into -X.
            commutator[x, z ^ 1 << qubit] += -value if z >> qubit & 1 else value
    limit = ROUNDING * np.abs(hamiltonian.coefficients).max(initial=0)
    return all(abs(value) <= limit for value in commutator.values())


def spin_orders(hamiltonian: PauliSum) -> list[Species]:
    """Return those of the interleaved and blocked spin orders in which H conserves each spin's number."""
    width = hamiltonian.num_qubits
    orders = dict.fromkeys((interleaved(width), blocked(width)) if width % 2 == 0 else ())
    return [order for order in orders if all(conserves(hamiltonian, mask) for mask in order)]


def is_spin_symmetric(hamiltonian: PauliSum, species: Species) -> bool:
    """Tell whether H, which conserves the number of each spin, also commutes with the total spin along x.

    Only then are the two species known to be spins, and the sector with the smallest spin along z is known to
    hold the lowest level.
    """
    flips = []  # These are the Pauli strings of a†↑a↓ + a†↓a↑ in each orbital.
    for up, down in zip(*map(bits, species), strict=True):
        ends, between = 1 << up | 1 << down, mask_of(range(up + 1, down))
        flips += [Pauli(ends, between), Pauli(ends, between | ends)]
    commutator: dict[Pauli, complex] = defaultdict(complex)
    for term, value in zip(hamiltonian.paulis, hamiltonian.coefficients.tolist(), strict=True):
        for flip in flips:
            if not term.commutes(flip):
                phase, product = term.times(flip)
                commutator[product] += phase * value
    limit = SPIN_ROUNDING * np.abs(hamiltonian.coefficients).max(initial=0)
    return all(abs(value) <= limit for value in commutator.values())


def species_of(hamiltonian: PauliSum) -> Species | None:
    """Return the species of particles that H conserves, or None if H changes the total particle number.

    The result has two spin species if H shows which qubits have which spin, and otherwise one species.
    """
    everything = (1 << hamiltonian.num_qubits) - 1
    if not conserves(hamiltonian, everything):
        return None
    orders = spin_orders(hamiltonian)
    return orders[0] if len(orders) == 1 and is_spin_symmetric(hamiltonian, orders[0]) else (everything,)


def keeps(generator: Generator, species: Species) -> bool:
    """Tell whether the generator conserves the particle number of each species."""
    if isinstance(generator, Pauli):
        return not generator.x
    assert isinstance(generator, Excitation)
    return Filling.of(generator.sources, species) == Filling.of(generator.targets, species)
