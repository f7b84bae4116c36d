"""Provides the steppers, which are the rules that take one step of dθ/dt = θ̇(t, θ)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from .. import checks
from ..errors import InputError, RunError
from ..parts import NoState, Part, State
from ..problem.hamiltonian import PauliSum
from ..run_warnings import RunWarning
from .regularizers import Solution

# If rounding leaves less than this share of a step before the end time, that remainder joins the last step.
SLIVER = 1e-9
# A later stage of a step may move this many times the limit on δθ. Only a wild velocity exceeds that.
STAGE_ALLOWANCE = 3
MULTISTEP = ("BDF", "LSODA")
# One step of the run holds this many internal steps of a multistep method, because such a method reaches its
# order only over several steps.
MULTISTEP_STEPS = 25
# Steps are merged while they together turn the state by less than this many radians.
SLOW_TURN = 1e-3
# At most this many steps are merged, so that RK4 stays stable.
MOST_MERGED = 10
# A state is at rest if it would turn by less than this many radians, even if it kept its speed to the end.
AT_REST = 1e-6
# While the ansatz has no parameters, the time is divided into this many steps, and the pool is screened in
# each.
IDLE_STEPS = 100


class Start(NamedTuple):
    """The point at which a step begins.

    Attributes:
        number: The number of the step, counted from 0.
        time, theta: The present time and parameters.
        here: The solution of M θ̇ = V at this point.
        end: The next time that the step must not pass, or None in a search, which has no end time.
        solve_at: Measures M and V at another time and other parameters, and solves for the velocity there.
        hamiltonian_at: Gives H at a time within the step that begins at a second time, and so on that step's
            side of any jump.
    """

    number: int
    time: float
    theta: np.ndarray
    here: Solution
    end: float | None
    solve_at: Callable[[float, np.ndarray], Solution]
    hamiltonian_at: Callable[[float, float], PauliSum]

    @property
    def velocity(self) -> np.ndarray:
        """A copy of the velocity θ̇ at this point."""
        return self.here.velocity.copy()

    def velocity_at(self, time: float, theta: np.ndarray) -> np.ndarray:
        """Measure M and V at another time and other parameters, and return the velocity θ̇ there."""
        return self.solve_at(time, theta).velocity


class Arrival(NamedTuple):
    """Holds the values at the end of a step, from a stepper that integrates the norm and the phase too."""

    velocity: np.ndarray
    # This is the logarithm of the factor by which the step multiplies the true solution.
    log_gain: complex
    phase_rate: float


class Move(NamedTuple):
    """Holds the time and the parameters at which a step ends."""

    time: float
    theta: np.ndarray
    arrival: Arrival | None = None


class Stepper(Part[State], ABC):
    """The base class of the rules that take one step of dθ/dt = θ̇. Subclass it to try a rule of your own.

    Write the subclass as a frozen dataclass with the method `step`. A rule that remembers something from
    step to step keeps it in a state: override `initial_state`, and return the new state from `step`. A state
    may be a number, an array, or a frozen dataclass of those. A run folder stores it with each step.

    Attributes:
        stages: How often a step measures M and V, counting the measurement at its start.
        noise_share: The share of one measurement's variance that is left in the step's mean velocity. It
            is the sum of the squared weights of the stages, and enters the error bars of a path.

    Example:
        >>> from dataclasses import dataclass
        >>> import vqite_qiskit as vq
        >>> @dataclass(frozen=True)
        ... class Midpoint(vq.Stepper):
        ...     max_dt: float = 0.05
        ...     stages = 2
        ...
        ...     def step(self, at, state):
        ...         dt = min(self.max_dt, at.end - at.time)
        ...         middle = at.velocity_at(at.time + dt / 2, at.theta + dt / 2 * at.velocity)
        ...         return (at.time + dt, at.theta + dt * middle), state
        >>> problem = vq.Problem(vq.tfim(2), vq.sequential_ansatz(2))
        >>> vq.evolve(problem, 0.5, backend="exact", stepper=Midpoint()).steps
        10
    """

    stages: ClassVar[int] = 1
    noise_share: ClassVar[float] = 1.0

    @abstractmethod
    def step(self, at: Start, state: State) -> tuple[Move | tuple[float, np.ndarray], State]:
        """Take one step.

        Args:
            at: The start of the step. It has the present `time`, the parameters `theta` and their
                `velocity`. The step must not pass the time `at.end`. `at.velocity_at(time, theta)` measures
                the velocity at any other point.
            state: What `initial_state` or the step before has returned.

        Returns:
            The pair of the next time and the next parameters, and then the next state.
        """

    def after_jump(self, state: State) -> State:
        """Return the state for a step that begins where H jumps. Earlier velocities say nothing of it."""
        return self.initial_state()

    def steps_from(self, number: int) -> int:
        """Return how many steps this stepper is bound to take, from the step with this number on."""
        return 1

    def conclude(self, theta: np.ndarray, state: State) -> np.ndarray:
        """Return the parameters that the run reports, given the parameters after its last step."""
        return theta

    def warnings(self, state: State) -> list[RunWarning]:
        """Return warnings about the parameters that the run reports."""
        return []


def checked_move(stepper: Stepper[State], at: Start, state: State) -> tuple[Move, State]:
    """Take one step, and return the move and the stepper's next state. Raise if the move is not valid."""
    name, returned = type(stepper).__name__, stepper.step(at, state)
    try:
        proposed, state = returned
        move = Move(*proposed)
        move = move._replace(time=float(move.time), theta=np.array(move.theta, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name}.step must return ((time, parameters), state), with real numbers."
        ) from error
    if move.theta.shape != at.theta.shape:
        raise InputError(
            f"{name}.step returned {move.theta.size} parameters for an ansatz of {at.theta.size}."
        )
    if not (np.isfinite(move.theta).all() and np.isfinite(move.time)):
        raise RunError(
            f"The step from t = {at.time:g} is not finite. Raise ε, or scale the Hamiltonian down."
        )
    if at.end is None:
        return move, state
    if abs(move.time - at.end) <= SLIVER * (move.time - at.time):
        return move._replace(time=at.end), state
    if move.time > at.end:
        raise InputError(f"{name}.step went to t = {move.time:g}, and must not pass at.end = {at.end:g}.")
    if move.time < at.time:
        raise InputError(f"{name}.step went back from t = {at.time:g} to {move.time:g}.")
    return move, state


