"""Computes the energy and the observables, corrected for gate errors and with error bars, from counts.

A parity is the product of some measured bits as ±1. `design.py` defines the scales and the replicates.
"""

from math import hypot
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..errors import RunError
from ..measurement.moments import Correction, Moments
from ..measurement.plan import Plan
from ..measurement.quantities import Point
from ..measurement.resampling import bootstrap_generator, bootstrap_weights, from_parities
from ..measurement.table import Table
from ..measurement.tally import Counts, Tallies
from ..problem.fermions.particle_numbers import Filling
from .design import CALIBRATION, FITTED, WITNESS
from .extrapolation import WEAK, Fit, decay_rate, extrapolate, lost_size

# Readout must keep at least this fraction of a parity, or else dividing by that fraction is unsafe.
LEAST_CONTRAST = 0.05
# A term's mean may be a difference of larger parts that decay at different rates. So in the size of an
# observable, each mean counts as at least this large.
LEAST_TERM = 0.3
# Post-selection must leave this many shots in each replicate, or else no shots are dropped.
FEWEST_SELECTED = 20
# Each resample shifts all Pauli strings together, by a random amount of about this fraction of their
# corrections.
IN_COMMON = 0.05
_RAW = Fit(np.array([1.0, 0, 0]), 0.0, is_weak=False)


class _Scale:
    """The shots of one basis at one noise scale, stored as the value ±1 of each parity in each outcome.

    If a `filling` is given, only the shots with its particle numbers are kept.
    """

    def __init__(
        self, counts: Counts, histograms: np.ndarray, members: np.ndarray, filling: Filling | None = None
    ) -> None:
        signs, times, means = [], [], []
        for first, stop in zip(counts.start[histograms], counts.start[histograms + 1], strict=True):
            bits = np.unpackbits(counts.outcomes[first:stop], axis=1, count=len(members), bitorder="little")
            kept = slice(None) if filling is None else filling.holds(bits)
            signs.append(1 - 2 * ((bits[kept] @ members) & 1).astype(np.int8))
            times.append(counts.counts[first:stop][kept])
            means.append(times[-1] @ signs[-1] / max(times[-1].sum(), 1))
        self._signs, self._times = np.concatenate(signs), np.concatenate(times)
        self.shots, self.fewest = int(self._times.sum()), min(int(own.sum()) for own in times)
        self.by_replicate = np.array(means)
        self.means = self.by_replicate.mean(axis=0)

    def deviations(self, resamples: int, rng: np.random.Generator) -> np.ndarray:
        """Return the bootstrap deviation of each parity's mean, with one column for each resample."""
        return np.asarray(self._signs.T @ bootstrap_weights(self._times, resamples, rng) / self.shots)

    def variance(self, parities: np.ndarray, weights: np.ndarray) -> float:
        """Return the variance of the mean of a weighted sum of parities.

        The variance has a floor, so that it is not zero when all shots happen to agree.
        """
        values = self._signs[:, parities] @ weights
        centred = values - self._times @ values / self.shots
        return max(self._times @ centred**2, weights @ weights) / self.shots**2


def _members(table: Table, basis: int) -> np.ndarray:
    """Return a matrix with a 1 wherever a measured bit (row) belongs to a parity (column) of this basis."""
    parities = range(table.parity_start[basis], table.parity_start[basis + 1])
    members = np.zeros((table.widths[basis], len(parities)), dtype=np.uint8)
    for column, parity in enumerate(parities):
        members[table.bits[table.bit_start[parity] : table.bit_start[parity + 1]], column] = 1
    return members


def can_post_select(plan: Plan, basis: int) -> bool:
    """Tell whether a basis shows the particle numbers of a state that is known to conserve them."""
    read = plan.table.settings[basis].basis
    return plan.filling is not None and not read.gates and len(read.qubits) == plan.program.num_qubits


class _Basis:
    """The shots of one measurement basis at each noise scale.

    A basis that measures every qubit in Z shows the particle numbers. If the state is known to conserve them,
    `selected` also holds the shots that are post-selected on those numbers. Post-selection removes every
    single bit flip, whether a gate or the readout caused it.
    """

    def __init__(self, plan: Plan, counts: Counts, basis: int) -> None:
        members = _members(plan.table, basis)

        def at(scale: int, filling: Filling | None = None) -> _Scale:
            return _Scale(
                counts, np.flatnonzero((counts.circuit == basis) & (counts.scales == scale)), members, filling
            )

        self.scales = {scale: at(scale) for scale in (CALIBRATION, WITNESS, *FITTED)}
        self.selected: list[_Scale] | None = None
        if can_post_select(plan, basis):
            selected = [at(scale, plan.filling) for scale in FITTED]
            self.selected = selected if min(scale.fewest for scale in selected) >= FEWEST_SELECTED else None
        rng = np.random.default_rng(basis)  # A fixed seed gives the same counts the same error bars.
        used = [self.scales[CALIBRATION], *(self.selected or (self.scales[scale] for scale in FITTED))]
        self.deviations = [scale.deviations(plan.resamples, rng) for scale in used] if plan.resamples else []


