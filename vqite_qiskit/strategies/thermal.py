"""Thermal states: imaginary time on a purification, with steps and a regularizer that keep β true."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import Any

import numpy as np

from ..core.settings import Settings
from ..diagnostics.comparison import Comparison
from ..diagnostics.gibbs import GibbsReference, WithGibbsState
from ..diagnostics.reference import is_small
from ..diagnostics.trajectory import Trajectory
from ..errors import InputError
from ..models.purification import first_layers
from ..problem.encodings import Purification
from ..problem.hamiltonian import PauliSum
from ..solver.scales import stiffness
from ..solver.steppers import Heun, RK4ToRest, Stepper
from ..storage.step import Step
from .base import Strategy
from .tuning import MOST_SQUARED_TERMS

MOST_STEPS = 100_000


@dataclass(frozen=True)
class ThermalTuning:
    exact_step: float = 0.05  # δτ times the stiffness of H, without shots
    noisy_step: float = 0.1
    longest_turn: float = 0.1  # radians in a step
    round_steps: int = 20  # the steps are a multiple of it, so that they fall on round shares of β
    # Runs up to format 4 kept no errors of their path, and get this allowance in their place.
    # It was fitted to the true errors of Ising and XXZ models of two to four
    # spins, from 1e3 to 1e6 shots a circuit. At one shot, it is a share of the sum or the norm of the terms.
    lag_of_sum: float = 0.11
    lag_of_norm: float = 0.25
    lag_by_shots: float = -1 / 4  # it falls more slowly than noise, since more shots let weaker generators in
    lag_built_up: float = 6.0  # β times the stiffness of H, by which it has reached its full size


class Thermal(Strategy):
    tuned = ThermalTuning()

    def applies(self) -> bool:
        return isinstance(self.system.encoding, Purification) and not self.mode.is_real_time

    def stepper(self, beta: float, *, is_exact: bool) -> Stepper:
        tuned = self.tuned
        step = tuned.exact_step if is_exact else tuned.noisy_step
        longest = step / stiffness(self.system.hamiltonian.start)
        if (steps := beta / 2 / longest) > MOST_STEPS:
            raise InputError(
                f"beta = {beta:g} takes {steps:.3g} steps under this H, and the limit is {MOST_STEPS:,}. "
                "For so low a temperature, use ground_state."
            )
        dt = beta / 2 / (tuned.round_steps * ceil(steps / tuned.round_steps)) if steps > 1 else longest
        return (RK4ToRest if is_exact else Heun)(dt, tuned.longest_turn)

    def with_shots(self, settings: Settings) -> Settings:
        first = first_layers(self.system)
        shows_lag = len(self.system.hamiltonian.start.paulis) <= MOST_SQUARED_TERMS
        return replace(settings, distance=shows_lag, first_grown=first, first_angles=[0.0] * len(first))

    def compare(self, run: Trajectory) -> Comparison:
        is_known = run.history and is_small(self.system.hamiltonian.start)
        return WithGibbsState(run, GibbsReference(run) if is_known else None)

    def summary(self, known: Comparison) -> dict[str, Any]:
        return {"beta": 2 * known.run.history[-1].time} if known.run.history else {}

    def betas(self, times: np.ndarray) -> np.ndarray:
        return 2 * times

    def systematic_errors(self, history: Sequence[Step], observables: Sequence[PauliSum]) -> np.ndarray:
        if len(history) < 2 or not len(history[0].shots) or len(history[0].path_errors):
            return super().systematic_errors(history, observables)
        tuned, hamiltonian = self.tuned, self.system.hamiltonian.start
        betas = self.betas(np.array([step.time for step in history]))
        reached = np.minimum(betas * stiffness(hamiltonian) / tuned.lag_built_up, 1)
        sizes = [
            max(tuned.lag_of_sum * np.abs(each.coefficients).sum(), tuned.lag_of_norm * each.norm)
            for each in (hamiltonian, *observables)
        ]
        return history[0].shots.mean() ** tuned.lag_by_shots * np.outer(reached, sizes)
