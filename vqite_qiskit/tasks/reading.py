"""The task of reading a known state, which takes one measurement and no steps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from ..allocation.shares import share_out
from ..core.correcting import with_correction
from ..core.journal import Journal, Outcome
from ..core.loop import Callback
from ..core.meter import NO_SHOTS, Call, Meter, StepCalls, check_size
from ..errors import InputError
from ..execution.base import Backend
from ..execution.choose import MOST_ON_AERS_VECTOR, Described, is_swept, make_backend
from ..execution.known_states import KnownStatesBackend
from ..execution.state_by_state import StateByState
from ..execution.sweep.schedule import width_of
from ..execution.sweep.truncated import chain_places, is_matrix_product
from ..measurement.plan import Plan
from ..problem.fermions.particle_numbers import Filling
from ..problem.hamiltonian import PauliSum
from ..problem.problem import Problem, system_of
from ..problem.system import System
from ..storage.step import Step
from .base import FinalValues, Task
from .job_layout import JobLayout

RESAMPLES = 256  # So many resamples determine the error bar of a Fourier transform to within 4%.


@dataclass(frozen=True, kw_only=True)
class ReadingTask(Task):
    """Measures the observables in one or several known states.

    Attributes:
        reads: The kind of result to make of the data. `report/reading_kinds.py` lists the kinds.
        shots: The total of all circuits.
        keeps_bits: Whether the result needs the bit strings themselves. Each observable is then the Z of
            one qubit.
        details: Whatever else the kind of result needs, as plain JSON values.
        filling: The numbers of particles that the state is known to have. Shots with others are dropped
            where gate errors are corrected.
        states: If several states are read, the number of gates of each. The problem holds them in a row.
        resamples: If this is above zero, each Pauli string of the observables is read for itself, and the
            data are resampled so many times to give the covariances of the strings.
        true_values: For each value that is read, None or a pair: words for where its true value comes from,
            and that value.
    """

    reads: str
    shots: int
    keeps_bits: bool = False
    details: dict[str, Any] | None = None
    filling: Filling | None = None
    states: Sequence[int] = ()
    resamples: int = 0
    true_values: Sequence[tuple[str, float] | None] = ()

    @property
    def spans(self) -> tuple[tuple[int, int], ...]:
        """The indices at which the gates of each state start and stop, if there are several states."""
        return tuple(pairwise(accumulate(self.states, initial=0)))

    def named_quantities(self) -> list[tuple[str, PauliSum]]:
        """Return each operator that gets a value, for one state after another, with its observable's name."""
        return (len(self.states) or 1) * [
            (name, part)
            for name, whole in self.observables.items()
            for part in (whole.one_by_one() if self.resamples else [whole])
        ]

    def weights(self, plan: Plan) -> np.ndarray:
        """Return each circuit's share of the shots, which goes by the spread of what the circuit reads."""
        return plan.spreads

    def _goes_state_by_state(self, system: System) -> bool:
        """Tell whether `KnownStatesBackend` is the simulator for this reading.

        It is for the states of one evolution, for the Pauli strings of a long chain, and for a long chain
        that is too deep for light cones and sweeps.
        """
        if self.keeps_bits or system.program.parameters:
            return False
        if self.resamples:
            is_long_chain = (self.long or is_swept(system)) and is_matrix_product(system.program)
            return is_long_chain or bool(self.spans)
        is_deep = not (self.long or is_swept(self._widest(system)))
        return (
            is_deep and system.num_qubits > MOST_ON_AERS_VECTOR and chain_places(system.program) is not None
        )

    def _widest(self, system: System) -> System:
        """Return the system with only the one state whose sweep is widest."""
        alone = (replace(system.program, ops=system.program.ops[start:stop]) for start, stop in self.spans)
        return replace(system, program=max(alone, key=width_of, default=system.program))

    def backend_for(self, system: System, described: Described, stored: dict[str, Any] | None) -> Backend:
        if described in ("exact", "emulator"):  # These simulate one state at a time.
            if self._goes_state_by_state(system):
                return KnownStatesBackend(sampled=described == "emulator")
            system = system if self.long else self._widest(system)
        backend = make_backend(described, system, stored, long=self.long, keeps_bits=self.keeps_bits)
        return StateByState(backend) if self.states and not backend.runs_circuits else backend

    def plan(self, system: System, backend: Backend, *, corrected: bool = False) -> Plan:
        return Plan(
            system.program,
            (),
            equations=False,
            observables=tuple(operator for _, operator in self.named_quantities()),
            states=self.spans,
            long=self.long,
            grouped=self.long and not backend.sampled,
            filling=self.filling,
            resamples=self.resamples,
            corrected=corrected,
        )

    def calls(self, system: System, backend: Backend) -> StepCalls:
        """Return the one measurement, with the shots of each circuit."""
        check_size(system, self.observables, backend)
        plan = self.plan(system, backend)
        if not backend.sampled:
            return StepCalls([Call(plan, NO_SHOTS)])
        if not (least := backend.least_shots(plan)) <= self.shots <= backend.most_shots:
            raise InputError(
                f"shots = {self.shots:,} is out of range: this reading takes from {least:,} to "
                f"{backend.most_shots:.3g} on this backend."
            )
        shots = share_out(
            self.weights(plan), self.shots, np.full(plan.num_circuits, least // plan.num_circuits)
        )
        is_corrected = self.gate_mitigation and backend.runs_circuits
        correction = self.plan(system, backend, corrected=True) if is_corrected else None
        return with_correction(Call(plan, shots), correction, backend, is_last=True, weights=self.weights)

    def lay_out(self, system: System, backend: Backend) -> JobLayout:
        layout = JobLayout(Meter(system, backend, self.seed), self.plan(system, backend))
        layout.add_last_step(self.calls(system, backend))
        return layout

    def final_values(self, system: System, backend: Backend) -> FinalValues | None:
        if self.keeps_bits:
            return None
        plan, names = self.plan(system, backend, corrected=True), self._names()
        return FinalValues(plan, system.hamiltonian.start, [None, *names], self.weights(plan))

    def _names(self) -> list[str]:
        return [name for name, _ in self.named_quantities()]

    def run(
        self, problem: Problem, backend: Backend, journal: Journal, callback: Callback | None, progress: bool
    ) -> Outcome:
        system, theta = system_of(problem), problem.initial_parameters
        meter, calls = Meter(system, backend, self.seed), self.calls(system, backend)

        def read() -> Outcome:
            data = meter.execute_step(calls, 0.0, theta, self._names())
            journal.record(meter.new_step(0.0, theta, data), data, meter.warnings, None)
            return Outcome("finished")

        return journal.carry_out(read, backend, is_long=self.long)

    def is_finished(self, steps: Sequence[Step]) -> bool:
        return bool(steps)
