"""The task of following a path in imaginary or real time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from ..allocation.path_budget import PathBudget
from ..core.correcting import check_correctable
from ..core.endings import AtTime
from ..core.estimator import Estimator, PathEstimator
from ..core.extension import Extension
from ..core.planner import Planner, Purpose
from ..errors import InputError
from ..execution.base import Backend
from ..execution.choose import Described, make_backend
from ..extensions.path_errors import BerryConnection, Distance, PathErrors
from ..extensions.stall import StallCheck, StationaryStart
from ..measurement.equation_of_motion import Equation
from ..problem.problem import Problem
from ..problem.system import System
from ..solver.steppers import FixedStepper
from ..storage.step import Step
from .job_layout import JobLayout
from .path_steps import fewest_steps
from .stepped import GROWTH_IS_UNPRICED, SteppedTask


@dataclass(frozen=True, kw_only=True)
class EvolutionTask(SteppedTask):
    """Follows a state to a set time. Every step is a result, with error bars that hold the path's errors.

    Attributes:
        grouped: Whether quantities that commute share circuits. If not, the circuits are the paper's.
        distance: Whether each step also measures the McLachlan distance.
    """

    grouped: bool = False
    distance: bool = False
    method_name: ClassVar[str] = "mclachlan"

    @property
    def ending(self) -> AtTime:
        assert isinstance(self.method.ending, AtTime)
        return self.method.ending

    @property
    def clock(self) -> str:
        return self.mode.symbol

    def backend_for(self, system: System, described: Described, stored: dict[str, Any] | None) -> Backend:
        return make_backend(described, system, stored, long=self.long, grouped=self.grouped)

    def planner(self, system: System, backend: Backend) -> Planner:
        return Planner(
            system,
            backend,
            self,
            Equation.of(system, self.mode),
            grouped=self.grouped,
            distance=self.distance,
            final_by_bonds=self.ending.time > 0,
        )

    def estimator(self, system: System, backend: Backend) -> PathEstimator:
        return PathEstimator(self.planner(system, backend), self.method, self.head_start.places)

    def extensions(self, problem: Problem, estimator: Estimator, steps: Sequence[Step]) -> list[Extension]:
        equation = estimator.equation
        extensions: list[Extension] = [BerryConnection()]
        # The errors of a path add up from its start, so a run whose first step lacks them cannot know them.
        if estimator.backend.sampled and (not steps or len(steps[0].path_errors)):
            extensions.append(PathErrors(estimator))
        if self.distance:
            extensions.append(Distance(estimator))
        if not equation.hamiltonian.time_dependent:
            extensions.append(StationaryStart())
            if not equation.further_terms:
                extensions.append(StallCheck(estimator, problem.initial_parameters))
        return extensions

    def shots_behind(self, history: Sequence[Step]) -> float:
        """Return the shots of one step, since a path averages nothing. Real time nears no ground state."""
        return 0.0 if self.mode.is_real_time else history[-1].total_shots / (len(history) - 1)

    def check_correction(self, system: System, backend: Backend) -> None:
        """Refuse too few shots for a correction of gate errors now, before the run has been paid for."""
        estimator = self.estimator(system, backend)
        if self.ending.time:
            estimator.begin_step(1)
            check_correctable(estimator.step_calls(0.0))
        check_correctable(estimator.last_calls(0.0))

    def lay_out(self, system: System, backend: Backend) -> JobLayout:
        """Return the jobs of the path. If H depends on time, every step is taken to be its largest."""
        estimator, busiest = self.estimator(system, backend), self.ending.busiest
        layout = JobLayout(estimator, estimator.plan(0.0, Purpose.STEP))
        stepper = self.method.stepper
        if isinstance(budget := self.method.allocator, PathBudget):
            for done in range(1, budget.steps + 1):
                layout.add_step(estimator.step_calls(busiest))
                estimator.begin_step(done)
        else:
            self._lay_out_even_steps(layout, estimator)
        layout.steps = estimator.step
        layout.add_last_step(estimator.last_calls(busiest))

        if layout.further_steps and isinstance(stepper, FixedStepper):
            layout.remarks.append(
                "The limit on δθ adds steps, by a tenth to a quarter in the paper's benchmark."
            )
        elif layout.further_steps:
            layout.remarks.append("Your stepper may take shorter steps than its max_dt, up to max_steps.")
        if self.ending.tolerance is not None:
            layout.remarks.append("The tolerance may end the run sooner.")
        if system.pool and self.may_grow:
            layout.remarks.append(GROWTH_IS_UNPRICED)
        return layout

    def _lay_out_even_steps(self, layout: JobLayout, estimator: PathEstimator) -> None:
        """Add steps of the stepper's greatest length, which all have the same shots."""
        stepper, limit, busiest = self.method.stepper, self.method.max_steps, self.ending.busiest
        if not (max_dt := getattr(stepper, "max_dt", None)):
            raise InputError(
                f"The steps of {type(stepper).__name__} cannot be counted beforehand. To price them, give it "
                "the attribute max_dt, which is the length of its longest step."
            )
        if not (fewest := min(fewest_steps(self.ending, max_dt), limit)):
            return
        usage = layout.add_step(estimator.step_calls(busiest), fewest)
        if later_stages := stepper.stages - 1:
            stage = layout.add([estimator.call(busiest, Purpose.STAGE)], fewest * later_stages)
            usage = usage.plus(stage, later_stages)
        estimator.begin_step(fewest)
        if not (isinstance(stepper, FixedStepper) and stepper.max_dtheta is None):
            layout.further_steps, layout.step_seconds = limit - fewest, usage.seconds
