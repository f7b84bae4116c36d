"""Provides the default stepper for dynamics without shots, whose error control works in any units.

The stepper integrates the logarithm of the state's norm and the global phase along with the parameters, so
their errors are controlled too. It takes SciPy's Dormand-Prince steps, and changes to the implicit Radau
method where the equations are stiff.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import RunError
from ..measurement.equation_of_motion import Equation
from .regularizers import Solution
from .scales import frequency, gate_speeds
from .steppers import SLIVER, Arrival, Move, Start, Stepper

# This is the error allowed in one step, in radians. Over a whole path it leaves an error of about 1e-5, as a
# Tikhonov ε of 1e-6 does.
TOLERANCE = 1e-6
# A path is recorded at least every PLOTTED_STEP / frequency, which is enough to draw a smooth curve. The
# number of points that this rule asks for is clipped to the range PLOTTED_POINTS.
PLOTTED_STEP, PLOTTED_POINTS = 0.15, (10, 100)
# With a growing ansatz, the state may turn by this many radians between two screenings of the pool.
GROWING_TURN = 0.05
# Dormand-Prince steps are stable up to 3.3 times the fastest decay time. Steps that stay longer than
# STIFF_STEP times that decay time are limited by stability, and not by their error.
STIFF_STEP = 2.0
PATIENCE = 10  # The stepper changes its method once this many votes for the other method have accumulated.
# These are the evaluations of θ̇ in one step of each method, without those for the implicit method's
# Jacobian.
EXPLICIT_WORK, IMPLICIT_WORK = 6, 12
# This length is in units of 1/frequency. Steps that stay shorter are stuck at a discontinuity of θ̇, such as
# a truncated M causes. The tolerance is then loosened until the run gets past the discontinuity, and the
# comparison with the true path shows whether that did harm.
SHORTEST_STEP = 1e-4
# The Jacobian uses finite differences of this many radians, about the square root of the rounding error of
# θ̇.
DIFFERENCE = 1e-7


@dataclass(frozen=True)
class Pace:
    """Holds what the steps so far have shown about the next step's length and method.

    Attributes:
        dt: The step length to try next.
        explicit_dt: While the steps are implicit, the length to which stability limited the explicit steps.
            It is zero while the steps are explicit.
        votes: A count that rises with each step that favours the other method, and falls with any other step.
        short_steps: A count that rises with each step shorter than `SHORTEST_STEP`, and falls with any other
            step.
    """

    dt: float | None = None
    explicit_dt: float = 0.0
    votes: int = 0
    short_steps: int = 0


class _Equations:
    """Presents the equations of one step to SciPy, scaled to order one because its thresholds are absolute.

    Time counts from the start of the step, in units of `unit`. The variables are the changes of the gate
    angles, followed by the changes of the logarithm of the norm and of the global phase. The last two leave
    out the change that their rates at the start of the step would give.
    """

    def __init__(self, at: Start, unit: float) -> None:
        self._at, self._unit, self._speeds = at, unit, gate_speeds(at.here.measured)
        self._first_rate = at.here.measured.log_amplitude_rate(at.here.velocity)
        self.size = len(at.theta) + 2
        # Each evaluation is recorded as its time, its variables and its slopes.
        self.calls: list[tuple[float, np.ndarray, np.ndarray]] = []

    def theta(self, variables: np.ndarray) -> np.ndarray:
        return np.asarray(self._at.theta + variables[:-2] / self._speeds)

    def _slopes_of(self, solution: Solution) -> np.ndarray:
        rate = solution.measured.log_amplitude_rate(solution.velocity) - self._first_rate
        return np.asarray(self._unit * np.r_[self._speeds * solution.velocity, rate.real, rate.imag])

    def slopes(self, time: float, variables: np.ndarray) -> np.ndarray:
        at = self._at
        if self.calls and time == self.calls[-1][0] and np.array_equal(variables, self.calls[-1][1]):
            return self.calls[-1][2]
        is_here = not time and not variables.any()
        found = at.here if is_here else at.solve_at(at.time + self._unit * time, self.theta(variables))
        self.calls.append((time, variables.copy(), self._slopes_of(found)))
        return self.calls[-1][2]

    def jacobian(self, time: float, variables: np.ndarray) -> np.ndarray:
        """Return the derivatives of the slopes by the variables. No slope depends on the norm or phase."""
        here, moves = self.slopes(time, variables), DIFFERENCE * np.eye(self.size)[:-2]
        columns = [(self.slopes(time, variables + move) - here) / DIFFERENCE for move in moves]
        return np.column_stack([*columns, 0 * here, 0 * here])

    def decay_rate(self) -> float:
        """Estimate the fastest decay rate from an explicit step's last two stages, which share one time."""
        (_, before, first), (_, after, second) = self.calls[-2:]
        distance = np.linalg.norm((after - before)[:-2])
        return float(np.linalg.norm((second - first)[:-2]) / distance / self._unit) if distance else 0.0

    def arrival(self, time: float, variables: np.ndarray) -> Arrival:
        slopes = self.slopes(time, variables) / self._unit
        gain = complex(*variables[-2:]) + self._first_rate * self._unit * time
        return Arrival(slopes[:-2] / self._speeds, gain, slopes[-1] + self._first_rate.imag)


