"""Chooses the circuits that measure M, V, the energy and the observables.

The "paper" plan has separate circuits for each quantity, as in Zhang et al. (arXiv:2605.20378). In the
"grouped" plan, quantities that commute share circuits. P̃ₐ is the generator Pₐ of gate a in the Heisenberg
picture.

| Quantity | How it is read |
|---|---|
| ⟨P̃ₐ⟩ | Run the ansatz up to gate a, and read its generator Pₐ |
| Re⟨P̃ₐP̃_b⟩ | An ancilla controls Pₐ, and is read with P_b. Generators of one layer need no ancilla |
| Vₐ in imaginary time | -(E⁺ - E⁻)/4 with angle a shifted by ±π/2, or Im⟨P̃ₐH⟩/2 on the final state |
| Vₐ in real time | (⟨P̃ₐH⟩ - ⟨P̃ₐ⟩⟨H⟩)/2: an ancilla controls Pₐ, and is read with H |
"""

import copy
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import combinations, combinations_with_replacement

from ... import checks
from ...problem.pauli import IDENTITY, Pauli
from ...problem.program import Rotation
from ..basis import few_groups, qubitwise_groups
from ..bonds import Bond, bond_groups
from ..cones import Image, cone_through, image_at_end
from ..quantities import Quantities
from ..table import Setting, Table, Term
from .variance import covariances

# A generator is commuted to the end of the circuit if it becomes at most this many Pauli strings there. A
# two-qubit generator becomes 9 under one-qubit rotations. If H has terms on more than two qubits, the
# products share fewer measurement bases, so the limit is lower.
MOST_IMAGE_TERMS_OF_PAIRS = 9
MOST_IMAGE_TERMS = 4
BYTES_PER_PAIR = 1500  # Planning takes this much memory for each pair of generators.
BYTES_PER_PRODUCT = 250  # Planning takes this much memory for each product of two terms of H.
# From this many candidates on, one circuit measures hundreds of quantities, so only their variances are kept,
# and not their covariances.
MANY_CANDIDATES = 16


