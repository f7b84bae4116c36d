"""The parts and options of a run, and their stored form."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from itertools import accumulate, pairwise
from typing import Any

from qiskit.quantum_info import SparsePauliOp

from ..allocation.base import Allocator
from ..allocation.budget import Budget
from ..allocation.path_budget import PathBudget
from ..allocation.per_step import PerStep
from ..errors import InputError
from ..measurement.modes import MODES, Mode
from ..measurement.plan import Plan
from ..problem.fermions.particle_numbers import Filling
from ..problem.hamiltonian import PauliSum, pauli_sum
from ..problem.pauli import Pauli
from ..problem.program import Program
from ..problem.system import System
from ..solver.adams import Adams
from ..solver.averaged_metric import AveragedMetric
from ..solver.controlled import Controlled
from ..solver.cut_search import CutSearch
from ..solver.descent import Descent
from ..solver.energy_denominators import EnergyDenominators
from ..solver.laplacian_smoothing import LaplacianSmoothing
from ..solver.natural_gradient import NaturalGradient
from ..solver.quasi_newton import QuasiNewton
from ..solver.regularizers import ClippedTikhonov, Damped, Regularizer, Tikhonov, Truncation
from ..solver.steppers import RK4, Euler, Heun, RK4ToRest, SciPy, Stepper
from ..solver.tracking import Tracking
from .endings import AtRest, AtTime, Converged, Ending, OnBudget
from .race import Race

# Run folders name their parts by these keys, and store every field.
PARTS: dict[str, type] = {
    part.__name__: part
    for kind in (
        (AtTime, OnBudget, Converged, AtRest),
        (PerStep, Budget, PathBudget),
        (Tikhonov, Truncation, Damped, ClippedTikhonov, Tracking, AveragedMetric),
        (NaturalGradient, EnergyDenominators, LaplacianSmoothing),
        (Euler, Heun, RK4, RK4ToRest, SciPy, Controlled, Adams, Descent, QuasiNewton, CutSearch),
        (Race,),
    )
    for part in kind
}
_SLOTS = ("ending", "allocator", "regularizer", "stepper")


def _part_to_json(part: Any) -> dict[str, Any]:
    if type(part) not in PARTS.values():
        raise InputError(f"A run folder cannot store the part {type(part).__name__}. Leave `out` out.")
    values = {entry.name: getattr(part, entry.name) for entry in fields(part)}
    return {"kind": type(part).__name__} | {
        key: _part_to_json(v) if is_dataclass(v) else v for key, v in values.items()
    }


def _part_from_json(record: dict[str, Any]) -> Any:
    values = {key: _part_from_json(v) if isinstance(v, dict) else v for key, v in record.items()}
    return PARTS[values.pop("kind")](**values)


@dataclass(frozen=True)
class Settings:
    ending: Ending
    allocator: Allocator
    regularizer: Regularizer
    stepper: Stepper
    mode: Mode
    plan: str
    seed: int
    max_steps: int
    distance: bool = False
    check_variance: bool = False
    expects_eigenstate: bool = True  # and so warns of a variance
    centres_variance: bool = False  # which takes fewer shots where H couples spins in pairs
    observables: dict[str, PauliSum] = field(default_factory=dict)
    chosen: str = ""  # what was chosen for the user, in words
    max_jobs: int | None = None
    last_jobs: int = 1  # of those, what the last row takes
    earlier_shots: float = 0.0  # that other runs have put into its first state
    first_row: int = 0  # of these settings; the row before it ended the run that they carry on
    gate_mitigation: str = ""  # what is corrected for gate errors: nothing, the "last" state, or the "path"
    long: bool = False  # whether the ansatz is long and shallow, and so is treated by its light cones
    reads: str = ""  # for a state that is only read: its "observables", "bits", "one_rdm", "sqd" or "levels"
    task: dict[str, Any] | None = None  # what the last two diagonalize
    filling: Filling | None = None  # the sector that the state is known to keep, which shots are selected by
    states: Sequence[int] = ()  # if several are read, the number of gates of each
    resamples: int = 0  # if any, each string of the observables is read for itself, and resampled so often
    # A run that began in format 1 keeps the rules of that release, so that it asks for the jobs that it may
    # have out: its scale is the norm of H, it never ends early, and its last row is no larger than others.
    first_rules: bool = False
    numpy_draws: bool = False  # a run from before format 6 keeps the random numbers of its emulator
    # The places in the pool of the generators that a growing ansatz begins with, and their angles.
    first_grown: Sequence[int] = ()
    first_angles: Sequence[float] = ()
    most_parameters: int = 0  # to which an ansatz of layers may deepen
    race: Race | None = None
    may_grow: bool = True  # which a path on a budget of QPU time may not, since growth cannot be priced
    inherited: Sequence[str] = ()  # the warnings of the run whose state this one reads or starts from
    # For each observable of a reading, what its true value is taken from, and that value. Or None.
    true_values: Sequence[tuple[str, float] | None] = ()

    @property
    def reads_bits(self) -> bool:
        return self.reads in ("bits", "sqd")

    def opening_warnings(self, system: System) -> list[str]:
        """Return what is known against a run before it begins, from its problem and its first state."""
        return [*system.caveats, *self.inherited]

    def scale_of(self, hamiltonian: PauliSum) -> float:
        return hamiltonian.norm if self.first_rules else hamiltonian.scale

    def plan_of(
        self, program: Program, terms: tuple[Pauli, ...], *, exact: bool = False, **wanted: Any
    ) -> Plan:
        """With this run's mode and observables. At length, the `exact` backend always has gates grouped."""
        wanted.setdefault("observables", tuple(self.observables.values()))
        if self.resamples:
            wanted["observables"] = tuple(
                own for whole in wanted["observables"] for own in whole.one_by_one()
            )
        if self.states:
            wanted["observables"] *= len(self.states)
            wanted["states"] = tuple(pairwise(accumulate(self.states, initial=0)))
        wanted["grouped"] = wanted.get("grouped", False) or (self.long and exact)
        return Plan(
            program,
            terms,
            self.mode,
            long=self.long,
            filling=self.filling,
            resamples=self.resamples,
            **wanted,
        )

    def to_json(self) -> dict[str, Any]:
        record = {entry.name: getattr(self, entry.name) for entry in fields(self)} | {"mode": self.mode.name}
        record |= {slot: _part_to_json(record[slot]) for slot in _SLOTS}
        record["race"] = self.race and _part_to_json(self.race)
        record["observables"] = {name: operator.terms() for name, operator in self.observables.items()}
        return record

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> "Settings":
        try:
            values = record | {slot: _part_from_json(record[slot]) for slot in _SLOTS}
            values["filling"] = Filling(*map(tuple, record["filling"])) if record.get("filling") else None
            values["race"] = _part_from_json(record["race"]) if record.get("race") else None
            values["mode"] = MODES[record["mode"]]
            values["observables"] = {
                name: pauli_sum(
                    SparsePauliOp.from_list([tuple(term) for term in terms]),
                    name,
                    keep_order=bool(record.get("resamples")),
                )
                for name, terms in record["observables"].items()
            }
            return cls(**values)
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"The settings in run.json are damaged: {error!r}") from error
