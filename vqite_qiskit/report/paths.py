"""The true evolution of a state, in real and in imaginary time."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import eigh_tridiagonal
from scipy.sparse.linalg import expm_multiply

from ..problem.hamiltonian import Hamiltonian
from ..problem.levels import matrix_of

MOST_DIAGONALIZED = 8  # qubits; up to there, that is faster than a series for each step
KRYLOV_VECTORS = 100  # which resolve the low levels that long imaginary times leave


def _integrated(
    hamiltonian: Hamiltonian, state: np.ndarray, span: tuple[float, float], mode: str
) -> np.ndarray:
    def slope(time: float, psi: np.ndarray) -> np.ndarray:
        pushed = matrix_of(hamiltonian.at(time)) @ psi
        return -1j * pushed if mode == "real" else np.vdot(psi, pushed) / np.vdot(psi, psi) * psi - pushed

    tolerance = 1e-10 if mode == "real" else 1e-7  # imaginary time damps its own errors
    found = solve_ivp(slope, span, state, "DOP853", t_eval=span[1:], rtol=tolerance, atol=tolerance / 100)
    return found.y[:, -1]


def in_real_time(hamiltonian: Hamiltonian, state: np.ndarray, times: np.ndarray) -> Iterator[np.ndarray]:
    """The state at each of the times."""
    matrix = matrix_of(hamiltonian.start)
    if not hamiltonian.time_dependent and hamiltonian.num_qubits <= MOST_DIAGONALIZED:
        levels, states = np.linalg.eigh(matrix.toarray())
        amplitudes = states.conj().T @ state
        yield from (states @ (np.exp(-1j * levels * time) * amplitudes) for time in times)
        return
    for before, now in pairwise([0.0, *times]):
        if now > before and hamiltonian.time_dependent:
            state = _integrated(hamiltonian, state, (before, now), "real")
        elif now > before:
            state = expm_multiply(-1j * (now - before) * matrix, state)
        yield state


def in_imaginary_time(hamiltonian: Hamiltonian, state: np.ndarray, times: np.ndarray) -> Iterator[np.ndarray]:
    """exp(-Hτ)|ψ⟩, normalized. Under a constant H it is worked out in a Lanczos basis, whatever τ is."""
    if hamiltonian.time_dependent:
        for before, now in pairwise([0.0, *times]):
            yield (
                state := _integrated(hamiltonian, state, (before, now), "imaginary")
                if now > before
                else state
            )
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
