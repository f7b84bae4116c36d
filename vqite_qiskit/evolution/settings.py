"""The parts and options of a run, and their stored form."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from qiskit.quantum_info import SparsePauliOp

from ..allocation.base import Allocator
from ..allocation.budget import Budget
from ..allocation.per_step import PerStep
from ..errors import InputError
from ..problem.hamiltonian import PauliSum, pauli_sum
from ..report.outline import Outline
from ..solver.averaged_metric import AveragedMetric
from ..solver.cut_search import CutSearch
from ..solver.descent import Descent
from ..solver.paced_metric import PacedMetric
from ..solver.quasi_newton import QuasiNewton
from ..solver.regularizers import Damped, Regularizer, Tikhonov, Truncation
from ..solver.smoothed_metric import SmoothedMetric
from ..solver.steppers import RK4, Euler, Heun, RK4ToRest, SciPy, Stepper
from .endings import AtTime, Converged, Ending, OnBudget

# Run folders name their parts by these keys, and store every field.
PARTS: dict[str, type] = {
    part.__name__: part
    for kind in (
        (AtTime, OnBudget, Converged),
        (PerStep, Budget),
        (Tikhonov, Truncation, Damped, AveragedMetric, PacedMetric, SmoothedMetric),
        (Euler, Heun, RK4, RK4ToRest, SciPy, Descent, QuasiNewton, CutSearch),
    )
    for part in kind
}
_SLOTS = ("ending", "allocator", "regularizer", "stepper")


@dataclass(frozen=True)
class Settings:
    ending: Ending
    allocator: Allocator
    regularizer: Regularizer
    stepper: Stepper
    mode: str
    plan: str
    seed: int
    max_steps: int
    distance: bool = False
    check_variance: bool = False
    observables: dict[str, PauliSum] = field(default_factory=dict)
    chosen: str = ""  # what was chosen for the user, in words
    max_jobs: int | None = None
    last_jobs: int = 1  # of those, what the last row takes
    earlier_shots: float = 0.0  # that other runs have put into its first state
    first_row: int = 0  # of these settings; the row before it ended the run that they carry on
    gate_mitigation: str = (
        ""  # which rows are corrected for gate errors: none, the "last", or the whole "path"
    )
    long: bool = False  # whether the ansatz is long and shallow, and so is treated by its light cones
    reads: str = ""  # for a state that is only read: its "observables", or its "bits"
    # A run that began in format 1 keeps the rules of that release, so that it asks for the jobs that it may
    # have out: its scale is the norm of H, it never ends early, and its last row is no larger than others.
    first_rules: bool = False
    # The places in the pool of the generators that a growing ansatz begins with, and their angles.
    first_grown: Sequence[int] = ()
    first_angles: Sequence[float] = ()

    def scale_of(self, hamiltonian: PauliSum) -> float:
        return hamiltonian.norm if self.first_rules else hamiltonian.scale

    @property
    def outline(self) -> Outline:
        return Outline(
            self.mode,
            self.seed,
            self.ending.end_time,
            self.distance,
            self.observables,
            self.chosen,
            self.earlier_shots,
        )

    def to_json(self) -> dict[str, Any]:
        record = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        for slot in _SLOTS:
            if PARTS.get(kind := type(record[slot]).__name__) is not type(record[slot]):
                raise InputError(f"A run folder cannot store the {slot} {kind}. Leave `out` out.")
            record[slot] = {"kind": kind, **asdict(record[slot])}
        record["observables"] = {name: operator.terms() for name, operator in self.observables.items()}
        return record

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> "Settings":
        try:
            values = dict(record)
            for slot in _SLOTS:
                options = dict(record[slot])
                values[slot] = PARTS[options.pop("kind")](**options)
            values["observables"] = {
                name: pauli_sum(SparsePauliOp.from_list([tuple(term) for term in terms]), name)
                for name, terms in record["observables"].items()
            }
            return cls(**values)
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"The settings in run.json are damaged: {error!r}") from error
