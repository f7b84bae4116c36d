"""The real circuits on Aer, in one call that returns their probabilities."""

from collections import defaultdict

import numpy as np
from qiskit.circuit import ParameterVector, QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit_aer import AerSimulator

from .. import checks
from ..errors import RunError
from ..measurement.circuits import Templates, build, columns, write_gates
from ..measurement.plan import Plan
from ..measurement.tally import Counts
from ..problem.program import Fixed, Op
from .base import PerPlan, Request, SampledBackend
from .draw import draw

_KNOWN_TO_EVERY_METHOD = {
    "h",
    "x",
    "y",
    "z",
    "s",
    "sdg",
    "sx",
    "t",
    "tdg",
    "rx",
    "ry",
    "rz",
    "p",
    "u",
    "cx",
    "cz",
}


def write_portable_gates(circuit: QuantumCircuit, ops: list[Op], angles: ParameterVector) -> None:
    """As `write_gates`, with rarer fixed gates as matrices, so that Aer needs no transpiler."""
    # Aer 0.18 silently misreads the read-only matrices that Qiskit's gates share, so each is copied.
    portable = [
        Fixed(UnitaryGate(op.gate.to_matrix().copy()), op.qubits)
        if isinstance(op, Fixed) and op.gate.name not in _KNOWN_TO_EVERY_METHOD
        else op
        for op in ops
    ]
    write_gates(circuit, portable, angles)


def check_statevector_fits(num_qubits: int, extra: int = 0) -> None:
    checks.fits_in_memory(
        f"Simulating {num_qubits} qubits and an ancilla",
        (32 << num_qubits) + extra,
        'Use fewer qubits, or Aer\'s method "matrix_product_state".',
    )


class _Circuits:
    def __init__(self, plan: Plan) -> None:
        check_statevector_fits(plan.program.num_qubits, 56 * sum(1 << s.width for s in plan.table.settings))
        self.templates = Templates(plan)
        self.circuits = []
        for setting in self.templates.settings:
            circuit = build(plan.program, setting, self.templates.angles, write_portable_gates)
            measured = [instruction.qubits[0] for instruction in circuit.data[-setting.width :]]
            del circuit.data[-setting.width :]
            circuit.save_probabilities(measured)
            self.circuits.append(circuit)
        self.columns = [columns(circuit) for circuit in self.circuits]
        self.members: dict[int, list[int]] = defaultdict(list)
        for index, template in enumerate(self.templates.of_circuit):
            self.members[template].append(index)


class AerBackend(SampledBackend):
    def __init__(self) -> None:
        self._simulator = AerSimulator(method="statevector", runtime_parameter_bind_enable=False)
        self._circuits = PerPlan(_Circuits)

    def probabilities(self, plan: Plan, angles: np.ndarray) -> np.ndarray:
        built = self._circuits(plan)
        bindings = []
        experiment = np.empty(len(plan.table.settings), dtype=int)
        first = 0
        for template, members in built.members.items():
            circuit = built.circuits[template]
            values = np.array([built.templates.values(index, angles) for index in members])
            bindings.append(
                dict(zip(circuit.parameters, values[:, built.columns[template]].T.tolist(), strict=True))
            )
            # Aer runs a circuit without parameters once.
            experiment[members] = first + np.arange(len(members)) * bool(circuit.parameters)
            first = experiment[members[-1]] + 1
        result = self._simulator.run(built.circuits, parameter_binds=bindings, shots=1).result()
        if not result.success or len(result.results) != first:
            raise RunError(f"Aer failed: {result.status}")
        return np.concatenate([result.results[index].data.probabilities for index in experiment])

    def sample(self, request: Request) -> Counts:
        probabilities = self.probabilities(request.plan, request.point.angles)
        return draw(probabilities, request.plan.table.widths, request.shots, request.random())
