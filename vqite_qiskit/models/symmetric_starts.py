"""Builds initial states of polarized spins and Bell pairs that lie in a given symmetry sector."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, product
from math import prod

import numpy as np
from qiskit.circuit import QuantumCircuit

from ..problem.hamiltonian import PauliSum
from ..problem.pauli import Pauli, bits, mask_of
from ..problem.sectors import Symmetry
from .conserved import AXES, ROUNDING, along, ending_in, renamed
from .couplings import Bond
from .families import bell_pair, polarize
from .mean_field import mean_field

Values = Mapping[Symmetry, int]
# Each Bell state is given by its ⟨XX⟩, ⟨YY⟩ and ⟨ZZ⟩. The singlet comes first, and so wins a tie.
BELL_STATES = ((-1, -1, -1), (1, 1, -1), (1, -1, 1), (-1, 1, 1))


@dataclass(frozen=True)
class Start:
    """A state of Bell `pairs`, and of single spins that have these `signs` along the `axis`."""

    axis: str
    signs: Mapping[int, int]
    pairs: Mapping[Bond, tuple[int, int, int]] = field(default_factory=dict)

    @property
    def words(self) -> str:
        return "dimers" if self.pairs else f"spins along {self.axis}"

    def value_of(self, symmetry: Symmetry) -> int | None:
        """Return the symmetry's eigenvalue in this state, or None if the state is no eigenstate of it."""
        signs = [sign for qubit, sign in self.signs.items() if symmetry.mask >> qubit & 1]
        touched = [bond for bond in self.pairs if symmetry.mask & mask_of(bond)]
        if (signs and symmetry.axis != self.axis) or any(mask_of(bond) & ~symmetry.mask for bond in touched):
            return None
        products = [self.pairs[bond][AXES.index(symmetry.axis)] for bond in touched]
        if symmetry.is_parity:
            return prod(signs + products)
        return None if 1 in products else sum(signs)

    def kept_of(self, symmetries: Sequence[Symmetry]) -> list[Symmetry]:
        """Return those of the symmetries that the gates on this state are to conserve.

        They are the ones of which the state is an eigenstate. Singlets and parallel spins also have a
        definite total spin, which gates keep if they conserve the sums along all three axes.
        """
        size = len(self.signs) + 2 * len(self.pairs)
        totals = [own for own in symmetries if not own.is_parity and own.mask.bit_count() == size]
        has_total_spin = set(self.pairs.values()) == {BELL_STATES[0]} and len(set(self.signs.values())) <= 1
        isotropic = totals if has_total_spin and len(totals) == len(AXES) else []
        return [own for own in symmetries if self.value_of(own) is not None or own in isotropic]

    def has(self, values: Values) -> bool:
        return all(self.value_of(symmetry) == value for symmetry, value in values.items())

    def prepare(self, circuit: QuantumCircuit) -> None:
        for bond, (xx, _, zz) in self.pairs.items():
            bell_pair(circuit, bond, (xx < 0, zz < 0))
        for qubit, sign in self.signs.items():
            polarize(circuit, qubit, self.axis, sign)


class _Diagonal:
    """The energies of product states along one axis, each given as the mask of its spins that point down."""

    def __init__(self, hamiltonian: PauliSum, axis: str) -> None:
        turned = renamed(hamiltonian, ending_in(axis))
        is_diagonal = [not pauli.x for pauli in turned.paulis]
        paulis = tuple(pauli for pauli in turned.paulis if not pauli.x)
        self._part = replace(turned, paulis=paulis, coefficients=turned.coefficients[is_diagonal])
        self._terms = list(zip((pauli.z for pauli in paulis), self._part.coefficients.tolist(), strict=True))
        self._step = ROUNDING * hamiltonian.norm

    def energy(self, down: int) -> int:
        """Return the energy as a multiple of the rounding error, so that equal energies compare as equal."""
        energy = sum(-value if (mask & down).bit_count() & 1 else value for mask, value in self._terms)
        return round(energy / self._step)

    def lowest(self) -> int:
        return mask_of(np.flatnonzero(mean_field(self._part).spins[:, 2] < 0).tolist()) if self._terms else 0

    def descended(self, down: int, sums: Sequence[Symmetry]) -> int:
        """Exchange opposite spins within each of the `sums`, for as long as that lowers the energy."""
        swaps = [mask_of(pair) for own in sums for pair in combinations(bits(own.mask), 2)]
        energy, has_moved = self.energy(down), True
        while has_moved:
            has_moved = False
            for swap in swaps:
                if (down & swap).bit_count() == 1 and (lower := self.energy(down ^ swap)) < energy:
                    down, energy, has_moved = down ^ swap, lower, True
        return down


