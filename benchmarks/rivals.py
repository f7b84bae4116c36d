"""`ground_state` beside NFT, Adam and SPSA, by the mean energy above the ground state.

Each rival is tuned for each problem on seeds of its own. What the rivals reach is kept in rivals.json,
since it takes long and does not depend on our descent. Pass --again to tune on from there, and names to run
only those.
"""

import json
import sys
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from optimizers import Oracle, adam, minimized, nft, spsa
from problems import in_parallel, mean_text
from suite import HELD_OUT, SUITE, TUNED_ON, ground_energy, posed

import vqite_qiskit as vq

KEPT = Path(__file__).with_suffix(".json")
TUNING, RIVALS_SEEDS, OUR_SEEDS = range(1000, 1004), range(12), range(100, 160)
RIVALS: dict[str, tuple[Any, list[list[float]], tuple[float, ...]]] = {  # the choices, and the first tried
    "NFT": (nft, [[5, 12, 30, 75, 150], [0.25, 0.5, 1.0]], (30, 1.0)),
    "Adam": (adam, [[25, 60, 150, 400, 1000], [0.012, 0.03, 0.07, 0.16, 0.4]], (150, 0.07)),
    "SPSA": (
        spsa,
        [[400, 1200, 3600, 10000], [0.008, 0.02, 0.05, 0.12, 0.3], [0.1, 0.2, 0.4, 0.7]],
        (1200, 0.05, 0.2),
    ),
}
warnings.simplefilter("ignore", vq.VqiteWarning)


@cache
def _oracle(name: str) -> Oracle:
    return Oracle(posed(name, 0))


def _figures(name: str, result: vq.Result) -> tuple[float, float]:
    return result.state_energy - ground_energy(name), result.infidelity


def rival(label: str, name: str, total: float, options: tuple[float, ...], seed: int) -> tuple[float, float]:
    problem, oracle = posed(name, seed), _oracle(name)
    oracle.reseed(seed)
    theta = minimized(RIVALS[label][0], oracle, problem.initial_parameters, total, *options)
    return _figures(
        name, vq.evolve(vq.Problem(problem.hamiltonian, problem.ansatz, theta), 0, backend="exact")
    )


def ours(name: str, seed: int) -> tuple[float, float]:
    return _figures(
        name, vq.ground_state(posed(name, seed), SUITE[name].shots, backend="emulator", seed=seed)
    )


def tuned(label: str, name: str, total: float, best: tuple[float, ...]) -> tuple[float, ...]:
    """A search along each setting in turn, until no neighbouring value is better."""
    choices = RIVALS[label][1]

    @cache
    def loss(options: tuple[float, ...]) -> float:
        return in_parallel(rival, [(label, name, total, options, seed) for seed in TUNING])[:, 0].mean()

    while True:
        before = best
        for i, values in enumerate(choices):
            near = values[max(values.index(best[i]) - 1, 0) : values.index(best[i]) + 2]
            best = min(((*best[:i], value, *best[i + 1 :]) for value in near), key=loss)
        if best == before:
            return best


def reached(label: str, name: str, total: float, again: bool = False) -> np.ndarray:
    """A row of energy and infidelity for each seed."""
    kept, key = json.loads(KEPT.read_text()) if KEPT.exists() else {}, f"{name}, {total:g} shots, {label}"
    if again or key not in kept:
        options = tuned(label, name, total, tuple(kept[key]["options"]) if key in kept else RIVALS[label][2])
        runs = in_parallel(rival, [(label, name, total, options, seed) for seed in RIVALS_SEEDS])
        kept[key] = {"options": options, "runs": [[float(f"{value:.4g}") for value in run] for run in runs]}
        KEPT.write_text(
            "{\n" + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in kept.items()) + "\n}\n"
        )
    return np.array(kept[key]["runs"])


def main(wanted: list[str], again: bool) -> None:
    for title, names in (("Tuned on", TUNED_ON), ("Held out", HELD_OUT)):
        ratios = []
        for name in (name for name in names if name in wanted or not wanted):
            theirs = [reached(label, name, SUITE[name].shots, again)[:, 0] for label in RIVALS]
            own = in_parallel(ours, [(name, seed) for seed in OUR_SEEDS])[:, 0]
            ratios.append(own.mean() / min(map(np.mean, theirs)))
            cells = " | ".join(mean_text(runs, 1e-3) for runs in (own, *theirs))
            print(f"| {name} | {SUITE[name].shots:.2g} | {cells} | {ratios[-1]:.2f} |", flush=True)
        if ratios:
            print(f"{title}: the geometric mean of the ratios is {np.exp(np.log(ratios).mean()):.2f}")


if __name__ == "__main__":
    main([word for word in sys.argv[1:] if word != "--again"], "--again" in sys.argv)
