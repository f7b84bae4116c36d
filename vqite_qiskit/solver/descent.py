"""Provides the stepper of `ground_state` with shots.

The stepper gives up the path in imaginary time in order to reach the minimum sooner. It is natural gradient
descent with momentum p:

    p ← (1 - friction) p + δt θ̇        θ ← θ + p + LOOKAHEAD δt θ̇

With A the regularized inverse of M, the noise δV in the force acts as a temperature, δt δVᵀAδV / friction.
Low friction covers much imaginary time and so crosses plateaus, but raises that temperature. The friction, δt
and the longest move are set in each step from what has been measured. The constants are tuned on the first
half of `benchmarks/suite.py`.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ..measurement.measured import Measured
from ..run_warnings import RunWarning, WarningKind
from .regularizers import Solution
from .scales import gate_speeds
from .steppers import Move, Start, Stepper
from .tail import TailAverages

LOOKAHEAD = 0.3  # As in Nesterov's method, the lookahead damps the stiff directions.
BRAKE = 0.35  # Momentum that points uphill is multiplied by this factor.
# δt adapts to the curvature of the energy along the last moves. On most problems that curvature is this share
# of its bound, the stiffness ω.
USUAL_CURVATURE = 0.42
# δt varies inversely with this power of the curvature. The power is below 1 because the estimate is noisy.
CURVATURE_POWER = 0.6
CURVATURE_MEMORY = 0.94  # Earlier curvatures keep this share of their weight in each step.
# The curvature varies between directions by this share of ω. An estimate with an error of that size gets half
# the weight.
CURVATURE_SPREAD = 0.35
UNSTABLE = 1.5  # If δt times the curvature exceeds this, θ oscillates ever more widely, given the lookahead.
SURE = 2.0  # UNSTABLE must be exceeded by this many standard errors.
# An instability proves that the earlier curvatures were too low, so they keep only this share of their
# weight.
KEPT_IF_UNSTABLE = 0.3
STIFFNESS_RANGE = (0.3, 2.0)  # The stiffness that sets δt stays within this range, in units of ω.
CLEAR_REACH = 20  # A force far above its noise may lengthen the move by this many times `max_move`.
# Every move stays within the quarter turn over which a sinusoid keeps the sign of its slope.
LONGEST_MOVE = 1.05

WINDOWS = 4  # The iterates are averaged over this many windows, each half as long as the one before.
DRIFTING = 1.5  # If a window's drift exceeds this many times its noise, the next shorter window is tried.
# This higher limit applies to a window that holds an earlier run's result, which is given up less easily.
DRIFTING_FROM_START = 3.0
# A run has converged if `Momentum.unsettled` is below this. On the tuning problems, the infidelity is then
# about 3e-3 above the best that the ansatz can reach.
SETTLED = 3e-4
CLEAR_DRIFT = 3.0  # The parameters are clearly still moving if the drift exceeds this many times the noise.


def _error_along(measured: Measured, move: np.ndarray) -> float:
    """Return the standard error of V · move."""
    return float(np.linalg.norm(measured.moments.errors[measured.plan.forces] * (measured.jacobian @ move)))


@dataclass(frozen=True)
class Momentum:
    """Holds what the descent has learned from its steps so far.

    Attributes:
        move: The momentum p.
        last_move, last_force, last_dt: The whole of the last move, the force V before that move, and its δt.
        own_noise: The bias that noise adds to `last_move` · `last_force`, because the move was computed from
            that same noisy force.
        curvature, curvature_weight: A decaying weighted sum of the curvatures along the moves, and the sum of
            the weights.
        tails: The sums of the last iterates over each averaging window.
        window: The index of the window whose mean is the result.
        unsettled: An estimate of the infidelity due to the force that remains, or that noise hides, in the
            window where this estimate is lowest.
        drift: The square of that remaining force, divided by the square of its noise.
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
    """Descends with momentum, and returns a mean of the last iterates as the result.

    Args:
        stiffness: A bound ω on the energy that rotating one qubit can cost.
        steps: The step number at which the descent stops.
        rate: The product δt ω.
        momentum: The value of 1 - friction when `adapts` is False.
        max_move: The limit on a move that may be only noise, as the angle of any one parameter's gates.
        tail: The share of the schedule that the longest averaging window covers.
        adapts: Whether to learn the friction, δt, the longest move and the window from the data.
        least_friction: The lowest friction, which bounds the momentum where noise does not.
        temperature, last_temperature: The allowed temperature at the start and at the end, in units of ω. It
            falls from above the height of most plateaus to far below that height.
        cooling: The logarithm of the temperature decreases as this power of the run's progress. A higher
            power stays hot for longer.
        uphill: The number of standard errors by which the momentum must point against V to be braked.
        first: The number of this stepper's first step.
        begun: The share of the schedule that an earlier run counts as having done.
        trusted: The weight of the initial θ in the mean, as a number of shots.
        job_limit: The limit on jobs if that limit has reduced the number of steps, and otherwise None.
        seed: The run's seed, which draws the starting points of competing runs.
        size: The number of small systems that a long lattice counts as, each of which has to converge.
        longest_move: The limit on any move, however far the force is above its noise.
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
        """Return the share of the schedule that each averaging window covers, longest first."""
        return self.tail / 2.0 ** np.arange(WINDOWS if self.adapts else 1)

    @property
    def _start_weights(self) -> np.ndarray:
        """Return the weight of the previous run's result in each averaging window.

        The weight is zero for windows that begin after that run ended. If there are several windows, it is
        also zero for the shortest.
        """
        weights = self.trusted * np.clip((self._windows - (1 - self.begun)) / self.tail, 0, 1)
        weights[max(len(weights) - 1, 1) :] = 0
        return weights

    def _learned(self, here: Solution, state: Momentum) -> Momentum:
        """Return the state with the last move's curvature added, and the momentum braked if it overshot."""
        measured, last, momentum = here.measured, state.last_move, state.move
        if last is None or momentum is None or not last.any():
            return state
        length = here.length(last)
        curvature = (last @ (state.last_force - measured.force) - state.own_noise) / length
        # A short move says little about the curvature, because the noise of both forces is divided by the
        # move's length.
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
        """Return this step's δt, its friction and its limit on the move."""
        if not self.adapts:
            return self.rate / self.stiffness, 1 - self.momentum, self.max_move
        usual = USUAL_CURVATURE * self.stiffness
        curvature = max(state.curvature + usual, 0) / (state.curvature_weight + 1)
        dt = self.rate / self.stiffness / np.clip((curvature / usual) ** CURVATURE_POWER, *STIFFNESS_RANGE)

        allowed = self.temperature * (self.last_temperature / self.temperature) ** (
            self._progress(at.number) ** self.cooling
        )
        friction = dt * at.here.energy_noise / (allowed * self.stiffness)
        if friction > 1:  # The temperature is too high even without momentum.
            dt /= np.sqrt(friction)
        friction = min(max(friction, self.least_friction), 1.0)

        energy_drop = at.here.measured.force @ at.here.velocity
        clear = (1 - at.here.energy_noise / energy_drop) ** 2 if energy_drop > at.here.energy_noise else 0.0
        return float(dt), float(friction), min(self.max_move * (1 + CLEAR_REACH * clear), self.longest_move)

    def step(self, at: Start, state: Momentum) -> tuple[Move, Momentum]:
        here, is_first = at.here, at.number == self.first
        # The momentum also starts afresh when the ansatz has grown.
        if is_first or state.move is None or len(state.move) != len(at.theta):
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
        """Add the new parameters `after` to the open averaging windows, and choose the window to return.

        The choice is the longest window that shows no drift, or else the shortest open window.
        """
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
        # A force V that remains, or that noise hides, implies an infidelity of about VᵀAV / ω² or more.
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