@dataclass(frozen=True)
class FixedStepper(Stepper[NoState]):
    """The base class of the steppers that choose δt by limits on δt and δθ, with no control of the error."""

    max_dt: float = 0.02
    max_dtheta: float | None = 0.05

    def __post_init__(self) -> None:
        limit = None if self.max_dtheta is None else checks.positive("max_dtheta", self.max_dtheta)
        checks.settle(self, max_dt=checks.positive("max_dt", self.max_dt), max_dtheta=limit)

    def _longest(self, at: Start) -> float:
        return self.max_dt

    def _stage(self, at: Start, time: float, theta: np.ndarray, dt: float) -> np.ndarray:
        """Return the velocity θ̇ at a later stage of a step.

        Under shot noise this velocity is capped too, because δt was set from the first stage's velocity
        alone.
        """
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
    """Takes forward Euler steps, θ += θ̇ δt, with the longest δt that both limits allow.

    This is the stepper of Zhang et al., arXiv:2605.20378. It measures M and V once in each step, and does not
    control the error of its steps.

    Args:
        max_dt: The longest step in time, in units of 1/energy.
        max_dtheta: The most that any parameter may move in a step, or None for no limit.

    Example:
        >>> import vqite_qiskit as vq
        >>> problem = vq.Problem(vq.tfim(2), vq.sequential_ansatz(2))
        >>> stepper = vq.Euler(max_dt=0.05, max_dtheta=None)
        >>> result = vq.evolve(problem, 2.0, backend="exact", stepper=stepper)
        >>> result.steps, round(result.energy, 3)
        (40, -2.236)
    """

    def step(self, at: Start, state: NoState) -> tuple[Move, NoState]:
        after = self._next_time(at)
        return Move(after, at.theta + (after - at.time) * at.here.velocity), state


@dataclass(frozen=True)
class Heun(FixedStepper):
    """Takes Heun's second-order steps, which use the mean of θ̇ at both ends of an Euler step."""

    stages: ClassVar[int] = 2
    noise_share: ClassVar[float] = 1 / 2

    def step(self, at: Start, state: NoState) -> tuple[Move, NoState]:
        after = self._next_time(at)
        dt, first = after - at.time, at.here.velocity
        return Move(after, at.theta + dt / 2 * (first + at.velocity_at(after, at.theta + dt * first))), state


@dataclass(frozen=True)
class RK4(FixedStepper):
    """Takes classical fourth-order Runge-Kutta steps, each of which measures M and V four times.

    Each step has the longest δt that both limits allow. The stepper does not control the error of its steps.

    Args:
        max_dt: The longest step in time, in units of 1/energy.
        max_dtheta: The most that any parameter may move at the speed that it has at the start of the step, or
            None for no limit.

    Example:
        >>> import vqite_qiskit as vq
        >>> problem = vq.Problem(vq.tfim(2), vq.sequential_ansatz(2))
        >>> stepper = vq.RK4(max_dt=0.1, max_dtheta=None)
        >>> result = vq.evolve(problem, 2.0, backend="exact", stepper=stepper)
        >>> result.steps, round(result.energy, 3)
        (20, -2.236)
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
    """Takes RK4 steps that lengthen as the state slows, and skips to the end time once the state is at rest.

    This stepper is meant for imaginary time without shot noise.
    """

    def _speed(self, at: Start) -> float:
        """Return the angle by which the state turns in a unit of time."""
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
    """Holds the δt that an adaptive integrator would try next, which is None before the first step."""

    dt: float | None = None


@dataclass(frozen=True)
class SciPy(Stepper[StepSize]):
    """Takes steps with one of SciPy's adaptive integrators.

    This stepper needs the backend "exact", because shot noise defeats the integrators' error control.

    Args:
        method: The name of the integrator: "RK23", "RK45", "DOP853", "Radau", "BDF" or "LSODA".
        rtol, atol: The relative and the absolute error that a step may make in the parameters.
        max_dt: The longest step in time, or None for no limit.

    Example:
        >>> import vqite_qiskit as vq
        >>> problem = vq.Problem(vq.tfim(2), vq.sequential_ansatz(2))
        >>> result = vq.evolve(problem, 2.0, backend="exact", stepper=vq.SciPy("RK45", rtol=1e-5))
        >>> round(result.energy, 3)
        -2.236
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
            return Move(min(at.time + (self.max_dt or at.end / IDLE_STEPS), at.end), at.theta), state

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
