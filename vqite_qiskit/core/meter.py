"""Runs measurements on a backend, gives each a random stream of its own, and counts what they cost."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..diagnostics import from_data
from ..errors import InputError, RunError
from ..execution.base import Backend, Key, Request
from ..measurement.measured import Measured
from ..measurement.plan import Plan
from ..measurement.quantities import Point
from ..measurement.wires import Wires
from ..problem.hamiltonian import PauliSum
from ..problem.system import System
from ..run_warnings import RunWarning
from ..storage.step import Step

NO_SHOTS = np.zeros(0, int)


@dataclass(frozen=True, kw_only=True)
class Setup:
    """The choices about measuring that every task has.

    Attributes:
        seed: Fixes every random number of a simulated run.
        observables: The operators to report, by name.
        gate_mitigation: Which steps are corrected for gate errors: none (""), the "last" one, or the whole
            "path".
        long: Whether the circuit is long and shallow, and is therefore treated by its light cones.
    """

    seed: int
    observables: dict[str, PauliSum] = field(default_factory=dict)
    gate_mitigation: str = ""
    long: bool = False


class Call(NamedTuple):
    """One measurement: a plan of circuits, and the shots of each circuit."""

    plan: Plan
    shots: np.ndarray


class Trial(NamedTuple):
    """A measurement at the parameters `theta`, which can share its job with other measurements.

    It is taken under the run's own H, unless it has a `hamiltonian`.
    """

    plan: Plan
    theta: np.ndarray
    shots: np.ndarray
    hamiltonian: PauliSum | None = None


class StepCalls(NamedTuple):
    """The measurements of one step. A reading that is corrected for gate errors comes last.

    If such a reading is wanted and the step has too few shots for it, `needed_to_correct` is the least
    number of shots that it would take. Otherwise that number is zero.
    """

    calls: list[Call]
    needed_to_correct: int = 0


class StepData(NamedTuple):
    """All that one step has measured.

    Attributes:
        measured: The step's own measurement, which holds M and V unless the step is the last.
        reading: The measurement that gives the reported energy and observables. It differs from `measured`
            only if it is corrected for gate errors.
        others: Measurements at other parameters, which an extension has added to the same job.
    """

    measured: Measured
    reading: Measured
    others: Sequence[Measured] = ()


@dataclass(frozen=True)
class Spent:
    shots: int = 0
    qpu_shots: int = 0
    qpu_seconds: float = 0.0
    jobs: int = 0


def check_size(system: System, observables: dict[str, PauliSum], backend: Backend) -> None:
    """Refuse a system that the backend cannot hold, before any time goes into planning its circuits."""
    try:
        backend.check_width(system.num_qubits)
    except InputError as error:
        half, operators = system.num_qubits // 2, (system.hamiltonian.start, *observables.values())
        terms = [pauli for operator in operators for pauli in operator.paulis]
        if system.pool or (cone := Wires(system.program).widest(terms, half + 1)) <= half:
            raise
        text = f"{error} Light cones cannot stand in for the state, since one holds {cone} qubits."
        raise InputError(text) from None


class Meter:
    """Every measurement of a run goes through its one meter.

    Attributes:
        program: The ansatz as far as it has grown.
        spent: What the run has cost so far.
        step: The number of the present step.
        warnings: The warnings that the measurements of the present step have raised.
    """

    def __init__(self, system: System, backend: Backend, seed: int) -> None:
        self.system, self.backend, self.seed = system, backend, seed
        self.program = system.program
        self.spent, self.backend_state = Spent(), backend.initial_state()
        self.step = 0
        self.warnings: list[RunWarning] = []
        self._calls = 0

    def begin_step(self, index: int) -> None:
        self.step = index
        self.warnings = []
        self._calls = 0

    def point(self, time: float, theta: np.ndarray, hamiltonian: PauliSum | None = None) -> Point:
        angles, jacobian = self.program.angles_and_jacobian(theta)
        hamiltonian = hamiltonian or self.system.hamiltonian.at(time)
        return Point(angles, jacobian, hamiltonian, self.program.chain_rule.is_direct)

    def together(self, time: float, trials: Sequence[Trial]) -> list[Measured]:
        """Take these measurements, in one job if a job can hold them."""
        requests = []
        for call, trial in enumerate(trials, self._calls):
            point, key = self.point(time, trial.theta, trial.hamiltonian), Key(self.seed, self.step, call)
            requests.append(Request(trial.plan, point, trial.shots, key, self.spent.qpu_seconds))
        self._calls += len(trials)
        moments, self.backend_state = self.backend.measure_together(requests, self.backend_state)
        found = [Measured(own, request.point) for own, request in zip(moments, requests, strict=True)]
        if not all(measured.is_finite for measured in found):
            raise RunError(f"M, V or the energy is not finite at t = {time:g}. Scale the Hamiltonian down.")
        counted = [own.counts for own in moments if own.counts is not None]
        for counts in counted:
            self.warnings += [warning for warning in counts.warnings if warning not in self.warnings]
        shots, spent = sum(measured.total_shots for measured in found), self.spent
        self.spent = Spent(
            shots=spent.shots + shots,
            qpu_shots=spent.qpu_shots + sum(counts.qpu_shots for counts in counted),
            qpu_seconds=spent.qpu_seconds + sum(counts.qpu_seconds for counts in counted),
            jobs=spent.jobs + (counted[0].jobs if counted else int(shots > 0 or not self.backend.sampled)),
        )
        return found

    def execute(self, call: Call, time: float, theta: np.ndarray) -> Measured:
        return self.together(time, [Trial(call.plan, theta, call.shots)])[0]

    def execute_step(
        self, calls: StepCalls, time: float, theta: np.ndarray, names: Sequence[str]
    ) -> StepData:
        """Take the measurements of one step, whose observables have these `names`."""
        found = [self.execute(call, time, theta) for call in calls.calls]
        if calls.needed_to_correct:
            self.warnings += from_data.uncorrected(calls.needed_to_correct)
        self.warnings += from_data.weak_signal(found[-1], names)
        return StepData(found[0], found[-1])

    def new_step(self, time: float, theta: np.ndarray, data: StepData) -> Step:
        """Return the record of the present step, with its readings and all that has been spent."""
        return Step(
            index=self.step,
            time=time,
            parameters=theta.copy(),
            energy=data.reading.energy,
            energy_error=data.reading.energy_error,
            total_shots=self.spent.shots,
            qpu_shots=self.spent.qpu_shots,
            qpu_seconds=self.spent.qpu_seconds,
            jobs=self.spent.jobs,
            shots=data.measured.shots,
            observed=data.reading.observed,
            raw=data.reading.raw,
            resampled=data.reading.resampled,
            weak=data.reading.weak,
        )
