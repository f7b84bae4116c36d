"""Compiled gates on one statevector. They release the GIL, so plain threads run them side by side."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numba
import numpy as np

kernel = numba.njit(cache=True, nogil=True, fastmath={"contract"})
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


@kernel
def sign(bits: int) -> int:
    """-1 if an odd number of bits is set, else 1."""
    for shift in (32, 16, 8, 4, 2, 1):
        bits ^= bits >> shift
    return 1 - 2 * (bits & 1)


@kernel
def _phase(x: int, z: int) -> complex:
    """P|j⟩ = phase × sign(j & z) |j ^ x⟩."""
    phase, both = 1.0 + 0j, x & z
    while both:
        phase *= 1j
        both &= both - 1
    return phase


@kernel
def _one_qubit(source: np.ndarray, target: np.ndarray, qubit: int, m: np.ndarray) -> None:
    step, below = np.uint64(1 << qubit), (1 << qubit) - 1
    m00, m01, m10, m11 = m[0, 0], m[0, 1], m[1, 0], m[1, 1]
    for pair in range(len(source) // 2):
        i = np.uint64(2 * pair - (pair & below))  # unsigned, which spares the check for negative indices
        a, b = source[i], source[i + step]
        target[i], target[i + step] = m00 * a + m01 * b, m10 * a + m11 * b


@kernel
def _two_qubits(source: np.ndarray, target: np.ndarray, first: int, second: int, m: np.ndarray) -> None:
    low, high = 1 << min(first, second), 1 << max(first, second)
    s1, s2 = np.uint64(1 << first), np.uint64(1 << second)
    a0, a1, a2, a3 = m[0, 0], m[0, 1], m[0, 2], m[0, 3]
    b0, b1, b2, b3 = m[1, 0], m[1, 1], m[1, 2], m[1, 3]
    c0, c1, c2, c3 = m[2, 0], m[2, 1], m[2, 2], m[2, 3]
    d0, d1, d2, d3 = m[3, 0], m[3, 1], m[3, 2], m[3, 3]
    for outer in range(0, len(source), 2 * high):
        for base in range(outer, outer + high, 2 * low):
            for offset in range(low):
                i = np.uint64(base + offset)
                v0, v1, v2, v3 = source[i], source[i + s1], source[i + s2], source[i + s1 + s2]
                target[i] = a0 * v0 + a1 * v1 + a2 * v2 + a3 * v3
                target[i + s1] = b0 * v0 + b1 * v1 + b2 * v2 + b3 * v3
                target[i + s2] = c0 * v0 + c1 * v1 + c2 * v2 + c3 * v3
                target[i + s1 + s2] = d0 * v0 + d1 * v1 + d2 * v2 + d3 * v3


@kernel
def mix(source: np.ndarray, target: np.ndarray, x: int, z: int, keep: complex, turn: complex) -> None:
    """target = (keep + turn P) source. The two may be one array."""
    turn = turn * _phase(x, z)
    for i in range(len(source)):
        j = i ^ x
        if j >= i:
            a, b = source[i], source[j]
            target[i] = keep * a + turn * sign(j & z) * b
            target[j] = keep * b + turn * sign(i & z) * a


@kernel
def apply(source: np.ndarray, target: np.ndarray, place: np.ndarray, matrix: np.ndarray) -> None:
    if place[0] == 2:
        _two_qubits(source, target, place[1], place[2], matrix)
    elif place[0] == 1:
        _one_qubit(source, target, place[1], matrix)
    else:
        mix(source, target, place[1], place[2], matrix[0, 0], matrix[0, 1])


@kernel
def apply_sum(source: np.ndarray, target: np.ndarray, masks: np.ndarray, coefficients: np.ndarray) -> None:
    """target = Σ coefficient × string × source."""
    target[:] = 0
    for term in range(len(masks)):
        x, z = masks[term, 0], masks[term, 1]
        weight = coefficients[term] * _phase(x, z)
        for i in range(len(source)):
            target[np.uint64(i)] += weight * sign((i ^ x) & z) * source[np.uint64(i ^ x)]
