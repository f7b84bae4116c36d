"""Preconditions long lattices, so that whole stretches of the lattice move before single gates do.

From a start near a saddle point, noise sends parts of a long chain off in different directions, and the
domain walls between those parts never heal. Let L be the graph Laplacian that joins each gate to the gates of
the same kind on the neighbouring sites. Then

    θ̇ = (M + ε + μL)⁻¹ V

averages the force, and so its noise, over √(μ/M) sites. This is Laplacian smoothing (Osher et al.,
arXiv:1806.06317). The range shrinks from the whole lattice to nothing as the run goes on, so the result is
not assumed to be the same on all sites.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import laplacian

from ..measurement.measured import Measured
from ..measurement.plan import Plan
from ..problem.graphs import incidence
from ..problem.program import Rotation
from .averaged_metric import MeanMetric, Preconditioner
from .factored import Inverse, spectrum_of
from .regularizers import Solution
from .scales import gate_speeds

# The smoothing range starts at this share of the sites. It has shrunk to one site after COARSE_SHARE of the
# steps, and goes on shrinking by the same law.
FIRST_RANGE = 0.4
COARSE_SHARE = 0.8
# This is the smallest ε on a lattice. With a smaller one, θ wanders along the soft directions of a plateau.
LATTICE_EPSILON = 0.04
MARGIN = 2.2  # ε is at least this many times the shift that keeps the noisy matrix positive definite.

USUAL_METRIC = 0.25  # This is a diagonal entry of M for a plain Pauli rotation.
# This value of μ joins the parameters of one class, and is large enough to hold hundreds of gates together.
TIED = 1e4
# ε is multiplied by this factor for as long as noise leaves M + ε + μL with a negative eigenvalue.
RAISING = 1.5
_KEPT: WeakKeyDictionary[Plan, sparse.csr_array] = WeakKeyDictionary()


def _kinds(plan: Plan) -> list[list[int]]:
    """Return the indices of the angles, grouped by the kind of their gate.

    One-qubit rotations are of one kind if each is the n-th rotation about the same axis on its qubit. Larger
    rotations are of one kind if they have the same Pauli letters and are in the same layer.
    """
    seen: Counter[object] = Counter()
    kinds = defaultdict(list)
    for number, layer in enumerate(plan.layers):
        for op in (plan.program.ops[i] for i in layer):
            if isinstance(op, Rotation):
                seen[op.pauli] += 1
                kinds[op.pauli.letters, number if op.qubits[1:] else seen[op.pauli]].append(op.angle)
    return list(kinds.values())


def roughness(plan: Plan) -> sparse.csr_array:
    """Return the Laplacian L, with a row and a column for each gate angle.

    L joins gates of one kind that share a qubit. If no two gates of a kind share a qubit, L joins those whose
    qubits are connected by one gate of the ansatz.
    """
    if plan not in _KEPT:
        width, kinds = plan.program.num_qubits, _kinds(plan)
        gates, all_ops = (
            incidence([g.qubits for g in plan.program.generators], width),
            incidence(plan.wires.qubits, width),
        )
        near = []
        for angles in kinds:
            own = gates[angles]
            touching = own @ own.T
            near.append(touching if touching.nnz > len(angles) else own @ all_ops.T @ all_ops @ own.T)
        order = np.argsort([angle for angles in kinds for angle in angles])
        joined = sparse.csr_array(sparse.block_diag(near, "csr") > 0, dtype=float)[order][:, order]
        _KEPT[plan] = sparse.csr_array(laplacian(joined))
    return _KEPT[plan]


@dataclass(frozen=True)
class LaplacianSmoothing(Preconditioner):
    """Solves θ̇ = (M + ε + μL)⁻¹ V for a sparse metric M.

    Args:
        steps: The number of steps over which the smoothing range shrinks. Zero means no smoothing.
        classes: A class number for each parameter. If these are given they replace the ranges, and the
            parameters of one class move together.
    """

    steps: int = 0
    classes: Sequence[int] = ()
    epsilon: float = LATTICE_EPSILON

    def _range(self, step: int, sites: int) -> float:
        """Return the smoothing range in this step, as a number of sites."""
        if not self.steps:
            return 0.0
        return float((FIRST_RANGE * sites) ** (1 - (step / (COARSE_SHARE * self.steps)) ** 2))

    def _stiffening(self, measured: Measured, step: int) -> sparse.csr_array:
        """Return the matrix μL, with a row and a column for each parameter."""
        jacobian = measured.jacobian
        if not self.classes:
            mu = USUAL_METRIC * self._range(step, measured.plan.program.num_qubits) ** 2
            return mu * (jacobian.T @ roughness(measured.plan) @ jacobian)
        # Parameters beyond the end of `classes` are not tied to any others.
        classes = np.array(self.classes[: len(measured.force)])
        order = np.argsort(classes, kind="stable")
        is_like = np.diff(classes[order]) == 0
        pairs = order[:-1][is_like], order[1:][is_like]
        joined = sparse.csr_array((np.full(is_like.sum(), TIED), pairs), shape=(len(measured.force),) * 2)
        return sparse.csr_array(laplacian(joined + joined.T))

    def solve(self, measured: Measured, mean: MeanMetric) -> Solution:
        stiffening = self._stiffening(measured, mean.steps - 1)
        smoothed, scales = mean.metric + stiffening, sparse.diags_array(gate_speeds(measured) ** 2)
        least = self.epsilon / MARGIN
        while not Inverse(smoothed + least * scales, pivoting=False).is_positive:
            least *= RAISING
        inverse = Inverse(smoothed + MARGIN * least * scales, pivoting=False)
        return Solution(measured, inverse, inverse @ measured.force, spectrum_of(mean.metric))
