"""M, V and expectation values from light cones, without shots."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...measurement.moments import Moments
from ...measurement.plan import Plan
from ...measurement.quantities import Point
from ...measurement.wires import Wires
from ...problem.pauli import Pauli
from .vectors import Circuit, Item, Vectors, check_cone


class Read(NamedTuple):
    """A string, and the number of gates after which it is read."""

    pauli: Pauli
    stop: int


def vectors_of(wires: Wires, reads: Sequence[Read]) -> Vectors:
    items = []
    for read in reads:
        cone = wires.past(*read)
        check_cone(len(cone.qubits))
        items.append(Item(read.pauli, cone.ops, [0] * len(cone.ops), len(cone.qubits)))
    return Vectors(Circuit(wires.program), items)


def generators_of(plan: Plan) -> list[Read]:
    return list(map(Read, plan.program.generators, plan.program.positions))[: plan.size]


class ExactCones:
    """It keeps no plan alive, so that it goes when its plan does."""

    def __init__(self, plan: Plan) -> None:
        observed = (pauli for observable in plan.observables for pauli in observable.paulis)
        at_end = [Read(pauli, len(plan.program.ops)) for pauli in (*plan.terms, *observed)]
        self._vectors = vectors_of(plan.wires, generators_of(plan) + at_end)

    def moments(self, plan: Plan, point: Point) -> Moments:
        means, rest = self._vectors(point.angles)
        size, coefficients = plan.size, point.hamiltonian.coefficients
        ends = np.cumsum(
            [size, len(plan.terms), *(len(observable.paulis) for observable in plan.observables)]
        )
        of_generators, of_terms, *of_observables, _ = np.split(means, ends)
        tangents, pushed = rest[:size], coefficients @ rest[ends[0] : ends[1]]

        values = np.zeros(plan.correlations.start)
        values[plan.means], values[plan.energy] = of_generators, coefficients @ of_terms
        values[plan.square] = np.vdot(pushed, pushed).real
        values[plan.observed] = [
            o.coefficients @ own for o, own in zip(plan.observables, of_observables, strict=True)
        ]
        values[plan.forces] = plan.mode.force(tangents.conj() @ pushed)
        return Moments(plan, values, sparse.csr_array((tangents @ tangents.conj().T).real))
