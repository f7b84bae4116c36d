"""Computes the true evolution of a state, in real and in imaginary time."""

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

MOST_DIAGONALIZED = 8  # Up to this many qubits, a dense matrix is faster than summing a series for each step.
# The integrator's tolerance is looser in imaginary time, which damps its own errors.
REAL_TOLERANCE, IMAGINARY_TOLERANCE = 1e-10, 1e-7
# This many Lanczos vectors resolve the low levels that remain after a long imaginary time.
KRYLOV_VECTORS = 100
# While the time times the norm of H is below this, an unnormalized vector stays within the range of doubles.
LONGEST_SPAN = 50.0
# The reference makes its own scan of H(t), on a finer grid that shares only its end points with the grid of
# the run's scan.
REFERENCE_INTERVALS = 3 * INTERVALS + 1


class Solved(NamedTuple):
    """Holds the true solution at one time: its normalized state, and the logarithm of its norm."""

    state: np.ndarray
    log_norm: float = 0.0


def whole_matrix(equation: Equation) -> sparse.csr_matrix:
    """Return the matrix K for which the equation is d|ψ⟩/dt = -i phase K|ψ⟩, without the terms' constants.

    `phase` is the phase of the equation's mode (real or imaginary time), so K is A + iB for a non-Hermitian
    H.
    """
    parts = [term.phase / equation.mode.phase * matrix_of(term.operator) for term in equation.terms]
    return sparse.csr_matrix(sum(parts[1:], parts[0]))


def whole_constant(equation: Equation) -> complex:
    """Return the multiple of the identity that `whole_matrix` leaves out."""
    return complex(sum(term.phase / equation.mode.phase * term.operator.constant for term in equation.terms))


def _integrated(
    hamiltonian: Hamiltonian, mode: Mode, state: np.ndarray, times: np.ndarray, breakpoints: Sequence[float]
) -> Iterator[Solved]:
    """Yield the true solution under a time-dependent H at each of the times.

    The integrator stops at each jump of H and within each pulse, so that it can skip neither.
    """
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
    """Yield exp(-Hτ)|ψ⟩ at each of the times, using one Lanczos basis for all τ."""
    matrix = matrix_of(hamiltonian)
    basis = np.zeros((min(KRYLOV_VECTORS, len(state)), len(state)), dtype=complex)
    diagonal, beside = [], []
    for size in range(1, len(basis) + 1):
        basis[size - 1] = state
        pushed = matrix @ state
        diagonal.append(np.vdot(state, pushed).real)
        for _ in range(2):  # The second orthogonalization removes the rounding error of the first.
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
    """Yield the true solution at each of the times, for a constant equation with terms besides H."""
    matrix = -1j * equation.mode.phase * whole_matrix(equation)
    growth = (-1j * equation.mode.phase * whole_constant(equation)).real
    size, log_norm = abs(matrix).sum(axis=1).max(), 0.0
    for before, now in pairwise([0.0, *times]):
        parts = int(np.ceil((now - before) * size / LONGEST_SPAN))
        exponent = (now - before) / max(parts, 1) * matrix
        # A stiff H splits the interval into many parts, which then share one dense matrix exponential.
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
    """Yield the true solution that starts from `state`, at each of the times.

    `breakpoints` are the times at which H is known to jump.
    """
    hamiltonian, mode = equation.hamiltonian, equation.mode
    if hamiltonian.time_dependent:
        return _integrated(hamiltonian, mode, state, times, breakpoints)
    if equation.further_terms:
        return _with_further_terms(equation, state, times)
    return (_in_real_time if mode.is_real_time else _in_imaginary_time)(hamiltonian.start, state, times)
