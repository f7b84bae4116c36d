"""Measurements of one run: plans built once, a fresh random stream for each, and every shot counted."""

from functools import lru_cache

import numpy as np

from ..errors import RunError
from ..execution.base import Backend, Memory, Request
from ..measurement.equations import Equations
from ..measurement.plan import Plan, Point
from ..problem.pauli import Pauli
from ..problem.problem import Problem
from ..problem.program import Program
from ..solver.regularizers import Solution
from .settings import Settings


def fresh_memory() -> Memory:
    zero = np.array(0)
    return {
        "step": zero,
        "spent": zero,
        "qpu_shots": zero,
        "qpu_seconds": np.array(0.0),
        "grown": np.zeros(0, int),
    }


class Meter:
    def __init__(self, problem: Problem, settings: Settings, backend: Backend, memory: Memory) -> None:
        self.problem, self.settings, self.backend, self.memory = problem, settings, backend, memory
        self._calls = 0
        self._program = lru_cache(maxsize=1)(problem._grown)
        self._plan = lru_cache(maxsize=8)(self._new_plan)

    def begin_step(self, index: int) -> None:
        self.memory["step"], self._calls = np.array(index), 0

    @property
    def program(self) -> Program:
        return self._program(tuple(self.memory["grown"]))

    def _new_plan(
        self, program: Program, terms: tuple[Pauli, ...], purpose: str, candidates: tuple[Pauli, ...]
    ) -> Plan:
        settings, operator = self.settings, self.problem._operator
        reports = purpose in ("step", "final")
        return Plan(
            program,
            terms,
            settings.mode,
            grouped=settings.plan == "grouped" or purpose == "growth",
            equations=purpose in ("step", "stage", "growth") or (purpose == "final" and settings.distance),
            variance=purpose == "variance" or (reports and settings.distance),
            observables=tuple(settings.observables.values()) if reports else (),
            candidates=candidates,
            coefficients=() if operator.time_dependent else tuple(operator.start.coefficients.tolist()),
        )

    def plan(self, time: float, purpose: str, candidates: tuple[Pauli, ...] = ()) -> Plan:
        """The plan of a "step", a later "stage" of it, the "final" state, its "variance", or "growth"."""
        if purpose == "stage" and not (self.settings.observables or self.settings.distance):
            purpose = "step"
        return self._plan(self.program, self.problem._operator.at(time).paulis, purpose, candidates)

    def least(self, plan: Plan) -> int:
        return self.backend.least_shots(plan)

    def measure(self, plan: Plan, time: float, theta: np.ndarray, shots: np.ndarray) -> Equations:
        point = Point(*self.program.chain_rule(theta), self.problem._operator.at(time))
        key = (self.settings.seed, int(self.memory["step"]), self._calls)
        self._calls += 1
        equations = Equations(self.backend.measure(Request(plan, point, shots, key, self.memory)), point)
        if not (
            np.isfinite(equations.metric).all() and np.isfinite([*equations.force, equations.energy]).all()
        ):
            raise RunError(f"M, V or the energy is not finite at t = {time:g}. Scale the Hamiltonian down.")
        if (counts := equations._moments.counts) is not None:
            used = {
                "spent": equations.total_shots,
                "qpu_shots": counts.qpu_shots,
                "qpu_seconds": counts.qpu_seconds,
            }
            self.memory.update({name: np.array(self.memory[name] + value) for name, value in used.items()})
        return equations

    def affords_step(self, time: float) -> bool:
        if not self.backend.sampled:
            return True
        plan = self.plan(time, "step")
        return self.settings.shots.affords_step(plan, self.least(plan), self.memory)

    def equations(self, time: float, theta: np.ndarray, purpose: str) -> Equations:
        """Allocate, execute and estimate."""
        plan, shots = self.plan(time, purpose), np.zeros(0, int)
        if self.backend.sampled:
            allocate = self.settings.shots.final_shots if purpose == "final" else self.settings.shots.shots
            shots = allocate(plan, self.least(plan), self.memory)
        return self.measure(plan, time, theta, shots)

    def solve(self, time: float, theta: np.ndarray, purpose: str = "stage") -> Solution:
        solution = self.settings.regularizer.solve(self.equations(time, theta, purpose), self.memory)
        if solution.equations.total_shots:
            self.settings.shots.learn(solution, self.memory)
        return solution

    def aside(self, plan: Plan, time: float, theta: np.ndarray, purpose: str) -> Equations | None:
        """A measurement beside the step's own, if the allocator can spare its shots."""
        shots: np.ndarray | None = np.zeros(0, int)
        if self.backend.sampled:
            shots = self.settings.shots.side_shots(plan, self.least(plan), purpose, self.memory)
        return None if shots is None else self.measure(plan, time, theta, shots)
