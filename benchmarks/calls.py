"""`ground_state` with few jobs and from an earlier result, on the emulator."""

import warnings

import numpy as np
from problems import in_parallel, mean_text, problem
from suite import SUITE, posed

import vqite_qiskit as vq

warnings.simplefilter("ignore", vq.VqiteWarning)


def in_jobs(jobs: int, seed: int) -> float:
    return vq.ground_state(problem("tfim6"), 1e7, backend="emulator", seed=seed, max_jobs=jobs).infidelity


def of_many_parameters(name: str, seed: int) -> float:
    options = {"backend": "emulator", "seed": seed, "max_jobs": 25}
    return vq.ground_state(posed(name, seed), SUITE[name].shots, **options).above_exact


def refined(more: float, seed: int) -> tuple[float, float]:
    first = vq.ground_state(problem("tfim6"), 2e6, backend="emulator", seed=seed)
    second = vq.ground_state(problem("tfim6"), more, backend="emulator", seed=seed + 1000, start=first)
    return first.infidelity, second.infidelity


def main() -> None:
    for jobs in (10, 15, 20, 25):
        runs = in_parallel(in_jobs, [(jobs, seed) for seed in range(100)])
        print(f"{jobs} jobs: infidelity ×1e3 {mean_text(runs, 1e-3)}, median {1e3 * np.median(runs):.3g}")
    for name in ("xx5_long", "heisenberg6"):
        runs = in_parallel(of_many_parameters, [(name, seed) for seed in range(100, 140)])
        print(f"{name} in 25 jobs: ×1e3 above the ground state {mean_text(runs, 1e-3)}")
    for more in (2e5, 2e6):
        before, after = in_parallel(refined, [(more, seed) for seed in range(50)]).T
        change = mean_text(after - before, 1e-3)
        print(f"{more:g} more shots: infidelity ×1e3 {mean_text(before, 1e-3)} changes by {change}")


if __name__ == "__main__":
    main()