class _Part:
    """The terms of one observable that one basis measures, each divided by the fraction that readout keeps.

    With `selects`, the basis's post-selected shots are used if it has any, and those are not divided.
    """

    def __init__(
        self, basis: _Basis, parities: np.ndarray, coefficients: np.ndarray, *, selects: bool
    ) -> None:
        self._basis, self._parities, self.coefficients, scales = basis, parities, coefficients, basis.scales
        self.is_selected = selects and basis.selected is not None
        self._calibration = scales[CALIBRATION]
        self._fitted = (selects and basis.selected) or [scales[scale] for scale in FITTED]
        kept = self._calibration.means[parities]
        self.is_readable = bool(kept.min() >= LEAST_CONTRAST)
        contrast = np.maximum(kept, LEAST_CONTRAST)
        self._kept = np.ones(len(kept)) if self.is_selected else contrast
        self.means = np.array([scale.means[parities] for scale in self._fitted]) / self._kept
        self.noise = np.array([1 / (scale.shots * self._kept**2) for scale in self._fitted])
        self.witnessed = scales[WITNESS].means[parities] / contrast
        self.witnessed_error = 1 / (np.sqrt(scales[WITNESS].shots) * contrast)
        self.variances = np.array([s.variance(parities, coefficients / self._kept) for s in self._fitted])

    def variances_of(self, weights: np.ndarray) -> tuple[float, float]:
        """Return two estimates of the variance of a weighted sum of this part's values over the scales.

        The first comes from shot noise alone. The second comes from the scatter of the replicates, and so
        includes the noise of the twirls. The errors peculiar to a tile cancel within that tile's replicate.
        """
        by_parity = self.coefficients / self._kept
        by_calibration = -by_parity * (weights @ self.means) * (not self.is_selected)
        from_shots = weights**2 @ self.variances + self._calibration.variance(self._parities, by_calibration)
        replicates = self._calibration.by_replicate[:, self._parities] @ by_calibration
        for weight, scale in zip(weights, self._fitted, strict=True):
            replicates += weight * scale.by_replicate[:, self._parities] @ by_parity
        if len(replicates) == 1:
            return from_shots, from_shots
        return from_shots, replicates.var(ddof=1) / len(replicates)

    def deviations(self, weights: np.ndarray) -> np.ndarray | float:
        """Return the deviation, in each resample, of a weighted sum of this part's values over the scales."""
        if not self._basis.deviations:
            return 0.0
        by_parity = self.coefficients / self._kept
        calibration, *fitted = (own[self._parities] for own in self._basis.deviations)
        found = weights @ (by_parity @ np.array(fitted))
        return found if self.is_selected else found - by_parity * (weights @ self.means) @ calibration


class _Found(NamedTuple):
    """An observable's corrected value and error, and its `raw` value and error without extrapolation."""

    value: float
    error: float
    raw: float
    raw_error: float
    is_weak: bool
    systematic: float
    deviations: np.ndarray | float


class _Decay(NamedTuple):
    """How gate errors shrink all the values of a response that one circuit reads.

    Attributes:
        rate: The decay rate of the largest values, which the small ones are too noisy to show.
        usual: The root mean square of the values without noise.
    """

    rate: float
    usual: float

    @classmethod
    def of(cls, basis: _Basis) -> "_Decay":
        count = len(basis.scales[CALIBRATION].means)
        whole = _Part(basis, np.arange(count), np.ones(count), selects=False)
        rate = decay_rate(whole.coefficients, whole.means, whole.noise, whole.witnessed)
        return cls(rate, float(np.sqrt(np.mean(whole.means[0] ** 2)) / max(np.exp(-rate), WEAK)))


