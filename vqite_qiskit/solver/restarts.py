"""Several tries from random starts, for a Hamiltonian that is diagonal, such as that of a cut.

A descent then reaches a bit string within some ten steps, and that is often a local minimum. So steps go into
further tries, and the lowest point of all is kept. A stepper says only when a try is at rest.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..measurement.measured import Measured
from .scales import gate_speeds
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

    def after(self, energy: float, theta: np.ndarray | None, margin: float = 0.0) -> "Tries":
        """One step on. Within the `margin` of the lowest energy, the later θ is kept. None is never kept."""
        tries = replace(self, energies=np.append(self.energies, energy))
        if theta is None or energy >= self.best_energy + margin:
            return tries
        return Tries(tries.energies, min(energy, self.best_energy), theta)

    def anew(
        self, seed: int, at: Start, draw: Callable[[np.random.Generator], np.ndarray]
    ) -> tuple[np.ndarray, "Tries"]:
        return draw(np.random.default_rng([seed, at.number])), replace(self, energies=np.zeros(0))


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
    """By noisy energies: where to go on from, or None for a usual step. At `until`, from the best."""
    measured, same = at.here.measured, SAME_ENERGY * stiffness
    is_sharp = _is_sharp(measured)
    tries = tries.after(measured.energy, at.theta if is_sharp else None, same)
    energies = tries.energies
    if at.number >= until:
        is_better = np.median(energies[-RECENT:]) <= tries.best_energy + same
        return None if is_better else tries.best_theta, Tries()
    is_at_rest = (energies[-RECENT:] <= energies.min() + same).sum() >= AGREEING and len(energies) >= RECENT
    is_stale = len(energies) - energies.argmin() > STALE
    if not (is_sharp and (is_at_rest or is_stale)) or at.number + LEAST_TRY > until:
        return None, tries
    return tries.anew(seed, at, lambda rng: rng.uniform(-np.pi, np.pi, len(at.theta)) / gate_speeds(measured))
