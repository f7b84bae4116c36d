"""A search for the mean field, the product state of lowest energy, which serves as an initial state."""

from collections.abc import Iterator
from dataclasses import replace
from math import prod
from typing import NamedTuple

import numpy as np

from ..problem.graphs import places_in_line
from ..problem.hamiltonian import PauliSum

TRIES = 32  # The search relaxes this many random product states, and keeps the one that ends lowest.
# GROWN more states are grown from a single spin. Their other spins have the length FAINT until the growth
# reaches them.
GROWN, FAINT = 8, 1e-6
SWEEPS = 30
# Each spin is tilted by at most this many radians, so that the state overlaps every symmetry sector and has a
# nonzero energy gradient.
TILT = 0.1
ROUNDING = 1e-9  # A spin whose local field is below this fraction of the norm of H is left unchanged.
DIGITS = 6  # The energies of the tried states, in units of the norm of H, are compared to this many decimals.
# A Hamiltonian counts as a chain if no term spans more than this distance along a line of its sites. This
# value admits rings and ladders.
LONGEST_TERM = 3
CHOICES = 8  # On a chain, dynamic programming chooses among this many Bloch vectors for each qubit.
# An energy gain below this fraction of one site's share of the norm of H is too small to be a domain wall.
WALL = 1e-6
COUPLING_SCALES = (1.0, 0.85, 0.7, 0.55, 1.2)
# After this many relaxations under the unscaled H, a state that was found with scaled couplings is at rest.
SETTLING = 3
# Two states whose energies differ by less than this fraction of the norm of H count as the same pattern of
# domains, up to a symmetry.
SAME_PATTERN = 1e-5
# A term is a coefficient, and the qubit and axis of each Pauli factor.
Term = tuple[float, list[tuple[int, int]]]


def is_real(hamiltonian: PauliSum) -> bool:
    return not any(pauli.letters.count("Y") % 2 for pauli in hamiltonian.paulis)


class _Spins:
    """The energies of product states under a Hamiltonian, and moves that lower those energies.

    The methods take Bloch vectors in an array whose indices are the qubit, the axis and the state.
    """

    def __init__(self, hamiltonian: PauliSum) -> None:
        self._norm = hamiltonian.norm
        factors = [[(q, "XYZ".index(pauli.letter(q))) for q in pauli.qubits] for pauli in hamiltonian.paulis]
        self._terms = list(zip(hamiltonian.coefficients, factors, strict=True))
        self._touching: list[list[Term]] = [[] for _ in range(hamiltonian.num_qubits)]
        for term in self._terms:
            for qubit, _ in term[1]:
                self._touching[qubit].append(term)

    def energies(self, spins: np.ndarray) -> np.ndarray:
        """Return the energy of each product state, in units of the norm of H."""
        return np.asarray(sum(value * prod(spins[f] for f in own) for value, own in self._terms)) / self._norm

    def spreading(self) -> list[int]:
        """Return the qubits in breadth-first order, so that each is coupled to an earlier one if possible."""
        order: dict[int, None] = {}
        for seed in range(len(self._touching)):
            front = [] if seed in order else [seed]
            for qubit in front:
                if qubit not in order:
                    order[qubit] = None
                    front += [other for _, own in self._touching[qubit] for other, _ in own]
        return list(order)

    def relax(self, spins: np.ndarray, order: list[int] | None = None) -> None:
        """Point each spin in turn against the local field of the other spins, changing `spins` in place.

        The qubits are visited in the given `order`, or by default in `SWEEPS` sweeps over all qubits.
        """
        for qubit in [*range(len(spins))] * SWEEPS if order is None else order:
            field = np.zeros(spins.shape[1:])
            for value, own in self._touching[qubit]:
                field[dict(own)[qubit]] += value * prod(spins[other] for other in own if other[0] != qubit)
            size = np.linalg.norm(field, axis=0)
            np.divide(-field, size, out=spins[qubit], where=size > ROUNDING * self._norm)

    def best_along_line(self, choices: np.ndarray, places: np.ndarray, reach: int) -> np.ndarray:
        """Return the lowest product state that takes one of the Bloch vectors in `choices` for each qubit.

        The search uses dynamic programming, which can move whole domains, unlike turning single spins.
        `places` gives each qubit's position along a line, and no term spans more than `reach` positions.
        """
        count = choices.shape[2]
        # Each entry sums the energies of the terms that end at one position along the line.
        costs = np.zeros((len(places), *[count] * (reach + 1)))
        for value, own in self._terms:
            last = max(places[qubit] for qubit, _ in own)
            shapes = ([count] + [1] * (last - places[qubit]) for qubit, _ in own)
            costs[last] += value * prod(choices[f].reshape(s) for f, s in zip(own, shapes, strict=True))
        lowest, best_before = np.zeros([count] * reach), []
        for cost in costs:
            total = lowest[..., None] + cost
            lowest = total.min(axis=0)
            best_before.append(total.argmin(axis=0))
        picked = [int(choice) for choice in np.unravel_index(lowest.argmin(), lowest.shape)]
        for before in reversed(best_before[reach:]):
            picked.insert(0, int(before[tuple(picked[:reach])]))
        return choices[np.arange(len(places)), :, np.array(picked)[places], None]


