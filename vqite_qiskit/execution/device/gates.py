"""Write circuits with few CZ gates, for the rotations on a bond and for a controlled Pauli string.

A bond is a pair of qubits with XX, YY or ZZ rotations between them.
"""

from math import pi
from typing import Any

import rustworkx as rx
from qiskit import transpile
from qiskit.circuit import ParameterVector, QuantumCircuit

from ...mitigation.skeleton import GATES
from ...problem.pauli import Pauli
from ...problem.program import Op, Rotation, append_ops, turn_to_z
from .layout import nearest_first


def optimization_level(has_parameters: bool) -> int:
    """Return the transpiler's optimization level for a circuit with or without free parameters.

    Level 2 merges the gates on one pair of qubits into at most three CZ, but only if their angles are known.
    """
    return 1 if has_parameters else 2


def cz_form(circuit: QuantumCircuit, **placement: Any) -> QuantumCircuit:
    """Transpile a circuit to CZ and the one-qubit gates that can be folded to amplify gate errors.

    `placement` goes to the transpiler, and may give a coupling map and an initial layout.
    """
    level = optimization_level(bool(circuit.parameters))
    options = {"basis_gates": GATES, "seed_transpiler": 0, "qubits_initially_zero": False}
    return transpile(circuit, optimization_level=level, **options, **placement)


def _write_bond(circuit: QuantumCircuit, bond: tuple[int, ...], angles: dict[str, Any]) -> None:
    """Append exp(-i Σ angle PP / 2) for two or three of PP = XX, YY and ZZ, with one CX for each rotation."""
    a, b = bond
    if len(angles) == 3:  # This circuit is from Vatan and Williams, Phys. Rev. A 69, 032315.
        circuit.rz(pi / 2, b)
        circuit.cx(b, a)
        circuit.rz(angles["ZZ"] + pi / 2, a)
        circuit.ry(angles["XX"] + pi / 2, b)
        circuit.cx(a, b)
        circuit.ry(-angles["YY"] - pi / 2, b)
        circuit.cx(b, a)
        circuit.rz(-pi / 2, a)
        return
    turn = QuantumCircuit(2)  # This change of basis maps YY to whichever of XX and ZZ is absent.
    if "YY" in angles:
        (turn.sx if "XX" in angles else turn.s)([0, 1])
    circuit.compose(turn, [a, b], inplace=True)
    circuit.cx(a, b)
    circuit.rx(angles["XX" if "XX" in angles else "YY"], a)
    circuit.rz(angles["ZZ" if "ZZ" in angles else "YY"], b)
    circuit.cx(a, b)
    circuit.compose(turn.inverse(), [a, b], inplace=True)


def _on_bond(op: Op) -> bool:
    return isinstance(op, Rotation) and op.excitation is None and op.pauli.letters in ("XX", "YY", "ZZ")


def _go_together(head: Op, op: Op) -> bool:
    """Tell whether `op` belongs to the same excitation as `head`, or is a rotation on the same bond."""
    if isinstance(head, Rotation) and isinstance(op, Rotation) and op.excitation is not None:
        return head.excitation == op.excitation
    return _on_bond(head) and _on_bond(op) and head.qubits == op.qubits


def write_with_bonds(circuit: QuantumCircuit, ops: list[Op], angles: ParameterVector) -> None:
    """Append `ops` like `append_ops`, but merge consecutive rotations on a bond to save two-qubit gates."""
    groups: list[list[Any]] = []
    last = [-1] * circuit.num_qubits
    for op in ops:
        index = max(last[qubit] for qubit in op.qubits)
        if index < 0 or not _go_together(groups[index][0], op):
            index = len(groups)
            groups.append([])
        groups[index].append(op)
        for qubit in op.qubits:
            last[qubit] = index
    for group in groups:
        summed: dict[str, Any] = {}
        for op in filter(_on_bond, group):
            summed[op.pauli.letters] = angles[op.angle] + summed.get(op.pauli.letters, 0)
        if len(summed) > 1:
            _write_bond(circuit, group[0].qubits, summed)
        else:
            append_ops(circuit, group, angles)


def write_control_along(graph: rx.PyGraph, site: int, circuit: QuantumCircuit, pauli: Pauli) -> None:
    """Append a Pauli string that is controlled by an ancilla, the last qubit, which is coupled to `site`.

    CX gates along the edges of the coupling `graph` gather the string's parity on `site`, so no swap is
    needed.
    """
    order = nearest_first(graph, site)
    parent = {child: next(node for node in order if graph.has_edge(node, child)) for child in order[1:]}
    gather, holding = turn_to_z(pauli, circuit.num_qubits), set(pauli.qubits)
    for child in reversed(parent):
        if child in holding:
            # The parent is not part of the string, so this extra CX makes its own bit cancel in the parity.
            if parent[child] not in holding:
                gather.cx(parent[child], child)
                holding.add(parent[child])
            gather.cx(child, parent[child])
    circuit.compose(gather, inplace=True)
    circuit.cz(site, circuit.num_qubits - 1)
    circuit.compose(gather.inverse(), inplace=True)
