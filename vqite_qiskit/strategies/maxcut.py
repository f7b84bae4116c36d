"""Provides the strategy for the maximum cut of a graph, whose answer is a bit string."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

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
from .tuning import Tuning

# Two cuts count as equal if they differ by less than this share of the norm of H.
ROUNDING = 1e-12
# A search for a cut takes many rough steps. More shots in a step would fix the angles more precisely than is
# needed to choose each vertex's side.
CUT_PACE = 16.0
MOST_CUT_STEPS = 1000
# A search without shots ends after this many steps without a better cut.
PATIENCE = 300


def _search(system: System, seed: int) -> CutSearch:
    return CutSearch(float(system.hamiltonian.start.norm * np.sqrt(2 / system.num_qubits)), seed)


class MaxCut(Strategy):
    def applies(self) -> bool:
        return isinstance(self.system.encoding, Cut)

    @property
    def _is_product(self) -> bool:
        return not self.system.pool and turns_each_qubit(self.system.program)

    def tuning(self, setup: Setup) -> Tuning:
        if not self._is_product:
            return super().tuning(setup)
        # Every bit string is an eigenstate of H, so the variance would show nothing.
        return Tuning(CUT_PACE, MOST_CUT_STEPS, races=False, restarts=True, checks_variance=False)

    def with_shots(self, usual: SearchMethod, setup: Setup) -> SearchMethod:
        if not self._is_product:
            return usual
        return replace(usual, regularizer=Tikhonov(), stepper=_search(self.system, setup.seed))

    def without_shots(self, usual: SearchMethod, setup: Setup) -> SearchMethod:
        if not (self._is_product and isinstance(usual.ending, Converged)):
            return super().without_shots(usual, setup)
        ending = replace(usual.ending, patience=PATIENCE)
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
