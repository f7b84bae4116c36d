"""Measures what each constant of the search and each part of the race is worth, and what fewer would cost.

In each run, every constant of a group is divided by FACTOR, kept or multiplied by FACTOR at random. A
regression then gives each constant's effect on the error, so that one set of runs serves the whole group.
Pass `race`, `curve` or the names of groups to run only those.
"""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache, lru_cache
from importlib import import_module
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from every_kind import CHOSEN_ON, lowest, reached
from problems import in_parallel

from vqite_qiskit.core import planner
from vqite_qiskit.extensions.race import Race
from vqite_qiskit.solver.descent import BRAKE, FIRST_TEMPERATURE, LAST_TEMPERATURE
from vqite_qiskit.solver.energy_denominators import EnergyDenominators
from vqite_qiskit.solver.laplacian_smoothing import LaplacianSmoothing
from vqite_qiskit.solver.natural_gradient import NaturalGradient
from vqite_qiskit.strategies.tuning import Tuning
from vqite_qiskit.tasks.search_budget import GROWTH

FACTOR = 1.5
# These shares would lose their meaning above these values.
MOST = {"TAIL": 0.5, "CURVATURE_MEMORY": 0.99}
# This share of a problem's mean error is added before the logarithm is taken, because an error can be zero.
OFFSET = 0.1
planner.Plan = lru_cache(40)(planner.Plan)  # Every seed has the same circuits.
floor = cache(lowest)


class Group(NamedTuple):
    """Holds the first words of some problems' names, the runs for each, and the constants by module."""

    problems: tuple[str, ...]
    runs: int
    constants: dict[str, str]


GROUPS = {
    "usual": Group(
        ("Ising", "Random", "Tilted", "XY", "Diagonal", "Second"),
        130,
        {
            "strategies.tuning": "PACE MOST_STEPS",
            "tasks.search_budget": "FEWEST_STEPS FEWEST_SHOTS GROWTH REACH TRUSTED_SHARE",
            "allocation.budget": "FOR_METRIC LEAST_WEIGHT",
            "solver.natural_gradient": "LEAST_EPSILON BY_METRIC_NOISE BY_FORCE_NOISE",
            "solver.descent": "RATE USUAL_CURVATURE CURVATURE_MEMORY LOOKAHEAD LONGEST_MOVE UPHILL BRAKE "
            "FIRST_TEMPERATURE LAST_TEMPERATURE TAIL WINDOWS DRIFTING",
            "extensions.race": "CHALLENGERS OWN_SHARE CHECK_AT FEWEST_FOR_CHECK UNEXPLAINED LIGHT_STEPS "
            "FOR_READING FOR_STRINGS",
            "extensions.racing": "BLIND_POINTS",
        },
    ),
    "growing": Group(
        ("Growing", "H₃", "Hubbard", "Bare XXZ"),
        80,
        {
            "strategies.tuning": "CAREFUL_PACE SHORT_LATTICE_PACE",
            "allocation.budget": "FOR_GROWTH",
            "solver.energy_denominators": "MIXING LEAST_COST EXCITATION_EPSILON",
        },
    ),
    "long": Group(
        ("Long",),
        40,
        {
            "strategies.tuning": "LATTICE_MOVE",
            "solver.laplacian_smoothing": "FIRST_RANGE COARSE_SHARE LATTICE_EPSILON MARGIN",
        },
    ),
    "cut": Group(
        ("Cut",),
        40,
        {
            "strategies.maxcut": "CUT_PACE MOST_CUT_STEPS",
            "solver.cut_search": "RATE MOVE SPREADS STEADY LONGEST_TRY",
        },
    ),
}
RACE_PROBLEMS, RACE_RUNS = ("Ising", "Random", "Tilted", "XY", "Diagonal"), 30
# Each entry changes the rules of the race so that one part is left out.
WITHOUT: dict[str, dict[str, Any]] = {
    "nothing": {},
    "the race": {"challengers": 0},
    "the check of the variance": {"checks_variance": False},
    "the guide": {"is_guided": False, "challengers": 6},
}

DESCENT, BUDGET = "solver.descent", "tasks.search_budget"
# Each stage of the curve takes out one more part of the search, by the factors that switch that part off.
STAGES: dict[str, dict[tuple[str, str], float]] = {
    "nothing": {},
    "the lookahead and the brake": {(DESCENT, "LOOKAHEAD"): 0, (DESCENT, "BRAKE"): 1 / BRAKE},
    "the choice of the window": {(DESCENT, "DRIFTING"): np.inf},
    "the race": {},
    "the mean of M and the growth of the shots": {(BUDGET, "REACH"): 0, (BUDGET, "GROWTH"): 1 / GROWTH},
    "the cooling": {(DESCENT, "FIRST_TEMPERATURE"): LAST_TEMPERATURE / FIRST_TEMPERATURE},
}
CURVE_RUNS = 40


def _named(first_words: tuple[str, ...]) -> list[str]:
    return [name for name in CHOSEN_ON if name.startswith(first_words)]


