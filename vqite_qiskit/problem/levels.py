"""Turns operators into sparse matrices, and finds their lowest eigenvalues."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from .hamiltonian import PauliSum
from .pauli import Pauli

# Matrices with up to this many rows are diagonalized in full. Lanczos is faster for larger ones.
MOST_DENSE = 512
MOST_DEGENERATE = 32
DEGENERATE = 1e-9  # Eigenvalues closer than this fraction of the norm of H count as one level.


class Levels(NamedTuple):
    """The lowest eigenvalue, and a matrix whose rows span its eigenspace.

    `states` is None if the level is too degenerate to find all its states.
    """

    energy: float
    states: Any


def matrix_from(terms: Sequence[tuple[str, float]]) -> sparse.csr_matrix:
    return SparsePauliOp.from_list(terms).to_matrix(sparse=True, force_serial=True)


def varying_terms(operator: PauliSum) -> tuple[tuple[str, float], ...]:
    """Return the operator's labels and coefficients, with the constant term set to zero."""
    return (("I" * operator.num_qubits, 0.0), *operator.terms()[1:])


def matrix_of(operator: PauliSum) -> sparse.csr_matrix:
    """Return the operator as a sparse matrix, without its constant term."""
    return matrix_from(varying_terms(operator))


def string_matrix(pauli: Pauli, num_qubits: int) -> sparse.csr_matrix:
    return matrix_from([(pauli.label(num_qubits), 1.0)])


def _one_by_one(matrix: sparse.csr_matrix, lift: float) -> Iterator[tuple[float, np.ndarray]]:
    """Yield the eigenvalues and eigenvectors of a matrix one at a time, from the lowest up.

    Lanczos finds only one state of a degenerate level. So each state found is raised in energy by `lift`, and
    the search runs again. Lanczos cannot find an eigenvalue of zero, so the spectrum is shifted to put the
    lowest level at least `lift` below zero. The solver's tolerance has an absolute floor, so the search works
    in units of `lift`.
    """
    size, shift = matrix.shape[0], matrix.diagonal().real.min() + lift
    rng, found = np.random.default_rng(0), np.zeros((0, size), dtype=complex)

    def lifted(vector: np.ndarray) -> np.ndarray:
        return (matrix @ vector - shift * vector) / lift + found.T @ (found.conj() @ vector)

    while True:
        operator = LinearOperator(matrix.shape, lifted, dtype=complex)
        levels, states = eigsh(operator, 1, which="SA", v0=rng.normal(size=size), tol=1e-12)
        yield float(lift * levels[0] + shift), states[:, 0]
        found = np.vstack([found, states.T])


def lowest_level(matrix: sparse.csr_matrix, norm: float) -> Levels:
    size, close = matrix.shape[0], DEGENERATE * norm
    diagonal = matrix.diagonal().real
    if matrix.count_nonzero() == np.count_nonzero(diagonal):
        lowest = float(diagonal.min())
        return Levels(lowest, sparse.eye_array(size, format="csr")[diagonal <= lowest + close])
    if size <= MOST_DENSE:
        levels, states = np.linalg.eigh(matrix.toarray())
        return Levels(float(levels[0]), states[:, levels <= levels[0] + close].T)
    found, lowest = list[np.ndarray](), np.inf
    for level, state in islice(_one_by_one(matrix, norm), MOST_DEGENERATE + 1):
        if level > lowest + close:
            return Levels(lowest, np.array(found))
        found.append(state)
        lowest = min(lowest, level)
    return Levels(lowest, None)


def lowest_levels(matrix: sparse.csr_matrix, count: int) -> np.ndarray:
    """Return the `count` lowest eigenvalues, each repeated as often as it is degenerate."""
    if matrix.shape[0] <= max(MOST_DENSE, 2 * count):
        return np.linalg.eigvalsh(matrix.toarray())[:count]
    width = 2 * abs(matrix).sum(axis=1).max()  # This is an upper bound on the width of the spectrum.
    return np.sort([level for level, _ in islice(_one_by_one(matrix, width), count)])
