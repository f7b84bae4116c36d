"""The backend "aer", which gets each circuit's outcome probabilities from Aer and draws shots from them."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np
from qiskit.circuit import ParameterVector, QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit_aer import AerSimulator

from .. import checks
from ..errors import RunError
from ..measurement.circuits import Templates, build, columns
from ..measurement.plan import Plan
from ..measurement.tally import Counts
from ..mitigation.experiment import Outcomes
from ..problem.program import Fixed, Op, append_ops
from ..waiting import tracked
from .base import PerPlan, Request
from .batching import Pub
from .circuit_backend import CircuitBackend
from .draw import draw

AT_ONCE = 2000  # At most this many bound circuits are held in memory at a time.
# One call of Aer simulates about this many amplitudes, so that wide circuits report their progress often.
AMPLITUDES_AT_ONCE = 1 << 21
_KNOWN_TO_EVERY_METHOD = {*"hxyzstpu", "sdg", "sx", "tdg", "rx", "ry", "rz", "cx", "cz"}


def write_portable_gates(circuit: QuantumCircuit, ops: list[Op], angles: ParameterVector) -> None:
    """Append `ops` like `append_ops`, but write uncommon fixed gates as unitary matrices.

    Every simulation method of Aer can then run the circuit without transpiling it.
    """
    # Aer 0.18 silently misreads the read-only matrices that Qiskit's gates share, so each is copied.
    portable = [
        Fixed(UnitaryGate(op.gate.to_matrix().copy()), op.qubits)
        if isinstance(op, Fixed) and op.gate.name not in _KNOWN_TO_EVERY_METHOD
        else op
        for op in ops
    ]
    append_ops(circuit, portable, angles)


def check_statevector_fits(num_qubits: int, extra: int = 0) -> None:
    """Raise an error unless memory holds a statevector of these qubits and an ancilla, plus `extra` bytes."""
    advice = 'Use fewer qubits, or Aer\'s method "matrix_product_state".'
    checks.fits_in_memory(
        f"Simulating {num_qubits} qubits and an ancilla", (32 << num_qubits) + extra, advice
    )


def _saving_probabilities(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a copy of the circuit that saves its outcome probabilities instead of measuring.

    The measurements must be the circuit's last instructions, in the order of their classical bits.
    """
    saving = circuit.copy()
    measured = [instruction.qubits[0] for instruction in saving.data[-saving.num_clbits :]]
    del saving.data[-saving.num_clbits :]
    saving.save_probabilities(measured)
    return saving


class _Circuits:
    def __init__(self, plan: Plan) -> None:
        check_statevector_fits(plan.program.num_qubits, 56 * sum(1 << s.width for s in plan.table.settings))
        self.templates = Templates(plan)
        self.circuits = [
            _saving_probabilities(build(plan.program, setting, self.templates.angles, write_portable_gates))
            for setting in self.templates.settings
        ]
        self.columns = [columns(circuit) for circuit in self.circuits]


class AerBackend(CircuitBackend):
    has_perfect_gates = True

    def __init__(self) -> None:
        super().__init__()
        self._simulator = AerSimulator(method="statevector", max_parallel_experiments=0)
        self._circuits = PerPlan(_Circuits)

    def probabilities(self, plan: Plan, angles: np.ndarray) -> np.ndarray:
        """Return the outcome distributions of all circuits of the plan, concatenated in one array."""
        built, found = self._circuits(plan), []
        of_circuit = built.templates.of_circuit
        at_once = int(np.clip(AMPLITUDES_AT_ONCE >> plan.program.num_qubits, os.cpu_count() or 1, AT_ONCE))
        with tracked() as report:
            for first in range(0, len(of_circuit), at_once):
                report(first / len(of_circuit))
                bound = [
                    built.circuits[template].assign_parameters(
                        built.templates.values(i, angles)[built.columns[template]]
                    )
                    for i, template in enumerate(of_circuit[first : first + at_once], first)
                ]
                found += self._run(bound)
        return np.concatenate(found)

    def _run(self, circuits: list[QuantumCircuit], **options: Any) -> list[np.ndarray]:
        result = self._simulator.run(circuits, shots=1, **options).result()
        if not result.success:
            raise RunError(f"Aer failed: {result.status}")
        return [experiment.data.probabilities for experiment in result.results]

    def outcomes(self, pubs: list[Pub], shots: int, rng: np.random.Generator) -> Iterator[Outcomes]:
        for circuit, rows in pubs:
            binds = [dict(zip(circuit.parameters, rows.T.tolist(), strict=True))]
            for chances in self._run([_saving_probabilities(circuit)], parameter_binds=binds):
                drawn = draw(chances, np.array([circuit.num_clbits]), np.array([shots]), rng)
                yield drawn.outcomes, drawn.counts

    def check_width(self, num_qubits: int) -> None:
        check_statevector_fits(num_qubits)

    def sample(self, request: Request) -> Counts:
        probabilities = self.probabilities(request.plan, request.point.angles)
        return draw(probabilities, request.plan.table.widths, request.shots, request.random())
