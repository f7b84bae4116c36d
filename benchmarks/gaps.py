"""The figures of docs/excited.md."""

import warnings

import numpy as np
from pyscf import gto, scf

import vqite_qiskit as vq

SHOTS, FIRST_SEED = 1e7, 100
HYDROGEN = scf.RHF(gto.M(atom="H 0 0 0; H 0 0 0.74", basis="sto-3g", verbose=0))


def free_fermion_gaps(sites, field, levels):
    return 2 * np.linalg.svd(field * np.eye(sites) + np.eye(sites, k=1), compute_uv=False)[::-1][:levels]


def report(name, problem, levels, runs, backend="emulator", exact=None):
    result = vq.ground_state(problem, backend="exact")
    noiseless = vq.excited_states(result, levels, backend="exact")
    exact = noiseless.exact_gaps if exact is None else exact
    found = [
        vq.excited_states(result, levels, SHOTS, backend=backend, seed=FIRST_SEED + n) for n in range(runs)
    ]
    gaps, errors = np.array([own.gaps for own in found]), np.array([own.gap_errors for own in found])
    misses = 100 * (gaps / exact - 1)
    print(
        f"{name} on {backend}: exact {exact.round(4)}, without shots "
        f"{(100 * (noiseless.gaps / exact - 1)).round(2)}%, rms {np.sqrt(np.mean(misses**2)):.2f}%, worst "
        f"{abs(misses).max():.2f}%, bar {100 * np.mean(errors / exact):.2f}%, covered "
        f"{np.sum(abs(gaps - noiseless.gaps) < 2 * errors)} of {gaps.size}, {found[0].qpu_seconds:.0f} QPU s",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", vq.VqiteWarning)
    report("tfim(8, field=1.5)", vq.tfim(8, field=1.5), 2, 100)
    report("xxz(8)", vq.xxz(8), 3, 50)
    report("H₂", vq.molecule(HYDROGEN.run()), 1, 100)
    report("hubbard(4)", vq.hubbard(4), 2, 30)
    report("mixed_field_ising(7)", vq.mixed_field_ising(7), 2, 30)
    report("tfim(60, field=1.5)", vq.tfim(60, field=1.5), 1, 6, exact=free_fermion_gaps(60, 1.5, 1))
    report("tfim(6, field=1.5)", vq.tfim(6, field=1.5), 2, 5, "fake_boston")
