"""The preconditioner for long lattices, which moves stretches of the lattice before single gates.

From a start near a saddle, noise sends parts of a long chain off in different directions, and the domain
walls between them never heal. With L the Laplacian that joins each gate to its like on the neighbouring
sites,

    θ̇ = (M + ε + μL)⁻¹ V

averages the force, and so its noise, over √(μ/M) sites. That range shrinks from the whole lattice to nothing
as the run goes on, so no likeness between the sites is assumed of the result.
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

USUAL_METRIC = 0.25  # a diagonal entry of M for a plain rotation
TIED = 1e4  # μ within a class, which holds hundreds of gates together
RAISING = 1.5  # of ε, while noise leaves M + ε + μL with a negative eigenvalue
_KEPT: WeakKeyDictionary[Plan, sparse.csr_array] = WeakKeyDictionary()


def _kinds(plan: Plan) -> list[list[int]]:
    """The angles of like gates: on one qubit, the n-th with its letter, and on more, those of a layer."""
    seen: Counter[object] = Counter()
    kinds = defaultdict(list)
    for number, layer in enumerate(plan.layers):
        for op in (plan.program.ops[i] for i in layer):
            if isinstance(op, Rotation):
                seen[op.pauli] += 1
                kinds[op.pauli.letters, number if op.qubits[1:] else seen[op.pauli]].append(op.angle)
    return list(kinds.values())


def roughness(plan: Plan) -> sparse.csr_array:
    """L, by gates. It joins like gates that share a qubit, or else that one gate of the ansatz connects."""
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
    """For a sparse M.

    Args:
        coarse_steps: The number of the step by which the range has shrunk to `last_range`.
        first_range, last_range: In sites. After those steps it shrinks on at the same rate.
        epsilon: The least ε. With less, θ wanders along the soft directions of a plateau.
        margin: ε is this many times what keeps the noisy matrix positive.
        classes: In place of all ranges, a number for each parameter. Those that share one move as one.
    """

    coarse_steps: float
    first_range: float
    last_range: float = 1.0
    epsilon: float = 0.08
    margin: float = 2.2
    classes: Sequence[int] = ()

    def _range(self, step: int) -> float:
        if not self.coarse_steps:
            return 0.0
        return self.first_range * (self.last_range / self.first_range) ** (step / self.coarse_steps) ** 2

    def _stiffening(self, measured: Measured, step: int) -> sparse.csr_array:
        """μL, by parameters."""
        jacobian = measured.jacobian
        if not self.classes:
            return USUAL_METRIC * self._range(step) ** 2 * (jacobian.T @ roughness(measured.plan) @ jacobian)
        classes = np.array(self.classes[: len(measured.force)])  # any later parameters are free
        order = np.argsort(classes, kind="stable")
        is_like = np.diff(classes[order]) == 0
        pairs = order[:-1][is_like], order[1:][is_like]
        joined = sparse.csr_array((np.full(is_like.sum(), TIED), pairs), shape=(len(measured.force),) * 2)
        return sparse.csr_array(laplacian(joined + joined.T))

    def solve(self, measured: Measured, mean: MeanMetric) -> Solution:
        stiffening = self._stiffening(measured, mean.steps - 1)
        smoothed, scales = mean.metric + stiffening, sparse.diags_array(gate_speeds(measured) ** 2)
        least = self.epsilon / self.margin
        while not Inverse(smoothed + least * scales, pivoting=False).is_positive:
            least *= RAISING
        inverse = Inverse(smoothed + self.margin * least * scales, pivoting=False)
        return Solution(measured, inverse, inverse @ measured.force, spectrum_of(mean.metric))
