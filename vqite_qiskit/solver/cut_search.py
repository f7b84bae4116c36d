"""The stepper of `ground_state` for a cut, with one RY on each qubit.

From near |+…+⟩, imaginary time settles on a bit string within some ten steps, and often on a local minimum.
So the steps go into many such tries. The best string that any of them has shown is the result.
"""

from dataclasses import dataclass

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


@dataclass(frozen=True)
class Found:
    """The best string and its energy, and of the present try its steps, its string and how long that held."""

    best: np.ndarray | None = None
    energy: float = np.inf
    age: int = 0
    latest: np.ndarray | None = None
    steady: int = 0


@dataclass(frozen=True)
class CutSearch(Stepper[Found]):
    """`field` is the root mean square of the field on a qubit in a random string. `seed` draws the starts."""

    field: float
    seed: int

    def initial_state(self) -> Found:
        return Found()

    def step(self, at: Start, state: Found) -> tuple[Move, Found]:
        measured = at.here.measured
        dt = RATE / self.field
        after = at.theta + np.clip(dt * 4 * measured.force, -MOVE, MOVE)  # M is 1/4 for each qubit alone
        string = likeliest(after)
        strings = np.array([bits for bits in (string, lowest_sampled(measured)) if len(bits)])
        energies = energies_of(strings, measured.point.hamiltonian)
        best, energy = state.best, state.energy
        if energies.min() < energy:
            best, energy = strings[np.argmin(energies)], float(energies.min())
        is_same = state.latest is not None and np.array_equal(string, state.latest)
        steady = state.steady + 1 if is_same and np.abs(np.cos(after)).mean() > DECIDED else 0
        if steady < STEADY and state.age < LONGEST_TRY:
            return Move(at.time + dt, after), Found(best, energy, state.age + 1, string, steady)
        rng = np.random.default_rng([self.seed, at.number])
        start = rng.normal(np.pi / 2, np.exp(rng.uniform(*np.log(SPREADS))), len(after))
        return Move(at.time + dt, start), Found(best, energy)

    def conclude(self, theta: np.ndarray, state: Found) -> np.ndarray:
        return theta if state.best is None else np.pi * state.best
