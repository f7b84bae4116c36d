"""The default stepper for dynamics without shots, which controls its error in any units.

It integrates the logarithm of the state's norm and its global phase along with the parameters, so the error
of those is controlled too. It takes SciPy's Dormand-Prince steps, and changes to the implicit Radau method
where the equations are stiff.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import RunError
from ..measurement.equation_of_motion import Equation
from .regularizers import Solution
from .scales import frequency, gate_speeds
from .steppers import SLIVER, Arrival, Move, Start, Stepper

# The error of a step, in radians. Over a path it leaves about 1e-5, as Tikhonov's ε of 1e-6 does.
TOLERANCE = 1e-6
# A path is recorded at least every PLOTTED_STEP / frequency, which draws a smooth curve, but that rule asks
# for no fewer and no more points than PLOTTED_POINTS.
PLOTTED_STEP, PLOTTED_POINTS = 0.15, (10, 100)
GROWING_TURN = 0.05  # radians by which the state may turn between two screenings of a pool
# Dormand-Prince steps are stable up to 3.3 times the fastest decay time. Steps that stay above STIFF_STEP
# times it are held by stability, and not by their error.
STIFF_STEP = 2.0
PATIENCE = 10  # steps in a row that must speak for the other method, before it is taken
EXPLICIT_WORK, IMPLICIT_WORK = 6, 12  # evaluations in a step, without the implicit one's Jacobian
# In units of 1/frequency. Steps that stay shorter are caught at a jump of θ̇, as a truncated M gives. The
# tolerance is then loosened until the run gets past it, and the comparison with the true path judges that.
SHORTEST_STEP = 1e-4
DIFFERENCE = 1e-7  # radians, for the Jacobian; about the root of the rounding error of θ̇


@dataclass(frozen=True)
class Pace:
    """Holds what the steps so far have shown about the next step's length and method.

    Attributes:
        dt: The length to try next.
        explicit_dt: While steps are implicit, the length at which explicit ones were held. Else zero.
        votes: The steps in a row that have spoken for the other method.
        short_steps: The steps in a row that were shorter than `SHORTEST_STEP`.
    """

    dt: float | None = None
    explicit_dt: float = 0.0
    votes: int = 0
    short_steps: int = 0


class _Equations:
    """The equations of one step, for SciPy, which has absolute thresholds and so gets numbers of order one.

    Time counts from the step's start in units of `unit`. The variables are the changes of the gates' angles,
    and then those of the logarithm of the norm and of the phase, without their rates at the start.
    """

    def __init__(self, at: Start, unit: float) -> None:
        self._at, self._unit, self._speeds = at, unit, gate_speeds(at.here.measured)
        self._first_rate = at.here.measured.log_amplitude_rate(at.here.velocity)
        self.size = len(at.theta) + 2
        self.calls: list[tuple[float, np.ndarray, np.ndarray]] = []  # the time, variables and slopes of each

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
        """Return the derivatives of the slopes. Nothing depends on the norm or the phase."""
        here, moves = self.slopes(time, variables), DIFFERENCE * np.eye(self.size)[:-2]
        columns = [(self.slopes(time, variables + move) - here) / DIFFERENCE for move in moves]
        return np.column_stack([*columns, 0 * here, 0 * here])

    def decay_rate(self) -> float:
        """Estimate the fastest one from the last two stages of an explicit step, which share their time."""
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
        grows: Whether the ansatz grows, and so needs its pool screened often.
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
        """Return a length that also leaves no sliver of a step before the time to land on."""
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
            "rtol": 1e-12,  # An angle's error does not count for less where the angle is large.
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
        """Count a step's vote, and change to the other method once it promises less work."""
        dearer = (IMPLICIT_WORK + len(at.theta)) / EXPLICIT_WORK
        if state.explicit_dt:
            is_for_other = dt < dearer * state.explicit_dt
        else:
            is_for_other = dt * decay_rate > STIFF_STEP and dearer * dt < self.max_dt
        votes = state.votes + 1 if is_for_other else max(state.votes - 1, 0)
        if votes < PATIENCE:
            return replace(state, votes=votes)
        return replace(state, votes=0, explicit_dt=0.0 if state.explicit_dt else float(dt))
