"""The rivals of `rivals.py`, in our own code.

Each keeps 5% of its budget for the final energy, as `ground_state` does, spends ten times more in its last
round than in its first, and returns the mean of its last 30% of iterates.
"""

from collections.abc import Callable, Iterator

import numpy as np
from oracle import Oracle
from scipy.linalg import cho_factor, cho_solve

RESERVE, GROWTH, TAIL = 0.05, 10.0, 0.3
REMEMBERED = 100  # readings that the Gaussian process keeps; each fit costs their cube
THIRD = 2 * np.pi / 3
FOR_METRIC, METRIC_PROBE = 0.3, 0.8  # QN-SPSA's share of shots for overlaps, and the length of their shift


def _rounds(total: float, rounds: int) -> np.ndarray:
    sizes = GROWTH ** np.linspace(0, 1, rounds)
    return (1 - RESERVE) * total * sizes / sizes.sum()


def nft(oracle: Oracle, theta: np.ndarray, total: float, sweeps: int, pull: float) -> Iterator[np.ndarray]:
    """Nakanishi et al., arXiv:1903.12166. Each parameter goes a share `pull` of the way to its minimum.

    The energy at the present point is that which the last fit foretold, and is measured once a sweep.
    """
    for shots in _rounds(total, sweeps) / (2 * len(theta) + 1):
        (here,) = oracle.energies(theta[None], shots)
        for unit in np.eye(len(theta)):
            ahead, behind = oracle.energies(theta + np.outer([np.pi / 2, -np.pi / 2], unit), shots)
            mean, sine = (ahead + behind) / 2, (ahead - behind) / 2
            move = pull * np.arctan2(-sine, mean - here)
            here = mean + (here - mean) * np.cos(move) + sine * np.sin(move)
            theta = theta + move * unit
        yield theta


def gaussian_nft(
    oracle: Oracle, theta: np.ndarray, total: float, sweeps: int, pull: float, smoothness: float
) -> Iterator[np.ndarray]:
    """NFT on the mean of a Gaussian process with the kernel of Nicoli et al. (EMICoRe), arXiv:2406.06150.

    It reads at ±2π/3, which leaves the least variance along the axis (Anders et al., arXiv:2502.01704), in
    place of EMICoRe's search for a pair of points. `smoothness` is the kernel's γ.
    """

    def kernel(some: np.ndarray, others: np.ndarray) -> np.ndarray:
        factors = (smoothness**2 + 2 * np.cos(some[:, None] - others)) / (smoothness**2 + 2)
        return (2 * oracle.norm) ** 2 * factors.prod(axis=2)

    points, gram = np.zeros((REMEMBERED, len(theta))), np.zeros((REMEMBERED, REMEMBERED))
    values, noises, count = np.zeros(REMEMBERED), np.zeros(REMEMBERED), 0
    for shots in _rounds(total, sweeps) / (2 * len(theta) + 1):
        for axis, unit in enumerate(np.eye(len(theta))):
            line, first = theta + np.outer([0, THIRD, -THIRD], unit), min(axis, 1)
            places = np.arange(count, count := count + 3 - first) % REMEMBERED
            points[places], values[places] = line[first:], oracle.energies(line[first:], shots)
            noises[places], kept = oracle.norm**2 / shots, slice(count)
            rows = kernel(line, points[kept])
            gram[places, kept], gram[kept, places] = rows[first:], rows[first:].T
            factor = cho_factor(gram[kept, kept] + np.diag(noises[kept]), check_finite=False)
            here, ahead, behind = rows @ cho_solve(factor, values[kept], check_finite=False)
            move = np.arctan2((behind - ahead) / np.sqrt(3), (ahead + behind - 2 * here) / 3)
            theta = theta + pull * move * unit
        yield theta


def adam(oracle: Oracle, theta: np.ndarray, total: float, steps: int, rate: float) -> Iterator[np.ndarray]:
    """On parameter-shift gradients."""
    first, second, size = np.zeros_like(theta), np.zeros_like(theta), len(theta)
    shifts = np.pi / 2 * np.vstack([np.eye(size), -np.eye(size)])
    for step, shots in enumerate(_rounds(total, steps) / (2 * size), 1):
        energies = oracle.energies(theta + shifts, shots)
        gradient = (energies[:size] - energies[size:]) / 2
        first = 0.9 * first + 0.1 * gradient
        second = 0.99 * second + 0.01 * gradient**2
        theta = theta - rate * first / (1 - 0.9**step) / (np.sqrt(second / (1 - 0.99**step)) + 1e-8)
        yield theta


def _spall(
    oracle: Oracle, size: int, steps: int, rate: float, probe: float
) -> Iterator[tuple[float, np.ndarray]]:
    """The factor on the gradient and the random shift of each step, with Spall's exponents."""
    delay = steps / 10
    for step, signs in enumerate(oracle.rng.choice([-1, 1], (steps, size))):
        yield rate * (delay / (step + delay)) ** 0.602, probe / (step + 1) ** 0.101 * signs


def _gradient_along(oracle: Oracle, theta: np.ndarray, shift: np.ndarray, shots: float) -> np.ndarray:
    ahead, behind = oracle.energies(np.array([theta + shift, theta - shift]), shots / 2)
    return (ahead - behind) / 2 / shift


def spsa(
    oracle: Oracle, theta: np.ndarray, total: float, steps: int, rate: float, probe: float
) -> Iterator[np.ndarray]:
    gains = _spall(oracle, len(theta), steps, rate, probe)
    for shots, (factor, shift) in zip(_rounds(total, steps), gains, strict=True):
        theta = theta - factor * _gradient_along(oracle, theta, shift, shots)
        yield theta


def qn_spsa(
    oracle: Oracle, theta: np.ndarray, total: float, steps: int, rate: float, probe: float, epsilon: float
) -> Iterator[np.ndarray]:
    """Gacon et al., arXiv:2103.09232. The metric is a running mean of samples of rank two, plus `epsilon`."""
    size = len(theta)
    gains, metric = _spall(oracle, size, steps, rate, probe), np.eye(size) / 4
    for step, (shots, (factor, shift)) in enumerate(zip(_rounds(total, steps), gains, strict=True)):
        one, other = METRIC_PROBE / np.sqrt(size) * oracle.rng.choice([-1, 1], (2, size))
        corners = theta + np.array([one + other, one, other - one, -one])
        change = oracle.fidelities(theta, corners, FOR_METRIC * shots / 4) @ [1, -1, -1, 1]
        sample = -change / 8 * (np.outer(one, other) + np.outer(other, one)) / one[0] ** 4
        metric += (sample - metric) / (step + 2)
        if step < 10 or step % 5 == 0:  # the mean soon changes too slowly to be worth more
            spectrum, vectors = np.linalg.eigh(metric)
            inverse = (vectors * (0.25 + epsilon) / (np.abs(spectrum) + epsilon)) @ vectors.T
        theta = theta - factor * inverse @ _gradient_along(oracle, theta, shift, (1 - FOR_METRIC) * shots)
        yield theta


def minimized(
    optimizer: Callable[..., Iterator[np.ndarray]],
    oracle: Oracle,
    theta: np.ndarray,
    total: float,
    *options: float,
) -> np.ndarray:
    """An optimizer whose rounds are too many for the budget is cut off where that ends."""
    path = []
    for after in optimizer(oracle, theta, total, *options):
        if oracle.spent > total:
            break
        path.append(after)
    return np.mean(path[-max(round(TAIL * len(path)), 1) :], axis=0)
