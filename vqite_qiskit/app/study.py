"""Runs a config over a grid of settings and many seeds, and keeps the results in a folder.

`docs/studies.md` describes studies.
"""

import json
import sys
from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from time import monotonic
from typing import Any

from .. import checks
from ..errors import InputError, warn
from ..report import tables
from ..storage.files import PathLike, entries_of, make_folder, read_json, sole_writer, write_json
from ..storage.folder import library_versions
from ..version import __version__
from . import workers as pools
from .config import Values, flattened, overridden, read_config
from .schema import validated
from .study_records import Records, exact_figure, extra_figures, mean_and_error
from .study_tasks import Tasks
from .sweeps import QUANTITIES, Case, cases_of, points_of, sweeps_of

FORMAT = 1
SHOWN_FAILURES = 20
_ENERGIES = ("energy", "energy_error", "state_energy", "exact_energy")
_RUN_COLUMNS = ("status", "steps", *_ENERGIES, "infidelity", "total_shots")


def _settings(case: Case, keys: list[str]) -> Values:
    flat = flattened(case.values) | case.changes
    return {"sweep": case.sweep.name} | {key: flat.get(key) for key in keys}


def _run_row(record: Values, extra_columns: list[str]) -> Values:
    """Return the result columns of one run's row in `runs.csv`."""
    summary = record["summary"]
    extra = extra_figures(summary)
    row = {column: summary.get(column) for column in _RUN_COLUMNS}
    row["warnings"] = " ".join(summary["warnings"])
    row |= {column: summary.get(column) for column in ("sector", "lowest_energy", "jobs", "raw_energy")}
    row |= {column: extra.get(column) for column in extra_columns}
    row |= {
        f"exact_{column}": exact_figure(summary, column) for column in extra_columns if column.endswith(">")
    }
    return row | {"v_score": summary.get("v_score"), "warm_start": record.get("warm_start", False)}


def _mean_row(records: Records, case: Case, time: float | None) -> Values:
    """Return a case's means over the seeds and their standard errors. A time of None means the end."""
    row: Values = {"at_time": "final" if time is None else time, "runs": 0}
    extra = [column for column in records.extra_columns if not column.endswith(">_error")]
    for quantity in (*QUANTITIES, "total_shots", *extra):
        found = records.values(case, quantity, time)
        mean, error = map(float, mean_and_error(found)) if found else (None, None)
        row |= {quantity: mean, f"{quantity}_error": error if len(found) > 1 else None}
        row["runs"] = max(row["runs"], len(found))
    return row


class Study:
    """The result of `study`, which holds the runs that are done so far.

    Attributes:
        runs, means: The rows of `runs.csv` and `means.csv`, as dicts.
        failures: The rows of `runs` for the runs that did not finish.
        folder: The folder in which the study is kept.
    """

    def __init__(self, records: Records) -> None:
        self.folder = records.folder
        self._cases = cases = records.cases
        self._keys = keys = list(dict.fromkeys(key for case in cases for key in case.changes))
        self.runs: list[Values] = [
            _settings(case, keys) | {"seed": seed} | _run_row(record, records.extra_columns)
            for case in cases
            for seed, record in records.of(case).items()
        ]
        self.failures = [run for run in self.runs if run["status"] != "finished"]
        self.means: list[Values] = [
            _settings(case, keys) | _mean_row(records, case, time)
            for case in cases
            for time in (*records.times(case), None)
        ]

    def summary(self) -> dict[str, Any]:
        """Return the counts of runs, the means and the failures as plain Python values."""
        wanted = sum(len(case.seeds) for case in self._cases)
        counts = {"runs": len(self.runs), "missing": wanted - len(self.runs), "failed": len(self.failures)}
        return {"folder": str(self.folder), **counts, "means": self.means, "failures": self.failures}

    def _label(self, row: Values) -> str:
        case = next(case for case in self._cases if _settings(case, self._keys).items() <= row.items())
        return " ".join([f"{row['sweep']}:", *(f"{key}={value}" for key, value in case.changes.items())])

    def _rows(self) -> tables.Rows:
        summary = self.summary()
        rows = [
            ("Folder", summary["folder"]),
            ("Runs", "{runs} done, {failed} of them failed, {missing} to do".format(**summary)),
        ]
        for row in self.means:
            if row["at_time"] == "final" and row["runs"]:
                quantity = "energy" if row["infidelity"] is None else "infidelity"
                mean = tables.with_error(row[quantity], row[quantity + "_error"] or 0)
                figures = [f"{quantity} {mean}"] + [
                    f"{column} {tables.with_error(value, row[column + '_error'] or 0)}"
                    for column, value in row.items()
                    if column.endswith(">") and column.startswith("<") and value is not None
                ]
                rows.append((self._label(row), ", ".join(figures)))
        return rows + [
            (f"Failed: {self._label(run)} seed={run['seed']}", run["warnings"])
            for run in self.failures[:SHOWN_FAILURES]
        ]

    def _repr_html_(self) -> str:
        return tables.html_table(self._rows())


def study_rows(found: Study) -> tables.Rows:
    return found._rows()  # noqa: SLF001  (the method is private to hide it from users)


def _write_reports(found: Study, records: Records) -> None:
    from .study_figures import write_figures

    for name, rows in (("runs.csv", found.runs), ("means.csv", found.means)):
        cells = ([json.dumps(v) if isinstance(v, list | dict) else v for v in row.values()] for row in rows)
        tables.write_csv(found.folder / name, list(rows[0]), cells)
    write_figures(records)


