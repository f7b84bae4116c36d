"""The figures of docs/dynamics.md, docs/non-hermitian.md and docs/thermal.md with a budget.

Name a part to run only that: quenches, steppers, diffusion, thermal or trotter.
"""

import sys
import warnings
from functools import cache

import numpy as np
from problems import in_parallel
from qiskit import QuantumCircuit
from qiskit.circuit.library import real_amplitudes
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.linalg import expm

import vqite_qiskit as vq

warnings.simplefilter("ignore", vq.VqiteWarning)
SEEDS = range(1000, 1020)


def observables(size):
    terms = {"X0": ("X", [0]), "X1": ("X", [1]), "ZZ": ("ZZ", [1, 2])}
    return {name: SparsePauliOp.from_sparse_list([(*term, 1)], size) for name, term in terms.items()}


@cache
def quench(sites):
    """Four sites from their ground state at a field of 2, or six from |+⟩, to a field of 1."""
    if sites == 6:
        return vq.Problem(vq.tfim(6), vq.sequential_ansatz(6, 3), 0.0)
    before = vq.Problem(vq.tfim(4, field=2), vq.sequential_ansatz(4, 2))
    return vq.Problem(vq.tfim(4), before.ansatz, vq.ground_state(before, backend="exact").final_parameters)


def against_truth(result, found, exact):
    """The infidelity and the shots, and for each quantity its deviation and its bar at four times."""
    rows = np.linspace(0, result.steps, 5).round().astype(int)[1:]
    pairs = [
        ((values - true)[rows], errors[rows]) for (values, errors), true in zip(found, exact, strict=True)
    ]
    return result.infidelity, result.total_shots, result.jobs, *np.concatenate(pairs, axis=1).ravel()


def report(name, runs):
    deviations, bars = np.split(runs[:, 3:], 2, axis=1)
    ratios = bars.mean(axis=0) / np.sqrt(np.mean(deviations**2, axis=0))
    print(
        f"{name}: infidelity {runs[:, 0].mean():.2g} (median {np.median(runs[:, 0]):.2g}), "
        f"{runs[:, 1].mean():.2g} shots, {runs[:, 2].mean():.0f} jobs, covered "
        f"{np.mean(abs(deviations) < 2 * bars):.0%}, bars over true errors {np.median(ratios):.1f} "
        f"({ratios.min():.1f} to {ratios.max():.1f})",
        flush=True,
    )


def follow(sites, options, seed):
    result = vq.evolve(
        quench(sites),
        2,
        mode="real",
        backend="emulator",
        observables=observables(sites),
        seed=seed,
        **options,
    )
    return against_truth(result, result.observables.values(), result.exact_observables.values())


def quenches():
    for sites, total, jobs in ((4, 1e8, 25), (4, 1e9, None), (6, 1e9, None)):
        options = {"total_shots": total, "max_jobs": jobs, "method": "mclachlan"}
        report(f"{sites} sites, {options}", in_parallel(follow, [(sites, options, seed) for seed in SEEDS]))


def steppers():
    for stepper in (vq.Euler(), vq.RK4()):
        noiseless = vq.evolve(quench(4), 2, mode="real", backend="exact", stepper=stepper).infidelity
        options = {"stepper": stepper, "shots": 30_000, "plan": "grouped"}
        report(
            f"{stepper}, {noiseless:.2g} without noise",
            in_parallel(follow, [(4, options, s) for s in SEEDS[:10]]),
        )


@cache
def drift():
    shift, start, ansatz = (
        np.eye(16, k=1),
        np.exp(-((np.arange(16) - 5) ** 2) / 4.5),
        real_amplitudes(4, reps=4),
    )
    matrix = 2 * np.eye(16) - shift - shift.T + (shift - shift.T) / 2
    problem = vq.Problem(SparsePauliOp.from_operator(matrix), ansatz, vq.fit(ansatz, start), hermitian=False)
    return problem, expm(-3 * matrix) @ start / np.linalg.norm(start)


def diffuse(backend, total, seed, method=None):
    problem, true = drift()
    result = vq.evolve(problem, 3, backend=backend, total_shots=total, seed=seed, method=method)
    found, size = result.norms[-1] * Statevector(result.circuit()).data, np.linalg.norm(true)
    return np.linalg.norm(found - true) / size, abs(result.norms[-1] - size) < 2 * result.norm_errors[-1]


def diffusion():
    print(f"Drift and diffusion, without shots: {diffuse('exact', None, 0)[0]:.1g}")
    for method in ("projected", "mclachlan"):
        error, covered = in_parallel(diffuse, [("emulator", 1e8, seed, method) for seed in SEEDS]).mean(
            axis=0
        )
        print(f"With 1e8 shots, {method}: {error:.2g}, and the norm is covered in {covered:.0%}", flush=True)


def cool(options, seed):
    result = vq.thermal_state(vq.tfim(3), 1, backend="emulator", seed=seed, **options)
    levels = np.linalg.eigvalsh(vq.tfim(3).to_matrix())
    weights = np.exp(-np.outer(result.betas, levels))
    return against_truth(
        result, [(result.energies, result.energy_errors)], [weights @ levels / weights.sum(axis=1)]
    )


def thermal():
    for options in ({"total_shots": 1e8}, {"shots": 1e4}):
        report(f"tfim(3) at β = 1, {options}", in_parallel(cool, [(options, seed) for seed in SEEDS]))


def trotter_circuit(time, steps):
    """Of second order, for six sites from |+⟩, on which the first half step of the field is only a phase."""
    circuit, dt = QuantumCircuit(6), time / steps
    circuit.h(range(6))
    for step in range(1, steps + 1):
        for site in (0, 2, 4, 1, 3):
            circuit.rzz(-2 * dt, site, site + 1)
        circuit.rx(-dt if step == steps else -2 * dt, range(6))
    return circuit


def trotter():
    """Errors are the rms over all terms of H. Trotter has the fewest steps that keep its own below 1e-2."""
    terms = {str(number): SparsePauliOp(pauli) for number, pauli in enumerate(vq.tfim(6).paulis)}
    path = vq.evolve(quench(6), 4, mode="real", backend="exact", stepper=vq.RK4())

    def means(state):
        return np.array([Statevector(state).expectation_value(term).real for term in terms.values()])

    for time in (0.25, 0.5, 1, 2, 4):
        true = means(expm(-1j * time * vq.tfim(6).to_matrix()) @ np.full(64, 1 / 8))
        steps = next(
            n for n in range(1, 200) if np.sqrt(np.mean((means(trotter_circuit(time, n)) - true) ** 2)) < 0.01
        )
        for name, circuit in (
            ("ours", path.circuit(time)),
            (f"{steps} Trotter steps", trotter_circuit(time, steps)),
        ):
            options = {"observables": terms, "shots": 1e6, "backend": vq.Device("fake_boston", tiles=1)}
            found = np.array(list(vq.measure(circuit, **options, seed=1).values()))
            errors = np.sqrt(
                np.mean((np.array([means(circuit), found[:, 2], found[:, 0]]) - true) ** 2, axis=1)
            )
            cz = vq.estimate(circuit, **options).max_two_qubit_gates
            print(f"t = {time}, {name}: {cz} CZ; noiseless, raw and corrected {errors.round(4)}", flush=True)


if __name__ == "__main__":
    for part in (quenches, steppers, diffusion, thermal, trotter):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
