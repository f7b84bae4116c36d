"""The true evolution of a state, in real and in imaginary time."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import eigh_tridiagonal
from scipy.sparse.linalg import expm_multiply

from ..measurement.modes import IMAGINARY_TIME, REAL_TIME, Mode
from ..problem.hamiltonian import Hamiltonian
from ..problem.levels import matrix_of

Path = Callable[[Hamiltonian, np.ndarray, np.ndarray], Iterator[np.ndarray]]

MOST_DIAGONALIZED = 8  # qubits; up to there, that is faster than a series for each step
REAL_TOLERANCE, IMAGINARY_TOLERANCE = 1e-10, 1e-7  # imaginary time damps its own errors
KRYLOV_VECTORS = 100  # which resolve the low levels that long imaginary times leave


def _integrated(
    hamiltonian: Hamiltonian, state: np.ndarray, times: np.ndarray, mode: Mode, tolerance: float
) -> Iterator[np.ndarray]:
    def slope(time: float, psi: np.ndarray) -> np.ndarray:
        pushed = matrix_of(hamiltonian.at(time)) @ psi
        return -1j * mode.phase * pushed - mode.phase.imag * np.vdot(psi, pushed) / np.vdot(psi, psi) * psi

    for span in pairwise([0.0, *times]):
        if span[1] > span[0]:
            found = solve_ivp(slope, span, state, "DOP853", span[1:], rtol=tolerance, atol=tolerance / 100)
            state = found.y[:, -1]
        yield state


def in_real_time(hamiltonian: Hamiltonian, state: np.ndarray, times: np.ndarray) -> Iterator[np.ndarray]:
    """The state at each of the times."""
    if hamiltonian.time_dependent:
        yield from _integrated(hamiltonian, state, times, REAL_TIME, REAL_TOLERANCE)
        return
    matrix = matrix_of(hamiltonian.start)
    if hamiltonian.num_qubits <= MOST_DIAGONALIZED:
        levels, states = np.linalg.eigh(matrix.toarray())
        amplitudes = states.conj().T @ state
        yield from (states @ (np.exp(-1j * levels * time) * amplitudes) for time in times)
        return
    for before, now in pairwise([0.0, *times]):
        if now > before:
            state = expm_multiply(-1j * (now - before) * matrix, state)
        yield state


def in_imaginary_time(hamiltonian: Hamiltonian, state: np.ndarray, times: np.ndarray) -> Iterator[np.ndarray]:
    """exp(-Hτ)|ψ⟩, normalized. Under a constant H it is worked out in a Lanczos basis, whatever τ is."""
    if hamiltonian.time_dependent:
        yield from _integrated(hamiltonian, state, times, IMAGINARY_TIME, IMAGINARY_TOLERANCE)
        return
    matrix = matrix_of(hamiltonian.start)
    basis = np.zeros((min(KRYLOV_VECTORS, len(state)), len(state)), dtype=complex)
    diagonal, beside = [], []
    for size in range(1, len(basis) + 1):
        basis[size - 1] = state
        pushed = matrix @ state
        diagonal.append(np.vdot(state, pushed).real)
        for _ in range(2):  # once more, for rounding
            pushed -= (basis[:size] @ pushed.conj()).conj() @ basis[:size]
        beside.append(np.linalg.norm(pushed))
        if beside[-1] <= 1e-9 * hamiltonian.start.norm:
            break
        state = pushed / beside[-1]
    levels, vectors = eigh_tridiagonal(diagonal, beside[:-1])
    for time in times:
        exponents = np.log(np.abs(vectors[0]) + np.finfo(float).tiny) - time * levels
        amplitudes = np.sign(vectors[0]) * np.exp(exponents - exponents.max())
        yield (vectors @ amplitudes / np.linalg.norm(amplitudes)) @ basis[: len(levels)]
