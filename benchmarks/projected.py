"""The figures of the projected method in docs/dynamics.md. Pass the names of parts to run only those."""

import sys
import warnings
from dataclasses import replace
from time import perf_counter

import numpy as np
from dynamics_on_a_budget import observables, quench
from problems import in_parallel
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.linalg import expm

import vqite_qiskit as vq
from vqite_qiskit.api.evolution import for_evolution
from vqite_qiskit.api.launching import launch
from vqite_qiskit.api.thermal import for_thermal_state
from vqite_qiskit.models.purification import purified

warnings.simplefilter("ignore", vq.VqiteWarning)
SEEDS = range(2000, 2020)
LADDER = [(0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5)]


def product_state(sites, kind):
    circuit = QuantumCircuit(sites)
    if kind == "plus":
        circuit.h(range(sites))
    elif kind == "neel":
        circuit.x(range(0, sites, 2))
    return circuit


# Each entry has H or a problem, the first state, and the end time.
PROBLEMS = {
    "Ising 4": lambda: (quench(4), None, 2.0),
    "Ising 6": lambda: (quench(6), None, 2.0),
    "mixed field 7": lambda: (vq.mixed_field_ising(7, longitudinal=0.8), product_state(7, "zeros"), 1.5),
    "XXZ 8": lambda: (vq.xxz(8, anisotropy=1.5), product_state(8, "neel"), 0.5),
    "ladder 2 × 3": lambda: (vq.tfim(6, field=1.5, edges=LADDER), product_state(6, "plus"), 1.0),
    "ramp 5": lambda: (lambda time: vq.tfim(5, field=3 - 1.5 * time), product_state(5, "plus"), 1.5),
    "Ising 30": lambda: (vq.tfim(30), product_state(30, "plus"), 1.0),
    # The light cones of McLachlan's method are too wide to emulate in the four layers of the row above.
    "Ising 30, three layers": lambda: (vq.Problem(vq.tfim(30), vq.brickwork_ansatz(30, 3), 0.0), None, 1.0),
}


def read_in(sites):
    """Three local observables, and a correlation from end to end that is not tracked."""
    return observables(sites) | {"far": SparsePauliOp.from_sparse_list([("ZZ", [0, sites - 1], 1)], sites)}


def evolved(name, method, seed, **options):
    """The method "control" is the projected one with nothing measured outside the tracked set."""
    problem, start, time = PROBLEMS[name]()
    options = {"backend": "emulator", "observables": read_in((start or problem).num_qubits)} | options
    named = "projected" if method == "control" else method
    assembly = for_evolution(problem, time, mode="real", start=start, method=named, seed=seed, **options)
    if method == "control":
        parts = assembly.task.method
        blind = replace(parts, stepper=replace(parts.stepper, is_blind=True))
        assembly = replace(assembly, task=replace(assembly.task, method=blind))
    return launch(assembly, None, None, False)


def figures(name, method, total, jobs, seed):
    """The infidelity, the jobs, and the deviation and the bar of each observable at four times."""
    result = evolved(name, method, seed, total_shots=total, max_jobs=jobs)
    rows = np.linspace(0, result.steps, 5).round().astype(int)[1:]
    deviations = [
        (own.values - result.exact_observables[key])[rows] for key, own in result.observables.items()
    ]
    bars = [own.errors[rows] for own in result.observables.values()]
    return result.infidelity, result.jobs, *np.ravel(deviations), *np.ravel(bars)


def coverage(deviations, bars):
    ratios = np.sqrt(np.mean(bars**2, axis=0) / np.mean(deviations**2, axis=0))
    spread = f"{np.median(ratios):.1f} ({ratios.min():.1f} to {ratios.max():.1f})"
    return f"{np.mean(abs(deviations) < 2 * bars):.0%}, {spread}"


def compare(name, total, jobs, seeds):
    runs = {}
    for method, count in (("projected", seeds), ("mclachlan", min(seeds, 10)), ("control", 2)):
        runs[method] = in_parallel(figures, [(name, method, total, jobs, seed) for seed in SEEDS[:count]])
    ours = runs["projected"]
    deviations, bars = np.split(ours[:, 2:], 2, axis=1)
    error = np.sqrt(np.mean(deviations[:, :12] ** 2))
    # Trotter circuits would read these observables in two bases at four times, each with 1/error² shots.
    print(
        f"{name}, {total:.0e} shots, {ours[0, 1]:.0f} jobs: "
        f"{ours[:, 0].mean():.1e} (worst {ours[:, 0].max():.1e}); "
        f"McLachlan {runs['mclachlan'][:, 0].mean():.1e}; control {runs['control'][:, 0].mean():.1e}; "
        f"rms error {error:.1e}, which Trotter circuits reach with {8 / error**2:.0e} shots; covered "
        f"{coverage(deviations[:, :12], bars[:, :12])}; far {coverage(deviations[:, 12:], bars[:, 12:])}",
        flush=True,
    )


