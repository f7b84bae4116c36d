"""`ground_state` beside five rivals, by the mean energy above the ground state.

Each rival is tuned for each problem on seeds of its own, once with H read in Pauli bases and once bond by
bond. What the rivals reach is kept in rivals.json, since it takes long and does not depend on our search.
Pass --again to tune on from there, and names to run only those.
"""

import json
import sys
import warnings
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from optimizers import adam, gaussian_nft, minimized, nft, qn_spsa, spsa
from oracle import Oracle
from problems import in_parallel, mean_text
from suite import HELD_OUT, PUBLISHED, SUITE, ground_energy, posed

import vqite_qiskit as vq

KEPT = Path(__file__).with_suffix(".json")
TUNING, RIVALS_SEEDS, OUR_SEEDS = range(1000, 1005), range(24), range(100, 140)
RIVALS: dict[str, tuple[Any, list[list[float]], tuple[float, ...]]] = {  # the choices, and the first tried
    "NFT": (nft, [[5, 12, 30, 75, 150], [0.25, 0.5, 1.0]], (30, 1.0)),
    "GP-NFT": (gaussian_nft, [[5, 12, 30, 75], [0.5, 1.0], [1.5, 3, 6, 12]], (30, 1.0, 3)),
    "Adam": (adam, [[25, 60, 150, 400, 1000], [0.012, 0.03, 0.07, 0.16, 0.4]], (150, 0.07)),
    "SPSA": (
        spsa,
        [[400, 1200, 3600, 10000], [0.008, 0.02, 0.05, 0.12, 0.3], [0.1, 0.2, 0.4, 0.7]],
        (3600, 0.05, 0.4),
    ),
    "QN-SPSA": (
        qn_spsa,
        [[400, 1200, 3600], [0.003, 0.008, 0.02, 0.05, 0.12], [0.1, 0.2, 0.4, 0.7], [0.01, 0.05, 0.25]],
        (1200, 0.02, 0.4, 0.05),
    ),
}
warnings.simplefilter("ignore", vq.VqiteWarning)


@cache
def _oracle(name: str, by_bonds: bool) -> Oracle:
    return Oracle(posed(name, 0), by_bonds)


def _figures(name: str, result: vq.Result) -> tuple[float, float]:
    return result.state_energy - ground_energy(name), result.infidelity


class Match(NamedTuple):
    label: str
    name: str
    total: float
    by_bonds: bool = False

    @property
    def key(self) -> str:
        return f"{self.name}, {self.total:g} shots, {self.label}" + ", by bonds" * self.by_bonds


def rival(match: Match, options: tuple[float, ...], seed: int) -> tuple[float, float]:
    problem, oracle = posed(match.name, seed), _oracle(match.name, match.by_bonds)
    oracle.reseed(seed)
    theta = minimized(RIVALS[match.label][0], oracle, problem.initial_parameters, match.total, *options)
    found = vq.evolve(vq.Problem(problem.hamiltonian, problem.ansatz, theta), 0, backend="exact")
    return _figures(match.name, found)


def ours(name: str, seed: int) -> tuple[float, float]:
    return _figures(
        name, vq.ground_state(posed(name, seed), SUITE[name].shots, backend="emulator", seed=seed)
    )


def tuned(match: Match, best: tuple[float, ...]) -> tuple[float, ...]:
    """A search along each setting in turn, until no neighbouring value is better."""
    choices = RIVALS[match.label][1]

    @cache
    def loss(options: tuple[float, ...]) -> float:
        return in_parallel(rival, [(match, options, seed) for seed in TUNING])[:, 0].mean()

    while True:
        before = best
        for i, values in enumerate(choices):
            near = values[max(values.index(best[i]) - 1, 0) : values.index(best[i]) + 2]
            best = min(((*best[:i], value, *best[i + 1 :]) for value in near), key=loss)
        if best == before:
            return best


def reached(match: Match, again: bool = False) -> np.ndarray:
    """A row of energy and infidelity for each seed."""
    match = match._replace(by_bonds=match.by_bonds and _oracle(match.name, True).reads_bonds)
    kept, key = json.loads(KEPT.read_text()) if KEPT.exists() else {}, match.key
    if again or key not in kept:
        earlier = kept.get(key, kept.get(match._replace(by_bonds=False).key))
        options = tuned(match, tuple(earlier["options"]) if earlier else RIVALS[match.label][2])
        runs = in_parallel(rival, [(match, options, seed) for seed in RIVALS_SEEDS])
        kept[key] = {"options": options, "runs": [[float(f"{value:.4g}") for value in run] for run in runs]}
        KEPT.write_text(
            "{\n" + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in kept.items()) + "\n}\n"
        )
    return np.array(kept[key]["runs"])


def best_rival(name: str, by_bonds: bool, again: bool) -> tuple[str, np.ndarray]:
    """By bonds, a rival may still keep to Pauli bases."""
    matches = [Match(label, name, SUITE[name].shots, way) for way in {False, by_bonds} for label in RIVALS]
    found = [(match.label, reached(match, again and match.by_bonds == by_bonds)[:, 0]) for match in matches]
    return min(found, key=lambda entry: entry[1].mean())


def main(wanted: list[str], again: bool) -> None:
    ratios = []
    for name in wanted or (*HELD_OUT, *PUBLISHED):
        best = [best_rival(name, by_bonds, again) for by_bonds in (False, True)]
        own = in_parallel(ours, [(name, seed) for seed in OUR_SEEDS])[:, 0]
        ratios.append([own.mean() / runs.mean() for _, runs in best])
        cells = [f"{name} | {SUITE[name].shots:.2g}", mean_text(own, 1e-3)]
        cells += [f"{label} {mean_text(runs, 1e-3)}" for label, runs in best]
        print("|", " | ".join(cells), "| {:.2f} | {:.2f} |".format(*ratios[-1]), flush=True)
    print("Geometric means: {:.2f}, and {:.2f} by bonds".format(*np.exp(np.log(ratios).mean(axis=0))))


if __name__ == "__main__":
    main([word for word in sys.argv[1:] if word != "--again"], "--again" in sys.argv)
