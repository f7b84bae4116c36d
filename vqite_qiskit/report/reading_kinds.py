"""Maps each kind of reading (a measurement of a known state) to the class of its result."""

from collections.abc import Callable
from typing import Any

from ..errors import InputError
from ..measurement.tally import Counts
from .correlations import Correlations
from .excited import ExcitedStates
from .readings import DensityMatrix, ReadingRun, Readings, ReadingsOfStates, Samples
from .spectra import Spectrum
from .subspaces import SampledSubspace

# The keys are the values of `ReadingTask.reads`, which run folders store. The counts are None unless the task
# keeps its bit strings.
READINGS: dict[str, Callable[[ReadingRun, Counts | None], Any]] = {
    "observables": lambda run, counts: ReadingsOfStates(run) if run.task.states else Readings(run),
    "bits": Samples,
    "one_rdm": lambda run, counts: DensityMatrix(run),
    "sqd": lambda run, counts: SampledSubspace(run, Samples(run, counts)),
    "levels": lambda run, counts: ExcitedStates(run),
    "correlations": lambda run, counts: Correlations(run),
    "spectrum": lambda run, counts: Spectrum(run),
}


def result_of_reading(run: ReadingRun, counts: Counts | None) -> Any:
    if run.task.reads not in READINGS:
        raise InputError(f"This release does not know readings of the kind '{run.task.reads}'.")
    return READINGS[run.task.reads](run, counts)
