"""The parametrized Qiskit circuits of a plan."""

from collections.abc import Callable
from math import pi

import numpy as np
from qiskit.circuit import ClassicalRegister, ParameterVector, QuantumCircuit

from ..problem.pauli import Pauli
from ..problem.program import Fixed, Op, Program, append_rotation
from .cones import Cone
from .plan import Plan
from .table import Setting

REGISTER = "bits"
WriteGates = Callable[[QuantumCircuit, list[Op], ParameterVector], None]
WriteControl = Callable[[QuantumCircuit, Pauli], None]


def write_gates(circuit: QuantumCircuit, ops: list[Op], angles: ParameterVector) -> None:
    for op in ops:
        if isinstance(op, Fixed):
            circuit.append(op.gate, op.qubits)
        else:
            append_rotation(circuit, op.pauli, angles[op.angle])


def write_control(circuit: QuantumCircuit, pauli: Pauli) -> None:
    """The string, controlled by the last qubit."""
    for qubit, letter in zip(pauli.qubits, pauli.letters, strict=True):
        getattr(circuit, f"c{letter.lower()}")(circuit.num_qubits - 1, qubit)


def build(
    program: Program,
    setting: Setting,
    angles: ParameterVector,
    gates: WriteGates = write_gates,
    control: WriteControl = write_control,
) -> QuantumCircuit:
    """A setting's circuit without its shift, and without gates outside the light cone of what it reads."""
    cone = Cone(setting.paulis)
    turns = [turn.op for turn in setting.turns]
    split = program.positions[setting.probe] if setting.has_ancilla else 0
    late = [op for op in reversed([*program.ops[split : setting.stop], *turns]) if cone.cross(op)]
    if setting.has_ancilla:
        cone.add(program.generators[setting.probe])
    early = [op for op in reversed(program.ops[:split]) if cone.cross(op)]

    ancilla = [program.num_qubits] if setting.has_ancilla else []
    circuit = QuantumCircuit(program.num_qubits + len(ancilla))
    circuit.add_register(ClassicalRegister(setting.width, REGISTER))
    gates(circuit, early[::-1], angles)
    if ancilla:
        circuit.h(ancilla)
        control(circuit, program.generators[setting.probe])
        circuit.h(ancilla)
    gates(circuit, late[::-1], angles)
    for name, qubits in setting.basis.gates:
        getattr(circuit, name)(*qubits)
    circuit.measure([*setting.basis.qubits, *ancilla], circuit.clbits)
    return circuit


class Templates:
    """The distinct circuits of a plan. Those that differ only by a shift share one, with a row each."""

    def __init__(self, plan: Plan) -> None:
        self.program = plan.program
        self.angles = ParameterVector("φ", len(plan.program.expressions))
        distinct: dict[Setting, int] = {}
        self._circuits = plan.table.settings
        self.of_circuit = [
            distinct.setdefault(s._replace(probe=-1, shift=0) if s.shift else s, len(distinct))
            for s in self._circuits
        ]
        self.settings = list(distinct)

    def build_all(self) -> list[QuantumCircuit]:
        return [build(self.program, setting, self.angles) for setting in self.settings]

    def values(self, circuit: int, angles: np.ndarray) -> np.ndarray:
        """All the angles of one circuit, its shift included."""
        setting = self._circuits[circuit]
        if not setting.shift:
            return angles
        shifted = angles.copy()
        shifted[setting.probe] += setting.shift * pi / 2
        return shifted


def columns(circuit: QuantumCircuit) -> np.ndarray:
    """Which angle each parameter of a template is."""
    return np.array([parameter.index for parameter in circuit.parameters], dtype=np.int64)


def named_circuits(plan: Plan) -> list[QuantumCircuit]:
    """Every circuit of a plan in the ansatz's own parameters, named for what it measures."""
    templates = Templates(plan)
    built = templates.build_all()
    table = plan.table
    circuits = []
    for index, setting in enumerate(table.settings):
        template = built[templates.of_circuit[index]]
        values = {p: plan.program.expressions[p.index] for p in template.parameters}
        if setting.shift and (shifted := templates.angles[setting.probe]) in values:
            values[shifted] = values[shifted] + setting.shift * pi / 2
        circuit = template.assign_parameters(values)
        quantities = table.quantity[table.reading_start[index] : table.reading_start[index + 1]]
        sign = {0: "", 1: "+", -1: "-"}[setting.shift]
        circuit.name = " ".join(_name(plan, int(quantity)) + sign for quantity in quantities)
        circuits.append(circuit)
    return circuits


def _name(plan: Plan, quantity: int) -> str:
    if quantity >= plan.correlations.start:
        return "D[{},{}]".format(*plan.pairs[:, quantity - plan.correlations.start])
    if quantity < plan.forces.start:
        return f"O[{quantity}]"
    if quantity < plan.energy:
        return f"V[{quantity - plan.forces.start}]"
    return "E"
