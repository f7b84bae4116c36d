"""Merge the neighbouring gates of a program into blocks on one or two qubits, for faster simulation."""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import pairwise

import numpy as np
from qiskit.quantum_info import Pauli as QiskitPauli

from ...problem.program import Op, Program, Rotation
from .kernels import Gates, kernel, multiply, place_of

Block = tuple[list[int], list[Op]]  # A block is a list of qubits and the gates that act on them.


def _merge(ops: Sequence[Op], num_qubits: int) -> list[Block]:
    """Return the gates grouped into blocks.

    A gate joins the latest block on any of its qubits, if that block then spans at most two qubits.
    """
    blocks: list[Block] = []
    last = [-1] * num_qubits
    for op in ops:
        index = max(last[qubit] for qubit in op.qubits)
        if index < 0 or len({*blocks[index][0], *op.qubits}) > 2:
            index = len(blocks)
            blocks.append(([], []))
        qubits, own = blocks[index]
        qubits += [qubit for qubit in op.qubits if qubit not in qubits]
        own.append(op)
        for qubit in op.qubits:
            last[qubit] = index
    return blocks


def _paired_up(blocks: list[Block]) -> list[Block]:
    """Join consecutive one-qubit blocks in pairs, because a two-qubit gate is as fast as a one-qubit gate."""
    paired = blocks[:1]
    for qubits, own in blocks[1:]:
        if len(qubits) == len(paired[-1][0]) == 1:
            before = paired.pop()
            qubits, own = before[0] + qubits, before[1] + own
        paired.append((qubits, own))
    return paired


@cache
def _generator(label: str) -> np.ndarray:
    return np.pad(QiskitPauli(label).to_matrix(), (0, 4 - 2 ** len(label)))


def _embedded(op: Op, qubits: list[int]) -> np.ndarray:
    """Return a fixed gate, or the generator of a rotation, as a 4 × 4 matrix on a block's qubits.

    The generator of a rotation on more than two qubits is returned as 0 + 1 × P, in the encoding that `Gates`
    has for a Pauli string P.
    """
    if isinstance(op, Rotation) and len(qubits) <= 2:
        return _generator("".join(map(op.pauli.letter, reversed(qubits))))
    matrix = np.zeros((4, 4), dtype=complex)
    if isinstance(op, Rotation):
        matrix[0, 1] = 1
        return matrix
    gate = op.gate.to_matrix()
    matrix[: len(gate), : len(gate)] = gate
    if len(op.qubits) < len(qubits):
        matrix[2:, 2:] = gate
    return matrix if op.qubits[0] == qubits[0] else matrix[[0, 2, 1, 3]][:, [0, 2, 1, 3]]


@kernel
def _bind(
    places: np.ndarray, start: np.ndarray, pieces: np.ndarray, turned_by: np.ndarray, angles: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrix of each block at these angles, and each generator carried to the end of its block.

    `pieces` are the matrices of the single gates, from `_embedded`, and block b has those from `start[b]` to
    `start[b + 1]`. `turned_by` is the index of each gate's angle, or -1 for a fixed gate.
    """
    matrices = np.empty((len(places), 4, 4), dtype=np.complex128)
    generators = np.empty((len(angles), 4, 4), dtype=np.complex128)
    scratch = np.empty((3, 4, 4), dtype=np.complex128)
    # `later` accumulates the product of the block's gates that come after the current gate.
    later, inverse, work = scratch[0], scratch[1], scratch[2]
    for block in range(len(places)):
        for i in range(16):
            later[i >> 2, i & 3] = i % 5 == 0  # The product starts as the identity matrix.
        for piece in range(start[block + 1] - 1, start[block] - 1, -1):
            multiply(later, pieces[piece], work)
            angle, kept, turned = turned_by[piece], 0.0, 1.0 + 0j
            if angle >= 0:
                kept, turned = np.cos(angles[angle] / 2), -1j * np.sin(angles[angle] / 2)
                for i in range(16):
                    inverse[i >> 2, i & 3] = later[i & 3, i >> 2].conjugate()
                    generators[angle, i >> 2, i & 3] = pieces[piece, i >> 2, i & 3]
                if places[block, 0]:
                    multiply(work, inverse, generators[angle])
            for i in range(16):
                later[i >> 2, i & 3] = kept * later[i >> 2, i & 3] + turned * work[i >> 2, i & 3]
        for i in range(16):
            matrices[block, i >> 2, i & 3] = later[i >> 2, i & 3]
    return matrices, generators


class Blocks:
    """The gates of a program, merged into blocks.

    Each of the `stops` is a number of gates after which the state is needed, so no block reaches across it.
    Without `pairs_up`, two qubits share a block only if a gate joins them.

    Attributes:
        depths: The number of blocks before each stop.
        places: The qubits of each block, encoded as in `Gates`.
        of_angle: The index of the block that contains the rotation of each angle.
    """

    def __init__(self, program: Program, stops: Iterable[int] = (), *, pairs_up: bool = True) -> None:
        blocks: list[Block] = []
        self.depths = {0: 0}
        for first, stop in pairwise(sorted({0, *stops, len(program.ops)})):
            merged = _merge(program.ops[first:stop], program.num_qubits)
            blocks += _paired_up(merged) if pairs_up else merged
            self.depths[stop] = len(blocks)
        places = [
            (0, *ops[0].pauli) if isinstance(ops[0], Rotation) and len(qubits) > 2 else place_of(qubits)
            for qubits, ops in blocks
        ]
        self.places = np.array(places, dtype=np.int64).reshape(-1, 3)
        self._start = np.cumsum([0] + [len(ops) for _, ops in blocks])
        pieces = [_embedded(op, qubits) for qubits, ops in blocks for op in ops]
        self._pieces = np.array(pieces, dtype=complex).reshape(-1, 4, 4)
        turned_by = [op.angle if isinstance(op, Rotation) else -1 for _, ops in blocks for op in ops]
        self._turned_by = np.array(turned_by, dtype=np.int64)
        rotations = np.flatnonzero(self._turned_by >= 0)
        self.of_angle = np.empty(len(rotations), dtype=np.int64)
        self.of_angle[self._turned_by[rotations]] = np.searchsorted(self._start, rotations, "right") - 1

    def bind(self, angles: np.ndarray) -> tuple[Gates, np.ndarray]:
        """Return the blocks' `Gates` at these angles, and each generator carried to the end of its block."""
        matrices, generators = _bind(self.places, self._start, self._pieces, self._turned_by, angles)
        return Gates(self.places, matrices), generators
