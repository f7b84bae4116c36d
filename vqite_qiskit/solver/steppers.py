"""Ways to take one step of dθ/dt = θ̇(t, θ)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from .. import checks
from ..errors import RunError
from ..parts import NoState, Part, State
from ..run_warnings import RunWarning
from .regularizers import Solution

SLIVER = 1e-9  # of a step; what rounding leaves before the end time joins the last step
STAGE_ALLOWANCE = 3  # times the limit on δθ, which only a wild velocity passes within a step
MULTISTEP = ("BDF", "LSODA")
MULTISTEP_STEPS = 25  # in one row, since those methods gain their order only over several steps
SLOW_TURN = 1e-3  # radians; steps are merged while they turn the state by less than that together,
MOST_MERGED = 10  # but no more of them than RK4 is stable for
AT_REST = 1e-6  # radians, by which the state would still turn if it kept its speed to the end
IDLE_ROWS = 100  # of a run without parameters, whose pool is screened in each


class Start(NamedTuple):
    """Where a step begins."""

    number: int
    time: float
    theta: np.ndarray
    here: Solution
    end: float | None  # the next time to land on, if the run has an end time
    solve_at: Callable[[float, np.ndarray], Solution]  # measures and solves at another time and place

    def velocity_at(self, time: float, theta: np.ndarray) -> np.ndarray:
        return self.solve_at(time, theta).velocity


class Arrival(NamedTuple):
    """Holds the values at the end of a step, from a stepper that integrates the norm and the phase too."""

    velocity: np.ndarray
    log_gain: complex  # the logarithm of the factor by which the step multiplies the true solution
    phase_rate: float


class Move(NamedTuple):
    """Where a step ends."""

    time: float
    theta: np.ndarray
    arrival: Arrival | None = None


class Stepper(Part[State], ABC):
    stages: ClassVar[int] = 1  # measurements of M and V in a step
    noise_share: ClassVar[float] = (
        1.0  # of one measurement's variance, that is left in a step's mean velocity
    )

    def steps_from(self, number: int) -> int:
        """How many it is bound to take, from this one on."""
        return 1

    @abstractmethod
    def step(self, at: Start, state: State) -> tuple[Move, State]: ...

    def conclude(self, theta: np.ndarray, state: State) -> np.ndarray:
        """The parameters to return, given those after the last step."""
        return theta

    def warnings(self, state: State) -> list[RunWarning]:
        """Warnings about the parameters returned."""
        return []


@dataclass(frozen=True)
class FixedStepper(Stepper[NoState]):
    max_dt: float = 0.02
    max_dtheta: float | None = 0.05

    def __post_init__(self) -> None:
        limit = None if self.max_dtheta is None else checks.positive("max_dtheta", self.max_dtheta)
        checks.settle(self, max_dt=checks.positive("max_dt", self.max_dt), max_dtheta=limit)

    def _longest(self, at: Start) -> float:
        return self.max_dt

    def _stage(self, at: Start, time: float, theta: np.ndarray, dt: float) -> np.ndarray:
        """θ̇ within a step. Under noise it is held to the limit too, since δt was set by the first alone."""
        velocity = at.velocity_at(time, theta)
        if self.max_dtheta is None or at.here.measured.is_exact:
            return velocity
        limit = STAGE_ALLOWANCE * self.max_dtheta
        return np.asarray(velocity * limit / max(np.abs(velocity).max(initial=0) * dt, limit))

    def _next_time(self, at: Start) -> float:
        dt = self._longest(at)
        fastest = np.abs(at.here.velocity).max(initial=0)
        if self.max_dtheta is not None and fastest * dt > self.max_dtheta:
            dt = self.max_dtheta / fastest
        if at.end is not None and at.time + dt * (1 + SLIVER) >= at.end:
            return at.end
        return float(at.time + dt)


@dataclass(frozen=True)
class Euler(FixedStepper):
    """θ += θ̇ δt, with the longest δt that both limits allow.

    Args:
        max_dt: The longest step in time, in units of 1/energy.
        max_dtheta: The most that any parameter may move in a step, or None for no limit.
    """

    def step(self, at: Start, state: NoState) -> tuple[Move, NoState]:
        after = self._next_time(at)
        return Move(after, at.theta + (after - at.time) * at.here.velocity), state


@dataclass(frozen=True)
class Heun(FixedStepper):
    """The mean of θ̇ at both ends of an Euler step, which is good to second order."""

    stages: ClassVar[int] = 2
    noise_share: ClassVar[float] = 1 / 2

    def step(self, at: Start, state: NoState) -> tuple[Move, NoState]:
        after = self._next_time(at)
        dt, first = after - at.time, at.here.velocity
        return Move(after, at.theta + dt / 2 * (first + at.velocity_at(after, at.theta + dt * first))), state


@dataclass(frozen=True)
class RK4(FixedStepper):
    """The classical fourth-order Runge-Kutta step, which measures M and V four times.

    Args:
        max_dt: The longest step in time, in units of 1/energy.
        max_dtheta: The most that any parameter may move at its first speed, or None for no limit.
    """

    stages: ClassVar[int] = 4
    noise_share: ClassVar[float] = 10 / 36

    def step(self, at: Start, state: NoState) -> tuple[Move, NoState]:
        after = self._next_time(at)
        dt = after - at.time
        first = at.here.velocity
        second = self._stage(at, at.time + dt / 2, at.theta + dt / 2 * first, dt)
        third = self._stage(at, at.time + dt / 2, at.theta + dt / 2 * second, dt)
        fourth = self._stage(at, after, at.theta + dt * third, dt)
        return Move(after, at.theta + dt / 6 * (first + 2 * second + 2 * third + fourth)), state


@dataclass(frozen=True)
class RK4ToRest(RK4):
    """For imaginary time without noise: steps lengthen as the state slows, and end once it is at rest."""

    def _speed(self, at: Start) -> float:
        """The angle by which the state turns in a unit of time."""
        return float(np.sqrt(max(at.here.velocity @ at.here.measured.metric @ at.here.velocity, 0.0)))

    def _longest(self, at: Start) -> float:
        merged = SLOW_TURN / max(self._speed(at) * self.max_dt, SLOW_TURN / MOST_MERGED)
        return self.max_dt * max(int(merged), 1)

    def step(self, at: Start, state: NoState) -> tuple[Move, NoState]:
        assert at.end is not None
        if self._speed(at) * (at.end - at.time) < AT_REST:
            return Move(at.end, at.theta), state
        return super().step(at, state)


@dataclass(frozen=True)
class StepSize:
    """The δt that an adaptive integrator would try next."""

    dt: float | None = None


@dataclass(frozen=True)
class SciPy(Stepper[StepSize]):
    """One of SciPy's adaptive integrators. Shot noise defeats their error control, so they need "exact".

    Args:
        method: "RK23", "RK45", "DOP853", "Radau", "BDF" or "LSODA".
        rtol, atol: The relative and the absolute error that a step may make in the parameters.
        max_dt: The longest step in time, or None for no limit.
    """

    method: str = "RK45"
    rtol: float = 1e-6
    atol: float = 1e-8
    max_dt: float | None = None

    def __post_init__(self) -> None:
        checks.choice("SciPy method", self.method, ("RK23", "RK45", "DOP853", "Radau", *MULTISTEP))
        checks.settle(self, rtol=checks.positive("rtol", self.rtol), atol=checks.positive("atol", self.atol))
        checks.settle(self, max_dt=None if self.max_dt is None else checks.positive("max_dt", self.max_dt))

    def initial_state(self) -> StepSize:
        return StepSize()

    def step(self, at: Start, state: StepSize) -> tuple[Move, StepSize]:
        from scipy import integrate

        assert at.end is not None
        if not len(at.theta):
            return Move(min(at.time + (self.max_dt or at.end / IDLE_ROWS), at.end), at.theta), state

        def velocity(time: float, theta: np.ndarray) -> np.ndarray:
            is_here = time == at.time and np.array_equal(theta, at.theta)
            return at.here.velocity if is_here else at.velocity_at(time, theta)

        # A new solver takes each step, so that the stored step size is all that a resumed run needs.
        solver = getattr(integrate, self.method)(
            velocity,
            t0=at.time,
            y0=at.theta,
            t_bound=at.end,
            first_step=None if state.dt is None else min(state.dt, at.end - at.time),
            rtol=self.rtol,
            atol=self.atol,
            max_step=self.max_dt or np.inf,
        )
        multistep = self.method in MULTISTEP
        for _ in range(MULTISTEP_STEPS if multistep else 1):
            if solver.status == "running" and (message := solver.step()):
                raise RunError(f"SciPy's {self.method} failed at t = {solver.t:g}: {message}")
        return Move(float(solver.t), solver.y), state if multistep else StepSize(float(solver.h_abs))
