"""Runs a race, in which other starting points (the challengers) compete with the run's own start.

Each step measures the challengers beside the run's own start, moves them, and takes any decision that is due.
`race.py` has the rules.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..allocation.shares import share_out
from ..core.estimator import Estimator
from ..core.extension import Extension
from ..core.meter import StepData, Trial
from ..core.planner import Purpose
from ..measurement.bit_strings import energies_of, lowest_sampled, pulling_to
from ..measurement.measured import Measured, Value
from ..solver.descent import Momentum
from ..solver.regularizers import Solution
from ..solver.scales import gate_speeds
from ..solver.steppers import Move, Start
from ..solver.tail import TailAverages
from ..storage.step import Step
from .race import (
    FEWEST_FOR_CHECK,
    FOR_READING,
    OWN_SHARE,
    Challenger,
    Race,
    RaceState,
    is_worth_racing,
    winner,
)
from .stall import MOVED, RECENT

# Under a diagonal H, the race begins by sampling this many random states. Together they show all bit strings
# about evenly, so that the guided challenger has strings to choose from.
BLIND_POINTS = 16
ONE_WINDOW = np.ones(1, dtype=bool)


def _longer(tail: TailAverages, here: Solution, after: np.ndarray) -> TailAverages:
    """Return the running average `tail` with the parameters `after` this step added."""
    opened = TailAverages.at(after, np.zeros(1)) if tail.weights is None else tail
    return opened.plus(here, after, ONE_WINDOW)


def _mean(tail: TailAverages, otherwise: np.ndarray | None) -> np.ndarray:
    """Return the mean parameters of `tail`, or `otherwise` if no step has been averaged yet."""
    mean = otherwise if tail.weights is None else tail.mean(0)
    assert mean is not None
    return mean


class RaceStep:
    """Takes one step of a race.

    Call `measure`, take the run's own step from its result, and then call `after`.
    """

    def __init__(self, estimator: Estimator, race: Race, state: RaceState, time: float) -> None:
        self.estimator, self.state, self.time = estimator, state, time
        self.race = race.lighter() if state.is_light else race
        # The scores of a light race get as much less as the race itself does.
        self.for_reading = FOR_READING * self.race.length / race.length
        self.running = state.running
        start, end = self.race.decisions
        self.is_start, self.is_end = estimator.step == start, estimator.step >= end

    def _step(self, place: int) -> Trial:
        """Return the request to measure M and V for the challenger with the index `place`."""
        estimator, challenger = self.estimator, self.state.challengers[place]
        plan, guide = estimator.plan(self.time, Purpose.STEP), None
        if self.race.is_guided and not place and self.state.lowest is not None:
            guide = pulling_to(self.state.lowest, estimator.system.hamiltonian.start)
            plan = estimator.planner.plan_under(estimator.program, guide)
        demand = estimator.demand(plan)._replace(share=(1 - OWN_SHARE) / len(self.running))
        assert challenger.theta is not None
        return Trial(plan, challenger.theta, self.race.budget.for_step(demand, challenger.allocator), guide)

    def _readings(self, purpose: Purpose, points: Sequence[np.ndarray], share: float = 1.0) -> list[Trial]:
        """Return requests to measure the variance or the energy at each of the `points`.

        Each point gets this `share` of the usual shots. The list is empty if the budget cannot spare them.
        """
        plan, budget = self.estimator.plan(self.time, purpose), self.race.budget
        demand = self.estimator.demand(plan)
        each = max(int(share * self.for_reading * budget.total), 2 * demand.least)
        if len(points) * each > budget.left(demand) / 2:
            return []
        least = np.full(plan.num_circuits, demand.least // plan.num_circuits)
        return [Trial(plan, theta, share_out(plan.spreads, each, least)) for theta in points]

    def trials(self, theta: np.ndarray) -> list[Trial]:
        """Return the requests for all the measurements of this step.

        The run's own step comes first, then the challengers' steps, and then any measurements that a decision
        needs.
        """
        estimator, race, state = self.estimator, self.race, self.state
        plan = estimator.plan(self.time, Purpose.STEP)
        demand = estimator.demand(plan)._replace(share=OWN_SHARE if self.running else 1.0)
        trials = [Trial(plan, theta, estimator.method.allocator.for_step(demand, estimator.weights))]
        trials += map(self._step, self.running)
        means = [_mean(state.tail, theta)]
        if self.is_start and race.checks_variance:
            trials += self._readings(Purpose.VARIANCE, means)
        elif self.is_start and race.is_guided:
            rng = np.random.default_rng([race.descent.seed, estimator.step])
            points = theta + rng.uniform(-np.pi, np.pi, (BLIND_POINTS, len(theta)))
            trials += self._readings(Purpose.SCORE, list(points), share=1 / BLIND_POINTS)
        elif self.is_end:
            others = (state.challengers[place] for place in self.running)
            means += [_mean(other.tail, other.theta) for other in others]
            trials += self._readings(Purpose.SCORE, means)
        return trials

    def measure(self, theta: np.ndarray) -> StepData:
        trials = self.trials(theta)
        if not self.estimator.has_jobs_for_all(trials):
            # The race is given up, because too few jobs are left for it.
            self.running, self.is_start = [], False
            self.state, trials = self.race.initial_state(), trials[:1]
        own, *others = self.estimator.together(self.time, trials)
        return StepData(own, own, others)

    def _stepped(self, challenger: Challenger, measured: Measured, at: Start) -> Challenger:
        """Return the challenger after one step of descent."""
        here, regularizer = self.estimator.method.regularizer.solve(measured, challenger.regularizer)
        assert challenger.theta is not None
        own = at._replace(theta=challenger.theta, here=here)
        move, stepper = self.race.descent.step(own, challenger.stepper)
        tail = challenger.tail
        if self.race.is_averaged(at.number):
            tail = _longer(tail, here, move.theta)
        allocator = self.race.budget.learn(here, challenger.allocator)
        return Challenger(move.theta, allocator, regularizer, stepper, tail)

    def _started(self, at: Start, readings: Sequence[Measured]) -> RaceState:
        """Return the state in which the race begins, as a full race or as a light one."""
        race, tail = self.race, self.state.tail
        is_light = race.checks_variance and not (
            readings
            and tail.weights is not None
            and is_worth_racing(readings[0].variance, sum(tail.drift_and_noise(0, at.here)))
        )
        if is_light and race.budget.steps < FEWEST_FOR_CHECK:
            return race.initial_state()  # In so short a run, even a light race would take a large share.
        starts = race.starts(_mean(tail, at.theta), gate_speeds(at.here.measured))
        return RaceState(starts, is_light=is_light)

    def after(self, at: Start, data: StepData, move: Move, stepper: object) -> tuple[Move, object, RaceState]:
        """Move the challengers, and take any decision that is due.

        Returns:
            The run's next move, the state of its stepper, and the next state of the race. If a challenger has
            won, the move and the stepper's state are that challenger's.
        """
        race, state, count = self.race, self.state, len(self.running)
        steps, readings = data.others[:count], data.others[count:]
        challengers = list(state.challengers)
        for place, measured in zip(self.running, steps, strict=True):
            challengers[place] = self._stepped(challengers[place], measured, at)
        if race.is_guided:
            lowest = lowest_sampled([data.measured, *data.others], state.lowest)
            state = replace(state, lowest=lowest if len(lowest) else None)
        if self.is_start:
            return move, stepper, replace(self._started(at, readings), lowest=state.lowest)
        if not self.is_end:
            tail = _longer(state.tail, at.here, move.theta) if race.is_averaged(at.number) else state.tail
            return move, stepper, replace(state, challengers=tuple(challengers), tail=tail)

        scores = [Value(reading.energy, reading.energy_error) for reading in readings]
        best = winner(scores[0], scores[1:]) if scores else None
        if best is not None:
            move, stepper = self._taken_over(challengers[self.running[best]], move)
        return move, stepper, replace(race.initial_state(), is_won=best is not None)

    def _taken_over(self, challenger: Challenger, move: Move) -> tuple[Move, Momentum]:
        """Make the winning challenger's state the run's own, and return its move and its stepper's state."""
        self.estimator.weights = challenger.allocator
        self.estimator.regularizer_state = challenger.regularizer
        assert challenger.theta is not None
        return move._replace(theta=challenger.theta), replace(challenger.stepper, tails=TailAverages())


