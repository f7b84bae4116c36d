"""The backends "exact" and "emulator" for circuits on many qubits that a sweep can hold."""

import numpy as np

from ...measurement.moments import Moments
from ...measurement.plan import Plan
from ...measurement.tally import Counts
from ...parts import NoState
from ...problem.hamiltonian import PauliSum
from ...threads import one_blas_thread
from ..base import Backend, PerPlan, Request, SampledBackend
from .emulator import EmulatedSweeps
from .exact import Landscape


def _landscape(plan: Plan) -> Landscape:
    return Landscape(plan.program, PauliSum(plan.program.num_qubits, plan.terms, np.ones(len(plan.terms))))


class SweepExactBackend(Backend[NoState]):
    sampled = False

    def __init__(self) -> None:
        self._landscapes = PerPlan(_landscape)

    def least_shots(self, plan: Plan) -> int:
        return 0

    def measure(self, request: Request, state: NoState) -> tuple[Moments, NoState]:
        with (landscape := self._landscapes(request.plan)).threads():
            return landscape.moments(request.plan, request.point), state


class SweepEmulatorBackend(Backend[NoState]):
    has_perfect_gates = True

    def __init__(self) -> None:
        self._landscapes, self._emulated = PerPlan(_landscape), PerPlan(EmulatedSweeps)

    def measure(self, request: Request, state: NoState) -> tuple[Moments, NoState]:
        plan = request.plan
        if not len(request.shots):
            return Moments.of_constants(plan), state
        with one_blas_thread():
            exact = self._landscapes(plan).moments(plan, request.point)
            return self._emulated(plan).moments(request, exact), state


class SweepSamplerBackend(SampledBackend):
    """The emulator for a reading that keeps its bit strings, and so needs every shot to be drawn."""

    has_perfect_gates = True
    most_shots = 10**8  # Nearly every shot of a long chain is a bit string of its own, which is kept.

    def sample(self, request: Request) -> Counts:
        with one_blas_thread():
            return EmulatedSweeps(request.plan).counts(request)
