"""The units in which a descent measures energies and moves."""

import numpy as np
from scipy import sparse

from ..measurement.measured import Measured
from ..problem.hamiltonian import PauliSum

IN_QUADRATURE = 3.5  # makes the two agree on the Ising chain
IDLE = 1e-6  # a parameter whose squared speeds add up to less turns no gate here


def stiffness(hamiltonian: PauliSum, sizes: np.ndarray | None = None) -> float:
    """ω: about the most that turning one qubit can cost, with the terms at these sizes or their own."""
    sizes = np.abs(hamiltonian.coefficients) if sizes is None else sizes
    load = np.zeros(hamiltonian.num_qubits)
    for pauli, value in zip(hamiltonian.paulis, sizes, strict=True):
        load[list(pauli.qubits)] += value
    return float(2 * load.max()) + (0.0 if hamiltonian.skew is None else stiffness(hamiltonian.skew))


def frequency(hamiltonian: PauliSum) -> float:
    """About the fastest rate at which the state changes. Unlike ω, it lets many terms partly cancel."""
    squares = np.zeros(hamiltonian.num_qubits)
    for part in (hamiltonian, hamiltonian.skew) if hamiltonian.skew else (hamiltonian,):
        for pauli, value in zip(part.paulis, part.coefficients, strict=True):
            squares[list(pauli.qubits)] += value**2
    return min(stiffness(hamiltonian), IN_QUADRATURE * float(np.sqrt(squares.max())))


def frequencies_of(coefficients: np.ndarray, members: sparse.csr_array) -> np.ndarray:
    """Return the `frequency` for each row of coefficients. `members` marks the qubits of each term."""
    by_sum, by_squares = (abs(coefficients) ** power @ members for power in (1, 2))
    return np.asarray(np.minimum(2 * by_sum.max(axis=1), IN_QUADRATURE * np.sqrt(by_squares.max(axis=1))))


def gate_speeds(measured: Measured) -> np.ndarray:
    """How fast each parameter turns its gates. In these units no choice depends on how θ is scaled."""
    jacobian = measured.jacobian
    squares = np.bincount(jacobian.indices, jacobian.data**2, len(measured.force))
    return np.sqrt(np.where(squares > IDLE, squares, 1.0))
