"""The settings of a descent on a long lattice. They were fitted on Ising chains of 64 sites in 25 jobs."""

from dataclasses import replace

import numpy as np

from ..allocation.budget import Budget
from ..problem.system import System
from ..solver.averaged_metric import stiffness
from ..solver.descent import Descent
from ..solver.smoothed_metric import SmoothedMetric
from .tuning import USUAL_SIZE

# More steps on the same shots would only add noise, which the momentum carries into domain walls.
USUAL_STEPS, USUAL_SHOTS = 24, 1.2e4  # of a circuit, in the whole run
STEPS_BY_SHOTS, STEP_RANGE = 0.25, (24, 150)
GROWTH = 3.0  # the plateau is crossed early, on a force that is barely above its noise
METRIC_SHARES = 0.15, 0.08  # in the first and the last step
COARSE_SHARE = 0.7  # of the steps, in which stretches of the lattice move as one
MOST_COARSE_STEPS = 40
FIRST_RANGE = 0.4  # of the sites
# The force is a mean over the lattice, so it can bear more momentum and longer steps than in a small system.
RATE, LONGEST_MOVE, LEAST_FRICTION, UPHILL = 1.7, 0.6, 0.08, 10.0
HEAT, LAST_HEAT, COOLING = 2.0, 0.03, 1.2  # for each `USUAL_SIZE` gates
TAIL = 0.25
SETTLING_FRICTION, SETTLING_TAIL = 0.4, 0.5  # with no plateau to cross, noise is all there is to fight
SETTLED_GATES = 12  # each so many must settle as well as a whole small system


def long_steps(shots_a_circuit: float) -> int:
    return round(np.clip(USUAL_STEPS * (shots_a_circuit / USUAL_SHOTS) ** STEPS_BY_SHOTS, *STEP_RANGE))


def for_long(
    system: System, budget: Budget, descent: Descent, *, explores: bool
) -> tuple[Budget, SmoothedMetric, Descent]:
    """Without `explores`, the start is known to be past any plateau, and each gate moves freely at once."""
    steps, gates, hamiltonian = (
        budget.steps - budget.first,
        len(system.program.expressions),
        system.hamiltonian.start,
    )
    first, last = METRIC_SHARES
    budget = replace(budget, growth=GROWTH ** (1 - descent.begun), metric_first=first, metric_last=last)
    coarse_steps = min(COARSE_SHARE * steps, MOST_COARSE_STEPS) if explores else 0.0
    metric = SmoothedMetric(coarse_steps, FIRST_RANGE * system.num_qubits)
    descent = replace(
        descent,
        stiffness=stiffness(hamiltonian, np.abs(hamiltonian.coefficients)),
        rate=RATE,
        max_move=LONGEST_MOVE,
        longest_move=LONGEST_MOVE,
        least_friction=LEAST_FRICTION if explores else SETTLING_FRICTION,
        uphill=UPHILL,
        heat=HEAT * gates / USUAL_SIZE,
        last_heat=LAST_HEAT * gates / USUAL_SIZE,
        cooling=COOLING,
        tail=TAIL if explores else SETTLING_TAIL,
        size=gates / SETTLED_GATES,
        last_try=-1,
    )
    return budget, metric, descent
