"""What `JOB_SHARE` is worth: the share of a small budget of QPU time that jobs may take as overhead.

Each search is priced on fake_boston, and then run with the same shots and jobs on the emulator.
"""

import warnings
from unittest import mock

import numpy as np

import vqite_qiskit as vq
from vqite_qiskit.tasks import qpu_time

SHARES, SEEDS = (0.3, 0.5, 0.7, 0.9), range(30)
PROBLEMS = {
    "Ising 4": vq.Problem(vq.tfim(4), vq.sequential_ansatz(4)),
    "Ising 6": vq.Problem(vq.tfim(6), vq.sequential_ansatz(6)),
    "XXZ 6": vq.lattice(vq.xxz(6), layers=2),
}
warnings.simplefilter("ignore", vq.VqiteWarning)


def mean_error(problem: vq.Problem, seconds: float, share: float) -> float:
    with mock.patch.object(qpu_time, "JOB_SHARE", share):
        priced = vq.estimate(problem, qpu_seconds=seconds)
    options = {"backend": "emulator", "max_jobs": priced.jobs}
    runs = (vq.ground_state(problem, priced.total_shots, seed=seed, **options) for seed in SEEDS)
    return float(np.mean([run.above_exact for run in runs]))


if __name__ == "__main__":
    print(f"{'Mean energy error, by share':30}", *(f"{share:7}" for share in SHARES))
    table = []
    for name, problem in PROBLEMS.items():
        for seconds in (40, 80):
            table.append([mean_error(problem, seconds, share) for share in SHARES])
            print(f"{f'{name}, {seconds} s':30}", *(f"{error:7.4f}" for error in table[-1]), flush=True)
    print(f"{'Geometric mean':30}", *(f"{error:7.4f}" for error in np.exp(np.log(table).mean(axis=0))))
