"""Measurements of one run: plans built once, a fresh random stream for each, and every shot counted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..allocation.base import Auxiliary, Closing, Demand, Weights
from ..allocation.shares import share_out
from ..diagnostics import from_data
from ..errors import InputError, RunError
from ..execution.base import Backend, Key, Request
from ..measurement.equation_of_motion import Equation
from ..measurement.measured import Measured
from ..measurement.plan import Plan
from ..measurement.quantities import Point
from ..measurement.wires import Wires
from ..problem.fermions.excitation import Generator
from ..problem.hamiltonian import PauliSum
from ..problem.pauli import Pauli
from ..problem.program import Program
from ..problem.system import System
from ..run_warnings import RunWarning
from ..solver.regularizers import Solution
from .settings import Settings

KEPT_PLANS = 8  # those of a step, its stages, a screening and the end, with room to spare
NO_SHOTS = np.zeros(0, int)
# Of the shots of a row that also measures M and V, what its corrected reading takes.
SHARE_ON_THE_PATH = 0.25
LARGEST_SHARE = 0.5  # in the last row, or where the usual share is too few


class Purpose(Enum):
    """What a plan is for."""

    STEP = auto()  # M, V, the energy and the observables
    STAGE = auto()  # M and V within a step
    FINAL = auto()  # the energy and the observables of the last row
    CORRECTED = auto()  # the same of any row, corrected for gate errors
    VARIANCE = auto()  # ⟨H²⟩
    SCORE = auto()  # the energy alone, of a start in a race
    GROWTH = auto()  # M and V with candidates from the pool
    SLOPES = auto()  # the candidates' own forces and lengths alone
    CURVATURES = auto()  # as for growth, and H between all the tangents


_OF_CANDIDATES = (Purpose.GROWTH, Purpose.SLOPES, Purpose.CURVATURES)


class Call(NamedTuple):
    """One measurement, with the shots of each circuit."""

    plan: Plan
    shots: np.ndarray


class Trial(NamedTuple):
    """A measurement that shares its job with others. It may be under another H than the run's."""

    plan: Plan
    theta: np.ndarray
    shots: np.ndarray
    hamiltonian: PauliSum | None = None


class StepData(NamedTuple):
    """What a row has measured. Its energy and observables are from the `reading`, if that is another."""

    measured: Measured
    reading: Measured
    others: Sequence[Measured] = ()  # of a race, at other points


@dataclass(frozen=True)
class Spent:
    shots: int = 0
    qpu_shots: int = 0
    qpu_seconds: float = 0.0
    jobs: int = 0


@dataclass(frozen=True)
class EstimatorState:
    """What has been spent, and the states of the parts that a measurement goes through."""

    spent: Spent
    allocator: Weights
    backend: object
    regularizer: object


def check_size(system: System, settings: Settings, backend: Backend) -> None:
    """Refuse what a backend cannot hold, before any time goes into planning its circuits."""
    try:
        backend.check_width(system.num_qubits)
    except InputError as error:
        half, operators = system.num_qubits // 2, (system.hamiltonian.start, *settings.observables.values())
        terms = [pauli for operator in operators for pauli in operator.paulis]
        if system.pool or (cone := Wires(system.program).widest(terms, half + 1)) <= half:
            raise
        text = f"{error} Light cones cannot stand in for the state, since one holds {cone} qubits."
        raise InputError(text) from None


