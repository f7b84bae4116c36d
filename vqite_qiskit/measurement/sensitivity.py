"""Computes how much the shot noise of each circuit matters, so that shots can be allocated.

Noise changes the velocity θ̇ by A δ(V - Mθ̇), where A is the regularized inverse of the metric M and V is the
force. The cost of that change is a quadratic form W in δ(V - Mθ̇). A circuit's weight is the square root of
the expected cost that the noise of one of its shots adds.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ..compiling import compiled
from .measured import Measured

PROBES = 24  # A form that is given only as a linear operator is estimated from this many random vectors.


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
    """Return the form between the changes in V - Mθ̇ that the quantities `left[i]` and `right[i]` cause.

    Both `form` and the velocities `speeds` refer to the angles of single gates, and not to the parameters.
    """
    size = len(means)
    # Row a holds the means whose product with mean a enters M. For a pair that is not measured, M is just
    # zero.
    partners = np.diag(means)
    for a, b in pairs.T:
        partners[a, b], partners[b, a] = means[b], means[a]
    # This is the form between these vectors: first one unit vector for each gate, then the rows of
    # `partners`.
    in_basis = np.empty((2 * size, 2 * size))
    mixed = partners @ form
    in_basis[:size, :size], in_basis[size:, :size] = form, mixed
    in_basis[:size, size:], in_basis[size:, size:] = form @ partners.T, mixed @ partners.T

    # Each quantity moves V - Mθ̇ along at most two of those vectors.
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
    """Return, for each pair of readings, the form between their quantities' effects on V - Mθ̇."""
    plan, table = measured.plan, measured.plan.table
    if not measured.is_direct:
        jacobian = measured.jacobian.toarray()
        form, velocity = jacobian @ form @ jacobian.T, jacobian @ velocity
    left, right = table.quantity[table.left], table.quantity[table.right]
    form, velocity, means = (np.ascontiguousarray(own, float) for own in (form, velocity, measured.means))
    return _bilinear(form, velocity, means, plan.pairs, plan.correlations.start, left, right)


@compiled()
def _paired(first: np.ndarray, second: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return the symmetric part of first secondᵀ at each pair of indices `left[i]`, `right[i]`."""
    effects = np.zeros(len(left))
    for pair in range(len(left)):
        a, b = left[pair], right[pair]
        for probe in range(first.shape[1]):
            effects[pair] += first[a, probe] * second[b, probe] + first[b, probe] * second[a, probe]
    return effects / 2


def _factors(form: LinearOperator) -> tuple[np.ndarray, np.ndarray]:
    """Return two thin matrices whose product first secondᵀ equals the form W on average over random signs z.

    The dominant directions of W are found and treated exactly. The rest of W is estimated as the mean of z
    (Wz)ᵀ, which is accurate to about a tenth for a circuit that reads gates all along the lattice.
    """
    sketch, signs = np.random.default_rng(0).choice([-1.0, 1.0], (2, form.shape[0], PROBES))
    ruling = np.linalg.qr(form @ sketch)[0]
    rest = signs - ruling @ (ruling.T @ signs)
    return np.hstack([ruling, rest / PROBES]), form @ np.hstack([ruling, rest])


def _effects_by_probes(measured: Measured, form: LinearOperator, velocity: np.ndarray) -> np.ndarray:
    """Estimate the result of `_effects` for a form that is given only as a linear operator."""
    plan, means = measured.plan, measured.means
    first, second = plan.pairs
    speeds = (measured.jacobian @ velocity)[:, None]
    partners = sparse.csr_array(
        (np.concatenate([means[second], means[first]]), (np.r_[first, second], np.r_[second, first])),
        shape=(plan.size, plan.size),
    ) + sparse.diags_array(means)

    def amounts(directions: np.ndarray) -> np.ndarray:
        """Return how far each quantity (rows) moves V - Mθ̇ along each of these vectors (columns)."""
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
    """Return the weight of each circuit, which is the p of Zhang et al., arXiv:2605.20378.

    The weights include the covariances between quantities that the same circuit reads.
    """
    plan, table = measured.plan, measured.plan.table
    if not plan.size:
        return np.zeros(plan.num_circuits)
    effects = (_effects if isinstance(form, np.ndarray) else _effects_by_probes)(measured, form, velocity)
    squares = np.bincount(table.circuit[table.left], effects * measured.moments.shot_covariances)
    return np.sqrt(np.maximum(squares, 0))
