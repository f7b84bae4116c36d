"""Provides the strategy for thermal states, which evolves a purification in imaginary time.

The steps must follow the path closely, so that the state has the inverse temperature β that is reported.
"""

from math import ceil
from typing import Any

import numpy as np

from ..adapt.growing import HeadStart
from ..diagnostics.comparison import Comparison
from ..diagnostics.gibbs import GibbsReference, WithGibbsState
from ..diagnostics.reference import is_small
from ..diagnostics.trajectory import Trajectory
from ..errors import InputError
from ..models.purification import first_layers
from ..problem.encodings import Purification
from ..solver.scales import stiffness
from ..solver.steppers import Heun, RK4ToRest, Stepper
from .base import Strategy
from .tuning import MOST_SQUARED_TERMS

MOST_STEPS = 100_000
# These two are δτ times the stiffness of H, without shots and with shots.
EXACT_STEP = 0.05
NOISY_STEP = 0.1
# A parameter moves by at most about this many radians in a step.
LONGEST_TURN = 0.1
# The number of steps is a multiple of this, so that steps land on round fractions of β.
ROUND_STEPS = 20


class Thermal(Strategy):
    def applies(self) -> bool:
        return isinstance(self.system.encoding, Purification) and not self.mode.is_real_time

    def stepper(self, beta: float, *, is_exact: bool) -> Stepper:
        """Return the stepper for the path to τ = β/2, or raise `InputError` if that takes too many steps."""
        step = EXACT_STEP if is_exact else NOISY_STEP
        longest = step / stiffness(self.system.hamiltonian.start)
        if (steps := beta / 2 / longest) > MOST_STEPS:
            raise InputError(
                f"beta = {beta:g} takes {steps:.3g} steps under this H, and the limit is {MOST_STEPS:,}. "
                "For so low a temperature, use ground_state."
            )
        dt = beta / 2 / (ROUND_STEPS * ceil(steps / ROUND_STEPS)) if steps > 1 else longest
        return (RK4ToRest if is_exact else Heun)(dt, LONGEST_TURN)

    def first_layers(self) -> HeadStart:
        """Return the generators that a run with shots begins with, since noise would delay their growth."""
        places = first_layers(self.system)
        return HeadStart(places, [0.0] * len(places))

    @property
    def measures_distance(self) -> bool:
        """Whether a run with shots can afford to measure the variance of H in each step.

        That variance shows how far the run's energy lags behind the true energy.
        """
        return len(self.system.hamiltonian.start.paulis) <= MOST_SQUARED_TERMS

    def compare(self, run: Trajectory) -> Comparison:
        is_known = run.history and is_small(self.system.hamiltonian.start)
        return WithGibbsState(run, GibbsReference(run) if is_known else None)

    def summary(self, known: Comparison) -> dict[str, Any]:
        return {"beta": 2 * known.run.history[-1].time} if known.run.history else {}

    def betas(self, times: np.ndarray) -> np.ndarray:
        return 2 * times
