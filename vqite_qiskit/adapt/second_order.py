"""A way down from a state on which every first-order gain vanishes.

Such a state may still be an excited level, or a mix of close ones. That shows at second order: among the
tangents of the ansatz and of the whole pool, there is a direction in which H lies lower.
"""

from typing import NamedTuple

import numpy as np

from ..measurement.measured import Measured

RIDGE = 1e-6  # added to M; a direction that needs far larger angles than the state moves is of no use
ENOUGH = 0.5  # of the fall that the whole pool offers; no more generators are taken than give that much
MOST_TAKEN = 40  # at a time
FRESH = 1e-3  # of M; a candidate that adds a shorter direction to those taken is held back
LONGEST_KICK = 0.4  # radians, of any one angle


class Kick(NamedTuple):
    """Candidates to append, and a move of the ansatz's directions and then of those."""

    candidates: list[int]
    move: np.ndarray


def _lowest(measured: Measured, among: list[int]) -> tuple[float, float, np.ndarray]:
    """The lowest level of H - E on ψ and these tangents, with the weight of ψ and those of the tangents."""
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
    """By direction, and not by parameter."""
    return (measured.moments.correlations - np.outer(measured.means, measured.means)) / 4


def way_down(measured: Measured, tolerance: float, room: int) -> Kick | None:
    """None if no fall above the `tolerance` is in sight, or the backend gave no curvatures."""
    if measured.moments.curvatures is None:
        return None
    own = measured.plan.size - len(measured.plan.candidates)
    fall, _, wanted = _lowest(measured, list(range(measured.plan.size)))
    if fall > -tolerance:
        return None
    # Take the candidate that adds most to the overlap with the wanted direction, until the fall is there.
    metric, taken = _metric(measured), list(range(own))
    overlaps = metric @ wanted
    for _ in range(min(room, MOST_TAKEN)):
        shares = np.linalg.solve(metric[np.ix_(taken, taken)] + RIDGE * np.eye(len(taken)), metric[taken])
        left = metric.diagonal() - (shares * metric[taken]).sum(axis=0)
        gains = (overlaps - overlaps[taken] @ shares) ** 2 / (left + FRESH)
        gains[taken] = -1
        taken.append(int(np.argmax(gains)))
        level, kept, move = _lowest(measured, taken)
        if level < ENOUGH * fall or len(taken) == measured.plan.size:
            break
    longest = max(np.abs(move).max(), np.finfo(float).tiny)
    return Kick([place - own for place in taken[own:]], move / max(kept, longest / LONGEST_KICK))
