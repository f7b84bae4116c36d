"""Lists the runs of a study: every combination of a sweep's cases, its grid points and the seeds."""

import hashlib
import json
import re
from itertools import product
from math import prod
from typing import Any, NamedTuple

from .. import checks
from ..errors import InputError
from ..formats.text import read_bytes
from .build import is_hardware, is_search
from .config import FILE_KEYS, Values, flattened, overridden
from .schema import Config, SweepKeys, all_keys, validated

MOST_RUNS = 1_000_000
MOST_POINTS = 100_000  # The points are limited because each point is checked before the first run.
_OPEN_TABLES: tuple[str, ...] = ("observables.", "ansatz.options.", "ansatz.fixed.")
_OPEN_TABLES += ("hamiltonian.terms.", "hamiltonian.select.")
QUANTITIES = ("infidelity", "energy")
_COUPLINGS = ("coupling", "field", "longitudinal", "anisotropy", "hopping", "interaction", "terms")


class Case(NamedTuple):
    """One point of a sweep. Points with the same settings have the same `name`, so they run only once."""

    sweep: SweepKeys
    changes: Values
    values: Values  # This is the whole config of the point's runs, without the seed.
    name: str
    seeds: range


def _check(sweep: SweepKeys, keys: list[str], observables: list[str]) -> None:
    if not re.fullmatch(r"\w[\w-]{0,80}", sweep.name):
        raise InputError(
            f"A sweep's name becomes a file's, so it has only letters, digits, _ and -: {sweep.name!r}."
        )
    checks.choice("x of a sweep", sweep.x, ["time", *keys])
    if sweep.panels is not None:
        checks.choice("panels of a sweep", sweep.panels, keys + ["at_time"] * (sweep.x != "time"))
    for quantity in sweep.y or [""]:
        checks.choice(
            "y of a sweep",
            quantity,
            [*QUANTITIES, *["v_score"] * (sweep.x != "time"), *(f"<{name}>" for name in observables)],
        )
    for key in keys:
        if key == "seed" or key.startswith("study"):
            raise InputError(f"A study cannot vary '{key}'. 'study.seeds' counts seeds up from 'seed'.")
        if not key.startswith(_OPEN_TABLES):
            checks.choice("key in a study", key, all_keys())


def _name(values: Values) -> str:
    """Return a hash of the settings, in which a file counts by its content and not by its path."""
    flat = flattened(values)
    flat |= {key: hashlib.sha256(read_bytes(flat[key])).hexdigest() for key in FILE_KEYS if key in flat}
    plain = json.loads(json.dumps(flat), parse_int=float)  # 1e4 and 10000 must give the same hash.
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:16]


def _coupling(sweep: SweepKeys) -> str | None:
    """Return the key of the coupling in H that the sweep varies, or None if it varies no coupling.

    Among several couplings, the sweep's x is preferred, and otherwise the last coupling in the grid.
    """
    keys = [
        key
        for key in flattened(sweep.grid)
        if key.startswith("hamiltonian.") and key.split(".")[1] in _COUPLINGS
    ]
    return sweep.x if sweep.x in keys else next(reversed(keys), None)


def _has_chosen_ansatz(config: Config) -> bool:
    return config.ansatz.kind in ("auto", "lattice")


def _only_sweep(config: Config) -> SweepKeys:
    """Return the one sweep of a study that gives only a grid.

    Ground states along a coupling of H are drawn as a phase diagram.
    """
    sweep = SweepKeys(grid=config.study.grid)
    if (coupling := _coupling(sweep)) is None or not (is_search(config) and _has_chosen_ansatz(config)):
        return sweep
    return SweepKeys(grid=sweep.grid, x=coupling, y=[*(f"<{name}>" for name in config.observables), "energy"])


def predecessors(config: Config, cases: list[Case]) -> dict[str, Case]:
    """Map the name of each warm-started case to the previous case along the coupling, which it starts from.

    By default, only a case whose ansatz is chosen automatically is warm-started, so that a start which the
    user has set is kept. `warm_start` overrides that default.
    """
    before: dict[str, Case] = {}
    latest: dict[str, Case] = {}
    seen: set[str] = set()
    for case in cases:
        asked, own = (
            config.study.warm_start if case.sweep.warm_start is None else case.sweep.warm_start,
            validated(case.values),
        )
        coupling = _coupling(case.sweep) if is_search(own) else None
        if asked and coupling is None:
            raise InputError(
                "warm_start is for a search for the ground state, with a coupling of H in its grid."
            )
        if coupling is not None and (_has_chosen_ansatz(own) if asked is None else asked):
            line = json.dumps([case.sweep.name, case.changes | {coupling: None}], sort_keys=True)
            if line in latest and case.name not in seen:
                before[case.name] = latest[line]
            latest[line] = case
        seen.add(case.name)
    return before


def sweeps_of(config: Config) -> list[SweepKeys]:
    if config.study.grid and config.study.sweeps:
        raise InputError("Give either study.grid or study.sweeps, each of which has its own grid.")
    sweeps = config.study.sweeps or [_only_sweep(config)]
    if len({sweep.name for sweep in sweeps}) < len(sweeps):
        raise InputError("Each sweep needs a name of its own.")
    return sweeps


def _size(sweep: SweepKeys) -> int:
    lengths = (len(choices) for choices in flattened(sweep.grid).values() if isinstance(choices, list))
    return prod(lengths) * max(len(sweep.cases), 1)


def points_of(sweep: SweepKeys) -> list[Values]:
    """Return the changed settings of each point: every combination of the sweep's cases and grid values."""
    grid: dict[str, Any] = flattened(sweep.grid)
    for key, choices in grid.items():
        if not isinstance(choices, list) or not choices:
            raise InputError(f"The grid's '{key}' must be a list of one or more values.")
    points = [dict(zip(grid, chosen, strict=True)) for chosen in product(*grid.values())]
    return [point | flattened(case) for case in sweep.cases or [{}] for point in points]


def cases_of(values: Values) -> list[Case]:
    """Check a study's config, and return a `Case` for each point of each sweep."""
    config = validated(values)
    first, seeds = checks.count("seed", config.seed or 0, 0), checks.count("study.seeds", config.study.seeds)
    base = {key: value for key, value in values.items() if key not in ("study", "seed")}
    if (size := sum(map(_size, sweeps_of(config)))) > MOST_POINTS:
        raise InputError(f"The study has {size:,} points, and the limit is {MOST_POINTS:,}.")
    cases = []
    runs = 0
    for sweep in sweeps_of(config):
        points = points_of(sweep)
        _check(sweep, list(dict.fromkeys(key for point in points for key in point)), list(config.observables))
        most = seeds if sweep.max_seeds is None else min(seeds, checks.count("max_seeds", sweep.max_seeds))
        for changes in points:
            one = validated(changed := overridden(base, changes))
            if is_hardware(one):
                raise InputError("A study repeats its runs many times, so it does not run on IBM hardware.")
            if one.start is not None:
                raise InputError(
                    "A study's runs stand alone, so it takes no 'start'. Set initial_parameters."
                )
            count = 1 if one.backend == "exact" else most  # Without shots, all seeds give the same result.
            cases.append(Case(sweep, changes, changed, _name(changed), range(first, first + count)))
            if (runs := runs + count) > MOST_RUNS:
                raise InputError(f"The study has more than the limit of {MOST_RUNS:,} runs.")
    return cases
