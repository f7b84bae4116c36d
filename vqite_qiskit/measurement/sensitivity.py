"""How much each circuit's noise matters.

Noise moves the velocity by A δ(V - Mθ̇), with A the regularized inverse of M. A cost is a quadratic form
W in δ(V - Mθ̇), and a circuit's weight is the root of what one of its shots adds to that form.
"""

import numpy as np
from numba import njit
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from .measured import Measured

PROBES = 24  # random directions, for a form that is no array


@njit(cache=True, nogil=True)
def _bilinear(
    form: np.ndarray, directions: np.ndarray, amounts: np.ndarray, left: np.ndarray, right: np.ndarray
) -> np.ndarray:
    effects = np.zeros(len(left))
    for pair, (a, b) in enumerate(zip(left, right)):  # noqa: B905  (Numba's zip has no `strict`)
        for i in range(2):
            for j in range(2):
                effects[pair] += amounts[i, a] * amounts[j, b] * form[directions[i, a], directions[j, b]]
    return effects


def _effects(measured: Measured, form: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    """The form between the two quantities of each pair of readings."""
    plan, means = measured.plan, measured.means
    size, table = plan.size, plan.table
    jacobian = measured.jacobian.toarray()
    speeds = jacobian @ velocity  # of the gates' angles

    # Row a holds the means whose product with mean a enters M. Where no pair is measured, M is just zero.
    first, second = plan.pairs
    partners = np.diag(means)
    partners[first, second] = means[second]
    partners[second, first] = means[first]

    # A quantity moves V - Mθ̇ along two directions at most: those of single gates, or of a row of partners.
    basis = np.vstack([jacobian, partners @ jacobian])
    form_in_basis = basis @ form @ basis.T
    gates = np.arange(size)
    directions = np.zeros((2, plan.num_quantities), dtype=int)
    amounts = np.zeros((2, plan.num_quantities))
    # A force moves its own entry.
    directions[0, plan.forces] = gates
    amounts[0, plan.forces] = 1
    # A mean enters M through its products with the other means.
    directions[:, plan.means] = gates, size + gates
    amounts[0, plan.means] = partners @ speeds / 4
    amounts[1, plan.means] = speeds / 4
    # The correlation of a and b moves entry a by the speed of b, and the other way round.
    directions[:, plan.correlations] = plan.pairs
    amounts[:, plan.correlations] = -speeds[plan.pairs[::-1]] / 4

    left, right = table.quantity[table.left], table.quantity[table.right]
    return _bilinear(form_in_basis, directions, amounts, left, right)


@njit(cache=True, nogil=True)
def _paired(first: np.ndarray, second: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    effects = np.zeros(len(left))
    for pair in range(len(left)):
        a, b = left[pair], right[pair]
        for probe in range(first.shape[1]):
            effects[pair] += first[a, probe] * second[b, probe] + first[b, probe] * second[a, probe]
    return effects / 2


def _factors(form: LinearOperator) -> tuple[np.ndarray, np.ndarray]:
    """Two thin matrices with W ≈ first secondᵀ, in the mean over random signs z.

    The directions that rule W are found and taken whole. The rest of it is the mean of z (Wz)ᵀ, which is good
    to about a tenth for a circuit that reads gates all along the lattice.
    """
    sketch, signs = np.random.default_rng(0).choice([-1.0, 1.0], (2, form.shape[0], PROBES))
    ruling = np.linalg.qr(form @ sketch)[0]
    rest = signs - ruling @ (ruling.T @ signs)
    return np.hstack([ruling, rest / PROBES]), form @ np.hstack([ruling, rest])


def _effects_by_probes(measured: Measured, form: LinearOperator, velocity: np.ndarray) -> np.ndarray:
    """The same for a form that can only be applied."""
    plan, means = measured.plan, measured.means
    first, second = plan.pairs
    speeds = (measured.jacobian @ velocity)[:, None]
    partners = sparse.csr_array(
        (np.concatenate([means[second], means[first]]), (np.r_[first, second], np.r_[second, first])),
        shape=(plan.size, plan.size),
    ) + sparse.diags_array(means)

    def amounts(directions: np.ndarray) -> np.ndarray:
        """How far each quantity moves V - Mθ̇ along each direction."""
        gates, moved = measured.jacobian @ directions, np.zeros((plan.num_quantities, directions.shape[1]))
        moved[plan.forces] = gates
        moved[plan.means] = (gates * (partners @ speeds) + speeds * (partners @ gates)) / 4
        moved[plan.correlations] = -(gates[first] * speeds[second] + gates[second] * speeds[first]) / 4
        return moved

    (one, other), table = map(amounts, _factors(form)), plan.table
    return _paired(one, other, table.quantity[table.left], table.quantity[table.right])


def circuit_weights(
    measured: Measured, form: np.ndarray | LinearOperator, velocity: np.ndarray
) -> np.ndarray:
    """The paper's p for each circuit, with the covariances of quantities that are read together."""
    plan, table = measured.plan, measured.plan.table
    if not plan.size:
        return np.zeros(plan.num_circuits)
    effects = (_effects if isinstance(form, np.ndarray) else _effects_by_probes)(measured, form, velocity)
    squares = np.bincount(table.circuit[table.left], effects * measured.moments.shot_covariances)
    return np.sqrt(np.maximum(squares, 0))
