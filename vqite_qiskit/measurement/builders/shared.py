"""Chooses the circuits of a long, shallow ansatz.

Each circuit measures gates all along the lattice, so the number of circuits stops growing with its length.

| Quantity | How it is measured |
|---|---|
| Vₐ in imaginary time | Gates whose light cones share no term of H are shifted in the same circuit |
| Re⟨P̃ₐP̃_b⟩ | Pₐ is measured mid-circuit at its gate, and P_b later in the same circuit, with no ancilla |
| Vₐ in real time | As for Re⟨P̃ₐP̃_b⟩, with the terms of H in place of P_b |

A generator Pₐ that is measured mid-circuit is called a *probe*. Measuring it disturbs only the Pauli strings
that have gate a in their past light cone. So probes of one layer share a circuit if no string that is wanted
with one probe has another probe in its past light cone. Strings whose past light cones do not overlap are
independent.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

from scipy import sparse

from ...problem.graphs import colour_classes, incidence, row_of
from ...problem.pauli import IDENTITY, Pauli
from ...problem.program import Rotation
from ..bonds import Turn
from ..cones import Image
from ..table import Setting, Table, Term
from ..wires import LightCone
from .plain import LongBuilder


class SharedBuilder(LongBuilder):
    @cached_property
    def _layers(self) -> list[tuple[int, list[int]]]:
        """Return the index of the first gate, and the indices of the angles, of each layer with rotations."""
        ops = self.program.ops
        angles = (
            [op.angle for i in layer if isinstance(op := ops[i], Rotation)] for layer in self.plan.layers
        )
        return [(layer.start, own) for layer, own in zip(self.plan.layers, angles, strict=True) if own]

    def _cones(self, paulis: Sequence[Pauli], stop: int) -> list[LightCone]:
        return [self.plan.wires.past(pauli, stop) for pauli in paulis]

    def _reached(self, cones: Sequence[LightCone]) -> sparse.csr_array:
        """Return a matrix that marks the qubits in each light cone, with a row for each cone."""
        return incidence([cone.qubits for cone in cones], self.program.num_qubits)

    def _felt(self, cones: Sequence[LightCone]) -> sparse.csr_array:
        """Return a matrix that marks the angles in each light cone, with a row for each cone."""
        return incidence([cone.ops for cone in cones], self.end)[:, self.program.positions]

    def _pasts_of(self, angles: Sequence[int]) -> list[LightCone]:
        positions = self.program.positions
        return [self.plan.wires.past(self.generators[angle], positions[angle]) for angle in angles]

    def _classes(
        self, angles: Sequence[int], conflicts: sparse.csr_array, is_wanted: Sequence[bool]
    ) -> list[list[int]]:
        """Group the wanted gates so that each group can share a circuit, and return indices into `angles`."""
        wires, positions = self.plan.wires, self.program.positions

        def along_the_lattice(i: int) -> tuple[int, float]:
            layer = sum(positions[angles[i]] >= start for start, _ in self._layers)
            return layer, wires.places[list(wires.qubits[positions[angles[i]]])].mean()

        return colour_classes(
            conflicts, sorted((i for i, wanted in enumerate(is_wanted) if wanted), key=along_the_lattice)
        )

    def _probed(
        self, probes: list[int], targets: Sequence[Pauli], stop: int
    ) -> Iterator[dict[int, list[int]]]:
        """Yield a dictionary for each circuit that maps each of its probes to indices into `targets`.

        A probe is mapped to the targets whose past light cones overlap its own.
        """
        cones = self._cones(targets, stop)
        wanted = sparse.csr_array(self._reached(self._pasts_of(probes)) @ self._reached(cones).T)
        conflicts = wanted @ self._felt(cones)[:, probes]
        for members in self._classes(probes, conflicts, wanted.sum(axis=1) > 0):
            yield {probes[i]: row_of(wanted, i) for i in members}

    def _add(
        self,
        stop: int,
        terms: list[Term],
        probes: Sequence[int] = (),
        shift: int = 0,
        turns: tuple[Turn, ...] = (),
    ) -> None:
        paulis = tuple(dict.fromkeys(term.pauli for term in terms if term.pauli != IDENTITY))
        self.circuits.append((Setting(stop, paulis, shift=shift, turns=turns, probes=tuple(probes)), terms))

    def _within_layer(self, stop: int, angles: list[int]) -> None:
        terms = [Term(angle, self.generators[angle]) for angle in angles]
        reached = self._reached(self._pasts_of(angles))
        related = sparse.csr_array(sparse.triu(reached @ reached.T, 1))
        for i, first in enumerate(angles):
            for second in (angles[j] for j in row_of(related, i)):
                phase, product = self.generators[first].times(self.generators[second])
                terms.append(Term(self.add_pair(first, second), product, phase.real))
        # The generators alone fix the measurement basis, which then also gives their products.
        self.circuits.append((Setting(stop, tuple(dict.fromkeys(self.generators[a] for a in angles))), terms))

    def _across_layers(self, probes: list[int], stop: int, angles: list[int]) -> None:
        targets = [self.generators[angle] for angle in angles]
        for circuit in self._probed(probes, targets, stop):
            terms = []
            for number, (probe, partners) in enumerate(circuit.items(), 1):
                terms += [Term(self.add_pair(probe, angles[i]), targets[i], ancilla=number) for i in partners]
                terms.append(Term(probe, IDENTITY, ancilla=number))
            self._add(stop, terms, list(circuit))

    def _forces_by_shifts(self) -> None:
        """Add the circuits for the forces in imaginary time, shifting many gates in each circuit.

        A gate that commutes with all later gates needs no shift, because a commutator on the final state
        gives its force.
        """
        terms, size = self.plan.terms, len(self.generators)
        felt_by = sparse.csr_array(self._felt(self._cones(terms, self.end)).T)
        last_start, last_angles = self._layers[-1]
        is_shifted = [True] * size
        for angle in last_angles if last_start == self.plan.layers[-1].start else ():
            is_shifted[angle] = False
            image = [Image(1.0, (), (), self.generators[angle])]
            self.force_by_commutators(angle, image, [terms[t] for t in row_of(felt_by, angle)])
        for turns, parts in self._parts_of_h():
            wires = self.plan.wires_after(turns)
            felt = [
                {op for read in part for op in wires.past(read.pauli, self.end + len(turns)).ops}
                for part in parts
            ]
            felt_by = sparse.csr_array(incidence(felt, self.end + len(turns))[:, self.program.positions].T)
            is_wanted = (felt_by.sum(axis=1) > 0) & is_shifted
            for angles in self._classes(range(size), felt_by @ felt_by.T, is_wanted):
                reads = [(a, read) for a in angles for i in row_of(felt_by, a) for read in parts[i]]
                for shift in (1, -1):  # V = -(E⁺ - E⁻) / 4
                    first = self.plan.forces.start
                    own = [r._replace(quantity=first + a, constant=-shift / 4 * r.constant) for a, r in reads]
                    self._add(self.end, own, angles, shift, turns)

    def _parts_of_h(self) -> Iterator[tuple[tuple[Turn, ...], list[list[Term]]]]:
        """Yield the gates that rotate bonds into each measurement basis, and the parts of H measured there.

        The parts are whole bonds if those need no more bases than Pauli strings do. Otherwise the parts are
        single terms, and there are no such gates.
        """
        groups, energy = self.bases_of(self.plan.terms), self.plan.energy
        if 0 < len(self.bonds) <= len(groups) > 1:
            for bonds in self.bonds:
                yield (
                    tuple(bond.turn for bond in bonds),
                    [[Term(energy, *read) for read in bond.reads] for bond in bonds],
                )
        else:
            for group in groups:
                yield (), [[Term(energy, term, 1.0, self.coefficient[term])] for term in group]

    def _forces_by_probes(self) -> None:
        number_of = {term: t for t, term in enumerate(self.plan.terms)}
        for group in self.bases_of(self.plan.terms):
            for _, probes in self._layers:
                for circuit in self._probed(probes, group, self.end):
                    terms = []
                    for number, (probe, partners) in enumerate(circuit.items(), 1):
                        force = self.plan.forces.start + probe
                        for term, centre in self.centre(probe, [number_of[group[i]] for i in partners]):
                            terms.append(Term(force, term, 0.5, self.coefficient[term], ancilla=number))
                            terms.append(Term(force, IDENTITY, -0.5, centre, ancilla=number))
                        terms.append(Term(probe, IDENTITY, ancilla=number))
                    self._add(self.end, terms, list(circuit))

    def add_equations(self) -> None:
        for number, (stop, angles) in enumerate(self._layers):
            self._within_layer(stop, angles)
            for _, probes in self._layers[:number]:
                self._across_layers(probes, stop, angles)
        self.mode.measured_by(hadamard_test=self._forces_by_probes, parameter_shift=self._forces_by_shifts)()

    def related_terms(self) -> list[tuple[int, int]]:
        """Return the index pairs of H's terms whose past light cones overlap. Other pairs are independent."""
        reached = self._reached(self._cones(self.plan.terms, self.end))
        first, second = sparse.triu(reached @ reached.T).nonzero()
        return list(zip(first.tolist(), second.tolist(), strict=True))

    def _qubits_behind(self, setting: Setting, terms: list[Term]) -> Iterator[frozenset[int]]:
        """Return the qubits in the past light cone of each term, including those of the term's probe."""
        # A circuit with only one quantity has no covariances to find.
        if len({term.quantity for term in terms}) == 1:
            return (frozenset() for _ in terms)
        wires, stop = self.plan.wires_after(setting.turns), setting.stop + len(setting.turns)
        of_probes = [frozenset(), *(cone.qubits for cone in self._pasts_of(setting.measured))]
        return (wires.past(term.pauli, stop).qubits | of_probes[term.ancilla] for term in terms)

    def make_table(self) -> Table:
        return Table(self.circuits, covariances=self._qubits_behind)
