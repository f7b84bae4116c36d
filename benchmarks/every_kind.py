"""Holds a problem of every kind that `ground_state` searches with shots, in two halves.

The constants of the search were chosen on `CHOSEN_ON`. The problems of `KEPT_BACK` had no part in that.
Run this file with `chosen_on` or `kept_back` to get each problem's mean error.
"""

import sys
import warnings
from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from cuts import best_known
from problems import DATA, in_parallel, mean_text
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2, real_amplitudes
from qiskit.quantum_info import SparsePauliOp
from suite import complete_cut, glass

import vqite_qiskit as vq

warnings.simplefilter("ignore", vq.VqiteWarning)
# The lowest energy of a fixed circuit is the best of this many searches without shots.
EXACT_STARTS = 12
# The control, which is the error of the start, is a mean over this many seeds. A second run's start is the
# result of a first run, which varies widely, so it is averaged over all seeds.
START_SEEDS = 4


class Case(NamedTuple):
    """Describes one problem and its budget.

    Attributes:
        make: Builds the problem or the bare Hamiltonian.
        is_random: Whether each seed draws its own start, uniformly from 0 to 2π.
        earlier: The shots of an earlier run, whose result is then the start.
        seeds: The number of runs, which is smaller for slow problems.
    """

    make: Callable[[], Any]
    shots: float
    jobs: int | None = None
    is_random: bool = False
    earlier: float = 0
    seeds: int = 100


def _on(hamiltonian: SparsePauliOp, ansatz: Callable[..., QuantumCircuit], depth: int, **options: Any) -> Any:
    def make() -> vq.Problem:
        if ansatz in (efficient_su2, real_amplitudes):
            return vq.Problem(hamiltonian, ansatz(hamiltonian.num_qubits, reps=depth, **options), 0.1)
        return vq.Problem(hamiltonian, ansatz(hamiltonian.num_qubits, depth), 0.1)

    return make


def _disordered(size: int, seed: int) -> SparsePauliOp:
    """Return an Ising chain with random couplings, in a random and tilted field."""
    rng = np.random.default_rng(seed)
    terms = [("ZZ", [q, q + 1], -rng.uniform(0.5, 1.5)) for q in range(size - 1)]
    terms += [
        (axis, [q], -rng.uniform(0.5, 1.5) * h) for q in range(size) for axis, h in (("X", 1), ("Z", 0.2))
    ]
    return SparsePauliOp.from_sparse_list(terms, size)


def _weights(size: int, seed: int) -> np.ndarray:
    """Return the edge weights of a random graph in which a vertex has about eight neighbours."""
    rng, weights = np.random.default_rng(seed), np.zeros((size, size))
    for i, j in combinations(range(size), 2):
        if j == i + 1 or rng.random() < 6 / size:
            weights[i, j] = weights[j, i] = rng.uniform(-0.5, 1)
    return weights


def _graph(size: int, seed: int) -> vq.Problem:
    weights = _weights(size, seed)
    return vq.maxcut([(i, j, weights[i, j]) for i, j in np.argwhere(np.triu(weights))])


def _lossy(size: int, field: float, loss: float) -> vq.Problem:
    """Return an Ising chain in an imaginary longitudinal field."""
    imaginary = SparsePauliOp.from_sparse_list([("Z", [q], 1j * loss) for q in range(size)], size)
    ansatz = efficient_su2(size, reps=size - 1)
    return vq.Problem(vq.tfim(size, field=field) + imaginary, ansatz, 0.1, hermitian=False)


def _growing(hamiltonian: SparsePauliOp) -> Callable[[], vq.Problem]:
    return lambda: vq.Problem(hamiltonian, vq.Adaptive())