class Racing(Extension):
    """Lets other starting points compete with the run's own start, in the same jobs."""

    name = "race"
    state: RaceState

    def __init__(self, estimator: Estimator, race: Race) -> None:
        self._estimator, self._race = estimator, race
        self._step: RaceStep | None = None
        self.state = race.initial_state()

    def is_undecided(self, steps: Sequence[Step]) -> bool:
        """Tell whether another start may still take over, or has only just done so."""
        state, hamiltonian = self.state, self._estimator.system.hamiltonian.start
        if state.running and state.lowest is not None:
            # The guided challenger can come no lower than the bit string that it follows.
            lowest = energies_of(state.lowest[None], hamiltonian)[0]
            return bool(lowest < steps[-1].energy - MOVED * hamiltonian.scale)
        return bool(state.running) or (state.is_won and len(steps) < self._race.descent.steps + RECENT)

    def measure(self, time: float, theta: np.ndarray) -> StepData | None:
        is_on = self._race.is_on(self._estimator.step, self.state)
        self._step = RaceStep(self._estimator, self._race, self.state, time) if is_on else None
        return self._step.measure(theta) if self._step else None

    def redirect(self, at: Start, data: StepData, move: Move, stepper_state: object) -> tuple[Move, object]:
        if self._step:
            move, stepper_state, self.state = self._step.after(at, data, move, stepper_state)
        return move, stepper_state
