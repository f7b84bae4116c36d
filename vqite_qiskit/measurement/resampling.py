"""How a reading would have differed with other shots, by the multiplier bootstrap.

Each distinct outcome gets a normal weight with the variance of its count. Unlike a table of covariances, that
stays small for thousands of quantities, and can be put through any function of them.
"""

import numpy as np
from scipy import sparse

from .plan import Plan
from .quantities import Point
from .table import Table
from .tally import Counts

AT_ONCE = 1 << 22  # values of a parity in an outcome


def bootstrap_generator() -> np.random.Generator:
    """The same counts get the same error bars."""
    return np.random.default_rng(0)


def bootstrap_weights(times: np.ndarray, resamples: int, rng: np.random.Generator) -> np.ndarray:
    """How much more often each outcome comes in each resample. The shots stay as many."""
    weights = np.sqrt(times)[:, None] * rng.standard_normal((len(times), resamples))
    return np.asarray(weights - np.outer(times / times.sum(), weights.sum(axis=0)))


def _values(table: Table, circuit: int, outcomes: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Of each parity of a circuit in each outcome. `levels` are what each bit counts as, if 0 and if 1."""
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
    """Of each parity's mean, with a column for each resample."""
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
    """The matrix that takes the parities' means to the quantities, in a plan that only reads a state."""
    table = plan.table
    places = (table.quantity[table.entry_reading], table.entry_parity)
    entries = table.weights(plan.factors(point, 0.0, 0.0))
    return sparse.csr_array((entries, places), shape=(plan.correlations.start, len(table.signs)))
