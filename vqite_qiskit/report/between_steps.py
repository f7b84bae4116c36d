"""A path between its steps."""

from collections.abc import Sequence

import numpy as np

from .. import checks
from ..errors import InputError, warn
from ..storage.step import Step
from .amplitude import Phases

ROUNDING = 1e-9  # of the end time
ROUGH = 0.05  # radians, by which two ways to interpolate may differ


def _with_phase(vector: np.ndarray, size: int, phase: float) -> np.ndarray:
    return np.append(np.pad(vector, (0, size - len(vector))), phase)


def state_at(
    time: float, history: Sequence[Step], parameters: np.ndarray, phases: Phases, jumps: Sequence[float]
) -> tuple[np.ndarray, float]:
    """Return the parameters and the global phase at any time, by a cubic between the nearest steps."""
    times, size = np.array([step.time for step in history]), parameters.shape[1]
    if not -ROUNDING * times[-1] <= (time := checks.real("time", time)) <= (1 + ROUNDING) * times[-1]:
        raise InputError(f"time = {time:g} is outside the run, which goes from 0 to {times[-1]:g}.")
    if abs(times[nearest := np.argmin(abs(times - time))] - time) <= ROUNDING * times[-1]:
        return np.array(parameters[nearest]), float(phases.values[nearest])
    row = int(np.searchsorted(times, time)) - 1
    before, after = history[row : row + 2]
    first, last = (_with_phase(parameters[own], size, phases.values[own]) for own in (row, row + 1))
    length, move = after.time - before.time, last - first
    share = (time - before.time) / length
    found = first + share * move
    if history[-1].total_shots:  # Noisy velocities would only bend the line at random.
        return found[:-1], float(found[-1])
    # How far each end's velocity would carry past the straight line.
    leaving = length * _with_phase(before.velocity, size, phases.rates[row]) - move
    if len(before.next_velocity):
        arriving = length * _with_phase(before.next_velocity, size, before.next_phase_rate) - move
    elif after.is_last or after.time in jumps:  # The velocity there is unknown, or belongs to another H.
        arriving = -leaving
    else:
        arriving = length * _with_phase(after.velocity, size, phases.rates[row + 1]) - move
    if np.abs(leaving + arriving)[:-1].max(initial=0) / 4 > ROUGH:
        warn(f"The steps are too long to tell the state at t = {time:g} well. Run with a smaller max_dt.")
    bend = share * (1 - share) * ((1 - share) * leaving - share * arriving)
    return (found + bend)[:-1], float(found[-1] + np.nan_to_num(bend[-1]))
