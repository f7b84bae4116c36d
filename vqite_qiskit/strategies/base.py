"""All that depends on the kind of problem. These defaults suit any Hamiltonian on qubits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.primitives import StatevectorSampler

from ..adapt.excitation_growth import ExcitationGrowth
from ..adapt.growing import GrowthState, HeadStart
from ..adapt.growth import Growth
from ..core.estimator import Estimator
from ..core.meter import Setup
from ..diagnostics.comparison import Comparison
from ..diagnostics.lattice import LatticeReference
from ..diagnostics.reference import MOST_QUBITS, Reference, is_small
from ..diagnostics.sector_reference import SectorReference
from ..diagnostics.trajectory import Trajectory
from ..diagnostics.with_ground_state import WithGroundState
from ..diagnostics.with_true_path import WithTruePath
from ..execution.base import Backend
from ..execution.choose import Described
from ..measurement.bit_strings import NO_BITS
from ..measurement.equation_of_motion import Equation
from ..measurement.measured import Measured
from ..measurement.modes import Mode
from ..measurement.wires import is_long
from ..problem.hamiltonian import PauliSum
from ..problem.system import System
from ..storage.step import Step
from .adaptive import AdaptiveTuning
from .fixed import FixedTuning
from .long_lattice import LongTuning
from .search_method import SearchMethod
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
        """Tell whether the circuit is to be treated by its light cones.

        A wide observable keeps to the statevector, as long as there can be one.
        """
        system = self.system
        if system.pool or system.has_excitations or not self.can_measure_midway(backend):
            return False
        strings = list(system.hamiltonian.start.paulis)
        if system.num_qubits <= LARGEST_STATEVECTOR or not strings:
            strings += [pauli for observable in observables.values() for pauli in observable.paulis]
        return is_long(system.program, strings)

    def check_start(self, earlier: System) -> None:
        """Refuse to go on from the state of an earlier run, if it cannot serve here."""

    def head_start(self, total_shots: int) -> HeadStart:
        """Return the generators with which a growing ansatz begins a search on this budget."""
        return HeadStart()

    def most_parameters(self, setup: Setup, backend: Backend, circuits: int, shots: float) -> int:
        """Return the size to which a budget of `shots` can deepen the ansatz, or zero if it cannot deepen.

        `circuits` is the number of circuits in a step of the first ansatz.
        """
        return 0

    def tuning(self, setup: Setup) -> Tuning:
        """Return the constants of a search for the ground state with shots."""
        return LongTuning() if setup.long else AdaptiveTuning() if self.system.pool else FixedTuning()

    def without_shots(self, usual: SearchMethod, setup: Setup) -> SearchMethod:
        """Return the method of a search on the backend "exact", given the `usual` one."""
        return replace(usual, checks_variance=usual.max_jobs is None and not setup.long)

    def grow(
        self, estimator: Estimator, steps: Sequence[Step], time: float, theta: np.ndarray, state: GrowthState
    ) -> tuple[np.ndarray, GrowthState]:
        """Append generators from the pool if a screening is due. This is a `GrowthRule`."""
        if self.system.adaptive is None or estimator.step < state.next_screening:
            return theta, state
        # The shortcuts for excitations hold only under a Hermitian H.
        has_shortcuts = self.system.has_excitations and not self.equation.further_terms
        growth = ExcitationGrowth if has_shortcuts else Growth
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

    def chosen(self, size: int) -> str:
        """Return words for the ansatz that was chosen for the user, which ended with `size` parameters."""
        return ""

    def summary(self, known: Comparison) -> dict[str, Any]:
        """The keys that it adds to `Result.summary`."""
        return {}

    def baselines(self) -> dict[str, float]:
        """Energies to draw beside the run's, by their labels."""
        return {}

    def betas(self, times: np.ndarray) -> np.ndarray | None:
        return None
