"""Reads the stored runs of a study, and takes means over them."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..storage.files import read_json
from .config import Values
from .schema import validated
from .sweeps import Case


def mean_and_error(values: Any) -> tuple[Any, Any]:
    """Return the mean along the first axis and its standard error, which is NaN for a single value."""
    values = np.asarray(values, dtype=float)
    spread = values.std(axis=0, ddof=1) if len(values) > 1 else np.full(values.shape[1:], np.nan)
    return values.mean(axis=0), spread / np.sqrt(len(values))


def extra_figures(summary: Values) -> Values:
    """Return the figures that only some runs measure, by column name. An observable's name stands in <>."""
    figures = {} if summary.get("error_bound") is None else {"error_bound": summary["error_bound"]}
    for name, found in summary.get("observables", {}).items():
        figures |= {f"<{name}>": found["value"], f"<{name}>_error": found["error"]}
    return figures


def exact_figure(summary: Values, quantity: str) -> float | None:
    """Return the true value of the energy or an observable at the end of a run, or None if it is unknown."""
    known = {f"<{name}>": value for name, value in (summary.get("exact_observables") or {}).items()}
    return (known | {"energy": summary.get("exact_energy")}).get(quantity)


def _value_at(record: Values, quantity: str, time: float | None) -> float | None:
    """Return a run's quantity at this time, interpolated between steps, or its final value if time is None.

    Return None if the run did not get that far, or did not record the quantity.
    """
    path, summary = record.get("path", {}), record["summary"]
    if time is None and summary["status"] == "finished":
        return path[quantity][-1] if quantity in path else (summary | extra_figures(summary)).get(quantity)
    if time is None or quantity not in path:
        return None
    if time > path["time"][-1] * (1 + 1e-12):
        return None
    return float(np.interp(time, path["time"], path[quantity]))


def _read_record(path: Path) -> Values:
    record = read_json(path)
    if not (
        isinstance(record, dict) and isinstance(record.get("summary"), dict) and "status" in record["summary"]
    ):
        raise InputError(f"{path} is damaged. Delete it, and the study does that run again.")
    return record


class Records:
    """The contents of a study's folder. `by_name` has the record of each run that is done."""

    def __init__(self, folder: Path, values: Values, cases: list[Case]) -> None:
        self.folder = folder
        self.config = validated(values)
        self.cases = cases
        self.by_name = {
            name: _read_record(path)
            for name in dict.fromkeys(f"{case.name}-{seed}" for case in cases for seed in case.seeds)
            if (path := folder / "runs" / f"{name}.json").exists()
        }

    @cached_property
    def extra_columns(self) -> list[str]:
        summaries = (record["summary"] for record in self.by_name.values())
        return list(dict.fromkeys(column for summary in summaries for column in extra_figures(summary)))

    def of(self, case: Case) -> dict[int, Values]:
        """Return the records of the case's runs that are done, by seed."""
        names = {seed: f"{case.name}-{seed}" for seed in case.seeds}
        return {seed: self.by_name[name] for seed, name in names.items() if name in self.by_name}

    def times(self, case: Case) -> list[float]:
        return self.config.study.times if case.sweep.times is None else case.sweep.times

    def final(self, case: Case, quantity: str) -> tuple[float, float | None]:
        """Return the error of the quantity's final mean, and its exact value or None if that is unknown.

        The error follows from the finished runs' own error bars, and not from the scatter among the runs.
        """
        summaries = [r["summary"] for r in self.of(case).values() if r["summary"]["status"] == "finished"]
        errors = [(summary | extra_figures(summary)).get(f"{quantity}_error") or 0.0 for summary in summaries]
        exact = (exact_figure(summary, quantity) for summary in summaries)
        return float(np.linalg.norm(errors) / max(len(errors), 1)), next(
            (e for e in exact if e is not None), None
        )

    def values(self, case: Case, quantity: str, time: float | None) -> list[float]:
        """Return the quantity of each run that reached this time, or of each finished run for None."""
        found = (_value_at(record, quantity, time) for record in self.of(case).values())
        return [value for value in found if value is not None]
