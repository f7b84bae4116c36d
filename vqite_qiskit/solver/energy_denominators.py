"""Preconditions an ansatz of excitations by dividing by energy denominators, as coupled-cluster solvers do.

Near a determinant, the curvature of the energy along an excitation is the energy that the excitation costs.
Those costs span two orders of magnitude in a molecule, so a single δt that suits the core electrons would be
far too short for the valence electrons.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ..measurement.measured import Measured
from ..measurement.plan import Plan
from ..problem.fermions.determinants import Determinants
from ..problem.fermions.excitation import Excitation
from .averaged_metric import MeanMetric
from .natural_gradient import NaturalGradient
from .regularizers import Solution

# The off-diagonal terms on an excitation's qubits add about this many times their size to its curvature.
MIXING = 1.5
LEAST_COST = 0.02  # No energy denominator is taken as smaller than this share of the stiffness.
# ε is larger than for other gates, because excitations often repeat one another's directions.
EXCITATION_EPSILON = 0.03
_COSTS: WeakKeyDictionary[Plan, np.ndarray] = WeakKeyDictionary()


def _costs(measured: Measured) -> np.ndarray:
    """Return the energy denominator of each generator in the ansatz.

    The cost is taken from the reference determinant, with the generator's own qubits set so that the
    generator can act.
    """
    hamiltonian, program = measured.point.hamiltonian, measured.plan.program
    determinants, squares = Determinants(hamiltonian), np.zeros(program.num_qubits)
    for pauli, value in zip(hamiltonian.paulis, hamiltonian.coefficients.tolist(), strict=True):
        squares[list(pauli.qubits) if pauli.x else []] += value**2
    costs = []
    for generator, _ in program.directions:
        before = (program.determinant or 0) & ~generator.x
        before |= generator.sources if isinstance(generator, Excitation) else 0
        gap = abs(determinants.energy(before ^ generator.x) - determinants.energy(before))
        costs.append(gap + MIXING * np.sqrt(squares[list(generator.qubits)]).sum())
    return np.array(costs)


@dataclass(frozen=True)
class EnergyDenominators(NaturalGradient):
    """Solves θ̇ = ω C^(-1/2) (M + ε)⁻¹ C^(-1/2) V, with C the diagonal matrix of energy denominators."""

    epsilon: float = EXCITATION_EPSILON

    def solve(self, measured: Measured, mean: MeanMetric) -> Solution:
        plain = super().solve(measured, mean)
        if measured.plan not in _COSTS:
            _COSTS[measured.plan] = _costs(measured)
        shares = measured.jacobian.power(2).T
        costs = shares @ _COSTS[measured.plan] / np.maximum(shares.sum(axis=1), np.finfo(float).tiny)
        speeds = 1 / np.maximum(costs / self.stiffness, LEAST_COST)
        inverse = plain.inverse * np.sqrt(np.outer(speeds, speeds))
        slowed = plain.inverse * np.outer(speeds, speeds)
        return Solution(measured, inverse, inverse @ measured.force, plain.spectrum, slowed)
