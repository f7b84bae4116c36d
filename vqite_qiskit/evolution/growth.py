"""When a growing ansatz looks for generators, and what it has taken so far."""

from dataclasses import dataclass, field, replace

import numpy as np

from .excitation_search import ExcitationSearch
from .meter import Meter
from .search import Search


@dataclass(frozen=True)
class Growth:
    """The places in the pool of the generators appended so far, and when to screen it again."""

    grown: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    next_screening: int = 0
    pause: int = 1


def grow(meter: Meter, time: float, theta: np.ndarray, state: Growth) -> tuple[np.ndarray, Growth]:
    """The parameters, with one more for each generator appended to the meter's program."""
    adaptive = meter.system.adaptive
    if adaptive is None or meter.step < state.next_screening:
        return theta, state
    kind = ExcitationSearch if meter.system.has_excitations else Search
    search = kind(meter, adaptive, time, theta, state.grown)
    if not meter.backend.sampled:
        search.without_shots()
        return search.theta, replace(state, grown=search.grown, next_screening=meter.step + search.rest)
    search.with_shots()
    pause = meter.settings.allocator.pause(len(search.theta) > len(theta), state.pause)
    return search.theta, Growth(search.grown, meter.step + pause, pause)
