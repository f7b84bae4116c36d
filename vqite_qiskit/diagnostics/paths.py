"""The true evolution of a state, in real and in imaginary time."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.linalg import eigh_tridiagonal, expm
from scipy.sparse.linalg import expm_multiply

from ..measurement.equation_of_motion import Equation
from ..measurement.modes import Mode
from ..problem.hamiltonian import Hamiltonian, PauliSum
from ..problem.levels import matrix_of
from ..solver.time_scan import BESIDE_A_JUMP, INTERVALS, Scan

MOST_DIAGONALIZED = 8  # qubits; up to there, that is faster than a series for each step
REAL_TOLERANCE, IMAGINARY_TOLERANCE = 1e-10, 1e-7  # imaginary time damps its own errors
KRYLOV_VECTORS = 100  # which resolve the low levels that long imaginary times leave
LONGEST_SPAN = 50.0  # of a time times the norm of H, over which a vector stays within the range of doubles
# The reference scans H(t) for itself, on a finer grid that shares only its ends with the run's.
REFERENCE_INTERVALS = 3 * INTERVALS + 1


class Solved(NamedTuple):
    """The true solution at one time: its normalized state, and the logarithm of its norm."""

    state: np.ndarray
    log_norm: float = 0.0


def whole_matrix(equation: Equation) -> sparse.csr_matrix:
    """Return the matrix K for which the equation is d|ψ⟩/dt = -i phase K|ψ⟩, without the terms' constants.

    `phase` is that of the mode, so K is A + iB for an H that is not Hermitian.
    """
    parts = [term.phase / equation.mode.phase * matrix_of(term.operator) for term in equation.terms]
    return sparse.csr_matrix(sum(parts[1:], parts[0]))


def whole_constant(equation: Equation) -> complex:
    """Return the multiple of the identity that `whole_matrix` leaves out."""
    return complex(sum(term.phase / equation.mode.phase * term.operator.constant for term in equation.terms))


def _integrated(
    hamiltonian: Hamiltonian, mode: Mode, state: np.ndarray, times: np.ndarray, breakpoints: Sequence[float]
) -> Iterator[Solved]:
    """Follow an H(t). The integrator stops at each jump and within each pulse, so it can skip neither."""
    end, landings = float(times[-1]), {0.0, *times.tolist()}
    if end:
        scan = Scan(hamiltonian, 0.0, end, breakpoints, REFERENCE_INTERVALS)
        landings |= {*scan.jumps, *scan.stops(end)}
    tolerance, margin = REAL_TOLERANCE if mode.is_real_time else IMAGINARY_TOLERANCE, BESIDE_A_JUMP * end

    def slope(share: float, variables: np.ndarray, first: float, last: float) -> np.ndarray:
        now = hamiltonian.at(float(np.clip(first + share * (last - first), first + margin, last - margin)))
        pushed = matrix_of(now) @ (psi := variables[:-1])
        energy = (np.vdot(psi, pushed) / np.vdot(psi, psi)).real
        change = -1j * mode.phase * pushed - mode.phase.imag * energy * psi
        return np.asarray((last - first) * np.append(change, mode.phase.imag * (energy + now.constant)))

    variables, spans, reached = np.append(state, 0j), pairwise(sorted(landings)), 0.0
    for time in times:
        while reached < time:
            span = next(spans)
            found = solve_ivp(
                slope,
                (0, 1),
                variables,
                "DOP853",
                [1],
                args=span,
                rtol=tolerance,
                atol=tolerance / 100,
                first_step=1,
            )
            variables, reached = found.y[:, -1], span[1]
        yield Solved(variables[:-1], variables[-1].real)


def _in_real_time(hamiltonian: PauliSum, state: np.ndarray, times: np.ndarray) -> Iterator[Solved]:
    matrix = matrix_of(hamiltonian)
    if hamiltonian.num_qubits <= MOST_DIAGONALIZED:
        levels, states = np.linalg.eigh(matrix.toarray())
        amplitudes = states.conj().T @ state
        yield from (Solved(states @ (np.exp(-1j * levels * time) * amplitudes)) for time in times)
        return
    for before, now in pairwise([0.0, *times]):
        if now > before:
            state = expm_multiply(-1j * (now - before) * matrix, state)
        yield Solved(state)


def _in_imaginary_time(hamiltonian: PauliSum, state: np.ndarray, times: np.ndarray) -> Iterator[Solved]:
    """Work exp(-Hτ)|ψ⟩ out in a Lanczos basis, whatever τ is."""
    matrix = matrix_of(hamiltonian)
    basis = np.zeros((min(KRYLOV_VECTORS, len(state)), len(state)), dtype=complex)
    diagonal, beside = [], []
    for size in range(1, len(basis) + 1):
        basis[size - 1] = state
        pushed = matrix @ state
        diagonal.append(np.vdot(state, pushed).real)
        for _ in range(2):  # once more, for rounding
            pushed -= (basis[:size] @ pushed.conj()).conj() @ basis[:size]
        beside.append(np.linalg.norm(pushed))
        if beside[-1] <= 1e-9 * hamiltonian.norm:
            break
        state = pushed / beside[-1]
    levels, vectors = eigh_tridiagonal(diagonal, beside[:-1])
    for time in times:
        exponents = np.log(np.abs(vectors[0]) + np.finfo(float).tiny) - time * levels
        amplitudes = np.sign(vectors[0]) * np.exp(exponents - exponents.max())
        length = np.linalg.norm(amplitudes)
        log_norm = exponents.max() + np.log(length) - time * hamiltonian.constant
        yield Solved((vectors @ amplitudes / length) @ basis[: len(levels)], log_norm)


def _with_further_terms(equation: Equation, state: np.ndarray, times: np.ndarray) -> Iterator[Solved]:
    matrix = -1j * equation.mode.phase * whole_matrix(equation)
    growth = (-1j * equation.mode.phase * whole_constant(equation)).real
    size, log_norm = abs(matrix).sum(axis=1).max(), 0.0
    for before, now in pairwise([0.0, *times]):
        parts = int(np.ceil((now - before) * size / LONGEST_SPAN))
        exponent = (now - before) / max(parts, 1) * matrix
        # A stiff H takes many parts, which then share one dense exponential.
        is_dense = parts > 1 and equation.hamiltonian.num_qubits <= MOST_DIAGONALIZED
        factor = expm(exponent.toarray()) if is_dense else None
        for _ in range(parts):
            state = expm_multiply(exponent, state) if factor is None else factor @ state
            length = np.linalg.norm(state)
            state, log_norm = state / length, log_norm + np.log(length)
        yield Solved(state, log_norm + growth * now)


def true_path(
    equation: Equation, state: np.ndarray, times: np.ndarray, breakpoints: Sequence[float]
) -> Iterator[Solved]:
    """Yield the true solution from this state at each of the times. `breakpoints` are known jumps of H."""
    hamiltonian, mode = equation.hamiltonian, equation.mode
    if hamiltonian.time_dependent:
        return _integrated(hamiltonian, mode, state, times, breakpoints)
    if equation.further_terms:
        return _with_further_terms(equation, state, times)
    return (_in_real_time if mode.is_real_time else _in_imaginary_time)(hamiltonian.start, state, times)
