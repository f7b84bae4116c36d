"""The stepper of `ground_state` for a cut, with one RY on each qubit. It restarts whenever it has settled."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..measurement.bit_strings import energies_of, likeliest, lowest_sampled
from .steppers import Move, Start, Stepper

# These are tuned on random graphs of 24 and 60 vertices, with weights of both signs.
RATE = 1.0  # δt times the field
MOVE = 0.6  # radians, the most of any angle in a step
SPREADS = (0.02, 0.4)  # of a try's first angles about π/2. Narrow ones end lower, and wide ones differ more
STEADY = 3  # steps with one likeliest string, which end a try
DECIDED = 0.5  # the mean of |⟨Z⟩| from which those steps count
LONGEST_TRY = 30  # steps


def _near_plus(rng: np.random.Generator, size: int) -> np.ndarray:
    return rng.normal(np.pi / 2, np.exp(rng.uniform(*np.log(SPREADS))), size)


@dataclass(frozen=True)
class Tries:
    """The energies of the present try, and the lowest point of all tries."""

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
    """The tries so far, the likeliest string of the present one, and for how many steps that has held."""

    tries: Tries = field(default_factory=Tries)
    latest: np.ndarray | None = None
    steady: int = 0


@dataclass(frozen=True)
class CutSearch(Stepper[Settling]):
    """`field` is the root mean square of the field on a qubit in a random string. `seed` draws the starts."""

    field: float
    seed: int

    def initial_state(self) -> Settling:
        return Settling()

    def step(self, at: Start, state: Settling) -> tuple[Move, Settling]:
        measured, dt = at.here.measured, RATE / self.field
        after = at.theta + np.clip(dt * 4 * measured.force, -MOVE, MOVE)  # M is 1/4 for each qubit alone
        string = likeliest(after)
        strings = np.array([bits for bits in (string, lowest_sampled([measured])) if len(bits)])
        energies = energies_of(strings, measured.point.hamiltonian)
        tries = state.tries.after(float(energies.min()), np.pi * strings[np.argmin(energies)])
        is_same = state.latest is not None and np.array_equal(string, state.latest)
        steady = state.steady + 1 if is_same and np.abs(np.cos(after)).mean() > DECIDED else 0
        if steady < STEADY and len(tries.energies) <= LONGEST_TRY:
            return Move(at.time + dt, after), Settling(tries, string, steady)
        start = _near_plus(np.random.default_rng([self.seed, at.number]), len(after))
        return Move(at.time + dt, start), Settling(replace(tries, energies=np.zeros(0)))

    def conclude(self, theta: np.ndarray, state: Settling) -> np.ndarray:
        return theta if state.tries.best_theta is None else state.tries.best_theta
