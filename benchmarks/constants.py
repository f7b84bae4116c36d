"""What each power in `FixedTuning` is worth: the same seeds with it set to zero, in few jobs.

Pass names to try only those, or several joined by + to leave them out together, and held_out for
the problems that were not tuned on.
"""

import sys
import warnings
from dataclasses import fields, replace
from itertools import product
from unittest import mock

import numpy as np
from problems import in_parallel
from suite import HELD_OUT, SUITE, TUNED_ON, ground_energy, posed

import vqite_qiskit as vq
from vqite_qiskit.strategies.base import Strategy
from vqite_qiskit.strategies.fixed import FixedTuning

SEEDS, JOBS = range(1000, 1050), (12, 25)
warnings.simplefilter("ignore", vq.VqiteWarning)


def above_exact(left_out: str, name: str, seed: int, jobs: int) -> float:
    tuning = replace(FixedTuning(), **dict.fromkeys(filter(None, left_out.split("+")), 0.0))
    with mock.patch.object(Strategy, "tuning", return_value=tuning):
        options = {"backend": "emulator", "seed": seed, "max_jobs": jobs}
        return vq.ground_state(posed(name, seed), SUITE[name].shots, **options).state_energy - ground_energy(
            name
        )


def logarithms(left_out: str, problems: dict) -> np.ndarray:
    """Cuts are left out, since rare local minima rule their means."""
    names = [name for name in problems if not name.startswith("cut")]
    runs = product([left_out], names, SEEDS, JOBS)
    return np.log(in_parallel(above_exact, runs))


if __name__ == "__main__":
    problems, names = HELD_OUT if "held_out" in sys.argv else TUNED_ON, [n for n in sys.argv if "_by_" in n]
    usual = logarithms("", problems)
    for left_out in names or [each.name for each in fields(FixedTuning) if each.name.endswith("_by_steps")]:
        changes = 100 * (logarithms(left_out, problems) - usual)
        error = changes.std(ddof=1) / np.sqrt(len(changes))
        print(
            f"without {left_out}: {changes.mean():+.1f}% ± {error:.1f}% in the energy above exact", flush=True
        )
