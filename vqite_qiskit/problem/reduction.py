"""Reduces a unitary parametrized circuit to a `Program`, which has only fixed gates and Pauli rotations.

A circuit that cannot be reduced is refused with the reason.
"""

from collections.abc import Sequence
from itertools import combinations
from math import pi
from typing import Any

from qiskit import transpile
from qiskit.circuit import ControlFlowOp, Gate, Instruction, ParameterExpression, QuantumCircuit, library
from qiskit.exceptions import QiskitError

from ..errors import InputError, warn
from .fermions.excitation import Excitation, strings_of
from .hamiltonian import PauliSum, as_operator, pauli_sum
from .pauli import Pauli
from .program import EXCITATION_LABEL, Fixed, Op, Program, Rotation, append_rotation

MOST_OPERATIONS = 1_000_000  # A limit is needed because nested gates can double in number with each level.
# Each gate is listed as pairs of the letters of a Pauli string P on its qubits, and a weight. At the angle a,
# the gate is the product of exp(-i weight a P / 2) over those pairs.
_PHASE = (("I", -1), ("Z", 1))
_CONTROLLED_PHASE = (("II", -0.5), ("ZI", 0.5), ("IZ", 0.5), ("ZZ", -0.5))
_ROTATIONS: dict[str, Sequence[tuple[str, float]]] = {
    **{f"r{p.lower()}": ((p, 1),) for p in ("X", "Y", "Z", "XX", "YY", "ZZ", "ZX")},
    **{f"cr{p.lower()}": ((f"I{p}", 0.5), (f"Z{p}", -0.5)) for p in "XYZ"},
    "p": _PHASE,
    "u1": _PHASE,
    "cp": _CONTROLLED_PHASE,
    "cu1": _CONTROLLED_PHASE,
}
_STANDARD = library.get_standard_gate_name_mapping()


def _varies(value: Any) -> bool:
    return isinstance(value, ParameterExpression) and bool(value.parameters)


def _is_standard(operation: Any) -> bool:
    """Tell by its class whether this is a standard Qiskit gate, since a user's gate can have any name."""
    known = _STANDARD.get(operation.name)
    return known is not None and getattr(operation, "base_class", None) is known.base_class


