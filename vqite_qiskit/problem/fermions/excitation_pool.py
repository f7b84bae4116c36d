"""Builds the pool "excitations", whose generators conserve the number of particles of each spin."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, islice

from ..hamiltonian import PauliSum
from ..pauli import Pauli, bits, mask_of
from .determinants import Determinants
from .excitation import Excitation, Generator
from .particle_numbers import Species, keeps

# Up to this many qubits, the pool has all single and double excitations. With two spins, 20 qubits have
# 5,400.
WHOLE_UP_TO = 20


def _all_on(qubits: tuple[int, ...], species: Species) -> Iterator[Excitation]:
    """Yield the excitations that flip exactly these qubits and conserve the particles of each spin."""
    for others in combinations(qubits[1:], len(qubits) // 2 - 1):
        sources = mask_of((qubits[0], *others))
        if keeps(excitation := Excitation(sources, mask_of(qubits) ^ sources), species):
            yield excitation


def _supports(hamiltonian: PauliSum) -> Iterator[tuple[int, ...]]:
    """Yield the sets of two or four qubits on which the pool has excitations.

    A small system gets all such sets. A large system gets the sets that terms of H flip, pairs first and each
    size by falling strength. It then gets the unions of two hops that start from two qubits with a ZZ
    interaction.
    """
    if hamiltonian.num_qubits <= WHOLE_UP_TO:
        for size in (2, 4):
            yield from combinations(range(hamiltonian.num_qubits), size)
        return
    determinants = Determinants(hamiltonian)
    flips = sorted(determinants.flips, key=lambda x: (x.bit_count(), -determinants.strength(x)))
    hops_from = defaultdict(list)
    for x in flips:
        for qubit in bits(x) if x.bit_count() == 2 else ():
            hops_from[qubit].append(x)
    yield from (tuple(bits(x)) for x in flips if x.bit_count() in (2, 4))
    for first, second in _interacting(hamiltonian):
        yield from (tuple(bits(a | b)) for a in hops_from[first] for b in hops_from[second] if not a & b)


def _interacting(hamiltonian: PauliSum) -> list[tuple[int, ...]]:
    """Return the pairs of qubits on which H has a ZZ term."""
    return [pauli.qubits for pauli in hamiltonian.paulis if not pauli.x and len(pauli.qubits) == 2]


def excitation_pool(hamiltonian: PauliSum, species: Species, most: int) -> list[Generator]:
    """Return at most `most` generators: real excitations, then complex ones, then Z and ZZ phases.

    Only real-time evolution or a complex H needs the complex excitations and the phases.
    """
    phases: list[Generator] = [Pauli(0, 1 << qubit) for qubit in range(hamiltonian.num_qubits)]
    phases += [Pauli(0, mask_of(pair)) for pair in _interacting(hamiltonian)[: most // 4]]
    found = (excitation for qubits in _supports(hamiltonian) for excitation in _all_on(qubits, species))
    real = list(dict.fromkeys(islice(found, (most - len(phases)) // 2)))
    return [*real, *(excitation._replace(is_real=False) for excitation in real), *phases]