def _header(folder: Path) -> Values:
    header = read_json(folder / "study.json")
    if not isinstance(header, dict) or not {"format", "config", "cases"} <= set(header):
        raise InputError(f"{folder / 'study.json'} is damaged: it lacks entries that every study has.")
    if header["format"] != FORMAT:
        raise InputError(
            f"{folder} has the format {header['format']!r}, and this release reads up to {FORMAT}."
        )
    return header


def open_study(folder: Path) -> Study:
    """Load a study from its folder alone, without reading the files that its config names."""
    header = _header(folder)
    values = header["config"]
    points = [(sweep, changes) for sweep in sweeps_of(validated(values)) for changes in points_of(sweep)]
    try:
        cases = [
            Case(sweep, changes, overridden(values, changes), str(name), range(*seeds))
            for (sweep, changes), (name, *seeds) in zip(points, header["cases"], strict=True)
        ]
    except (TypeError, ValueError) as error:
        raise InputError(f"{folder / 'study.json'} is damaged: {error}") from error
    return Study(Records(folder, values, cases))


def _claim(folder: Path, cases: list[Case]) -> None:
    """Raise `InputError` unless the folder is empty or holds a study that these cases extend.

    More seeds or more grid points extend a study. Any other change would overwrite the study's tables.
    """
    if (folder / "study.json").exists():
        header = _header(folder)
        if (release := header.get("versions", {}).get("vqite_qiskit")) != __version__:
            warn(
                f"{folder} was begun with release {release}, and its runs are kept. New runs are made by "
                f"{__version__}, so the means may mix the two. A new folder would do them all again."
            )
        if not {entry[0] for entry in header["cases"]} <= {case.name for case in cases}:
            raise InputError(
                f"{folder} holds a study with other settings, which is never overwritten. "
                "Choose another folder."
            )
    elif entries_of(folder) - {".lock", "study.json.partial"}:
        raise InputError(f"{folder} is not empty and holds no study. Choose another folder.")


def study(
    config: PathLike | Mapping[str, Any],
    *,
    changes: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Study:
    """Run a config over the grid and the seeds of its [study] section.

    Runs that the folder already holds are kept, and failed runs are done again.

    Args:
        config: A config's path, its content as a mapping, or the folder of a study to continue.
        changes: Config values to override, by dotted key.
        out: The study's folder. The default is a folder under `studies`, named after the config.
        workers: The number of local processes. The default is one for each core.
        scheduler: The address of a Dask scheduler to run on, in place of local processes.
        progress: Whether to print how many runs are done.

    Returns:
        A `Study` with a row for each run, and the means over the seeds. The folder gets the same tables as
        CSV files, and a figure for each sweep.

    Example:
        >>> import vqite_qiskit as vq
        >>> config = {"backend": "emulator", "time": 0.1, "hamiltonian": {"model": "tfim", "num_qubits": 2}}
        >>> found = vq.study(config, changes={"study.seeds": 2}, out="two_seeds", workers=1)
        >>> {run["seed"]: run["status"] for run in found.runs}
        {0: 'finished', 1: 'finished'}
    """
    from loky import cpu_count

    if isinstance(config, Mapping):
        values, folder = dict(config), Path(out or "studies/study")
    elif Path(config, "study.json").exists():
        values, folder = _header(Path(config))["config"], Path(out or config)
    else:
        path = Path(config, "all.toml") if Path(config).is_dir() else Path(config)
        values, folder = read_config(path), Path(out or Path("studies", Path(config).stem))
    values = overridden(overridden({}, values), changes or {})
    try:
        values = json.loads(json.dumps(values, default=lambda value: value.tolist()))
    except (AttributeError, TypeError) as error:
        raise InputError(f"A config holds only numbers, text, lists and tables: {error}") from error
    workers = cpu_count() if workers is None else checks.count("workers", workers)
    tasks = Tasks(values, cases := cases_of(values))
    make_folder(folder)
    with sole_writer(folder):
        _claim(folder, cases)
        listed = [[case.name, case.seeds.start, case.seeds.stop] for case in cases]
        write_json(
            folder / "study.json",
            {"format": FORMAT, "versions": library_versions(), "config": values, "cases": listed},
        )
        make_folder(folder / "runs")
        kept = Records(folder, values, cases).by_name
        todo = [name for name in tasks.runs if name not in kept or "path" not in kept[name]]
        outcomes = chain.from_iterable(
            pools.on_dask(ready, scheduler) if scheduler else pools.locally(ready, workers)
            for ready in tasks.rounds(todo, kept)
        )
        shown, total = monotonic(), len(tasks.runs)
        try:
            for done, (name, record) in enumerate(outcomes, total - len(todo) + 1):
                write_json(folder / "runs" / f"{name}.json", record)
                kept[name] = {"summary": record["summary"]}
                if progress and (monotonic() - shown > 5 or done == total):
                    shown = monotonic()
                    print(f"{done} of {total} runs", file=sys.stderr, flush=True)
        except BaseException as error:
            error.add_note(f"The finished runs are kept. Go on with: vqite resume {folder}")
            raise
        records = Records(folder, values, cases)
        found = Study(records)
        _write_reports(found, records)
    if found.failures:
        warn(f"{len(found.failures)} runs did not finish. The first: {found.failures[0]['warnings']}")
    return found
