"""The benchmark under FakeBoston's noise, by the paper's method and on a budget with tiles."""

import numpy as np
from problems import ROOT, in_parallel, mean_text, problem

import vqite_qiskit as vq
from vqite_qiskit.app.build import assembly_of, problem_of
from vqite_qiskit.app.config import overridden, read_config
from vqite_qiskit.app.schema import validated
from vqite_qiskit.evolution.launching import launch


def rehearse(name: str, seed: int) -> tuple[float, ...]:
    """The final state's energy is measured again on a million shots a basis, with and without mitigation."""
    values = overridden(
        read_config(ROOT / "configs" / f"{name}.toml"), {"seed": seed, "backend": "fake_boston"}
    )
    config = validated(values)
    result = launch(assembly_of(config, problem_of(config)), None, None, False)
    final = vq.Problem(problem("tfim6").hamiltonian, problem("tfim6").ansatz, result.final_parameters)
    devices = (vq.Device("fake_boston", tiles=config.device.tiles, mitigation=on) for on in (True, False))
    again = [vq.evolve(final, 0, backend=device, shots=1e6, seed=seed).energy for device in devices]
    return result.infidelity, result.state_energy, result.energy, *again, result.qpu_seconds


if __name__ == "__main__":
    for name, seeds in (("open_plan", 3), ("tfim6", 5)):
        runs = in_parallel(rehearse, [(name, seed) for seed in range(1, seeds + 1)])
        print(f"{name}: infidelity ×1e3 {mean_text(runs[:, 0], 1e-3)}, at most {runs[:, 0].max():.2e}")
        labels = ("noiseless energy", "reported energy", "mitigated", "not mitigated", "QPU seconds")
        for label, values in zip(labels, runs.T[1:], strict=True):
            print(f"  {label}: {values.mean():.4f} ± {values.std(ddof=1) / np.sqrt(seeds):.4f}", flush=True)
