"""Thermal states against exp(-βH)."""

import warnings

import numpy as np
from problems import in_parallel
from qiskit.quantum_info import SparsePauliOp
from scipy.linalg import expm

import vqite_qiskit as vq

warnings.simplefilter("ignore", vq.VqiteWarning)
MODELS = {
    "Ising, 3 spins, near critical": vq.tfim(3, 1.2, 0.9),
    "XXZ, ring of 3": vq.xxz(3, anisotropy=1.5, field=0.5, periodic=True),
    "Tilted field, 3 spins": vq.mixed_field_ising(3, 0.7, 1.2, 0.3),
    "XXZ, 4 spins": vq.xxz(4, 0.6, -0.5),
}


def thermal_value(hamiltonian: SparsePauliOp, operator: SparsePauliOp, beta: float) -> float:
    weights = expm(-beta * hamiltonian.to_matrix())
    return (np.trace(weights @ operator.to_matrix()) / np.trace(weights)).real


def with_shots(name: str, beta: float, shots: float, seed: int) -> tuple[float, ...]:
    hamiltonian = MODELS[name]
    bond = SparsePauliOp.from_sparse_list([("ZZ", [0, 1], 1)], hamiltonian.num_qubits)
    result = vq.thermal_state(
        hamiltonian, beta, backend="emulator", total_shots=shots, observables={"zz": bond}, seed=seed
    )
    values, errors = result.observables["zz"]
    off = result.energy - thermal_value(hamiltonian, hamiltonian, beta)
    return (
        off,
        result.energy_error,
        values[-1] - thermal_value(hamiltonian, bond, beta),
        errors[-1],
        result.infidelity,
        result.total_shots,
    )


if __name__ == "__main__":
    for sites, beta in ((3, 0.5), (3, 1), (3, 2), (5, 2)):
        result = vq.thermal_state(vq.tfim(sites), beta, backend="exact")
        print(
            f"{sites} spins at β = {beta}: energy {result.energy:.6f} of {result.exact_energy:.6f}, ", end=""
        )
        print(f"infidelity {result.infidelity:.0e}, {len(result.generators)} parameters", flush=True)
    for shots in (1e7, 1e8, 1e10):
        cases = [(name, beta, shots, seed) for name in MODELS for beta in (0.5, 2) for seed in range(2)]
        off, bar, bond_off, bond_bar, infidelity, total = in_parallel(with_shots, cases).T
        print(
            f"{np.median(total):.0e} shots: "
            f"energy off by {np.sqrt(np.mean(off**2)):.3f}, bar {bar.mean():.3f}, "
            f"infidelity {infidelity.mean():.0e}; within two bars: {(abs(off) < 2 * bar).sum()} energies "
            f"and {(abs(bond_off) < 2 * bond_bar).sum()} bonds of {len(cases)}",
            flush=True,
        )
