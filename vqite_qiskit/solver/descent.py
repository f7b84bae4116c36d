"""Provides the stepper of `ground_state` with shots.

The stepper gives up the path in imaginary time in order to reach the minimum sooner. It is natural gradient
descent with momentum p:

    p ← (1 - friction) p + δt θ̇        θ ← θ + p + LOOKAHEAD δt θ̇

With A the regularized inverse of M, the noise δV in the force acts as a temperature, δt δVᵀAδV / friction.
Low friction covers much imaginary time and so crosses plateaus, but raises that temperature. The friction and
δt are set in each step from what has been measured. `docs/search.md` has the equations, and the measured
worth of each constant.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ..measurement.measured import Measured
from ..run_warnings import RunWarning, WarningKind
from .regularizers import Solution
from .scales import gate_speeds
from .steppers import Move, Start, Stepper
from .tail import TailAverages

# δt is RATE / (curvature + USUAL_CURVATURE ω), so δt times the curvature stays below RATE. With the
# lookahead, θ would oscillate ever more widely above about 1.5.
RATE = 1.4
# The curvature of the energy along a move is usually about this share of its bound, the stiffness ω.
USUAL_CURVATURE = 0.35
CURVATURE_MEMORY = 0.94  # Earlier curvatures keep this share of their weight in each step.
LOOKAHEAD = 0.3  # As in Nesterov's method, the lookahead damps the stiff directions.
LONGEST_MOVE = 0.8  # No parameter turns its gates by more than this many radians in a step.
# Momentum that points against the force by more than UPHILL standard errors is multiplied by BRAKE.
UPHILL = 1.2
BRAKE = 0.4
# The allowed temperature falls from above the height of most plateaus to far below that height. These values
# are for each parameter, in units of ω.
FIRST_TEMPERATURE = 0.011
LAST_TEMPERATURE = 1.3e-05

TAIL = 0.38  # The longest window over which the iterates are averaged covers this share of the schedule.
WINDOWS = 4  # There are this many windows, each half as long as the one before.
DRIFTING = 1.5  # If a window's drift exceeds this many times its noise, the next shorter window is tried.

# The remaining constants decide only which warning a run gets.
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
        last_move, last_force: The whole of the last move, and the force V before that move.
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
        has_momentum: Whether a move carries on into the next. If False, the friction is 1, and there is no
            lookahead. The step is then at most Newton's, since a longer one needs momentum to damp it.
        longest_move: The limit on a move, as the angle of any one parameter's gates.
        first: The number of this stepper's first step.
        begun: The share of the schedule that an earlier run counts as having done.
        trusted: The weight of the initial θ in the mean, as a number of shots.
        job_limit: The limit on jobs if that limit has reduced the number of steps, and otherwise None.
        seed: The run's seed, which draws the starting points of competing runs.
        size: The number of small systems that a long lattice counts as, each of which has to converge.
    """

    stiffness: float
    steps: int
    has_momentum: bool = True
    longest_move: float = LONGEST_MOVE
    first: int = 0
    begun: float = 0.0
    trusted: float = 0.0
    job_limit: int | None = None
    seed: int = 0
    size: float = 1.0

    def initial_state(self) -> Momentum:
        return Momentum()

    def _progress(self, number: int) -> float:
        return self.begun + (1 - self.begun) * (number - self.first) / (self.steps - self.first)

    @property
    def _windows(self) -> np.ndarray:
        """Return the share of the schedule that each averaging window covers, longest first."""
        return TAIL / 2.0 ** np.arange(WINDOWS)

    @property
    def _start_weights(self) -> np.ndarray:
        """Return the weight of the previous run's result in each averaging window.

        The weight is zero for windows that begin after that run ended, and for the shortest window.
        """
        weights = self.trusted * np.clip((self._windows - (1 - self.begun)) / TAIL, 0, 1)
        weights[-1] = 0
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
        weight = 1 / (1 + (error / (USUAL_CURVATURE * self.stiffness)) ** 2)
        is_uphill = measured.force @ momentum < -UPHILL * _error_along(measured, momentum)
        return replace(
            state,
            move=BRAKE * momentum if is_uphill else momentum,
            curvature=CURVATURE_MEMORY * state.curvature + weight * curvature,
            curvature_weight=CURVATURE_MEMORY * state.curvature_weight + weight,
        )

    def _allowed_temperature(self, at: Start) -> float:
        """Return the highest temperature for this step, as an energy of all parameters together."""
        cooled = (LAST_TEMPERATURE / FIRST_TEMPERATURE) ** self._progress(at.number)
        return float(FIRST_TEMPERATURE * cooled * self.stiffness * max(len(at.theta), 1))

    def _step_sizes(self, at: Start, state: Momentum) -> tuple[float, float]:
        """Return this step's δt and its friction."""
        # The usual curvature enters the mean with the weight of one precise measurement.
        usual = USUAL_CURVATURE * self.stiffness
        curvature = max(state.curvature + usual, 0) / (state.curvature_weight + 1)
        dt = (RATE if self.has_momentum else 1.0) / (curvature + usual)
        friction = dt * at.here.energy_noise / self._allowed_temperature(at)
        if friction > 1:
            # The temperature is too high even without momentum. The step is shortened only by the root of
            # that excess, because meeting the temperature in full would bring the descent to a standstill.
            return float(dt / np.sqrt(friction)), 1.0
        # Where the noise sets no bound, the momentum must still die away many times within the run.
        least = 1 / np.sqrt(self.steps - self.first) if self.has_momentum else 1.0
        return dt, float(max(friction, least))

    def step(self, at: Start, state: Momentum) -> tuple[Move, Momentum]:
        here, is_first = at.here, at.number == self.first
        # The momentum also starts afresh when the ansatz has grown.
        if is_first or state.move is None or len(state.move) != len(at.theta):
            tails = TailAverages.at(at.theta, self._start_weights * is_first)
            state = replace(state, move=np.zeros_like(at.theta), last_move=None, tails=tails, window=0)
        state = self._learned(here, state)
        dt, friction = self._step_sizes(at, state)
        assert state.move is not None
        momentum = dt * here.velocity + (1 - friction) * state.move
        lookahead = LOOKAHEAD if self.has_momentum else 0.0
        move = momentum + lookahead * dt * here.velocity
        widest_turn = np.abs(move * gate_speeds(here.measured)).max(initial=0)
        cut = self.longest_move / max(widest_turn, self.longest_move)
        after = at.theta + cut * move
        state = replace(
            state,
            move=cut * momentum,
            last_move=cut * move,
            last_force=here.measured.force,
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
        found = {w: tails.drift_and_noise(w, at.here) for w in np.flatnonzero(is_open).tolist()}
        steady = (w for w, (drift, noise) in found.items() if drift <= DRIFTING * noise)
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
        is_moving = state.drift > CLEAR_DRIFT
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
