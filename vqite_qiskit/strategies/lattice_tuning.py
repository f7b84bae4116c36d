"""The tunings for the ansatz of `vq.lattice`, whose start has a clear force and lies on no plateau.

A start that the run never leaves is an eigenstate of H and its lowest trial, so it is read with all shots.
"""

from dataclasses import dataclass, replace

from ..extensions.race import Race
from ..solver.averaged_metric import AveragedMetric
from ..solver.descent import Descent
from ..solver.laplacian_smoothing import LaplacianSmoothing
from .fixed import FixedTuning
from .long_lattice import LongTuning
from .tuning import Draft, Parts


@dataclass(frozen=True)
class ShortLatticeTuning(FixedTuning):
    def race(self, draft: Draft) -> Race | None:
        return None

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

    # Where like gates move as one, the few directions that are left are stiffer, and overshoot sooner.
    tied_rate: float = 1.3
    tied_move: float = 0.35
    tied_epsilon: float = 0.07

    def parts(self, draft: Draft) -> Parts:
        """A warm start has no valley left to follow, and is refined as any long circuit is."""
        parts = LongTuning().parts if draft.descent.begun else super().parts
        budget, metric, descent = parts(draft._replace(explores=False))
        assert (
            draft.system.layering is not None
            and isinstance(metric, AveragedMetric)
            and isinstance(descent, Descent)
        )
        if classes := draft.system.layering.classes:
            tied = LaplacianSmoothing(0, 0, epsilon=self.tied_epsilon, classes=classes)
            metric = replace(metric, preconditioner=tied)
            descent = replace(
                descent, rate=self.tied_rate, max_move=self.tied_move, longest_move=self.tied_move
            )
        return replace(budget, trusts_start=True), metric, descent
