"""Compiled kernels that apply gates to a statevector.

The kernels release the GIL, so ordinary Python threads can run them in parallel.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import NamedTuple, TypeVar

import numba
import numpy as np
from numba.core import event

from ...compiling import compiled
from ...waiting import say
from .lanes import count_ones, two_qubits_in_lanes

Done = TypeVar("Done")
kernel = compiled(fastmath={"contract"})
# This decorator is for small helpers of kernels, whose calls would cost more than their work.
inlined = numba.njit(inline="always")
SHORTEST_RUN = 8  # A loop over fewer contiguous amplitudes than this is not worth vector instructions.
CACHED_QUBITS = 14  # The amplitudes of this many qubits fit in the L2 cache.
THREADS_PAY_FROM = 1 << 11  # Work on fewer amplitudes than this runs in a single thread.


class CompileNotice(event.Listener):
    """A listener that tells the user, once, that Numba has begun to compile this package's kernels.

    Numba compiles a kernel only if the kernel is missing from its cache, as happens after an install.
    """

    _has_spoken = False

    def on_start(self, started: event.Event) -> None:
        is_ours = started.data["dispatcher"].py_func.__module__.startswith("vqite_qiskit.")
        if is_ours and not self._has_spoken:
            self._has_spoken = True
            say("Compiling the simulator. That takes up to a minute, and is kept for later runs.")

    def on_end(self, ended: event.Event) -> None:
        """Announce nothing, because the compilation of another kernel may follow at once."""


event.register("numba:compile", CompileNotice())


class Gates(NamedTuple):
    """A list of gates, as the arrays that the kernels take.

    `places[g, 0]` is the number of qubits of gate g. If that number is 1 or 2, the gate is `matrices[g]` on
    the qubits `places[g, 1:]`, and the first of those qubits is the low bit of the matrix's index.

    If that number is 0, the gate is matrices[g, 0, 0] + matrices[g, 0, 1] P instead, and `places[g, 1:]` are
    the X and Z bit masks of the Pauli string P.
    """

    places: np.ndarray
    matrices: np.ndarray


def place_of(qubits: Sequence[int]) -> tuple[int, int, int]:
    """Return the row of `Gates.places` for a gate on one or two qubits."""
    return len(qubits), qubits[0], qubits[-1]


@cache
def _helpers(process: int) -> ThreadPoolExecutor:
    """Return the thread pool of the process with this id. Threads do not survive a fork, hence the id."""
    return ThreadPoolExecutor(threads())


def threads() -> int:
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def in_threads(work: Callable[[np.ndarray], Done], items: np.ndarray, amplitudes: int) -> list[Done]:
    """Divide `items` among threads, call `work` on each thread's share, and return the list of results.

    `amplitudes` measures the size of the task. A task too small to gain from threads runs as a single share.
    """
    shares = min(threads(), len(items))
    if shares <= 1 or amplitudes < THREADS_PAY_FROM:
        return [work(items)]
    own, *others = (items[first::shares].copy() for first in range(shares))
    helping = [_helpers(os.getpid()).submit(work, share) for share in others]
    try:
        return [work(own), *(help_.result() for help_ in helping)]
    finally:
        wait(helping)  # Waiting ensures that no thread goes on writing after an interrupt.


@kernel
def multiply(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """Write the product of the 4 × 4 matrices `a` and `b` into `out`."""
    for i in range(4):
        for j in range(4):
            out[i, j] = a[i, 0] * b[0, j] + a[i, 1] * b[1, j] + a[i, 2] * b[2, j] + a[i, 3] * b[3, j]


@inlined
def _phase(x: int, z: int) -> complex:
    """Return the phase in P|j⟩ = phase × (-1)^|j ∧ z| |j ^ x⟩, for the Pauli string P with these masks."""
    return (1 + 0j, 1j, -1 + 0j, -1j)[count_ones(x & z) & 3]


@kernel
def _one_qubit(state: np.ndarray, qubit: int, m: np.ndarray) -> None:
    step, below = np.uint64(1 << qubit), (1 << qubit) - 1
    m00, m01, m10, m11 = m[0, 0], m[0, 1], m[1, 0], m[1, 1]
    for pair in range(len(state) // 2):
        # An unsigned index spares Numba's check for negative indices.
        i = np.uint64(2 * pair - (pair & below))
        a, b = state[i], state[i + step]
        state[i], state[i + step] = m00 * a + m01 * b, m10 * a + m11 * b


@kernel
def mix(source: np.ndarray, target: np.ndarray, x: int, z: int, keep: complex, turn: complex) -> None:
    """Set target = (keep + turn P) source, for the Pauli string P with the bit masks `x` and `z`.

    `source` and `target` may be the same array.
    """
    turn = turn * _phase(x, z)
    if not x:
        factors = (keep + turn, keep - turn)
        for i in range(len(source)):
            target[np.uint64(i)] = factors[count_ones(i & z) & 1] * source[np.uint64(i)]
        return
    below, turns = (x & -x) - 1, (turn, -turn)
    for pair in range(len(source) // 2):
        i = 2 * pair - (pair & below)  # This inserts a zero bit at the lowest qubit that P flips.
        a, b = source[np.uint64(i)], source[np.uint64(i ^ x)]
        target[np.uint64(i)] = keep * a + turns[count_ones((i ^ x) & z) & 1] * b
        target[np.uint64(i ^ x)] = keep * b + turns[count_ones(i & z) & 1] * a


@kernel
def apply(state: np.ndarray, place: np.ndarray, matrix: np.ndarray) -> None:
    """Apply one gate, encoded as in `Gates`, to the state in place."""
    if place[0] == 2:
        two_qubits_in_lanes(state, place[1], place[2], matrix)
    elif place[0] == 1:
        _one_qubit(state, place[1], matrix)
    else:
        mix(state, state, place[1], place[2], matrix[0, 0], matrix[0, 1])


@inlined
def _is_low(place: np.ndarray) -> bool:
    """Tell whether a gate acts only on the lowest `CACHED_QUBITS` qubits."""
    return max(place[1], place[2]) < (CACHED_QUBITS if place[0] else 1 << CACHED_QUBITS)


@kernel
def apply_all(state: np.ndarray, places: np.ndarray, matrices: np.ndarray, first: int, stop: int) -> None:
    """Apply the gates from index `first` to just before `stop`, in descending order if `stop` < `first`.

    Consecutive gates on low qubits are all applied to one cache-sized stretch of the state before the next
    stretch is touched.
    """
    way = 1 if stop > first else -1
    while first != stop:
        last, stretch = first + way, len(state)
        if _is_low(places[first]):
            stretch = min(stretch, 1 << CACHED_QUBITS)
            while last != stop and _is_low(places[last]):
                last += way
        for start in range(0, len(state), stretch):
            part = state[start : start + stretch]
            for gate in range(first, last, way):
                apply(part, places[gate], matrices[gate])
        first = last


@inlined
def copy(source: np.ndarray, target: np.ndarray) -> None:
    """Copy `source` into `target`. This loop is faster than Numba's assignment to a slice."""
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def apply_sum(source: np.ndarray, target: np.ndarray, masks: np.ndarray, coefficients: np.ndarray) -> None:
    """Set target = Σ cₖPₖ source, where row k of `masks` has the X and Z masks of the Pauli string Pₖ."""
    target[:] = 0
    sources, targets = source.view(np.float64), target.view(np.float64)
    for term in range(len(masks)):
        x, z = masks[term, 0], masks[term, 1]
        weight = coefficients[term] * _phase(x, z)
        # A Pauli string does not act below its lowest qubit, so `run` contiguous amplitudes share one factor.
        weights, run = (
            (weight, -weight),
            (x | z) & -(x | z),
        )
        if run < SHORTEST_RUN or weight.imag:
            for i in range(len(source)):
                target[np.uint64(i)] += weights[count_ones((i ^ x) & z) & 1] * source[np.uint64(i ^ x)]
            continue
        for first in range(0, len(source), run):
            factor = weights[count_ones((first ^ x) & z) & 1].real
            to, of = np.uint64(2 * first), np.uint64(2 * (first ^ x))
            for i in range(np.uint64(2 * run)):
                targets[to + i] += factor * sources[of + i]
