"""How much each circuit's noise matters.

Noise moves the velocity by A δ(V - Mθ̇), with A the regularized inverse of M. A cost is a quadratic form
W in δ(V - Mθ̇), and a circuit's weight is the root of what one of its shots adds to that form.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ..compiling import compiled
from .measured import Measured

PROBES = 24  # random directions, for a form that is no array


@compiled()
def _bilinear(
    form: np.ndarray,
    speeds: np.ndarray,
    means: np.ndarray,
    pairs: np.ndarray,
    first_correlation: int,
    left: np.ndarray,
    right: np.ndarray,
) -> np.ndarray:
    """The `form` is between the directions of single gates, and `speeds` are those of the gates' angles."""
    size = len(means)
    # Row a holds the means whose product with mean a enters M. Where no pair is measured, M is just zero.
    partners = np.diag(means)
    for a, b in pairs.T:
        partners[a, b], partners[b, a] = means[b], means[a]
    in_basis = np.empty((2 * size, 2 * size))  # of single gates, and then of the rows of partners
    mixed = partners @ form
    in_basis[:size, :size], in_basis[size:, :size] = form, mixed
    in_basis[:size, size:], in_basis[size:, size:] = form @ partners.T, mixed @ partners.T

    # A quantity moves V - Mθ̇ along two of those directions at most.
    count = first_correlation + pairs.shape[1]
    directions, amounts = np.zeros((count, 2), np.int64), np.zeros((count, 2))
    for a, with_partners in enumerate(partners @ speeds):
        # A force moves its own entry, and a mean enters M through its products with the other means.
        directions[size + a, 0], amounts[size + a, 0] = a, 1
        directions[a, 0], amounts[a, 0] = a, with_partners / 4
        directions[a, 1], amounts[a, 1] = size + a, speeds[a] / 4
    # The correlation of a and b moves entry a by the speed of b, and the other way round.
    for pair in range(pairs.shape[1]):
        for i in range(2):
            directions[first_correlation + pair, i] = pairs[i, pair]
            amounts[first_correlation + pair, i] = -speeds[pairs[1 - i, pair]] / 4

    effects = np.zeros(len(left))
    for pair in range(len(left)):
        a, b = left[pair], right[pair]
        for i in range(2):
            for j in range(2):
                effects[pair] += amounts[a, i] * amounts[b, j] * in_basis[directions[a, i], directions[b, j]]
    return effects


def _effects(measured: Measured, form: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    """The form between the two quantities of each pair of readings."""
    plan, table = measured.plan, measured.plan.table
    if not measured.is_direct:
        jacobian = measured.jacobian.toarray()
        form, velocity = jacobian @ form @ jacobian.T, jacobian @ velocity
    left, right = table.quantity[table.left], table.quantity[table.right]
    form, velocity, means = (np.ascontiguousarray(own, float) for own in (form, velocity, measured.means))
    return _bilinear(form, velocity, means, plan.pairs, plan.correlations.start, left, right)


@compiled()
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
