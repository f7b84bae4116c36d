"""Maximum cuts of random graphs, beside greedy local search, blind sampling and simulated annealing."""

import warnings
from itertools import combinations

import numpy as np
from problems import in_parallel

import vqite_qiskit as vq

SHOTS, GRAPHS = 1_000_000, 20
STARTS = 100  # about as many as the search itself makes
warnings.simplefilter("ignore", vq.VqiteWarning)


def cuts(weights: np.ndarray, spins: np.ndarray) -> np.ndarray:
    return (weights.sum() - ((spins @ weights) * spins).sum(axis=1)) / 4


def best_known(weights: np.ndarray, rng: np.random.Generator) -> float:
    """Of all cuts up to 16 vertices, and else of 1,000 runs of annealing."""
    size = len(weights)
    if size <= 16:
        return cuts(weights, 1 - 2 * (np.arange(2**size)[:, None] >> np.arange(size) & 1)).max()
    spins = rng.choice([-1.0, 1.0], (1000, size))
    for temperature in np.geomspace(2, 0.02, 300):
        for i in range(size):
            gain = spins[:, i] * (spins @ weights[i])
            spins[:, i] *= np.where(gain > temperature * np.log(rng.random(len(spins))), -1, 1)
    return cuts(weights, spins).max()


def greedy(weights: np.ndarray, starts: int, rng: np.random.Generator) -> np.ndarray:
    """From each random start, the cut at which moving one vertex across gains nothing more."""
    spins = rng.choice([-1.0, 1.0], (starts, len(weights)))
    while (gains := spins * (spins @ weights)).max() > 1e-12:
        spins[np.arange(starts), gains.argmax(axis=1)] *= np.where(gains.max(axis=1) > 1e-12, -1, 1)
    return cuts(weights, spins)


def one_graph(size: int, density: float, seed: int) -> tuple[float, ...]:
    """The best of 20 samples of the result, and the best of each baseline, over the best known."""
    rng, weights = np.random.default_rng(seed), np.zeros((size, size))
    for i, j in combinations(range(size), 2):
        if j == i + 1 or rng.random() < density:
            weights[i, j] = weights[j, i] = rng.uniform(-0.5, 1)
    edges = [(i, j, weights[i, j]) for i, j in np.argwhere(np.triu(weights))]
    result = vq.ground_state(vq.maxcut(edges), SHOTS, backend="emulator", seed=seed)
    drawn = [[1 - 2 * int(bit) for bit in bits[::-1]] for bits in vq.sample(result, 20, seed=seed)]
    blind = max(cuts(weights, rng.choice([-1.0, 1.0], (SHOTS // 10, size))).max() for _ in range(10))
    best = best_known(weights, rng)
    climbed = greedy(weights, STARTS, rng)
    return tuple(np.array([cuts(weights, np.array(drawn)).max(), climbed[0], climbed.max(), blind]) / best)


if __name__ == "__main__":
    for sizes, density in (((10, 11, 12), 0.5), ((30,), 0.3), ((100,), 0.04)):
        found = in_parallel(one_graph, [(sizes[seed % len(sizes)], density, seed) for seed in range(GRAPHS)])
        for label, ratios in zip(
            ("ours", "greedy once", f"greedy {STARTS} times", "blind"), found.T, strict=True
        ):
            hits = (ratios > 1 - 1e-9).sum()
            print(
                f"{sizes} vertices, {label}: best in {hits} of {GRAPHS}, mean ratio {ratios.mean():.4f}",
                flush=True,
            )
