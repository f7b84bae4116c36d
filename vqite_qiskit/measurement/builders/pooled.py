"""Chooses the circuits that measure thousands of Pauli strings in one state, each in every basis that can.

A string and its product with a term of H then come from the same shots, so that their noise cancels in the
difference. Qubits that never occur in the same string can be measured with the same letter, so a longer
lattice needs no more bases.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...problem.graphs import colour_classes, incidence, places_in_line
from ...problem.pauli import Pauli
from ..basis import commuting_groups, few_groups, qubitwise_groups
from ..table import Table, Term
from .excitations import MANY_STRINGS
from .plain import Builder


def _colours(paulis: list[Pauli], num_qubits: int) -> np.ndarray:
    """Return a colour for each qubit, such that no two qubits of a Pauli string have the same colour."""
    supports = list(dict.fromkeys(pauli.qubits for pauli in paulis))
    members, colours = incidence(supports, num_qubits), np.zeros(num_qubits, int)
    in_line = np.argsort(places_in_line(num_qubits, supports)).tolist()
    for colour, qubits in enumerate(colour_classes(members.T @ members, in_line)):
        colours[qubits] = colour
    return colours


class ProductBases(NamedTuple):
    """Bases that each give every qubit one letter.

    Attributes:
        paulis: The one-qubit operators of each basis.
        reads: A matrix that marks the strings (columns) which each basis (rows) can measure.
    """

    paulis: list[tuple[Pauli, ...]]
    reads: np.ndarray


def product_bases(paulis: list[Pauli], num_qubits: int) -> ProductBases:
    """Return few bases that between them measure all these strings, on the qubits that the strings act on."""
    colours = _colours(paulis, num_qubits)
    folded = [Pauli.on(pauli.letters, colours[list(pauli.qubits)].tolist()) for pauli in paulis]
    patterns = sorted(set(folded), key=lambda pattern: (-len(pattern.qubits), pattern.support, pattern))

    def letters_of(pauli: Pauli) -> list[str]:
        return [pauli.letter(colour) for colour in range(colours.max() + 1)]

    wanted = np.array([letters_of(pattern) for pattern in patterns])
    bases = []
    for group in qubitwise_groups(tuple(patterns)):
        basis = np.array([max(letters) for letters in zip(*map(letters_of, group), strict=True)])
        # A colour that the group leaves open takes the letter that lets the basis measure the most strings.
        for colour in np.flatnonzero(basis == "I"):
            fitting = wanted[((wanted == basis) | (wanted == "I") | (basis == "I")).all(axis=1), colour]
            basis[colour] = "XYZ"[np.argmax([np.sum(fitting == letter) for letter in "XYZ"])]
        bases.append(basis)
    reads = np.array([((wanted == basis) | (wanted == "I")).all(axis=1) for basis in bases])
    number = {pattern: place for place, pattern in enumerate(patterns)}
    qubits = sorted({qubit for pauli in paulis for qubit in pauli.qubits})
    singles = [tuple(Pauli.on(str(basis[colours[qubit]]), [qubit]) for qubit in qubits) for basis in bases]
    return ProductBases(singles, reads[:, [number[pattern] for pattern in folded]])


class PooledBuilder(Builder):
    """Builds circuits in which each Pauli string is averaged over all the bases that can measure it."""

    def make_table(self) -> Table:
        return Table(self.circuits, covariances=False)

    def bases_of(self, paulis: Sequence[Pauli]) -> tuple[tuple[Pauli, ...], ...]:
        """Group the strings of fermions into commuting sets, since qubit-wise bases would be too many."""
        return (commuting_groups if len(paulis) > MANY_STRINGS else few_groups)(tuple(paulis))

    def in_bases(self, terms: list[Term]) -> Iterator[tuple[tuple[Pauli, ...], list[Term]]]:
        if self.plan.filling is not None or not terms:
            yield from super().in_bases(terms)
            return
        bases = product_bases([term.pauli for term in terms], self.program.num_qubits)
        times = bases.reads.sum(axis=0).tolist()
        for singles, own in zip(*bases, strict=True):
            yield (
                singles,
                [terms[t]._replace(constant=terms[t].constant / times[t]) for t in np.flatnonzero(own)],
            )
