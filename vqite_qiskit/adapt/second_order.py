"""Finds a move that lowers the energy of a state on which every first-order gain vanishes.

Such a state may still be an excited level, or a mixture of close levels. That shows at second order: the
tangent vectors of the ansatz and of the whole pool then span a direction in which the energy is lower.
"""

from typing import NamedTuple

import numpy as np

from ..measurement.measured import Measured

# This is added to M, because a direction is of no use if it needs far larger angles than the state moves.
RIDGE = 1e-6
# Generators are taken only until they give this share of the energy drop that the whole pool offers.
ENOUGH = 0.5
MOST_TAKEN = 40  # At most this many generators are appended at a time.
# A candidate is held back if the new direction that it adds has a squared length, in the metric M, below
# this.
FRESH = 1e-3
LONGEST_KICK = 0.4  # No angle moves by more than this many radians.


class Kick(NamedTuple):
    """Holds the candidates to append, and the move of the angles that lowers the energy.

    `move` has an entry for each generator of the ansatz, followed by one for each appended candidate.
    """

    candidates: list[int]
    move: np.ndarray


def _lowest(measured: Measured, among: list[int]) -> tuple[float, float, np.ndarray]:
    """Diagonalize H - E in the span of the state ψ and the tangent vectors with the indices `among`.

    Return the lowest eigenvalue, the coefficient of ψ in its eigenvector, and the coefficients of the tangent
    vectors.
    """
    moments, block = measured.moments, np.ix_(among, among)
    assert moments.curvatures is not None
    spectrum, vectors = np.linalg.eigh(_metric(measured)[block])
    basis = vectors[:, spectrum > RIDGE] / np.sqrt(spectrum[spectrum > RIDGE] + RIDGE)
    slopes = -moments.values[measured.plan.forces][among] @ basis
    matrix = np.block([[0, slopes], [slopes[:, None], basis.T @ moments.curvatures[block] @ basis]])
    levels, states = np.linalg.eigh(matrix)
    state = states[:, 0] * (1 if states[0, 0] >= 0 else -1)
    return float(levels[0]), float(state[0]), basis @ state[1:]


def _metric(measured: Measured) -> np.ndarray:
    """Return the metric M with a row for each generator, before the chain rule converts it to parameters."""
    return (measured.moments.correlations - np.outer(measured.means, measured.means)) / 4


def way_down(measured: Measured, tolerance: float, room: int) -> Kick | None:
    """Return at most `room` candidates to append, and a move that lowers the energy at second order.

    Return None if no energy drop larger than `tolerance` is found, or if the backend gave no curvatures.
    """
    if measured.moments.curvatures is None:
        return None
    own = measured.plan.size - len(measured.plan.candidates)
    energy_change, _, wanted = _lowest(measured, list(range(measured.plan.size)))
    if energy_change > -tolerance:
        return None
    # Keep taking the candidate that adds most to the overlap with the wanted direction, until enough of the
    # energy drop is reached.
    metric, taken = _metric(measured), list(range(own))
    overlaps = metric @ wanted
    for _ in range(min(room, MOST_TAKEN)):
        shares = np.linalg.solve(metric[np.ix_(taken, taken)] + RIDGE * np.eye(len(taken)), metric[taken])
        left = metric.diagonal() - (shares * metric[taken]).sum(axis=0)
        gains = (overlaps - overlaps[taken] @ shares) ** 2 / (left + FRESH)
        gains[taken] = -1
        taken.append(int(np.argmax(gains)))
        level, kept, move = _lowest(measured, taken)
        if level < ENOUGH * energy_change or len(taken) == measured.plan.size:
            break
    longest = max(np.abs(move).max(), np.finfo(float).tiny)
    return Kick([place - own for place in taken[own:]], move / max(kept, longest / LONGEST_KICK))
