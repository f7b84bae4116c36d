"""The interface between the evolution loop and the backends that run its circuits.

A plan (`measurement.plan.Plan`) lists the quantities to measure and the circuits that read them. The loop
sends a backend a `Request` for a plan, and gets back `Moments`, the estimates of those quantities.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from .. import checks
from ..measurement.moments import Moments
from ..measurement.plan import Plan
from ..measurement.quantities import Point
from ..measurement.tally import Counts
from ..parts import NoState, Part, State
from ..problem.program import Program

Prepared = TypeVar("Prepared")
# `Calls` lists the plans that share one job, each with the number of shots for each of its circuits.
Calls = Sequence[tuple[Plan, np.ndarray]]
# These numbers select a request's independent random streams. Stream 0 is used to draw the shots.
SCHEDULE_STREAM, CALIBRATION_STREAM, TWIRL_STREAM = 1, 2, 3


class Key(NamedTuple):
    """The identifier of a measurement, which seeds its random numbers. It is unique within a run."""

    seed: int
    step: int
    call: int  # This numbers the measurements within one step.


class Request(NamedTuple):
    """One measurement that a backend is asked to make.

    Attributes:
        plan: The quantities to measure, and their circuits.
        point: The gate angles and the Hamiltonian at which to measure.
        shots: The number of shots for each circuit. A backend may round these numbers, but never exceeds
            their total.
        key: The identifier of the measurement within the run.
        counted_seconds: The QPU time that the run has counted so far.
    """

    plan: Plan
    point: Point
    shots: np.ndarray
    key: Key
    counted_seconds: float

    def random(self, stream: int = 0) -> np.random.Generator:
        """Return a new random generator that depends only on the request's key and on `stream`."""
        place = (self.key.step, self.key.call, stream)
        return np.random.default_rng(np.random.SeedSequence(self.key.seed, spawn_key=place))


class Usage(NamedTuple):
    """What measurements take on a backend. `rows` counts the circuits that a device loads."""

    jobs: int = 0
    rows: int = 0
    shots: int = 0
    seconds: float = 0.0

    def plus(self, other: "Usage", times: int = 1) -> "Usage":
        return Usage(
            self.jobs + times * other.jobs,
            self.rows + times * other.rows,
            self.shots + times * other.shots,
            self.seconds + times * other.seconds,
        )


class Backend(Part[State], ABC):
    """A simulator or device that measures plans.

    `State` is what the backend carries from one measurement to the next, such as a readout calibration.

    Attributes:
        sampled: Whether the results have shot noise.
        has_perfect_gates: Whether the gates are known to be error-free, so that extra gates that save shots
            cost no accuracy.
        runs_circuits: Whether the backend runs actual circuits. Only such a backend can measure a plan that
            is corrected for gate errors.
        has_queue: Whether each job waits in a queue, so that a run should use few jobs.
        gate_error: The error of a typical two-qubit gate, or 0 if that error is not known.
        most_shots: The largest total number of shots in one measurement.
    """

    sampled = True
    has_perfect_gates = False
    runs_circuits = False
    has_queue = False
    gate_error = 0.0
    most_shots = checks.MOST_SHOTS

    @abstractmethod
    def measure(self, request: Request, state: State) -> tuple[Moments, State]:
        """Return the estimates of the requested quantities, and the backend's new state."""

    def measure_together(self, requests: Sequence[Request], state: State) -> tuple[list[Moments], State]:
        """Measure several requests as one job, and return the moments of each and the backend's new state.

        The costs of the whole job are recorded in the counts of the first request. By default the requests
        are measured one after another, which suits a simulator.
        """
        found = []
        for request in requests:
            moments, state = self.measure(request, state)
            found.append(moments)
        return found, state

    def check_width(self, num_qubits: int) -> None:
        """Raise an error if this many qubits cannot fit, before any time goes into planning circuits."""

    def least_shots(self, plan: Plan) -> int:
        """Return the smallest total number of shots with which the plan can be measured."""
        return plan.num_circuits

    def jobs_for(self, plan: Plan, shots: np.ndarray) -> int:
        """Return the number of jobs (round trips to the backend) that measuring the plan takes."""
        return self.jobs_together([(plan, shots)])

    def jobs_together(self, calls: Calls) -> int:
        """Return the number of jobs that several plans take when they are measured together."""
        return 1

    @property
    def overrun(self) -> float:
        """The factor by which recent jobs were billed above their estimates. It is never below 1."""
        return 1.0

    def usage(self, calls: Calls) -> Usage:
        """Return what these measurements would take if they were sent together. Nothing is executed."""
        return Usage(self.jobs_together(calls), shots=sum(int(shots.sum()) for _, shots in calls))

    def most_seconds(self, plan: Plan, total: int, measurements: int) -> float:
        """Return an upper bound on the QPU time of `total` shots of a plan, in so many measurements."""
        return 0.0

    def without_swaps(self, program: Program) -> set[tuple[int, ...]]:
        """Place a long circuit on the chip so that nearly all of its gates run without swaps.

        Return the qubit pairs whose gates have no working coupler in the new layout. The set is empty if the
        layout is unchanged, and for a backend without a chip.
        """
        return set()

    def stored(self) -> dict[str, Any]:
        """Return the choices made for this run, such as a layout, which a resumed run must repeat."""
        return {}

    def open(self, folder: Path | None) -> None:
        """Prepare for the first request. `folder` is the run's folder, or None if the run is not saved."""

    def close(self) -> None:
        """Release what the backend holds. This is called when the run ends, for any reason."""


class SampledBackend(Backend[NoState]):
    """A backend that returns counts of bit strings, and keeps no state between measurements."""

    @abstractmethod
    def sample(self, request: Request) -> Counts: ...

    def measure(self, request: Request, state: NoState) -> tuple[Moments, NoState]:
        if not len(request.shots):
            return Moments.of_constants(request.plan), state
        return Moments.from_counts(request.plan, request.point, self.sample(request)), state


class PerPlan(Generic[Prepared]):
    """A cache that calls `prepare` once for each plan, and keeps the result as long as the plan exists."""

    def __init__(self, prepare: Callable[[Plan], Prepared]) -> None:
        self._prepare = prepare
        self._kept: WeakKeyDictionary[Plan, Prepared] = WeakKeyDictionary()

    def __call__(self, plan: Plan) -> Prepared:
        if plan not in self._kept:
            self._kept[plan] = self._prepare(plan)
        return self._kept[plan]
