"""Builds the parametrized Qiskit circuits of a plan, which lists what one measurement has to run."""

from collections.abc import Callable
from math import pi

import numpy as np
from qiskit.circuit import ClassicalRegister, ParameterVector, QuantumCircuit, Qubit

from ..problem.pauli import Pauli
from ..problem.program import Op, Program, Rotation, append_ops, gathering
from .cones import Cone
from .plan import Plan
from .table import Setting

REGISTER = "bits"
WriteGates = Callable[[QuantumCircuit, list[Op], ParameterVector], None]
WriteControl = Callable[[QuantumCircuit, Pauli], None]


def write_control(circuit: QuantumCircuit, pauli: Pauli) -> None:
    """Append the Pauli string as gates that the circuit's last qubit controls."""
    for qubit, letter in zip(pauli.qubits, pauli.letters, strict=True):
        getattr(circuit, f"c{letter.lower()}")(circuit.num_qubits - 1, qubit)


def _measuring_on_the_way(
    program: Program, setting: Setting, angles: ParameterVector, gates: WriteGates
) -> QuantumCircuit:
    """Return the circuit of a setting that measures some generators in the middle of the circuit.

    Those generators belong to one layer, so they commute with the gates between them.
    """
    circuit, basis = QuantumCircuit(program.num_qubits), setting.basis
    circuit.add_register(ClassicalRegister(setting.width, REGISTER))
    split = max(program.positions[angle] for angle in setting.measured) + 1
    while split < setting.stop and all(
        _commutes(program.ops[split], program.generators[a]) for a in setting.measured
    ):
        # Passing the gates that commute with the generators lets all generators be measured at once.
        split += 1
    gates(circuit, list(program.ops[:split]), angles)
    gather = QuantumCircuit(program.num_qubits)
    for angle in setting.measured:  # These generators share no qubit.
        gather.compose(gathering(program.generators[angle], program.num_qubits), inplace=True)
    circuit.compose(gather, inplace=True)
    # The barrier makes a chip measure the qubits at the same time, since each measurement takes as long as
    # thirty gates.
    circuit.barrier()
    for bit, angle in enumerate(setting.measured, len(basis.qubits)):
        circuit.measure(program.generators[angle].qubits[-1], bit)
    circuit.barrier()
    circuit.compose(gather.inverse(), inplace=True)
    gates(circuit, list(program.ops[split : setting.stop]), angles)
    for name, qubits in basis.gates:
        getattr(circuit, name)(*qubits)
    circuit.measure(basis.qubits, range(len(basis.qubits)))
    return circuit


def _commutes(op: Op, pauli: Pauli) -> bool:
    return op.pauli.commutes(pauli) if isinstance(op, Rotation) else not op.support & pauli.support


def with_measurements_deferred(circuit: QuantumCircuit) -> QuantumCircuit:
    """Replace each mid-circuit measurement by a CX onto a new neighbouring qubit that is measured at the end.

    A simulator can then draw all shots from one state.
    """
    last = {qubit: i for i, e in enumerate(circuit.data) for qubit in e.qubits if e.name != "barrier"}
    early = {
        i: e.qubits[0] for i, e in enumerate(circuit.data) if e.name == "measure" and i < last[e.qubits[0]]
    }
    if not early:
        return circuit
    copies = {i: Qubit() for i in early}
    in_line = [
        own for qubit in circuit.qubits for own in (qubit, *(copies[i] for i in early if early[i] == qubit))
    ]
    deferred = QuantumCircuit(in_line, *circuit.cregs)
    for i, entry in enumerate(circuit.data):
        if i in early:
            deferred.cx(early[i], copies[i])
        elif entry.name != "barrier":
            deferred.append(entry)
    for i, copy in copies.items():
        deferred.measure(copy, circuit.data[i].clbits[0])
    return deferred


def build(
    program: Program,
    setting: Setting,
    angles: ParameterVector,
    gates: WriteGates = append_ops,
    control: WriteControl = write_control,
) -> QuantumCircuit:
    """Return a setting's circuit, without the gates outside the light cone of the measured Pauli strings.

    The setting's parameter shift is not applied here. `Templates.values` adds it to the angles.
    """
    if setting.measured:
        return _measuring_on_the_way(program, setting, angles, gates)
    cone = Cone(setting.paulis)
    turns = [turn.op for turn in setting.turns]
    split = setting.start
    # The Pauli strings of an excitation commute, so the controlled gate can come before all of them.
    if setting.has_ancilla:
        split = program.positions[program.first_strings[setting.probe]]
    late = [op for op in reversed([*program.ops[split : setting.stop], *turns]) if cone.cross(op)]
    if setting.has_ancilla:
        cone.add(program.generators[setting.probe])
    early = [op for op in reversed(program.ops[setting.start : split]) if cone.cross(op)]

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
    """The distinct parametrized circuits of a plan.

    Circuits that differ only by a parameter shift share one template, and each has its own angle values.
    `of_circuit` gives the index of each circuit's template.
    """

    def __init__(self, plan: Plan) -> None:
        self.program = plan.program
        self.angles = ParameterVector("φ", len(plan.program.expressions))
        distinct: dict[Setting, int] = {}
        self._circuits = plan.table.settings
        self.of_circuit = [
            distinct.setdefault(s._replace(probe=-1, shift=0, probes=()) if s.shift else s, len(distinct))
            for s in self._circuits
        ]
        self.settings = list(distinct)

    def build_all(self) -> list[QuantumCircuit]:
        return [build(self.program, setting, self.angles) for setting in self.settings]

    def values(self, circuit: int, angles: np.ndarray) -> np.ndarray:
        """Return all the angles for one circuit of the plan, with its parameter shift added."""
        setting = self._circuits[circuit]
        if not setting.shift:
            return angles
        shifted = angles.copy()
        shifted[list(setting.shifted)] += setting.shift * pi / 2
        return shifted


def columns(circuit: QuantumCircuit) -> np.ndarray:
    """Return, for each parameter of a template circuit, the index of its angle in the program."""
    return np.array([parameter.index for parameter in circuit.parameters], dtype=np.int64)


def named_circuits(plan: Plan) -> list[QuantumCircuit]:
    """Return every circuit of a plan in the ansatz's own parameters, named for what the circuit measures."""
    templates = Templates(plan)
    built = templates.build_all()
    table = plan.table
    circuits = []
    for index, setting in enumerate(table.settings):
        template = built[templates.of_circuit[index]]
        values = {p: plan.program.expressions[p.index] for p in template.parameters}
        for shifted in values.keys() & {templates.angles[angle] for angle in setting.shifted}:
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
