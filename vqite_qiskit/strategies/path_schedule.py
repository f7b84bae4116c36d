"""How a path in time spends a budget: its steps, its jobs, and the parts that follow.

The constants were chosen on quenches of Ising chains of four and five sites. `benchmarks/dynamics.py` has
others.
"""

from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np

from ..allocation.path_budget import PathBudget
from ..core.estimator import Estimator, Purpose, Spent
from ..core.settings import Settings
from ..errors import InputError, warn
from ..execution.base import Backend
from ..problem.system import System
from ..solver.adams import Adams
from ..solver.scales import frequency
from ..solver.tracking import Tracking

# δt times the frequency of H, at so many shots of a circuit in the whole run. Longer steps err more, and
# shorter ones have noisier M. So it falls only slowly with the shots.
USUAL_STEP, USUAL_SHOTS, STEP_BY_SHOTS, STEP_RANGE = 0.3, 2e6, -0.1, (0.05, 0.5)
LONGEST_STEP = 0.8  # the same, beyond which the stepper's own error soon rules
LEAST_STEPS, MOST_STEPS = 8, 100_000
FEWEST_SHOTS = 4  # of a circuit in a step
ENOUGH_SHOTS = 100  # the same for each parameter; with fewer, a quench of the Ising chain ends over 10% off
SAMPLED_TIMES = 9  # at which the frequency of an H(t) is taken


def _steps(length: float, shots: float) -> int:
    """For a path of this `length` in units of 1/frequency, with so many shots a circuit in all."""
    step = np.clip(USUAL_STEP * (shots / USUAL_SHOTS) ** STEP_BY_SHOTS, *STEP_RANGE)
    return max(ceil(length / step), LEAST_STEPS)


def _jobs(estimator: Estimator, time: float, purpose: Purpose) -> int:
    return sum(
        estimator.backend.jobs_for(*call) for call in estimator.calls(time, purpose) if len(call.shots)
    )


def _few_jobs_to_grow(spare: int, is_empty: bool) -> None:
    message = (
        f"After the steps, max_jobs leaves {spare} jobs for the ansatz to grow, and each screening and each "
        "new generator takes one. Leave max_jobs out, or give a fixed ansatz."
    )
    if is_empty:
        raise InputError(message)
    warn(message)


def on_path_budget(
    settings: Settings,
    system: System,
    backend: Backend,
    total: int,
    max_jobs: int | None,
    *,
    begins: tuple[int, float, Spent] = (0, 0.0, Spent()),
    is_trial: bool = False,
) -> Settings:
    """With the parts that reach the end time on `total` shots in `max_jobs`, both from the folder's start.

    A run that is carried on `begins` at a later step and time, with some spent. A trial warns of nothing.
    """
    (first, time, spent), end = begins, settings.ending.end_time
    assert end is not None
    times = np.linspace(time, end, SAMPLED_TIMES if system.hamiltonian.time_dependent else 1)
    length = (end - time) * max(frequency(system.hamiltonian.at(own)) for own in times)
    estimator, fresh = Estimator(system, settings, backend), total - spent.shots
    least, circuits = estimator.least_for_step(time), max(estimator.plan(time, Purpose.STEP).num_circuits, 1)
    if (steps := _steps(length, max(fresh, 1) / circuits) if end > time else 0) > MOST_STEPS:
        raise InputError(
            f"This path takes {steps:.3g} steps, and the limit is {MOST_STEPS:,}. Shorten the time."
        )

    def planned(steps: int) -> Settings:
        budget = PathBudget(total, first + steps, fresh // (steps + 1))
        is_unitary = settings.mode.is_unitary and system.hamiltonian.start.skew is None
        stepper = Adams(first + steps, corrects=is_unitary, first=first)
        solver = settings.regularizer
        solver = solver.every(length / steps) if isinstance(solver, Tracking) and steps else solver
        parts: dict[str, Any] = {"regularizer": solver, "allocator": budget, "stepper": stepper}
        return replace(settings, **parts, max_steps=budget.steps + 1, max_jobs=max_jobs)

    def jobs_of(steps: int) -> int:
        estimator.settings, estimator.state = planned(steps), replace(estimator.state, spent=spent)
        estimator.begin_step(first)
        each = _jobs(estimator, time, Purpose.STEP) if steps else 0
        estimator.state = replace(estimator.state, spent=replace(spent, shots=total - fresh // (steps + 1)))
        return spent.jobs + steps * each + _jobs(estimator, end, Purpose.FINAL)

    if max_jobs is not None:
        steps = min(steps, max(max_jobs - spent.jobs - 1, 1))
    if fresh < (fewest := FEWEST_SHOTS * least * (steps + 1)):
        raise InputError(
            f"A budget of {fresh:,} shots is too small for {steps} steps of {circuits:,} circuits. The least "
            f"that can run is about {fewest:,} shots, and a useful one is far larger."
        )
    while max_jobs is not None and jobs_of(steps) > max_jobs:
        if (steps := steps - 1) < 1:
            raise InputError(
                f"max_jobs = {max_jobs} cannot hold a step and the final measurement. Allow more."
            )
    if steps and not is_trial:
        if system.pool and max_jobs is not None and (spare := max_jobs - jobs_of(steps)) < steps:
            _few_jobs_to_grow(spare, is_empty=not len(estimator.program.parameters))
        if length / steps > LONGEST_STEP:
            warn(
                f"max_jobs leaves {steps} steps, which are too long to follow this H. It takes at least "
                f"{ceil(length / LONGEST_STEP)}. Allow more jobs, or shorten the time."
            )
        if fresh < (enough := ENOUGH_SHOTS * circuits * steps * len(estimator.program.parameters)):
            warn(
                f"A budget of {fresh:,} shots is likely too small to follow this path, since noise will hide "
                f"much of M. About {enough:.0e} would begin to show it."
            )
    return planned(steps)
