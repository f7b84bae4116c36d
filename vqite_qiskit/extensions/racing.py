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
from ..measurement.bit_strings import commonest_level, level_of, lowest_sampled, pulling_to
from ..measurement.measured import Measured
from ..measurement.plan import Plan
from ..solver.descent import USUAL_CURVATURE, Momentum
from ..solver.regularizers import Solution
from ..solver.scales import gate_speeds
from ..solver.steppers import Move, Start
from ..solver.tail import TailAverages
from .race import Challenger, Race, RaceState, Score, finalists, is_worth_racing, winner
from .stall import RECENT

# The measurements for one decision may take this share of the shots that are left for steps.
MOST_OF_REST = 0.2
# This many random states together sample all bit strings about evenly.
BLIND_POINTS = 16
# Under a diagonal H, a state is scored by its commonest energy level, and its other levels count with this
# weight.
OF_THE_REST = 0.2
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
        self.estimator, self.race, self.state, self.time = estimator, race, state, time
        self.running = state.running
        self.is_start, self.is_halving, self.is_end = (estimator.step == step for step in race.decisions)

    def _step(self, place: int) -> Trial:
        """Return the request to measure M and V for the challenger with the index `place`."""
        estimator, challenger = self.estimator, self.state.challengers[place]
        plan, guide = estimator.plan(self.time, Purpose.STEP), None
        if self.race.is_guided and not place and self.state.lowest is not None:
            guide = pulling_to(self.state.lowest, estimator.system.hamiltonian.start)
            plan = estimator.planner.plan_under(estimator.program, guide)
        demand = estimator.demand(plan)._replace(share=self.race.share(self.state) / len(self.running))
        assert challenger.theta is not None
        return Trial(plan, challenger.theta, self.race.budget.for_step(demand, challenger.allocator), guide)

    def _readings(self, plan: Plan, points: Sequence[np.ndarray], wanted: float) -> list[Trial]:
        """Return requests to measure `plan` at each of the `points`, with about `wanted` shots in all.

        The list is empty if the budget cannot spare the shots.
        """
        demand = self.estimator.demand(plan)
        most = int(MOST_OF_REST * self.race.budget.left(demand) / len(points))
        if (each := min(max(int(wanted / len(points)), 2 * demand.least), most)) < demand.least:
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
        demand = estimator.demand(plan)._replace(share=1 - race.share(state))
        trials = [Trial(plan, theta, estimator.method.allocator.for_step(demand, estimator.weights))]
        trials += map(self._step, self.running)
        means = [_mean(state.tail, theta)]
        if self.is_start and race.checks_variance:
            plan = estimator.plan(self.time, Purpose.VARIANCE)
            trials += self._readings(plan, means, race.for_check * race.budget.total)
        elif self.is_start and race.is_guided:
            # Random states are sampled so that the guided challenger has bit strings to choose from.
            rng, shape = (
                np.random.default_rng([race.descent.seed, estimator.step]),
                (BLIND_POINTS, len(theta)),
            )
            points = theta + rng.uniform(-np.pi, np.pi, shape)
            trials += self._readings(
                estimator.plan(self.time, Purpose.SCORE), list(points), race.for_check * race.budget.total
            )
        elif self.is_halving or self.is_end:
            others = (state.challengers[place] for place in self.running)
            means += [_mean(other.tail, other.theta) for other in others]
            plan = estimator.plan(self.time, Purpose.SCORE)
            trials += self._readings(plan, means, race.for_scores * state.shots)
        return trials

    def measure(self, theta: np.ndarray) -> StepData:
        trials = self.trials(theta)
        if not self.estimator.has_jobs_for_all(trials):
            # The race is given up, because too few jobs are left for it.
            self.running, self.is_start = [], False
            self.state, trials = self.race.initial_state(), trials[:1]
        own, *others = self.estimator.together(self.time, trials)
        return StepData(own, own, others)

    def _stepped(self, challenger: Challenger, measured: Measured, at: Start) -> tuple[Challenger, Solution]:
        """Return the challenger after one step of descent, and the solution of M θ̇ = V that moved it."""
        here, regularizer = self.estimator.method.regularizer.solve(measured, challenger.regularizer)
        assert challenger.theta is not None
        own = at._replace(theta=challenger.theta, here=here)
        move, stepper = self.race.descent.step(own, challenger.stepper)
        tail = challenger.tail
        if self.race.is_averaged(at.number) and not self.is_halving:
            tail = _longer(tail, here, move.theta)
        allocator = self.race.budget.learn(here, challenger.allocator)
        return Challenger(move.theta, allocator, regularizer, stepper, tail), here

    def _score(self, reading: Measured, tail: TailAverages, here: Solution) -> Score:
        curvature = USUAL_CURVATURE * self.race.descent.stiffness
        drop = 0.0 if tail.weights is None else sum(tail.drift_and_noise(0, here)) / curvature
        if self.race.is_guided and (level := commonest_level(reading)) is not None:
            return Score(
                level + OF_THE_REST * (reading.energy - level), OF_THE_REST * reading.energy_error, 0.0
            )
        return Score(reading.energy, reading.energy_error, drop)

    def _started(self, at: Start, readings: Sequence[Measured]) -> RaceState:
        """Return the state in which the race begins, as a full race or as a light one."""
        race, tail, measured = self.race, self.state.tail, at.here.measured
        is_light = race.checks_variance and not (
            readings and is_worth_racing(readings[0].variance, sum(tail.drift_and_noise(0, at.here)))
        )
        count = race.challengers
        if is_light:
            count = race.light_challengers(measured.total_shots, self.estimator.least_for_step(self.time))
        starts = race.starts(_mean(tail, at.theta), gate_speeds(measured), count)
        return RaceState(starts, is_light=is_light)

    def after(self, at: Start, data: StepData, move: Move, stepper: object) -> tuple[Move, object, RaceState]:
        """Move the challengers, and take any decision that is due.

        Returns:
            The run's next move, the state of its stepper, and the next state of the race. If a challenger has
            won, the move and the stepper's state are that challenger's.
        """
        race, state, count = self.race, self.state, len(self.running)
        steps, readings = data.others[:count], data.others[count:]
        challengers, solutions = list(state.challengers), [at.here]
        for place, measured in zip(self.running, steps, strict=True):
            challengers[place], here = self._stepped(challengers[place], measured, at)
            solutions.append(here)
        if race.is_guided:
            lowest = lowest_sampled([data.measured, *data.others], state.lowest)
            state = replace(state, lowest=lowest if len(lowest) else None)
        if self.is_start:
            return move, stepper, replace(self._started(at, readings), lowest=state.lowest)
        if not (self.is_halving or self.is_end):
            tail = _longer(state.tail, at.here, move.theta) if race.is_averaged(at.number) else state.tail
            shots = state.shots + sum(measured.total_shots for measured in steps)
            return move, stepper, replace(state, challengers=tuple(challengers), tail=tail, shots=shots)
        if not readings:
            return move, stepper, race.initial_state()

        tails = [state.tail, *(challengers[place].tail for place in self.running)]
        own, *others = map(self._score, readings, tails, solutions)
        best = winner(own, others)
        if self.is_halving and not (state.is_light and best is None):
            kept = {self.running[number] for number in finalists(own, others)}
            if state.lowest is not None and level_of(state.lowest, readings[0]) < own.energy:
                # The guided challenger stays, because it may have only just learned of that bit string.
                kept.add(0)
            left = (
                replace(one, tail=TailAverages()) if place in kept else Challenger()
                for place, one in enumerate(challengers)
            )
            return move, stepper, RaceState(tuple(left), lowest=state.lowest)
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

    def is_undecided(self, steps: int) -> bool:
        """Tell whether another start may still take over, or has only just done so."""
        has_just_won = self.state.is_won and steps < self._race.descent.steps + RECENT
        return bool(self.state.running) or has_just_won

    def measure(self, time: float, theta: np.ndarray) -> StepData | None:
        is_on = self._race.is_on(self._estimator.step, self.state)
        self._step = RaceStep(self._estimator, self._race, self.state, time) if is_on else None
        return self._step.measure(theta) if self._step else None

    def redirect(self, at: Start, data: StepData, move: Move, stepper_state: object) -> tuple[Move, object]:
        if self._step:
            move, stepper_state, self.state = self._step.after(at, data, move, stepper_state)
        return move, stepper_state