def targets():
    for row in (("Ising 4", 1e7, 25), ("Ising 4", 1e8, 25), ("Ising 6", 1e8, None), ("Ising 6", 1e9, None)):
        compare(*row, seeds=20)


def others():
    for name in ("mixed field 7", "XXZ 8", "ladder 2 × 3", "ramp 5"):
        compare(name, 1e8, None, seeds=10)


def on_the_chip(method, seed):
    result = evolved("Ising 4", method, seed, backend="fake_boston", qpu_seconds=600, max_jobs=25)
    return result.infidelity, result.qpu_seconds, result.jobs, result.total_shots


def chip():
    for method, count in (("projected", 4), ("mclachlan", 2)):
        print(
            method, in_parallel(on_the_chip, [(method, seed) for seed in SEEDS[:count]]).round(4), flush=True
        )


def at_length(name, method, seed):
    spins = {str(j): SparsePauliOp.from_sparse_list([("X", [j], 1)], 30) for j in range(30)}
    began, result = perf_counter(), evolved(name, method, seed, total_shots=1e8, observables=spins)
    off = np.array([own.values - result.exact_observables[key] for key, own in result.observables.items()])
    bars = np.array([own.errors for own in result.observables.values()])
    sizes = len(result.history[0].shots), result.jobs, perf_counter() - began
    return (
        abs(off.mean(axis=0)).max(),
        abs(off[:, -1]).max(),
        np.mean(abs(off[:, 1:]) < 2 * bars[:, 1:]),
        *sizes,
    )


def long():
    print("the mean of X at its worst time, the worst site at the end, covered, circuits, jobs, seconds")
    runs = [("Ising 30", "projected", seed) for seed in SEEDS[:3]] + [("Ising 30", "control", SEEDS[0])]
    runs += [("Ising 30, three layers", method, SEEDS[0]) for method in ("mclachlan", "projected")]
    for run, found in zip(runs, in_parallel(at_length, runs), strict=True):
        print(*run, found.round(4), flush=True)


def purification(hamiltonian):
    """The problem of a thermal state, with the layers that a run with shots begins with."""
    assembly = for_thermal_state(purified(hamiltonian), 1.0, backend="emulator", total_shots=1e8)
    program = assembly.system.grown(assembly.task.head_start.places)
    return vq.Problem(assembly.problem.hamiltonian, program.circuit(whole_rotations=True), 0.0)


def lossy(sites, layers):
    loss = SparsePauliOp.from_sparse_list([("Z", [j], -0.3j) for j in range(sites)], sites)
    return vq.Problem(vq.tfim(sites) + loss, vq.sequential_ansatz(sites, layers), 0.0, hermitian=False)


# Each entry has a problem, the end time and the mode.
NOT_UNITARY = {
    "cooling 4 to τ = 1": lambda: (vq.Problem(vq.tfim(4), vq.sequential_ansatz(4, 2), 0.5), 1, "imaginary"),
    "cooling 4 to τ = 4": lambda: (vq.Problem(vq.tfim(4), vq.sequential_ansatz(4), 0.1), 4, "imaginary"),
    "cooling 6 to τ = 4": lambda: (vq.Problem(vq.tfim(6), vq.sequential_ansatz(6), 0.1), 4, "imaginary"),
    "thermal 3 at β = 1": lambda: (purification(vq.tfim(3)), 0.5, "imaginary"),
    "lossy 4": lambda: (lossy(4, 3), 1.5, "real"),
    "lossy 6": lambda: (lossy(6, 3), 0.8, "real"),
}


def off_the_path(name, method, seed):
    problem, time, mode = NOT_UNITARY[name]()
    result = vq.evolve(
        problem, time, mode=mode, backend="emulator", total_shots=1e8, method=method, seed=seed
    )
    generator = (1j if mode == "real" else 1) * problem.hamiltonian.to_matrix()
    true = expm(-time * generator) @ Statevector(result.circuit(time=0)).data
    return 1 - abs(np.vdot(true, Statevector(result.circuit()).data) / np.linalg.norm(true)) ** 2


def elsewhere():
    """Both methods where the norm changes."""
    for name in NOT_UNITARY:
        for method in ("projected", "mclachlan"):
            found = in_parallel(off_the_path, [(name, method, seed) for seed in SEEDS[:4]])
            print(f"{name}, {method}: {found.mean():.1e}", flush=True)


if __name__ == "__main__":
    np.set_printoptions(suppress=True)
    for part in (targets, others, chip, long, elsewhere):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
