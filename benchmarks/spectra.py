"""The figures of docs/spectra.md. Pass the names of parts to run only those."""

import sys
import warnings
from time import perf_counter

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.sparse.linalg import expm_multiply

import vqite_qiskit as vq

FIRST_SEED = 100


def ground(hamiltonian):
    return vq.ground_state(hamiltonian, backend="exact")


def report(name, found, seconds):
    shares = found.relative_error, found.state_error, found.step_error, found.noise_error
    print(
        f"{name}: {found.steps} steps; total, state, steps, noise "
        f"{' '.join('?' if own is None else f'{own:.1%}' for own in shares)}; {found.lost.sum()} times lost, "
        f"{found.jobs} jobs, {found.qpu_seconds:.0f} QPU s, {seconds:.0f} s",
        flush=True,
    )


def timed(name, hamiltonian, *arguments, **options):
    began = perf_counter()
    found = vq.spectrum(state := ground(hamiltonian), *arguments, seed=FIRST_SEED, **options)
    report(name, found, perf_counter() - began)
    return state, found


def short():
    timed("xxz(14)", vq.xxz(14), "Z", 1.5, backend="exact")
    _, found = timed("Ising ring", vq.tfim(12, field=2, periodic=True), "Z", 6.0, backend="exact")
    off = found.frequencies[found.intensity.argmax(axis=1)] - 2 * np.sqrt(5 - 4 * np.cos(found.momenta))
    print(f"  peaks within {abs(off).max():.2f} at a resolution of {found.resolution:.2f}")
    timed("mixed field", vq.mixed_field_ising(12), "X", 3.0, backend="exact")
    square = [(i, i + 1) for i in range(12) if i % 4 < 3] + [(i, i + 4) for i in range(8)]
    timed("Ising 3 × 4", vq.tfim(12, field=4, edges=square), "Z", 1.5, backend="exact")


def long():
    state, _ = timed("xxz(50)", vq.xxz(50), "Z", 3.0, shots=2e6, backend="emulator")
    price = vq.estimate(state, 3.0, spectrum="Z", shots=2e6)
    print(f"  {price.qpu_seconds:.0f} QPU s in {price.jobs} jobs, up to {price.max_two_qubit_gates} CZ")
    print("  signal:", {name: round(signal, 2) for name, signal in price.signals.items()})


def steps():
    """The error on the chip against the number of steps, which sets the tolerance there."""
    state = ground(vq.xxz(8))
    for count in (7, 10, 14):
        found = vq.spectrum(state, "Z", 1.5, steps=count, backend="fake_boston", seed=FIRST_SEED)
        report(f"xxz(8) in {count} steps", found, 0)


def covered(name, scores):
    scores = np.concatenate([np.ravel(own) for own in scores])
    scores = scores[np.isfinite(scores)]
    print(f"  {name}: {np.mean(abs(scores) < 2):.0%} within two bars, rms {np.sqrt(np.mean(scores**2)):.2f}")


def coverage():
    for name, hamiltonian, letter, backend, runs in (
        ("xxz(8)", vq.xxz(8), "Z", "emulator", 100),
        ("xxz(8)", vq.xxz(8), "Z", "fake_boston", 5),
        ("XXZ(6) in a field", vq.xxz(6, anisotropy=0.5, field=0.5), "X", "fake_boston", 5),
    ):
        state, options = ground(hamiltonian), {"backend": backend}
        seeds = range(FIRST_SEED, FIRST_SEED + runs)
        spectra = [vq.spectrum(state, letter, 1.5, seed=seed, **options) for seed in seeds]
        pairs = [vq.correlations(state, 2 * letter, seed=seed, **options) for seed in seeds]
        first, momenta = spectra[0], spectra[0].momenta[1:]
        print(f"{name} on {backend}: errors {np.round([own.relative_error for own in spectra[:5]], 3)}")
        print(f"  lost times {[int(own.lost.sum()) for own in spectra[:5]]}, {first.qpu_seconds:.0f} QPU s")
        size = np.linalg.norm(true := first.exact_response)
        print(f"  all times {np.mean([np.linalg.norm(own.response - true) / size for own in spectra]):.1%}")
        print(f"  uncorrected {np.linalg.norm(first.raw_response - true) / size:.1%}")
        with np.errstate(invalid="ignore", divide="ignore"):
            covered("response", [((f.response - f.noiseless_response) / f.errors)[~f.lost] for f in spectra])
        of_intensity = []
        for own in spectra:
            kept = int((~own.lost).sum())
            count = {} if backend == "emulator" else {"steps": kept}
            clean = vq.spectrum(state, letter, own.times[kept - 1], backend="exact", **count)
            of_intensity.append((own.intensity - clean.intensity)[:, 1:-1] / own.intensity_errors[:, 1:-1])
        covered("intensity", [own[1:] for own in of_intensity])
        clean = vq.correlations(state, 2 * letter, backend="exact").structure_factor(momenta).value
        found = [own.structure_factor(momenta) for own in pairs]
        covered("structure factor", [(value - clean) / error for value, error in found])


def quenches():
    """The true error of `trotter` against the bound that chose its steps."""
    neel = QuantumCircuit(14)
    neel.x(range(0, 14, 2))
    spins = [SparsePauliOp.from_sparse_list([(letter, [j], 1)], 14) for letter in "XYZ" for j in range(14)]
    for name, hamiltonian in (
        ("xxz", vq.xxz(14)),
        ("tfim", vq.tfim(14)),
        ("mixed", vq.mixed_field_ising(14)),
    ):
        times, worst = [0.5, 1.0, 2.0], 0.0
        for time, circuit in zip(times, vq.trotter(neel, hamiltonian, times), strict=True):
            true = Statevector(
                expm_multiply(-1j * time * hamiltonian.to_matrix(True), Statevector(neel).data)
            )
            ours = Statevector(circuit)
            worst = max(worst, *(abs(true.expectation_value(p) - ours.expectation_value(p)) for p in spins))
        print(f"{name}: {circuit.metadata}, largest true error {worst:.4f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", vq.VqiteWarning)
    for part in (short, quenches, long, steps, coverage):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
