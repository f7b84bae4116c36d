"""Provides the tuned constants of a ground-state search with a long, shallow circuit.

The constants were fitted on Ising chains of 64 sites, with 25 jobs for each run.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..problem.system import System
from ..solver.averaged_metric import AveragedMetric
from ..solver.laplacian_smoothing import LaplacianSmoothing
from ..solver.scales import stiffness
from .fixed import FixedTuning
from .tuning import MOST_SQUARED_TERMS, USUAL_SIZE, Draft, Parts, Tuning


@dataclass(frozen=True)
class LongTuning(Tuning):
    # More steps on the same shots would only add noise, which the momentum carries into domain walls.
    usual_steps: int = 24
    # The limit is `usual_steps` if each circuit gets this many shots over the whole run.
    usual_shots: float = 1.2e4
    steps_by_shots: float = 0.25
    step_range: tuple[int, int] = (24, 150)
    growth: float = 3.0
    # M gets these shares of the shots in the first and the last step.
    metric_shares: tuple[float, float] = (0.15, 0.08)
    # The "exploring" values apply if nothing is known of the start, which may lie on a plateau. A plateau is
    # crossed early, along soft directions. That takes many shots, and an M that is precise enough to allow a
    # small ε.
    exploring_growth: float = 2.0
    exploring_metric_shares: tuple[float, float] = (0.3, 0.06)
    exploring_epsilon: float = 0.04
    # During this share of the steps, whole stretches of the lattice move together.
    coarse_share: float = 0.7
    most_coarse_steps: int = 40
    # At first, such a stretch covers this share of the sites.
    first_range: float = 0.4
    epsilon: float = LaplacianSmoothing.epsilon
    # The steps are long, so an earlier M is soon out of date.
    reach: float = 0.2
    # The force is averaged over the lattice, so it tolerates more momentum and longer steps than in a small
    # system.
    rate: float = 1.7
    longest_move: float = 0.6
    uphill: float = 10.0
    # These are the first and the last temperature, for every `USUAL_SIZE` gates.
    temperatures: tuple[float, float] = (2.0, 0.03)
    cooling: float = 1.2
    # Each pair holds the lowest friction, and the share of the steps over which the result is averaged.
    # `settling` applies if there is no plateau to cross, so that only the noise has to be suppressed.
    exploring: tuple[float, float] = (0.08, 0.25)
    settling: tuple[float, float] = (0.4, 0.5)
    # Each group of this many gates must converge as well as a whole small system does.
    settled_gates: int = 12
    # A long, shallow circuit is never near an eigenstate.
    expects_eigenstate: bool = False
    # The variance is measured if H has at most this many terms for each qubit. The variance of a denser H
    # would take too many circuits.
    most_terms: int = 12

    def steps(self, system: System, shots: float) -> float:
        return FixedTuning().steps(system, shots)

    def most_steps(self, shots: float) -> float:
        return round(
            np.clip(self.usual_steps * (shots / self.usual_shots) ** self.steps_by_shots, *self.step_range)
        )

    def checks_variance(self, system: System) -> bool:
        return len(system.hamiltonian.start.paulis) <= max(
            MOST_SQUARED_TERMS, self.most_terms * system.num_qubits
        )

    def parts(self, draft: Draft) -> Parts:
        system, budget, _, descent, explores = draft
        gates = len(system.program.expressions)
        first, last = self.exploring_metric_shares if explores else self.metric_shares
        growth = (self.exploring_growth if explores else self.growth) ** (1 - descent.begun)
        budget = replace(budget, growth=growth, metric_first=first, metric_last=last)
        coarse_steps = min(self.coarse_share * (budget.steps - budget.first), self.most_coarse_steps)
        smoothing = LaplacianSmoothing(
            coarse_steps * explores,
            self.first_range * system.num_qubits,
            epsilon=self.exploring_epsilon if explores else self.epsilon,
        )
        friction, tail = self.exploring if explores else self.settling
        descent = replace(
            descent,
            stiffness=stiffness(system.hamiltonian.start),
            rate=self.rate,
            max_move=self.longest_move,
            longest_move=self.longest_move,
            least_friction=friction,
            uphill=self.uphill,
            temperature=self.temperatures[0] * gates / USUAL_SIZE,
            last_temperature=self.temperatures[1] * gates / USUAL_SIZE,
            cooling=self.cooling,
            tail=tail,
            size=gates / self.settled_gates,
        )
        return budget, AveragedMetric(smoothing, reach=self.reach), descent
