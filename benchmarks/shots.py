"""Error against total shots for `ground_state`, the paper's method and the rivals, as docs/img/shots.png.

Each baseline is tuned for each problem and budget on its own seeds, and then run on the reported ones.
That takes long, so its curves for the picture are kept in baselines.json. Pass --ours to run only
`ground_state`.
"""

import json
import sys
import warnings
from functools import cache, lru_cache
from itertools import cycle
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import rivals
from matplotlib.figure import Figure
from problems import ROOT, best_of_ansatz, in_parallel, mean_text, problem, scale

import vqite_qiskit as vq
from vqite_qiskit.api.launching import launch
from vqite_qiskit.api.search import for_ground_state
from vqite_qiskit.core import planner
from vqite_qiskit.report.plots import COLOURS, tidy
from vqite_qiskit.run_warnings import WarningKind

OUR_SEEDS, REPORTED, TUNING = range(5000, 5100), range(5000, 5050), range(1000, 1024)
KEPT = Path(__file__).with_name("baselines.json")
RIVALS_BUDGETS = (1.7e6, 1e7, 1e8)
BUDGETS = {  # ours, and the baselines'
    "tfim6": ([5e5, 1e6, 1.7e6, 3e6, 1e7, 3e7], [1e7, 3e7, 1e8, 3e8]),
    "tfim8": ([3e6], [1e8, 3e8]),
    "xxz6": ([1e7], [3e7, 3e8]),
    "h2": ([1e6, 1e7], [1e6, 1e7]),
    "h2_excitations": ([1e5], [1e5, 1e6]),
}
CHOICES = {  # times are for the 6-site chain's energy scale
    "time": [0.7, 1, 1.4, 2, 3, 4, 5.5, 8, 12, 18, 27, 40],
    "max_dt": [0.05, 0.07, 0.1, 0.14, 0.2, 0.28, 0.4, 0.56],
    "max_dtheta": [0.1, 0.2, 0.4, 0.8, 1.6, 3.2],
    "epsilon": [0.01, 0.02, 0.04, 0.08, 0.16, 0.32],
    "floor": [0.1, 0.2, 0.4, 0.7],
}
# Each entry changes the plan of circuits so that one technique is left out.
SWITCHED_OFF: dict[str, dict[str, Any]] = {
    "Nothing": {},
    "The grouped plan": {"grouped": False},
    "Reading bonds in their eigenbases": {"coefficients": ()},
}
warnings.simplefilter("ignore", vq.VqiteWarning)
planner.Plan = PLAN = lru_cache(None)(planner.Plan)  # every seed has the same circuits


def figures(name: str, result: vq.Result) -> tuple[float, ...]:
    covered = abs(result.energy - result.state_energy) < 2 * result.energy_error
    warned = WarningKind.UNSETTLED in result.history[-1].doubt_kinds.tolist()
    return (
        result.infidelity,
        result.state_energy - best_of_ansatz(name)[1],
        result.total_shots,
        covered,
        warned,
    )


def ours(name: str, total: float, seed: int, off: str = "Nothing") -> tuple[float, ...]:
    made = for_ground_state(problem(name), total, backend="emulator", seed=seed)
    with mock.patch.object(planner, "Plan", lambda *args, **keys: PLAN(*args, **keys | SWITCHED_OFF[off])):
        return figures(name, launch(made, None, None, False))


