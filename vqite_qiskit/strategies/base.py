"""All that depends on the kind of problem. These defaults suit any Hamiltonian on qubits."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.primitives import StatevectorSampler

from ..adapt.excitation_growth import ExcitationGrowth
from ..adapt.growth import Growth
from ..core.estimator import Estimator
from ..core.loop import GrowthState
from ..core.settings import Settings
from ..diagnostics.comparison import Comparison
from ..diagnostics.lattice import LatticeReference
from ..diagnostics.reference import MOST_QUBITS, Reference, is_small
from ..diagnostics.sector_reference import SectorReference
from ..diagnostics.trajectory import Trajectory
from ..diagnostics.with_ground_state import WithGroundState
from ..diagnostics.with_true_path import WithTruePath
from ..execution.base import Backend
from ..execution.choose import Described, make_backend
from ..execution.state_by_state import StateByState
from ..measurement.bit_strings import NO_BITS
from ..measurement.equation_of_motion import Equation
from ..measurement.measured import Measured
from ..measurement.modes import Mode
from ..measurement.wires import is_long
from ..problem.hamiltonian import PauliSum
from ..problem.system import System
from ..storage.step import Step
from ..threads import one_blas_thread
from .adaptive import AdaptiveTuning
from .fixed import FixedTuning
from .long_lattice import LongTuning
from .tuning import Tuning

LARGEST_STATEVECTOR = 30  # qubits


class Strategy:
    """A kind of problem overrides what it does otherwise. `docs/architecture.md` adds one."""

    with_ground_state = WithGroundState

    def __init__(self, system: System, mode: Mode) -> None:
        self.system, self.mode = system, mode
        self.equation = Equation.of(system, mode)

    @property
    def unit(self) -> str | None:
        """Of energy."""
        return None

    def applies(self) -> bool:
        return True

    @staticmethod
    def can_measure_midway(backend: Described) -> bool:
        return not isinstance(backend, StatevectorSampler)

    def goes_by_cones(self, observables: dict[str, PauliSum], backend: Described) -> bool:
        """`Settings.long`. A wide observable keeps to the statevector, as long as there can be one."""
        system = self.system
        if system.pool or system.has_excitations or not self.can_measure_midway(backend):
            return False
        strings = list(system.hamiltonian.start.paulis)
        if system.num_qubits <= LARGEST_STATEVECTOR or not strings:
            strings += [pauli for observable in observables.values() for pauli in observable.paulis]
        return is_long(system.program, strings)

    def backend(
        self, backend: Described, settings: Settings, stored: dict[str, Any] | None = None
    ) -> Backend:
        grouped = settings.plan == "grouped"
        made = make_backend(
            backend,
            self.system,
            stored,
            long=settings.long,
            grouped=grouped,
            numpy_draws=settings.numpy_draws,
        )
        return StateByState(made) if settings.states and not made.runs_circuits else made

    def check_start(self, earlier: System) -> None:
        """Refuse to go on from the state of an earlier run, if it cannot serve here."""

    def with_start(self, settings: Settings, total_shots: int) -> Settings:
        """With the generators that a growing ansatz begins a search with."""
        return settings

    def with_depth(self, settings: Settings, backend: Backend, circuits: int, shots: float) -> Settings:
        """With the most layers that a budget can pay for, given the `circuits` of a first step."""
        return settings

    def tuning(self, settings: Settings) -> Tuning:
        """Of a search for the ground state with shots."""
        return LongTuning() if settings.long else AdaptiveTuning() if self.system.pool else FixedTuning()

    def without_shots(self, settings: Settings) -> Settings:
        """The parts of that search on the backend "exact"."""
        return replace(settings, check_variance=settings.max_jobs is None and not settings.long)

    def threads(self, settings: Settings) -> AbstractContextManager[Any]:
        return one_blas_thread() if settings.long else nullcontext()

    def grow(
        self, estimator: Estimator, steps: Sequence[Step], time: float, theta: np.ndarray, state: GrowthState
    ) -> tuple[np.ndarray, GrowthState]:
        if self.system.adaptive is None or estimator.step < state.next_screening:
            return theta, state
        growth = ExcitationGrowth if self.system.has_excitations else Growth
        return growth(estimator, self.system.adaptive, time, theta, state.grown).run(state)

    def best_sample(self, found: Sequence[Measured]) -> np.ndarray:
        """The bit string to keep of a step's shots, where the answer is one."""
        return NO_BITS

    def compare(self, run: Trajectory) -> Comparison:
        """With the exact reference that the size allows."""
        kind, system = WithTruePath if self.mode.is_real_time else self.with_ground_state, self.system
        if not (run.history and run.knows_hamiltonian):
            return kind(run, None)
        if system.space is not None:
            return kind(run, SectorReference(run))
        if system.num_qubits > MOST_QUBITS and system.encoding is None and not system.has_excitations:
            return kind(run, None, LatticeReference(run))  # of spins, since DMRG knows no sector
        return kind(run, self.reference(run) if is_small(system.hamiltonian.start) else None)

    def reference(self, run: Trajectory) -> Reference:
        return Reference(run)

    def chosen(self, settings: Settings, size: int) -> str:
        """What was chosen for the user, of an ansatz that has ended with so many parameters."""
        return settings.chosen

    def summary(self, known: Comparison) -> dict[str, Any]:
        """The keys that it adds to `Result.summary`."""
        return {}

    def baselines(self) -> dict[str, float]:
        """Energies to draw beside the run's, by their labels."""
        return {}

    def betas(self, times: np.ndarray) -> np.ndarray | None:
        return None

    def systematic_errors(self, history: Sequence[Step], observables: Sequence[PauliSum]) -> np.ndarray:
        """Of the energy and each observable, at each step. They are what noise has done to the path."""
        if history and all(len(step.path_errors) for step in history):
            return np.array([step.path_errors for step in history])
        return np.zeros((len(history), 1 + len(observables)))
