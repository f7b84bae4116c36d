"""Provides the tuned constants of a ground-state search with the ansatz of `vq.lattice`.

That ansatz starts with a clear force, and not on a plateau. If the run never leaves its start, then that
start is an eigenstate of H and was the best of the classical trials that chose the ansatz. It is therefore
measured with all the remaining shots.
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
    """Tunes a small lattice like any fixed circuit, but trusts the start and runs no competing starts."""

    def race(self, draft: Draft) -> Race | None:
        return None

    def parts(self, draft: Draft) -> Parts:
        budget, metric, descent = super().parts(draft._replace(explores=False))
        return replace(budget, trusts_start=True), metric, descent


@dataclass(frozen=True)
class LongLatticeTuning(LongTuning):
    """Tunes a lattice that is treated by its light cones.

    The constants were fitted on Ising chains of 64 and 90 sites. Changing any one of them by a factor of two
    matters little.
    """

    growth: float = 2.5
    metric_shares: tuple[float, float] = (0.07, 0.02)
    # The moves are short, so an earlier M stays valid for longer.
    reach: float = 0.5
    # ε is small because added layers gain along soft directions.
    epsilon: float = 0.04
    rate: float = 2.2
    temperatures: tuple[float, float] = (2.0, 0.15)
    settling: tuple[float, float] = (0.13, 0.45)

    # These values apply where equivalent gates are tied, so that they move together. The few directions that
    # are left are stiffer, and overshoot sooner.
    tied_rate: float = 1.3
    tied_move: float = 0.35
    tied_epsilon: float = 0.07

    def parts(self, draft: Draft) -> Parts:
        """Return the tuned budget, regularizer and stepper.

        A warm start from an earlier run has no valley left to follow, so it gets the constants of any other
        long circuit.
        """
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
