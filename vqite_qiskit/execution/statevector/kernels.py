"""Compiled gates on one statevector. They release the GIL, so plain threads run them side by side."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numba
import numpy as np

from .lanes import count_ones, two_qubits_in_lanes

kernel = numba.njit(cache=True, nogil=True, fastmath={"contract"})
inlined = numba.njit(
    inline="always"
)  # for small helpers of kernels, whose calls would cost more than their work
THREADS_PAY_FROM = 1 << 11  # amplitudes


class Gates(NamedTuple):
    """Gate g is `matrices[g]` on the qubits `places[g, 1:]`, the first being the matrix's low bit.

    `places[g, 0]` is their number. If it is zero, the gate is matrices[g, 0, 0] + matrices[g, 0, 1] P
    instead, and `places[g, 1:]` are the masks x and z of the string P.
    """

    places: np.ndarray
    matrices: np.ndarray


def place_of(qubits: Sequence[int]) -> tuple[int, int, int]:
    return len(qubits), qubits[0], qubits[-1]


def in_threads(work: Callable[[np.ndarray], None], items: np.ndarray, amplitudes: int) -> None:
    threads = min(numba.config.NUMBA_NUM_THREADS, len(items))  # type: ignore[attr-defined]
    if threads <= 1 or amplitudes < THREADS_PAY_FROM:
        work(items)
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, [items[first::threads].copy() for first in range(threads)]))


@kernel
def product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    out = np.zeros((4, 4), dtype=np.complex128)
    for i in range(4):
        for k in range(4):
            for j in range(4):
                out[i, j] += a[i, k] * b[k, j]
    return out


@inlined
def sign(bits: int) -> int:
    """-1 if an odd number of bits is set, else 1."""
    return 1 - 2 * (count_ones(bits) & 1)


@inlined
def _phase(x: int, z: int) -> complex:
    """P|j⟩ = phase × sign(j & z) |j ^ x⟩."""
    return (1 + 0j, 1j, -1 + 0j, -1j)[count_ones(x & z) & 3]


@kernel
def _one_qubit(state: np.ndarray, qubit: int, m: np.ndarray) -> None:
    step, below = np.uint64(1 << qubit), (1 << qubit) - 1
    m00, m01, m10, m11 = m[0, 0], m[0, 1], m[1, 0], m[1, 1]
    for pair in range(len(state) // 2):
        i = np.uint64(2 * pair - (pair & below))  # unsigned, which spares the check for negative indices
        a, b = state[i], state[i + step]
        state[i], state[i + step] = m00 * a + m01 * b, m10 * a + m11 * b


@kernel
def mix(source: np.ndarray, target: np.ndarray, x: int, z: int, keep: complex, turn: complex) -> None:
    """target = (keep + turn P) source. The two may be one array."""
    turn = turn * _phase(x, z)
    if not x:
        factors = (keep + turn, keep - turn)
        for i in range(len(source)):
            target[np.uint64(i)] = factors[count_ones(i & z) & 1] * source[np.uint64(i)]
        return
    below, turns = (x & -x) - 1, (turn, -turn)
    for pair in range(len(source) // 2):
        i = 2 * pair - (pair & below)  # with a zero at the lowest qubit that flips
        a, b = source[np.uint64(i)], source[np.uint64(i ^ x)]
        target[np.uint64(i)] = keep * a + turns[count_ones((i ^ x) & z) & 1] * b
        target[np.uint64(i ^ x)] = keep * b + turns[count_ones(i & z) & 1] * a


@kernel
def apply(state: np.ndarray, place: np.ndarray, matrix: np.ndarray) -> None:
    if place[0] == 2:
        two_qubits_in_lanes(state, place[1], place[2], matrix)
    elif place[0] == 1:
        _one_qubit(state, place[1], matrix)
    else:
        mix(state, state, place[1], place[2], matrix[0, 0], matrix[0, 1])


@kernel
def apply_sum(source: np.ndarray, target: np.ndarray, masks: np.ndarray, coefficients: np.ndarray) -> None:
    """target = Σ coefficient × string × source."""
    target[:] = 0
    for term in range(len(masks)):
        x, z = masks[term, 0], masks[term, 1]
        weight = coefficients[term] * _phase(x, z)
        for i in range(len(source)):
            target[np.uint64(i)] += weight * sign((i ^ x) & z) * source[np.uint64(i ^ x)]