def baseline(name: str, total: float, seed: int, options: tuple[float, ...]) -> tuple[float, ...]:
    """The run is cut off where its budget ends."""
    time, max_dt, max_dtheta, epsilon, least = options
    steps = round(time / max_dt)
    result = vq.evolve(
        problem(name),
        1e9,
        backend="emulator",
        shots=vq.PerStep(max(total // (steps * circuits(name)), 1), least, "state"),
        regularizer=vq.Tikhonov(epsilon),
        stepper=vq.Euler(max_dt / scale(name), max_dtheta),
        seed=seed,
        callback=lambda step: step.index == steps,
    )
    infidelity, excess, *_ = figures(name, result)
    return infidelity, excess, result.history[-2].total_shots, False, False


@cache
def circuits(name: str) -> int:
    return len(vq.circuits(problem(name)))


def tuned(name: str, total: float, even: bool, best: tuple[float, ...]) -> tuple[float, ...]:
    """A search along each setting in turn, until no neighbouring value is better."""

    @cache
    def loss(options: tuple[float, ...]) -> float:
        return in_parallel(baseline, [(name, total, seed, options) for seed in TUNING])[:, 1].mean()

    while True:
        before = best
        for i, values in enumerate(list(CHOICES.values())[: 4 if even else 5]):
            near = values[max(values.index(best[i]) - 1, 0) : values.index(best[i]) + 2]
            best = min(((*best[:i], value, *best[i + 1 :]) for value in near), key=loss)
        if best == before:
            return best


def curves(name: str, with_baselines: bool) -> dict[str, np.ndarray]:
    """For each method, an array by budget, seed and figure."""
    found = {
        "ground_state": [
            in_parallel(ours, [(name, total, seed) for seed in (OUR_SEEDS if name == "tfim6" else REPORTED)])
            for total in BUDGETS[name][0]
        ]
    }
    for label, least in {"The paper's method, tuned": 0.4, "An even spread, tuned": 1.0}.items():
        options, found[label] = (5.5, 0.2, 0.4, 0.08, least), []
        for total in BUDGETS[name][1] if with_baselines and (least < 1 or name == "tfim6") else ():
            options = tuned(name, total, least == 1, options)
            print(f"{name}, {label}, {total:.0e}: {dict(zip(CHOICES, options, strict=True))}")
            found[label].append(in_parallel(baseline, [(name, total, seed, options) for seed in REPORTED]))
    for label, runs in found.items():
        for run in runs:
            print(
                f"{name}, {label}, {run[:, 2].mean():.2g} shots: "
                f"infidelity ×1e3 {mean_text(run[:, 0], 1e-3)}, energy "
                f"above the ansatz's best ×1e3 {mean_text(run[:, 1], 1e-3)} (median "
                f"{1e3 * np.median(run[:, 1]):.3g}), "
                f"covered {run[:, 3].sum():.0f}, warned {run[:, 4].sum():.0f}",
                flush=True,
            )
    return {label: np.array(runs) for label, runs in found.items() if runs}


def _line(totals: Any, runs: np.ndarray) -> list[list[float]]:
    """The shots, and the mean and the error of the infidelity."""
    columns = totals, runs.mean(axis=1), runs.std(axis=1, ddof=1) / np.sqrt(runs.shape[1])
    return [[float(f"{value:.3g}") for value in column] for column in columns]


def draw(found: dict[str, np.ndarray]) -> None:
    figure = Figure((8.4, 4.2), layout="constrained")
    ax = figure.subplots()
    own, *baselines = (
        (label, _line(runs[..., 2].mean(axis=1), runs[..., 0])) for label, runs in found.items()
    )
    if baselines:
        KEPT.write_text(json.dumps(dict(baselines)) + "\n")
    lines = [(*line, "-") for line in (own, *json.loads(KEPT.read_text()).items())]
    for label in rivals.RIVALS:
        reached = [rivals.reached(rivals.Match(label, "ising6", total))[:, 1] for total in RIVALS_BUDGETS]
        lines.append((f"{label}, tuned", _line(RIVALS_BUDGETS, np.array(reached)), ":"))
    for (label, line, style), colour, marker in zip(lines, cycle(COLOURS), "osD^vx+*", strict=False):
        ax.errorbar(*line, color=colour, marker=marker, ls=style, label=label)
    ax.axhline(best_of_ansatz("tfim6")[0], color="k", linestyle="--", linewidth=1, label="The ansatz's best")
    ax.set(xscale="log", yscale="log", title="The 6-site critical Ising chain")
    tidy(ax, "Total shots", "Mean infidelity")
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    figure.savefig(ROOT / "docs" / "img" / "shots.png", dpi=130)


def techniques(total: float = 3e6) -> None:
    for off in SWITCHED_OFF:
        runs = in_parallel(ours, [("tfim6", total, seed, off) for seed in REPORTED])
        print(f"| {off} | {mean_text(runs[:, 0], 1e-3)} | {mean_text(runs[:, 1], 1e-3)} |", flush=True)


if __name__ == "__main__":
    for wanted in [word for word in sys.argv[1:] if word != "--ours"] or [*BUDGETS, "techniques"]:
        if wanted == "techniques":
            techniques()
        elif (measured := curves(wanted, "--ours" not in sys.argv)) and wanted == "tfim6":
            draw(measured)
