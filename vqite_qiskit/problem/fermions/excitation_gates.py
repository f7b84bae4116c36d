"""Writes the rotations about all Pauli strings of an excitation as one short circuit.

A single excitation takes 2 CX gates, and a double excitation takes 13. Each Pauli string keeps an angle of
its own, so that the parameter-shift rule can shift one string alone.
"""

from collections.abc import Mapping
from typing import Any

from qiskit.circuit import QuantumCircuit

from ..pauli import Pauli
from .excitation import Excitation, Generator

_GRAY_CODE = (0, 1, 0, 2, 0, 1, 0)  # Changing these bits in turn takes three bits through all their values.


def cz_count(generator: Generator) -> int:
    """Return the number of CZ gates in the generator's rotation, before routing."""
    width = len(generator.qubits)
    return 13 if isinstance(generator, Excitation) and width == 4 else 2 * (width - 1)


def _write_single(circuit: QuantumCircuit, excitation: Excitation, angles: Mapping[Pauli, Any]) -> None:
    """Append a single excitation, in a basis where its two Pauli strings are one-qubit rotations.

    One-qubit gates turn the two strings into XX and ZZ, and a CX turns those into X and Z on one qubit each.
    """
    first, second = excitation.qubits
    turn = QuantumCircuit(2)
    if excitation.is_real:
        turn.sdg(1)  # This takes XY to XX, and YX to -YY.
    turn.sx([0, 1])
    turn.cx(0, 1)
    circuit.compose(turn, excitation.qubits, inplace=True)
    for pauli, angle in angles.items():
        if pauli.letter(first) == "X":
            circuit.rx(angle, first)
        else:
            circuit.rz(-angle if excitation.is_real else angle, second)
    circuit.compose(turn.inverse(), excitation.qubits, inplace=True)


def _write_double(circuit: QuantumCircuit, excitation: Excitation, angles: Mapping[Pauli, Any]) -> None:
    """Append a double excitation, as rotations of one pivot qubit with CZ gates between them.

    Three CX gates turn each Pauli string into Y or X on the pivot, times Z on some of the other three qubits.
    """
    pivot, *others = excitation.qubits
    by_others = {pauli.z & ~(1 << pivot): pauli for pauli in angles}
    rotate = circuit.ry if excitation.is_real else circuit.rx
    for other in others:
        circuit.cx(pivot, other)
    joined = 0
    for change in (None, *_GRAY_CODE):
        if change is not None:
            circuit.cz(others[change], pivot)
            joined ^= 1 << others[change]
        if (pauli := by_others.get(joined)) is not None:
            rotate(-angles[pauli] if pauli.z.bit_count() // 2 % 2 else angles[pauli], pivot)
    # The last CZ and the first CX that undoes the basis change act on the same pair, so they merge into a
    # controlled -iY.
    circuit.sdg([pivot, others[2]])
    circuit.cx(pivot, others[2])
    circuit.s(others[2])
    for other in others[:2]:
        circuit.cx(pivot, other)


def append_excitation(circuit: QuantumCircuit, excitation: Excitation, angles: Mapping[Pauli, Any]) -> None:
    """Append exp(-i angle P / 2) for each of the excitation's Pauli strings P that `angles` lists."""
    (_write_single if len(excitation.qubits) == 2 else _write_double)(circuit, excitation, angles)