SEQUENTIAL, BRICKWORK = vq.sequential_ansatz, vq.brickwork_ansatz
CHOSEN_ON = {
    "Ising, 5 sites": Case(_on(vq.tfim(5, field=1.15), SEQUENTIAL, 1), 3e5),
    "Random couplings, 4 sites": Case(_on(glass(4, 11), efficient_su2, 2), 1e6, is_random=True),
    "XXZ, 5 sites, 40 parameters": Case(_on(vq.xxz(5, 1, 0.7, 0.3), efficient_su2, 3), 1e7, seeds=60),
    "Tilted field, 5 sites, 20 jobs": Case(_on(_disordered(5, 1), real_amplitudes, 2), 3e6, 20, True),
    "XY, 4 sites, 32 parameters, 25 jobs": Case(_on(vq.xxz(4, 1, 0.2), efficient_su2, 3), 2e7, 25, True),
    "Diagonal H, 7 qubits": Case(_on(complete_cut(7, 21), efficient_su2, 1), 2e5, is_random=True),
    "Second run, Ising, 4 sites": Case(_on(vq.tfim(4, field=0.9), SEQUENTIAL, 1), 5e5, earlier=2e5),
    "Growing, Ising, 4 sites": Case(_growing(vq.tfim(4, field=1.1)), 5e6, seeds=40),
    "Growing, Ising, 6 sites": Case(_growing(vq.tfim(6)), 1e9, seeds=10),
    "Long Ising, 40 sites, 25 jobs": Case(_on(vq.tfim(40, field=1.1), BRICKWORK, 1), 5e5, 25, seeds=20),
    "Long tilted field, 30 sites": Case(
        _on(_disordered(30, 2), real_amplitudes, 1, entanglement="pairwise"), 3e6, seeds=20
    ),
    "Bare XXZ, 6 sites": Case(lambda: vq.xxz(6, 1, 0.8), 3e6, seeds=30),
    "Bare Ising, 32 sites, 25 jobs": Case(lambda: vq.tfim(32, field=1.05), 1e6, 25, seeds=12),
    "H₃": Case(lambda: vq.read_problem(DATA / "h3_6q_doublet.fcidump"), 1e7, seeds=30),
    "Hubbard, 3 sites": Case(lambda: vq.hubbard(3, 1, 3, (2, 1)), 1e7, seeds=20),
    "Hubbard, 4 sites, 2 electrons": Case(lambda: vq.hubbard(4, 1, 4, (1, 1)), 3e7, seeds=20),
    "Cut, 50 vertices": Case(lambda: _graph(50, 1), 5e4, seeds=40),
    "Lossy Ising, 3 sites": Case(lambda: _lossy(3, 1.5, 0.1), 3e6, seeds=40),
}
KEPT_BACK = {
    "Ising ring, 5 sites": Case(_on(vq.tfim(5, field=1.4, periodic=True), SEQUENTIAL, 2), 6e5),
    "Random couplings, 3 sites": Case(_on(glass(3, 12), efficient_su2, 2), 2e5, is_random=True),
    "Random couplings, 6 sites, 48 parameters": Case(_on(glass(6, 13), efficient_su2, 3), 2e7, seeds=40),
    "XXZ, 4 sites, 15 jobs": Case(_on(vq.xxz(4, 1, 1.3), real_amplitudes, 3), 1e6, 15, True),
    "Tilted field, 6 sites, 36 parameters, 25 jobs": Case(_on(_disordered(6, 3), efficient_su2, 2), 1e7, 25),
    "Diagonal H, 8 qubits": Case(_on(complete_cut(8, 22), real_amplitudes, 1), 4e5),
    "Second run, tilted field, 4 sites": Case(_on(_disordered(4, 4), real_amplitudes, 2), 1e6, earlier=1e6),
    "Growing, tilted field, 4 sites, 80 jobs": Case(_growing(_disordered(4, 5)), 1e7, 80, seeds=40),
    "Long Ising, 48 sites": Case(_on(vq.tfim(48, field=1.3), BRICKWORK, 1), 2e6, seeds=20),
    "Long tilted field, 36 sites, 25 jobs": Case(
        _on(_disordered(36, 6), efficient_su2, 1, entanglement="pairwise"), 5e5, 25, seeds=20
    ),
    "Bare Ising, 7 sites, 25 jobs": Case(lambda: vq.tfim(7, field=0.9), 1e6, 25, seeds=30),
    "Bare XXZ, 28 sites, 20 jobs": Case(lambda: vq.xxz(28, 1, 0.6), 2e6, 20, seeds=10),
    "H₃⁺": Case(lambda: vq.read_problem(DATA / "h3plus_6q_symmer.json"), 2e6, seeds=30),
    "Hubbard ring, 3 sites": Case(lambda: vq.hubbard(3, 1, 5, (1, 1), True), 3e7, seeds=20),
    "Cut, 70 vertices, 100 jobs": Case(lambda: _graph(70, 2), 2e5, 100, seeds=40),
    "Lossy Ising, 2 sites, 25 jobs": Case(lambda: _lossy(2, 1.2, 0.2), 5e5, 25, seeds=40),
}
CASES = CHOSEN_ON | KEPT_BACK
GRAPHS = {"Cut, 50 vertices": (50, 1), "Cut, 70 vertices, 100 jobs": (70, 2)}


