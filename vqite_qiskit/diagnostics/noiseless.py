"""Computes noiseless expectation values in a circuit's state, where that state is cheap to simulate."""

from collections.abc import Callable, Sequence

import numpy as np

from ..execution.known_states import MOST_IN_A_VECTOR
from ..execution.statevector.blocks import Blocks
from ..execution.statevector.exact import final_state
from ..execution.statevector.vector import Vector
from ..execution.sweep.truncated import state_of
from ..problem.hamiltonian import PauliSum
from ..problem.pauli import Pauli
from ..problem.program import Program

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
        return Vector(final_state(Blocks(program), program.num_qubits, program.chain_rule(theta)[0])).means
    chain = state_of(program, program.chain_rule(theta)[0], MOST_BOND_DIMENSION)
    return None if chain is None else chain.means
