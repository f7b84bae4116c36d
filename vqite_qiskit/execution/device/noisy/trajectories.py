"""Draw noisy shots by quantum trajectories, for circuits whose density matrix is too large.

Each event (a block of gates on one pair of qubits, or a measurement; see `events`) applies one of its Kraus
operators to a statevector. Shots share that vector until an error or a measurement separates them, so the
shots without an error cost almost nothing. Each shot is an exact sample, independent of the other shots.
"""

from functools import cache

import numpy as np
from qiskit.quantum_info import pauli_basis
from scipy import sparse

from ...statevector.kernels import in_threads, kernel
from ...statevector.lanes import two_qubits_in_lanes
from .events import ENTER, LEAVE, PAIR, READ, widths

# The shots are divided into this many parts, for separate threads. With more parts, fewer shots would share a
# statevector.
SHARES = 4
# The shots are divided only above this many amplitude updates, which take some milliseconds.
WORTH_SHARING = 1e7
ROUNDING = 1e-12  # An error with a smaller probability than this is ignored.
# The statevector is padded to this many qubits, so that a one-qubit event can be applied as a two-qubit gate.
LEAST_WIDTH = 2


@cache
def _to_choi() -> sparse.csr_array:
    """Return the linear map from a flattened two-qubit Pauli transfer matrix to its flattened Choi matrix."""
    paulis = pauli_basis(2).to_matrix(array=True)
    return sparse.csr_array(np.einsum("iab,jdc->acbdij", paulis, paulis).reshape(256, 256) / 4)


@kernel
def _factored(chois: np.ndarray) -> np.ndarray:
    """Return, for each Choi matrix, rows K with Choi = Σ K K†, by a pivoted Cholesky decomposition.

    The first row is refined so that it takes nearly all the weight, as the leading eigenvector would. `chois`
    is overwritten.
    """
    rows = np.zeros_like(chois)
    for event, choi in enumerate(chois):
        for k in range(16):
            pivot = 0
            for i in range(16):
                pivot = i if choi[i, i].real > choi[pivot, pivot].real else pivot
            if choi[pivot, pivot].real < ROUNDING:
                break
            row, weight = rows[event, k], 0.0
            for i in range(16):
                for j in range(0 if k else 16):
                    row[i] += choi[i, j] * choi[j, pivot]
                row[i] += choi[i, pivot] if k else 0
                weight += (choi[pivot, i] * row[i]).real
            scale = 1 / np.sqrt(choi[pivot, pivot].real if k else weight)
            for i in range(16):
                row[i] *= scale
            for i in range(16):
                for j in range(16):
                    choi[i, j] -= row[i] * row[j].conjugate()
    return rows


def _kraus_operators(matrices: np.ndarray, is_pair: np.ndarray) -> np.ndarray:
    """Return 16 Kraus operators of size 4 × 4 for each event, with the most likely operator first.

    `matrices` are the events' Pauli transfer matrices. A one-qubit event is extended by the identity on a
    second qubit.
    """
    matrices = matrices.copy()
    matrices[~is_pair] = np.kron(np.eye(4), matrices[~is_pair, :4, :4])
    chois = np.ascontiguousarray((_to_choi() @ matrices.reshape(-1, 256).T).T)
    return _factored(chois.reshape(-1, 16, 16)).reshape(-1, 16, 4, 4)


@kernel
def _weights(state: np.ndarray, first: int, second: int, operators: np.ndarray) -> np.ndarray:
    """Return the probability of each Kraus operator on the qubits `first` and `second` of this state."""
    offsets, density = (
        (0, 1 << first, 1 << second, (1 << first) + (1 << second)),
        np.zeros((4, 4), np.complex128),
    )
    for base in range(len(state)):
        if not base & offsets[3]:
            for a in range(4):
                for b in range(a + 1):
                    density[a, b] += state[base + offsets[a]] * state[base + offsets[b]].conjugate()
    weights = np.zeros(len(operators))
    for k, row, a in np.ndindex(len(operators), 4, 4):
        for b in range(a + 1):
            term = operators[k, row, a] * density[a, b] * operators[k, row, b].conjugate()
            weights[k] += term.real if a == b else 2 * term.real
    return weights / weights.sum()


@kernel
def _errors(
    state: np.ndarray, first: int, second: int, operators: np.ndarray, bound: float, suspects: int
) -> np.ndarray:
    """Return how many of the `suspects` take each Kraus operator other than the first, error-free operator.

    The caller makes each shot a suspect with the probability `bound`, an upper bound on the probability of an
    error. A suspect therefore takes an operator with that operator's probability divided by `bound`.
    """
    weights, counts = _weights(state, first, second, operators), np.zeros(len(operators), np.int64)
    for _ in range(suspects):
        drawn = bound * np.random.random()
        for k in range(1, len(operators)):
            drawn -= weights[k]
            if drawn < 0:
                counts[k] += 1
                break
    return counts