@dataclass(frozen=True)
class Controlled(Stepper[Pace]):
    """Takes steps whose error is within `TOLERANCE`.

    Args:
        max_dt: The longest step, which keeps the path dense enough to plot.
        grows: Whether the ansatz grows, so that its pool of generators must be screened often.
    """

    max_dt: float
    grows: bool = False

    @classmethod
    def for_path(cls, duration: float, equation: Equation, *, grows: bool) -> "Controlled":
        points = np.clip(np.ceil(duration * frequency(equation.operators()) / PLOTTED_STEP), *PLOTTED_POINTS)
        return cls(float(duration / points) or 1.0, grows)

    def initial_state(self) -> Pace:
        return Pace()

    def _longest(self, at: Start) -> float:
        """Return the longest step allowed, shortened so that no tiny step is left before `at.end`."""
        assert at.end is not None
        longest, left = self.max_dt, at.end - at.time
        if self.grows and (speed := np.sqrt(abs(at.here.measured.force @ at.here.velocity))):
            longest = min(longest, GROWING_TURN / speed)
        return float(left / max(np.ceil(left / longest - SLIVER), 1))

    def step(self, at: Start, state: Pace) -> tuple[Move, Pace]:
        from scipy.integrate import RK45, Radau

        assert at.end is not None
        longest, rate = self._longest(at), frequency(at.here.measured.operators)
        equations = _Equations(at, longest)
        tried = state.dt or (PLOTTED_STEP / rate if rate else longest)
        options = {
            "first_step": min(tried / longest, 1.0),
            "atol": TOLERANCE * 2.0 ** max(state.short_steps - PATIENCE, 0),
            "rtol": 1e-12,  # A large angle needs the same absolute accuracy as a small angle.
        }
        begin = equations.slopes, 0.0, np.zeros(equations.size), 1.0
        solver = (
            Radau(*begin, jac=equations.jacobian, **options) if state.explicit_dt else RK45(*begin, **options)
        )
        if message := solver.step():
            raise RunError(f"The error of the step from t = {at.time:g} cannot be controlled: {message}")
        dt, following = longest * solver.t, longest * solver.h_abs
        state = self._with_method(at, state, dt, 0.0 if state.explicit_dt else equations.decay_rate())
        is_short = dt * rate < SHORTEST_STEP and solver.t < 1
        state = replace(
            state,
            dt=float(max(following, tried) if solver.t == 1 else following),
            short_steps=state.short_steps + 1 if is_short else max(state.short_steps - 1, 0),
        )
        time = at.end if at.time + dt * (1 + SLIVER) >= at.end else at.time + dt
        return Move(float(time), equations.theta(solver.y), equations.arrival(solver.t, solver.y)), state

    def _with_method(self, at: Start, state: Pace, dt: float, decay_rate: float) -> Pace:
        """Count whether this step favours the other method, and switch once that promises less work."""
        dearer = (IMPLICIT_WORK + len(at.theta)) / EXPLICIT_WORK
        if state.explicit_dt:
            is_for_other = dt < dearer * state.explicit_dt
        else:
            is_for_other = dt * decay_rate > STIFF_STEP and dearer * dt < self.max_dt
        votes = state.votes + 1 if is_for_other else max(state.votes - 1, 0)
        if votes < PATIENCE:
            return replace(state, votes=votes)
        return replace(state, votes=0, explicit_dt=0.0 if state.explicit_dt else float(dt))
