"""Strings whose mean is zero in every state of an ansatz, and which so need no shots."""

from collections.abc import Container, Sequence
from typing import NamedTuple

from qiskit.circuit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Pauli as QiskitPauli
from qiskit.quantum_info import StabilizerState

from ..problem.pauli import Pauli, mask_of
from ..problem.program import Fixed, Program
from ..problem.spans import Span


class Symmetries(NamedTuple):
    """The state is an eigenstate of each of the `parities`, and may have real amplitudes.

    Once it has been read, the strings that are `known` stand for both.
    """

    parities: Sequence[Pauli] = ()
    is_real: bool = False
    known: Container[Pauli] | None = None

    def allow(self, pauli: Pauli) -> bool:
        if self.known is not None:
            return pauli in self.known or not pauli.support
        has_odd_y = (pauli.x & pauli.z).bit_count() % 2
        return not (self.is_real and has_odd_y) and all(map(pauli.commutes, self.parities))


def _start(program: Program) -> StabilizerState | None:
    """None unless its fixed gates all come first, and are Clifford gates."""
    fixed = [op for op in program.ops if isinstance(op, Fixed)]
    if not all(isinstance(op, Fixed) for op in program.ops[: len(fixed)]):
        return None
    circuit = QuantumCircuit(program.num_qubits)
    for op in fixed:
        circuit.append(op.gate, op.qubits)
    try:
        return StabilizerState(circuit)
    except QiskitError:
        return None


def symmetries_of(program: Program) -> Symmetries:
    width, generators = program.num_qubits, program.generators
    if program.determinant is not None:  # every product of Z that no generator flips
        clashes = (mask_of(n for n, pauli in enumerate(generators) if pauli.x >> q & 1) for q in range(width))
        return Symmetries([Pauli(0, z) for z in Span(clashes).kernel], program.is_real)
    start = _start(program)
    parities = [
        parity
        for parity in (Pauli.on(letter * width, range(width)) for letter in "XYZ")
        if start is not None
        and all(map(parity.commutes, generators))
        and start.expectation_value(QiskitPauli(parity.label(width)))
    ]
    return Symmetries(parities, program.is_real)
