"""The units in which a descent measures energies and moves."""

import numpy as np

from ..measurement.measured import Measured
from ..problem.hamiltonian import PauliSum

IDLE = 1e-6  # a parameter whose squared speeds add up to less turns no gate here


def stiffness(hamiltonian: PauliSum, sizes: np.ndarray | None = None) -> float:
    """ω: about the most that turning one qubit can cost, with the terms at these sizes or their own."""
    sizes = np.abs(hamiltonian.coefficients) if sizes is None else sizes
    load = np.zeros(hamiltonian.num_qubits)
    for pauli, value in zip(hamiltonian.paulis, sizes, strict=True):
        load[list(pauli.qubits)] += value
    return float(2 * load.max()) + (0.0 if hamiltonian.skew is None else stiffness(hamiltonian.skew))


def gate_speeds(measured: Measured) -> np.ndarray:
    """How fast each parameter turns its gates. In these units no choice depends on how θ is scaled."""
    jacobian = measured.jacobian
    squares = np.bincount(jacobian.indices, jacobian.data**2, len(measured.force))
    return np.sqrt(np.where(squares > IDLE, squares, 1.0))
