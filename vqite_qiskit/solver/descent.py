"""The stepper of `ground_state` with shots, which gives up the path in time to reach the minimum sooner.

It is natural gradient descent with momentum p:

    p ← (1 - friction) p + δt θ̇        θ ← θ + p + LOOKAHEAD δt θ̇

Noise in V acts as a temperature, δt δVᵀAδV / friction. Little friction covers much time and so crosses
plateaus, but runs hot. Friction, δt and the longest move are set in each step from what has been measured.
The constants are tuned on the first half of `benchmarks/suite.py`.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ..measurement.measured import Measured
from ..run_warnings import RunWarning, WarningKind
from .regularizers import Solution
from .scales import gate_speeds
from .steppers import Move, Start, Stepper
from .tail import TailAverages

LOOKAHEAD = 0.3  # as in Nesterov's method, it damps the stiff directions
BRAKE = 0.35  # what is left of momentum that points uphill
# δt follows the curvature along the last moves, which is this share of the bound ω on most problems.
USUAL_CURVATURE = 0.42
CURVATURE_POWER = 0.6  # below 1, since the estimate is noisy
CURVATURE_MEMORY = 0.94  # a step
CURVATURE_SPREAD = 0.35  # of ω, between directions; a reading with this error counts half
UNSTABLE = 1.5  # δt times a curvature that makes θ swing ever wider, with the lookahead
SURE = 2.0  # standard errors by which it must be passed
KEPT_IF_UNSTABLE = 0.3  # of the earlier curvatures, which that has proved too low
STIFFNESS_RANGE = (0.3, 2.0)  # of ω
CLEAR_REACH = 20  # a force far above its noise may move this many times `max_move`,
LONGEST_MOVE = 1.05  # but stays within the quarter turn over which a sinusoid keeps its slope

WINDOWS = 4  # for the mean, each half as long as the one before
DRIFTING = 1.5  # of a window's noise; with more drift than that, the next shorter one is tried
DRIFTING_FROM_START = 3.0  # the same for a window that holds an earlier result, which is given up less easily
SETTLED = 3e-4  # of `unsettled`; on the tuning problems, the infidelity is then about 3e-3 above the best
CLEAR_DRIFT = 3.0  # times the noise


def _error_along(measured: Measured, move: np.ndarray) -> float:
    """The standard error of V · move."""
    return float(np.linalg.norm(measured.moments.errors[measured.plan.forces] * (measured.jacobian @ move)))


@dataclass(frozen=True)
class Momentum:
    """What the descent has learned.

    Attributes:
        move: The momentum p.
        last_move, last_force, last_dt: The whole of the last move, V before it, and its δt.
        own_noise: What the noise in that V adds to their product, since the move was made from it.
        curvature, curvature_weight: A fading sum of curvatures along the moves, and of their weights.
        window: Which of the `tails` to return.
        unsettled: About the infidelity that the force left in it, or hidden by noise, stands for.
        drift: That force over its noise, both squared.
        hidden: The part of `unsettled` that no number of steps could remove with these shots.
    """

    move: np.ndarray | None = None
    last_move: np.ndarray | None = None
    last_force: np.ndarray | None = None
    last_dt: float = 0.0
    own_noise: float = 0.0
    curvature: float = 0.0
    curvature_weight: float = 0.0
    tails: TailAverages = field(default_factory=TailAverages)
    window: int = 0
    unsettled: float = np.inf
    drift: float = 0.0
    hidden: float = 0.0


@dataclass(frozen=True)
class Descent(Stepper[Momentum]):
    """Steps with momentum, which return a mean of the last iterates.

    Args:
        stiffness: A bound ω on the energy that turning a qubit can cost.
        steps: The number of the step that it ends before.
        rate: δt ω.
        momentum: 1 - friction, if it does not adapt.
        max_move: The limit on a move that may be noise, as the angle of any one parameter's gates.
        tail: The share of the schedule that the longest window holds.
        adapts: Whether to learn friction, δt, the longest move and the window from the data.
        least_friction: It bounds the momentum where noise does not.
        temperature, last_temperature: In units of ω. It falls from above most plateaus to far below.
        cooling: The power of the progress in the exponent of the temperature's fall. More stays hot longer.
        uphill: The standard errors by which momentum must point against V to be braked.
        first: The number of its first step.
        begun: The share of the schedule that an earlier run stands for.
        trusted: The shots that its first θ counts for in the mean.
        job_limit: The limit on jobs, if that has cut its steps short.
        seed: Of the run, for the starts of a race.
        size: A long lattice counts as this many small systems, each of which has to settle.
        longest_move: The limit on any move, however clear its force.
    """

    stiffness: float
    steps: int
    rate: float = 1.5
    momentum: float = 0.25
    max_move: float = 0.25
    tail: float = 0.4
    adapts: bool = True
    least_friction: float = 0.06
    temperature: float = 0.11
    last_temperature: float = 7e-5
    cooling: float = 1.35
    uphill: float = 1.0
    first: int = 0
    begun: float = 0.0
    trusted: float = 0.0
    job_limit: int | None = None
    seed: int = 0
    size: float = 1.0
    longest_move: float = LONGEST_MOVE

    def initial_state(self) -> Momentum:
        return Momentum()

    def _progress(self, number: int) -> float:
        return self.begun + (1 - self.begun) * (number - self.first) / (self.steps - self.first)

    @property
    def _windows(self) -> np.ndarray:
        """The share of the schedule that each holds."""
        return self.tail / 2.0 ** np.arange(WINDOWS if self.adapts else 1)

    @property
    def _start_weights(self) -> np.ndarray:
        """A window that opened in the earlier run holds that run's result. The last of several never does."""
        weights = self.trusted * np.clip((self._windows - (1 - self.begun)) / self.tail, 0, 1)
        weights[max(len(weights) - 1, 1) :] = 0
        return weights

    def _learned(self, here: Solution, state: Momentum) -> Momentum:
        """The curvature along the last move, and a brake if that move has overshot."""
        measured, last, momentum = here.measured, state.last_move, state.move
        if last is None or momentum is None or not last.any():
            return state
        length = here.length(last)
        curvature = (last @ (state.last_force - measured.force) - state.own_noise) / length
        # A short move says little, since the noise of both forces is divided by its length.
        error = np.sqrt(2) * _error_along(measured, last) / length
        weight = 1 / (1 + (error / (CURVATURE_SPREAD * self.stiffness)) ** 2)
        kept = CURVATURE_MEMORY
        if state.last_dt * (curvature - SURE * error) > UNSTABLE:
            kept = KEPT_IF_UNSTABLE
        is_uphill = measured.force @ momentum < -self.uphill * _error_along(measured, momentum)
        return replace(
            state,
            move=BRAKE * momentum if is_uphill else momentum,
            curvature=kept * state.curvature + weight * curvature,
            curvature_weight=kept * state.curvature_weight + weight,
        )

    def _step_sizes(self, at: Start, state: Momentum) -> tuple[float, float, float]:
        """δt, the friction and the longest move."""
        if not self.adapts:
            return self.rate / self.stiffness, 1 - self.momentum, self.max_move
        usual = USUAL_CURVATURE * self.stiffness
        curvature = max(state.curvature + usual, 0) / (state.curvature_weight + 1)
        dt = self.rate / self.stiffness / np.clip((curvature / usual) ** CURVATURE_POWER, *STIFFNESS_RANGE)

        allowed = self.temperature * (self.last_temperature / self.temperature) ** (
            self._progress(at.number) ** self.cooling
        )
        friction = dt * at.here.energy_noise / (allowed * self.stiffness)
        if friction > 1:  # even without momentum it is too hot
            dt /= np.sqrt(friction)
        friction = min(max(friction, self.least_friction), 1.0)

        fall = at.here.measured.force @ at.here.velocity
        clear = (1 - at.here.energy_noise / fall) ** 2 if fall > at.here.energy_noise else 0.0
        return float(dt), float(friction), min(self.max_move * (1 + CLEAR_REACH * clear), self.longest_move)

    def step(self, at: Start, state: Momentum) -> tuple[Move, Momentum]:
        here, is_first = at.here, at.number == self.first
        if is_first or state.move is None or len(state.move) != len(at.theta):  # or the ansatz has grown
            tails = TailAverages.at(at.theta, self._start_weights * is_first)
            state = Momentum(np.zeros_like(at.theta), tails=tails, unsettled=state.unsettled)
        if self.adapts:
            state = self._learned(here, state)
        dt, friction, longest = self._step_sizes(at, state)
        assert state.move is not None
        lookahead = LOOKAHEAD * self.adapts
        momentum = dt * here.velocity + (1 - friction) * state.move
        move = momentum + lookahead * dt * here.velocity
        cut = longest / max(np.abs(move * gate_speeds(here.measured)).max(initial=0), longest)
        after = at.theta + cut * move
        state = replace(
            state,
            move=cut * momentum,
            last_move=cut * move,
            last_force=here.measured.force,
            last_dt=dt,
            own_noise=cut * (1 + lookahead) * dt * here.energy_noise,
        )
        return Move(at.time + cut * dt / friction, after), self._averaged(at, after, state)

    def _averaged(self, at: Start, after: np.ndarray, state: Momentum) -> Momentum:
        is_open = self._progress(at.number + 1) >= 1 - self._windows
        if not is_open.any():
            return state
        tails = state.tails
        if tails.weights is None:
            tails = TailAverages.at(after, 0 * self._windows)
        tails = tails.plus(at.here, after, is_open)
        limits = np.where(self._start_weights > 0, DRIFTING_FROM_START, DRIFTING)
        found = {w: tails.drift_and_noise(w, at.here) for w in np.flatnonzero(is_open).tolist()}
        steady = (w for w, (drift, noise) in found.items() if drift <= limits[w] * noise)
        # A force V that is left, or hidden by noise, stands for an infidelity of about VᵀAV / ω² or more.
        drift, noise = min(found.values(), key=sum)
        return replace(
            state,
            tails=tails,
            window=next(steady, max(found)),
            unsettled=(drift + noise) / self.stiffness**2 / self.size,
            hidden=found[min(found)][1] / self.stiffness**2 / self.size,
            drift=drift / noise if noise else 0.0,
        )

    def conclude(self, theta: np.ndarray, state: Momentum) -> np.ndarray:
        mean = state.tails.mean(state.window)
        return mean if mean is not None and mean.shape == theta.shape else theta

    def warnings(self, state: Momentum) -> list[RunWarning]:
        is_moving = self.adapts and state.drift > CLEAR_DRIFT
        is_short_of_steps = state.unsettled >= SETTLED > state.hidden
        if self.job_limit is not None and (is_moving or is_short_of_steps):
            text = (
                f"The limit of {self.job_limit} jobs, and not the shots, kept the run from converging: the "
                "force at the end is not yet small. Raise max_jobs, or resume with more shots."
            )
            return [RunWarning(WarningKind.FEW_JOBS, text)]
        if state.unsettled >= SETTLED:
            text = (
                "The budget is too small to have converged: the force at the end is not yet small, or is "
                "lost in its noise. The energy is right for the parameters returned. "
                "Spend more shots to lower it."
            )
            return [RunWarning(WarningKind.UNSETTLED, text)]
        if is_moving:
            text = (
                "The run ended on a plateau: the force is small, but stands clear of its noise, so the "
                "energy was still falling. Resume it with more shots, or try another start."
            )
            return [RunWarning(WarningKind.PLATEAU, text)]
        return []
