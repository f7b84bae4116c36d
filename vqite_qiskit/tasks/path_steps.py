"""Chooses the stepper of a path where the user names none, and the times that its steps must land on."""

from dataclasses import replace
from itertools import pairwise
from math import ceil, inf

from ..core.endings import AtTime
from ..measurement.equation_of_motion import Equation
from ..problem.hamiltonian import Hamiltonian
from ..solver.controlled import Controlled
from ..solver.regularizers import ClippedTikhonov, Regularizer, Tikhonov
from ..solver.scales import frequency, total_stiffness
from ..solver.steppers import SLIVER, Euler, FixedStepper, Stepper
from ..solver.time_scan import Scan
from ..solver.tracking import Tracking

# The δt of 0.02 in the paper (Zhang et al., arXiv:2605.20378) is meant for an H of order one, such as the
# paper's Ising chain, whose stiffness is 6. Outside the usual range of stiffness, H is taken to be in other
# units, and δt is scaled to those units.
PAPERS_STIFFNESS, USUAL_STIFFNESS = 6.0, (1e-3, 1e3)
# The limit on δθ shortens steps, by a quarter in a healthy run. A run that needs ten times its nominal number
# of steps has stalled.
STEP_ALLOWANCE = 10
# The limit allows this many further steps, so that it does not cut off short runs.
SPARE_STEPS = 200
# A run without shots gets more spare steps, because they cost no shots.
SPARE_EXACT_STEPS = 10_000
# This number replaces time / max_dt if the stepper chooses its steps by their error.
ADAPTIVE_STEPS = 1e4
EXACT_EPSILON = 1e-6  # Without noise, ε only has to lift the zero modes of M.
NOISY_EPSILON = 1e-2  # This is the paper's value.


def papers_euler(equation: Equation, time: float) -> Euler:
    """Return the paper's Euler steps, in the units of this H."""
    size = max(total_stiffness(equation.operators(share * time), capped=True) for share in (0, 0.5, 1))
    if not size and time:  # H is zero wherever it was sampled, so only the time tells its units.
        size = PAPERS_STIFFNESS / time
    is_usual = not size or USUAL_STIFFNESS[0] <= size <= USUAL_STIFFNESS[1]
    return Euler() if is_usual else Euler(Euler.max_dt * PAPERS_STIFFNESS / size)


def default_stepper(
    equation: Equation, time: float, *, is_exact: bool, has_budget: bool, grows: bool
) -> Stepper:
    """Return the paper's Euler steps, or error-controlled steps if there are no shots and errors add up.

    Only imaginary time under a Hermitian H heals the error of its steps. A budget on "exact" stands for the
    same run without noise, and so gets error-controlled steps too.
    """
    if is_exact and (has_budget or not equation.is_cooling):
        return Controlled.for_path(time, equation, grows=grows)
    return papers_euler(equation, time)


def regularizer_for(
    given: Regularizer | None, equation: Equation, stepper: Stepper | None, *, is_exact: bool
) -> Regularizer:
    """Return the regularizer of a path, given the user's if there is one.

    Euler's steps in imaginary time are the paper's method, which heals its own errors and so can live with
    the paper's plain Tikhonov. Every other path with shots needs a guard against noise in M. `stepper` is
    None if a budget of shots places the steps.
    """
    if is_exact:
        return Tikhonov(EXACT_EPSILON) if given is None else given
    if type(stepper) is Euler and equation.is_cooling:
        return Tikhonov(NOISY_EPSILON) if given is None else given
    if given is not None:
        return ClippedTikhonov(given.epsilon) if type(given) is Tikhonov else given
    max_dt = getattr(stepper, "max_dt", None)
    interval = max_dt / stepper.stages if stepper and max_dt else inf
    return Tracking().every(interval * (frequency(equation.operators()) or 1.0))


def scan_of(hamiltonian: Hamiltonian, ending: AtTime, start: float = 0.0) -> Scan | None:
    """Scan H(t) for jumps and pulses from `start` to the end, and return that scan.

    Return None if H is constant, if the user's own stepper places the steps, or if no time is left.
    """
    if not (hamiltonian.time_dependent and ending.is_scanned and ending.time > start):
        return None
    return Scan(hamiltonian, start, ending.time, ending.breakpoints)


def with_landings(ending: AtTime, scan: Scan | None, stepper: Stepper | None) -> AtTime:
    """Return the ending with the further times that steps must land on.

    These are the jumps of H that the scan has found, and the stops that keep this stepper from skipping a
    pulse. `stepper` is None for a budget of shots, which places all its steps itself.
    """
    if scan is None:
        return ending
    stops = scan.stops(stepper.max_dt) if isinstance(stepper, FixedStepper | Controlled) else []
    return replace(ending, jumps=sorted({*ending.jumps, *scan.jumps}), stops=stops, busiest=scan.busiest)


def fewest_steps(ending: AtTime, max_dt: float) -> int:
    """Return the number of steps that land on all the set times, if none is longer than `max_dt`."""
    bounds = [0.0, *(time for time in ending.landings if 0 < time < ending.time), ending.time]
    return sum(ceil((after - before) / max_dt - SLIVER) for before, after in pairwise(bounds))


def step_allowance(ending: AtTime, start: float, stepper: Stepper, *, is_exact: bool) -> int:
    """Return the default limit on the steps from `start` to the end."""
    nominal = (ending.time - start) / stepper.max_dt if isinstance(stepper, FixedStepper) else ADAPTIVE_STEPS
    nominal += len(ending.landings)
    return ceil(min(STEP_ALLOWANCE * nominal, 1e15)) + (SPARE_EXACT_STEPS if is_exact else SPARE_STEPS)
