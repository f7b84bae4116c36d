"""The lowest product state of a Hamiltonian, as a place to start from."""

from collections.abc import Iterator
from dataclasses import replace
from math import prod
from typing import NamedTuple

import numpy as np

from ..problem.graphs import places_in_line
from ..problem.hamiltonian import PauliSum

TRIES = 32  # random starts, of which the lowest end is taken
GROWN, FAINT = 8, 1e-6  # more tries, and the length of their spins until they are reached
SWEEPS = 30
TILT = 0.1  # radians at most; it gives the state a share of every sector, and a force on it
ROUNDING = 1e-9  # of the norm of H; a spin in a weaker field stays as it is
DIGITS = 6  # of an energy over the norm of H, to which tries are told apart
LONGEST_TERM = (
    3  # from its first site to its last, in an H that counts as a chain; that allows rings and ladders
)
CHOICES = 8  # vectors for each qubit, of which a chain's best state is joined
WALL = 1e-6  # of a site's share of the norm; a smaller gain is no domain wall
COUPLING_SCALES = (1.0, 0.85, 0.7, 0.55, 1.2)
SETTLING = 3  # rounds of sweeps, after which such a pattern is at rest under H itself
SAME_PATTERN = 1e-5  # of the norm of H; two whose energies are this close are one, up to a symmetry
Term = tuple[float, list[tuple[int, int]]]  # a coefficient, and the qubit and axis of each factor


def is_real(hamiltonian: PauliSum) -> bool:
    return not any(pauli.letters.count("Y") % 2 for pauli in hamiltonian.paulis)


class _Spins:
    """The energy of product states. Their Bloch vectors go by qubit, axis and state."""

    def __init__(self, hamiltonian: PauliSum) -> None:
        self._norm = hamiltonian.norm
        factors = [[(q, "XYZ".index(pauli.letter(q))) for q in pauli.qubits] for pauli in hamiltonian.paulis]
        self._terms = list(zip(hamiltonian.coefficients, factors, strict=True))
        self._touching: list[list[Term]] = [[] for _ in range(hamiltonian.num_qubits)]
        for term in self._terms:
            for qubit, _ in term[1]:
                self._touching[qubit].append(term)

    def energies(self, spins: np.ndarray) -> np.ndarray:
        """In units of the norm of H."""
        return np.asarray(sum(value * prod(spins[f] for f in own) for value, own in self._terms)) / self._norm

    def spreading(self) -> list[int]:
        """The qubits in an order in which each is coupled to an earlier one, where it can be."""
        order: dict[int, None] = {}
        for seed in range(len(self._touching)):
            front = [] if seed in order else [seed]
            for qubit in front:
                if qubit not in order:
                    order[qubit] = None
                    front += [other for _, own in self._touching[qubit] for other, _ in own]
        return list(order)

    def relax(self, spins: np.ndarray, order: list[int] | None = None) -> None:
        """Each spin in turn is set against the field that the others make."""
        for qubit in [*range(len(spins))] * SWEEPS if order is None else order:
            field = np.zeros(spins.shape[1:])
            for value, own in self._touching[qubit]:
                field[dict(own)[qubit]] += value * prod(spins[other] for other in own if other[0] != qubit)
            size = np.linalg.norm(field, axis=0)
            np.divide(-field, size, out=spins[qubit], where=size > ROUNDING * self._norm)

    def best_along_line(self, choices: np.ndarray, places: np.ndarray, reach: int) -> np.ndarray:
        """The lowest state that takes one of its `choices` for each qubit, by dynamic programming.

        Unlike turning single spins, that moves whole domains. No term spans more than `reach` places.
        """
        count = choices.shape[2]
        costs = np.zeros((len(places), *[count] * (reach + 1)))  # of the terms that end at each place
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
    """For each qubit, its `first` vector and then those of the others that lie farthest from all before."""
    chosen = first
    while chosen.shape[2] < CHOICES:
        farthest = np.einsum("qac,qat->qct", chosen, others).max(axis=1).argmin(axis=1)
        chosen = np.concatenate([chosen, others[np.arange(len(others)), :, farthest, None]], axis=2)
    return chosen


