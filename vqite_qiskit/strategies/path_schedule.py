"""How a path in time spends a budget: its steps, its jobs, and the parts that follow.

The constants were chosen on quenches of Ising chains of four and five sites. `benchmarks/dynamics.py` has
others.
"""

from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np

from ..allocation.path_budget import PathBudget
from ..allocation.shares import share_out
from ..core.endings import AtTime
from ..core.estimator import Estimator, Purpose, Spent
from ..core.settings import Settings
from ..errors import InputError, warn
from ..execution.base import Backend
from ..measurement.equation_of_motion import Equation
from ..problem.system import System
from ..solver.adams import Adams, ramp
from ..solver.scales import frequency
from ..solver.time_scan import Scan
from ..solver.tracking import Tracking

# δt times the frequency of H, at so many shots of a circuit in the whole run. Longer steps err more, and
# shorter ones have noisier M. So it falls only slowly with the shots.
USUAL_STEP, USUAL_SHOTS, STEP_BY_SHOTS, STEP_RANGE = 0.3, 2e6, -0.1, (0.05, 0.5)
LONGEST_STEP = 0.8  # the same, beyond which the stepper's own error soon rules
LEAST_STEPS, MOST_STEPS = 8, 100_000
FEWEST_SHOTS = 4  # of a circuit in a step
ENOUGH_SHOTS = 100  # the same for each parameter; with fewer, a quench of the Ising chain ends over 10% off
LEAST_IN_A_STRETCH = 2  # steps between two jumps of H, so that the second can check the first


def _steps(length: float, shots: float) -> int:
    """For a path of this `length` in units of 1/frequency, with so many shots a circuit in all."""
    step = np.clip(USUAL_STEP * (shots / USUAL_SHOTS) ** STEP_BY_SHOTS, *STEP_RANGE)
    return max(ceil(length / step), LEAST_STEPS)


def _times(clocks: list[tuple[np.ndarray, np.ndarray]], steps: int) -> list[float]:
    """Return where each step ends, at even readings of the clocks. Each stretch begins with a ramp."""
    lengths = np.array([clock[-1] for _, clock in clocks])
    least = np.full(len(clocks), min(steps // len(clocks), LEAST_IN_A_STRETCH))
    found: list[float] = []
    for (times, clock), own in zip(clocks, share_out(lengths, steps, least), strict=True):
        readings = clock[-1] * np.cumsum(ramp(own)) / ramp(own).sum()
        found += [*np.interp(readings[:-1], clock, times).tolist(), float(times[-1])]
    return found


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
    scan: Scan | None,
    begins: tuple[int, float, Spent] = (0, 0.0, Spent()),
    is_trial: bool = False,
) -> Settings:
    """With the parts that reach the end time on `total` shots in `max_jobs`, both from the folder's start.

    A run that is carried on `begins` at a later step and time, with some spent. A trial warns of nothing.
    An H that depends on time comes with its `scan`.
    """
    assert isinstance(settings.ending, AtTime)
    (first, time, spent), end, busiest = begins, settings.ending.time, settings.ending.busiest
    clocks = scan.clocks(with_frequency=True) if scan else []
    length = sum(clock[-1] for _, clock in clocks) or (end - time) * frequency(
        Equation.of(system, settings.mode).operators()
    )
    estimator, fresh = Estimator(system, settings, backend), total - spent.shots
    least = estimator.least_for_step(busiest)
    circuits = max(estimator.plan(busiest, Purpose.STEP).num_circuits, 1)
    steps = _steps(length, max(fresh, 1) / circuits) if end > time else 0
    if (steps := steps + LEAST_IN_A_STRETCH * len(clocks[1:])) > MOST_STEPS:
        raise InputError(
            f"This path takes {steps:.3g} steps, and the limit is {MOST_STEPS:,}. Shorten the time."
        )

    def planned(steps: int) -> Settings:
        budget = PathBudget(total, first + steps, fresh // (steps + 1))
        is_unitary = estimator.equation.is_schroedinger
        stepper = Adams(first + steps, is_unitary, first, _times(clocks, steps) if clocks else ())
        solver = settings.regularizer
        solver = solver.every(length / steps) if isinstance(solver, Tracking) and steps else solver
        parts: dict[str, Any] = {"regularizer": solver, "allocator": budget, "stepper": stepper}
        return replace(settings, **parts, max_steps=budget.steps + 1, max_jobs=max_jobs)

    def jobs_of(steps: int) -> tuple[int, int]:
        """Return the jobs of the whole run, and those of its final measurement."""
        estimator.settings, estimator.state = planned(steps), replace(estimator.state, spent=spent)
        estimator.begin_step(first)
        each = estimator.jobs_of_row(busiest, Purpose.STEP) if steps else 0
        estimator.state = replace(estimator.state, spent=replace(spent, shots=total - fresh // (steps + 1)))
        last = estimator.jobs_of_row(end, Purpose.FINAL)
        return spent.jobs + steps * each + last, last

    if max_jobs is not None:
        steps = min(steps, max(max_jobs - spent.jobs - 1, len(clocks), 1))
    if fresh < (fewest := FEWEST_SHOTS * least * (steps + 1)):
        raise InputError(
            f"A budget of {fresh:,} shots is too small for {steps} steps of {circuits:,} circuits. The least "
            f"that can run is about {fewest:,} shots, and a useful one is far larger."
        )
    while max_jobs is not None and jobs_of(steps)[0] > max_jobs:
        if (steps := steps - 1) < max(len(clocks), 1):
            needed = (
                f"a step for each of H's {len(clocks)} stretches between jumps" if clocks[1:] else "a step"
            )
            raise InputError(
                f"max_jobs = {max_jobs} cannot hold {needed} and the final measurement. Allow more."
            )
    if steps and not is_trial:
        grows = system.pool and settings.may_grow
        if grows and max_jobs is not None and (spare := max_jobs - jobs_of(steps)[0]) < steps:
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
    return planned(steps) if max_jobs is None else replace(planned(steps), last_jobs=jobs_of(steps)[1])
