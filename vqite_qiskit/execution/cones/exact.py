"""Compute the metric M, the force V and expectation values from light cones, without shot noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...measurement.moments import Moments
from ...measurement.plan import Plan
from ...measurement.quantities import Point
from ...measurement.wires import Wires
from ...problem.pauli import Pauli
from .vectors import NEGLIGIBLE, Circuit, Item, Vectors, check_cone


class Read(NamedTuple):
    """A Pauli string, and the number of gates that run before the string is read."""

    pauli: Pauli
    stop: int


def vectors_of(wires: Wires, reads: Sequence[Read], floor: float = NEGLIGIBLE) -> Vectors:
    """Return the `Vectors` of these Pauli strings, each restricted to the gates of its light cone."""
    items = []
    for read in reads:
        cone = wires.past(*read)
        check_cone(len(cone.qubits))
        items.append(Item(read.pauli, cone.ops, [0] * len(cone.ops), len(cone.qubits), floor=floor))
    return Vectors(Circuit(wires.program), items)


def generators_of(plan: Plan) -> list[Read]:
    """Return each rotation's generator, read where its gate stands, or [] if the plan needs no M and V."""
    return list(map(Read, plan.program.generators, plan.program.positions))[: plan.size]


class ExactCones:
    """The light cones that one plan needs, prepared for evaluation at any angles.

    The object holds no reference to the plan, so that a `PerPlan` cache can drop it along with the plan.
    """

    def __init__(self, plan: Plan) -> None:
        observed = [
            plan.wires.halves(pauli) for observable in plan.observables for pauli in observable.paulis
        ]
        factors = dict.fromkeys(factor for halves in observed for factor in halves)
        at_end = [Read(pauli, len(plan.program.ops)) for pauli in (*plan.terms, *factors)]
        self._vectors = vectors_of(plan.wires, generators_of(plan) + at_end)
        place = {factor: i for i, factor in enumerate(factors)}
        self._halves = np.array([(place[own[0]], place[own[-1]]) for own in observed], int).reshape(-1, 2).T

    def _observed(self, means: np.ndarray, rest: sparse.csr_array) -> np.ndarray:
        """Return the expectation value of each Pauli string of the observables.

        `means` and `rest` are what `Vectors` returns for the factors of those strings. A string with a wide
        light cone has two factors, and any other string is its own single factor.
        """
        first, second = self._halves
        found, split = means[first], np.flatnonzero(first != second)
        if len(split):
            connected = sparse.csr_array((rest @ rest.conj().T).real)[first[split], second[split]]
            found[split] = connected + means[first[split]] * means[second[split]]
        return found

    def moments(self, plan: Plan, point: Point) -> Moments:
        means, rest = self._vectors(point.angles)
        size, coefficients = plan.size, point.hamiltonian.coefficients
        ends = size, size + len(plan.terms)
        of_generators, of_terms, of_factors = np.split(means, ends)
        lengths = np.cumsum([len(observable.paulis) for observable in plan.observables], dtype=int)
        *of_observables, _ = np.split(self._observed(of_factors, rest[ends[1] :]), lengths)
        tangents, pushed = rest[:size], coefficients @ rest[ends[0] : ends[1]]

        values = np.zeros(plan.correlations.start)
        values[plan.means], values[plan.energy] = of_generators, coefficients @ of_terms
        values[plan.square] = np.vdot(pushed, pushed).real
        values[plan.observed] = [
            o.coefficients @ own for o, own in zip(plan.observables, of_observables, strict=True)
        ]
        values[plan.forces] = plan.mode.force(tangents.conj() @ pushed)
        return Moments(plan, values, sparse.csr_array((tangents @ tangents.conj().T).real))