def _unlike(first: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return `CHOICES` Bloch vectors for each qubit that are as different from each other as possible.

    The list begins with the qubit's vector in `first`. Each further vector is the one in `others` that lies
    farthest from all the vectors chosen before.
    """
    chosen = first
    while chosen.shape[2] < CHOICES:
        farthest = np.einsum("qac,qat->qct", chosen, others).max(axis=1).argmin(axis=1)
        chosen = np.concatenate([chosen, others[np.arange(len(others)), :, farthest, None]], axis=2)
    return chosen


def line_of(hamiltonian: PauliSum) -> tuple[np.ndarray, int]:
    """Arrange the qubits in a line, and return each qubit's position and the longest span of any term.

    A term's span is the distance from its first position to its last.
    """
    places = places_in_line(hamiltonian.num_qubits, [pauli.qubits for pauli in hamiltonian.paulis])
    return places, int(max((np.ptp(places[list(pauli.qubits)]) for pauli in hamiltonian.paulis), default=0))


def _mean_field(hamiltonian: PauliSum, rng: np.random.Generator, *, may_be_real: bool = True) -> np.ndarray:
    """Return the Bloch vector of each qubit in the lowest product state that the search finds."""
    tries, spins = rng.normal(size=(hamiltonian.num_qubits, 3, TRIES)), _Spins(hamiltonian)
    if may_be_real and is_real(hamiltonian):
        tries[:, 1] = 0  # A real state is preferred, because its ansatz needs only half the generators.
    tries /= np.linalg.norm(tries, axis=1, keepdims=True)
    # In two dimensions, random states get stuck with domain walls. So further states are grown from one spin,
    # as a crystal grows.
    grown, (seed, *others) = FAINT * tries[:, :, :GROWN], spins.spreading()
    grown[seed] = tries[seed, :, :GROWN]
    spins.relax(grown, others)
    tries = np.dstack([tries, grown / np.linalg.norm(grown, axis=1, keepdims=True)])
    spins.relax(tries)
    best = tries[:, :, [np.argmin(np.round(spins.energies(tries), DIGITS))]]
    places, reach = line_of(hamiltonian)
    # On a long chain every state gets stuck with some domain walls, so the best stretches of all are joined.
    while 0 < reach <= LONGEST_TERM:
        joined = spins.best_along_line(_unlike(best, np.dstack([tries, -best])), places, reach)
        if spins.energies(joined) > spins.energies(best) - WALL / np.sqrt(len(best)):
            break
        spins.relax(best := joined)
    return best[:, :, 0]


def _tilted(spins: np.ndarray, rng: np.random.Generator, most: float = TILT) -> np.ndarray:
    """Return the RY and RZ angles of each Bloch vector, with a random tilt of up to `most` added to RY."""
    angles = []
    for x, y, z in spins:
        tilt = most * rng.uniform(0.5, 1) * rng.choice([-1, 1])
        angles.append((np.arctan2(np.hypot(x, y) if y else x, z) + tilt, np.arctan2(y, x) if y else 0.0))
    return np.array(angles)


class MeanField(NamedTuple):
    """A product state's energy, and the Bloch vector of each qubit."""

    energy: float  # The energy is in units of the norm of H, and excludes H's constant term.
    spins: np.ndarray


def mean_field(hamiltonian: PauliSum, *, may_be_real: bool = True) -> MeanField:
    """Return the lowest product state that the search finds, with its energy.

    With `may_be_real`, the search under a real Hamiltonian covers only real states. A complex product state
    may then lie lower.
    """
    spins = _mean_field(hamiltonian, np.random.default_rng(0), may_be_real=may_be_real)
    return MeanField(float(_Spins(hamiltonian).energies(spins[:, :, None])[0]), spins)


def angles_of(spins: np.ndarray, *, is_tilted: bool) -> np.ndarray:
    """Return for each qubit the angles of RY and then RZ that prepare its Bloch vector, tilted if asked."""
    return _tilted(spins, np.random.default_rng(0), TILT * is_tilted)


def tilted_angles(hamiltonian: PauliSum) -> np.ndarray:
    """Return for each qubit the angles of RY and then RZ that prepare a slightly tilted mean field.

    The angles are the same in every run, whatever the run's seed.
    """
    rng = np.random.default_rng(0)
    return _tilted(_mean_field(hamiltonian, rng), rng)


def competing_angles(hamiltonian: PauliSum) -> Iterator[np.ndarray]:
    """Yield the angles of the tilted mean field, and then those of competing patterns of domains.

    The angles have the form that `tilted_angles` returns. Another pattern could hold the ground state,
    because quantum fluctuations change the cost of a domain wall, and mostly lower it. So each pattern is the
    mean field of a Hamiltonian whose couplings are scaled relative to its fields.
    """
    spins, energies = _Spins(hamiltonian), np.zeros(0)
    is_coupling = np.array([len(pauli.qubits) > 1 for pauli in hamiltonian.paulis])
    for scale in COUPLING_SCALES:
        scaled = replace(hamiltonian, coefficients=hamiltonian.coefficients * np.where(is_coupling, scale, 1))
        found = _mean_field(scaled, rng := np.random.default_rng(0))[:, :, None]
        for _ in range(SETTLING):
            spins.relax(found)
        if not np.isclose(energies, energy := spins.energies(found), 0, SAME_PATTERN).any():
            energies = np.append(energies, energy)
            yield _tilted(found[:, :, 0], rng)
