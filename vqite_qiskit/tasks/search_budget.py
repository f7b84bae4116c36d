"""Decides how a search spends a budget: its steps, its jobs, and the parts that follow from them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import ceil, sqrt

import numpy as np

from ..allocation.base import Demand, Weights
from ..allocation.budget import VARIANCE_FRACTION, Budget
from ..allocation.shares import share_out
from ..core.endings import OnBudget
from ..core.meter import Spent
from ..core.planner import Planner, Purpose
from ..errors import InputError
from ..execution.base import Backend
from ..extensions.race import FOR_READING, LIGHT_STEPS, OWN_SHARE, Race
from ..measurement.plan import Plan
from ..problem.program import Program
from ..solver.averaged_metric import AveragedMetric
from ..solver.descent import TAIL, Descent
from ..strategies.base import Strategy
from ..strategies.search_method import SearchMethod
from ..strategies.tuning import RESERVE, Tuning

# A search takes at least this many steps if its shots and jobs allow, so that it can converge or still move.
FEWEST_STEPS = 24
# A circuit needs at least this many shots in an average step.
FEWEST_SHOTS = 4
# The last step gets this many times the shots of the first, because far from the minimum a rough direction is
# enough.
GROWTH = 6.0
# The average of M forgets its past over a change of the angles of this many radians times √steps. With fewer
# steps, each step measures M more precisely and needs less help from earlier ones.
REACH = 0.08
# An earlier run's result is weighted with this share of that run's shots, which is about the share that went
# into its averaged parameters.
TRUSTED_SHARE = 0.5

# The remaining constants are limits, and the shares of the final measurement.
LEAST_STEPS = 5  # A budget that cannot pay for this many steps is refused.
# In judging convergence, each group of this many gates of a long lattice counts as one small system.
GATES_A_SYSTEM = 12
# The final measurement gets 1/10 of the budget if it is corrected for gate errors.
CORRECTED_RESERVE = 10
# The final measurement gets up to 1/3 of the budget if the correction needs more.
LARGEST_RESERVE = 3
# A search on a device is limited to this many jobs by default, because each job waits in a queue.
DEVICE_JOBS = 25
# The default limit is dropped if a device splits the steps into so many jobs that fewer steps than this would
# be left.
FEWEST_DEFAULT_STEPS = 12
# With fewer jobs than this, one more step is worth more than a check of the variance.
FEWEST_JOBS_FOR_VARIANCE = 12
# A step of a growing ansatz takes its own job, and about one more to screen the pool.
JOBS_A_GROWING_STEP = 2


@dataclass(frozen=True)
class Earlier:
    """The earlier work that a search builds on.

    Attributes:
        shots: The shots that have gone into the first state under this very H. They are zero if the state
            was found for another H.
        steps, spent: The steps and the costs that the search's own folder already holds, if the search
            extends a finished run.
    """

    shots: float
    steps: int = 0
    spent: Spent = field(default_factory=Spent)


def least_to_correct(correction: Plan, backend: Backend) -> int:
    """Return the smallest budget whose reserve holds both the gate-error correction and the variance."""
    return LARGEST_RESERVE * ceil(backend.least_shots(correction) / (1 - 1 / VARIANCE_FRACTION) + 1)


def reserve_of(fresh: int, correction: Plan | None, backend: Backend) -> int:
    """Return how many of the `fresh` shots to reserve for the final measurement.

    `correction` is that measurement's plan if it is to be corrected for gate errors, and otherwise None.
    """
    if correction is None or fresh < (least := least_to_correct(correction, backend)):
        return fresh // RESERVE
    return max(fresh // CORRECTED_RESERVE, least // LARGEST_RESERVE)


def _last_jobs(reserve: int, backend: Backend, plan: Plan, correction: Plan | None) -> int:
    """Return the number of jobs that the final measurement takes with `reserve` shots."""
    if correction is None or reserve < backend.least_shots(correction):
        return backend.jobs_for(plan, np.full(plan.num_circuits, reserve // plan.num_circuits))
    shots = share_out(correction.spreads, reserve, np.ones(correction.num_circuits, int))
    return backend.jobs_for(correction, shots)


def _jobs(budget: Budget, backend: Backend, plan: Plan, spent: int) -> int:
    """Return the number of jobs that all the budget's steps take.

    A step can take several jobs, because a device splits a measurement that is too large for one job.
    """
    jobs, least = 0, backend.least_shots(plan)
    for step in range(budget.first, budget.steps):
        shots = budget.for_step(Demand(plan, least, step, spent), Weights())
        jobs += backend.jobs_for(plan, shots)
        spent += int(shots.sum())
    return jobs


def _within(budget: Budget, jobs: int, backend: Backend, plan: Plan, spent: int) -> Budget | None:
    """Return the budget with as many of its steps as fit in `jobs`, or None if not even one step fits."""
    for steps in range(min(budget.steps - budget.first, jobs), 0, -1):
        if _jobs(shorter := replace(budget, steps=budget.first + steps), backend, plan, spent) <= jobs:
            return shorter
    return None


def _affordable(race: Race, budget: Budget, backend: Backend, plan: Plan) -> Race | None:
    """Return the race with as many competing starts as a step's shots and jobs have room for.

    Return None if too few competing starts fit.
    """
    least, totals = backend.least_shots(plan), budget.step_totals()
    first, last = totals[race.descent.first], totals[race.descent.steps - 1]
    most = min(int((1 - OWN_SHARE) * first / least), race.challengers)
    with_scores = last + (most + 1) * FOR_READING * budget.total

    def jobs(total: float, points: int) -> int:
        each = max(int(total / points), least)
        shots = share_out(np.ones(plan.num_circuits), each, np.ones(plan.num_circuits, int))
        return backend.jobs_together([(plan, shots)] * points)

    if with_scores > backend.most_shots:
        return None
    fitting = (
        count
        for count in range(most, 0 if race.is_guided else 1, -1)
        if jobs(with_scores, count + 1) <= jobs(last, 1)
    )
    return next((replace(race, challengers=count) for count in fitting), None)


def _begun(earlier: Earlier | None, fresh: int, growth: float) -> float:
    """Return the share of the schedule that the earlier work counts as having done.

    Under the same H, this is the share of the steps that the earlier shots would have paid for, in one long
    run with both the earlier and the `fresh` shots. A result for another H is past the hot steps, and before
    the averaging of the parameters begins.
    """
    if earlier is None:
        return 0.0
    if not earlier.shots:
        return 1 - TAIL
    total = earlier.shots + fresh
    if growth == 1:
        return earlier.shots / total
    return float(np.log1p((growth - 1) * earlier.shots / total) / np.log(growth))


@dataclass(frozen=True)
class _JobLimit:
    """Holds a budget whose steps fit a limit on jobs, that limit, and what the end of the search takes."""

    budget: Budget
    max_jobs: int | None
    last_jobs: int
    checks_variance: bool


@dataclass(frozen=True)
class SearchBudgeting:
    """Plans the steps of a search for any budget. Shots and jobs always count from the run's very start.

    Attributes:
        max_jobs: The user's limit on jobs. Without one, a search on a device gets a default.
        grown: The generators, or the further parameters of layers, that the ansatz has at the start.
    """

    strategy: Strategy
    planner: Planner
    max_jobs: int | None
    grown: Sequence[int] = ()

    @cached_property
    def _program(self) -> Program:
        return self.planner.system.grown(self.grown)

    @cached_property
    def _tuning(self) -> Tuning:
        return self.strategy.tuning(self.planner.setup)

    @cached_property
    def step_plan(self) -> Plan:
        return self.planner.plan(self._program, 0.0, Purpose.STEP)

    @cached_property
    def correction(self) -> Plan | None:
        """The plan of the final measurement if that is to be corrected for gate errors, and else None."""
        return self.planner.correction(self._program, 0.0, is_last=True)

    @cached_property
    def _least(self) -> int:
        """The fewest shots with which the backend can measure a step."""
        return self.planner.backend.least_shots(self.step_plan)

    def _wanted_steps(self, total: float) -> int:
        """Return the number of steps for a whole search of `total` shots, if there is no limit on jobs."""
        tuning, a_circuit = self._tuning, total / self._least
        by_pace = np.clip(tuning.pace * sqrt(a_circuit), FEWEST_STEPS, tuning.most_steps)
        return int(min(by_pace, a_circuit // FEWEST_SHOTS))

    def most_parameters(self, shots: int) -> int:
        """Return the number of parameters to which `shots` can deepen the ansatz, or zero if they cannot."""
        planner = self.planner
        return self.strategy.most_parameters(
            planner.setup, planner.backend, self.step_plan.num_circuits, shots
        )

    def most_seconds(self, total: int) -> float:
        """Return an upper bound on the QPU time of the search with this total of shots."""
        backend, plan = self.planner.backend, self.step_plan
        steps = max(self._wanted_steps(total), FEWEST_STEPS)
        jobs = min(steps + 2, self.max_jobs or DEVICE_JOBS + 2)
        if self.correction is None:
            return backend.most_seconds(plan, total, jobs)
        # A measurement that is corrected for gate errors has longer, folded circuits, so its shots are timed
        # separately.
        reserve = reserve_of(total, self.correction, backend)
        last = max(backend.most_seconds(either, reserve, 0) for either in (plan, self.correction))
        return backend.most_seconds(plan, total - reserve, jobs) + last

    def _first_budget(self, total: int, before: Earlier) -> Budget:
        """Return the budget with its reserve for the last state, and with no steps yet."""
        backend, fresh = self.planner.backend, total - before.spent.shots
        if fresh < (fewest := FEWEST_SHOTS * LEAST_STEPS * self._least):
            raise InputError(
                f"A budget of {fresh} shots is too small for {self.step_plan.num_circuits} circuits a step. "
                f"The least that can run is {fewest} shots, and a useful one is far larger."
            )
        if fresh > (most := RESERVE * backend.most_shots):
            raise InputError(f"A budget of {fresh} shots is past this backend's limit of {most:.3g} shots.")
        tuning = self._tuning
        by_tuning = min(fresh // tuning.reserve, backend.most_shots)
        return Budget(
            total,
            steps=0,
            reserve=max(reserve_of(fresh, self.correction, backend), 2 * self._least, by_tuning),
            growth=1.0 if tuning.restarts else GROWTH,
            measures_metric=not tuning.restarts,
            first=before.steps,
            for_energy=tuning.for_energy,
            trusts_start=tuning.trusts_start,
        )

    def _within_jobs(self, budget: Budget, before: Earlier) -> _JobLimit:
        """Cut the steps of a budget down to the user's limit on jobs, or to a device's default limit."""
        system, backend, max_jobs = self.planner.system, self.planner.backend, self.max_jobs
        checks_variance, steps = self._tuning.checks_variance, budget.steps - before.steps
        if is_default := max_jobs is None and backend.has_queue and not system.pool:
            max_jobs = before.spent.jobs + DEVICE_JOBS
        if max_jobs is None:
            return _JobLimit(budget, None, 1, checks_variance)

        left = max_jobs - before.spent.jobs
        checks_variance = checks_variance and left >= FEWEST_JOBS_FOR_VARIANCE
        last_jobs = _last_jobs(budget.reserve, backend, self.step_plan, self.correction)
        for_steps = (left - checks_variance) // (JOBS_A_GROWING_STEP if system.pool else 1)
        for_steps = max(for_steps - last_jobs, min(left - last_jobs, 1))
        shorter = _within(budget, for_steps, backend, self.step_plan, before.spent.shots)
        if is_default and (
            shorter is None or shorter.steps - before.steps < min(FEWEST_DEFAULT_STEPS, steps)
        ):
            shorter, max_jobs = replace(budget, steps=before.steps + min(steps, DEVICE_JOBS)), None
        if shorter is None:
            raise InputError(
                f"max_jobs leaves {left} jobs, which cannot hold a step and the final measurement with "
                f"{budget.total - before.spent.shots} shots on this backend. Allow more jobs."
            )
        return _JobLimit(shorter, max_jobs, last_jobs, checks_variance)

    def _race(self, descent: Descent, budget: Budget) -> Race | None:
        """Return the race of a run whose start is unknown, or None if no other starts can compete."""
        planner, tuning = self.planner, self._tuning
        # If an angle is not linear in θ, a random θ could lie outside the domain of that angle's expression.
        may_race = tuning.races and planner.system.program.chain_rule.is_linear
        if not may_race or planner.setup.gate_mitigation == "path" or budget.steps < LIGHT_STEPS:
            return None
        is_diagonal = not any(pauli.x for pauli in planner.system.hamiltonian.start.paulis)
        race = Race.beside(descent, budget, can_check=tuning.checks_variance, is_diagonal=is_diagonal)
        return _affordable(race, budget, planner.backend, self.step_plan)

    def method(self, total: int, earlier: Earlier | None, *, explores: bool = False) -> SearchMethod:
        """Return the method (allocator, regularizer, stepper and checks) that spends `total` shots.

        With `explores`, nothing is known of the start, so it may lie in the basin of a local minimum.
        """
        strategy, setup, tuning = self.strategy, self.planner.setup, self._tuning
        before = earlier or Earlier(0)
        budget, fresh = self._first_budget(total, before), total - before.spent.shots
        steps = self._wanted_steps(fresh + before.shots)
        begun = _begun(earlier, fresh, budget.growth)
        if before.shots:
            steps = min(max(round((1 - begun) * steps), FEWEST_STEPS), fresh // (FEWEST_SHOTS * self._least))
        budget = replace(budget, steps=before.steps + steps, growth=budget.growth ** (1 - begun))
        limit = self._within_jobs(budget, before)
        budget, taken = limit.budget, limit.budget.steps - before.steps
        gates = len(self.planner.system.program.expressions)
        descent = Descent(
            strategy.stiffness(setup),
            budget.steps,
            has_momentum=tuning.has_momentum,
            longest_move=tuning.longest_move,
            first=before.steps,
            begun=begun,
            trusted=TRUSTED_SHARE * before.shots,
            job_limit=limit.max_jobs if taken < steps else None,
            seed=setup.seed,
            size=gates / GATES_A_SYSTEM if setup.long else 1.0,
        )
        preconditioner = strategy.preconditioner(setup, taken if explores else 0)
        usual = SearchMethod(
            ending=OnBudget(total - budget.reserve, budget.steps),
            allocator=budget,
            regularizer=AveragedMetric(
                preconditioner, REACH * sqrt(taken) if tuning.averages_metric else 0.0
            ),
            stepper=descent,
            max_steps=budget.steps + 1,
            max_jobs=limit.max_jobs,
            last_jobs=limit.last_jobs,
            checks_variance=limit.checks_variance,
            expects_eigenstate=tuning.expects_eigenstate,
            most_parameters=self.most_parameters(fresh),
            race=self._race(descent, budget) if explores else None,
        )
        return strategy.with_shots(usual, setup)
