"""Long chains: the descent and its error bar, how a step grows with length, and a rehearsal of 100 qubits."""

import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import cache

import numpy as np
from problems import in_parallel, mean_text
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2, real_amplitudes
from qiskit.quantum_info import SparsePauliOp

import vqite_qiskit as vq

SITES, SEEDS = 100, range(10)
BUDGET = {"total_shots": 1e6, "max_jobs": 25}
warnings.simplefilter("ignore", vq.VqiteWarning)


def disordered(longitudinal: float) -> SparsePauliOp:
    """Couplings and fields from 0.5 to 1.5."""
    rng = np.random.default_rng(7)
    terms = [("ZZ", [q, q + 1], -rng.uniform(0.5, 1.5)) for q in range(SITES - 1)]
    terms += [("X", [q], -rng.uniform(0.5, 1.5)) for q in range(SITES)]
    terms += [("Z", [q], -longitudinal) for q in range(SITES) if longitudinal]
    return SparsePauliOp.from_sparse_list(terms, SITES)


CASES: dict[str, Callable[[], tuple[SparsePauliOp, QuantumCircuit]]] = {
    "critical": lambda: (vq.tfim(SITES), vq.brickwork_ansatz(SITES)),
    "random, tilted field, real_amplitudes": lambda: (
        disordered(0.3),
        real_amplitudes(SITES, entanglement="pairwise", reps=1),
    ),
    "random, tilted field, efficient_su2": lambda: (
        disordered(0.3),
        efficient_su2(SITES, entanglement="pairwise", reps=1),
    ),
    "random, brickwork": lambda: (disordered(0), vq.brickwork_ansatz(SITES)),
}


@cache
def problem(name: str) -> vq.Problem:
    return vq.Problem(*CASES[name](), 0.1)


def search(name: str, seed: int) -> tuple[float, ...]:
    stamps = [time.perf_counter()]  # of each step, so that DMRG at the end is left out
    result = vq.ground_state(
        problem(name),
        backend="emulator",
        seed=seed,
        callback=lambda _: stamps.append(time.perf_counter()),
        **BUDGET,
    )
    covered = abs(result.energy - result.state_energy) < 2 * result.energy_error
    return result.state_energy, covered, stamps[-1] - stamps[0], len(result.history[0].shots)


def descents() -> None:
    for name in CASES:
        found = vq.ground_state(problem(name), backend="exact")
        best, ground = found.energy, found.exact_energy
        energies, covered, seconds, circuits = in_parallel(search, [(name, seed) for seed in SEEDS]).T
        above = (energies - best) / SITES
        print(
            f"{name}: best {best:.6f}, above it ×1e3 a site {mean_text(above, 1e-3)}, at most "
            f"{1e3 * above.max():.2g}, "
            f"% above the ground: start {100 * (1 - found.start_energy / ground):.3g}, best "
            f"{100 * (1 - best / ground):.2f}, median {100 * (1 - np.median(energies) / ground):.2f}, "
            f"covered {covered.sum():.0f}, {np.median(seconds):.0f} s, {circuits[0]:.0f} circuits",
            flush=True,
        )


def one_step(sites: int) -> tuple[float, float, float]:
    """The seconds of the first step and of another, and the run's peak of memory in megabytes."""
    posed, stamps = vq.Problem(vq.tfim(sites), vq.brickwork_ansatz(sites), 0.1), [time.perf_counter()]

    def stamp(step: vq.Step) -> bool:
        stamps.append(time.perf_counter())
        return step.index == 5

    vq.ground_state(posed, backend="emulator", seed=1, callback=stamp, **BUDGET)
    tracemalloc.start()
    vq.ground_state(posed, backend="emulator", seed=1, callback=lambda step: step.index == 1, **BUDGET)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return stamps[1] - stamps[0], float(np.median(np.diff(stamps[1:]))), peak / 1e6


def scaling() -> None:
    one_step(20)  # which loads the kernels
    for sites in (100, 1000):
        print("N = {}: first step {:.2g} s, each other {:.2g} s, {:.0f} MB".format(sites, *one_step(sites)))


def rehearsal() -> None:
    price, began = vq.estimate(problem("critical"), backend="fake_boston", **BUDGET), time.perf_counter()
    print(
        f"{price.jobs} jobs, {price.qpu_seconds:.0f} QPU seconds, {price.qpu_seconds_with_loading:.0f} with "
        "loading"
    )
    result = vq.ground_state(problem("critical"), backend="fake_boston", seed=1, **BUDGET)
    print(
        f"true {result.state_energy:.3f}, raw {result.raw_energy:.3f} ± {result.raw_energy_error:.3f}, "
        f"corrected {result.energy:.3f} ± {result.energy_error:.3f}, in {time.perf_counter() - began:.0f} "
        f"s. {result.warnings}"
    )


if __name__ == "__main__":
    for part in (descents, scaling, rehearsal):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