def _spread(qubits: list[int], count: int, weights: np.ndarray, offset: float) -> int:
    """Return the mask of `count` of the qubits, spaced along their line as the `weights` say."""
    total = np.cumsum(np.maximum(weights[qubits], ROUNDING))
    places = np.searchsorted(total, (np.arange(count) + offset) * total[-1] / max(count, 1))
    # Where two fall on one qubit, the later one moves on, but it must leave room for the rest.
    shifts = np.minimum(np.maximum.accumulate(places - np.arange(count)), len(qubits) - count)
    return mask_of(qubits[place] for place in shifts + np.arange(count))


def _with_parities(down: int, parities: Values, free: list[int], diagonal: _Diagonal) -> int:
    """Flip one or two of the `free` spins, as cheaply as possible, so that the parities have their values."""
    flips = (mask_of(some) for count in range(3) for some in combinations(free, count))
    fitting = [
        down ^ flip
        for flip in flips
        if all((-1) ** ((down ^ flip) & own.mask).bit_count() == value for own, value in parities.items())
    ]
    fewest = min(((own ^ down).bit_count() for own in fitting), default=0)
    return min(
        (own for own in fitting if (own ^ down).bit_count() == fewest), key=diagonal.energy, default=down
    )


def polarized(
    hamiltonian: PauliSum, axis: str, line: list[int], values: Values, profile: np.ndarray | None
) -> list[Start]:
    """Return one or two product states along the axis that have the `values` of that axis's symmetries.

    Gates move a conserved spin only a short way. So the spins that point down are spread along the `line` as
    the `profile` of ⟨σ⟩ says. Without a profile they are spread evenly, and a second state has them wherever
    the energy is lowest.
    """
    size, diagonal = hamiltonian.num_qubits, _Diagonal(hamiltonian, axis)
    own_values = {own: value for own, value in values.items() if own.axis == axis}
    sums = [own for own in along(hamiltonian, axis) if not own.is_parity]
    if not (sums and all(own in values for own in sums)):
        sums = [own for own in own_values if not own.is_parity and own.mask.bit_count() == size]
    weights = np.ones(size) if profile is None else 1 - profile
    counted, lowest = sum(own.mask for own in sums), diagonal.lowest()

    def spread(offsets: Sequence[float]) -> int:
        down = lowest & ~counted
        for own, offset in zip(sums, offsets, strict=True):
            qubits = [qubit for qubit in line if own.mask >> qubit & 1]
            down |= _spread(qubits, (len(qubits) - values[own]) // 2, weights, offset)
        return down

    # Two kinds of particles either take turns along the line or go together.
    in_turns = ((np.arange(len(sums)) + 0.5) / max(len(sums), 1)).tolist()
    patterns = [min(map(spread, (in_turns, [0.45] * len(sums))), key=diagonal.energy)]
    if profile is None:
        patterns.append(diagonal.descended(patterns[0], sums))
    parities = {own: value for own, value in own_values.items() if own.is_parity}
    free = sorted((q for q in line if not counted >> q & 1), key=lambda q: abs(2 * line.index(q) - size))
    fixed = dict.fromkeys(_with_parities(down, parities, free, diagonal) for down in patterns)
    return [Start(axis, {qubit: 1 - 2 * (down >> qubit & 1) for qubit in range(size)}) for down in fixed]


def dimers(hamiltonian: PauliSum, axis: str, matching: Sequence[Bond], values: Values) -> Iterator[Start]:
    """Yield states of Bell pairs on the bonds of a matching, beginning with the lowest.

    Single spins along the axis carry the magnetization, if the `values` hold one. The later states differ
    from the first in one pair or one spin, which gives them other parities.
    """
    size = hamiltonian.num_qubits
    magnetization = values.get(Symmetry(axis, (1 << size) - 1), 0)
    dropped = min(max(abs(magnetization) - (size - 2 * len(matching)), 0) // 2, len(matching))
    is_dropped = _spread(list(range(len(matching))), dropped, np.ones(size), 0.5) if dropped else 0
    if not (bonds := [bond for number, bond in enumerate(matching) if not is_dropped >> number & 1]):
        return
    terms = dict(zip(hamiltonian.paulis, hamiltonian.coefficients.tolist(), strict=True))

    def lowest(bond: Bond) -> tuple[int, int, int]:
        couplings = [terms.get(Pauli.on(letter * 2, bond), 0.0) for letter in AXES]
        return min(BELL_STATES, key=lambda state: round(np.dot(state, couplings) / hamiltonian.norm, 9))

    pairs = {bond: lowest(bond) for bond in bonds}
    single = sorted(set(range(size)).difference(*bonds))
    sign = -1 if magnetization < 0 else 1
    middle = bonds[len(bonds) // 2]
    for first_sign, state in product((sign, -sign)[: 1 + bool(single)], (pairs[middle], *BELL_STATES)):
        signs = dict.fromkeys(single, sign) | dict.fromkeys(single[:1], first_sign)
        yield Start(axis, signs, pairs | {middle: state})
