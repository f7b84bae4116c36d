"""How a search for the ground state spends a budget: its steps, its jobs, and the parts that follow."""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from ..allocation.base import Demand, Weights
from ..allocation.budget import VARIANCE_FRACTION, Budget
from ..allocation.per_step import PerStep
from ..allocation.shares import share_out
from ..core.endings import Converged, OnBudget
from ..core.estimator import Spent
from ..core.race import Race
from ..core.settings import Settings
from ..errors import InputError
from ..execution.base import Backend
from ..measurement.equation_of_motion import Equation
from ..measurement.modes import IMAGINARY_TIME
from ..measurement.plan import Plan
from ..problem.hamiltonian import PauliSum
from ..problem.system import System
from ..solver.descent import Descent
from ..solver.natural_gradient import NaturalGradient
from ..solver.quasi_newton import QuasiNewton
from ..solver.regularizers import Tikhonov
from ..solver.scales import stiffness, total_stiffness
from .base import Strategy
from .tuning import RESERVE, Draft

CONVERGED = 1e-8  # of the scale of H; what the last steps of a search without shots may still gain
SEARCH_EPSILON = 1e-3  # of that search, where M is only a first guess at the curvature
MOST_SEARCH_STEPS = 20_000
LEAST_STEPS = 5
LEAST_WARM_STEPS = 20  # so that a start that was not converged can still move
FEWEST_SHOTS = 4  # a circuit in an average step
CORRECTED_RESERVE = 10  # the final state gets 1/10 of the budget where it is corrected for gate errors,
LARGEST_RESERVE = 3  # or up to 1/3, where that needs more
DEVICE_JOBS = 25  # by default, since each waits in a queue
# Where a device splits steps into so many jobs that fewer steps are left, no limit is set.
FEWEST_DEFAULT_STEPS = 12
FEWEST_JOBS_FOR_VARIANCE = 12  # with fewer, a step is worth more than that check
JOBS_A_GROWING_STEP = 2  # its own, and about one for screening
# The share of the schedule that a result for another H stands for: past the hot steps, and before the mean.
NEARBY = 0.6
FEWEST_FOR_CHALLENGER = 1.5  # times the least total of a step
TRUSTED_SHARE = 0.5  # of an earlier run's shots, which is about what its mean holds


@dataclass(frozen=True)
class Earlier:
    """What a run builds on.

    Attributes:
        shots: Those that have gone into its first state for this very H. Zero if it was found for another.
        rows, spent: What its own folder holds already, if it carries a finished run on.
    """

    shots: float
    rows: int = 0
    spent: Spent = Spent()  # noqa: RUF009  (it is frozen)


def exact_search(hamiltonian: PauliSum, seed: int) -> Settings:
    """The parts of a search without shots, from which those of one with shots are made."""
    return Settings(
        ending=Converged(CONVERGED * hamiltonian.scale),
        mode=IMAGINARY_TIME,
        plan="grouped",
        allocator=PerStep(),
        regularizer=Tikhonov(SEARCH_EPSILON),
        stepper=QuasiNewton(stiffness(hamiltonian, hamiltonian.sizes)),
        seed=seed,
        max_steps=MOST_SEARCH_STEPS,
    )


def _plan(system: System, settings: Settings, **wanted: bool) -> Plan:
    hamiltonian, program = system.hamiltonian.start, system.grown(settings.first_grown)
    return settings.plan_of(
        program,
        hamiltonian.paulis,
        coefficients=tuple(hamiltonian.coefficients.tolist()),
        further_terms=Equation.of(system, settings.mode).further_terms,
        **wanted,
    )


def step_plan(system: System, settings: Settings) -> Plan:
    return _plan(system, settings, grouped=True)


def correction_of(system: System, settings: Settings, backend: Backend) -> Plan | None:
    """The plan of the final measurement, if that is to be corrected for gate errors."""
    is_wanted = settings.gate_mitigation and backend.runs_circuits
    return _plan(system, settings, equations=False, corrected=True) if is_wanted else None


