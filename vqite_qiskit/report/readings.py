"""Defines the results of a reading (a measurement of a known state): expectation values or bit strings."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..diagnostics.misses import claim_of, misses
from ..measurement.tally import Counts
from ..mitigation.bit_strings import bit_strings
from ..storage.files import PathLike
from ..storage.step import Step
from ..tasks.reading import ReadingTask
from . import tables

WITHOUT_NOISE = "the state without noise"
MOST_SHOWN = 10  # A table lists at most this many bit strings.


def advice_for(truth: str, *, corrected: bool) -> str:
    """Return the likely cause of a miss, given the words that name the state with the true value."""
    if truth != WITHOUT_NOISE:
        return "Error bars leave out the error of the state."
    return "The correction of gate errors falls short." if corrected else "Gate errors are left in."


class Reading(NamedTuple):
    """An expectation value and its standard error. `raw` and `raw_error` have no gate-error correction."""

    value: float
    error: float
    raw: float
    raw_error: float


class ReadingRun(NamedTuple):
    """The recorded data of a reading. `steps` has one entry once the reading is finished, and none before."""

    task: ReadingTask
    steps: Sequence[Step]
    status: str
    reason: str
    folder: Path | None


class Accounted:
    """The base class of all results of a reading, which holds the status, the cost and the warnings."""

    def _account(self, found: ReadingRun) -> None:
        step = found.steps[-1] if found.steps else None
        self.status, self.seed, self.folder = found.status, found.task.seed, found.folder
        self.total_shots, self.qpu_shots, self.jobs = (
            (step.total_shots, step.qpu_shots, step.jobs) if step else (0, 0, 0)
        )
        self.qpu_seconds = step.qpu_seconds if step else 0.0
        unfinished = f"The run is not finished ({found.status}). {found.reason}".strip()
        self._own_warnings = [warning.text for warning in step.warnings] if step else [unfinished]
        self._inherited = list(found.task.inherited)

    @property
    def warnings(self) -> list[str]:
        """The reading's own warnings, followed by the warnings of the run that found the state."""
        return self._own_warnings + self._inherited

    def summary(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "total_shots": self.total_shots,
            "jobs": self.jobs,
            "qpu_shots": self.qpu_shots or None,
            "qpu_seconds": self.qpu_seconds or None,
            "seed": self.seed,
            "folder": None if self.folder is None else str(self.folder),
            "warnings": self.warnings,
        }

    def rows(self) -> tables.Rows:
        """Return the pairs of label and text that make up the result's table."""
        formats = {
            "status": ("Status", "{}"),
            "total_shots": ("Shots", "{:,}"),
            "qpu_shots": ("QPU shots", "{:,}"),
            "qpu_seconds": ("QPU seconds", "{:,.1f}"),
            "seed": ("Seed", "{}"),
            "folder": ("Folder", "{}"),
        }
        if not self.total_shots:
            del formats["total_shots"], formats["seed"]
        return tables.known_rows(Accounted.summary(self), formats) + [
            ("Warning", text) for text in self.warnings
        ]

    def _repr_html_(self) -> str:
        return tables.html_table(self.rows())


class Readings(Accounted, dict[str, Reading]):
    """Maps each observable's name to its `Reading`. `corrected` tells whether gate errors were corrected."""

    def __init__(self, found: ReadingRun, state: int = 0) -> None:
        self._account(found)
        self.corrected = any(len(step.raw) for step in found.steps)
        size = len(found.task.observables)
        of_state = slice(state * size, (state + 1) * size)
        for step in found.steps:
            raw = (step.raw[1:] if self.corrected else step.observed)[of_state]
            for name, own, left_in in zip(
                found.task.observables, step.observed[of_state].tolist(), raw.tolist(), strict=True
            ):
                self[name] = Reading(*own, *left_in)
        self._own_warnings += self._missed(found.task, found.task.true_values[of_state])

    def _missed(self, task: ReadingTask, true_values: Sequence[tuple[str, float] | None]) -> list[str]:
        """Return a warning for the values that miss their references, one for each kind of reference."""
        claims = defaultdict(list)
        for (name, (value, error, *_)), known in zip(self.items(), true_values, strict=False):
            if known is not None:
                claims[known[0]].append(claim_of(f"⟨{name}⟩", task.observables[name], value, error, known[1]))
        return [
            warning.text
            for truth, own in claims.items()
            for warning in misses(own, f"{truth} has", advice_for(truth, corrected=self.corrected))
        ]

    def summary(self) -> dict[str, Any]:
        """Return the measured values, the cost and the warnings as plain Python values."""
        observables = {name: reading._asdict() for name, reading in self.items()}
        return {"observables": observables, "corrected": self.corrected} | super().summary()

    def rows(self) -> tables.Rows:
        return [
            (
                f"⟨{name}⟩",
                tables.with_raw(*found) if self.corrected else tables.with_error(found.value, found.error),
            )
            for name, found in self.items()
        ] + super().rows()

    def to_csv(self, path: PathLike) -> None:
        """Write a CSV file with a row for each observable."""
        rows = ([name, *reading] for name, reading in self.items())
        tables.write_csv(Path(path), ["observable", *Reading._fields], rows)


