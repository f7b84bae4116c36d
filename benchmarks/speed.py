"""Speed as ratios to peers in the same run, and how time and memory scale.

Timings on a shared machine swing, so each ratio is given for the median times and for the best ones.
Pass algorithms, emulator or tensorcircuit to run only those parts.
"""

import resource
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from qiskit.circuit.library import efficient_su2
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import EstimatorV2
from qiskit_algorithms import gradients

import vqite_qiskit as vq
from vqite_qiskit.api.evolution import for_evolution
from vqite_qiskit.api.one_step import estimator_of
from vqite_qiskit.core.planner import Purpose
from vqite_qiskit.execution import choose

choose.WIDEST_SWEEP = -1  # These chains would be swept, and this file times the statevector.


def chain(sites: int, layers: int = 1) -> vq.Problem:
    return vq.Problem(vq.tfim(sites), vq.sequential_ansatz(sites, layers), 0.1)


def seconds(work: Callable[[], Any], repeats: int) -> np.ndarray:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return np.array(times)


def our_step(problem: vq.Problem, backend: str, steps: int, plan: str = "paper") -> np.ndarray:
    """The time between two rows of a run, which holds every part of a step."""
    stamps: list[float] = []

    def stamp(step: vq.Step) -> bool:
        stamps.append(time.perf_counter())
        return step.index == steps

    vq.evolve(problem, 100, backend=backend, shots=10_000, plan=plan, seed=1, callback=stamp)
    return np.diff(stamps)


def peer_step(problem: vq.Problem, qgt: Any, gradient: Any) -> Callable[[], np.ndarray]:
    def work() -> np.ndarray:
        values = [problem.initial_parameters]
        gradient.run([problem.ansatz], [problem.hamiltonian], values).result()
        return qgt.run([problem.ansatz], values).result().qgts[0].real

    return work


def compare(name: str, ours: np.ndarray, peer: np.ndarray) -> None:
    mine, theirs = np.median(ours), np.median(peer)
    ratios = f"{theirs / mine:,.1f}× | {peer.min() / ours.min():,.1f}×"
    print(f"| {name} | {1e3 * mine:.3g} ms | {theirs:.3g} s | {ratios} |", flush=True)


def large_state() -> None:
    problem = chain(20)
    took = seconds(lambda: vq.equations(problem, backend="exact"), 1)[0]
    peak, tangents = (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024,
        16 * len(problem.parameters) << 20,
    )
    print(f"N = 20: {took:.1f} s, peak {peak / 1e9:.2f} GB, {peak / tangents:.2f} times the tangent vectors")


def allocation_and_solve(layers: int) -> tuple[int, float, int]:
    made = for_evolution(chain(4, layers), 1, backend="emulator", shots=100, seed=1)
    estimator = estimator_of(made)
    measured = estimator.measure(0, made.problem.initial_parameters, Purpose.STEP)

    def work() -> None:
        estimator.solve(measured)
        estimator.call(0, Purpose.STEP)

    work()
    took = seconds(work, 3).min()
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return len(measured.force), took, peak


def against_tensorcircuit(runs: int = 5) -> None:
    """Each run times the two in turn. Ours is a whole call of `equations`."""
    from tensorcircuit_peer import compiled_step

    for sites, repeats in ((6, 200), (12, 20), (16, 3), (20, 1)):
        problem = chain(sites)
        works = partial(vq.equations, problem, backend="exact"), compiled_step(problem)
        times = np.array([[np.median(seconds(work, repeats)) for work in works] for _ in range(runs)])
        ours, peer = 1e3 * np.median(times, axis=0)
        ratios = np.sort(times[:, 1] / times[:, 0])
        spread = f"{ratios[0]:.1f} to {ratios[-1]:.1f}"
        print(
            f"| N = {sites} | {ours:.3g} ms | {peer:.3g} ms | {np.median(ratios):.1f}× | {spread} |",
            flush=True,
        )


def wide_emulator(runs: int = 5) -> None:
    """A step of the grouped plan at N = 19, in exact ones."""
    ladder = vq.Problem(vq.xxz(19), efficient_su2(19, reps=1), 0.1)
    for name, problem in (("the paper's ansatz", chain(19)), ("efficient_su2", ladder)):
        times = np.array(
            [[our_step(problem, on, 1, "grouped")[0] for on in ("exact", "emulator")] for _ in range(runs)]
        )
        ratios, (exact, emulated) = np.sort(times[:, 1] / times[:, 0]), np.median(times, axis=0)
        spread = f"{ratios[0]:.1f} to {ratios[-1]:.1f}"
        print(
            f"| {name} | {exact:.2g} s | {emulated:.2g} s | {np.median(ratios):.1f} | {spread} |", flush=True
        )


def main() -> None:
    large_state()  # first, while the peak of memory is its own
    print("| Work | Ours | Peer | Ratio | Of the best times |\n|---|---|---|---|---|")
    reverse = gradients.ReverseQGT(), gradients.ReverseEstimatorGradient()
    peer_step(chain(3), *reverse)()
    for sites in (6, 12, 16):
        problem = chain(sites)
        peer = seconds(peer_step(problem, *reverse), 3 if sites < 16 else 2)
        once = seconds(lambda: vq.equations(problem, backend="exact"), 9)  # noqa: B023
        compare(f"Exact M and V, N = {sites}", once, peer)

    options = {"precision": 0.01, "transpiler": generate_preset_pass_manager(1, AerSimulator())}  # 1e4 shots
    on_aer = (
        gradients.LinCombQGT(EstimatorV2(), **options),
        gradients.LinCombEstimatorGradient(EstimatorV2(), **options),
    )
    work = peer_step(chain(6), *on_aer)
    assert np.abs(work() - vq.equations(chain(6), backend="exact").metric).max() < 0.05, (
        "the peer did no work"
    )
    peer = seconds(work, 7)
    compare("A step on `aer`, N = 6", our_step(chain(6), "aer", 9), peer)
    compare("A step on `emulator`, N = 6", our_step(chain(6), "emulator", 200), peer)

    small, large = (np.array(allocation_and_solve(layers)) for layers in (14, 59))
    _, of_time, of_memory = np.log(large / small) / np.log(large[0] / small[0])
    for size, took, peak in (small, large):
        print(f"Allocation and solve, k = {size:.0f}: {took:.3g} s, {peak / 1e6:.0f} MB")
    print(f"Time grows as k^{of_time:.1f}, and memory as k^{of_memory:.1f}")


if __name__ == "__main__":
    parts = sys.argv[1:] or ["algorithms", "emulator", "tensorcircuit"]
    if "algorithms" in parts:
        main()
    if "emulator" in parts:
        wide_emulator()
    if "tensorcircuit" in parts and find_spec("tensorcircuit"):
        against_tensorcircuit()
