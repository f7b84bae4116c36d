"""Chooses the circuits of a plan with excitations.

An excitation is a sum G = Σ w P of commuting Pauli strings, and G̃ is G in the Heisenberg picture.

| Quantity | How it is measured |
|---|---|
| ⟨G̃ₐ⟩ and ⟨G̃ₐ²⟩ | Run the ansatz up to the excitation, and measure its Pauli strings |
| Re⟨G̃ₐG̃_b⟩ | An ancilla controls one string of Gₐ, and is measured with all the strings of G_b |
| Vₐ | As for a plain rotation, for each string of Gₐ |

If the number of particles is conserved, two strings can replace the eight of a double excitation, and one
string the two of a single excitation. H is measured in groups of strings that commute as a whole, which are
far fewer than the groups that commute qubit by qubit.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ... import checks
from ...problem.fermions.excitation import Excitation, Generator, stand_ins, strings_of
from ...problem.fermions.particle_numbers import conserves, keeps
from ...problem.hamiltonian import PauliSum
from ...problem.pauli import IDENTITY, Pauli
from ..basis import commuting_groups, few_groups, qubitwise_groups
from ..table import Setting, Term
from .plain import BYTES_PER_PAIR, BYTES_PER_PRODUCT, Builder

MANY_STRINGS = 2000  # With more Pauli strings than this, qubit-wise bases are too many to be worth finding.


class Probe(NamedTuple):
    """Holds the angle index of a Pauli string to shift or control, and its weight in its generator."""

    angle: int
    weight: float


class ExcitationBuilder(Builder):
    """Builds the circuits for a plan with excitations.

    A whole excitation counts as one generator. The ansatz's generators are numbered first, and then the
    candidates.
    """

    def bases_of(self, paulis: Sequence[Pauli]) -> tuple[tuple[Pauli, ...], ...]:
        return (commuting_groups if len(paulis) > MANY_STRINGS else few_groups)(tuple(paulis))

    def qubitwise_bases_of(self, paulis: Sequence[Pauli]) -> tuple[tuple[Pauli, ...], ...]:
        return qubitwise_groups(tuple(paulis))

    @cached_property
    def _conserves_number(self) -> bool:
        plan, everything = self.plan, (1 << self.program.num_qubits) - 1
        generators = (*(direction.generator for direction in self.program.directions), *plan.candidates)
        if self.program.determinant is None or not all(keeps(each, (everything,)) for each in generators):
            return False
        hamiltonian = PauliSum(self.program.num_qubits, plan.terms, np.array(plan.coefficients))
        return bool(plan.coefficients) and not plan.further_terms and conserves(hamiltonian, everything)

    def _acting(self, generator: Generator) -> tuple[tuple[float, Pauli], ...]:
        return (stand_ins if self._conserves_number else strings_of)(generator)

    @cached_property
    def _probes(self) -> list[list[Probe]]:
        """Return the Pauli strings to shift or control for each generator of the ansatz."""
        found = []
        for generator, angles in self.program.directions:
            angle_of = {self.generators[angle]: angle for angle in angles}
            found.append([Probe(angle_of[pauli], weight) for weight, pauli in self._acting(generator)])
        return found

    def add_equations(self) -> None:
        plan, directions = self.plan, self.program.directions
        reads = (
            8 * plan.size * len(plan.terms) * BYTES_PER_PRODUCT
            + 8 * len(directions) * plan.size * BYTES_PER_PAIR
        )
        checks.fits_in_memory(
            f"Planning the circuits of {plan.size} excitations", reads, "Use fewer orbitals."
        )
        for number, (generator, angles) in enumerate(() if plan.only_candidates else directions):
            stop = self.program.positions[angles[0]]
            self._read_in_place(stop, {number: generator})
            self._against_earlier(number, stop, {number: generator})
            self._add_force(number)
        candidates = dict(enumerate(plan.candidates, len(directions)))
        for group in _commuting(candidates):
            self._read_in_place(self.end, group)
            if not plan.only_candidates:
                self._against_earlier(len(directions), self.end, group)
        self._forces_on(candidates)

    def _add_force(self, number: int) -> None:
        self.mode.measured_by(
            hadamard_test=self._force_by_ancillas, parameter_shift=self._force_by_shifted_strings
        )(number)

    def add_forces(self) -> None:
        own = len(self.program.directions)
        for number in range(own):
            self._add_force(number)
        self._forces_on(dict(enumerate(self.plan.candidates, own)))

    def _read_in_place(self, stop: int, generators: dict[int, Generator]) -> None:
        """Add one circuit that measures each generator's expectation value, and each excitation's square.

        All the strings of a generator must be measured in the same circuit. The square of a single Pauli
        string is 1, and is not measured.
        """
        terms = []
        for number, generator in generators.items():
            terms += [Term(number, pauli, weight) for weight, pauli in strings_of(generator)]
            if isinstance(generator, Excitation):
                # Every string of G gives the same product with G, up to its weight, so one string is enough
                # for G².
                (own_weight, own), square = strings_of(generator)[0], self.add_pair(number, number)
                for weight, pauli in strings_of(generator):
                    phase, product = own.times(pauli)
                    terms.append(Term(square, product, phase.real * weight * np.sign(own_weight)))
        self.circuits.append((Setting(stop, _strings_in(generators)), terms))

    def _against_earlier(self, earlier: int, stop: int, later: dict[int, Generator]) -> None:
        """Add Hadamard tests between each of the first `earlier` generators and the `later` generators."""
        paulis = _strings_in(later)
        for first in range(earlier):
            pairs = {self.add_pair(first, second): generator for second, generator in later.items()}
            for probe in self._probes[first]:
                terms = [
                    Term(pair, pauli, probe.weight * weight, ancilla=True)
                    for pair, generator in pairs.items()
                    for weight, pauli in strings_of(generator)
                ]
                self.circuits.append((Setting(stop, paulis, probe.angle), terms))

    def _force_by_ancillas(self, number: int) -> None:
        force = self.plan.forces.start + number
        centres = dict(self.centre(number, range(len(self.terms))))
        for (angle, weight), paulis in itertools.product(self._probes[number], self.bases_of(self.terms)):
            terms = [Term(force, p, weight / 2, self.coefficient[p], ancilla=True) for p in paulis]
            terms += [Term(force, IDENTITY, -weight / 2, centres[p], ancilla=True) for p in paulis]
            self.circuits.append((Setting(self.end, paulis, angle), terms))

    def _force_by_shifted_strings(self, number: int) -> None:
        force, bases = self.plan.forces.start + number, self.bases_of(self.terms)
        for (angle, weight), paulis, shift in itertools.product(self._probes[number], bases, (1, -1)):
            terms = [Term(force, p, -shift * weight / 4, self.coefficient[p]) for p in paulis]
            self.circuits.append((Setting(self.end, paulis, angle, shift), terms))

    def _forces_on(self, candidates: dict[int, Generator]) -> None:
        """Add the terms that give the candidates' forces on the final state.

        The products with the largest terms of H come first, so that those products share their measurement
        bases.
        """
        plan = self.plan
        by_term = defaultdict(list)
        for number, generator in candidates.items():
            force = plan.forces.start + number
            for _, centre in self.centre(number, range(len(self.terms))):
                self.final += [
                    Term(force, pauli, -weight / 2, centre) for weight, pauli in strings_of(generator)
                ]
            for weight, pauli in self._acting(generator):
                for term, coefficient in self.coefficient.items():
                    phase, product = pauli.times(term)
                    if part := self.mode.force(phase):
                        by_term[coefficient].append(Term(force, product, weight * part, coefficient))
        self.final += [read for coefficient in sorted(by_term) for read in by_term[coefficient]]


def _strings_in(generators: dict[int, Generator]) -> tuple[Pauli, ...]:
    return tuple(dict.fromkeys(pauli for each in generators.values() for _, pauli in strings_of(each)))


def _commuting(candidates: dict[int, Generator]) -> list[dict[int, Generator]]:
    """Split the candidates into groups within which all Pauli strings commute."""
    groups: list[tuple[dict[int, Generator], list[Pauli]]] = []
    for number, generator in candidates.items():
        own = [pauli for _, pauli in strings_of(generator)]
        home = next((g for g in groups if all(a.commutes(b) for b in g[1] for a in own)), None)
        if home is None:
            groups.append(home := ({}, []))
        home[0][number] = generator
        home[1].extend(own)
    return [members for members, _ in groups]
