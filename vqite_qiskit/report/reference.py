"""Exact answers to compare a run with, where the size allows. They never steer it."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import LinearOperator, eigsh, expm_multiply

from ..execution.statevector.blocks import Blocks
from ..execution.statevector.exact import final_state
from ..problem.hamiltonian import Hamiltonian, PauliSum
from ..problem.program import Program

MOST_QUBITS = 16
MOST_ENTRIES = 3e7  # of the sparse matrix
MOST_DEGENERATE = 32
DEGENERATE = 1e-9  # levels closer than this share of H's norm count as one


def is_small(hamiltonian: PauliSum) -> bool:
    flips = len({pauli.x for pauli in hamiltonian.paulis})
    return hamiltonian.num_qubits <= MOST_QUBITS and flips << hamiltonian.num_qubits <= MOST_ENTRIES


def _matrix(terms: Sequence[tuple[str, float]]) -> sparse.csr_matrix:
    return SparsePauliOp.from_list(terms).to_matrix(sparse=True, force_serial=True)


def matrix_of(operator: PauliSum) -> sparse.csr_matrix:
    """Without the constant."""
    return _matrix([("I" * operator.num_qubits, 0.0), *operator.terms()[1:]])


@lru_cache(maxsize=4)
def _ground_space(terms: tuple[tuple[str, float], ...], norm: float) -> tuple[float, np.ndarray | None]:
    """The lowest level, and rows that span its states. None if there are too many to find."""
    matrix, close = _matrix(terms), DEGENERATE * norm
    size = matrix.shape[0]
    if not any(set(label) & set("XY") for label, _ in terms):
        levels = matrix.diagonal().real
        return float(levels.min()), sparse.eye_array(size, format="csr")[levels <= levels.min() + close]
    if size <= 512:
        levels, states = np.linalg.eigh(matrix.toarray())
        return float(levels[0]), states[:, levels <= levels[0] + close].T
    # Lanczos finds one state of a level, so lift each one found and look again.
    rng, found, lowest = np.random.default_rng(0), np.zeros((0, size), dtype=complex), np.inf
    lifted = LinearOperator(
        matrix.shape, lambda v: matrix @ v + norm * found.T @ (found.conj() @ v), dtype=complex
    )
    while len(found) <= MOST_DEGENERATE:
        levels, states = eigsh(lifted, 1, which="SA", v0=rng.normal(size=size), tol=1e-12)
        if levels[0] > lowest + close:
            return lowest, found
        found, lowest = np.vstack([found, states.T]), min(lowest, float(levels[0]))
    return lowest, None


class Reference:
    def __init__(
        self, program: Program, hamiltonian: Hamiltonian, times: np.ndarray, parameters: np.ndarray
    ) -> None:
        self._program, self._hamiltonian, self._times, self._parameters = (
            program,
            hamiltonian,
            times,
            parameters,
        )
        self._blocks, self._final = Blocks(program), hamiltonian.at(times[-1])

    def state(self, row: int) -> np.ndarray:
        angles, _ = self._program.chain_rule(self._parameters[row])
        return final_state(self._blocks, self._program.num_qubits, angles)

    @cached_property
    def _ground(self) -> tuple[float, np.ndarray | None]:
        identity = ("I" * self._final.num_qubits, 0.0)
        return _ground_space((identity, *self._final.terms()[1:]), self._final.norm)

    @property
    def ground_energy(self) -> float:
        return self._ground[0] + self._final.constant

    def ground_infidelity(self, row: int) -> float:
        if (space := self._ground[1]) is None:
            return np.nan
        return max(1 - float(np.linalg.norm(space @ self.state(row).conj()) ** 2), 0.0)

    @cached_property
    def final_moments(self) -> tuple[float, float]:
        """The final state's true energy, and its variance."""
        state = self.state(-1)
        pushed = matrix_of(self._final) @ state
        energy = float(np.vdot(state, pushed).real)
        return energy + self._final.constant, float(np.linalg.norm(pushed - energy * state) ** 2)

    def dynamics(self, observables: Sequence[PauliSum]) -> tuple[np.ndarray, np.ndarray]:
        """At each time, the infidelity with Schrödinger's evolution, and that evolution's observables."""
        matrices, hamiltonian = [matrix_of(observable) for observable in observables], self._hamiltonian
        constant, state = matrix_of(hamiltonian.start), self.state(0)
        infidelities, values = [], []
        for row, (before, now) in enumerate(pairwise([0.0, *self._times])):
            if now > before and hamiltonian.time_dependent:
                state = solve_ivp(
                    lambda t, psi: -1j * (matrix_of(hamiltonian.at(t)) @ psi),
                    *((before, now), state, "DOP853", [now]),
                    **{"rtol": 1e-10, "atol": 1e-12},
                ).y[:, -1]
            elif now > before:
                state = expm_multiply(-1j * (now - before) * constant, state)
            infidelities.append(max(1 - abs(np.vdot(state, self.state(row))) ** 2, 0.0))
            values.append([np.vdot(state, matrix @ state).real for matrix in matrices])
        constants = np.array([observable.constant for observable in observables])
        return np.array(infidelities), np.array(values).reshape(len(values), len(matrices)) + constants
