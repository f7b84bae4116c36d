"""Several tries from random starts, for a Hamiltonian that is diagonal, such as that of a cut.

A descent then comes to rest within some ten steps on one bit string, often a local minimum. The early
steps are cheap and would add nothing there, so they go into further tries, and the lowest is refined.
"""

from dataclasses import dataclass, field

import numpy as np

from .averaged_metric import gate_speeds
from .steppers import Start

RECENT = 4  # steps, whose energies tell whether a try is at rest
AGREEING = 3  # of those must be at the lowest of the try. Noise kicks the others up
SAME_ENERGY = 0.002  # of the stiffness ω
LEAST_TRY = 7  # steps; with fewer left, no try is begun


@dataclass(frozen=True)
class Tries:
    """The energies of the present try, and the lowest of the tries that have come to rest."""

    energies: np.ndarray = field(default_factory=lambda: np.zeros(0))
    best_energy: float = np.inf
    best_theta: np.ndarray | None = None


def next_start(
    at: Start, tries: Tries, until: int, stiffness: float, seed: int
) -> tuple[np.ndarray | None, Tries]:
    """Where to go on from, or None to take a usual step. At the step `until`, it goes back to the best."""
    energies = np.append(tries.energies, at.here.measured.energy)
    recent, same = energies[-RECENT:], SAME_ENERGY * stiffness
    is_lowest = recent <= energies.min() + same
    is_at_rest = len(recent) == RECENT and is_lowest[-1] and is_lowest.sum() >= AGREEING
    if is_at_rest and recent[-1] < tries.best_energy - same:
        tries = Tries(best_energy=float(recent[-1]), best_theta=at.theta)
    if at.number >= until:
        is_better = np.median(recent) <= tries.best_energy + same
        return None if is_better else tries.best_theta, Tries()
    if not is_at_rest or at.number + LEAST_TRY > until:
        return None, Tries(energies, tries.best_energy, tries.best_theta)
    turns = np.random.default_rng([seed, at.number]).uniform(-np.pi, np.pi, len(at.theta))
    return turns / gate_speeds(at.here.measured), Tries(
        best_energy=tries.best_energy, best_theta=tries.best_theta
    )
