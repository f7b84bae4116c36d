"""Turns a budget of QPU seconds into a budget of shots."""

from collections.abc import Callable

GROWTH_HAS_NO_TIME = "The time of a growing ansatz is unknown beforehand. Give total_shots, and a cap."
MOST_SHOTS = 2**50


def most_shots_in(seconds: float, seconds_for: Callable[[int], float]) -> int:
    """Return the largest total of shots that fits in this QPU time, by bisection.

    `seconds_for` gives an upper bound on the time of a whole run with a given total of shots.
    """
    low, high = 0, MOST_SHOTS
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if seconds_for(middle) <= seconds else (low, middle)
    return low
