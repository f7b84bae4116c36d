"""Counts of bit strings, turned into the means and covariances of a plan's readings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..compiling import compiled
from ..errors import RunError
from ..run_warnings import RunWarning
from .table import Table

BLOCK = 64  # outcomes


class Histogram(NamedTuple):
    """Outcomes of one circuit, as rows of bytes with bit 0 first, and how often each came."""

    circuit: int
    outcomes: np.ndarray
    counts: np.ndarray


@dataclass
class Counts:
    """Histograms laid end to end. Several may belong to one circuit.

    `levels[0, histogram, bit, outcome]` is what a bit counts as after readout mitigation; without it, ±1.
    Further entries along the first axis are drawn from the calibration's uncertainty. In a reading that is
    corrected for gate errors, `scales` has how far each histogram's noise was amplified.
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
    shots: np.ndarray  # of each circuit
    parities: np.ndarray
    means: np.ndarray  # of each reading
    covariances: np.ndarray  # of one shot, for each pair of readings

    @classmethod
    def only_of(cls, shots: np.ndarray) -> "Tallies":
        """Where the errors are found in another way."""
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
    """Sums over all shots: of 1 for each circuit, of each parity, of each reading, and of their products."""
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
    """Shots that all agree show only that a variance is below about 1/shots of its scale."""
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
