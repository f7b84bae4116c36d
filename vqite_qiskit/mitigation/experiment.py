"""Builds the circuits and angles of a measurement with gate-error correction, and untwirls its outcomes.

`design.py` defines the terms row, tile and replicate.
"""

import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from qiskit.circuit import QuantumCircuit

from ..measurement.tally import Counts, Histogram
from .design import SCALES, WITNESS, Design
from .folding import GROUP, Folded, last_frames
from .skeleton import Skeleton

# The first array has each outcome as a row of bytes, with bit 0 first. The second has each outcome's count.
Outcomes = tuple[np.ndarray, np.ndarray]


class Folds:
    """The folded circuit of each measurement basis at each noise scale, indexed by `Group.template`."""

    def __init__(self, circuits: Sequence[QuantumCircuit]) -> None:
        self.skeletons = [Skeleton(circuit) for circuit in circuits]
        self.templates = [Folded(skeleton, scale) for skeleton in self.skeletons for scale in SCALES]


class Experiment:
    """One corrected measurement, with its random twirls, of the state whose rotations have these `angles`.

    Attributes:
        values: For each row of the design, the parameter values of its circuit on each tile.
        mark: A checksum of the random bit flips before the readout. It differs between experiments whose
            outcomes must be decoded differently.
    """

    def __init__(self, folds: Folds, design: Design, angles: np.ndarray, rng: np.random.Generator) -> None:
        self.design = design
        # The last frames are drawn first, so that a job can be decoded even after an upgrade has changed its
        # circuits.
        frames = [last_frames(design.tiles, len(folds.skeletons[g.basis].read), rng) for g in design.groups]
        self._flips = [row for of in frames for row in np.packbits(of & 1, axis=-1, bitorder="little")]
        self.mark = zlib.crc32(b"".join(flips.tobytes() for flips in self._flips))

        own = [skeleton.segments(angles) for skeleton in folds.skeletons]
        self.values: list[np.ndarray] = []
        for group, last in zip(design.groups, frames, strict=True):
            is_witness = group.scale == WITNESS
            segments = folds.skeletons[group.basis].witness_segments() if is_witness else own[group.basis]
            self.values.extend(folds.templates[group.template].twirled(segments, last, rng))

    def counts(self, outcomes_of: Callable[[int, int], Outcomes]) -> Counts:
        """Return a histogram for each basis, scale and replicate, with the random bit flips undone.

        `outcomes_of(row, tile)` gives the raw outcomes of one row on one tile.
        """
        design, parts = self.design, defaultdict(list)
        for row, flips in enumerate(self._flips):
            basis, scale, number = design.groups[row // GROUP]
            for tile in range(design.tiles):
                outcomes, times = outcomes_of(row, tile)
                unflipped = outcomes[:, : flips.shape[1]] ^ flips[tile]
                parts[basis, scale, number * design.tiles + tile].append((unflipped, times))
        histograms = []
        for (basis, _, _), found in sorted(parts.items()):
            outcomes, times = map(np.concatenate, zip(*found, strict=True))
            distinct, which = np.unique(outcomes, axis=0, return_inverse=True)
            histograms.append(Histogram(basis, distinct, np.bincount(which.ravel(), times)))
        counts = Counts.join(histograms)
        counts.scales = np.array([scale for _, scale, _ in sorted(parts)])
        return counts
