"""The energy and the observables of a corrected reading, with their errors, from its counts alone."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..errors import RunError
from ..measurement.moments import Correction, Moments
from ..measurement.plan import Plan
from ..measurement.quantities import Point
from ..measurement.table import Table
from ..measurement.tally import Counts, Tallies
from .design import CALIBRATION, FITTED, WITNESS
from .extrapolation import WEAK, Fit, decay_rate, extrapolate, lost_size

LEAST_CONTRAST = 0.05  # of a parity, that readout must keep for it to be divided by
# A term's mean may be a difference of larger parts that decay at different rates, so it counts for at least
# this.
LEAST_TERM = 0.3
_RAW = Fit(np.array([1.0, 0, 0]), 0.0, is_weak=False)


class _Scale:
    """The shots of one basis at one scale, as the value ±1 of each parity in each distinct outcome."""

    def __init__(self, counts: Counts, histograms: np.ndarray, members: np.ndarray) -> None:
        signs, times, means = [], [], []
        for first, stop in zip(counts.start[histograms], counts.start[histograms + 1], strict=True):
            bits = np.unpackbits(counts.outcomes[first:stop], axis=1, count=len(members), bitorder="little")
            signs.append(1 - 2 * ((bits @ members) & 1).astype(np.int8))
            times.append(counts.counts[first:stop])
            means.append(times[-1] @ signs[-1] / times[-1].sum())
        self._signs, self._times = np.concatenate(signs), np.concatenate(times)
        self.shots = int(self._times.sum())
        self.by_replicate = np.array(means)
        self.means = self.by_replicate.mean(axis=0)

    def variance(self, parities: np.ndarray, weights: np.ndarray) -> float:
        """Of the mean of a weighted sum of parities. Shots that all agree still leave some."""
        values = self._signs[:, parities] @ weights
        centred = values - self._times @ values / self.shots
        return max(self._times @ centred**2, weights @ weights) / self.shots**2


def _scales_of(table: Table, counts: Counts, basis: int) -> dict[int, _Scale]:
    parities = range(table.parity_start[basis], table.parity_start[basis + 1])
    members = np.zeros((table.widths[basis], len(parities)), dtype=np.uint8)
    for column, parity in enumerate(parities):
        members[table.bits[table.bit_start[parity] : table.bit_start[parity + 1]], column] = 1
    return {
        scale: _Scale(counts, np.flatnonzero((counts.circuit == basis) & (counts.scales == scale)), members)
        for scale in (CALIBRATION, WITNESS, *FITTED)
    }


class _Part:
    """The terms of one observable that one basis reads, each divided by what readout keeps of it."""

    def __init__(self, scales: dict[int, _Scale], parities: np.ndarray, coefficients: np.ndarray) -> None:
        self._parities, self.coefficients = parities, coefficients
        self._calibration, self._fitted = scales[CALIBRATION], [scales[scale] for scale in FITTED]
        kept = self._calibration.means[parities]
        self.is_readable = bool(kept.min() >= LEAST_CONTRAST)
        self._kept = np.maximum(kept, LEAST_CONTRAST)
        self.means = np.array([scale.means[parities] for scale in self._fitted]) / self._kept
        self.noise = np.array([1 / (scale.shots * self._kept**2) for scale in self._fitted])
        self.witnessed = scales[WITNESS].means[parities] / self._kept
        self.witnessed_error = 1 / (np.sqrt(scales[WITNESS].shots) * self._kept)
        self.variances = np.array([s.variance(parities, coefficients / self._kept) for s in self._fitted])

    def variances_of(self, weights: np.ndarray) -> tuple[float, float]:
        """Of a weighted sum over the scales: from the shots alone, and from the scatter of its replicates.

        The scatter holds the noise of the twirls too. A tile's own errors cancel within its replicate.
        """
        by_parity = self.coefficients / self._kept
        by_calibration = -by_parity * (weights @ self.means)
        from_shots = weights**2 @ self.variances + self._calibration.variance(self._parities, by_calibration)
        replicates = self._calibration.by_replicate[:, self._parities] @ by_calibration
        for weight, scale in zip(weights, self._fitted, strict=True):
            replicates += weight * scale.by_replicate[:, self._parities] @ by_parity
        if len(replicates) == 1:
            return from_shots, from_shots
        return from_shots, replicates.var(ddof=1) / len(replicates)


class _Found(NamedTuple):
    value: float
    error: float
    raw: float
    raw_error: float
    is_weak: bool


def _corrected(parts: list[_Part]) -> _Found:
    coefficients = np.concatenate([part.coefficients for part in parts])
    means = np.hstack([part.means for part in parts])
    sizes, values = np.abs(coefficients), means @ coefficients
    noise = np.hstack([part.noise for part in parts])
    rate = decay_rate(sizes, means, noise, np.concatenate([part.witnessed for part in parts]))
    if not all(part.is_readable for part in parts):
        rate = np.inf
    size = sizes @ np.clip(np.abs(means[0]) / max(np.exp(-rate), WEAK), LEAST_TERM, 1)
    fit = extrapolate(values, np.sum([part.variances for part in parts], axis=0), rate, size, sizes.sum())

    def error_of(fit: Fit) -> float:
        statistical = np.sum([part.variances_of(fit.weights) for part in parts], axis=0).max()
        return float(np.sqrt(statistical + fit.systematic**2))

    lost = lost_size(
        sizes, means, noise, np.concatenate([p.witnessed + 2 * p.witnessed_error for p in parts])
    )
    is_weak = fit.is_weak or lost > error_of(fit)
    fit = fit._replace(systematic=max(fit.systematic, lost))
    value = fit.weights @ values
    if fit.is_weak:
        value = np.clip(value, -sizes.sum(), sizes.sum())
    return _Found(value, error_of(fit), values[0], error_of(_RAW), is_weak)


def corrected_moments(plan: Plan, point: Point, counts: Counts) -> Moments:
    """`counts` are from `Experiment.counts`."""
    table = plan.table
    shots = np.bincount(counts.circuit, np.add.reduceat(counts.counts, counts.start[:-1])).astype(np.int64)
    if not np.diff(counts.start).all():
        raise RunError("The backend returned no shots for a circuit.")
    scales = [_scales_of(table, counts, basis) for basis in range(plan.num_circuits)]
    entries = table.weights(plan.factors(point, 0.0, 0.0)) * table.signs[table.entry_parity]
    places = (table.quantity[table.entry_reading], table.entry_parity)
    coefficients = sparse.csr_array((entries, places), shape=(plan.correlations.start, len(table.signs)))
    coefficients.eliminate_zeros()

    found = np.zeros((plan.correlations.start, len(_Found._fields)))
    for quantity in np.flatnonzero(np.diff(coefficients.indptr)):
        own = slice(coefficients.indptr[quantity], coefficients.indptr[quantity + 1])
        parities, weights = coefficients.indices[own], coefficients.data[own]
        unit, bases = np.abs(weights).max(), table.parity_circuit[parities]  # so that squares stay in range
        members = {basis: bases == basis for basis in np.unique(bases)}
        parts = [
            _Part(scales[b], parities[own] - table.parity_start[b], weights[own] / unit)
            for b, own in members.items()
        ]
        found[quantity] = _corrected(parts)
        found[quantity, :-1] *= unit
    values, errors, raw, raw_errors, is_weak = found.T
    nothing = np.zeros(0)
    tallies = Tallies(shots, nothing, nothing, nothing)
    return Moments(
        plan, values, np.eye(0), tallies, counts, correction=Correction(errors, raw, raw_errors, is_weak > 0)
    )
