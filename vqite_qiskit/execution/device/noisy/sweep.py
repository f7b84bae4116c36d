"""Draw noisy shots of a shallow circuit on many qubits by a **sweep**, which samples qubit after qubit.

A qubit enters the density matrix at its first gate, and leaves the density matrix once it has been measured.
As the sweep moves along the chain, the density matrix holds only a few qubits at any time. Each shot is an
exact sample. The cost is proportional to the number of shots, and to 4ⁿ for n qubits held at once.

The density matrix is stored as its coefficients in the Pauli basis, with a column for each of `LANES` shots.
"""

import numpy as np

from ...statevector.kernels import in_threads, kernel
from .events import ENTER, LEAVE, PAIR, READ, widths

LANES = 64  # This many shots are simulated side by side, each in its own lane (column) of the state.
MOST_DRAWN = 1 << 22  # About this many random numbers, at most, are held in memory at a time.


@kernel
def _pair(state: np.ndarray, size: int, first: int, second: int, matrix: np.ndarray) -> None:
    """Apply a 16 × 16 Pauli transfer matrix in place to the qubits at the positions `first` and `second`."""
    offsets = np.array([((i & 3) << 2 * first) + ((i >> 2) << 2 * second) for i in range(16)])
    bases = np.flatnonzero((np.arange(size) & offsets[15]) == 0)
    gathered = np.empty((16, len(bases), LANES), dtype=np.float32)
    for i in range(16):
        for j in range(len(bases)):
            source, target = state[bases[j] + offsets[i]], gathered[i, j]
            for lane in range(LANES):
                target[lane] = source[lane]
    gathered = (matrix @ gathered.reshape(16, -1)).reshape(gathered.shape)
    for i in range(16):
        for j in range(len(bases)):
            source, target = gathered[i, j], state[bases[j] + offsets[i]]
            for lane in range(LANES):
                target[lane] = source[lane]


@kernel
def _read(
    state: np.ndarray,
    size: int,
    slot: int,
    before: np.ndarray,
    flip: float,
    chances: np.ndarray,
    bits: np.ndarray,
    stays: bool,
) -> None:
    """Measure the qubit at `slot` in each lane, and condition the state on the bit that is reported.

    `before` is the Pauli transfer matrix of the gates before the measurement, and `flip` is the readout
    error. `chances` are uniform random numbers, and the results go into `bits`. Unless the qubit `stays`, it
    is removed from the state. Row 0 of the state is its trace, which is kept at 1.
    """
    step, contrast = 1 << 2 * slot, 1 - 2 * flip
    of_identity, of_z = np.empty((4, LANES), dtype=np.float32), np.empty((4, LANES), dtype=np.float32)
    for lane in range(LANES):
        z = 0.0
        for k in range(4):
            z += before[3, k] * state[k * step, lane]
        bits[lane] = chances[lane] >= (1 + contrast * z) / 2
        seen = -contrast if bits[lane] else contrast
        for k in range(4):
            of_identity[k, lane] = (before[0, k] + seen * before[3, k]) / (1 + seen * z)
            of_z[k, lane] = (before[3, k] + seen * before[0, k]) / (1 + seen * z)
    identity, along = np.empty(LANES, dtype=np.float32), np.empty(LANES, dtype=np.float32)
    for rest in range(size // 4):
        base = 4 * rest - 3 * (rest & (step - 1))
        identity[:], along[:] = 0, 0
        for k in range(4):
            row = state[base + k * step]
            for lane in range(LANES):
                identity[lane] += of_identity[k, lane] * row[lane]
                along[lane] += of_z[k, lane] * row[lane]
        for lane in range(LANES):
            state[base if stays else rest, lane] = identity[lane]
        if stays:
            for lane in range(LANES):
                state[base + step, lane] = state[base + 2 * step, lane] = 0
                state[base + 3 * step, lane] = along[lane]


@kernel
def _shots(
    chosen: np.ndarray,
    steps: np.ndarray,
    merged: np.ndarray,
    flips: np.ndarray,
    widest: int,
    chances: np.ndarray,
    bits: np.ndarray,
) -> None:
    """Simulate the `chosen` groups of `LANES` shots, and write their results into `bits`.

    The uniform random numbers `chances` and the results `bits` are indexed by group, classical bit and lane.
    """
    state = np.empty((1 << 2 * widest, LANES), dtype=np.float32)
    for group in chosen:
        state[0], size = 1, 1
        for code, slot, other, event, bit in steps:
            if code == ENTER:  # A qubit enters as |0⟩, whose density matrix is (1 + Z)/2.
                for row in range(size):
                    for lane in range(LANES):
                        state[3 * size + row, lane] = state[row, lane]
                        state[size + row, lane] = state[2 * size + row, lane] = 0
                size *= 4
            elif code == PAIR:
                _pair(state, size, slot, other, merged[event])
            elif code == LEAVE:
                for rest in range(size // 4):
                    for lane in range(LANES):
                        state[rest, lane] = state[4 * rest - 3 * (rest & ((1 << 2 * slot) - 1)), lane]
                size //= 4
            else:
                chance, found, stays = chances[group, bit], bits[group, bit], code == READ
                _read(state, size, slot, merged[event], flips[bit], chance, found, stays)
                size //= 1 if code == READ else 4


def swept(
    steps: np.ndarray, matrices: np.ndarray, flips: np.ndarray, shots: int, rng: np.random.Generator
) -> np.ndarray:
    """Return a row of measured bits for each shot.

    `steps` are the instructions from `Events.steps`, `matrices` are the events' Pauli transfer matrices, and
    `flips` is the readout error of each bit.
    """
    merged, widest = matrices.astype(np.float32), int(widths(steps).max())
    bits = np.empty((-(-shots // LANES), len(flips), LANES), dtype=np.bool_)
    for part in np.array_split(bits, -(-bits.size // MOST_DRAWN)):
        fixed = (steps, merged, flips, widest, rng.random(part.shape, dtype=np.float32), part)
        in_threads(lambda chosen: _shots(chosen, *fixed), np.arange(len(part)), part.size)  # noqa: B023
    return bits.transpose(0, 2, 1).reshape(-1, len(flips))[:shots]