def wanted_steps(strategy: Strategy, settings: Settings, total: float, least: int) -> int:
    return int(
        min(strategy.tuning(settings).steps(strategy.system, total / least), total // (FEWEST_SHOTS * least))
    )


def least_to_correct(correction: Plan, backend: Backend) -> int:
    """The smallest budget whose reserve holds the corrected reading, beside the variance."""
    return LARGEST_RESERVE * ceil(backend.least_shots(correction) / (1 - 1 / VARIANCE_FRACTION) + 1)


def reserve_of(fresh: int, correction: Plan | None, backend: Backend) -> int:
    if correction is None or fresh < (least := least_to_correct(correction, backend)):
        return fresh // RESERVE
    return max(fresh // CORRECTED_RESERVE, least // LARGEST_RESERVE)


def _last_jobs(reserve: int, backend: Backend, plan: Plan, correction: Plan | None) -> int:
    if correction is None or reserve < backend.least_shots(correction):
        return backend.jobs_for(plan, np.full(plan.num_circuits, reserve // plan.num_circuits))
    shots = share_out(correction.spreads, reserve, np.ones(correction.num_circuits, int))
    return backend.jobs_for(correction, shots)


def _jobs(budget: Budget, backend: Backend, plan: Plan, spent: int) -> int:
    """Of all steps. A device splits a measurement that is too large for one job."""
    jobs, least = 0, backend.least_shots(plan)
    for step in range(budget.first, budget.steps):
        shots = budget.for_step(Demand(plan, least, step, spent), Weights())
        jobs += backend.jobs_for(plan, shots)
        spent += int(shots.sum())
    return jobs


def _within(budget: Budget, jobs: int, backend: Backend, plan: Plan, spent: int) -> Budget | None:
    """With as many of its steps as fit in these jobs. None if not even one does."""
    for steps in range(min(budget.steps - budget.first, jobs), 0, -1):
        if _jobs(shorter := replace(budget, steps=budget.first + steps), backend, plan, spent) <= jobs:
            return shorter
    return None


def _affordable(race: Race | None, budget: Budget, backend: Backend, plan: Plan) -> Race | None:
    """With as many challengers as a step has the shots for, and as its jobs have room for."""
    if race is None:
        return None
    least, totals = backend.least_shots(plan), budget.step_totals()
    first, last = totals[race.descent.first], totals[race.descent.steps - 1]
    most = min(int((1 - race.own_share) * first / (FEWEST_FOR_CHALLENGER * least)), race.challengers)
    with_scores = last + race.for_scores * totals[race.descent.first : race.descent.steps].sum() / 2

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
    """The share of one long run's steps that the earlier shots would have paid for."""
    if earlier is None:
        return 0.0
    if not earlier.shots:
        return NEARBY
    total = earlier.shots + fresh
    if growth == 1:
        return earlier.shots / total
    return float(np.log1p((growth - 1) * earlier.shots / total) / np.log(growth))


def on_budget(
    settings: Settings,
    strategy: Strategy,
    backend: Backend,
    plan: Plan,
    total: int,
    max_jobs: int | None,
    earlier: Earlier | None,
    *,
    explores: bool = False,
) -> Settings:
    """The `settings` with the parts that spend `total` shots in `max_jobs`, both from the folder's start.

    With `explores`, nothing is known of the start, so it may lie in the basin of a local minimum.
    """
    system, tuning, before = strategy.system, strategy.tuning(settings), earlier or Earlier(0)
    fresh, least = total - before.spent.shots, backend.least_shots(plan)
    if fresh < (fewest := FEWEST_SHOTS * LEAST_STEPS * least):
        raise InputError(
            f"A budget of {fresh} shots is too small for {plan.num_circuits} circuits a step. "
            f"The least that can run is {fewest} shots, and a useful one is far larger."
        )
    if fresh > (most := RESERVE * backend.most_shots):
        raise InputError(f"A budget of {fresh} shots is past this backend's limit of {most:.3g} shots.")
    correction = correction_of(system, settings, backend)
    reserve = max(
        reserve_of(fresh, correction, backend), 2 * least, min(fresh // tuning.reserve, backend.most_shots)
    )
    budget = tuning.budget(Budget(total, 0, reserve, first=before.rows))
    begun = _begun(earlier, fresh, budget.growth)
    steps = wanted_steps(strategy, settings, fresh + before.shots, least)
    steps = int(min(steps, tuning.most_steps((fresh + before.shots) / least)))
    if before.shots:
        steps = min(max(round((1 - begun) * steps), LEAST_WARM_STEPS), fresh // (FEWEST_SHOTS * least))
    budget = replace(budget, steps=before.rows + steps, growth=budget.growth ** (1 - begun))

    check_variance, last_jobs = tuning.checks_variance(system), 1
    is_default = max_jobs is None and backend.has_queue and not system.pool
    if is_default:
        max_jobs = before.spent.jobs + DEVICE_JOBS
    if max_jobs is not None:
        left = max_jobs - before.spent.jobs
        check_variance = check_variance and left >= FEWEST_JOBS_FOR_VARIANCE
        for_steps = (left - check_variance) // (JOBS_A_GROWING_STEP if system.pool else 1)
        last_jobs = _last_jobs(budget.reserve, backend, plan, correction)
        for_steps = max(for_steps - last_jobs, min(left - last_jobs, 1))
        shorter = _within(budget, for_steps, backend, plan, before.spent.shots)
        if is_default and (shorter is None or shorter.steps - before.rows < min(FEWEST_DEFAULT_STEPS, steps)):
            shorter, max_jobs = replace(budget, steps=before.rows + min(steps, DEVICE_JOBS)), None
        if shorter is None:
            raise InputError(
                f"max_jobs leaves {left} jobs, which cannot hold a step and the final measurement with "
                f"{fresh} shots on this backend. Allow more jobs."
            )
        budget = shorter

    settings = replace(
        settings,
        ending=OnBudget(total - budget.reserve, budget.steps),
        allocator=budget,
        max_steps=budget.steps + 1,
        max_jobs=max_jobs,
        last_jobs=last_jobs,
        check_variance=check_variance,
        expects_eigenstate=tuning.expects_eigenstate,
        centres_variance=all(len(pauli.qubits) <= 2 for pauli in system.hamiltonian.start.paulis),
        earlier_shots=before.shots - before.spent.shots if before.rows else before.shots,
    )
    settings = strategy.with_depth(settings, backend, plan.num_circuits, fresh)
    usual = total_stiffness(strategy.equation.operators(), capped=True)
    is_cut = max_jobs is not None and budget.steps - before.rows < steps
    descent = Descent(usual, budget.steps, first=before.rows, begun=begun, seed=settings.seed)
    descent = replace(descent, trusted=TRUSTED_SHARE * before.shots, job_limit=max_jobs if is_cut else None)
    gradient = NaturalGradient(usual, stiffer=total_stiffness(strategy.equation.operators()) / usual)
    draft = Draft(system, budget, gradient, descent, explores)
    budget, regularizer, stepper = tuning.parts(draft)
    race = None
    if isinstance(stepper, Descent) and settings.gate_mitigation != "path":
        race = _affordable(tuning.race(draft._replace(budget=budget, descent=stepper)), budget, backend, plan)
    return replace(settings, allocator=budget, regularizer=regularizer, stepper=stepper, race=race)
