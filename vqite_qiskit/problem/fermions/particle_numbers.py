"""How many particles of each kind there are, and which kinds a Hamiltonian tells apart."""

from collections import defaultdict
from math import comb, prod
from typing import NamedTuple

import numpy as np

from ..hamiltonian import PauliSum
from ..pauli import Pauli, bits, mask_of
from .excitation import Excitation, Generator

ROUNDING = 1e-6  # of the largest coefficient; files that are printed with fewer digits leak that much
SPIN_ROUNDING = 1e-5  # the same for turning the spins, under which more terms must cancel
Species = tuple[int, ...]  # the qubits of each kind of particle, as masks: up and down, or all as one


class Filling(NamedTuple):
    """A sector: so many `counts` of the qubits of each of the `species` are in |1⟩."""

    species: Species
    counts: tuple[int, ...]

    @classmethod
    def of(cls, state: int, species: Species) -> "Filling":
        return cls(species, tuple((state & mask).bit_count() for mask in species))

    @property
    def dimension(self) -> int:
        return prod(comb(mask.bit_count(), count) for mask, count in zip(*self, strict=True))

    def holds(self, shots: np.ndarray) -> np.ndarray:
        """Which rows of bits, with qubit 0 first, have these numbers."""
        found = [shots[:, list(bits(mask))].sum(axis=1) == count for mask, count in zip(*self, strict=True)]
        return np.asarray(np.all(found, axis=0))

    def __str__(self) -> str:
        total = sum(self.counts)
        if len(self.counts) == 1:
            return f"{total} particle{'s' * (total != 1)}"
        return f"{total} electron{'s' * (total != 1)}: {self.counts[0]} up and {self.counts[1]} down"


def blocked(num_qubits: int) -> Species:
    """All of spin up, and then all of spin down."""
    half = num_qubits // 2
    return mask_of(range(half)), mask_of(range(half, num_qubits))


def interleaved(num_qubits: int) -> Species:
    return mask_of(range(0, num_qubits, 2)), mask_of(range(1, num_qubits, 2))


def conserves(hamiltonian: PauliSum, mask: int) -> bool:
    """Whether H commutes with the sum of Z over these qubits."""
    commutator: dict[tuple[int, int], float] = defaultdict(float)
    for (x, z), value in zip(hamiltonian.paulis, hamiltonian.coefficients.tolist(), strict=True):
        for qubit in bits(x & mask):  # it turns X into Y, and Y into -X
            commutator[x, z ^ 1 << qubit] += -value if z >> qubit & 1 else value
    limit = ROUNDING * np.abs(hamiltonian.coefficients).max(initial=0)
    return all(abs(value) <= limit for value in commutator.values())


def spin_orders(hamiltonian: PauliSum) -> list[Species]:
    """Those of the two usual orders of spins in which H conserves the number of each spin."""
    width = hamiltonian.num_qubits
    orders = dict.fromkeys((interleaved(width), blocked(width)) if width % 2 == 0 else ())
    return [order for order in orders if all(conserves(hamiltonian, mask) for mask in order)]


def is_spin_symmetric(hamiltonian: PauliSum, species: Species) -> bool:
    """Whether H, which conserves both spins, also commutes with the total spin along x.

    Only then do the two numbers show themselves to be spins, and the least spin holds the lowest level.
    """
    flips = []  # the strings of a†↑a↓ + a†↓a↑ in each orbital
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
    """Two spins if H shows which qubits have which, or else one kind. None if H changes their number."""
    everything = (1 << hamiltonian.num_qubits) - 1
    if not conserves(hamiltonian, everything):
        return None
    orders = spin_orders(hamiltonian)
    return orders[0] if len(orders) == 1 and is_spin_symmetric(hamiltonian, orders[0]) else (everything,)


def keeps(generator: Generator, species: Species) -> bool:
    """Whether it conserves the number of each kind."""
    if isinstance(generator, Pauli):
        return not generator.x
    assert isinstance(generator, Excitation)
    return Filling.of(generator.sources, species) == Filling.of(generator.targets, species)
