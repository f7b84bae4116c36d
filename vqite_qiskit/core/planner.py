"""Chooses what to measure for each purpose of a run with steps, and builds each plan only once."""

from enum import Enum, auto
from functools import lru_cache

from ..execution.base import Backend
from ..measurement.equation_of_motion import Equation
from ..measurement.plan import Plan
from ..problem.fermions.excitation import Generator
from ..problem.hamiltonian import PauliSum
from ..problem.pauli import Pauli
from ..problem.program import Program
from ..problem.system import System
from .meter import Setup, check_size

# This many plans hold those of a step, its stages, a screening and the last step, with room to spare.
KEPT_PLANS = 8


class Purpose(Enum):
    """What a measurement is for.

    Attributes:
        STEP: M, V, the energy and the observables at the start of a step.
        STAGE: M and V at a further point within a step.
        FINAL: The energy and the observables of the last step.
        CORRECTED: The energy and the observables of any step, corrected for gate errors.
        VARIANCE: ⟨H²⟩.
        SCORE: The energy alone.
        GROWTH: M and V with candidate generators from the pool.
        SLOPES: Only the candidates' own forces and diagonal entries of M.
        CURVATURES: The same as for GROWTH, and the matrix of H between all the tangent vectors.
    """

    STEP = auto()
    STAGE = auto()
    FINAL = auto()
    CORRECTED = auto()
    VARIANCE = auto()
    SCORE = auto()
    GROWTH = auto()
    SLOPES = auto()
    CURVATURES = auto()


_OF_CANDIDATES = (Purpose.GROWTH, Purpose.SLOPES, Purpose.CURVATURES)


class Planner:
    """Makes the plans of one run.

    Args:
        grouped: Whether quantities that commute share circuits. If not, the circuits are the paper's.
        distance: Whether each step also measures the McLachlan distance.
        final_by_bonds: Whether the last step may read the energy bond by bond, where gates are perfect.
    """

    def __init__(
        self,
        system: System,
        backend: Backend,
        setup: Setup,
        equation: Equation,
        *,
        grouped: bool = True,
        distance: bool = False,
        final_by_bonds: bool = False,
    ) -> None:
        check_size(system, setup.observables, backend)
        self.system, self.backend, self.setup, self.equation = system, backend, setup, equation
        self.distance = distance
        # The exact backend treats a long circuit only with its gates grouped.
        self._grouped = grouped or (setup.long and not backend.sampled)
        self._final_by_bonds = final_by_bonds and backend.has_perfect_gates and not distance
        self._under_others: dict[tuple[Pauli, ...], Plan] = {}
        self._cached_plan = lru_cache(maxsize=KEPT_PLANS)(self.new_plan)

    def plan(
        self, program: Program, time: float, purpose: Purpose, candidates: tuple[Generator, ...] = ()
    ) -> Plan:
        if purpose is Purpose.STAGE and not (self.setup.observables or self.distance):
            purpose = Purpose.STEP  # The circuits are then the same, so they are built only once.
        return self._cached_plan(program, self.system.hamiltonian.at(time).paulis, purpose, candidates)

    def correction(self, program: Program, time: float, *, is_last: bool) -> Plan | None:
        """Return the plan of a step's corrected reading, or None if this step is not to be corrected."""
        wanted = self.setup.gate_mitigation == "path" or (self.setup.gate_mitigation == "last" and is_last)
        if not (wanted and self.backend.runs_circuits):
            return None
        plan = self.plan(program, time, Purpose.CORRECTED)
        return plan if plan.num_circuits else None

    def plan_under(self, program: Program, hamiltonian: PauliSum) -> Plan:
        """Return a plan for M and V under another H, which serves for any coefficients of its strings."""
        if (terms := hamiltonian.paulis) not in self._under_others:
            self._under_others[terms] = Plan(
                program,
                terms,
                self.equation.mode,
                grouped=True,
                long=self.setup.long,
                filling=self.system.filling,
            )
        return self._under_others[terms]

    def new_plan(
        self, program: Program, terms: tuple[Pauli, ...], purpose: Purpose, candidates: tuple[Generator, ...]
    ) -> Plan:
        hamiltonian, is_sampled = self.system.hamiltonian, self.backend.sampled
        is_reported = purpose in (Purpose.STEP, Purpose.FINAL, Purpose.CORRECTED)
        has_distance = self.distance and purpose in (Purpose.STEP, Purpose.FINAL)
        observables = tuple(self.setup.observables.values()) if is_reported else ()
        if purpose is Purpose.STAGE and not is_sampled:
            # The norm and the phase are integrated from the means of the further terms.
            observables = tuple(term.operator for term in self.equation.further_terms)
        # Where H couples spins in pairs, var H takes fewer shots than ⟨H²⟩ does.
        couples_pairs = all(len(pauli.qubits) <= 2 for pauli in terms)
        return Plan(
            program,
            terms,
            self.equation.mode,
            further_terms=() if purpose is Purpose.CORRECTED else self.equation.further_terms,
            coefficients=() if hamiltonian.time_dependent else tuple(hamiltonian.start.coefficients.tolist()),
            observables=observables,
            candidates=candidates,
            long=self.setup.long,
            filling=self.system.filling,
            grouped=(self._grouped and purpose is not Purpose.CORRECTED) or purpose in _OF_CANDIDATES,
            equations=purpose in (Purpose.STEP, Purpose.STAGE, *_OF_CANDIDATES) or has_distance,
            variance=purpose is Purpose.VARIANCE or has_distance,
            centres=purpose is Purpose.VARIANCE and couples_pairs and is_sampled,
            energy_by_bonds=purpose is Purpose.SCORE or (purpose is Purpose.FINAL and self._final_by_bonds),
            corrected=purpose is Purpose.CORRECTED,
            only_candidates=purpose is Purpose.SLOPES,
            curvatures=purpose is Purpose.CURVATURES,
        )
