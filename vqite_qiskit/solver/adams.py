"""Steps along a path in time on a shot budget, in a fixed number of steps that each measure M and V once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .steppers import Move, Start, Stepper

RAMP = 2  # δt grows to its full length over this many steps, because the first step is only an Euler step.


@dataclass(frozen=True)
class Past:
    """Holds the latest `times` and `velocities`, and the corrected parameters at the last of those times."""

    times: np.ndarray | None = None
    velocities: np.ndarray | None = None
    theta: np.ndarray | None = None


def quadrature_weights(times: np.ndarray, start: float, end: float) -> np.ndarray:
    """Return the quadrature weights for values at these times, for an integral from `start` to `end`.

    The rule integrates the polynomial that interpolates the values.
    """
    powers = np.arange(len(times))
    shares = np.linalg.solve(((times - start) / (end - start)) ** powers[:, None], 1 / (powers + 1))
    return np.asarray((end - start) * shares)


def _integral(times: np.ndarray, velocities: np.ndarray, start: float, end: float) -> np.ndarray:
    return np.asarray(quadrature_weights(times, start, end) @ velocities)


def ramp(steps: int) -> np.ndarray:
    """Return the relative lengths of this many steps. The first are short, as no past velocity is known."""
    return np.minimum((np.arange(steps) + 1) / (RAMP + 1), 1)


@dataclass(frozen=True)
class Adams(Stepper[Past]):
    """Integrates θ̇ with the two-step Adams-Bashforth rule.

    Args:
        steps: The step number at which the run stops, having reached the end time.
        corrects: Whether the velocity at each new point corrects the step that led there, by the
            Adams-Moulton rule. The correction gives third-order accuracy for no more shots, but is less
            stable where the state decays.
        first: The number of this stepper's first step.
        times: The time at which each step ends, for a time-dependent H. If this is empty, the steps have
            equal lengths after the initial ramp.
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
            more = len(theta) - len(state.theta)  # The ansatz may have grown since the last step.
            times = np.append(state.times, times)
            velocities = np.vstack([np.pad(state.velocities, ((0, 0), (0, more))), velocities])
            if self.corrects:
                theta = np.pad(state.theta, (0, more)) + _integral(times, velocities, times[-2], at.time)
        times, velocities = times[-2:], velocities[-2:]
        return Move(float(after), theta + _integral(times, velocities, at.time, after)), Past(
            times, velocities, theta
        )
