"""Shares out shots in whole numbers, by Algorithm 1 of Zhang et al. (arXiv:2605.20378)."""

from collections.abc import Sequence

import numpy as np

from .. import checks
from ..errors import InputError


def share_out(weights: np.ndarray, total: int, minima: np.ndarray) -> np.ndarray:
    """Return the shots n = max(minimum, λ weight) of each circuit, rounded to whole numbers.

    λ is chosen so that the shots add up to `total`.
    """
    weights = weights / weights.max() if weights.any() else np.ones(len(weights))
    # Circuits are clamped to their minima in this order, up to the first whose share reaches its minimum.
    # That is equivalent to the paper's recursion.
    order = np.argsort(weights / np.maximum(minima, 1e-200), kind="stable")
    least, weight = minima[order], weights[order]
    left = total - (np.cumsum(least) - least)
    remaining = np.cumsum(weight[::-1])[::-1]
    clear = (left * weight >= least * remaining) & (remaining > 0)
    first = int(np.argmax(clear)) if clear.any() else len(order) - 1
    ideal = np.maximum(minima, left[first] * (weights / remaining[first]))
    shots = np.floor(ideal).astype(np.int64)
    by_remainder = np.argsort(np.round(shots - ideal, 9), kind="stable")
    missing = total - int(shots.sum())
    shots[by_remainder[: max(missing, 0)]] += 1
    # This corrects the rounding error of totals near 2**53.
    shots[np.argmax(shots - minima)] += total - int(shots.sum())
    return shots


def allocate_shots(weights: Sequence[float] | np.ndarray, total: int, minimum: int = 1) -> np.ndarray:
    """Share out shots in proportion to weights, as whole numbers that add up to `total`.

    This is Algorithm 1 of Zhang et al. (arXiv:2605.20378).

    Args:
        weights: For each circuit, the standard deviation of one shot times the circuit's effect on the
            result. If all weights are zero, the shots are spread evenly.
        total: The shots of all circuits together.
        minimum: The fewest shots that any circuit gets, in case its weight was measured too low.

    Returns:
        An integer array with the shots of each circuit.

    Example:
        The third circuit gets only the minimum, and the other two share the rest as 3 to 1.

        >>> import vqite_qiskit as vq
        >>> vq.allocate_shots([3, 1, 0], total=100, minimum=4).tolist()
        [72, 24, 4]
    """
    total, minimum = checks.count("total", total, 0), checks.count("minimum", minimum, 0)
    try:
        values = np.asarray(weights, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"weights must be numbers: {error}") from error
    if values.ndim != 1 or not values.size or not np.isfinite(values).all() or (values < 0).any():
        raise InputError("weights must be a list of one or more finite numbers, with none negative or NaN.")
    if total < minimum * len(values):
        raise InputError(
            f"A budget of {total} shots is too small for {len(values)} circuits with a minimum of {minimum}."
        )
    return share_out(values, total, np.full(len(values), minimum))
