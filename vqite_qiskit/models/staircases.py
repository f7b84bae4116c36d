"""Builds staircases for a chain from its Hamiltonian alone, with gates that keep its symmetries.

A **staircase** is one pass of gates along the chain, each after the one before. It is the shape of the ansatz
of Zhang et al. (arXiv:2605.20378), and can hold correlations of any length.

A candidate is an initial state, the symmetries of H of which that state is an eigenstate, and all gates that
conserve those symmetries. The gates act either on neighbours along the chain or on the terms of H as well.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from qiskit.circuit import QuantumCircuit

from ..problem.hamiltonian import PauliSum
from ..problem.program import Program
from ..problem.sectors import Symmetry
from .conserved import AXES, along, names_of, of_all_spins
from .couplings import FAINT, Bond
from .families import Gate, program_of, rotation, with_symmetries
from .mean_field import LONGEST_TERM, angles_of, is_real, line_of, mean_field
from .symmetric_gates import cz_of, gates_on
from .symmetric_starts import Start, Values, dimers, polarized

Support = tuple[Bond, str]  # These are the qubits of a gate, and the letters between its two ends.


@dataclass(frozen=True)
class Staircases:
    """One candidate ansatz, which can be built with any number of staircases.

    Attributes:
        start: The initial state. It is None for the mean field, which the `opening` rotations prepare.
        staircase: The gates of one staircase.
        patterns: A number for each of those gates, which is equal for like gates along the chain.
        cz: The CZ gates of one staircase, with no swaps.
        kept, broken: The names of the symmetries of H that the ansatz conserves, and of those it does not.
        share_of_sums, share_of_parities: The share of H's symmetries of each kind that are kept.
    """

    size: int
    start: Start | None
    opening: tuple[Gate, ...]
    staircase: tuple[Gate, ...]
    patterns: tuple[int, ...]
    cz: int
    kept: tuple[str, ...]
    broken: tuple[str, ...]
    share_of_sums: float
    share_of_parities: float

    @property
    def words(self) -> str:
        widest = max(len(gate.qubits) for gate in self.staircase)
        gates = "two-qubit gates" if widest <= 2 else f"gates on up to {widest} qubits"
        start = "the mean field" if self.start is None else self.start.words
        return with_symmetries(f"of {gates} on {start}", self.kept, self.broken)

    def cz_with(self, count: int) -> int:
        return count * self.cz + (len(self.start.pairs) if self.start else 0)

    def program(self, count: int) -> Program:
        circuit = QuantumCircuit(self.size)
        if self.start is not None:
            self.start.prepare(circuit)
        return program_of(circuit, [self.opening, *[self.staircase] * count])


def chain_of(hamiltonian: PauliSum) -> list[int] | None:
    """Return the qubits in their order along a chain or a ladder, or None if H is neither.

    Terms that are much weaker than the strongest may reach further, as those of a power law do.
    """
    strengths = np.abs(hamiltonian.coefficients) * [len(pauli.qubits) > 1 for pauli in hamiltonian.paulis]
    for share in (0.0, FAINT, np.sqrt(FAINT)):
        strong = np.flatnonzero(strengths > share * strengths.max(initial=0))
        paulis = tuple(hamiltonian.paulis[term] for term in strong)
        places, reach = line_of(PauliSum(hamiltonian.num_qubits, paulis, strengths[strong]))
        if 0 < reach <= LONGEST_TERM:
            return list(np.argsort(places).tolist())
    return None


class Candidates:
    """The candidate ansätze of one chain, whose qubits stand in the order of `line`."""

    def __init__(self, hamiltonian: PauliSum, line: list[int]) -> None:
        self._hamiltonian, self._line, self._size = hamiltonian, line, hamiltonian.num_qubits
        self._places = np.argsort(line).tolist()
        self._whole = of_all_spins(hamiltonian)
        finest = (own for axis in AXES for own in along(hamiltonian, axis))
        self.symmetries = list(dict.fromkeys([*self._whole, *finest]))
        self._neighbours: list[Support] = [(bond, "") for bond in pairwise(line)]

    def _of_terms(self) -> list[Support]:
        """Return the neighbours, and the qubits of each term of H that is short and not faint."""
        hamiltonian, found = self._hamiltonian, set(self._neighbours)
        least = FAINT * np.abs(hamiltonian.coefficients).max()
        for pauli, value in zip(hamiltonian.paulis, hamiltonian.coefficients, strict=True):
            qubits = tuple(sorted(pauli.qubits, key=self._places.__getitem__))
            if 0 < self._places[qubits[-1]] - self._places[qubits[0]] <= LONGEST_TERM and abs(value) >= least:
                found.add((qubits, "".join(map(pauli.letter, qubits[1:-1]))))
        return sorted(found, key=lambda own: (self._places[own[0][0]], self._places[own[0][-1]], own))

    def _build(
        self, start: Start | None, kept: Sequence[Symmetry], supports: list[Support], *, real: bool
    ) -> Staircases:
        by_support = [gates_on(*support, kept, is_real=real) for support in supports]
        turns = [gate for qubit in self._line for gate in gates_on((qubit,), "", kept, is_real=real)]
        gates = (*(gate for own in by_support for gate in own), *turns)
        # The pattern of like gates repeats after a dimer, or after two of the longest gates.
        period = 2 * max(self._places[qubits[-1]] - self._places[qubits[0]] for qubits, _ in supports)
        places = [[self._places[qubit] for qubit in gate.qubits] for gate in gates]
        keys = [
            (gate.strings, own[0] % period, own[-1] - own[0]) for gate, own in zip(gates, places, strict=True)
        ]
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        opening: list[Gate] = []
        if start is None:
            angles = angles_of(mean_field(self._hamiltonian).spins, is_tilted=True).tolist()
            for column, letter in enumerate("Y" if real else "YZ"):
                opening += [rotation(letter, (qubit,), angles[qubit][column]) for qubit in self._line]
        names = names_of(kept, self._size)
        broken = names_of((own for own in self.symmetries if own not in kept), self._size)
        return Staircases(
            self._size,
            start,
            tuple(opening),
            gates,
            tuple(numbers[key] for key in keys),
            sum(map(cz_of, by_support)),
            tuple(names),
            tuple(broken),
            *(
                _share(kept, [own for own in self.symmetries if own.is_parity == kind])
                for kind in (False, True)
            ),
        )

    def _starts(self, wanted: Values, values: Values, profiles: dict[str, np.ndarray]) -> Iterator[Start]:
        """Yield the initial states that have the `wanted` values, and contradict none of the `values`."""

        def fits(start: Start) -> bool:
            return start.has(wanted) and all(start.value_of(own) in (None, values[own]) for own in values)

        # A conserved sum says more than a parity does, so its axis is the only one that is tried unasked.
        of_sums = [own.axis for own in self.symmetries if not own.is_parity]
        axes = [own.axis for own in wanted] or sorted(of_sums)[-1:] or [own.axis for own in self.symmetries]
        matching = list(zip(self._line[::2], self._line[1::2], strict=False))
        if len(self._whole) > 1:
            yield from [*filter(fits, dimers(self._hamiltonian, axes[0], matching, values))][:1]
        for axis in dict.fromkeys(axes):
            yield from filter(
                fits, polarized(self._hamiltonian, axis, self._line, values, profiles.get(axis))
            )

    def all(self, wanted: Values, likely: Values, profiles: dict[str, np.ndarray]) -> list[Staircases]:
        """Return the candidates, beginning with those that keep more symmetries.

        Args:
            wanted: The values of the symmetries that every candidate must keep.
            likely: The values of other symmetries in the lowest state, as far as they are known.
            profiles: For some axes, each spin's expectation value in that state.
        """
        found, can_be_real = [], is_real(self._hamiltonian)
        for start in self._starts(wanted, {**likely, **wanted}, profiles):
            kept = start.kept_of(self.symmetries)
            coarse = [own for own in kept if own in self._whole or own in wanted]
            for symmetries, supports in ((kept, self._of_terms()), (coarse, self._neighbours)):
                for real in (True, False)[not can_be_real or start.axis == "Y" :]:
                    found.append(self._build(start, symmetries, supports, real=real))
        if not wanted:
            found.append(self._build(None, [], self._neighbours, real=can_be_real))
        distinct = {(id(own.start), own.staircase): own for own in found if _can_move(own)}
        return list(distinct.values())


def _share(kept: Sequence[Symmetry], among: Sequence[Symmetry]) -> float:
    return sum(own in kept for own in among) / max(len(among), 1)


def _can_move(candidate: Staircases) -> bool:
    """Tell whether some gate on several qubits can change the initial state."""
    start = candidate.start
    axis = start.axis if start and not start.pairs else ""
    words = (word for gate in candidate.staircase for word, _ in gate.strings)
    return any(len(word) > 1 and set(word) != {axis} for word in words)
