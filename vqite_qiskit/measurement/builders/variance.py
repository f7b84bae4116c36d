"""Chooses the circuits that measure the variance of H, as var H = Σ h h' ⟨(T - t)(T' - t')⟩.

T and T' are Pauli strings of H with the coefficients h and h', and t = ⟨T⟩ comes from a first pass over the
shots. Subtracting t shot by shot keeps the size of the energy out of the noise, which ⟨H²⟩ - ⟨H⟩² does not.
Each basis reads every pair of terms that is diagonal in that basis. For any other pair, the product and the
two means are read separately.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from ...problem.pauli import IDENTITY, Pauli
from ..quantities import Quantities
from ..table import Setting, Term


class Covariances(NamedTuple):
    """The circuits and the further terms that together measure the variance of H."""

    circuits: list[tuple[Setting, list[Term]]]
    final: list[Term]  # These terms remain to be read on the final state, in any bases.
    # This maps a product of two terms of H to its factors, which the same circuit reads.
    products: dict[Pauli, tuple[Pauli, Pauli]]


def _agree(first: Pauli, second: Pauli) -> bool:
    """Tell whether two Pauli strings have the same letter on every qubit on which both act."""
    return not ((first.x ^ second.x) | (first.z ^ second.z)) & first.support & second.support


def _joined(paulis: Sequence[Pauli]) -> Pauli:
    """Return the Pauli string that has all the letters of these strings, which must agree qubit by qubit."""
    return Pauli(reduce(or_, (pauli.x for pauli in paulis)), reduce(or_, (pauli.z for pauli in paulis)))


def _covariance(plan: Quantities, t: int, u: int, share: float) -> list[Term]:
    """Return the terms that add `share` × h h' (T - t)(T' - t') to the variance, for terms t and u of H.

    If t and u differ, the terms count both orders of the pair.
    """
    first, second, weight = plan.terms[t], plan.terms[u], share * (1 + (t != u))
    (phase, product), coefficients, energies = (
        first.times(second),
        plan.first_coefficient,
        plan.first_term_energy,
    )
    return [Term(plan.square, product, weight * phase.real, coefficients + t, coefficients + u)] * bool(
        phase.real
    ) + [
        Term(plan.square, first, -weight, coefficients + t, energies + u),
        Term(plan.square, second, -weight, coefficients + u, energies + t),
        Term(plan.square, IDENTITY, weight, energies + t, energies + u),
    ]


def covariances(
    plan: Quantities,
    pairs: list[tuple[int, int]],
    bases_of: Callable[[Sequence[Pauli]], Sequence[Sequence[Pauli]]],
) -> Covariances:
    """Return the circuits that measure the covariances of these `pairs` of terms of H, each listed once."""
    terms, products = plan.terms, {}
    agreeing = [(t, u) for t, u in pairs if _agree(terms[t], terms[u])]
    letters = dict.fromkeys(_joined([terms[t], terms[u]]) for t, u in agreeing)
    bases = [_joined(group) for group in bases_of(list(letters))]
    holds = np.array(
        [[not t.support & ~basis.support and _agree(t, basis) for t in terms] for basis in bases]
    )
    reads: list[list[Term]] = [[] for _ in bases]
    for t, u in agreeing:
        holding = np.flatnonzero(holds[:, t] & holds[:, u]).tolist()
        assert holding, "The groups must agree qubit by qubit, or this pair would be left out."
        for number in holding:
            reads[number] += _covariance(plan, t, u, 1 / len(holding))
        products[terms[t].times(terms[u])[1]] = terms[t], terms[u]
    for simple in (IDENTITY, *terms):
        products.pop(simple, None)
    singles = (tuple(Pauli.on(basis.letter(qubit), [qubit]) for qubit in basis.qubits) for basis in bases)
    circuits = [
        (Setting(len(plan.program.ops), paulis), own) for paulis, own in zip(singles, reads, strict=True)
    ]
    apart = sorted(set(pairs).difference(agreeing))
    return Covariances(circuits, [term for t, u in apart for term in _covariance(plan, t, u, 1.0)], products)
