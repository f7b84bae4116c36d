"""The maximum cut of a graph, whose answer is a bit string."""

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

ROUNDING = 1e-12  # of the norm of H; cuts that differ by less are equal


def _search(system: System, seed: int) -> CutSearch:
    return CutSearch(float(system.hamiltonian.start.norm * np.sqrt(2 / system.num_qubits)), seed)


@dataclass(frozen=True)
class CutTuning(Tuning):
    """For one RY on each qubit."""

    shots_a_step: int = 20  # of a circuit; more would place the angles better than a choice of sides needs
    step_range: tuple[int, int] = (30, 1000)
    patience: int = 300  # steps without a better cut, after which a search without shots ends

    def steps(self, system: System, shots: float) -> float:
        return float(np.clip(shots / self.shots_a_step, *self.step_range))

    def budget(self, budget: Budget) -> Budget:
        """Each try is as good as any other, and M is known."""
        return replace(budget, growth=1.0, metric_first=0.0, metric_last=0.0, floor=1.0)

    def checks_variance(self, system: System) -> bool:
        return False  # a bit string is an eigenstate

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
        """The best of all strings that were sampled, and of the last state's likeliest if that is known."""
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
