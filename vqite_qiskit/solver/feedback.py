"""Integrates the equations of the tracked strings classically, and steers the circuit to meet their values.

Each step aims at the tracked values of the next time, from the values that the circuit is measured to have
now. So an error of one move is made good by the next, and does not add up.

The equations are linear, so errors obey them too. Each array of values has these columns:

- The first holds the values themselves.
- The second holds their change if the outside strings are interpolated by one more order in time.
- Each of the other `SAMPLES` holds a random error, with the covariance that the values are estimated to have.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from math import ceil

import numpy as np
from scipy import sparse

from ..measurement.tracked import TrackedStrings
from ..problem.hamiltonian import PauliSum
from .projection import Fit
from .steppers import Move, Start, Stepper

SAMPLES = 32  # So many samples determine an error bar to within 13%.
NODES = 3  # The outside strings follow a polynomial through this many of their latest measurements.
# A Runge-Kutta step times the largest sum of rates of a string is at most this. Its error is then below 1e-5.
SUBSTEP = 0.5
# A direction that the damping hides keeps this share of its velocity, which lowers infidelities by 10%.
MOMENTUM = 0.5
LONGEST_MOVE = 0.6  # No gate turns by more than this in a step, since the derivatives say little beyond it.


@dataclass(frozen=True)
class Tracked:
    """The classical side of a projected path.

    Attributes:
        values, ahead: The tracked values at the latest of the `times`, and as predicted for the next step.
        times, outside: The latest times since a jump of H, and the outside strings at each of them.
        residual: How far the circuit's measured values were from `values`.
        velocity: The velocity of the latest move.
        has_jumped: Whether H jumps where the next step begins.
    """

    values: np.ndarray | None = None
    ahead: np.ndarray | None = None
    times: np.ndarray | None = None
    outside: np.ndarray | None = None
    residual: np.ndarray | None = None
    velocity: np.ndarray | None = None
    has_jumped: bool = False


def _lagrange(nodes: np.ndarray, time: float) -> np.ndarray:
    """Return the weight of each node in the interpolating polynomial's value at this time."""
    others = [np.delete(nodes, number) for number in range(len(nodes))]
    return np.array(
        [np.prod((time - rest) / (node - rest)) for node, rest in zip(nodes, others, strict=True)]
    )


def _advanced(
    state: Tracked,
    strings: TrackedStrings,
    hamiltonian_at: Callable[[float], PauliSum],
    span: tuple[float, float],
) -> np.ndarray:
    """Integrate `state.values` over this span of time, by the classical Runge-Kutta rule."""
    assert state.values is not None and state.times is not None and state.outside is not None
    times, history, values = state.times, state.outside.astype(float), state.values.astype(float)

    @cache
    def equations(time: float) -> tuple[sparse.csr_array, np.ndarray]:
        outside = np.tensordot(_lagrange(times[-NODES:], time), history[-NODES:], 1)
        outside[:, 1] = _lagrange(times, time) @ history[..., 0] - outside[:, 0]
        return strings.rates(hamiltonian_at(time)), outside

    def slope(time: float, tracked: np.ndarray) -> np.ndarray:
        rates, outside = equations(time)
        return strings.slopes(rates, np.vstack([tracked, outside]))

    fastest = max(abs(equations(time)[0]).sum(axis=1).max() for time in (*span, sum(span) / 2))
    edges = np.linspace(*span, max(ceil(fastest * (span[1] - span[0]) / SUBSTEP), 1) + 1).tolist()
    for start, end in pairwise(edges):
        middle, length = (start + end) / 2, end - start
        first = slope(start, values)
        second = slope(middle, values + length / 2 * first)
        third = slope(middle, values + length / 2 * second)
        values = values + length / 6 * (first + 2 * second + 2 * third + slope(end, values + length * third))
    return values.astype(np.float32)


def _with_noise(means: np.ndarray, errors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    noise = errors[:, None] * rng.standard_normal((len(means), SAMPLES))
    return np.column_stack([means, np.zeros(len(means)), noise]).astype(np.float32)


def _off_the_path(strings: TrackedStrings, predicted: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Return samples of the error that the outside strings have because the circuit is off the true path.

    That error cannot be measured. Each outside string is taken to be as far off as the tracked string that it
    comes from, and to stay so for as long. Only its sign is unknown, and each sample keeps its own.
    """
    off = predicted[:, 2:] + (means - predicted[:, 0])[:, None]
    signs = np.random.default_rng(0).choice([-1, 1], (len(strings.sources), SAMPLES))
    return np.asarray(signs * off[strings.sources])


@dataclass(frozen=True)
class Feedback(Stepper[Tracked]):
    """Takes the steps of a projected path.

    Args:
        times: The time at which each step ends.
        first: The number of this stepper's first step.
        is_blind: Whether the outside strings are taken as zero. This is the control, which shows how far the
            classical equations get with nothing from the circuit but its first state.
    """

    times: Sequence[float]
    first: int = 0
    is_blind: bool = False

    def initial_state(self) -> Tracked:
        return Tracked()

    def after_jump(self, state: Tracked) -> Tracked:
        return replace(state, velocity=None, has_jumped=True)

    def _caught_up(self, at: Start, fit: Fit, state: Tracked) -> Tracked:
        """Return the state at the present time, corrected with the outside strings as measured now."""
        strings, rng = fit.plan.tracked, np.random.default_rng(at.number)
        measured, outside = np.split(_with_noise(fit.means, fit.errors, rng), [strings.count])
        if state.ahead is not None:
            outside[:, 2:] += _off_the_path(strings, state.ahead, measured[:, 0])
        outside = outside[None] * np.float32(not self.is_blind)
        if state.times is None or state.outside is None:
            return Tracked(measured, None, np.array([at.time]), outside, np.zeros(strings.count))

        began, kept = float(state.times[-1]), slice(-NODES, None)
        times, outside = np.append(state.times[kept], at.time), np.concatenate([state.outside[kept], outside])
        state = replace(state, times=times, outside=outside)
        values = _advanced(state, strings, lambda time: at.hamiltonian_at(time, began), (began, at.time))
        # The outside strings have a kink at a jump, so their earlier values say nothing of what follows.
        kept = slice(-1 if state.has_jumped else 0, None)
        return Tracked(values, None, times[kept], outside[kept], values[:, 0] - measured[:, 0])

    def step(self, at: Start, state: Tracked) -> tuple[Move, Tracked]:
        fit, after = at.here, self.times[at.number - self.first]
        assert isinstance(fit, Fit)
        guess = 0 * at.theta if state.velocity is None else MOMENTUM * (after - at.time) * state.velocity
        strings, state = fit.plan.tracked, self._caught_up(at, fit, state)
        ahead = _advanced(state, strings, lambda time: at.hamiltonian_at(time, at.time), (at.time, after))
        move = fit.move_for(ahead[:, 0] - fit.means[: strings.count], guess)
        longest = abs(fit.measured.point.jacobian @ move).max(initial=0)
        move *= LONGEST_MOVE / max(longest, LONGEST_MOVE)
        return Move(after, at.theta + move), replace(state, ahead=ahead, velocity=move / (after - at.time))
