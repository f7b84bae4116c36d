"""The 6-site chain under FakeBoston's noise: a search in 400 QPU seconds, and the paper's method."""

import warnings

import numpy as np
from correction import table_row
from problems import ROOT, in_parallel, mean_text, problem

import vqite_qiskit as vq
from vqite_qiskit.api.launching import launch
from vqite_qiskit.app.build import assembly_of
from vqite_qiskit.app.config import overridden, read_config
from vqite_qiskit.app.problems import problem_of
from vqite_qiskit.app.schema import validated

warnings.simplefilter("ignore", vq.VqiteWarning)


def _figures(result: vq.Result) -> tuple[float, ...]:
    true = result.state_energy
    return result.raw_energy - true, result.energy - true, result.energy_error, result.infidelity


def search(seed: int) -> tuple[float, ...]:
    return _figures(vq.ground_state(problem("tfim6"), qpu_seconds=400, backend="fake_boston", seed=seed))


def paper(seed: int) -> tuple[float, ...]:
    changes = {"seed": seed, "backend": "fake_boston"}
    config = validated(overridden(read_config(ROOT / "configs" / "tfim6.toml"), changes))
    return _figures(launch(assembly_of(config, problem_of(config)), None, None, False))


if __name__ == "__main__":
    for run, seeds in ((search, 60), (paper, 4)):
        runs: np.ndarray = in_parallel(run, [(seed,) for seed in range(100, 100 + seeds)])
        print(table_row(run.__name__, runs), f"infidelity ×1e3 {mean_text(runs[:, 3], 1e-3)}", end=", ")
        print(f"one run is off by {np.sqrt(np.mean(runs[:, 1] ** 2)):.4f} (rms)", flush=True)
