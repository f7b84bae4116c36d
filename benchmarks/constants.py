"""What each power in `FixedTuning` is worth: the same seeds with it set to zero, in few jobs.

Pass names to try only those, or several joined by + to leave them out together. Pass held_out for
the problems that were not tuned on, or chain for the 6-site chain in 10 and 25 jobs. A power must fail on
all.
"""

import sys
import warnings
from dataclasses import fields, replace
from itertools import product
from unittest import mock

import numpy as np
from problems import in_parallel, mean_text, problem
from suite import HELD_OUT, SUITE, TUNED_ON, ground_energy, posed

import vqite_qiskit as vq
from vqite_qiskit.strategies.base import Strategy
from vqite_qiskit.strategies.fixed import FixedTuning

SEEDS, JOBS = range(1000, 1050), (12, 25)
warnings.simplefilter("ignore", vq.VqiteWarning)


def without(left_out: str) -> FixedTuning:
    return replace(FixedTuning(), **dict.fromkeys(filter(None, left_out.split("+")), 0.0))


def above_exact(left_out: str, name: str, seed: int, jobs: int) -> float:
    with mock.patch.object(Strategy, "tuning", return_value=without(left_out)):
        options = {"backend": "emulator", "seed": seed, "max_jobs": jobs}
        return vq.ground_state(posed(name, seed), SUITE[name].shots, **options).state_energy - ground_energy(
            name
        )


def logarithms(left_out: str, problems: dict) -> np.ndarray:
    """Cuts are left out, since rare local minima rule their means."""
    names = [name for name in problems if not name.startswith("cut")]
    runs = product([left_out], names, SEEDS, JOBS)
    return np.log(in_parallel(above_exact, runs))


def infidelity(left_out: str, jobs: int, seed: int) -> float:
    """Of the 6-site chain with 1e7 shots, which is what the docs quote for few jobs."""
    with mock.patch.object(Strategy, "tuning", return_value=without(left_out)):
        return vq.ground_state(problem("tfim6"), 1e7, backend="emulator", seed=seed, max_jobs=jobs).infidelity


if __name__ == "__main__":
    names = [word for word in sys.argv if "_by_" in word]
    names = names or [each.name for each in fields(FixedTuning) if each.name.endswith("_by_steps")]
    if "chain" in sys.argv:
        for left_out in ("", *names):
            runs = (in_parallel(infidelity, product([left_out], [jobs], range(200))) for jobs in (10, 25))
            print(
                f"without {left_out or 'none'}: infidelity ×1e3",
                *(mean_text(r, 1e-3) for r in runs),
                sep=" | ",
            )
        sys.exit()
    problems = HELD_OUT if "held_out" in sys.argv else TUNED_ON
    usual = logarithms("", problems)
    for left_out in names:
        changes = 100 * (logarithms(left_out, problems) - usual)
        print(f"without {left_out}: {mean_text(changes)} % in the energy above exact", flush=True)
