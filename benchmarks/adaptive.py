"""Grown ansätze: their size without noise, and what molecules cost in shots."""

import sys
import warnings

import numpy as np
from problems import in_parallel, mean_text, molecule

import vqite_qiskit as vq

CHEMICAL_ACCURACY = 1.6e-3
warnings.simplefilter("ignore", vq.VqiteWarning)


def grown(name: str) -> vq.Problem:
    return vq.Problem(molecule(name), vq.Adaptive({"h2": "0011", "h4": "00001111"}[name], "qubit"))


def figures(result: vq.Result) -> tuple[float, ...]:
    return result.state_energy - result.exact_energy, len(result.generators), result.total_shots


def on_a_budget(name: str, backend: str, total: float, seed: int) -> tuple[float, ...]:
    return figures(vq.ground_state(grown(name), total, backend=backend, seed=seed))


def by_cost(floor: float, cost: str, seed: int) -> tuple[float, ...]:
    options = {"shots": vq.PerStep(1e5, floor, cost), "stepper": vq.Euler(0.25, 0.2), "plan": "grouped"}
    return figures(vq.evolve(grown("h4"), 15, backend="emulator", seed=seed, **options))


def report(label: str, runs: np.ndarray) -> None:
    print(
        f"{label}: {mean_text(runs[:, 0], 1e-3)} mHa, "
        f"{(runs[:, 0] < CHEMICAL_ACCURACY).sum()} of {len(runs)} within "
        f"1.6, {runs[:, 1].mean():.1f} parameters, {runs[:, 2].mean():.2g} shots",
        flush=True,
    )


def without_noise() -> None:
    for label, problem, time, step in (
        ("H4", grown("h4"), 30, 0.1),
        ("Ising", vq.Problem(vq.tfim(6), vq.Adaptive()), 15, 0.05),
    ):
        error, size, _ = figures(vq.evolve(problem, time, backend="exact", stepper=vq.Euler(step, 0.1)))
        print(f"{label} without noise: {error:.2g} above the ground energy with {size} parameters")


if __name__ == "__main__":
    wanted = sys.argv[1:] or ["exact", "h2", "h4", "costs"]
    if "exact" in wanted:
        without_noise()
    if "h2" in wanted:
        report("H2 on aer", in_parallel(on_a_budget, [("h2", "aer", 1e6, seed) for seed in range(10)]))
    for total in (1e8, 1e9) if "h4" in wanted else ():
        report("H4", in_parallel(on_a_budget, [("h4", "emulator", total, seed) for seed in range(4)]))
    for floor, cost in ((1.0, "state"), (0.4, "state"), (0.4, "distance")) if "costs" in wanted else ():
        report(f"H4, r = {floor}, {cost}", in_parallel(by_cost, [(floor, cost, seed) for seed in range(4)]))
