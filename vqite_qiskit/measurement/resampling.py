"""Estimates how measured values would have differed with other shots, by the multiplier bootstrap.

Each distinct outcome gets a normally distributed weight with the variance of its count. Unlike a covariance
matrix, the resamples stay small for thousands of quantities, and can be put through any function of the
quantities.
"""

import numpy as np
from scipy import sparse

from .plan import Plan
from .quantities import Point
from .table import Table
from .tally import Counts

# At most about this many values, one for each parity and outcome, are held in memory at once.
AT_ONCE = 1 << 22


def bootstrap_generator() -> np.random.Generator:
    """Return a random generator with a fixed seed, so that the same counts get the same error bars."""
    return np.random.default_rng(0)


def bootstrap_weights(times: np.ndarray, resamples: int, rng: np.random.Generator) -> np.ndarray:
    """Return the change in each outcome's count (rows) in each resample (columns).

    `times` holds the counts. The changes of a resample add up to zero, so the number of shots stays the same.
    """
    weights = np.sqrt(times)[:, None] * rng.standard_normal((len(times), resamples))
    return np.asarray(weights - np.outer(times / times.sum(), weights.sum(axis=0)))


def _values(table: Table, circuit: int, outcomes: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return the value of each parity of a circuit (rows) in each outcome (columns).

    `levels[bit, outcome]` is the value that a bit counts as when it is read as 0 or as 1.
    """
    own = slice(table.parity_start[circuit], table.parity_start[circuit + 1] + 1)
    starts, width = table.bit_start[own], table.widths[circuit]
    members = sparse.csr_array(
        (np.ones(starts[-1] - starts[0]), table.bits[starts[0] : starts[-1]], starts - starts[0]),
        shape=(len(starts) - 1, width),
    )
    bits = levels[np.arange(width)[:, None], np.unpackbits(outcomes, 1, width, "little").T]
    signs = (1 - 2 * (members @ (bits < 0) % 2)) * table.signs[own.start : own.stop - 1, None]
    return np.asarray(signs if (abs(bits) == 1).all() else signs * np.exp(members @ np.log(abs(bits))))


def parity_deviations(table: Table, counts: Counts, resamples: int, rng: np.random.Generator) -> np.ndarray:
    """Return the bootstrap deviation of each parity's mean, with one column for each resample."""
    levels = table.plain_levels if counts.levels is None else counts.levels[0]
    found, shots = np.zeros((len(table.signs), resamples)), np.zeros(len(table.settings))
    for histogram, circuit in enumerate(counts.circuit):
        rows = slice(counts.start[histogram], counts.start[histogram + 1])
        own, times = slice(*table.parity_start[circuit : circuit + 2]), counts.counts[rows]
        weights = bootstrap_weights(times, resamples, rng)
        size = max(AT_ONCE // (own.stop - own.start), 1)
        for first in range(0, len(times), size):
            part = slice(first, first + size)
            values = _values(table, circuit, counts.outcomes[rows][part], levels[histogram % len(levels)])
            found[own] += values @ weights[part]
        shots[circuit] += times.sum()
    return np.asarray(found / shots[table.parity_circuit, None])


def from_parities(plan: Plan, point: Point) -> sparse.csr_array:
    """Return the matrix that converts the means of the parities to the plan's quantities.

    This holds only for a plan that measures observables of a state, and not the equations of motion.
    """
    table = plan.table
    places = (table.quantity[table.entry_reading], table.entry_parity)
    entries = table.weights(plan.factors(point, 0.0, 0.0))
    return sparse.csr_array((entries, places), shape=(plan.correlations.start, len(table.signs)))
