"""A wrapper that measures a plan of several states on a simulator that holds one state at a time."""

from dataclasses import replace

import numpy as np

from ..measurement.moments import Moments
from ..measurement.plan import Plan
from ..measurement.tally import Tallies
from ..parts import NoState
from .base import Backend, Request


class StateByState(Backend[NoState]):
    has_perfect_gates = True

    def __init__(self, simulator: Backend) -> None:
        self._simulator, self.sampled = simulator, simulator.sampled

    def check_width(self, num_qubits: int) -> None:
        self._simulator.check_width(num_qubits)

    def least_shots(self, plan: Plan) -> int:
        return self._simulator.least_shots(plan)

    def measure(self, request: Request, state: NoState) -> tuple[Moments, NoState]:
        """Measure each state of the plan separately, and join the expectation values and their errors.

        Every state is measured in the same bases, and the circuits of one state are consecutive, so the array
        of shots splits into equal parts.
        """
        plan, found = request.plan, []
        observables = plan.observables[: len(plan.observables) // len(plan.states)]
        shares = np.split(request.shots, len(plan.states))
        for number, ((start, stop), shots) in enumerate(zip(plan.states, shares, strict=True)):
            program = replace(plan.program, ops=plan.program.ops[start:stop])
            own = replace(plan, program=program, observables=observables, states=())
            single = request._replace(plan=own, shots=shots, key=request.key._replace(call=number))
            moments = self._simulator.measure(single, state)[0]
            found.append(np.array([moments.values, moments.errors])[:, own.observed])
        values, errors = np.pad(np.hstack(found), ((0, 0), (plan.observed.start, 0)))
        tallies = Tallies.only_of(request.shots) if self.sampled else None
        return Moments(plan, values, np.eye(0), tallies, known_errors=errors), state
