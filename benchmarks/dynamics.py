"""What allocation saves in real time: a quench, by the infidelity with the same run without noise."""

from functools import cache

import numpy as np
from problems import in_parallel, mean_text
from qiskit.quantum_info import Statevector, state_fidelity

import vqite_qiskit as vq

OPTIONS = {"time": 2.0, "mode": "real", "regularizer": vq.Tikhonov(1e-2), "stepper": vq.Euler(0.01, None)}


@cache
def quench() -> vq.Problem:
    """From the ansatz's ground state at a field of 2, to a field of 1."""
    before = vq.Problem(vq.tfim(4, field=2), vq.sequential_ansatz(4), 0.1)
    start = vq.evolve(before, 5, backend="exact", regularizer=vq.Tikhonov(1e-3)).final_parameters
    return vq.Problem(vq.tfim(4), before.ansatz, start)


@cache
def noiseless() -> vq.Result:
    return vq.evolve(quench(), backend="exact", **OPTIONS)


def run(shots: vq.PerStep, plan: str, seed: int) -> tuple[float, ...]:
    result = vq.evolve(quench(), backend="emulator", shots=shots, plan=plan, seed=seed, **OPTIONS)
    fidelity = state_fidelity(Statevector(result.circuit()), Statevector(noiseless().circuit()))
    return 1 - fidelity, result.total_shots


if __name__ == "__main__":
    print(f"Without noise, the infidelity with the exact dynamics is {noiseless().infidelity:.2g}")
    cases = [(vq.PerStep(average, 1.0), "paper") for average in (1e5, 2e5)]
    cases += [(vq.PerStep(1e5, 0.4, cost), "paper") for cost in ("velocity", "state", "distance")]
    cases += [(vq.PerStep(1e5, 0.4, "state"), "grouped")]
    for shots, plan in cases:
        runs = in_parallel(run, [(shots, plan, seed) for seed in range(100)])
        print(
            f"{shots}, {plan}: ×1e4 {mean_text(runs[:, 0], 1e-4)}, {np.mean(runs[:, 1]):.2g} shots",
            flush=True,
        )
