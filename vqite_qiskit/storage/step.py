"""What is recorded at one time of a run."""

from collections import ChainMap
from dataclasses import dataclass, field, fields
from math import nan
from typing import Any

import numpy as np
from scipy import sparse

from ..run_warnings import RunWarning, WarningKind
from . import states


def _nothing() -> np.ndarray:
    return np.zeros(0)


class _Metric:
    """A field that may hold a sparse M, and gives it as an array."""

    def __get__(self, step: Any, owner: type) -> Any:
        held = None if step is None else vars(step)["metric"]  # the class's own is the default
        return held.toarray() if isinstance(held, sparse.sparray) else held

    def __set__(self, step: Any, value: Any) -> None:
        vars(step)["metric"] = np.zeros((0, 0)) if value is None else value


@dataclass
class Step:
    """One step of a run, as a callback receives it. The final measurement is one too, with no M and V.

    `total_shots`, `qpu_shots`, `qpu_seconds` and `jobs` count from the run's start to the end of this step.
    """

    index: int
    time: float
    parameters: np.ndarray
    energy: float
    energy_error: float
    total_shots: int
    qpu_shots: int
    qpu_seconds: float
    shots: np.ndarray  # of each circuit
    observed: np.ndarray  # a row of value and error for each observable
    grown: np.ndarray = field(default_factory=lambda: np.zeros(0, int))  # the generators appended
    metric: _Metric = _Metric()
    force: np.ndarray = field(default_factory=_nothing)
    velocity: np.ndarray = field(default_factory=_nothing)
    spectrum: np.ndarray = field(default_factory=_nothing)  # the eigenvalues of the M that was inverted
    distance: float = nan
    next_time: float = nan  # NaN in the last row
    next_parameters: np.ndarray = field(default_factory=_nothing)
    doubts: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=str))  # warnings raised here
    doubt_kinds: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=str))
    jobs: int = 0
    # If the row is corrected for gate errors: value and error without that, of the energy and each
    # observable.
    raw: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))
    # For a cut: the best bit string among this row's shots, with qubit 0 first.
    lowest_bits: np.ndarray = field(default_factory=lambda: np.zeros(0, np.uint8))
    variance: np.ndarray = field(default_factory=_nothing)  # of H and its error, where that was measured
    # On a path with shots: the error that its noise has left in the energy and in each observable.
    path_errors: np.ndarray = field(default_factory=_nothing)
    resampled: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))  # how `observed` differs in each
    connection: np.ndarray = field(default_factory=_nothing)  # on a path, i⟨ψ|∂ₐψ⟩ of each parameter
    # If the stepper integrates the norm and the phase: the fields of its `Arrival` at the end of this step.
    next_velocity: np.ndarray = field(default_factory=_nothing)
    log_gain: complex = nan
    next_phase_rate: float = nan

    @property
    def is_last(self) -> bool:
        return bool(np.isnan(self.next_time))

    @property
    def condition(self) -> float:
        """The largest eigenvalue of M over the smallest, both by size."""
        sizes = np.abs(self.spectrum)
        return nan if not sizes.any() else float(sizes.max() / sizes.min()) if sizes.min() else np.inf

    @property
    def warnings(self) -> list[RunWarning]:
        """`doubt_kinds` and `doubts`, in pairs."""
        return [
            RunWarning(WarningKind(kind), str(text))
            for kind, text in zip(self.doubt_kinds, self.doubts, strict=True)
        ]

    def arrays(self) -> dict[str, np.ndarray]:
        return dict(ChainMap(*(states.as_arrays(vars(self)[own.name], own.name) for own in fields(self))))

    @classmethod
    def from_arrays(cls, arrays: Any) -> "Step":
        values: dict[str, Any] = {
            entry.name: states.from_arrays(None, entry.name, arrays) for entry in fields(cls)
        }
        if missing := [name for name, value in values.items() if value is None]:
            raise KeyError(missing[0])
        return cls(**values)