@contextmanager
def _scaled(factors: dict[tuple[str, str], float]) -> Iterator[None]:
    """Multiply each constant by its factor, in every module and default argument that holds the constant."""
    modules = [module for name, module in sys.modules.items() if name.startswith("vqite_qiskit.")]
    with ExitStack() as patches:
        for (home, name), factor in factors.items():
            old = getattr(import_module(f"vqite_qiskit.{home}"), name)
            scaled = np.minimum(np.multiply(old, factor), MOST.get(name, np.inf))
            new = round(scaled) if isinstance(old, int) else scaled
            for module in (module for module in modules if vars(module).get(name) is old):
                patches.enter_context(mock.patch.object(module, name, new))
            for kind in (Tuning, NaturalGradient, EnergyDenominators, LaplacianSmoothing):
                defaults = tuple(new if each is old else each for each in kind.__init__.__defaults__)
                patches.enter_context(mock.patch.object(kind.__init__, "__defaults__", defaults))
        yield


def with_factors(name: str, seed: int, factors: dict[tuple[str, str], float]) -> float:
    with _scaled(factors):
        return reached(name, seed)


def without(part: str, name: str, seed: int) -> float:
    usual = Race.beside
    with mock.patch.object(
        Race, "beside", lambda *args, **keys: replace(usual(*args, **keys), **WITHOUT[part])
    ):
        return reached(name, seed)


def at_stage(stage: int, name: str, seed: int) -> float:
    """Return the energy that a search reaches without the parts of this stage and of all earlier ones."""
    parts = list(STAGES)[: stage + 1]
    with _scaled({constant: factor for part in parts for constant, factor in STAGES[part].items()}):
        return without("the race" if "the race" in parts else "nothing", name, seed)


def worth_of_constants(group: Group) -> None:
    constants = [(home, name) for home, names in group.constants.items() for name in names.split()]
    rng, designs, losses = np.random.default_rng(0), [], []
    for name in _named(group.problems):
        powers = rng.integers(-1, 2, (group.runs, len(constants)))
        runs = [
            (name, 1000 + i, dict(zip(constants, FACTOR**row, strict=True))) for i, row in enumerate(powers)
        ]
        errors = in_parallel(with_factors, runs) - floor(name)
        loss = np.log(errors / errors.mean() + OFFSET)
        design = np.hstack([powers < 0, powers > 0]).astype(float)
        losses.append(loss - loss.mean())
        designs.append(design - design.mean(axis=0))
    design, loss = np.vstack(designs), np.concatenate(losses)
    effects, (squares,), *_ = np.linalg.lstsq(design, loss)
    variances = squares / (len(loss) - len(effects)) * np.diag(np.linalg.inv(design.T @ design))
    print(f"Each effect has a standard error of about {100 * np.sqrt(variances.mean()):.0f}%.")
    for (home, name), lower, higher in zip(constants, *np.expm1(effects).reshape(2, -1), strict=True):
        print(f"{home} {name}: {lower:+.0%} lower, {higher:+.0%} higher", flush=True)


def worth_of_race() -> None:
    for name in _named(RACE_PROBLEMS):
        case = CHOSEN_ON[name]
        is_diagonal = name.startswith("Diagonal")
        is_there = {"the guide": is_diagonal, "the check of the variance": not (is_diagonal or case.jobs)}
        for part in (part for part in WITHOUT if is_there.get(part, True)):
            errors = in_parallel(without, [(part, name, 1000 + i) for i in range(RACE_RUNS)]) - floor(name)
            mean, error = 1e3 * errors.mean(), 1e3 * errors.std(ddof=1) / np.sqrt(RACE_RUNS)
            print(f"{name}, without {part}: {mean:.3g} ± {error:.2g} (×1e-3)", flush=True)


def curve() -> None:
    """Print the error of each stage as a ratio to that of the whole search."""
    names, seeds = _named(GROUPS["usual"].problems), range(2000, 2000 + CURVE_RUNS)
    whole = None
    for stage, part in enumerate(STAGES):
        errors = np.array(
            [in_parallel(at_stage, [(stage, name, seed) for seed in seeds]) - floor(name) for name in names]
        )
        means = errors.mean(axis=1)
        whole = means if whole is None else whole
        ratios = means / whole
        spread = np.linalg.norm(errors.std(axis=1, ddof=1) / means) / np.sqrt(CURVE_RUNS) / len(names)
        print(
            f"Also without {part}: geometric mean {np.exp(np.log(ratios).mean()):.2f} ± {spread:.0%}, "
            f"worst {ratios.max():.2f} ({names[ratios.argmax()]})",
            flush=True,
        )


if __name__ == "__main__":
    others = {"race": worth_of_race, "curve": curve}
    for wanted in sys.argv[1:] or [*GROUPS, *others]:
        if wanted in others:
            others[wanted]()
        else:
            worth_of_constants(GROUPS[wanted])
