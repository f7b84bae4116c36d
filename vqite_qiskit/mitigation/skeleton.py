"""A circuit as its CZ gates, and one **segment**, a 2 × 2 matrix, for the one-qubit gates between them."""

from typing import Any

import numpy as np
from qiskit.circuit import ParameterExpression, QuantumCircuit
from qiskit.circuit.library import RVGate, SXGate, XGate

from ..measurement.circuits import columns
from ..problem.program import ChainRule

GATES = ["rz", "sx", "x", "cz"]
_FIXED = {"sx": SXGate().to_matrix(), "x": XGate().to_matrix()}
# It turns |0⟩ to the axis (1, 1, 1), on which X, Y and Z errors all do the same harm.
_TO_DIAGONAL = RVGate(*np.arccos(1 / np.sqrt(3)) * np.array([-1, 1, 0]) / np.sqrt(2)).to_matrix()


class Skeleton:
    """Of a circuit in `GATES`, with its measurements at the end.

    Attributes:
        pairs: The qubits of each CZ. Segments 2i and 2i + 1 stand before CZ number i.
        read: The qubit of each classical bit. The segments before the measurements come last, in this order.
    """

    def __init__(self, circuit: QuantumCircuit) -> None:
        self.num_qubits = circuit.num_qubits
        self.pairs: list[tuple[int, int]] = []
        self.read = [0] * circuit.num_clbits
        index = {bit: i for bits in (circuit.qubits, circuit.clbits) for i, bit in enumerate(bits)}
        angles: list[Any] = []
        self._segments: list[list[tuple[str, int]]] = []  # the name of each gate, and the number of its angle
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
        """The qubit of each segment."""
        return [qubit for pair in self.pairs for qubit in pair] + self.read

    def identities(self) -> np.ndarray:
        return np.tile(np.eye(2, dtype=complex), (len(self._segments), 1, 1))

    def segments(self, values: np.ndarray) -> np.ndarray:
        """Given the angles of the ansatz's rotations."""
        angles = self._constants.copy()
        angles[self._varying] = self._rule(values[self._columns])[0]
        matrices = self.identities()
        for matrix, gates in zip(matrices, self._segments, strict=True):
            for name, angle in gates:
                gate = np.diag([1, np.exp(1j * angles[angle])]) if name == "rz" else _FIXED[name]
                matrix[:] = gate @ matrix
        return matrices

    def witness_segments(self) -> np.ndarray:
        """With these and each CZ doubled, every bit would be read as 0 but for noise."""
        matrices, owners = self.identities(), self.owners
        matrices[np.unique(owners, return_index=True)[1]] = _TO_DIAGONAL
        closing = slice(2 * len(self.pairs), None)
        matrices[closing] = _TO_DIAGONAL.conj().T @ matrices[closing]
        return matrices
