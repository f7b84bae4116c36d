"""The stepper for a path on a budget: a set number of steps, each of which measures M and V once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .steppers import Move, Start, Stepper

RAMP = 2  # steps over which δt grows to its full length, since the first is only Euler's


@dataclass(frozen=True)
class Past:
    """The latest `times` and `velocities`, and the corrected parameters at the last of them."""

    times: np.ndarray | None = None
    velocities: np.ndarray | None = None
    theta: np.ndarray | None = None


def quadrature_weights(times: np.ndarray, start: float, end: float) -> np.ndarray:
    """Return the weights that integrate the polynomial through values at these times, from start to end."""
    powers = np.arange(len(times))
    shares = np.linalg.solve(((times - start) / (end - start)) ** powers[:, None], 1 / (powers + 1))
    return np.asarray((end - start) * shares)


def _integral(times: np.ndarray, velocities: np.ndarray, start: float, end: float) -> np.ndarray:
    return np.asarray(quadrature_weights(times, start, end) @ velocities)


def ramp(steps: int) -> np.ndarray:
    """Return the relative lengths of so many steps from a standing start."""
    return np.minimum((np.arange(steps) + 1) / (RAMP + 1), 1)


@dataclass(frozen=True)
class Adams(Stepper[Past]):
    """The two-step rule of Adams and Bashforth.

    Args:
        steps: The number of the step that it ends before, on the end time.
        corrects: Whether the velocity at each new point corrects the step that led there, by the rule of
            Adams and Moulton. That is good to third order for no more shots, but less stable where the state
            decays.
        first: The number of its first step.
        times: Where each step ends, under an H that depends on time. Without them the steps are even.
    """

    steps: int
    corrects: bool = True
    first: int = 0
    times: Sequence[float] = ()

    def initial_state(self) -> Past:
        return Past()

    def steps_from(self, number: int) -> int:
        return max(self.steps - number, 1)

    def _next_time(self, at: Start) -> float:
        assert at.end is not None
        if self.times:
            return self.times[at.number - self.first]
        lengths = ramp(self.steps - self.first)[at.number - self.first :]
        return at.end if len(lengths) <= 1 else at.time + (at.end - at.time) * lengths[0] / lengths.sum()

    def step(self, at: Start, state: Past) -> tuple[Move, Past]:
        after = self._next_time(at)
        times, velocities, theta = np.array([at.time]), at.here.velocity[None], at.theta
        if at.number > self.first and state.times is not None:
            assert state.velocities is not None and state.theta is not None
            more = len(theta) - len(state.theta)  # the ansatz may have grown
            times = np.append(state.times, times)
            velocities = np.vstack([np.pad(state.velocities, ((0, 0), (0, more))), velocities])
            if self.corrects:
                theta = np.pad(state.theta, (0, more)) + _integral(times, velocities, times[-2], at.time)
        times, velocities = times[-2:], velocities[-2:]
        return Move(float(after), theta + _integral(times, velocities, at.time, after)), Past(
            times, velocities, theta
        )
