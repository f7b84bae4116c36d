"""Provides the strategy for the maximum cut of a graph, whose answer is a bit string."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..allocation.budget import Budget
from ..core.endings import Converged
from ..core.meter import Setup
from ..diagnostics.comparison import Comparison
from ..measurement.bit_strings import energies_of, likeliest, lowest_sampled, turns_each_qubit
from ..measurement.measured import Measured
from ..problem.encodings import Cut
from ..problem.system import System
from ..solver.cut_search import CutSearch
from ..solver.regularizers import Tikhonov
from .base import Strategy
from .search_method import SearchMethod
from .tuning import Draft, Parts, Tuning

# Two cuts count as equal if they differ by less than this share of the norm of H.
ROUNDING = 1e-12


def _search(system: System, seed: int) -> CutSearch:
    return CutSearch(float(system.hamiltonian.start.norm * np.sqrt(2 / system.num_qubits)), seed)


@dataclass(frozen=True)
class CutTuning(Tuning):
    """Holds the tuned constants of a search for a cut, where the ansatz is one RY on each qubit."""

    # A circuit gets this many shots in a step. More shots would fix the angles more precisely than is needed
    # to choose each vertex's side.
    shots_a_step: int = 20
    step_range: tuple[int, int] = (30, 1000)
    # A search without shots ends after this many steps without a better cut.
    patience: int = 300

    def steps(self, system: System, shots: float) -> float:
        return float(np.clip(shots / self.shots_a_step, *self.step_range))

    def budget(self, budget: Budget) -> Budget:
        """Return a budget that gives every step the same shots, and spends none on M.

        The search makes repeated tries, each as promising as any other, and the M of this ansatz is known.
        """
        return replace(budget, growth=1.0, metric_first=0.0, metric_last=0.0, floor=1.0)

    def checks_variance(self, system: System) -> bool:
        # Every bit string is an eigenstate of H, so the variance would show nothing.
        return False

    def parts(self, draft: Draft) -> Parts:
        return draft.budget, Tikhonov(), _search(draft.system, draft.descent.seed)


class MaxCut(Strategy):
    def applies(self) -> bool:
        return isinstance(self.system.encoding, Cut)

    @property
    def _is_product(self) -> bool:
        return not self.system.pool and turns_each_qubit(self.system.program)

    def tuning(self, setup: Setup) -> Tuning:
        return CutTuning() if self._is_product else super().tuning(setup)

    def without_shots(self, usual: SearchMethod, setup: Setup) -> SearchMethod:
        if not (self._is_product and isinstance(usual.ending, Converged)):
            return super().without_shots(usual, setup)
        ending = replace(usual.ending, patience=CutTuning.patience)
        return replace(usual, ending=ending, regularizer=Tikhonov(), stepper=_search(self.system, setup.seed))

    def best_sample(self, found: Sequence[Measured]) -> np.ndarray:
        return lowest_sampled(found)

    def summary(self, known: Comparison) -> dict[str, Any]:
        """Return the best cut, its two sides, and whether a shot has sampled it.

        The candidates are all the sampled bit strings, and the likeliest bit string of the final state if
        that is known. With no candidate, the dictionary is empty.
        """
        run, hamiltonian, graph = known.run, self.system.hamiltonian.start, self.system.encoding
        strings = [step.lowest_bits for step in run.history if len(step.lowest_bits)]
        sampled = len(strings)
        if run.history and turns_each_qubit(run.program):
            strings.append(likeliest(run.program.chain_rule(run.parameters[-1])[0]))
        elif known.reference is not None and not sampled:
            peak = np.argmax(np.abs(known.reference.state(-1)))
            strings.append(peak >> np.arange(hamiltonian.num_qubits) & 1)
        if not (strings and isinstance(graph, Cut)):
            return {}
        cuts = -energies_of(np.array(strings), hamiltonian)
        best = int(np.argmax(cuts >= cuts.max() - ROUNDING * hamiltonian.norm))
        is_across = strings[best] != strings[best][0]
        sides = [[graph.vertices[i] for i in np.flatnonzero(is_across == side)] for side in (0, 1)]
        return {"cut": float(cuts[best]) + 0.0, "sides": sides, "cut_is_sampled": best < sampled}
