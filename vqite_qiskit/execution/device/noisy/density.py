"""Evolves a whole density matrix under noisy gates.

Gates on one pair of qubits are multiplied together first, which is many times faster than Aer's density
matrix method.
"""

import numpy as np

from ...statevector.kernels import kernel
from .channels import gate_after, put, relaxation, turn


@kernel
def _apply_pair(state: np.ndarray, first: int, second: int, matrix: np.ndarray) -> np.ndarray:
    offsets = np.array([((i & 3) << 2 * first) + ((i >> 2) << 2 * second) for i in range(16)])
    bases = np.flatnonzero((np.arange(len(state)) & offsets[15]) == 0)
    gathered = np.empty((16, len(bases)))
    for i in range(16):
        for j in range(len(bases)):
            gathered[i, j] = state[np.uint64(bases[j] + offsets[i])]
    gathered = matrix @ gathered
    for i in range(16):
        for j in range(len(bases)):
            state[np.uint64(bases[j] + offsets[i])] = gathered[i, j]
    return state


@kernel
def outcome_probabilities(
    ops: np.ndarray,
    matrices: np.ndarray,
    angles: np.ndarray,
    flips: np.ndarray,
    waits: np.ndarray,
    rates: np.ndarray,
) -> np.ndarray:
    """Evolve the whole density matrix in the Pauli basis, and return the probability of each outcome.

    Each row of `ops` has the index of a gate's matrix, its qubit, its second qubit or -1, and the index of
    its angle or -1. `flips` is the readout error of each qubit, and is negative for an unmeasured qubit.
    """
    width = len(flips)
    state = np.ones(1)
    # This holds the product of each qubit's one-qubit gates since its last two-qubit gate.
    pending = np.empty((width, 4, 4))
    for qubit in range(width):
        state = np.kron(np.array([1.0, 0, 0, 1]), state)
        put(pending[qubit], np.eye(4))
    block, low, high = np.eye(16), -1, -1
    for i in range(len(ops)):
        which, first, second, angle = ops[i]
        if second >= 0:
            is_swapped = (second, first) == (low, high)
            gate = gate_after(matrices[which], pending[first], pending[second], is_swapped)
            put(pending[first], relaxation(rates[first], waits[i, 0]))
            put(pending[second], relaxation(rates[second], waits[i, 1]))
            if is_swapped or (first, second) == (low, high):
                block = gate @ block
            else:
                state = _apply_pair(state, low, high, block) if low >= 0 else state
                block, low, high = gate, first, second
            continue
        turn(pending[first], matrices[which], angles[angle] if angle >= 0 else 0.0)
    state = _apply_pair(state, low, high, block) if low >= 0 else state
    # Each pass contracts the lowest qubit's Pauli index, and makes that qubit's outcome the highest index.
    for qubit in range(width):
        z = (1 - 2 * flips[qubit]) * pending[qubit, 3]
        rows = (
            pending[qubit, :1]
            if flips[qubit] < 0
            else np.stack((pending[qubit, 0] + z, pending[qubit, 0] - z)) / 2
        )
        state = (np.ascontiguousarray(rows) @ state.reshape(-1, 4).T).ravel()
    return state
