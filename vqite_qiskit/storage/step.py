"""Defines `Step`, the record of what a run measured and decided at one time."""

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
    """A dataclass field that may store the metric M as a sparse array, and always returns a dense array."""

    def __get__(self, step: Any, owner: type) -> Any:
        # Access on the class gives None, which the dataclass takes as the field's default.
        held = None if step is None else vars(step)["metric"]
        return held.toarray() if isinstance(held, sparse.sparray) else held

    def __set__(self, step: Any, value: Any) -> None:
        vars(step)["metric"] = np.zeros((0, 0)) if value is None else value


@dataclass
class Step:
    """One step of a run, as a callback receives it. The final measurement is a step too, with no M and V.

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
    shots: np.ndarray  # This has the shots of each circuit.
    observed: np.ndarray  # This has a row for each observable, with its value and its standard error.
    # These are the pool indices of the generators appended so far. A layered ansatz has an entry for each
    # parameter that it has added.
    grown: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    metric: _Metric = _Metric()
    force: np.ndarray = field(default_factory=_nothing)
    velocity: np.ndarray = field(default_factory=_nothing)
    # These are the eigenvalues of the M that was inverted.
    spectrum: np.ndarray = field(default_factory=_nothing)
    distance: float = nan
    next_time: float = nan  # This is NaN in the last step.
    next_parameters: np.ndarray = field(default_factory=_nothing)
    # These are the texts of the warnings raised in this step.
    doubts: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=str))
    doubt_kinds: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=str))
    jobs: int = 0
    # If the step is corrected for gate errors, this has the uncorrected value and error of the energy and of
    # each observable.
    raw: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))
    # For a maximum cut, this is the best bit string among the step's shots, with qubit 0 first.
    lowest_bits: np.ndarray = field(default_factory=lambda: np.zeros(0, np.uint8))
    # This has the variance of H and its standard error, if the variance was measured.
    variance: np.ndarray = field(default_factory=_nothing)
    # In an evolution with shots, these are the errors that the noise of the earlier steps has left in the
    # energy and in each observable.
    path_errors: np.ndarray = field(default_factory=_nothing)
    # This has a row for each resample of the data, with its deviations from the values in `observed`.
    resampled: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    # In an evolution, this has the Berry connection i⟨ψ|∂ₐψ⟩ of each parameter.
    connection: np.ndarray = field(default_factory=_nothing)
    # If the stepper integrates the norm and the phase, the next three fields hold its `Arrival`, which has
    # the values at the end of this step.
    next_velocity: np.ndarray = field(default_factory=_nothing)
    log_gain: complex = nan
    next_phase_rate: float = nan
    # If the step is corrected for gate errors, this marks each observable of which too little was left.
    weak: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))
    # In a projected path, this has the tracked value and its error, for the energy and each observable. The
    # value is NaN for an operator with an untracked string.
    tracked: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))

    @property
    def is_last(self) -> bool:
        return bool(np.isnan(self.next_time))

    @property
    def condition(self) -> float:
        """The condition number of M: its largest absolute eigenvalue over its smallest, or NaN without M."""
        sizes = np.abs(self.spectrum)
        return nan if not sizes.any() else float(sizes.max() / sizes.min()) if sizes.min() else np.inf

    @property
    def warnings(self) -> list[RunWarning]:
        """The warnings raised in this step, each with its kind and its text."""
        return [
            RunWarning(WarningKind(kind), str(text))
            for kind, text in zip(self.doubt_kinds, self.doubts, strict=True)
        ]

    def arrays(self) -> dict[str, np.ndarray]:
        """Return all fields as named arrays, which is the form that a run folder stores."""
        return dict(ChainMap(*(states.as_arrays(vars(self)[own.name], own.name) for own in fields(self))))

    @classmethod
    def from_arrays(cls, arrays: Any) -> "Step":
        """Rebuild a step from the output of `arrays`, and raise `KeyError` if a field is missing."""
        values: dict[str, Any] = {
            entry.name: states.from_arrays(None, entry.name, arrays) for entry in fields(cls)
        }
        if missing := [name for name, value in values.items() if value is None]:
            raise KeyError(missing[0])
        return cls(**values)
