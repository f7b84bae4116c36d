"""Computes noiseless expectation values in a circuit's state, where that state is cheap to simulate."""

from collections.abc import Callable, Sequence

import numpy as np

from ..execution.statevector.blocks import Blocks
from ..execution.statevector.exact import final_state
from ..execution.statevector.kernels import apply_sum
from ..execution.sweep.truncated import state_of
from ..problem.hamiltonian import PauliSum
from ..problem.pauli import Pauli
from ..problem.program import Program

MOST_IN_A_VECTOR = 20  # At this many qubits, one Pauli string takes some milliseconds on a statevector.
MOST_BOND_DIMENSION = 128  # This bond dimension holds any state whose light cones can be simulated.
# A `Means` function returns the expectation values of Pauli strings in one state.
Means = Callable[[Sequence[Pauli]], np.ndarray]


def values_by(means: Means, operators: Sequence[PauliSum]) -> np.ndarray:
    return np.array([own.constant + own.coefficients @ means(own.paulis) for own in operators])


def means_in(program: Program, theta: np.ndarray) -> Means | None:
    """Return a function that gives expectation values of Pauli strings in the circuit's state at `theta`.

    Return None if the state fits neither a statevector nor a matrix product state.
    """
    if program.num_qubits <= MOST_IN_A_VECTOR:
        state = final_state(Blocks(program), program.num_qubits, program.chain_rule(theta)[0])
        pushed = np.empty_like(state)

        def mean(pauli: Pauli) -> float:
            apply_sum(state, pushed, np.array([pauli], dtype=np.int64), np.ones(1))
            return float(np.vdot(state, pushed).real)

        return lambda paulis: np.array([mean(pauli) for pauli in paulis])
    chain = state_of(program, program.chain_rule(theta)[0], MOST_BOND_DIMENSION)
    return None if chain is None else chain.means
