"""Measure thousands of Pauli strings in one state of a chain of qubits, from its matrix product state.

The expectation values are exact. The shot noise is drawn from a normal distribution, whose covariances come
from a few hundred shots of each circuit that are sampled from the state.
"""

import numpy as np

from ...measurement.moments import Moments
from ...measurement.resampling import from_parities, parity_deviations
from ...measurement.tally import Counts, Histogram
from ..base import Request
from .truncated import state_of

DRAWN = 400  # This many shots are sampled from each circuit, which determine a variance to 7%.


def string_moments(request: Request) -> Moments:
    """Return the moments of a plan in which each observable is a single Pauli string.

    If the request has no shots, the values are exact.
    """
    plan = request.plan
    state, values = state_of(plan.program, request.point.angles), np.zeros(plan.correlations.start)
    assert state is not None
    weights = np.array([observable.coefficients[0] for observable in plan.observables])
    values[plan.observed] = weights * state.means([observable.paulis[0] for observable in plan.observables])
    if not len(request.shots):
        return Moments(plan, values, np.eye(0))
    rng, table, histograms = request.random(), plan.table, []
    for circuit, setting in enumerate(table.settings):
        bits = state.shots({pauli.qubits[0]: pauli.letters for pauli in setting.paulis}, DRAWN, rng)
        histograms.append(Histogram(circuit, np.packbits(bits, 1, "little"), np.ones(DRAWN, int)))
    deviations = parity_deviations(table, Counts.join(histograms), 1 + plan.resamples, rng)
    deviations = from_parities(plan, request.point) @ (
        deviations * np.sqrt(DRAWN / request.shots[table.parity_circuit, None])
    )
    return Moments.from_resamples(plan, values + deviations[:, 0], deviations[:, 1:], request.shots)
