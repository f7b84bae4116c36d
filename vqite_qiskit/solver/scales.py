"""Defines the units in which steppers and regularizers measure energies and moves."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..measurement.measured import Measured
from ..problem.hamiltonian import PauliSum

IN_QUADRATURE = 3.5  # This factor makes `frequency` and `stiffness` agree on the Ising chain.
IDLE = 1e-6  # A parameter whose squared gate speeds add up to less than this turns no gate at the present θ.


def stiffness(hamiltonian: PauliSum, sizes: np.ndarray | None = None) -> float:
    """Return the stiffness ω, which is about the most energy that rotating one qubit can cost.

    Each term counts with its entry in `sizes`, or by default with the absolute value of its coefficient.
    """
    sizes = np.abs(hamiltonian.coefficients) if sizes is None else sizes
    load = np.zeros(hamiltonian.num_qubits)
    for pauli, value in zip(hamiltonian.paulis, sizes, strict=True):
        load[list(pauli.qubits)] += value
    return float(2 * load.max())


def total_stiffness(operators: Sequence[PauliSum], *, capped: bool = False) -> float:
    """Return the stiffness of an equation of motion, given the operators of its terms.

    With `capped`, any coefficient of H that dwarfs the others counts as no larger than they are.
    """
    hamiltonian, *others = operators
    return stiffness(hamiltonian, hamiltonian.sizes if capped else None) + sum(map(stiffness, others))


def frequency(operators: Sequence[PauliSum]) -> float:
    """Return about the fastest rate at which the state changes, given the operators of the equation's terms.

    Unlike the stiffness, this estimate lets many terms on one qubit partly cancel.
    """
    squares = np.zeros(operators[0].num_qubits)
    for operator in operators:
        for pauli, value in zip(operator.paulis, operator.coefficients, strict=True):
            squares[list(pauli.qubits)] += value**2
    return min(total_stiffness(operators), IN_QUADRATURE * float(np.sqrt(squares.max())))


def frequencies_of(coefficients: np.ndarray, members: sparse.csr_array) -> np.ndarray:
    """Return the `frequency` for each row of coefficients.

    `members` has a row for each term, which marks the qubits that the term acts on.
    """
    by_sum, by_squares = (abs(coefficients) ** power @ members for power in (1, 2))
    return np.asarray(np.minimum(2 * by_sum.max(axis=1), IN_QUADRATURE * np.sqrt(by_squares.max(axis=1))))


def gate_speeds(measured: Measured) -> np.ndarray:
    """Return how fast each parameter turns its gates, or 1 for a parameter that turns none.

    Measuring moves in these units makes every choice independent of how θ is scaled.
    """
    jacobian = measured.jacobian
    squares = np.bincount(jacobian.indices, jacobian.data**2, len(measured.force))
    return np.sqrt(np.where(squares > IDLE, squares, 1.0))
