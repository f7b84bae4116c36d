"""Does sharing the shots with the floor r = 0.4 still halve their number on longer chains?

The true ground state of 40 sites has no fidelity that could be computed, and the ansatz's own error would
swamp it. So each run is compared with the run that has no shot noise. Their infidelity is δθᵀMδθ, and falls
as 1/shots. Its product with the total shots is therefore the cost of a given accuracy.
"""

import sys
import warnings
from functools import cache

import numpy as np
from problems import in_parallel

import vqite_qiskit as vq

SEEDS = {6: 40, 12: 20, 20: 10, 40: 8}
END, AVERAGE, FLOORS = 5.5, 10**6, (1.0, 0.4)
METHOD = {"stepper": vq.Euler(0.05, 0.1), "regularizer": vq.Tikhonov(1e-2)}
warnings.simplefilter("ignore", vq.VqiteWarning)


def chain(size: int, theta: float | np.ndarray = 0.1) -> vq.Problem:
    return vq.Problem(vq.tfim(size), vq.sequential_ansatz(size), theta)


@cache
def noiseless(size: int) -> tuple[np.ndarray, np.ndarray]:
    theta = vq.evolve(chain(size), END, backend="exact", **METHOD).final_parameters
    return theta, vq.equations(chain(size, theta), backend="exact").metric


def cost(size: int, floor: float, seed: int) -> float:
    shots = vq.PerStep(AVERAGE, floor)
    result = vq.evolve(chain(size), END, backend="emulator", shots=shots, seed=seed, **METHOD)
    theta, metric = noiseless(size)
    return float((offset := result.final_parameters - theta) @ metric @ offset * result.total_shots)


if __name__ == "__main__":
    for size in [int(own) for own in sys.argv[1:]] or SEEDS:
        seeds = range(SEEDS[size])
        costs = np.array([in_parallel(cost, [(size, floor, seed) for seed in seeds]) for floor in FLOORS])
        means, errors = costs.mean(axis=1), costs.std(axis=1, ddof=1) / np.sqrt(len(seeds))
        saving = means[0] / means[1]
        print(
            f"| {size} | {len(seeds)} | {saving:.1f} ± {saving * np.linalg.norm(errors / means):.1f} |",
            means,
            flush=True,
        )
