"""The backends "exact" and "emulator" in their light-cone forms, for shallow circuits on many qubits."""

from ...measurement.moments import Moments
from ...measurement.plan import Plan
from ...measurement.wires import Wires
from ...parts import NoState
from ...problem.system import System
from ..base import Backend, PerPlan, Request
from .emulator import EmulatedCones
from .exact import ExactCones
from .vectors import MOST_CONE, check_cone


class _ByCones(Backend[NoState]):
    """A backend that refuses, when it is created, a system whose light cones are too wide to simulate."""

    def __init__(self, system: System) -> None:
        check_cone(Wires(system.program).widest(system.hamiltonian.start.paulis, MOST_CONE + 1))


class LongExactBackend(_ByCones):
    sampled = False

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self._cones = PerPlan(ExactCones)

    def least_shots(self, plan: Plan) -> int:
        return 0

    def measure(self, request: Request, state: NoState) -> tuple[Moments, NoState]:
        return self._cones(request.plan).moments(request.plan, request.point), state


class LongEmulatorBackend(_ByCones):
    has_perfect_gates = True

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self._cones = PerPlan(EmulatedCones)

    def measure(self, request: Request, state: NoState) -> tuple[Moments, NoState]:
        if not len(request.shots):
            return Moments.of_constants(request.plan), state
        return self._cones(request.plan).moments(request), state
