"""Defines the few ways in which a ground-state search with shots differs between kinds of problems."""

from dataclasses import dataclass

from ..solver.descent import LONGEST_MOVE

# A search takes its pace times √(shots for each circuit) steps, so more shots buy both more steps and more
# precise ones.
PACE = 2.8
# Long lattices and growing ansätze take fewer and more precise steps. On a long lattice, noise would leave
# domain walls. A growing ansatz is near its minimum whenever it grows.
CAREFUL_PACE = 0.12
# A short lattice, of spins or of electrons, also gains parameters on the way and needs precise steps. It
# starts far from its minimum, so it takes about twice as many steps as CAREFUL_PACE would give.
SHORT_LATTICE_PACE = 0.25
MOST_STEPS = 300
# On a long lattice, a longer move than this could carry whole stretches past their minimum.
LATTICE_MOVE = 0.5
# The measurement of the final state gets at least 1/20 of the budget.
RESERVE = 20
# The variance is measured only if H has at most this many terms, because H² has the square of that many.
MOST_SQUARED_TERMS = 300


@dataclass(frozen=True)
class Tuning:
    """Holds a strategy's choices for a search with shots. The defaults suit a fixed circuit on a few qubits.

    Attributes:
        pace, most_steps: The search takes `pace` times √(shots for each circuit) steps, up to `most_steps`.
        has_momentum: Whether a move of the descent carries on into the next.
        longest_move: The most radians by which a parameter turns its gates in a step.
        averages_metric: Whether M is averaged over the steps.
        races: Whether other starting points may compete with a start of which nothing is known.
        restarts: Whether the search makes repeated tries and needs no M. All steps then get the same shots.
        for_energy: The share of a step's shots that measures the energy, to show how the search progresses.
        trusts_start: Whether a start that the run never leaves is a valid result.
        reserve: The measurement of the final state gets at least 1/`reserve` of the budget.
        checks_variance: Whether the variance of H is measured in the final state.
        expects_eigenstate: Whether a large variance of H in the final state is worth a warning.
    """

    pace: float = PACE
    most_steps: int = MOST_STEPS
    has_momentum: bool = True
    longest_move: float = LONGEST_MOVE
    averages_metric: bool = True
    races: bool = True
    restarts: bool = False
    for_energy: float = 0.0
    trusts_start: bool = False
    reserve: int = RESERVE
    checks_variance: bool = True
    expects_eigenstate: bool = True
