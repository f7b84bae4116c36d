"""The tunings for the ansatz of `vq.lattice`, whose start has a clear force and lies on no plateau.

A start that the run never leaves is an eigenstate of H and its lowest trial, so it is read with all shots.
"""

from dataclasses import dataclass, replace

from .fixed import FixedTuning
from .long_lattice import LongTuning
from .tuning import Draft, Parts


@dataclass(frozen=True)
class ShortLatticeTuning(FixedTuning):
    def parts(self, draft: Draft) -> Parts:
        budget, metric, descent = super().parts(draft._replace(explores=False))
        return replace(budget, trusts_start=True), metric, descent


@dataclass(frozen=True)
class LongLatticeTuning(LongTuning):
    """Fitted on Ising chains of 64 and 90 sites. Within a factor of two, no constant matters much."""

    growth: float = 2.5
    metric_shares: tuple[float, float] = (0.07, 0.02)
    reach: float = 0.5  # the moves are short, so M keeps
    epsilon: float = 0.04  # added layers gain along soft directions
    rate: float = 2.2
    temperatures: tuple[float, float] = (2.0, 0.15)
    settling: tuple[float, float] = (0.13, 0.45)

    def parts(self, draft: Draft) -> Parts:
        """A warm start has no valley left to follow, and is refined as any long circuit is."""
        parts = LongTuning().parts if draft.descent.begun else super().parts
        budget, metric, descent = parts(draft._replace(explores=False))
        return replace(budget, trusts_start=True), metric, descent
