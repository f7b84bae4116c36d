"""The plan of one step of the projected method, which needs no ancilla and no mid-circuit measurement.

| Circuits, in this order | What they measure |
|---|---|
| Reported | The energy and the observables |
| Generators | ⟨P̃ₐ⟩ for the global phase, with one circuit for each layer of the ansatz |
| Unshifted | The means of the tracked and the outside strings, in product bases |
| Shifted | ∂⟨P⟩/∂φₐ = (⟨P⟩⁺ - ⟨P⟩⁻) / 2 for each tracked string P, with angle a shifted by ±π/2 |

On a long lattice, angles are shifted in the same circuit if no tracked string has both in its light cone. The
number of circuits then does not grow with the length.
"""

import zlib
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..problem.graphs import colour_classes, incidence, row_of
from ..problem.program import Rotation
from .builders.pooled import ProductBases, product_bases
from .plan import Plan
from .table import Setting, Table, Term
from .tracked import TrackedStrings


class Circuits(NamedTuple):
    """The indices of each kind of circuit. The shifted ones go by group of angles, basis and sign."""

    reported: slice
    generators: slice
    unshifted: slice
    shifted: slice


@dataclass(eq=False, kw_only=True)
class ProjectionPlan(Plan):
    """Adds the means of the strings, their derivatives and the generators' means to a plan's quantities.

    Attributes:
        felt: A sparse matrix that marks, for each angle, the tracked strings that can depend on it. Its
            entries are in the order of the derivatives.
        of_generators, of_strings, of_derivatives: The indices of those quantities.
    """

    tracked: TrackedStrings
    felt: sparse.csr_array = field(init=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        program, tracked = self.program, self.tracked.strings[: self.tracked.count]
        cones = [self.wires.past(pauli, len(program.ops)).ops for pauli in tracked]
        self.felt = sparse.csr_array(incidence(cones, len(program.ops))[:, program.positions].T)
        self.felt.sort_indices()
        sizes = len(program.expressions), len(self.tracked.strings), self.felt.nnz
        bounds = list(accumulate(sizes, initial=self.observed.stop))
        self.of_generators, self.of_strings, self.of_derivatives = (slice(*own) for own in pairwise(bounds))
        self.correlations = slice(bounds[-1], None)

    @property
    def steers(self) -> bool:
        return True

    @property
    def is_slow_to_load(self) -> bool:
        return True

    @cached_property
    def plain(self) -> Plan:
        """The plan of the energy and the observables alone, whose circuits are the first ones here."""
        return Plan(self.program, self.terms, equations=False, observables=self.observables, long=self.long)

    @cached_property
    def layer_angles(self) -> list[tuple[int, list[int]]]:
        """The index of the first gate, and the angles, of each layer that has rotations."""
        ops = self.program.ops
        angles = ([op.angle for i in layer if isinstance(op := ops[i], Rotation)] for layer in self.layers)
        return [(layer.start, own) for layer, own in zip(self.layers, angles, strict=True) if own]

    @cached_property
    def unshifted_bases(self) -> ProductBases:
        return product_bases(self.tracked.strings, self.program.num_qubits)

    @cached_property
    def shifted_bases(self) -> ProductBases:
        return product_bases(self.tracked.strings[: self.tracked.count], self.program.num_qubits)

    @cached_property
    def groups(self) -> list[list[int]]:
        """The groups of angles that are shifted together. An angle that no string feels is in none."""
        wanted = np.flatnonzero(np.diff(self.felt.indptr)).tolist()
        if not self.long:
            return [[angle] for angle in wanted]
        places, generators = self.wires.places, self.program.generators
        along = sorted(wanted, key=lambda angle: places[list(generators[angle].qubits)].mean())
        return colour_classes(sparse.csr_array(self.felt @ self.felt.T), along)

    @cached_property
    def circuits(self) -> Circuits:
        shifted = 2 * len(self.groups) * len(self.shifted_bases.paulis)
        sizes = self.plain.num_circuits, len(self.layer_angles), len(self.unshifted_bases.paulis), shifted
        return Circuits(*(slice(*own) for own in pairwise(accumulate(sizes, initial=0))))

    @property
    def num_circuits(self) -> int:
        return int(self.circuits.shifted.stop)

    @cached_property
    def signature(self) -> int:
        return zlib.crc32(repr((self.circuits, self.groups)).encode())

    @cached_property
    def _table(self) -> Table:
        end, strings, generators = len(self.program.ops), self.tracked.strings, self.program.generators
        # The plain plan may have put the gates in another order, which changes nothing at their end.
        circuits = list(self.plain.settings_and_terms)
        for start, angles in self.layer_angles:
            terms = [Term(self.of_generators.start + angle, generators[angle]) for angle in angles]
            circuits.append((Setting(start, tuple(dict.fromkeys(term.pauli for term in terms))), terms))

        bases = self.unshifted_bases
        shares = (1 / bases.reads.sum(axis=0)).tolist()
        for paulis, reads in zip(*bases, strict=True):
            read = np.flatnonzero(reads).tolist()
            terms = [Term(self.of_strings.start + number, strings[number], shares[number]) for number in read]
            circuits.append((Setting(end, paulis), terms))

        bases = self.shifted_bases
        shares = (0.5 / bases.reads.sum(axis=0)).tolist()
        for angles in self.groups:
            firsts = (self.of_derivatives.start + self.felt.indptr[angles]).tolist()
            entries = [
                pair
                for a, n in zip(angles, firsts, strict=True)
                for pair in enumerate(row_of(self.felt, a), n)
            ]
            probes = {"probes": tuple(angles)} if self.long else {"probe": angles[0]}
            for paulis, reads in zip(bases.paulis, bases.reads.tolist(), strict=True):
                read_here = [(quantity, number) for quantity, number in entries if reads[number]]
                for shift in (1, -1):
                    terms = [Term(quantity, strings[n], shift * shares[n]) for quantity, n in read_here]
                    # A basis that reads nothing here keeps its place, so that all groups look alike.
                    terms = terms or [Term(entries[0][0], paulis[0], 0.0)]
                    circuits.append((Setting(end, paulis, shift=shift)._replace(**probes), terms))
        return Table(circuits, covariances=False)

    @property
    def table(self) -> Table:
        return self._table
