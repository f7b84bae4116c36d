"""Turns a budget of QPU seconds into a budget of shots."""

from collections.abc import Callable

from ..execution.device.schedule import JOB_SECONDS
from ..extensions.time_budget import UNUSABLE_SECONDS

GROWTH_HAS_NO_TIME = "The time of a growing ansatz is unknown beforehand. Give total_shots, and a cap."
MOST_SHOTS = 2**50
# The overhead of a run's jobs may take this share of its budget. Searches do best near it, as
# `benchmarks/job_share.py` shows, and a path still reaches its end if it is billed 30% too much.
JOB_SHARE = 0.7


def jobs_within(seconds: float) -> int:
    """Return the most jobs that a budget of QPU time allows, or two for a step and the final measurement."""
    return max(int(JOB_SHARE * seconds / JOB_SECONDS), 2)


def most_shots_in(seconds: float, seconds_for: Callable[[int], float]) -> int:
    """Return the largest total of shots that fits in this QPU time, by bisection.

    `seconds_for` gives an upper bound on the time of a whole run with a given total of shots.
    """
    low, high = 0, MOST_SHOTS
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if seconds_for(middle) <= seconds - UNUSABLE_SECONDS else (low, middle)
    return low