def _corrected(parts: list[_Part], common: _Decay | None = None) -> _Found:
    """Extrapolate the sum of these parts of an observable to zero noise, in one fit.

    The observable's own terms give the rate of decay, unless it shares a `common` decay with others.
    """
    coefficients = np.concatenate([part.coefficients for part in parts])
    means = np.hstack([part.means for part in parts])
    sizes, values = np.abs(coefficients), means @ coefficients
    noise = np.hstack([part.noise for part in parts])
    witnessed = np.concatenate([part.witnessed for part in parts])
    rate = common.rate if common else decay_rate(sizes, means, noise, witnessed)
    if not all(part.is_readable for part in parts):
        rate = np.inf
    least = common.usual if common else LEAST_TERM
    size = sizes @ np.clip(np.abs(means[0]) / max(np.exp(-rate), WEAK), least, 1)
    fit = extrapolate(values, np.sum([part.variances for part in parts], axis=0), rate, size, sizes.sum())

    def error_of(fit: Fit) -> float:
        statistical = np.sum([part.variances_of(fit.weights) for part in parts], axis=0).max()
        return float(np.sqrt(statistical + fit.systematic**2))

    at_most = np.concatenate([part.witnessed + 2 * part.witnessed_error for part in parts])
    # A common decay shows what is left of the values near zero too.
    lost = 0.0 if common else lost_size(sizes, means, noise, at_most)
    is_weak = fit.is_weak or lost > error_of(fit)
    fit = fit._replace(systematic=max(fit.systematic, lost))
    value = fit.weights @ values
    if fit.is_weak:
        value = np.clip(value, -sizes.sum(), sizes.sum())
    deviations = sum(part.deviations(fit.weights) for part in parts)
    return _Found(value, error_of(fit), values[0], error_of(_RAW), is_weak, fit.systematic, deviations)


def _with_selection(terms: list[tuple[_Basis, np.ndarray, np.ndarray]], common: _Decay | None) -> _Found:
    """Correct an observable, and use post-selected shots only if they narrow its error bar.

    Post-selected shots decay far more slowly than the others, so they get a fit of their own. They are also
    fewer, so they do not always help. Each entry of `terms` is a basis, its parities and their coefficients.
    """
    plain = _corrected([_Part(*own, selects=False) for own in terms], common)
    if all(basis.selected is None for basis, _, _ in terms):
        return plain
    parts = [_Part(*own, selects=True) for own in terms]
    kinds = ([part for part in parts if part.is_selected == is_selected] for is_selected in (True, False))
    found = [_corrected(own) for own in kinds if own]
    selected = plain._replace(
        value=sum(own.value for own in found),
        error=hypot(*(own.error for own in found)),
        is_weak=any(own.is_weak for own in found),
        systematic=hypot(*(own.systematic for own in found)),
        deviations=sum(own.deviations for own in found),
    )
    return selected if selected.error < plain.error else plain


def corrected_moments(plan: Plan, point: Point, counts: Counts) -> Moments:
    """Return the plan's quantities corrected for gate errors. `counts` must come from `Experiment.counts`."""
    table = plan.table
    shots = np.bincount(counts.circuit, np.add.reduceat(counts.counts, counts.start[:-1])).astype(np.int64)
    if not np.diff(counts.start).all():
        raise RunError("The backend returned no shots for a circuit.")
    bases = [_Basis(plan, counts, basis) for basis in range(plan.num_circuits)]
    decays = [_Decay.of(basis) if plan.is_response else None for basis in bases]
    coefficients = sparse.csr_array(from_parities(plan, point) * table.signs)
    coefficients.eliminate_zeros()

    figures = np.zeros((plan.correlations.start, len(_Found._fields) - 1))
    resampled, rng = np.zeros((len(figures), plan.resamples)), bootstrap_generator()
    in_common = rng.standard_normal(plan.resamples)
    for quantity in np.flatnonzero(np.diff(coefficients.indptr)):
        own = slice(coefficients.indptr[quantity], coefficients.indptr[quantity + 1])
        parities, weights = coefficients.indices[own], coefficients.data[own]
        # The weights are divided by the largest one, so that their squares neither overflow nor underflow.
        unit, circuits = (
            np.abs(weights).max(),
            table.parity_circuit[parities],
        )
        members = {basis: circuits == basis for basis in np.unique(circuits)}
        found = _with_selection(
            [
                (bases[b], parities[own] - table.parity_start[b], weights[own] / unit)
                for b, own in members.items()
            ],
            decays[circuits[0]],
        )
        figures[quantity] = unit * np.array(found[:-1])
        in_doubt = found.systematic * rng.standard_normal(plan.resamples)
        in_doubt += IN_COMMON * (found.value - found.raw) * in_common
        resampled[quantity] = unit * (found.deviations + in_doubt)
    values, errors, raw, raw_errors, is_weak, _ = figures.T
    return Moments(
        plan,
        values,
        np.eye(0),
        Tallies.only_of(shots),
        counts,
        correction=Correction(errors, raw, raw_errors, is_weak > 0),
        resampled=resampled if plan.resamples else None,
    )
