"""Does sharing the shots with the floor r = 0.4 still halve their number on longer chains?

On a long chain the ansatz's own error swamps that of the shots. So each run is compared with the run that has
no shot noise. Their infidelity falls as 1/shots, and its product with the total shots is therefore the cost
of a given accuracy. Noise now and then sends a run into another valley, so the medians are compared.
"""

import sys
import warnings
from functools import cache

import numpy as np
from problems import in_parallel

import vqite_qiskit as vq
from vqite_qiskit.execution.sweep.tensors import Sweep, Tensors
from vqite_qiskit.problem.problem import system_of

SEEDS = {6: 40, 12: 8, 20: 8, 40: 6}
END, AVERAGE, FLOORS = 5.5, 10**6, (1.0, 0.4)
METHOD = {"stepper": vq.Euler(0.05, 0.1), "regularizer": vq.Tikhonov(1e-2)}
warnings.simplefilter("ignore", vq.VqiteWarning)


def chain(size: int) -> vq.Problem:
    return vq.Problem(vq.tfim(size), vq.sequential_ansatz(size), 0.1)


def tensors_of(result: vq.Result) -> np.ndarray:
    program = system_of(result.problem).program
    return Tensors(Sweep(program), program.chain_rule(result.final_parameters)[0]).sites


@cache
def noiseless(size: int) -> np.ndarray:
    return tensors_of(vq.evolve(chain(size), END, backend="exact", **METHOD))


def cost(size: int, floor: float, seed: int) -> float:
    shots = vq.PerStep(AVERAGE, floor)
    result = vq.evolve(chain(size), END, backend="emulator", shots=shots, seed=seed, **METHOD)
    overlap = np.diag([1.0, 0.0])  # One staircase has bonds of dimension 2.
    for ket, bra in zip(tensors_of(result), noiseless(size), strict=True):
        overlap = (ket @ overlap).reshape(2, 4) @ bra.reshape(2, 4).conj().T
    return float((1 - abs(overlap[0, 0]) ** 2) * result.total_shots)


if __name__ == "__main__":
    for size in [int(own) for own in sys.argv[1:]] or SEEDS:
        seeds = range(SEEDS[size])
        costs = np.array([in_parallel(cost, [(size, floor, seed) for seed in seeds]) for floor in FLOORS])
        saving = np.divide(*np.median(costs, axis=1))
        drawn = np.random.default_rng(0).choice(len(seeds), (2000, 2, len(seeds)))
        again = np.divide(*np.median(np.take_along_axis(costs[None], drawn, axis=2), axis=2).T)
        low, high = np.percentile(again, [16, 84])
        strays = (costs > 100 * np.median(costs, axis=1, keepdims=True)).sum(axis=1)
        print(
            f"| {size} | {len(seeds)} | {saving:.1f} | {low:.1f} to {high:.1f} | {strays} strayed", flush=True
        )
