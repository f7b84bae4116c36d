"""The task of searching for the lowest state of an ansatz."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..allocation.base import Auxiliary
from ..core.endings import OnBudget
from ..core.estimator import Estimator
from ..core.extension import Extension
from ..core.meter import Call
from ..core.planner import Planner, Purpose
from ..execution.base import Backend
from ..execution.choose import Described, make_backend
from ..extensions.race import Race
from ..extensions.racing import RaceStep, Racing
from ..extensions.stall import StallCheck, StationaryStart
from ..extensions.variance import VarianceCheck
from ..measurement.equation_of_motion import Equation
from ..problem.problem import Problem
from ..problem.program import Program
from ..problem.system import System
from ..storage.step import Step
from ..strategies.search_method import SearchMethod
from .job_layout import JobLayout
from .stepped import GROWTH_IS_UNPRICED, SteppedTask


@dataclass(frozen=True, kw_only=True)
class SearchTask(SteppedTask):
    """Lowers the energy by whatever way is cheapest. Only its last state is a result.

    Attributes:
        earlier_shots: The shots that other runs have put into the first state, under the same H.
    """

    method: SearchMethod
    earlier_shots: float = 0.0

    def backend_for(self, system: System, described: Described, stored: dict[str, Any] | None) -> Backend:
        return make_backend(described, system, stored, long=self.long, grouped=True)

    def planner(self, system: System, backend: Backend) -> Planner:
        return Planner(system, backend, self, Equation.of(system, self.mode))

    def estimator(self, system: System, backend: Backend) -> Estimator:
        return Estimator(self.planner(system, backend), self.method, self.head_start.places)

    def extensions(self, problem: Problem, estimator: Estimator, steps: Sequence[Step]) -> list[Extension]:
        method = self.method
        racing = Racing(estimator, method.race) if method.race else None
        extensions: list[Extension] = [racing] if racing else []
        # A search on a budget begins with too few shots to tell a stationary point, and noise moves it off.
        # A start that a trial has optimized is meant to be stationary.
        is_trained = estimator.system.layering is not None and estimator.system.layering.is_trained
        if not (estimator.backend.sampled or is_trained):
            extensions.append(StationaryStart())
        # A search that only refines an earlier result may well stay where it is.
        if not (self.earlier_shots or is_trained or estimator.equation.further_terms):
            is_postponed = racing.is_undecided if racing else None
            extensions.append(StallCheck(estimator, problem.initial_parameters, is_postponed))
        if method.checks_variance:
            extensions.append(VarianceCheck(estimator, expects_eigenstate=method.expects_eigenstate))
        return extensions

    def shots_behind(self, history: Sequence[Step]) -> float:
        """Return all shots of this run and of those that it refines, or infinity if it had no shot noise."""
        shots = history[-1].total_shots
        return self.earlier_shots + shots if shots else np.inf

    def deepest_program(self, system: System) -> Program:
        if further := max(self.method.most_parameters - len(system.program.parameters), 0):
            return system.grown(range(further))
        return super().deepest_program(system)

    def lay_out(self, system: System, backend: Backend) -> JobLayout:
        """Return the jobs of the search, as if any race were run to its end."""
        method, estimator = self.method, self.estimator(system, backend)
        ending, race = method.ending, method.race
        assert isinstance(ending, OnBudget)
        layout = JobLayout(estimator, estimator.plan(0.0, Purpose.STEP))
        while ending.affords(estimator.step, layout.usage.shots, estimator.least_for_step(0.0)):
            if race and estimator.step < race.descent.steps:
                layout.add(_calls_in_race(estimator, race))
            else:
                layout.add_step(estimator.step_calls(0.0))
            estimator.begin_step(estimator.step + 1)
        layout.steps = estimator.step
        if method.checks_variance:
            call = estimator.auxiliary_call(estimator.plan(0.0, Purpose.VARIANCE), Auxiliary.VARIANCE)
            if call is not None:
                layout.add([call])
        layout.add_last_step(estimator.last_calls(0.0))

        if system.pool:
            layout.remarks.append(GROWTH_IS_UNPRICED)
        if method.most_parameters:
            layout.remarks.append(
                "Gates and circuits are for the first layers. The run adds more, with no more shots."
            )
        if race:
            layout.remarks.append(
                "Other starts may race the first. These figures allow for the circuits that they load."
            )
        return layout


def _calls_in_race(estimator: Estimator, race: Race) -> list[Call]:
    """Return the measurements of the present step, with as many challengers as can be in the race."""
    theta = np.zeros(len(estimator.program.parameters))
    state = race.foreseen(estimator.step, theta)
    return [Call(trial.plan, trial.shots) for trial in RaceStep(estimator, race, state, 0.0).trials(theta)]