def line_of(hamiltonian: PauliSum) -> tuple[np.ndarray, int]:
    """A place in a line for each qubit, and how far a term then reaches from its first place to its last."""
    places = places_in_line(hamiltonian.num_qubits, [pauli.qubits for pauli in hamiltonian.paulis])
    return places, int(max((np.ptp(places[list(pauli.qubits)]) for pauli in hamiltonian.paulis), default=0))


def _mean_field(hamiltonian: PauliSum, rng: np.random.Generator, *, may_be_real: bool = True) -> np.ndarray:
    """A Bloch vector for each qubit."""
    tries, spins = rng.normal(size=(hamiltonian.num_qubits, 3, TRIES)), _Spins(hamiltonian)
    if may_be_real and is_real(hamiltonian):
        tries[:, 1] = 0  # a real state needs half the generators
    tries /= np.linalg.norm(tries, axis=1, keepdims=True)
    # In a plane, random tries are caught in domain walls. These others grow from one spin, as a crystal does.
    grown, (seed, *others) = FAINT * tries[:, :, :GROWN], spins.spreading()
    grown[seed] = tries[seed, :, :GROWN]
    spins.relax(grown, others)
    tries = np.dstack([tries, grown / np.linalg.norm(grown, axis=1, keepdims=True)])
    spins.relax(tries)
    best = tries[:, :, [np.argmin(np.round(spins.energies(tries), DIGITS))]]
    places, reach = line_of(hamiltonian)
    # On a long chain every try is caught in some domain walls, so their best stretches are joined.
    while 0 < reach <= LONGEST_TERM:
        joined = spins.best_along_line(_unlike(best, np.dstack([tries, -best])), places, reach)
        if spins.energies(joined) > spins.energies(best) - WALL / np.sqrt(len(best)):
            break
        spins.relax(best := joined)
    return best[:, :, 0]


def _tilted(spins: np.ndarray, rng: np.random.Generator, most: float = TILT) -> np.ndarray:
    angles = []
    for x, y, z in spins:
        tilt = most * rng.uniform(0.5, 1) * rng.choice([-1, 1])
        angles.append((np.arctan2(np.hypot(x, y) if y else x, z) + tilt, np.arctan2(y, x) if y else 0.0))
    return np.array(angles)


class MeanField(NamedTuple):
    energy: float  # in units of the norm of H, without its constant
    spins: np.ndarray


def mean_field(hamiltonian: PauliSum, *, may_be_real: bool = True) -> MeanField:
    """With `may_be_real`, a real H gets the lowest real state, which a complex one may beat."""
    spins = _mean_field(hamiltonian, np.random.default_rng(0), may_be_real=may_be_real)
    return MeanField(float(_Spins(hamiltonian).energies(spins[:, :, None])[0]), spins)


def angles_of(spins: np.ndarray, *, is_tilted: bool) -> np.ndarray:
    """As `tilted_angles`, of these Bloch vectors."""
    return _tilted(spins, np.random.default_rng(0), TILT * is_tilted)


def tilted_angles(hamiltonian: PauliSum) -> np.ndarray:
    """For each qubit, the angles of RY and then RZ. They are the same in every run, whatever the seed."""
    rng = np.random.default_rng(0)
    return _tilted(_mean_field(hamiltonian, rng), rng)


def competing_angles(hamiltonian: PauliSum) -> Iterator[np.ndarray]:
    """As `tilted_angles`, and then those of the other patterns of domains that could hold the ground state.

    Quantum fluctuations change what a domain wall costs, mostly for less. So each is the mean field of an H
    whose couplings are scaled against its fields.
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
