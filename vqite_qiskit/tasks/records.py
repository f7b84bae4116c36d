"""Writes a task as JSON for a run folder, and reads it back."""

from dataclasses import fields
from typing import Any

from qiskit.quantum_info import SparsePauliOp

from ..adapt.growing import HeadStart
from ..allocation.budget import Budget
from ..allocation.path_budget import PathBudget
from ..allocation.per_step import PerStep
from ..allocation.projected_budget import ProjectedBudget
from ..core.endings import AtRest, AtTime, Converged, OnBudget
from ..core.method import Method
from ..errors import InputError
from ..extensions.race import Race
from ..measurement.modes import MODES
from ..problem.fermions.particle_numbers import Filling
from ..problem.hamiltonian import pauli_sum
from ..solver.adams import Adams
from ..solver.averaged_metric import AveragedMetric
from ..solver.controlled import Controlled
from ..solver.cut_search import CutSearch
from ..solver.descent import Descent
from ..solver.energy_denominators import EnergyDenominators
from ..solver.feedback import Feedback
from ..solver.laplacian_smoothing import LaplacianSmoothing
from ..solver.natural_gradient import NaturalGradient
from ..solver.projection import Projection
from ..solver.quasi_newton import QuasiNewton
from ..solver.regularizers import ClippedTikhonov, Regularizer, Tikhonov, Truncation
from ..solver.steppers import RK4, Euler, Heun, RK4ToRest, SciPy, Stepper
from ..solver.tracking import Tracking
from ..strategies.search_method import SearchMethod
from .base import Task
from .evolution import EvolutionTask
from .own_parts import OwnCost, OwnRegularizer, OwnStepper, stand_in_for
from .projected import ProjectedTask
from .reading import ReadingTask
from .response import ResponseTask
from .search import SearchTask
from .stepped import SteppedTask

# A record names each dataclass by its tag, and stores every field under the field's name. A class may be
# renamed freely. Changing a tag or the name of a field needs a new format, with a migration in `storage/`.
TAGS: dict[str, type] = {
    "evolution": EvolutionTask,
    "projected": ProjectedTask,
    "search": SearchTask,
    "reading": ReadingTask,
    "response": ResponseTask,
    "method": Method,
    "search_method": SearchMethod,
    "head_start": HeadStart,
    "race": Race,
    # Endings
    "at_time": AtTime,
    "on_budget": OnBudget,
    "converged": Converged,
    "at_rest": AtRest,
    # Allocators
    "per_step": PerStep,
    "budget": Budget,
    "path_budget": PathBudget,
    "projected_budget": ProjectedBudget,
    # Regularizers and their preconditioners
    "tikhonov": Tikhonov,
    "clipped_tikhonov": ClippedTikhonov,
    "truncation": Truncation,
    "tracking": Tracking,
    "projection": Projection,
    "averaged_metric": AveragedMetric,
    "natural_gradient": NaturalGradient,
    "energy_denominators": EnergyDenominators,
    "laplacian_smoothing": LaplacianSmoothing,
    # Steppers
    "euler": Euler,
    "heun": Heun,
    "rk4": RK4,
    "rk4_to_rest": RK4ToRest,
    "scipy": SciPy,
    "controlled": Controlled,
    "adams": Adams,
    "feedback": Feedback,
    "descent": Descent,
    "quasi_newton": QuasiNewton,
    "cut_search": CutSearch,
    # Stand-ins for a user's own code
    "own_regularizer": OwnRegularizer,
    "own_stepper": OwnStepper,
    "own_cost": OwnCost,
}
_TAG_OF = {kind: tag for tag, kind in TAGS.items()}
# These fields of a task hold dictionaries that are no tagged records.
_PLAIN = ("observables", "details", "references")


def _record_of(value: Any) -> Any:
    if type(value) in _TAG_OF:
        values = {entry.name: _record_of(getattr(value, entry.name)) for entry in fields(value)}
        return {"kind": _TAG_OF[type(value)]} | values
    if isinstance(value, Regularizer | Stepper) or callable(value):
        return _record_of(stand_in_for(value))
    return value


def _value_of(record: dict[str, Any]) -> Any:
    values = {
        key: _value_of(value) if isinstance(value, dict) and key not in _PLAIN else value
        for key, value in record.items()
    }
    return TAGS[values.pop("kind")](**values)


def task_to_json(task: Task) -> dict[str, Any]:
    record: dict[str, Any] = _record_of(task)
    record["observables"] = {name: operator.terms() for name, operator in task.observables.items()}
    if isinstance(task, SteppedTask):
        record["mode"] = task.mode.name
    return record


def task_from_json(record: dict[str, Any]) -> Task:
    try:
        keep_order = bool(record.get("resamples"))  # The resampled strings are stored in this order.
        observables = {
            name: pauli_sum(SparsePauliOp.from_list(list(map(tuple, terms))), name, keep_order=keep_order)
            for name, terms in record["observables"].items()
        }
        values = record | {"observables": observables}
        if "mode" in record:
            values["mode"] = MODES[record["mode"]]
        if record.get("filling"):
            values["filling"] = Filling(*map(tuple, record["filling"]))
        task = _value_of(values)
        if not isinstance(task, Task):
            raise TypeError(f"'{record['kind']}' is no task")
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"The settings in run.json are damaged: {error!r}") from error
    return task
