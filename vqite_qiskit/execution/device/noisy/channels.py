"""Small operations on Pauli transfer matrices, which the noisy simulators share.

A qubit's **pending** matrix is the product of its one-qubit channels since its last two-qubit gate.
"""

import numpy as np

from ...statevector.kernels import kernel

# This permutation of the 16 two-qubit Pauli strings exchanges the two qubits.
SWAPPED = np.array([(i >> 2) + 4 * (i & 3) for i in range(16)])


@kernel
def waits_after(ops: np.ndarray, durations: np.ndarray, width: int) -> np.ndarray:
    """Return how long each of the two qubits of each op stands idle after that op.

    Every op runs as late as it can, so only a two-qubit gate can be followed by idle time.
    """
    # `needed` is the time, counted back from the end of the circuit, at which each qubit's next op starts.
    needed, waits = np.zeros(width), np.zeros((len(ops), 2))
    for i in range(len(ops) - 1, -1, -1):
        which, first, second, _ = ops[i]
        second = first if second < 0 else second
        end = max(needed[first], needed[second])
        waits[i, 0], waits[i, 1] = end - needed[first], end - needed[second]
        needed[first] = needed[second] = end + durations[which]
    return waits


@kernel
def relaxation(rates: np.ndarray, seconds: float) -> np.ndarray:
    """Return the Pauli transfer matrix of a qubit that idles for `seconds`. `rates` are 1/T1 and 1/T2."""
    matrix = np.eye(4)
    matrix[1, 1] = matrix[2, 2] = np.exp(-seconds * rates[1])
    matrix[3, 3] = np.exp(-seconds * rates[0])
    matrix[3, 0] = 1 - matrix[3, 3]
    return matrix


@kernel
def turn(pending: np.ndarray, gate: np.ndarray, angle: float) -> None:
    """Update a qubit's `pending` matrix in place with a Z rotation by `angle`, and then a one-qubit gate.

    The gate's Pauli transfer matrix is the top-left 4 × 4 corner of `gate`.
    """
    cos, sin = np.cos(angle), np.sin(angle)
    for column in range(4):
        one, x, y, z = pending[0, column], pending[1, column], pending[2, column], pending[3, column]
        x, y = cos * x - sin * y, sin * x + cos * y
        for row in range(4):
            pending[row, column] = gate[row, 0] * one + gate[row, 1] * x + gate[row, 2] * y + gate[row, 3] * z


@kernel
def put(target: np.ndarray, source: np.ndarray) -> None:
    """Copy `source` into the top-left corner of `target`.

    Numba would take many seconds to compile the same copy as an assignment to a slice.
    """
    for row, column in np.ndindex(source.shape):
        target[row, column] = source[row, column]


@kernel
def gate_after(gate: np.ndarray, first: np.ndarray, second: np.ndarray, is_swapped: bool) -> np.ndarray:
    """Return the 16 × 16 matrix of the pending matrices `first` and `second`, followed by a two-qubit gate.

    With `is_swapped`, the result has its two qubits exchanged.
    """
    before, out = np.empty((16, 16)), np.empty((16, 16))
    for row, column in np.ndindex(16, 16):
        before[row, column] = second[row >> 2, column >> 2] * first[row & 3, column & 3]
    both = gate @ before
    for row, column in np.ndindex(16, 16):
        out[row, column] = both[SWAPPED[row], SWAPPED[column]] if is_swapped else both[row, column]
    return out