@cache
def _made(name: str) -> Any:
    return CASES[name].make()


def _from_random_start(problem: vq.Problem, seed: int) -> vq.Problem:
    start = np.random.default_rng(seed).uniform(0, 2 * np.pi, problem.ansatz.num_parameters)
    return vq.Problem(problem.hamiltonian, problem.ansatz, start)


def _is_lossy(name: str) -> bool:
    return name.startswith("Lossy")


def lowest(name: str) -> float:
    """Return the energy from which the errors count: a fixed circuit's best, or else the ground energy."""
    problem = _made(name)
    if _is_lossy(name):
        return 0.0
    if name in GRAPHS:
        return -best_known(_weights(*GRAPHS[name]), np.random.default_rng(0))
    if not isinstance(getattr(problem, "ansatz", None), QuantumCircuit):
        return vq.ground_state(problem, 1e6, backend="emulator", seed=0, max_jobs=4).exact_energy
    others = [_from_random_start(problem, seed) for seed in range(EXACT_STARTS * (problem.num_qubits < 20))]
    return min(vq.ground_state(start, backend="exact").energy for start in (problem, *others))


def _search(name: str, seed: int) -> vq.Result:
    case, problem = CASES[name], _made(name)
    problem = _from_random_start(problem, seed) if case.is_random else problem
    start = (
        vq.ground_state(problem, case.earlier, backend="emulator", seed=seed + 10**6)
        if case.earlier
        else None
    )
    return vq.ground_state(
        problem, case.shots, backend="emulator", seed=seed, max_jobs=case.jobs, start=start
    )


def reached(name: str, seed: int) -> float:
    """Return the true energy of the state that a search finds.

    Under a non-Hermitian H, the energy bounds nothing, so the infidelity is returned instead.
    """
    result = _search(name, seed)
    if name in GRAPHS:
        return -result.summary()["cut"]
    return result.infidelity if _is_lossy(name) else result.state_energy


def at_start(name: str, seed: int) -> float:
    """Return the same measure as `reached`, for the state from which the search starts."""
    if name in GRAPHS:
        # A random cut has half of the total weight, and the matrix holds each edge twice.
        return -_weights(*GRAPHS[name]).sum() / 4
    result = _search(name, seed)
    return result.infidelities[0] if _is_lossy(name) else result.start_energy


if __name__ == "__main__":
    for name, case in (KEPT_BACK if "kept_back" in sys.argv else CHOSEN_ON).items():
        floor = lowest(name)
        start_seeds = range(case.seeds if case.earlier else START_SEEDS)
        start = in_parallel(at_start, [(name, seed) for seed in start_seeds]).mean() - floor
        errors = in_parallel(reached, [(name, seed) for seed in range(case.seeds)]) - floor
        print(
            f"{name}: start {1e3 * start:.3g}, mean {mean_text(errors, 1e-3)}, "
            f"median {1e3 * np.median(errors):.3g} (×1e-3)",
            flush=True,
        )