class Builder:
    """Builds the `table` of circuits for a plan whose generators are single Pauli strings."""

    is_for_further_term = False

    def __init__(self, plan: Quantities) -> None:
        self.plan = plan
        self.program, self.mode = plan.program, plan.mode
        self.end = len(self.program.ops)
        self.generators = [*self.program.generators, *(c for c in plan.candidates if isinstance(c, Pauli))]
        self.coefficient = {term: plan.first_coefficient + t for t, term in enumerate(plan.terms)}
        self.terms, self.weights, self.first_energy = plan.terms, plan.coefficients, plan.first_term_energy
        self.pairs: list[tuple[int, int]] = []
        # This maps each product of two terms of H, measured for the variance, to those two terms.
        self.products: dict[Pauli, tuple[Pauli, Pauli]] = {}
        self.images: list[tuple[tuple[int, ...], tuple[int, ...]]] = []
        self.circuits: list[tuple[Setting, list[Term]]] = []
        # These terms are measured on the final state. H comes first, so that its measurement bases are chosen
        # for H alone.
        self.final = [Term(plan.energy, term, 1.0, factor) for term, factor in self.coefficient.items()]
        if plan.energy_by_bonds and 0 < len(self.bonds) <= len(qubitwise_groups(plan.terms)) > 1:
            self._energy_by_bonds()
        if plan.equations:
            self.add_equations()
            self._add_further_forces()
        if plan.has_centred_variance:
            circuits, final, self.products = covariances(plan, self.related_terms(), self.qubitwise_bases_of)
            self.circuits += circuits
            self.final += final
        elif plan.variance:
            self._square()
        for quantity, observable in enumerate(plan.observables, plan.observed.start):
            terms = zip(observable.paulis, observable.coefficients.tolist(), strict=True)
            self.final += [Term(quantity, pauli, value) for pauli, value in terms]
        states = plan.states or ((0, self.end),)
        of_state: list[list[Term]] = [[] for _ in states]
        for term in self.final:
            # Each of several states has equally many observables, and nothing else is measured in them.
            place = term.quantity - plan.observed.start
            of_state[place * len(states) // len(plan.observables) if plan.states else 0].append(term)
        for (start, stop), own in zip(states, of_state, strict=True):
            for paulis, group in self.in_bases(own):
                self.circuits.append((Setting(stop, paulis, start=start), group))
        self.table = self.make_table()

    def _add_further_forces(self) -> None:
        """Add the force of each further term of the equation of motion to the same V."""
        plan, offset = self.plan, len(self.plan.terms)
        for term in plan.further_terms:
            strings = term.operator.paulis
            if not strings:
                continue
            # The copy shares this builder's lists of circuits, and treats the further term as its H.
            other = copy.copy(self)
            for cached in ("bonds", "_term_pasts"):
                vars(other).pop(cached, None)
            other.mode, other.terms, other.is_for_further_term = term.mode, strings, True
            other.weights = tuple((term.sign * term.operator.coefficients).tolist())
            other.coefficient = {pauli: plan.first_coefficient + t for t, pauli in enumerate(strings, offset)}
            other.first_energy = plan.first_term_energy + offset
            # The forces are centred on the expectation values of these Pauli strings. So the strings are
            # measured, but with zero weight in the energy.
            self.final += [Term(plan.energy, pauli, 0.0) for pauli in strings]
            other.add_forces()
            offset += len(strings)

    def make_table(self) -> Table:
        return Table(self.circuits, covariances=len(self.plan.candidates) < MANY_CANDIDATES)

    def add_equations(self) -> None:
        plan, own = self.plan, len(self.program.expressions)
        checks.fits_in_memory(
            f"Planning the circuits of {own} rotations", own * plan.size * BYTES_PER_PAIR // 2, "Use fewer."
        )
        if plan.grouped:
            self._metric_grouped()
        else:
            self._metric_paper()
        self.add_forces()
        self._candidates(range(own, plan.size))

    def add_forces(self) -> None:
        own = len(self.program.expressions)
        add_force = self.mode.measured_by(
            hadamard_test=self._force_by_ancilla, parameter_shift=self._force_by_shifts
        )
        for angle in range(own):
            add_force(angle)
        self._candidate_forces(range(own, self.plan.size))

    def bases_of(self, paulis: Sequence[Pauli]) -> tuple[tuple[Pauli, ...], ...]:
        return qubitwise_groups(tuple(paulis))

    def qubitwise_bases_of(self, paulis: Sequence[Pauli]) -> tuple[tuple[Pauli, ...], ...]:
        """Return groups whose strings agree qubit by qubit, which `bases_of` need not ensure."""
        return self.bases_of(paulis)

    def in_bases(self, terms: list[Term]) -> Iterator[tuple[tuple[Pauli, ...], list[Term]]]:
        """Yield the Pauli strings of each measurement basis, with the terms measured in that basis."""
        by_string = defaultdict(list)
        for term in terms:
            by_string[term.pauli].append(term)
        constants = by_string.pop(IDENTITY, [])
        for paulis in self.bases_of(list(by_string)):
            yield paulis, [term for pauli in paulis for term in by_string[pauli]] + constants
            constants = []

    def add_pair(self, first: int, second: int) -> int:
        """Register the correlation of two generators, and return its index in the vector of quantities."""
        self.pairs.append((first, second))
        return self.plan.correlations.start + len(self.pairs) - 1

    def _past(self, pauli: Pauli, stop: int) -> int:
        """Return a bit mask of the qubits in a Pauli string's past light cone, after `stop` gates.

        Strings whose masks do not overlap are independent. A plan that is not grouped gets all qubits.
        """
        return cone_through(pauli, reversed(self.program.ops[:stop])).support if self.plan.grouped else -1

    @cached_property
    def _pasts(self) -> list[int]:
        stops = self.program.positions + [self.end] * len(self.plan.candidates)
        return [self._past(pauli, stop) for pauli, stop in zip(self.generators, stops, strict=True)]

    @cached_property
    def _term_pasts(self) -> list[int]:
        return [self._past(term, self.end) for term in self.terms]

    def _correlate(self, probe: int, stop: int, angles: list[int], *, reuse_ancilla: bool) -> None:
        """Add a Hadamard test of the generator `probe` against later generators that commute mutually."""
        angles = [angle for angle in angles if self._pasts[angle] & self._pasts[probe]]
        if not angles:
            return
        terms = [Term(self.add_pair(probe, angle), self.generators[angle], ancilla=True) for angle in angles]
        paulis = tuple(dict.fromkeys(term.pauli for term in terms))
        # The ancilla's own outcome is a measurement of the generator that the ancilla controls.
        if reuse_ancilla:
            terms.append(Term(probe, IDENTITY, ancilla=True))
        self.circuits.append((Setting(stop, paulis, probe), terms))

    def _metric_paper(self) -> None:
        for angle, stop in enumerate(self.program.positions):
            pauli = self.generators[angle]
            self.circuits.append((Setting(stop, (pauli,)), [Term(angle, pauli)]))
            for probe in range(angle):
                self._correlate(probe, stop, [angle], reuse_ancilla=False)

    def _metric_grouped(self) -> None:
        earlier: list[int] = []
        for layer in self.plan.layers:
            angles = [op.angle for i in layer if isinstance(op := self.program.ops[i], Rotation)]
            if not angles:
                continue
            terms = [Term(angle, self.generators[angle]) for angle in angles]
            for first, second in combinations(angles, 2):
                if self._pasts[first] & self._pasts[second]:
                    phase, product = self.generators[first].times(self.generators[second])
                    terms.append(Term(self.add_pair(first, second), product, phase.real))
            paulis = tuple(dict.fromkeys(term.pauli for term in terms if term.pauli != IDENTITY))
            self.circuits.append((Setting(layer.start, paulis), terms))
            for probe in earlier:
                self._correlate(probe, layer.start, angles, reuse_ancilla=True)
            earlier += angles

    def _force_by_shifts(self, angle: int) -> None:
        """Add the measurements of one angle's force in imaginary time.

        The force comes from parameter shifts, unless a grouped plan can get it from commutators on the final
        state.
        """
        terms = self.terms
        if self.plan.grouped:
            cone = cone_through(self.generators[angle], self.program.ops[self.program.positions[angle] + 1 :])
            terms = tuple(filter(cone.feels, terms))
            only_pairs = all(term.support.bit_count() <= 2 for term in terms)
            most = MOST_IMAGE_TERMS_OF_PAIRS if only_pairs else MOST_IMAGE_TERMS
            if (image := image_at_end(self.program, angle, most)) is not None:
                return self.force_by_commutators(angle, image, self.terms)
            felt = set(terms)
            groups = [[bond for bond in group if not felt.isdisjoint(bond.terms)] for group in self.bonds]
            pauli_bases = len(qubitwise_groups(terms))
            bond_bases = sum(map(bool, groups))
            if pauli_bases > 1 and 0 < bond_bases <= pauli_bases:
                return self._force_by_bonds(angle, groups)
        force = self.plan.forces.start + angle
        for paulis in few_groups(terms) if self.plan.grouped else qubitwise_groups(terms):
            for shift in (1, -1):  # V = -(E⁺ - E⁻) / 4
                reads = [Term(force, pauli, -shift / 4, self.coefficient[pauli]) for pauli in paulis]
                self.circuits.append((Setting(self.end, paulis, angle, shift), reads))

    @cached_property
    def bonds(self) -> list[list[Bond]]:
        return bond_groups(self.program, self.terms, self.weights)

    def _energy_by_bonds(self) -> None:
        self.final = []
        for group in self.bonds:
            reads = dict(read for bond in group for read in bond.reads)
            setting = Setting(self.end, tuple(reads), turns=tuple(bond.turn for bond in group))
            self.circuits.append((setting, [Term(self.plan.energy, *read) for read in reads.items()]))

    def _force_by_bonds(self, angle: int, groups: list[list[Bond]]) -> None:
        for group in filter(None, groups):
            reads = dict(read for bond in group for read in bond.reads)
            turns = tuple(bond.turn for bond in group)
            for shift in (1, -1):
                terms = [
                    Term(self.plan.forces.start + angle, pauli, -shift / 4 * w) for pauli, w in reads.items()
                ]
                self.circuits.append((Setting(self.end, tuple(reads), angle, shift, turns), terms))

    def force_by_commutators(self, angle: int, image: list[Image], terms: Sequence[Pauli]) -> None:
        """Add the terms that give V = Im⟨PH⟩ / 2 on the final state, in circuits that generators share.

        `image` is the generator P after it has been commuted to the end of the circuit.
        """
        for sign, cosines, sines, pauli in image:
            factor = self.plan.first_image + len(self.images)
            self.images.append((cosines, sines))
            for term in terms:
                phase, product = pauli.times(term)
                if phase.imag:
                    weight = sign * phase.imag / 2
                    self.final.append(
                        Term(self.plan.forces.start + angle, product, weight, self.coefficient[term], factor)
                    )

    def _centring(self, angle: int) -> list[tuple[Pauli, int]]:
        return self.centre(angle, (t for t, past in enumerate(self._term_pasts) if past & self._pasts[angle]))

    def centre(self, angle: int, numbers: Iterable[int]) -> list[tuple[Pauli, int]]:
        """Prepare a real-time force, and return the terms of H that enter it. In imaginary time, return [].

        `numbers` are the indices of the terms. Each item is a term's Pauli string and the index of its factor
        h × ⟨term⟩.

        The force is V = Σ h (⟨P·term⟩ - ⟨P⟩⟨term⟩) / 2. Callers subtract the part with ⟨P⟩ shot by shot,
        which keeps the energy out of the variance. The two contributions added here cancel in the mean, and
        carry the error of ⟨term⟩.
        """
        force = self.plan.forces.start + angle
        mean = self.plan.first_mean + angle
        related = []
        for t in numbers if self.mode.is_real_time else ():
            term = self.terms[t]
            related.append((term, self.first_energy + t))
            self.final.append(Term(force, term, -0.5, self.coefficient[term], mean))
            self.final.append(Term(force, IDENTITY, 0.5, self.first_energy + t, mean))
        return related

    def _force_by_ancilla(self, angle: int) -> None:
        force = self.plan.forces.start + angle
        centres = dict(self._centring(angle))
        for paulis in qubitwise_groups(tuple(centres)):
            terms = [Term(force, pauli, 0.5, self.coefficient[pauli], ancilla=True) for pauli in paulis]
            terms += [Term(force, IDENTITY, -0.5, centres[pauli], ancilla=True) for pauli in paulis]
            if self.plan.grouped:
                terms.append(Term(angle, IDENTITY, ancilla=True))
            self.circuits.append((Setting(self.end, paulis, angle), terms))

    def _candidates(self, angles: range) -> None:
        index = dict(zip(self.generators[angles.start :], angles, strict=True))
        for paulis in qubitwise_groups(tuple(index)):
            for probe in range(angles.start):
                self._correlate(probe, self.end, [index[pauli] for pauli in paulis], reuse_ancilla=True)

    def _candidate_forces(self, angles: range) -> None:
        index = dict(zip(self.generators[angles.start :], angles, strict=True))
        add_force = self.mode.measured_by(
            hadamard_test=self._candidate_by_products, parameter_shift=self._candidate_by_commutators
        )
        for pauli, angle in index.items():
            if not self.is_for_further_term:  # The candidate's mean is read only once.
                self.final.append(Term(angle, pauli))
            add_force(angle, pauli)

    def _candidate_by_commutators(self, angle: int, pauli: Pauli) -> None:
        self.force_by_commutators(angle, [Image(1.0, (), (), pauli)], self.terms)

    def _candidate_by_products(self, angle: int, pauli: Pauli) -> None:
        force = self.plan.forces.start + angle
        for term, centre in self._centring(angle):
            phase, product = pauli.times(term)
            self.final.append(Term(force, pauli, -0.5, centre))
            if weight := self.mode.force(phase):
                self.final.append(Term(force, product, weight, self.coefficient[term]))

    def related_terms(self) -> list[tuple[int, int]]:
        """Return the index pairs of the terms of H whose covariance may be nonzero."""
        return list(combinations_with_replacement(range(len(self.plan.terms)), 2))

    def _square(self) -> None:
        terms = list(self.coefficient.items())
        checks.fits_in_memory(
            f"Squaring {len(terms)} terms", len(terms) ** 2 * BYTES_PER_PRODUCT, "Leave the distance out."
        )
        for i, (first, first_factor) in enumerate(terms):
            self.final.append(Term(self.plan.square, IDENTITY, 1.0, first_factor, first_factor))
            for second, second_factor in terms[:i]:
                phase, product = first.times(second)
                if phase.real:
                    self.final.append(
                        Term(self.plan.square, product, 2 * phase.real, first_factor, second_factor)
                    )


class LongBuilder(Builder):
    def bases_of(self, paulis: Sequence[Pauli]) -> tuple[tuple[Pauli, ...], ...]:
        """Group similar Pauli strings together, so that the measurement bases repeat along the lattice."""
        return super().bases_of(
            sorted(paulis, key=lambda p: (p not in self.coefficient, -len(p.qubits), p.letters, p.qubits))
        )
