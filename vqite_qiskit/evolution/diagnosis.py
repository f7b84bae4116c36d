"""What the measured data say about a run: that it cannot start, has converged, or falls short."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..measurement.equations import Equations
from ..problem.hamiltonian import EIGENSTATE_VARIANCE
from ..storage.step import Step

WINDOW = 10  # steps


def stationary_start(equations: Equations) -> list[str]:
    force, errors = equations.force, equations.force_error
    if not len(force):
        return []
    rounding = 1e-10 * equations._point.hamiltonian.norm + 1e-300
    # χ² of V = 0, against its mean plus five standard deviations.
    if np.sum((force / (errors + rounding)) ** 2) > len(force) + 5 * np.sqrt(2 * len(force)):
        return []
    if errors.any():
        return [
            "The run starts where the force is zero within its errors. At a stationary point, "
            "such as θ = 0 or "
            "an eigenstate, only noise moves it. Start from other parameters, or spend more shots."
        ]
    return [
        "The run starts at a stationary point, where the force is zero. Start from other parameters to move."
    ]


def has_converged(steps: Sequence[Step], tolerance: float) -> bool:
    """Whether the energy falls by less than `tolerance` a unit of time, even two standard errors up.

    That rate is 2Vᵀθ̇. Noise would inflate it, so each V is paired with the θ̇ of the step before, whose
    noise is independent.
    """
    recent = steps[-WINDOW - 1 :]
    if len(recent) <= WINDOW or len(recent[0].force) != len(recent[-1].force):
        return False
    rates = [2 * now.force @ before.velocity for before, now in pairwise(recent)]
    return bool(np.mean(rates) + 2 * np.std(rates, ddof=1) / np.sqrt(WINDOW) < tolerance)


def no_eigenstate(equations: Equations | None) -> list[str]:
    if equations is None:
        return []
    variance, error = equations._variance
    if variance - 3 * error <= EIGENSTATE_VARIANCE * equations._point.hamiltonian.norm**2:
        return []
    return [
        f"The measured variance of the energy is {variance:.3g} ± {error:.2g}, "
        "so the state is no eigenstate. "
        "If the run has converged, the ansatz falls short of the ground state."
    ]


def step_limit(steps: Sequence[Step], end: float) -> str:
    last = steps[-1]
    return (
        f"The run stopped at its limit of {len(steps)} steps, at t = {last.next_time:.4g} of {end:g}, with "
        f"δt = {last.next_time - last.time:.2g}. Noise in a nearly singular M gives large velocities, and so "
        "tiny steps. Spend more shots or raise ε, or resume with a higher max_steps."
    )
