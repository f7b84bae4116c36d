"""One step of a race: what it measures beside the run's own start, and what follows from that."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..allocation.shares import share_out
from ..measurement.bit_strings import commonest_level, level_of, lowest_sampled, pulling_to
from ..measurement.measured import Measured
from ..measurement.plan import Plan
from ..solver.descent import USUAL_CURVATURE, Momentum
from ..solver.regularizers import Solution
from ..solver.scales import gate_speeds
from ..solver.steppers import Move, Start
from ..solver.tail import TailAverages
from .estimator import Estimator, Purpose, StepData, Trial
from .race import Challenger, Race, Score, Standings, finalists, is_worth_racing, winner

MOST_OF_REST = 0.2  # of the shots that are left for steps, what the readings for one decision may take
BLIND_POINTS = 16  # random states, which together sample all strings about evenly
OF_THE_REST = 0.2  # what the other levels of a state count for, beside its commonest
ONE_WINDOW = np.ones(1, dtype=bool)


def _longer(tail: TailAverages, here: Solution, after: np.ndarray) -> TailAverages:
    opened = TailAverages.at(after, np.zeros(1)) if tail.weights is None else tail
    return opened.plus(here, after, ONE_WINDOW)


def _mean(tail: TailAverages, otherwise: np.ndarray | None) -> np.ndarray:
    mean = otherwise if tail.weights is None else tail.mean(0)
    assert mean is not None
    return mean


class Lap:
    """Call `row`, take the run's own step from it, and then call `after`."""

    def __init__(self, estimator: Estimator, race: Race, standings: Standings, time: float) -> None:
        self.estimator, self.race, self.standings, self.time = estimator, race, standings, time
        self.running = standings.running
        self.is_start, self.is_halving, self.is_end = (estimator.step == step for step in race.decisions)

    def _step(self, place: int) -> Trial:
        estimator, challenger = self.estimator, self.standings.challengers[place]
        plan, guide = estimator.plan(self.time, Purpose.STEP), None
        if self.race.is_guided and not place and self.standings.lowest is not None:
            guide = pulling_to(self.standings.lowest, estimator.system.hamiltonian.start)
            plan = estimator.plan_under(guide)
        demand = estimator.demand(plan)._replace(share=self.race.share(self.standings) / len(self.running))
        assert challenger.theta is not None
        return Trial(plan, challenger.theta, self.race.budget.for_step(demand, challenger.allocator), guide)

    def _readings(self, plan: Plan, points: Sequence[np.ndarray], wanted: float) -> list[Trial]:
        """None, if the budget cannot spare their shots."""
        demand = self.estimator.demand(plan)
        most = int(MOST_OF_REST * self.race.budget.left(demand) / len(points))
        if (each := min(max(int(wanted / len(points)), 2 * demand.least), most)) < demand.least:
            return []
        least = np.full(plan.num_circuits, demand.least // plan.num_circuits)
        return [Trial(plan, theta, share_out(plan.spreads, each, least)) for theta in points]

    def trials(self, theta: np.ndarray) -> list[Trial]:
        """The run's own step, those of the challengers, and any readings that a decision needs."""
        estimator, race, standings = self.estimator, self.race, self.standings
        plan = estimator.plan(self.time, Purpose.STEP)
        demand = estimator.demand(plan)._replace(share=1 - race.share(standings))
        trials = [
            Trial(plan, theta, estimator.settings.allocator.for_step(demand, estimator.state.allocator))
        ]
        trials += map(self._step, self.running)
        means = [_mean(standings.tail, theta)]
        if self.is_start and race.checks_variance:
            plan = estimator.plan(self.time, Purpose.VARIANCE)
            trials += self._readings(plan, means, race.for_check * race.budget.total)
        elif self.is_start and race.is_guided:  # so that the guided challenger has strings to choose from
            rng, shape = (
                np.random.default_rng([race.descent.seed, estimator.step]),
                (BLIND_POINTS, len(theta)),
            )
            points = theta + rng.uniform(-np.pi, np.pi, shape)
            trials += self._readings(
                estimator.plan(self.time, Purpose.SCORE), list(points), race.for_check * race.budget.total
            )
        elif self.is_halving or self.is_end:
            others = (standings.challengers[place] for place in self.running)
            means += [_mean(other.tail, other.theta) for other in others]
            plan = estimator.plan(self.time, Purpose.SCORE)
            trials += self._readings(plan, means, race.for_scores * standings.shots)
        return trials

    def row(self, theta: np.ndarray) -> StepData:
        trials = self.trials(theta)
        if not self.estimator.has_jobs_for_all(trials):  # the race is given up
            self.running, self.is_start = [], False
            self.standings, trials = self.race.initial_state(), trials[:1]
        own, *others = self.estimator.together(self.time, trials)
        return StepData(own, own, others)

    def _stepped(self, challenger: Challenger, measured: Measured, at: Start) -> tuple[Challenger, Solution]:
        here, regularizer = self.estimator.settings.regularizer.solve(measured, challenger.regularizer)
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
        fall = 0.0 if tail.weights is None else sum(tail.drift_and_noise(0, here)) / curvature
        if self.race.is_guided and (level := commonest_level(reading)) is not None:
            return Score(
                level + OF_THE_REST * (reading.energy - level), OF_THE_REST * reading.energy_error, 0.0
            )
        return Score(reading.energy, reading.energy_error, fall)

    def _started(self, at: Start, readings: Sequence[Measured]) -> Standings:
        race, tail, measured = self.race, self.standings.tail, at.here.measured
        is_light = race.checks_variance and not (
            readings and is_worth_racing(readings[0].variance, sum(tail.drift_and_noise(0, at.here)))
        )
        count = race.challengers
        if is_light:
            count = race.light_challengers(measured.total_shots, self.estimator.least_for_step(self.time))
        starts = race.starts(_mean(tail, at.theta), gate_speeds(measured), count)
        return Standings(starts, is_light=is_light)

    def after(self, at: Start, row: StepData, move: Move, stepper: object) -> tuple[Move, object, Standings]:
        """The run's next move and its stepper's state, which are a challenger's if that has won."""
        race, standings, count = self.race, self.standings, len(self.running)
        steps, readings = row.others[:count], row.others[count:]
        challengers, solutions = list(standings.challengers), [at.here]
        for place, measured in zip(self.running, steps, strict=True):
            challengers[place], here = self._stepped(challengers[place], measured, at)
            solutions.append(here)
        if race.is_guided:
            lowest = lowest_sampled([row.measured, *row.others], standings.lowest)
            standings = replace(standings, lowest=lowest if len(lowest) else None)
        if self.is_start:
            return move, stepper, replace(self._started(at, readings), lowest=standings.lowest)
        if not (self.is_halving or self.is_end):
            tail = (
                _longer(standings.tail, at.here, move.theta)
                if race.is_averaged(at.number)
                else standings.tail
            )
            shots = standings.shots + sum(measured.total_shots for measured in steps)
            return move, stepper, replace(standings, challengers=tuple(challengers), tail=tail, shots=shots)
        if not readings:
            return move, stepper, race.initial_state()

        tails = [standings.tail, *(challengers[place].tail for place in self.running)]
        own, *others = map(self._score, readings, tails, solutions)
        best = winner(own, others)
        if self.is_halving and not (standings.is_light and best is None):
            kept = {self.running[number] for number in finalists(own, others)}
            if standings.lowest is not None and level_of(standings.lowest, readings[0]) < own.energy:
                kept.add(0)  # the guided one may have only just learned of that string
            left = (
                replace(one, tail=TailAverages()) if place in kept else Challenger()
                for place, one in enumerate(challengers)
            )
            return move, stepper, Standings(tuple(left), lowest=standings.lowest)
        if best is not None:
            move, stepper = self._taken_over(challengers[self.running[best]], move)
        return move, stepper, replace(race.initial_state(), is_won=best is not None)

    def _taken_over(self, challenger: Challenger, move: Move) -> tuple[Move, Momentum]:
        estimator = self.estimator
        estimator.state = replace(
            estimator.state, allocator=challenger.allocator, regularizer=challenger.regularizer
        )
        assert challenger.theta is not None
        return move._replace(theta=challenger.theta), replace(challenger.stepper, tails=TailAverages())
