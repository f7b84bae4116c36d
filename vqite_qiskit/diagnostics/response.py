"""Computes the response to a kick without noise, for any state that the simulators can hold.

A kick is the gate exp(∓iπP/4) on one site c. Half the difference between the values of ⟨P_j(t)⟩ after the two
kicks is the response (i/2)⟨[P_c, P_j(t)]⟩.
"""

from collections.abc import Sequence

import numpy as np

from ..execution.known_states import MOST_OVERFLOW, Simulated
from ..execution.statevector.kernels import Gates
from ..execution.sweep.truncated import gates_of
from ..models.trotter import Rotations, as_program
from ..problem.hamiltonian import PauliSum
from ..problem.pauli import Pauli

# A state counts as an eigenstate of a Pauli string if the string's mean is this near to ±1. The part of the
# response that one kick then gets wrong is at most about the square root of this.
ASYMMETRY = 1e-7
# A response counts as at least this large at each time. That of a single precessing spin has the size 0.7.
LEAST_RESPONSE = 0.05


def kick_of(pauli: Pauli, sign: int) -> Rotations:
    return [(pauli, sign * np.pi / 2)]


def flips_of(hamiltonian: PauliSum, letter: str) -> list[Pauli]:
    """Return the products of one Pauli operator over all spins that conserve H and reverse this `letter`.

    In an eigenstate of such a product, the two kicks give opposite values, and so one kick is enough.
    """
    size = hamiltonian.num_qubits
    products = (Pauli.on(other * size, range(size)) for other in "XYZ" if other != letter)
    return [product for product in products if all(map(product.commutes, hamiltonian.paulis))]


def gates_for(rotations: Rotations, num_qubits: int) -> Gates:
    return gates_of(*as_program(rotations, num_qubits))


def response_in(
    state: Simulated, hamiltonian: PauliSum, kicked: Pauli, intervals: Sequence[Gates]
) -> np.ndarray | None:
    """Return the response at every site (columns) after each of these `intervals` of evolution (rows).

    Return None if the state becomes too entangled to be trusted.
    """
    size = hamiltonian.num_qubits
    is_symmetric = (abs(state.means(flips_of(hamiltonian, kicked.letters))) > 1 - ASYMMETRY).any()
    signs, read = (1,) if is_symmetric else (1, -1), [Pauli.on(kicked.letters, [j]) for j in range(size)]
    found = np.zeros((len(intervals), size))
    for sign in signs:
        evolved = state.after(gates_for(kick_of(kicked, sign), size))
        for row, gates in zip(found, intervals, strict=True):
            if (evolved := evolved.after(gates)).overflow > MOST_OVERFLOW:
                return None
            row += sign * evolved.means(read) / len(signs)
    return found


def relative_error(found: np.ndarray, true: np.ndarray) -> float:
    """Return the norm of the difference over all sites and times, divided by that of the true response."""
    return float(np.linalg.norm(found - true) / size_of(true))


def size_of(response: np.ndarray) -> float:
    """Return the norm of a response, with a floor because an eigenstate of the kick has no response."""
    return max(float(np.linalg.norm(response)), LEAST_RESPONSE * float(np.sqrt(len(response))))
