"""Small circuits and operators whose dynamics have closed forms."""

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp


def one_rotation(gate):
    circuit = QuantumCircuit(1)
    getattr(circuit, gate)(Parameter("θ"), 0)
    return circuit


def string(letters, qubits, width):
    return SparsePauliOp.from_sparse_list([(letters, qubits, 1)], width)