class _Reducer:
    """Unrolls a circuit, and collects its fixed gates, its rotations with their angles, and its phase."""

    def __init__(self, num_qubits: int) -> None:
        self.num_qubits = num_qubits
        self.ops: list[Op] = []
        self.expressions: list[ParameterExpression] = []
        self.phase: Any = 0.0
        self.visited = 0
        self.touched: set[int] = set()
        self.measured: set[int] = set()

    def circuit(self, circuit: QuantumCircuit, qubits: Sequence[int]) -> None:
        self.phase = self.phase + circuit.global_phase
        place = dict(zip(circuit.qubits, qubits, strict=True))
        for instruction in circuit.data:
            self.operation(instruction.operation, [place[qubit] for qubit in instruction.qubits])

    def operation(self, operation: Any, qubits: list[int]) -> None:
        name, standard = operation.name, _is_standard(operation)
        self.visited += 1
        if self.visited > MOST_OPERATIONS:
            raise InputError(f"The ansatz unrolls to more than the limit of {MOST_OPERATIONS:,} operations.")
        if isinstance(operation, ControlFlowOp) or name in ("store", "break_loop", "continue_loop"):
            raise InputError(f"The ansatz has the control flow '{name}'. It must be unitary.")
        if isinstance(operation, library.Barrier) or (standard and name == "delay"):
            return
        if standard and name == "measure":
            self.measured.update(qubits)
        elif early := self.measured.intersection(qubits):
            raise InputError(
                f"The ansatz has a mid-circuit 'measure' of qubit {min(early)}, before '{name}'. "
                "It must be unitary."
            )
        elif standard and name == "reset":
            if self.touched.intersection(qubits):
                raise InputError(
                    f"The ansatz has a 'reset' (or 'initialize') of qubit {qubits[0]} after other gates. "
                    "It must be unitary."
                )
        elif isinstance(operation, library.PauliEvolutionGate):
            self.evolution(operation, qubits)
        elif standard:
            self.standard(operation, qubits)
        elif isinstance(operation, library.UnitaryGate) and len(qubits) <= 2:
            self.fixed(operation, qubits)
        else:
            self.composite(operation, qubits)

    def standard(self, gate: Gate, qubits: list[int]) -> None:
        if gate.name == "global_phase":
            self.phase = self.phase + gate.params[0]
        elif len(qubits) <= 2 and not any(map(_varies, gate.params)):
            self.fixed(gate, qubits)
        elif gate.name in _ROTATIONS:
            for letters, weight in _ROTATIONS[gate.name]:
                self.rotation(Pauli.on(letters, qubits), weight, gate.params[0])
        elif gate.name in ("u", "u3", "u2"):
            tilt, after, before = ([pi / 2] if gate.name == "u2" else []) + list(gate.params)
            self.phase = self.phase + (after + before) / 2
            for letter, angle in (("Z", before), ("Y", tilt), ("Z", after)):
                self.rotation(Pauli.on(letter, qubits), 1, angle)
        else:
            self.composite(gate, qubits)

    def composite(self, operation: Any, qubits: list[int]) -> None:
        try:
            if not isinstance(operation, Instruction):  # It is an annotated operation or a Clifford.
                holder = QuantumCircuit(len(qubits))
                holder.append(operation, holder.qubits)
                basis = ["rx", "ry", "rz", "p", "h", "cx"]
                inner = transpile(
                    holder, basis_gates=basis, optimization_level=0, qubits_initially_zero=False
                )
            elif (inner := operation.definition) is None:
                inner = QuantumCircuit(len(qubits))
                inner.unitary(operation.to_matrix(), inner.qubits)
        except (QiskitError, AttributeError, TypeError, ValueError) as error:
            raise InputError(
                f"The ansatz has '{operation.name}', which cannot be written as unitary gates: {error}"
            ) from error
        self.circuit(inner, qubits)

    def evolution(self, gate: library.PauliEvolutionGate, qubits: list[int]) -> None:
        parts = gate.operator if isinstance(gate.operator, list) else [gate.operator]
        name = "The operator of a PauliEvolutionGate"
        total = pauli_sum(sum(as_operator(part, name) for part in parts), name)
        if not all(first.commutes(second) for first, second in combinations(total.paulis, 2)):
            raise InputError(
                "The ansatz has a PauliEvolutionGate whose terms do not commute. Qiskit gives it two "
                "meanings, the exact exponential and a product formula. Pass "
                "circuit.decompose('PauliEvolution') to choose the product formula, "
                "after decomposing any gate that holds it."
            )
        if self.excitation(gate, total, qubits):
            return
        if total.constant:
            self.phase = self.phase - total.constant * gate.time
        for pauli, value in zip(total.paulis, total.coefficients.tolist(), strict=True):
            self.rotation(Pauli.on(pauli.letters, [qubits[q] for q in pauli.qubits]), 2 * value, gate.time)

    def excitation(self, gate: library.PauliEvolutionGate, total: PauliSum, qubits: list[int]) -> bool:
        """Add the gate as one excitation if `Program.circuit` wrote it for one, and return whether it did."""
        label = gate.label or ""
        found = Excitation.from_label(label.removeprefix(EXCITATION_LABEL))
        if found is None or list(found.qubits) != qubits or total.constant or not _varies(gate.time):
            return False
        terms = {
            Pauli.on(pauli.letters, qubits): 2 * value
            for pauli, value in zip(total.paulis, total.coefficients.tolist(), strict=True)
            if len(pauli.qubits) == len(qubits)
        }
        if len(terms) != len(total.paulis) or terms != {pauli: weight for weight, pauli in strings_of(found)}:
            return False
        self.touched.update(qubits)
        for weight, pauli in strings_of(found):
            self.ops.append(Rotation(pauli, len(self.expressions), found))
            self.expressions.append(weight * gate.time)
        return True

    def rotation(self, pauli: Pauli, weight: float, angle: Any) -> None:
        angle = angle if weight == 1 else weight * angle
        if not pauli.support:
            self.phase = self.phase - angle / 2
        elif _varies(angle):
            self.touched.update(pauli.qubits)
            self.ops.append(Rotation(pauli, len(self.expressions)))
            self.expressions.append(angle)
        else:
            gates = QuantumCircuit(self.num_qubits)
            append_rotation(gates, pauli, float(angle))
            self.circuit(gates, range(self.num_qubits))

    def fixed(self, gate: Gate, qubits: list[int]) -> None:
        if not (abs(gate.to_matrix()) < 2).all():
            raise InputError(f"The ansatz has a '{gate.name}' gate with a NaN or infinite angle.")
        self.touched.update(qubits)
        self.ops.append(Fixed(gate, tuple(qubits)))


def reduce_circuit(circuit: QuantumCircuit) -> Program:
    """Return the circuit as a `Program`. Raise `InputError` if it is not unitary or its qubits have moved."""
    in_place = list(range(circuit.num_qubits))
    layout = circuit.layout
    if (
        layout is not None
        and not layout.initial_index_layout(True) == layout.final_index_layout() == in_place
    ):
        raise InputError(
            "The ansatz is already transpiled, so its qubits are not the Hamiltonian's. "
            "Pass the logical circuit; a device backend transpiles it."
        )
    reducer = _Reducer(circuit.num_qubits)
    reducer.circuit(circuit, in_place)
    if reducer.measured:
        warn("The ansatz's final measurements are dropped.")
    ops, expressions = tuple(reducer.ops), tuple(reducer.expressions)
    return Program(circuit.num_qubits, ops, expressions, tuple(circuit.parameters), reducer.phase)
