"""Finds the Pauli strings that need no shots, since their mean is zero in every state of an ansatz."""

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
    """The symmetries of a state, which force the expectation values of some Pauli strings to zero.

    Attributes:
        parities: Pauli strings of which the state is an eigenstate.
        is_real: Whether the state has real amplitudes.
        known: The Pauli strings that were measured, once the state has been measured. If given, this set
            replaces the other two fields, and every other string counts as zero.
    """

    parities: Sequence[Pauli] = ()
    is_real: bool = False
    known: Container[Pauli] | None = None

    def allow(self, pauli: Pauli) -> bool:
        """Tell whether this Pauli string can have a nonzero expectation value."""
        if self.known is not None:
            return pauli in self.known or not pauli.support
        has_odd_y = (pauli.x & pauli.z).bit_count() % 2
        return not (self.is_real and has_odd_y) and all(map(pauli.commutes, self.parities))


def _start(program: Program) -> StabilizerState | None:
    """Return the state that the fixed gates prepare, or None unless they are Clifford and all come first."""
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
    """Return the symmetries that the program's state is found to have at all values of its parameters."""
    width, generators = program.num_qubits, program.generators
    # A basis state stays an eigenstate of every product of Z that commutes with all generators.
    if program.determinant is not None:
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
