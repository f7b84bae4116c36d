"""What the measured data say about a run: that it cannot start, or falls short."""

from collections.abc import Sequence

import numpy as np

from ..doubts import Doubt, Kind
from ..measurement.measured import Measured
from ..problem.hamiltonian import EIGENSTATE_VARIANCE
from ..storage.step import Step

ROUNDING = 1e-10  # of the norm of H; an exact force below it is zero


def stationary_start(measured: Measured) -> list[Doubt]:
    force, errors = measured.force, measured.force_error
    if not len(force):
        return []
    rounding = ROUNDING * measured.point.hamiltonian.norm + np.finfo(float).tiny
    # χ² of V = 0, against its mean plus five standard deviations.
    if np.sum((force / (errors + rounding)) ** 2) > len(force) + 5 * np.sqrt(2 * len(force)):
        return []
    if errors.any():
        text = (
            "The run starts where the force is zero within its errors. At a stationary point, such as θ = 0 "
            "or an eigenstate, only noise moves it. Start from other parameters, or spend more shots."
        )
    else:
        text = (
            "The run starts at a stationary point, where the force is zero. "
            "Start from other parameters to move."
        )
    return [Doubt(Kind.STATIONARY_START, text)]


def no_eigenstate(measured: Measured | None) -> list[Doubt]:
    if measured is None:
        return []
    variance, error = measured.variance
    if variance - 3 * error <= EIGENSTATE_VARIANCE * measured.point.hamiltonian.scale**2:
        return []
    size = f"{variance:.3g} ± {error:.2g}" if error else f"{variance:.3g}"
    text = (
        f"The measured variance of the energy is {size}, so the state is no eigenstate. "
        "If the run has converged, the ansatz falls short of the ground state."
    )
    return [Doubt(Kind.NO_EIGENSTATE, text)]


def few_jobs(limit: int | None) -> list[Doubt]:
    return [Doubt(Kind.FEW_JOBS, f"The limit of {limit} jobs kept the run from converging. Raise max_jobs.")]


def step_limit(steps: Sequence[Step], end: float | None) -> str:
    last = steps[-1]
    stopped = f"The run stopped at its limit of {len(steps)} steps"
    if end is None:
        return f"{stopped}. Resume with a higher max_steps."
    return (
        f"{stopped}, at t = {last.next_time:.4g} of {end:g}, with "
        f"δt = {last.next_time - last.time:.2g}. Noise in a nearly singular M gives large velocities, and so "
        "tiny steps. Spend more shots or raise ε, or resume with a higher max_steps."
    )