class ReadingsOfStates(Accounted, list[Readings]):
    """A list with the `Readings` of each of several states that were measured together.

    Each entry reports the total shots of all the states.
    """

    def __init__(self, found: ReadingRun) -> None:
        self._account(found)
        self.extend(Readings(found, state) for state in range(len(found.task.states) * bool(found.steps)))
        shared = list(self.warnings)
        for number, own in enumerate(self):
            self._own_warnings += [f"State {number}: {text}" for text in own.warnings if text not in shared]

    def summary(self) -> dict[str, Any]:
        """Return each state's measured values, the cost and the warnings as plain Python values."""
        return {"states": [own.summary()["observables"] for own in self]} | super().summary()

    def rows(self) -> tables.Rows:
        named = [
            (f"{name} of state {n}", text)
            for n, own in enumerate(self)
            for name, text in own.rows()[: len(own)]
        ]
        return named + super().rows()

    def to_csv(self, path: PathLike) -> None:
        """Write a CSV file with a row for each state and observable."""
        rows = ([number, name, *reading] for number, own in enumerate(self) for name, reading in own.items())
        tables.write_csv(Path(path), ["state", "observable", *Reading._fields], rows)


def element_name(p: int, q: int, *, is_imaginary: bool) -> str:
    return f"{'Im ' * is_imaginary}γ[{p},{q}]"


class DensityMatrix(Readings):
    """The result of `one_rdm`: γ[p,q] = Σ ⟨a†_qσ a_pσ⟩, summed over the spin σ, as in PySCF.

    Attributes:
        value, error: The matrix γ and its standard errors, with a row and a column for each orbital. Both are
            empty while the measurement is unfinished.
        occupations: The occupations of the natural orbitals, the largest first.
    """

    def __init__(self, found: ReadingRun) -> None:
        super().__init__(found)
        size = sum(element_name(p, p, is_imaginary=False) in self for p in range(len(self)))
        value, self.error = np.zeros((size, size), complex), np.zeros((size, size))
        for p, q in combinations_with_replacement(range(size), 2):
            real = self[element_name(p, q, is_imaginary=False)]
            imaginary = self.get(element_name(p, q, is_imaginary=True), Reading(0.0, 0.0, 0.0, 0.0))
            value[q, p], value[p, q] = real.value - 1j * imaginary.value, real.value + 1j * imaginary.value
            self.error[p, q] = self.error[q, p] = np.hypot(real.error, imaginary.error)
        self.value = value if value.imag.any() else value.real
        self.occupations = np.linalg.eigvalsh(self.value)[::-1]

    def summary(self) -> dict[str, Any]:
        """Return the occupations, the matrix elements, the cost and the warnings as plain Python values."""
        return {"occupations": self.occupations.tolist()} | super().summary()


class Samples(Accounted, dict[str, int]):
    """Maps each sampled bit string to its count, the most frequent first. Bit 0 is rightmost.

    The counts add up to the shots that were asked for. On a device they are corrected for readout errors, and
    `raw` has the uncorrected counts.
    """

    def __init__(self, found: ReadingRun, counts: Counts | None) -> None:
        self._account(found)
        self.raw: dict[str, int] = {}
        if counts is None:
            return
        # Each observable is Z on one classical bit's qubit, and the backend reads the qubits in rising order.
        qubits = [operator.paulis[0].qubits[0] for operator in found.task.observables.values()]
        read = sorted(set(qubits))
        bits, raw, mitigated = bit_strings(counts, len(read), found.task.shots)
        characters = bits[:, [read.index(qubit) for qubit in reversed(qubits)]] + ord("0")
        strings = [row.tobytes().decode() for row in characters]
        for table, times in ((self, mitigated), (self.raw, raw)):
            in_order = sorted(zip(strings, times.tolist(), strict=True), key=lambda pair: (-pair[1], pair[0]))
            table.update((string, number) for string, number in in_order if number)

    def summary(self) -> dict[str, Any]:
        """Return the corrected and raw counts, the cost and the warnings as plain Python values."""
        return {"counts": dict(self), "raw_counts": self.raw} | super().summary()

    def rows(self) -> tables.Rows:
        counts = list(self.items())
        rows = [(string, f"{times:,}") for string, times in counts[:MOST_SHOWN]]
        if rest := counts[MOST_SHOWN:]:
            rows.append((f"{len(rest):,} other strings", f"{sum(times for _, times in rest):,}"))
        return rows + super().rows()

    def to_csv(self, path: PathLike) -> None:
        """Write a CSV file with a row for each bit string that was seen."""
        rows = ([string, self.get(string, 0), times] for string, times in self.raw.items())
        tables.write_csv(Path(path), ["bits", "count", "raw_count"], rows)
