"""Splits a circuit into its CZ gates and the one-qubit gates between them.

A **segment** is the 2 × 2 matrix of the gates on one qubit up to that qubit's next CZ or its measurement.
"""

from typing import Any

import numpy as np
from qiskit.circuit import ParameterExpression, QuantumCircuit
from qiskit.circuit.library import RVGate, SXGate, XGate

from ..measurement.circuits import columns
from ..problem.program import ChainRule

GATES = ["rz", "sx", "x", "cz"]
_FIXED = {"sx": SXGate().to_matrix(), "x": XGate().to_matrix()}
# This gate turns |0⟩ to the Bloch axis (1, 1, 1), where X, Y and Z errors all do the same harm.
_TO_DIAGONAL = RVGate(*np.arccos(1 / np.sqrt(3)) * np.array([-1, 1, 0]) / np.sqrt(2)).to_matrix()


class Skeleton:
    """The CZ gates and segments of a circuit that has only the `GATES`, and measurements at its end.

    Attributes:
        pairs: The qubits of each CZ. Segments 2i and 2i + 1 come just before CZ number i.
        read: The qubit that each classical bit measures. The segments before the measurements are numbered
            last, in this order.
    """

    def __init__(self, circuit: QuantumCircuit) -> None:
        self.num_qubits = circuit.num_qubits
        self.pairs: list[tuple[int, int]] = []
        self.read = [0] * circuit.num_clbits
        index = {bit: i for bits in (circuit.qubits, circuit.clbits) for i, bit in enumerate(bits)}
        angles: list[Any] = []
        # Each segment lists its gates, as pairs of the gate's name and the index of its angle.
        self._segments: list[list[tuple[str, int]]] = []
        waiting: list[list[tuple[str, int]]] = [[] for _ in circuit.qubits]
        for instruction in circuit.data:
            qubits = [index[qubit] for qubit in instruction.qubits]
            if instruction.name == "measure":
                self.read[index[instruction.clbits[0]]] = qubits[0]
            elif instruction.name == "cz":
                self.pairs.append((qubits[0], qubits[1]))
                for qubit in qubits:
                    self._segments.append(waiting[qubit])
                    waiting[qubit] = []
            elif instruction.name != "barrier":
                waiting[qubits[0]].append((instruction.name, len(angles)))
                angles += instruction.params
        self._segments += [waiting[qubit] for qubit in self.read]

        self._varying = [i for i, angle in enumerate(angles) if isinstance(angle, ParameterExpression)]
        self._rule = ChainRule([angles[i] for i in self._varying], list(circuit.parameters))
        self._constants = np.array([0.0 if isinstance(a, ParameterExpression) else a for a in angles])
        self._columns = columns(circuit)

    @property
    def owners(self) -> list[int]:
        """Return the qubit of each segment."""
        return [qubit for pair in self.pairs for qubit in pair] + self.read

    def identities(self) -> np.ndarray:
        return np.tile(np.eye(2, dtype=complex), (len(self._segments), 1, 1))

    def segments(self, values: np.ndarray) -> np.ndarray:
        """Return the matrix of each segment, given the angles of the ansatz's rotations as `values`."""
        angles = self._constants.copy()
        angles[self._varying] = self._rule(values[self._columns])[0]
        matrices = self.identities()
        for matrix, gates in zip(matrices, self._segments, strict=True):
            for name, angle in gates:
                gate = np.diag([1, np.exp(1j * angles[angle])]) if name == "rz" else _FIXED[name]
                matrix[:] = gate @ matrix
        return matrices

    def witness_segments(self) -> np.ndarray:
        """Return the segments of the witness, a circuit whose ideal outcome is known.

        With these segments and each CZ doubled, every bit is read as 0 unless there is noise.
        """
        matrices, owners = self.identities(), self.owners
        matrices[np.unique(owners, return_index=True)[1]] = _TO_DIAGONAL
        closing = slice(2 * len(self.pairs), None)
        matrices[closing] = _TO_DIAGONAL.conj().T @ matrices[closing]
        return matrices
