"""The base class of the simulators and samplers that run actual circuits.

The class implements what they share, which is a measurement that is corrected for gate errors. Such a
measurement runs each circuit folded (with its gate noise amplified) at several scales, and twirled.
"""

from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit

from ..measurement.circuits import Templates, build, columns
from ..measurement.moments import Moments
from ..measurement.plan import Plan
from ..mitigation.correction import corrected_moments
from ..mitigation.design import least_total, make_design
from ..mitigation.experiment import Experiment, Folds, Outcomes
from ..parts import NoState
from ..waiting import tracked
from .base import TWIRL_STREAM, PerPlan, Request, SampledBackend
from .batching import Pub
from .device.gates import cz_form, write_with_bonds


class _Prepared(NamedTuple):
    folds: Folds
    circuits: list[QuantumCircuit]  # These are the circuits of `folds.templates`, in the backend's own gates.


class CircuitBackend(SampledBackend):
    runs_circuits = True

    def __init__(self) -> None:
        self._folded = PerPlan(self._fold)

    def in_cz_form(self, circuits: list[QuantumCircuit]) -> list[QuantumCircuit]:
        """Return the circuits with CZ as their only two-qubit gate, on pairs that the backend couples."""
        return [cz_form(circuit) for circuit in circuits]

    def translated(self, circuits: list[QuantumCircuit]) -> list[QuantumCircuit]:
        """Translate circuits from CZ form to the backend's own gates, merging and cancelling no gates."""
        return circuits

    @abstractmethod
    def outcomes(self, pubs: list[Pub], shots: int, rng: np.random.Generator) -> Iterator[Outcomes]:
        """Run each circuit for `shots` shots at each of its rows of parameter values.

        Yield the distinct outcomes and their counts for each row, in the order of `pubs`.
        """

    def _fold(self, plan: Plan) -> _Prepared:
        angles = Templates(plan).angles
        built = [build(plan.program, setting, angles, write_with_bonds) for setting in plan.table.settings]
        folds = Folds(self.in_cz_form(built))
        return _Prepared(folds, self.translated([folded.circuit for folded in folds.templates]))

    def least_shots(self, plan: Plan) -> int:
        return least_total(plan.num_circuits, 1) if plan.corrected else super().least_shots(plan)

    def measure(self, request: Request, state: NoState) -> tuple[Moments, NoState]:
        if not request.plan.corrected:
            return super().measure(request, state)
        folds, circuits = self._folded(request.plan)
        design = make_design(request.shots, 1, self.most_shots, request.plan.program.num_qubits)
        experiment = Experiment(folds, design, request.point.angles, request.random(TWIRL_STREAM))
        rows = [np.flatnonzero(design.templates == number).tolist() for number in range(len(circuits))]
        pubs = [
            (circuit, np.array([experiment.values[row][0] for row in own])[:, columns(circuit)])
            for circuit, own in zip(circuits, rows, strict=True)
        ]
        in_order, found = [row for own in rows for row in own], {}
        with tracked() as report:
            for row, outcomes in zip(
                in_order, self.outcomes(pubs, design.shots, request.random()), strict=True
            ):
                found[row] = outcomes
                report(len(found) / len(in_order))
        counts = experiment.counts(lambda row, tile: found[row])
        return corrected_moments(request.plan, request.point, counts), state
