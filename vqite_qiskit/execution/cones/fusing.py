"""Merge the gates of a light cone into two-qubit blocks, each of which takes one pass over the state."""

from typing import NamedTuple

import numpy as np

from ..statevector.kernels import apply, kernel, mix
from ..statevector.lanes import count_ones


class Fused(NamedTuple):
    """The merged gates of one light cone. Qubits are numbered by their position within the cone.

    Attributes:
        places: The qubits of each block, encoded as in `kernels.Gates`.
        matrices: The matrix of each block, as in `kernels.Gates`.
        sizes: The number of amplitudes that can be nonzero after each block. It is 0 for a block that a later
            block has absorbed.
        latest: The index of the last block on each qubit, or -1 if there is none. The last entry of the array
            is the number of blocks.
    """

    places: np.ndarray
    matrices: np.ndarray
    sizes: np.ndarray
    latest: np.ndarray


@kernel
def append_gate(blocks: Fused, first: int, second: int, matrix: np.ndarray, size: int) -> None:
    """Append a gate on the qubits `first` and `second`, which are equal for a one-qubit gate.

    If the last block on both qubits is the same block, and is stored as a matrix, the gate is merged into
    that block.
    """
    places, matrices, sizes, latest = blocks
    block = latest[first]
    if block < 0 or block != latest[second] or not places[block, 0]:
        block = latest[-1]
        latest[-1] += 1
        places[block, 0], places[block, 1], places[block, 2] = 1 + (first != second), first, second
        sizes[block], matrices[block] = size, np.eye(4)
        # A new two-qubit block absorbs the one-qubit blocks that directly precede it on its qubits.
        for bit in range(2 * (first != second)):
            before = latest[second if bit else first]
            if before >= 0 and places[before, 0] == 1:
                _apply_to_columns(matrices[block], bit, bit, matrices[before])
                sizes[before] = 0
        latest[first] = latest[second] = block
    _apply_to_columns(
        matrices[block], int(first != places[block, 1]), int(second != places[block, 1]), matrix
    )


@kernel
def _apply_to_columns(target: np.ndarray, first: int, second: int, matrix: np.ndarray) -> None:
    """Multiply the 4 × 4 matrix `target` from the left, in place, by a gate on one or both of its qubits."""
    product = np.zeros((4, 4), np.complex128)
    for row in range(4):
        for inner in range(4):
            if first != second:
                entry = matrix[
                    (row >> first & 1) + 2 * (row >> second & 1),
                    (inner >> first & 1) + 2 * (inner >> second & 1),
                ]
            else:
                entry = 0j if (row ^ inner) & ~(1 << first) else matrix[row >> first & 1, inner >> first & 1]
            for column in range(4):
                product[row, column] += entry * target[inner, column]
    target[:] = product


@kernel
def append_rotation(blocks: Fused, x: int, z: int, angle: float, size: int) -> None:
    """Append the rotation exp(-i angle P / 2) about the Pauli string P with the bit masks `x` and `z`."""
    places, matrices, sizes, latest = blocks
    support, keep, turn = x | z, np.cos(angle / 2) + 0j, -1j * np.sin(angle / 2)
    if count_ones(support) > 2:
        block = latest[-1]
        latest[-1] += 1
        places[block, 0], places[block, 1], places[block, 2] = 0, x, z
        sizes[block], matrices[block, 0, 0], matrices[block, 0, 1] = size, keep, turn
        for place in range(len(latest) - 1):
            latest[place] = block if support >> place & 1 else latest[place]
        return
    first = count_ones((support & -support) - 1)
    second = count_ones(support - (1 << first) - 1) if count_ones(support) == 2 else first
    own_x = (x >> first & 1) | (x >> second & 1) << int(first != second)
    own_z = (z >> first & 1) | (z >> second & 1) << int(first != second)
    matrix = np.eye(4, dtype=np.complex128).ravel()
    # The masks are shifted because the upper two bits of a flat index select the matrix's row.
    mix(matrix, matrix, own_x << 2, own_z << 2, keep, turn)
    append_gate(blocks, first, second, matrix.reshape(4, 4), size)


@kernel
def carry_back(state: np.ndarray, blocks: Fused, x: int, z: int) -> None:
    """Write U†PU|0…0⟩ into `state`, for the blocks U and the Pauli string P with the masks `x` and `z`."""
    places, matrices, sizes, latest = blocks
    state[:] = 0
    state[0] = 1
    for block in range(latest[-1]):
        # Qubits that no gate has touched yet are still |0⟩, so only the first amplitudes need updating.
        if sizes[block]:
            apply(state[: sizes[block]], places[block], matrices[block])
    mix(state, state, x, z, 0j, 1 + 0j)
    for block in range(latest[-1] - 1, -1, -1):
        if sizes[block]:
            inverse = matrices[block].T if places[block, 0] else matrices[block]
            apply(state, places[block], np.conj(inverse).copy())
