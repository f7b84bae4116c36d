"""M, V, the energy and their standard errors, from measured or exact quantities."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from .plan import Plan, Point
from .tally import Counts, Tallies, tally


@dataclass(eq=False)
class Moments:
    """The quantities of a plan at one point. Without `tallies` they are exact."""

    plan: Plan
    values: np.ndarray  # those before the correlations
    correlations: np.ndarray  # Re⟨P̃ₐP̃_b⟩ = 4 Re D, for every pair of generators
    tallies: Tallies | None = None
    counts: Counts | None = None
    shares: np.ndarray = field(default_factory=lambda: np.zeros(0))  # of each reading in its quantity
    drifts: list[np.ndarray] = field(default_factory=list)  # what other likely calibrations would change

    @classmethod
    def from_counts(cls, plan: Plan, point: Point, counts: Counts) -> "Moments":
        table, size = plan.table, plan.correlations.start + plan.pairs.shape[1]
        levels, *other_levels = [None] if counts.levels is None else list(counts.levels)
        weights = table.weights(plan.factors(point, 0.0, 0.0))
        tallies = tally(table, counts, weights, levels)
        shots = tallies.shots[table.circuit]
        pooled = table.quantity < plan.size
        shares = np.where(pooled, shots / np.bincount(table.quantity, shots)[table.quantity], 1.0)

        def quantities(found: Tallies) -> np.ndarray:
            return np.bincount(table.quantity, shares * found.means, size).astype(float)

        if plan.mode == "real" and plan.equations:  # its forces are centred on what the first pass found
            term_means = tallies.parities[[table.plain_parity[term] for term in plan.terms]]
            weights = table.weights(plan.factors(point, term_means, quantities(tallies)[plan.means]))
            tallies = tally(table, counts, weights, levels)
        values = quantities(tallies)
        drifts = [quantities(tally(table, counts, weights, other)) - values for other in other_levels]
        correlations = np.outer(values[plan.means], values[plan.means])
        first, second = plan.pairs
        correlations[first, second] = correlations[second, first] = values[plan.correlations]
        np.fill_diagonal(correlations, 1.0)
        return cls(plan, values[: plan.correlations.start], correlations, tallies, counts, shares, drifts)

    @cached_property
    def shot_covariances(self) -> np.ndarray:
        """For each pair of readings, what one shot adds to the variance of a sum. Both orders count."""
        assert self.tallies is not None
        left, right = self.plan.table.left, self.plan.table.right
        return self.tallies.covariances * self.shares[left] * self.shares[right] * (1 + (left != right))

    @cached_property
    def errors(self) -> np.ndarray:
        """The standard error of each of `values`."""
        if self.tallies is None:
            return np.zeros(len(self.values))
        table = self.plan.table
        own = self.shot_covariances[table.pair_start[:-1]] / self.tallies.shots[table.circuit]
        variances = np.bincount(table.quantity, own, len(self.values))[: len(self.values)]
        return np.sqrt(variances + sum(d[: len(self.values)] ** 2 / len(self.drifts) for d in self.drifts))

    def propagate(self, slopes: sparse.csr_array) -> np.ndarray:
        """The standard errors of functions, from their derivatives by all the quantities."""
        assert self.tallies is not None
        table, size = self.plan.table, slopes.shape[1]
        entries = self.shot_covariances / self.tallies.shots[table.circuit[table.left]]
        places = (table.quantity[table.left], table.quantity[table.right])
        covariance = sparse.csr_array((entries, places), shape=(size, size))
        variances = (slopes @ covariance).multiply(slopes).sum(axis=1)
        return np.sqrt(
            np.maximum(variances, 0) + sum((slopes @ d) ** 2 / len(self.drifts) for d in self.drifts)
        )


def _is_identity(matrix: sparse.csr_array) -> bool:
    if not matrix.nnz == matrix.shape[0] == matrix.shape[1]:
        return False
    own = np.arange(matrix.nnz)
    return bool(((matrix.data == 1) & (matrix.indices == own) & (matrix.indptr[:-1] == own)).all())


class Equations:
    """McLachlan's equations M θ̇ = V at one point. Errors are standard errors, and zero without shots.

    Attributes:
        metric, force, energy: M, V and ⟨H⟩.
        metric_error, force_error, energy_error: Their errors, entry by entry.
        total_shots: All the shots taken, those for calibration too.
    """

    def __init__(self, moments: Moments, point: Point) -> None:
        plan = moments.plan
        self._moments, self._point, self._plan = moments, point, plan
        self._jacobian = point.jacobian if plan.equations else point.jacobian[:0]
        if plan.candidates:
            self._jacobian = sparse.block_diag(
                [self._jacobian, sparse.eye_array(len(plan.candidates))], "csr"
            )
        self._is_direct = _is_identity(self._jacobian)  # as with most ansätze, and sparse products are slow
        self._means = moments.values[plan.means]
        self.metric = self._in_parameters(moments.correlations - np.outer(self._means, self._means))
        self.force: np.ndarray = moments.values[plan.forces].copy()
        if not self._is_direct:
            self.force = self._pull @ self.force
        self.energy = float(moments.values[plan.energy]) + point.hamiltonian.constant
        self.energy_error = float(moments.errors[plan.energy])
        self.total_shots = 0
        if moments.tallies is not None and moments.counts is not None:
            self.total_shots = int(moments.tallies.shots.sum()) + moments.counts.calibration_shots

    @cached_property
    def _pull(self) -> sparse.csc_array:
        return self._jacobian.T

    def _in_parameters(self, by_angle: np.ndarray) -> np.ndarray:
        matrix = by_angle if self._is_direct else self._pull @ (self._pull @ by_angle).T
        return (matrix + matrix.T) / 8

    @property
    def _overlaps(self) -> np.ndarray:
        """Re D."""
        return self._in_parameters(self._moments.correlations)

    def _slopes(
        self, rows: np.ndarray, columns: np.ndarray, values: np.ndarray, size: int
    ) -> sparse.csr_array:
        quantities = self._plan.correlations.start + self._plan.pairs.shape[1]
        return sparse.csr_array((values, (rows, columns)), shape=(size, quantities))

    @cached_property
    def force_error(self) -> np.ndarray:
        if self._moments.tallies is None:
            return np.zeros_like(self.force)
        own = np.arange(self._plan.size)
        by_angle = self._slopes(own, own + self._plan.forces.start, np.ones(len(own)), len(own))
        return self._moments.propagate(self._pull.tocsr() @ by_angle)

    @cached_property
    def metric_error(self) -> np.ndarray:
        if self._moments.tallies is None:
            return np.zeros_like(self.metric)
        size, (first, second) = self._plan.size, self._plan.pairs
        own, measured = np.arange(size), np.arange(len(first)) + self._plan.correlations.start
        a, b = np.concatenate([first, second, own]), np.concatenate([second, first, own])
        flat = a * size + b
        by_angle = self._slopes(
            np.concatenate([flat[: 2 * len(first)], flat, flat]),
            np.concatenate([measured, measured, a, b]),
            np.concatenate([np.ones(2 * len(first)), -self._means[b], -self._means[a]]) / 4,
            size * size,
        )
        slopes = sparse.kron(self._pull, self._pull, "csr") @ by_angle
        first_order = self._moments.propagate(slopes).reshape(self.metric.shape)
        # Where the means are near zero, the product of their errors is all the error that OₐO_b has.
        noise = self._pull.power(2) @ self._moments.errors[self._plan.means] ** 2 / 4
        return np.sqrt(first_order**2 + np.outer(noise, noise) + np.diag(noise**2))

    @property
    def _variance(self) -> tuple[float, float]:
        """var H and its error, where the plan measures ⟨H²⟩."""
        plan, values = self._plan, self._moments.values
        # The square of a mean is too large by that mean's variance.
        variance = float(values[plan.square] - values[plan.energy] ** 2 + self.energy_error**2)
        if self._moments.tallies is None:
            return variance, 0.0
        columns, slopes = np.array([plan.square, plan.energy]), np.array([1, -2 * values[plan.energy]])
        return variance, float(self._moments.propagate(self._slopes(np.zeros(2, int), columns, slopes, 1))[0])

    def _distance(self, velocity: np.ndarray) -> float:
        """L² = 2 (θ̇ᵀMθ̇ - 2 Vᵀθ̇ + var H). Parameters past the end of `velocity` stand still."""
        moving = slice(len(velocity))
        fit = velocity @ self.metric[moving, moving] @ velocity - 2 * self.force[moving] @ velocity
        return float(2 * (fit + self._variance[0]))

    @property
    def _observed(self) -> np.ndarray:
        """A row of value and error for each observable."""
        constants = np.array([observable.constant for observable in self._plan.observables])
        place = self._plan.observed
        return np.column_stack([self._moments.values[place] + constants, self._moments.errors[place]])

    def __repr__(self) -> str:
        return (
            f"<Equations: {len(self.force)} parameters, energy {self.energy:.6g} ± {self.energy_error:.2g}>"
        )
