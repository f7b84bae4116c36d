"""Provides the stepper of `ground_state` for MaxCut, where the ansatz is one RY rotation on each qubit.

The search restarts from random angles whenever it has settled. The steps from one start are called a *try*.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ..measurement.bit_strings import energies_of, likeliest, lowest_sampled
from .steppers import Move, Start, Stepper

# These constants are tuned on random graphs of 24 and 60 vertices, with weights of both signs.
RATE = 1.0  # This is δt times `CutSearch.field`.
MOVE = 0.6  # No angle moves by more than this many radians in one step.
# A try's first angles scatter about π/2 with a standard deviation from this range. Narrow starts end at lower
# energies, and wide starts differ more from each other.
SPREADS = (0.02, 0.4)
STEADY = 3  # A try ends once the likeliest bit string has stayed the same for this many steps.
LONGEST_TRY = 30  # A try that never settles is ended once it has taken more than this many steps.


def _near_plus(rng: np.random.Generator, size: int) -> np.ndarray:
    return rng.normal(np.pi / 2, np.exp(rng.uniform(*np.log(SPREADS))), size)


@dataclass(frozen=True)
class Tries:
    """Holds the energies of the present try, and the lowest energy of all tries with its parameters."""

    energies: np.ndarray = field(default_factory=lambda: np.zeros(0))
    best_energy: float = np.inf
    best_theta: np.ndarray | None = None

    def after(self, energy: float, theta: np.ndarray) -> "Tries":
        energies = np.append(self.energies, energy)
        return (
            Tries(energies, energy, theta) if energy < self.best_energy else replace(self, energies=energies)
        )


@dataclass(frozen=True)
class Settling:
    """Holds the tries so far, the present try's likeliest bit string, and how many steps that has held."""

    tries: Tries = field(default_factory=Tries)
    latest: np.ndarray | None = None
    steady: int = 0


@dataclass(frozen=True)
class CutSearch(Stepper[Settling]):
    """Searches for the maximum cut by natural gradient descent with random restarts.

    Args:
        field: The root mean square of the local field that a qubit feels in a random bit string.
        seed: The seed for the random starting angles.
    """

    field: float
    seed: int

    def initial_state(self) -> Settling:
        return Settling()

    def step(self, at: Start, state: Settling) -> tuple[Move, Settling]:
        measured, dt = at.here.measured, RATE / self.field
        # The metric M is diagonal, with 1/4 for each qubit.
        after = at.theta + np.clip(dt * 4 * measured.force, -MOVE, MOVE)
        string = likeliest(after)
        strings = np.array([bits for bits in (string, lowest_sampled([measured])) if len(bits)])
        energies = energies_of(strings, measured.point.hamiltonian)
        tries = state.tries.after(float(energies.min()), np.pi * strings[np.argmin(energies)])
        is_same = state.latest is not None and np.array_equal(string, state.latest)
        steady = state.steady + 1 if is_same else 0
        if steady < STEADY and len(tries.energies) <= LONGEST_TRY:
            return Move(at.time + dt, after), Settling(tries, string, steady)
        start = _near_plus(np.random.default_rng([self.seed, at.number]), len(after))
        return Move(at.time + dt, start), Settling(replace(tries, energies=np.zeros(0)))

    def conclude(self, theta: np.ndarray, state: Settling) -> np.ndarray:
        return theta if state.tries.best_theta is None else state.tries.best_theta