class Estimator:
    """Allocates, executes, estimates and solves. `program` is the ansatz as far as it has grown."""

    def __init__(self, system: System, settings: Settings, backend: Backend) -> None:
        check_size(system, settings, backend)
        self.system = system
        self.settings = settings
        self.equation = Equation.of(system, settings.mode)
        self.backend = backend
        self.program = system.grown(settings.first_grown)
        parts = settings.allocator, backend, settings.regularizer
        self.state = EstimatorState(Spent(), *(part.initial_state() for part in parts))
        self.step = 0
        self.warnings: list[RunWarning] = []  # that the backend has about this step's measurements
        self._calls = 0
        self._under: dict[tuple[Pauli, ...], Plan] = {}
        self._plan = lru_cache(maxsize=KEPT_PLANS)(self._new_plan)

    def begin_step(self, index: int) -> None:
        self.step = index
        self.warnings = []
        self._calls = 0

    @property
    def _reads_as_a_step(self) -> bool:
        """Whether the last row is to be measured as well as a whole step could."""
        return self.settings.ending.end_time is not None and not self.settings.first_rules

    def _new_plan(
        self, program: Program, terms: tuple[Pauli, ...], purpose: Purpose, candidates: tuple[Generator, ...]
    ) -> Plan:
        settings, hamiltonian = self.settings, self.system.hamiltonian
        coefficients = () if hamiltonian.time_dependent else tuple(hamiltonian.start.coefficients.tolist())
        if purpose is Purpose.CORRECTED:
            return settings.plan_of(
                program, terms, equations=False, coefficients=coefficients, corrected=True
            )
        is_row = purpose in (Purpose.STEP, Purpose.FINAL)
        has_distance = is_row and settings.distance
        is_result = purpose is Purpose.FINAL and self.step > 0 and self._reads_as_a_step
        observables = tuple(settings.observables.values()) if is_row else ()
        if purpose is Purpose.STAGE and not self.backend.sampled:
            observables = self.equation.operators()[1:]  # The norm and the phase follow from its mean.
        return settings.plan_of(
            program,
            terms,
            exact=not self.backend.sampled,
            grouped=settings.plan == "grouped" or purpose in _OF_CANDIDATES,
            equations=purpose in (Purpose.STEP, Purpose.STAGE, *_OF_CANDIDATES) or has_distance,
            variance=purpose is Purpose.VARIANCE or has_distance,
            centres=purpose is Purpose.VARIANCE and settings.centres_variance and self.backend.sampled,
            observables=observables,
            candidates=candidates,
            coefficients=coefficients,
            energy_by_bonds=purpose is Purpose.SCORE
            or (is_result and self.backend.has_perfect_gates and not has_distance),
            further_terms=self.equation.further_terms,
            only_candidates=purpose is Purpose.SLOPES,
            curvatures=purpose is Purpose.CURVATURES,
        )

    def plan(self, time: float, purpose: Purpose, candidates: tuple[Generator, ...] = ()) -> Plan:
        if purpose is Purpose.STAGE and not (self.settings.observables or self.settings.distance):
            purpose = Purpose.STEP  # the same circuits, so they are built once
        return self._plan(self.program, self.system.hamiltonian.at(time).paulis, purpose, candidates)

    def plan_under(self, hamiltonian: PauliSum) -> Plan:
        """For M and V under another H, whose coefficients may change."""
        if (terms := hamiltonian.paulis) not in self._under:
            self._under[terms] = self.settings.plan_of(self.program, terms, grouped=True, observables=())
        return self._under[terms]

    def least_for_step(self, time: float) -> int:
        return self.backend.least_shots(self.plan(time, Purpose.STEP))

    def demand(self, plan: Plan) -> Demand:
        return Demand(plan, self.backend.least_shots(plan), self.step, self.state.spent.shots)

    def shots(self, plan: Plan, purpose: Purpose | Auxiliary) -> np.ndarray | None:
        """For each circuit. None where an auxiliary measurement cannot be spared any."""
        allocator = self.settings.allocator
        if not self.backend.sampled:
            return NO_SHOTS
        if isinstance(purpose, Auxiliary):
            return allocator.for_auxiliary(self.demand(plan), purpose)
        shots = allocator.for_step(self.demand(plan), self.state.allocator)
        if shots.sum() > self.backend.most_shots:
            raise InputError(
                f"A step would take {shots.sum():.3g} shots, and this backend's limit is "
                f"{self.backend.most_shots:.3g}. Spend fewer, or use 'emulator' or 'aer'."
            )
        return shots

    @property
    def closing_jobs(self) -> int:
        return self.settings.last_jobs + self.settings.check_variance

    def has_jobs_for(self, plan: Plan, shots: np.ndarray, after: int) -> bool:
        """Whether the limit allows this measurement, and so many jobs `after` it."""
        if (limit := self.settings.max_jobs) is None:
            return True
        return self.state.spent.jobs + self.backend.jobs_for(plan, shots) + after <= limit

    def has_jobs_for_all(self, trials: Sequence[Trial]) -> bool:
        if (limit := self.settings.max_jobs) is None:
            return True
        jobs = self.backend.jobs_together([(trial.plan, trial.shots) for trial in trials])
        return self.state.spent.jobs + jobs + self.closing_jobs <= limit

    def has_jobs_for_step(self, time: float) -> bool:
        if (
            self.settings.max_jobs is None or self.settings.ending.end_time is not None
        ):  # a path was planned to fit
            return True
        plan = self.plan(time, Purpose.STEP)
        shots = self.shots(plan, Purpose.STEP)
        return shots is not None and self.has_jobs_for(plan, shots, self.closing_jobs)

    def final_shots(self, time: float, is_stuck: bool = False) -> np.ndarray:
        if not self.backend.sampled:
            return NO_SHOTS
        circuits = 0
        if self.step and self._reads_as_a_step:
            circuits = self.plan(time, Purpose.STEP).num_circuits
            if later := self.settings.stepper.stages - 1:
                circuits += later * self.plan(time, Purpose.STAGE).num_circuits
        demand = self.demand(self.plan(time, Purpose.FINAL))
        return self.settings.allocator.for_final(demand, Closing(circuits, is_stuck))

    def corrects(self, time: float, purpose: Purpose) -> bool:
        """Whether a row's energy and observables are meant to be corrected for gate errors."""
        wanted = self.settings.gate_mitigation in ["path"] + ["last"] * (purpose is Purpose.FINAL)
        return wanted and self.backend.runs_circuits and self.plan(time, Purpose.CORRECTED).num_circuits > 0

    def calls(self, time: float, purpose: Purpose, is_stuck: bool = False) -> list[Call]:
        """The measurements of a row. A corrected reading comes last, if the row's shots suffice."""
        plan = self.plan(time, purpose)
        shots = self.final_shots(time, is_stuck) if purpose is Purpose.FINAL else self.shots(plan, purpose)
        assert shots is not None
        if not self.corrects(time, purpose):
            return [Call(plan, shots)]
        corrected, total = self.plan(time, Purpose.CORRECTED), int(shots.sum())
        least = self.backend.least_shots(corrected)
        most = total
        if plan.equations:
            most = min(int(LARGEST_SHARE * total), total - self.backend.least_shots(plan))
        if most < least:
            return [Call(plan, shots)]
        taken = most if purpose is Purpose.FINAL else int(np.clip(SHARE_ON_THE_PATH * total, least, most))
        reading = Call(corrected, share_out(corrected.spreads, taken, np.ones(corrected.num_circuits, int)))
        if not plan.equations:
            return [reading]
        return [Call(plan, share_out(shots.astype(float), total - taken, np.ones_like(shots))), reading]

    def row(self, time: float, theta: np.ndarray, purpose: Purpose, is_stuck: bool = False) -> StepData:
        found = [self._execute(c.plan, time, theta, c.shots) for c in self.calls(time, purpose, is_stuck)]
        if self.corrects(time, purpose) and not found[-1].plan.corrected:
            least = self.backend.least_shots(self.plan(time, Purpose.CORRECTED))
            self.warnings += from_data.uncorrected(least)
        self.warnings += from_data.weak_signal(
            found[-1], list(self.settings.observables) * (len(self.settings.states) or 1)
        )
        return StepData(found[0], found[-1])

    def point(self, time: float, theta: np.ndarray, hamiltonian: PauliSum | None = None) -> Point:
        angles, jacobian = self.program.angles_and_jacobian(theta)
        hamiltonian = hamiltonian or self.system.hamiltonian.at(time)
        return Point(angles, jacobian, hamiltonian, self.program.chain_rule.is_direct)

    def together(self, time: float, trials: Sequence[Trial]) -> list[Measured]:
        """All in one job, if a job can hold them."""
        spent, requests = self.state.spent, []
        for call, trial in enumerate(trials, self._calls):
            point, key = (
                self.point(time, trial.theta, trial.hamiltonian),
                Key(self.settings.seed, self.step, call),
            )
            requests.append(Request(trial.plan, point, trial.shots, key, spent.qpu_seconds))
        self._calls += len(trials)
        moments, backend_state = self.backend.measure_together(requests, self.state.backend)
        found = [Measured(own, request.point) for own, request in zip(moments, requests, strict=True)]
        if not all(measured.is_finite for measured in found):
            raise RunError(f"M, V or the energy is not finite at t = {time:g}. Scale the Hamiltonian down.")
        counted = [own.counts for own in moments if own.counts is not None]
        for counts in counted:
            self.warnings += [warning for warning in counts.warnings if warning not in self.warnings]
        shots = sum(measured.total_shots for measured in found)
        spent = Spent(
            shots=spent.shots + shots,
            qpu_shots=spent.qpu_shots + sum(counts.qpu_shots for counts in counted),
            qpu_seconds=spent.qpu_seconds + sum(counts.qpu_seconds for counts in counted),
            jobs=spent.jobs + (counted[0].jobs if counted else int(shots > 0 or not self.backend.sampled)),
        )
        self.state = replace(self.state, spent=spent, backend=backend_state)
        return found

    def _execute(self, plan: Plan, time: float, theta: np.ndarray, shots: np.ndarray) -> Measured:
        return self.together(time, [Trial(plan, theta, shots)])[0]

    def measure(self, time: float, theta: np.ndarray, purpose: Purpose) -> Measured:
        plan = self.plan(time, purpose)
        shots = self.shots(plan, purpose)
        assert shots is not None
        return self._execute(plan, time, theta, shots)

    def auxiliary(self, plan: Plan, time: float, theta: np.ndarray, auxiliary: Auxiliary) -> Measured | None:
        """A measurement beside the step's own, if the allocator can spare its shots."""
        shots = self.shots(plan, auxiliary)
        if shots is None or not self.has_jobs_for(plan, shots, self._jobs_after(time, auxiliary)):
            return None
        return self._execute(plan, time, theta, shots)

    def jobs_of_row(self, time: float, purpose: Purpose) -> int:
        return sum(self.backend.jobs_for(*call) for call in self.calls(time, purpose) if len(call.shots))

    def _jobs_after(self, time: float, auxiliary: Auxiliary) -> int:
        """Return the jobs that must be left after an auxiliary measurement, for the run to reach its end."""
        settings = self.settings
        if auxiliary is Auxiliary.VARIANCE:
            return settings.last_jobs
        is_limited_path = settings.max_jobs is not None and settings.ending.end_time is not None
        each = self.jobs_of_row(time, Purpose.STEP) if is_limited_path else 1
        return max(each, 1) * settings.stepper.steps_from(self.step) + self.closing_jobs

    def solve(self, measured: Measured) -> Solution:
        solution, regularizer_state = self.settings.regularizer.solve(measured, self.state.regularizer)
        weights = self.state.allocator
        if measured.total_shots:
            weights = self.settings.allocator.learn(solution, weights)
        self.state = replace(self.state, regularizer=regularizer_state, allocator=weights)
        return solution

    def solve_at(self, time: float, theta: np.ndarray) -> Solution:
        return self.solve(self.measure(time, theta, Purpose.STAGE))

    def forget_velocities(self) -> None:
        self.state = replace(self.state, regularizer=self.settings.regularizer.initial_state())
