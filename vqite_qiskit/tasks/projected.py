"""The task of following a path in time by the projected method, which never measures the metric M."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..core.estimator import Estimator
from ..core.extension import Extension
from ..core.meter import Setup
from ..core.planner import Planner, Purpose
from ..execution.base import Backend
from ..execution.choose import Described, make_backend
from ..execution.derivatives import DerivativesBackend, is_quicker_by_sweep
from ..extensions.stall import StallCheck
from ..extensions.tracked_values import TrackedValues
from ..measurement.equation_of_motion import Equation
from ..measurement.plan import Plan
from ..measurement.projection import ProjectionPlan
from ..measurement.tracked import TrackedStrings
from ..problem.fermions.excitation import Generator
from ..problem.pauli import Pauli
from ..problem.problem import Problem
from ..problem.program import Program
from ..problem.system import System
from ..storage.step import Step
from .evolution import EvolutionTask

# Up to this many qubits, the emulator samples every circuit of a step. Beyond, that takes seconds a step.
MOST_SAMPLED = 6


def projected_backend(
    described: Described, system: System, stored: dict[str, Any] | None, *, long: bool
) -> Backend:
    """Return the backend of a projected path. A device lays its tiles out with no ancilla."""
    backend = make_backend(described, system, stored, long=long, grouped=True, needs_ancilla=False)
    size = system.num_qubits
    if described not in ("exact", "emulator") or (backend.sampled and size <= MOST_SAMPLED):
        return backend
    by_sweep = is_quicker_by_sweep(system.program)
    if long and backend.sampled and not by_sweep:  # The light cones of a plane are emulated one by one.
        return backend
    return DerivativesBackend(backend, by_sweep=by_sweep)


class ProjectionPlanner(Planner):
    """Makes the plans of a projected path, which tracks the strings on so many neighbouring `sites`."""

    def __init__(
        self,
        system: System,
        backend: Backend,
        setup: Setup,
        equation: Equation,
        terms: Sequence[Pauli],
        sites: int,
    ) -> None:
        super().__init__(system, backend, setup, equation)
        self.terms, self.sites = terms, sites

    @cached_property
    def tracked(self) -> TrackedStrings:
        return TrackedStrings(self.equation, self.terms, self.system.program, self.sites)

    def new_plan(
        self, program: Program, terms: tuple[Pauli, ...], purpose: Purpose, candidates: tuple[Generator, ...]
    ) -> Plan:
        if purpose not in (Purpose.STEP, Purpose.STAGE):
            return super().new_plan(program, terms, purpose, candidates)
        return ProjectionPlan(
            program,
            terms,
            self.equation.mode,
            grouped=not self.setup.long,  # Either of the two puts the gates in layers.
            equations=False,
            observables=tuple(self.setup.observables.values()),
            long=self.setup.long,
            tracked=self.tracked,
        )


@dataclass(frozen=True, kw_only=True)
class ProjectedTask(EvolutionTask):
    """Tracks the means of local Pauli strings classically, and steers the ansatz to meet them.

    Attributes:
        terms: The labels of all Pauli strings that H has at any time.
        sites: The number of neighbouring sites that a tracked string may span.
    """

    terms: Sequence[str]
    sites: int
    method_name = "projected"

    @classmethod
    def planned_by(cls, planner: Planner, **fields: Any) -> "ProjectedTask":
        assert isinstance(planner, ProjectionPlanner)
        labels = [term.label(planner.system.num_qubits) for term in planner.terms]
        return cls(**fields, terms=labels, sites=planner.sites)

    def backend_for(self, system: System, described: Described, stored: dict[str, Any] | None) -> Backend:
        return projected_backend(described, system, stored, long=self.long)

    def planner(self, system: System, backend: Backend) -> ProjectionPlanner:
        terms = [Pauli.from_label(label) for label in self.terms]
        return ProjectionPlanner(system, backend, self, Equation.of(system, self.mode), terms, self.sites)

    def extensions(self, problem: Problem, estimator: Estimator, steps: Sequence[Step]) -> list[Extension]:
        assert isinstance(estimator.planner, ProjectionPlanner)
        extensions: list[Extension] = [
            TrackedValues(estimator.planner.tracked, is_sampled=estimator.backend.sampled)
        ]
        if not estimator.equation.hamiltonian.time_dependent:
            extensions.append(StallCheck(estimator, problem.initial_parameters))
        return extensions
