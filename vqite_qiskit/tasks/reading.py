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
from ..execution.choose import Described, make_backend
from ..execution.state_by_state import StateByState
from ..execution.sweep.schedule import width_of
from ..measurement.plan import Plan
from ..problem.fermions.particle_numbers import Filling
from ..problem.problem import Problem, system_of
from ..problem.system import System
from ..storage.step import Step
from .base import FinalValues, Task
from .job_layout import JobLayout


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
        true_values: For each observable, None or a pair: words for where its true value comes from, and
            that value.
    """

    reads: str
    shots: int
    keeps_bits: bool = False
    details: dict[str, Any] | None = None
    filling: Filling | None = None
    states: Sequence[int] = ()
    resamples: int = 0
    true_values: Sequence[tuple[str, float] | None] = ()

    def backend_for(self, system: System, described: Described, stored: dict[str, Any] | None) -> Backend:
        if self.states and described in ("exact", "emulator"):  # These simulate one state at a time.
            ops, spans = system.program.ops, pairwise(accumulate(self.states, initial=0))
            alone = (replace(system.program, ops=ops[start:stop]) for start, stop in spans)
            system = system if self.long else replace(system, program=max(alone, key=width_of))
        backend = make_backend(described, system, stored, long=self.long, keeps_bits=self.keeps_bits)
        return StateByState(backend) if self.states and not backend.runs_circuits else backend

    def plan(self, system: System, backend: Backend, *, corrected: bool = False) -> Plan:
        observables = tuple(self.observables.values())
        if self.resamples:
            observables = tuple(string for whole in observables for string in whole.one_by_one())
        return Plan(
            system.program,
            (),
            equations=False,
            observables=observables * (len(self.states) or 1),
            states=tuple(pairwise(accumulate(self.states, initial=0))),
            long=self.long,
            grouped=self.long and not backend.sampled,
            filling=self.filling,
            resamples=self.resamples,
            corrected=corrected,
        )

    def calls(self, system: System, backend: Backend) -> StepCalls:
        """Return the one measurement, in which each circuit gets shots by the spread of what it reads."""
        check_size(system, self.observables, backend)
        plan = self.plan(system, backend)
        if not backend.sampled:
            return StepCalls([Call(plan, NO_SHOTS)])
        if not (least := backend.least_shots(plan)) <= self.shots <= backend.most_shots:
            raise InputError(
                f"shots = {self.shots:,} is out of range: this reading takes from {least:,} to "
                f"{backend.most_shots:.3g} on this backend."
            )
        shots = share_out(plan.spreads, self.shots, np.full(plan.num_circuits, least // plan.num_circuits))
        is_corrected = self.gate_mitigation and backend.runs_circuits
        correction = self.plan(system, backend, corrected=True) if is_corrected else None
        return with_correction(Call(plan, shots), correction, backend, is_last=True)

    def lay_out(self, system: System, backend: Backend) -> JobLayout:
        layout = JobLayout(Meter(system, backend, self.seed), self.plan(system, backend))
        layout.add_last_step(self.calls(system, backend))
        return layout

    def final_values(self, system: System, backend: Backend) -> FinalValues | None:
        if self.keeps_bits:
            return None
        parts = [
            name
            for name, whole in self.observables.items()
            for _ in (whole.paulis if self.resamples else [whole])
        ]
        plan = self.plan(system, backend, corrected=True)
        return FinalValues(plan, system.hamiltonian.start, [None, *parts * (len(self.states) or 1)])

    def run(
        self, problem: Problem, backend: Backend, journal: Journal, callback: Callback | None, progress: bool
    ) -> Outcome:
        system, theta = system_of(problem), problem.initial_parameters
        meter, calls = Meter(system, backend, self.seed), self.calls(system, backend)

        def read() -> Outcome:
            data = meter.execute_step(calls, 0.0, theta, list(self.observables) * (len(self.states) or 1))
            journal.record(meter.new_step(0.0, theta, data), data, meter.warnings, None)
            return Outcome("finished")

        return journal.carry_out(read, backend, is_long=self.long)

    def is_finished(self, steps: Sequence[Step]) -> bool:
        return bool(steps)
