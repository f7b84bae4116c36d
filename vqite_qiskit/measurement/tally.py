"""Turns counts of bit strings into the means and covariances of readings, which `table.py` defines."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..compiling import compiled
from ..errors import RunError
from ..run_warnings import RunWarning
from .table import Table

BLOCK = 64  # Outcomes are processed in blocks of this many.


class Histogram(NamedTuple):
    """The outcomes of one circuit, as rows of bytes with bit 0 first, and the count of each outcome."""

    circuit: int
    outcomes: np.ndarray
    counts: np.ndarray


@dataclass
class Counts:
    """Several histograms, concatenated into flat arrays. More than one may belong to the same circuit.

    Attributes:
        circuit, start: The circuit of each histogram, and the index at which its outcomes begin.
        levels: `levels[0, histogram, bit, outcome]` is the value that a bit counts as after readout
            mitigation. Further entries along the first axis are drawn from the calibration's uncertainty. If
            `levels` is None, bits count as ±1.
        scales: The factor by which each histogram's noise was amplified, if the measurement is corrected for
            gate errors.
    """

    circuit: np.ndarray
    start: np.ndarray
    outcomes: np.ndarray
    counts: np.ndarray
    levels: np.ndarray | None = None
    scales: np.ndarray | None = None
    calibration_shots: int = 0
    qpu_shots: int = 0
    qpu_seconds: float = 0.0
    jobs: int = 1
    warnings: tuple[RunWarning, ...] = ()

    @classmethod
    def join(cls, histograms: Sequence[Histogram]) -> "Counts":
        start = np.cumsum([0] + [len(h.counts) for h in histograms])
        outcomes = np.zeros((start[-1], max(h.outcomes.shape[1] for h in histograms)), dtype=np.uint8)
        for first, histogram in zip(start, histograms, strict=False):
            outcomes[first : first + len(histogram.counts), : histogram.outcomes.shape[1]] = (
                histogram.outcomes
            )
        counts = np.concatenate([h.counts for h in histograms]).astype(np.int64)
        return cls(np.array([h.circuit for h in histograms], dtype=np.int64), start, outcomes, counts)


class Tallies(NamedTuple):
    """The sample statistics of one measurement."""

    shots: np.ndarray  # Each circuit had this many shots.
    parities: np.ndarray
    means: np.ndarray  # These are the means of the readings, as `parities` are the means of the parities.
    covariances: np.ndarray  # Each pair of readings has this covariance in one shot.

    @classmethod
    def only_of(cls, shots: np.ndarray) -> "Tallies":
        """Return tallies that hold only the shots, for when the errors are found in another way."""
        return cls(shots, *[np.zeros(0)] * 3)


@compiled(fastmath={"contract", "reassoc"})
def _accumulate(
    circuits: np.ndarray,
    start: np.ndarray,
    outcomes: np.ndarray,
    times: np.ndarray,
    levels: np.ndarray,
    parity_start: np.ndarray,
    bit_start: np.ndarray,
    bits: np.ndarray,
    signs: np.ndarray,
    reading_start: np.ndarray,
    entry_start: np.ndarray,
    entry_parity: np.ndarray,
    pair_start: np.ndarray,
    right: np.ndarray,
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the shots of each circuit, and three sums over all shots.

    The sums are those of each parity, of each reading, and of the product of each pair of readings.
    """
    shots = np.zeros(len(parity_start) - 1, dtype=np.int64)
    parity, parity_sums = np.empty((np.diff(parity_start).max(), BLOCK)), np.zeros(len(signs))
    reading, sums = np.empty((np.diff(reading_start).max(), BLOCK)), np.zeros(len(entry_start) - 1)
    products = np.zeros(pair_start[-1])
    for histogram, circuit in enumerate(circuits):
        level = levels[histogram % len(levels)]
        first_reading, readings = reading_start[circuit], reading_start[circuit + 1] - reading_start[circuit]
        # Outcomes go in blocks, so that the inner loops run over many of them.
        for first in range(start[histogram], start[histogram + 1], BLOCK):
            size = min(BLOCK, start[histogram + 1] - first)
            own, block = times[first : first + size], outcomes[first : first + size]
            for row in range(size):
                shots[circuit] += own[row]
            for p in range(parity_start[circuit], parity_start[circuit + 1]):
                values, total = parity[p - parity_start[circuit]], 0.0
                for row in range(size):
                    values[row] = signs[p]
                for bit in bits[bit_start[p] : bit_start[p + 1]]:
                    of_zero, of_one = level[bit, 0], level[bit, 1]
                    byte, mask = np.uint64(bit >> 3), 1 << (bit & 7)
                    for row in range(size):
                        values[row] *= of_one if block[row, byte] & mask else of_zero
                for row in range(size):
                    total += own[row] * values[row]
                parity_sums[p] += total
            for r in range(first_reading, first_reading + readings):
                values, total = reading[r - first_reading], 0.0
                for row in range(size):
                    values[row] = 0.0
                for entry in range(entry_start[r], entry_start[r + 1]):
                    part = parity[entry_parity[entry] - parity_start[circuit]]
                    for row in range(size):
                        values[row] += weights[entry] * part[row]
                for row in range(size):
                    total += own[row] * values[row]
                sums[r] += total
            for r in range(first_reading, first_reading + readings):
                for pair in range(pair_start[r], pair_start[r + 1]):
                    one, other, total = reading[r - first_reading], reading[right[pair] - first_reading], 0.0
                    for row in range(size):
                        total += own[row] * one[row] * other[row]
                    products[pair] += total
    return shots, parity_sums, sums, products


def with_least_variances(
    table: Table, covariances: np.ndarray, weights: np.ndarray, shots: np.ndarray
) -> np.ndarray:
    """Raise each reading's variance to a floor, in place, and return the covariances.

    If all shots agree, that shows only that the variance is below about 1/shots of the reading's scale.
    """
    scale = np.bincount(table.entry_reading, table.entry_varies * weights**2, len(table.quantity))
    covariances[table.own_pair] = np.maximum(covariances[table.own_pair], scale / shots[table.circuit])
    return covariances


def tally(table: Table, counts: Counts, weights: np.ndarray, levels: np.ndarray | None) -> Tallies:
    if levels is None:
        levels = table.plain_levels
    shots, parity_sums, sums, products = _accumulate(
        circuits=counts.circuit,
        start=counts.start,
        outcomes=counts.outcomes,
        times=counts.counts,
        levels=levels,
        parity_start=table.parity_start,
        bit_start=table.bit_start,
        bits=table.bits,
        signs=table.signs,
        reading_start=table.reading_start,
        entry_start=table.entry_start,
        entry_parity=table.entry_parity,
        pair_start=table.pair_start,
        right=table.right,
        weights=weights,
    )
    if not shots.all():
        raise RunError(f"The backend returned no shots for circuit {int(np.argmin(shots))}.")
    n = shots[table.circuit]
    means = sums / n
    paired = n[table.left]
    covariances = (products - paired * means[table.left] * means[table.right]) / np.maximum(paired - 1, 1)
    covariances = with_least_variances(table, covariances, weights, shots)
    return Tallies(shots, parity_sums / shots[table.parity_circuit], means, covariances)
