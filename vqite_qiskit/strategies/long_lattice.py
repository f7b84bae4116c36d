"""The tuning for a long, shallow circuit. It was fitted on Ising chains of 64 sites in 25 jobs."""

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
    usual_shots: float = 1.2e4  # of a circuit, in the whole run
    steps_by_shots: float = 0.25
    step_range: tuple[int, int] = (24, 150)
    growth: float = 3.0
    metric_shares: tuple[float, float] = (0.15, 0.08)  # in the first and the last step
    # A plateau is crossed early, along soft directions. That takes shots, and an M that allows a small ε.
    exploring_growth: float = 2.0
    exploring_metric_shares: tuple[float, float] = (0.3, 0.06)
    exploring_epsilon: float = 0.04
    coarse_share: float = 0.7  # of the steps, in which stretches of the lattice move as one
    most_coarse_steps: int = 40
    first_range: float = 0.4  # of the sites
    epsilon: float = LaplacianSmoothing.epsilon
    reach: float = 0.2  # the steps are long, so M is soon out of date
    # The force is a mean over the lattice, so it bears more momentum and longer steps than in a small system.
    rate: float = 1.7
    longest_move: float = 0.6
    uphill: float = 10.0
    temperatures: tuple[float, float] = (2.0, 0.03)  # the first and the last, for each `USUAL_SIZE` gates
    cooling: float = 1.2
    # The least friction and the tail. With no plateau to cross, noise is all there is to fight.
    exploring: tuple[float, float] = (0.08, 0.25)
    settling: tuple[float, float] = (0.4, 0.5)
    settled_gates: int = 12  # each so many must settle as well as a whole small system
    expects_eigenstate: bool = False  # a shallow circuit at length is never near one
    most_terms: int = 12  # for each qubit; the variance of a denser H would take too many circuits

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
