"""A path between its steps."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from .. import checks
from ..errors import InputError, warn
from ..storage.step import Step

ROUNDING = 1e-9  # of the end time
ROUGH = 0.05  # radians, by which two ways to interpolate may differ


def parameters_at(time: float, history: Sequence[Step], parameters: np.ndarray) -> np.ndarray:
    """By the cubic that has the parameters and the velocity of the steps on both sides."""
    times = np.array([step.time for step in history])
    if not -ROUNDING * times[-1] <= (time := checks.real("time", time)) <= (1 + ROUNDING) * times[-1]:
        raise InputError(f"time = {time:g} is outside the run, which goes from 0 to {times[-1]:g}.")
    if abs(times[nearest := np.argmin(abs(times - time))] - time) <= ROUNDING * times[-1]:
        return np.array(parameters[nearest])
    before = int(np.searchsorted(times, time)) - 1
    length, move = times[before + 1] - times[before], parameters[before + 1] - parameters[before]
    share = (time - times[before]) / length
    # How far each end's velocity would carry past the straight line. The last row has none.
    known = [step.velocity for step in history[before : before + 2] if not step.is_last]
    beyond = [length * np.pad(velocity, (0, len(move) - len(velocity))) - move for velocity in known] or [
        0 * move
    ]
    first, second = beyond[0], beyond[-1] if len(beyond) == 2 else -beyond[0]
    if not history[-1].total_shots and np.abs(first + second).max(initial=0) / 4 > ROUGH:
        warn(f"The steps are too long to tell the state at t = {time:g} well. Run with a smaller max_dt.")
    bend = (
        0.0 if history[-1].total_shots else (1 - share) * first - share * second
    )  # noisy velocities bend nothing
    return np.asarray(parameters[before] + share * move + share * (1 - share) * bend)


def integral(times: np.ndarray, values: np.ndarray, *, is_noisy: bool) -> np.ndarray:
    """Up to each of the times. Noisy values are joined by lines, since a spline would swing."""
    if is_noisy or len(times) < 3 or not (np.diff(times) > 0).all():
        return np.cumsum([0, *(np.diff(times) * (values[1:] + values[:-1]) / 2)])[: len(times)]
    return np.asarray(CubicSpline(times, values).antiderivative()(times))
