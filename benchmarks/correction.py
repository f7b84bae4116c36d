"""`measure` under gate errors, on rehearsed devices and on noise models of Aer, against the true energy."""

import sys
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from problems import in_parallel, mean_text, molecule
from qiskit import QuantumCircuit
from qiskit.circuit.library import RXGate, RZZGate, efficient_su2, real_amplitudes
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator, noise

import vqite_qiskit as vq

SHOTS, SEEDS = 1e6, range(200, 240)
warnings.simplefilter("ignore", vq.VqiteWarning)


def damped_and_coherent(damping: float = 0.003, angle: float = 0.05, overturn: float = 0.0) -> AerSimulator:
    """Amplitude damping and a ZZ rotation after each CZ, and a tenth of that damping after each sx."""
    model = noise.NoiseModel(["rz", "sx", "x", "cz"])
    decay = noise.amplitude_damping_error(damping)
    model.add_all_qubit_quantum_error(
        noise.coherent_unitary_error(RZZGate(angle).to_matrix()).compose(decay.tensor(decay)), "cz"
    )
    turn = noise.coherent_unitary_error(RXGate(overturn).to_matrix())
    model.add_all_qubit_quantum_error(turn.compose(noise.amplitude_damping_error(damping / 10)), ["sx", "x"])
    model.add_all_qubit_readout_error([[0.995, 0.005], [0.02, 0.98]])
    return AerSimulator(noise_model=model, method="density_matrix")


STATES: dict[str, Callable[[], tuple[SparsePauliOp, QuantumCircuit]]] = {
    "Ising, 6": lambda: (vq.tfim(6), vq.sequential_ansatz(6)),
    "Ising, 4": lambda: (vq.tfim(4), vq.sequential_ansatz(4)),
    "Mixed field, 5": lambda: (vq.mixed_field_ising(5), efficient_su2(5, reps=2)),
    "Heisenberg, 4": lambda: (vq.xxz(4), real_amplitudes(4, reps=3)),
    "Ising ring, 4": lambda: (vq.tfim(4, periodic=True), real_amplitudes(4, entanglement="full", reps=2)),
    "H₂": lambda: (molecule("h2"), efficient_su2(4, reps=2)),
}
MODELS: dict[str, Callable[[], AerSimulator]] = {
    "Aer: damping, ZZ": damped_and_coherent,
    "Aer: three times that, and sx overturned": lambda: damped_and_coherent(0.009, 0.15, 0.02),
}
CASES = [
    ("Ising, 6", "fake_boston"),
    ("Mixed field, 5", "fake_kingston"),
    ("Heisenberg, 4", "fake_fez"),
    ("H₂", "fake_torino"),
    ("Ising ring, 4", "fake_marrakesh"),
    ("Mixed field, 5", "fake_sherbrooke"),
    ("Ising, 6", "fake_brisbane"),
    ("Ising, 6", "fake_guadalupe"),
    ("Ising, 4", "Aer: damping, ZZ"),
    ("Heisenberg, 4", "Aer: damping, ZZ"),
    ("Mixed field, 5", "Aer: three times that, and sx overturned"),
]


@cache
def state(name: str) -> vq.Result:
    hamiltonian, ansatz = STATES[name]()
    start = np.random.default_rng(0).normal(0.1, 0.3, ansatz.num_parameters)
    return vq.ground_state(vq.Problem(hamiltonian, ansatz, start), backend="exact")


def read(name: str, backend: str, seed: int) -> tuple[float, ...]:
    where: Any = MODELS[backend]() if backend in MODELS else backend
    found = vq.measure(state(name), shots=SHOTS, backend=where, gate_mitigation=True, seed=seed)["H"]
    return found.raw - state(name).energy, found.value - state(name).energy, found.error


def table_row(label: str, runs: np.ndarray) -> str:
    """Each run has its raw and its corrected deviation, and its error bar."""
    raw, corrected, errors = runs.T[:3]
    covered = int((np.abs(corrected) < 2 * errors).sum())
    return (
        f"| {label} | {raw.mean():.3f} | {mean_text(corrected)} | {corrected.std(ddof=1):.3f} "
        f"| {errors.mean():.3f} | {covered} of {len(runs)} |"
    )


if __name__ == "__main__":
    print("| State | Device | Raw bias | Corrected bias | Scatter | Error bar | Covered |")
    for name, backend in CASES:
        if backend in sys.argv[1:] or not sys.argv[1:]:
            runs = in_parallel(
                read, [(name, backend, seed) for seed in (SEEDS[::2] if backend in MODELS else SEEDS)]
            )
            print(table_row(f"{name} | {backend}", runs), flush=True)
