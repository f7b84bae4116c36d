"""Several tries from random starts, for a Hamiltonian that is diagonal, such as that of a cut.

A descent then reaches a bit string within some ten steps. That is often a local minimum, or noise kicks it
on to a worse one. So the cheap early steps go into further tries, and the lowest point seen is refined.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ..measurement.measured import Measured
from .averaged_metric import gate_speeds
from .steppers import Start

RECENT = 4  # steps, whose energies tell whether a try is at rest
AGREEING = 3  # of those must be at the lowest of the try
SAME_ENERGY = 0.002  # of the stiffness ω
SHARP = 0.25  # where the terms of H have a larger mean variance, a low reading may be mere luck
LEAST_TRY = 7  # steps; with fewer left, no try is begun
STALE = 7  # steps without a lower reading, after which a try that has met a bit string is given up


@dataclass(frozen=True)
class Tries:
    """The energies of the present try, and the lowest point of all tries."""

    energies: np.ndarray = field(default_factory=lambda: np.zeros(0))
    best_energy: float = np.inf
    best_theta: np.ndarray | None = None


def _is_sharp(measured: Measured) -> bool:
    """Whether the shots of the energy were nearly all of one bit string, as far as H can tell."""
    table, tallies = measured.plan.table, measured.moments.tallies
    assert tallies is not None
    circuits = measured.plan.circuits_reading(measured.plan.energy, measured.plan.energy + 1)
    means = tallies.parities[np.repeat(circuits, np.diff(table.parity_start))]
    return bool(np.mean(1 - means**2) <= SHARP)


def next_start(
    at: Start, tries: Tries, until: int, stiffness: float, seed: int
) -> tuple[np.ndarray | None, Tries]:
    """Where to go on from, or None to take a usual step. At the step `until`, it goes back to the best."""
    measured, same = at.here.measured, SAME_ENERGY * stiffness
    energies = np.append(tries.energies, measured.energy)
    tries = replace(tries, energies=energies)
    is_sharp = _is_sharp(measured)
    if is_sharp and measured.energy <= tries.best_energy + same:
        tries = Tries(energies, min(measured.energy, tries.best_energy), at.theta)
    if at.number >= until:
        is_better = np.median(energies[-RECENT:]) <= tries.best_energy + same
        return None if is_better else tries.best_theta, Tries()
    is_at_rest = (energies[-RECENT:] <= energies.min() + same).sum() >= AGREEING and len(energies) >= RECENT
    is_stale = len(energies) - energies.argmin() > STALE
    if not (is_sharp and (is_at_rest or is_stale)) or at.number + LEAST_TRY > until:
        return None, tries
    turns = np.random.default_rng([seed, at.number]).uniform(-np.pi, np.pi, len(at.theta))
    return turns / gate_speeds(measured), replace(tries, energies=np.zeros(0))
