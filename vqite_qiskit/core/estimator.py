"""Allocates the shots of each measurement within a run's limits, takes it, and solves for the velocity."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..allocation.base import Auxiliary, Closing, Demand, Weights
from ..errors import InputError
from ..measurement.measured import Measured
from ..measurement.plan import Plan
from ..problem.fermions.excitation import Generator
from ..solver.regularizers import Solution
from .correcting import with_correction
from .meter import NO_SHOTS, Call, Meter, Spent, StepCalls, StepData, Trial
from .method import Method
from .planner import Planner, Purpose


@dataclass(frozen=True)
class EstimatorState:
    """What has been spent, and the states of the parts that a measurement goes through."""

    spent: Spent
    allocator: Weights
    backend: object
    regularizer: object


class Estimator(Meter):
    """The meter of a run with steps. This one serves a search, which ends when its jobs run out."""

    follows_path = False

    def __init__(self, planner: Planner, method: Method, grown: Sequence[int] | np.ndarray = ()) -> None:
        """`grown` lists the generators that the ansatz has taken from its pool so far."""
        super().__init__(planner.system, planner.backend, planner.setup.seed)
        self.planner, self.method, self.equation = planner, method, planner.equation
        self.program = self.system.grown(grown)
        self.withheld_shots = 0  # An extension may take so many shots out of the budget.
        self.weights = method.allocator.initial_state()
        self.regularizer_state = method.regularizer.initial_state()

    @property
    def state(self) -> EstimatorState:
        return EstimatorState(self.spent, self.weights, self.backend_state, self.regularizer_state)

    def restore(self, state: EstimatorState) -> None:
        self.spent, self.weights = state.spent, state.allocator
        self.backend_state, self.regularizer_state = state.backend, state.regularizer

    def plan(self, time: float, purpose: Purpose, candidates: tuple[Generator, ...] = ()) -> Plan:
        return self.planner.plan(self.program, time, purpose, candidates)

    def least_for_step(self, time: float) -> int:
        """Return the fewest shots with which the backend can measure a step."""
        return self.backend.least_shots(self.plan(time, Purpose.STEP))

    @property
    def used_shots(self) -> int:
        """The shots of the budget that have been spent or withheld."""
        return self.spent.shots + self.withheld_shots

    def demand(self, plan: Plan) -> Demand:
        return Demand(plan, self.backend.least_shots(plan), self.step, self.used_shots)

    def call(self, time: float, purpose: Purpose) -> Call:
        """Return a measurement of M and V, with the shots that the allocator gives each circuit."""
        plan = self.plan(time, purpose)
        if not self.backend.sampled:
            return Call(plan, NO_SHOTS)
        shots = self.method.allocator.for_step(self.demand(plan), self.weights)
        if shots.sum() > self.backend.most_shots:
            raise InputError(
                f"A step would take {shots.sum():.3g} shots, and this backend's limit is "
                f"{self.backend.most_shots:.3g}. Spend fewer, or use 'emulator' or 'aer'."
            )
        return Call(plan, shots)

    def step_calls(self, time: float) -> StepCalls:
        """Return the measurements with which a step begins."""
        correction = self.planner.correction(self.program, time, is_last=False)
        return with_correction(self.call(time, Purpose.STEP), correction, self.backend, is_last=False)

    def last_calls(self, time: float, *, is_stuck: bool = False) -> StepCalls:
        """Return the measurements of the last step. A run that never left its start gives them few shots."""
        plan, shots = self.plan(time, Purpose.FINAL), NO_SHOTS
        if self.backend.sampled:
            closing = Closing(self._circuits_to_match(time), is_stuck)
            shots = self.method.allocator.for_final(self.demand(plan), closing)
        correction = self.planner.correction(self.program, time, is_last=True)
        return with_correction(Call(plan, shots), correction, self.backend, is_last=True)

    def _circuits_to_match(self, time: float) -> int:
        """Return the number of circuits whose shots the last step should get, where shots go by circuit."""
        return 0

    def measure_step(self, calls: StepCalls, time: float, theta: np.ndarray) -> StepData:
        return self.execute_step(calls, time, theta, list(self.planner.setup.observables))

    def measure(self, time: float, theta: np.ndarray, purpose: Purpose) -> Measured:
        return self.execute(self.call(time, purpose), time, theta)

    def auxiliary_call(self, plan: Plan, auxiliary: Auxiliary) -> Call | None:
        """Return a measurement beside the step's own, or None if the allocator can spare it no shots."""
        if not self.backend.sampled:
            return Call(plan, NO_SHOTS)
        shots = self.method.allocator.for_auxiliary(self.demand(plan), auxiliary)
        return None if shots is None else Call(plan, shots)

    def auxiliary(self, plan: Plan, time: float, theta: np.ndarray, auxiliary: Auxiliary) -> Measured | None:
        """Take a measurement beside the step's own, or return None if there are no shots or jobs for it."""
        call = self.auxiliary_call(plan, auxiliary)
        if call is None or not self._has_jobs_for([call], self._jobs_after(time, auxiliary)):
            return None
        return self.execute(call, time, theta)

    def _has_jobs_for(self, calls: Sequence[Call], after: int) -> bool:
        """Tell whether the limit on jobs allows these measurements together, and so many jobs after them."""
        if (limit := self.method.max_jobs) is None:
            return True
        return self.spent.jobs + self.backend.jobs_together(calls) + after <= limit

    def has_jobs_for_all(self, trials: Sequence[Trial]) -> bool:
        """Tell whether the run can take these measurements together and still end within its jobs."""
        calls = [Call(trial.plan, trial.shots) for trial in trials]
        return self._has_jobs_for(calls, self.method.closing_jobs)

    def has_jobs_for_step(self, time: float) -> bool:
        if self.method.max_jobs is None:
            return True
        return self._has_jobs_for([self.call(time, Purpose.STEP)], self.method.closing_jobs)

    def _jobs_after(self, time: float, auxiliary: Auxiliary) -> int:
        """Return the jobs that must be left after an auxiliary measurement, for the run to reach its end."""
        if auxiliary is Auxiliary.VARIANCE:
            return self.method.last_jobs
        return self._jobs_a_step(time) * self.method.stepper.steps_from(self.step) + self.method.closing_jobs

    def _jobs_a_step(self, time: float) -> int:
        return 1

    def solve(self, measured: Measured) -> Solution:
        """Solve M θ̇ = V, and let the allocator learn which circuits matter."""
        solution, self.regularizer_state = self.method.regularizer.solve(measured, self.regularizer_state)
        if measured.total_shots:
            self.weights = self.method.allocator.learn(solution, self.weights)
        return solution


class PathEstimator(Estimator):
    """The meter of a path in time. A path must reach its end time, so its steps are planned to fit."""

    follows_path = True

    def has_jobs_for_step(self, time: float) -> bool:
        return True

    def jobs_of(self, step: StepCalls) -> int:
        return sum(self.backend.jobs_for(*call) for call in step.calls if len(call.shots))

    def _jobs_a_step(self, time: float) -> int:
        return 1 if self.method.max_jobs is None else max(self.jobs_of(self.step_calls(time)), 1)

    def _circuits_to_match(self, time: float) -> int:
        """Return the circuits of a whole step with all its stages, since the last state is the result."""
        if not self.step:
            return 0
        circuits = self.plan(time, Purpose.STEP).num_circuits
        if later_stages := self.method.stepper.stages - 1:
            circuits += later_stages * self.plan(time, Purpose.STAGE).num_circuits
        return circuits
