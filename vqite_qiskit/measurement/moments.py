"""Holds the measured values of the quantities that a plan asks for, with their covariances.

`table.py` defines the terms parity, reading and quantity.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .plan import Plan
from .quantities import Point
from .resampling import bootstrap_generator, from_parities, parity_deviations
from .tally import Counts, Tallies, tally


class Correction(NamedTuple):
    """The extra results of a correction for gate errors, with one entry for each quantity.

    Attributes:
        errors: The errors of the corrected values.
        raw, raw_errors: The values and their errors without the correction for gate errors.
    """

    errors: np.ndarray
    raw: np.ndarray
    raw_errors: np.ndarray
    is_weak: np.ndarray  # This marks the quantities of which noise has left too little to correct.


def _correlations(plan: Plan, values: np.ndarray) -> np.ndarray | sparse.csr_array:
    """Return the matrix of correlations between all generators, in the form of `Moments.correlations`.

    Pairs that were not measured have no common past light cone, and so are independent. The diagonal uses
    that every generator except an excitation squares to 1.
    """
    means, (first, second) = values[plan.means], plan.pairs
    if plan.shared:
        connected = values[plan.correlations] - means[first] * means[second]
        one_way = sparse.csr_array((connected, (first, second)), shape=(plan.size, plan.size))
        return sparse.csr_array(one_way + one_way.T + sparse.diags_array(1 - means**2))
    correlations = np.outer(means, means)
    np.fill_diagonal(correlations, 1.0)
    correlations[first, second] = correlations[second, first] = values[plan.correlations]
    return correlations


@dataclass(eq=False)
class Moments:
    """The values of a plan's quantities at one point in parameter space. Without `tallies` they are exact.

    Attributes:
        values: All quantities except the correlations, in the order that `Quantities` defines.
        correlations: Re⟨P̃ₐP̃_b⟩ = 4 Re D for every pair of generators. If gates share circuits, the matrix
            is sparse and has ⟨P̃ₐ⟩⟨P̃_b⟩ subtracted.
        shares: The weight of each reading in its quantity.
        drifts: The change in all quantities under each of several other likely readout calibrations.
        curvatures: Re⟨∂ₐψ|H - E|∂_bψ⟩, between the parts of the tangent vectors that change the state.
        resampled: The deviation of each quantity (rows) in each bootstrap resample (columns), if the plan
            asks for resamples.
        known_errors: The standard errors of `values`, if the backend has worked them out itself.
    """

    plan: Plan
    values: np.ndarray
    correlations: np.ndarray | sparse.csr_array
    tallies: Tallies | None = None
    counts: Counts | None = None
    shares: np.ndarray = field(default_factory=lambda: np.zeros(0))
    drifts: list[np.ndarray] = field(default_factory=list)
    correction: Correction | None = None
    curvatures: np.ndarray | None = None
    resampled: np.ndarray | None = None
    known_errors: np.ndarray | None = None

    @classmethod
    def of_constants(cls, plan: Plan) -> "Moments":
        """Return the moments of a plan that needs no circuit, because it has only constants to measure."""
        return cls(plan, np.zeros(plan.correlations.start), np.eye(plan.size))

    @classmethod
    def from_counts(cls, plan: Plan, point: Point, counts: Counts) -> "Moments":
        calibrations = [None] if counts.levels is None else list(counts.levels)
        ways = [partial(tally, plan.table, counts, levels=levels) for levels in calibrations]
        moments = cls.from_tallies(plan, point, ways, counts)
        if plan.resamples:
            deviations = parity_deviations(plan.table, counts, plan.resamples, bootstrap_generator())
            moments.resampled = from_parities(plan, point) @ deviations
            if moments.drifts:
                moments.resampled += np.array(moments.drifts)[
                    np.arange(plan.resamples) % len(moments.drifts)
                ].T
        return moments

    @classmethod
    def from_resamples(
        cls, plan: Plan, values: np.ndarray, resampled: np.ndarray, shots: np.ndarray
    ) -> "Moments":
        return cls(plan, values, np.eye(0), Tallies.only_of(shots), resampled=resampled)

    @classmethod
    def from_tallies(
        cls,
        plan: Plan,
        point: Point,
        ways: Sequence[Callable[[np.ndarray], Tallies]],
        counts: Counts | None = None,
    ) -> "Moments":
        """Combine the tallies of the readings into the plan's quantities.

        Each function in `ways` takes the weights of the parities and tallies the same shots. The first uses
        the best readout calibration, and the later ones use other likely calibrations.
        """
        table = plan.table
        tallied, *other_ways = ways
        weights = table.weights(plan.factors(point, 0.0, 0.0))
        tallies = tallied(weights)

        # Several circuits may read the mean of the same generator, and those readings are averaged with their
        # shots as weights. The readings of any other quantity add up.
        shots = tallies.shots[table.circuit]
        is_mean = table.quantity < plan.size
        shares = np.where(is_mean, shots / np.bincount(table.quantity, shots)[table.quantity], 1.0)

        def quantities(found: Tallies) -> np.ndarray:
            return np.bincount(table.quantity, shares * found.means, plan.num_quantities).astype(float)

        if plan.is_centred:
            term_means = tallies.parities[[table.plain_parity[term] for term in plan.all_terms]]
            weights = table.weights(plan.factors(point, term_means, quantities(tallies)[plan.means]))
            tallies = tallied(weights)
        values = quantities(tallies)
        drifts = [quantities(other(weights)) - values for other in other_ways]
        correlations = _correlations(plan, values)
        return cls(plan, values[: plan.correlations.start], correlations, tallies, counts, shares, drifts)

    @cached_property
    def shot_covariances(self) -> np.ndarray:
        """Return, for each pair of readings, what the pair adds to the one-shot variance of a sum.

        A pair of different readings is listed once, so its covariance is doubled.
        """
        assert self.tallies is not None
        left, right = self.plan.table.left, self.plan.table.right
        orders = 1 + (left != right)
        return self.tallies.covariances * self.shares[left] * self.shares[right] * orders

    @cached_property
    def errors(self) -> np.ndarray:
        """Return the standard error of each of the `values`."""
        size = len(self.values)
        if self.correction is not None:
            return self.correction.errors
        if self.tallies is None:
            return np.zeros(size)
        if self.known_errors is not None:
            return self.known_errors
        if self.resampled is not None:
            return np.sqrt(np.mean(self.resampled**2, axis=1))
        table = self.plan.table
        of_readings = self.shot_covariances[table.own_pair] / self.tallies.shots[table.circuit]
        from_shots = np.bincount(table.quantity, of_readings, size)[:size]
        from_calibration = sum(drift[:size] ** 2 / len(self.drifts) for drift in self.drifts)
        return np.sqrt(from_shots + from_calibration)

    @property
    def spreads(self) -> np.ndarray:
        """Return the one-shot standard deviation of each of the `values`, taking its bases as independent."""
        assert self.tallies is not None
        table, size = self.plan.table, len(self.values)
        return np.sqrt(
            np.maximum(np.bincount(table.quantity, self.shot_covariances[table.own_pair], size)[:size], 0)
        )

    def propagate(self, slopes: sparse.csr_array) -> np.ndarray:
        """Return the standard errors √(sᵀCs) of functions of the quantities, whose covariance matrix is C.

        Each row s of `slopes` holds the derivatives of one function with respect to all quantities.
        """
        assert self.tallies is not None
        table, size = self.plan.table, self.plan.num_quantities
        entries = self.shot_covariances / self.tallies.shots[table.circuit[table.left]]
        places = (table.quantity[table.left], table.quantity[table.right])
        covariance = sparse.csr_array((entries, places), shape=(size, size))
        from_shots = (slopes @ covariance).multiply(slopes).sum(axis=1)
        from_calibration = sum((slopes @ drift) ** 2 / len(self.drifts) for drift in self.drifts)
        return np.sqrt(np.maximum(from_shots, 0) + from_calibration)