@kernel
def _chances(state: np.ndarray, slot: int) -> tuple[float, float]:
    """Return the unnormalized probabilities of measuring 0 and 1 on the qubit at position `slot`."""
    zero = one = 0.0
    for pair in range(len(state) // 2):
        i = 2 * pair - (pair & ((1 << slot) - 1))
        a, b = state[np.uint64(i)], state[np.uint64(i + (1 << slot))]
        zero, one = zero + a.real**2 + a.imag**2, one + b.real**2 + b.imag**2
    return zero, one


@kernel
def _project(source: np.ndarray, target: np.ndarray, slot: int, bit: int, chance: float, stays: bool) -> None:
    """Project the qubit at `slot` onto `bit`, and write the normalized state into `target`.

    `chance` is the squared norm of the projection. Unless the qubit `stays`, it is removed from the state.
    `source` and `target` may be the same array.
    """
    scale = 1 / np.sqrt(chance)
    for pair in range(len(source) // 2):
        i = 2 * pair - (pair & ((1 << slot) - 1)) + (bit << slot)
        target[np.uint64(i if stays else pair)] = scale * source[np.uint64(i)]
        if stays:
            target[np.uint64(i ^ 1 << slot)] = 0


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def _shots(
    steps: np.ndarray,
    sizes: np.ndarray,
    operators: np.ndarray,
    bounds: np.ndarray,
    seed: int,
    bits: np.ndarray,
) -> None:
    """Simulate one shot for each row of `bits`, and write the measured bits into that row.

    A branch is a group of shots that still share a statevector. It is stored as the index of its next
    instruction in `steps`, its first row of `bits`, and its number of shots. The newest branch is followed
    first.
    """
    np.random.seed(seed)
    room = 2 * sizes.max()
    vectors, branches = [np.zeros(room, np.complex128)], [(0, 0, len(bits))]
    vectors[0][0] = 1
    while branches:
        top = len(branches) - 1
        step, row, shots = branches[top]
        if step == len(steps) or not shots:
            branches.pop()
            continue
        while len(vectors) < top + 2:
            vectors.append(np.zeros(room, np.complex128))
        (code, first, second, event, bit), state = steps[step], vectors[top][: sizes[step]]
        branches[top] = (step + 1, row, shots)
        if code == ENTER:
            vectors[top][sizes[step] : 2 * sizes[step]] = 0
        elif code == PAIR:
            if sizes[step] < 1 << LEAST_WIDTH:
                state = vectors[top][: 1 << LEAST_WIDTH]
                state[sizes[step] :] = 0
            suspects = np.random.binomial(shots, bounds[event])
            if suspects:
                counts = _errors(state, first, second, operators[event], bounds[event], suspects)
                for k in np.flatnonzero(counts):
                    if len(vectors) == len(branches):
                        vectors.append(np.zeros(room, np.complex128))
                    _copy(state, vectors[len(branches)])
                    two_qubits_in_lanes(
                        vectors[len(branches)][: len(state)], first, second, operators[event, k]
                    )
                    shots -= counts[k]
                    branches.append((step + 1, row + shots, counts[k]))
                branches[top] = (step + 1, row, shots)
            if shots:
                two_qubits_in_lanes(state, first, second, operators[event, 0])
        else:
            chances = _chances(state, first)
            ones = np.random.binomial(shots, chances[1] / (chances[0] + chances[1]))
            rare = 1 if 2 * ones < shots else 0
            fewer = ones if rare else shots - ones
            if fewer:
                _project(state, vectors[top + 1], first, rare, chances[rare], code == READ)
                branches[top] = (step + 1, row, shots - fewer)
                branches.append((step + 1, row + shots - fewer, fewer))
            _project(state, state, first, 1 - rare, chances[1 - rare], code == READ)
            if code != LEAVE:
                for i in range(shots):
                    bits[row + i, bit] = (i >= shots - fewer) == (rare == 1)


def work_of(steps: np.ndarray) -> float:
    """Return the cost of one trajectory: the size of the statevector, summed over all instructions."""
    return float(np.sum(2.0 ** widths(steps)))


class Trajectories:
    """The trajectory simulator for the instructions that `Events.steps` returns.

    Attributes:
        work: The cost of one trajectory, from `work_of`.
        widest: The largest number of qubits in the statevector at one time.
        length: The number of instructions.
    """

    def __init__(self, steps: np.ndarray) -> None:
        self.work, self.widest, self.length = work_of(steps), int(widths(steps).max()), len(steps)
        self._pairs = steps[steps[:, 0] == PAIR, 3]
        # The one-qubit gates before a measurement become a separate instruction.
        is_read = ~np.isin(steps[:, 0], (ENTER, PAIR, LEAVE))
        self._steps = own = np.repeat(steps, 1 + is_read, axis=0)
        gates = np.flatnonzero(is_read) + np.arange(is_read.sum())
        own[gates, 0], own[gates, 2] = PAIR, own[gates, 1] == 0
        self._sizes = 1 << np.r_[0, widths(own)]

    def draw(
        self, matrices: np.ndarray, flips: np.ndarray, shots: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Return a row of measured bits for each shot.

        `matrices` are the events' Pauli transfer matrices, and `flips` is the readout error of each bit.
        """
        operators = _kraus_operators(matrices, np.bincount(self._pairs, minlength=len(matrices)) > 0)
        lost = np.eye(4) - operators[:, 0].conj().transpose(0, 2, 1) @ operators[:, 0]
        # These are upper bounds on the probability of an error in each event, which hold for any state.
        bounds = np.minimum(np.abs(lost).sum(axis=1).max(axis=1), 1)
        bits = np.zeros((shots, len(flips)), dtype=np.bool_)
        parts = np.array_split(bits, SHARES if shots * self.work > WORTH_SHARING else 1)
        seeds = rng.integers(2**32, size=len(parts)).tolist()

        def draw(shares: np.ndarray) -> None:
            for share in shares:
                _shots(self._steps, self._sizes, operators, bounds, seeds[share], parts[share])

        in_threads(draw, np.arange(len(parts)), int(self.work))
        return rng.permutation(bits) ^ (rng.random(bits.shape) < flips)
