"""Defines `Strategy`, which holds every decision that depends on the kind of problem."""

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
from ..execution.choose import Described, is_swept
from ..measurement.bit_strings import NO_BITS
from ..measurement.equation_of_motion import Equation
from ..measurement.measured import Measured
from ..measurement.modes import Mode
from ..measurement.wires import is_long
from ..problem.hamiltonian import PauliSum
from ..problem.system import System
from ..solver.averaged_metric import Preconditioner
from ..solver.laplacian_smoothing import LaplacianSmoothing
from ..solver.natural_gradient import NaturalGradient
from ..solver.scales import total_stiffness
from ..storage.step import Step
from .search_method import SearchMethod
from .tuning import CAREFUL_PACE, LATTICE_MOVE, MOST_SQUARED_TERMS, Tuning

# On a long lattice, the variance is measured if H has at most this many terms for each qubit. The variance of
# a denser H would take too many circuits.
MOST_TERMS_A_QUBIT = 12
# A statevector can be held for at most this many qubits.
LARGEST_STATEVECTOR = 30


class Strategy:
    """Makes the decisions that depend on the kind of problem, with defaults for any Hamiltonian on qubits.

    Each kind of problem is a subclass that overrides the decisions it makes differently.
    `docs/architecture.md` shows how to add a subclass.
    """

    with_ground_state = WithGroundState

    def __init__(self, system: System, mode: Mode) -> None:
        self.system, self.mode = system, mode
        self.equation = Equation.of(system, mode)

    @property
    def unit(self) -> str | None:
        """The name of the unit of energy, or None if the unit is unknown."""
        return None

    def applies(self) -> bool:
        """Tell whether the system is of the kind that this strategy handles."""
        return True

    @staticmethod
    def can_measure_midway(backend: Described) -> bool:
        """Tell whether the backend supports mid-circuit measurements."""
        return not isinstance(backend, StatevectorSampler)

    def goes_by_cones(self, observables: dict[str, PauliSum], backend: Described) -> bool:
        """Tell whether the circuit is to be treated by its light cones.

        If an observable has a wide light cone, the statevector is used instead, as long as the system is
        small enough to have one.
        """
        system = self.system
        if system.pool or system.has_excitations or not self.can_measure_midway(backend):
            return False
        strings = list(system.hamiltonian.start.paulis)
        if system.num_qubits <= LARGEST_STATEVECTOR or not strings:
            strings += [pauli for observable in observables.values() for pauli in observable.paulis]
        return is_long(system.program, strings)

    def check_start(self, earlier: System) -> None:
        """Raise `InputError` if the final state of a run on the `earlier` system cannot start this run."""

    def head_start(self, total_shots: int) -> HeadStart:
        """Return the generators with which a growing ansatz begins a search on this budget."""
        return HeadStart()

    def most_parameters(self, setup: Setup, backend: Backend, circuits: int, shots: float) -> int:
        """Return the number of parameters to which a budget of `shots` can deepen the ansatz.

        Zero means that the ansatz cannot deepen. `circuits` is the number of circuits in a step of the
        initial ansatz.
        """
        return 0

    def tuning(self, setup: Setup) -> Tuning:
        """Return the choices for a search for the ground state with shots."""
        system = self.system
        most_terms = max(MOST_SQUARED_TERMS, MOST_TERMS_A_QUBIT * system.num_qubits * setup.long)
        usual = Tuning(checks_variance=len(system.hamiltonian.start.paulis) <= most_terms)
        if setup.long:
            # Whole stretches of the lattice move at once, so an earlier M would hold the run on a plateau. A
            # long, shallow circuit is never near an eigenstate.
            return replace(
                usual,
                pace=CAREFUL_PACE,
                longest_move=LATTICE_MOVE,
                averages_metric=False,
                races=False,
                expects_eigenstate=False,
            )
        if system.pool:
            return replace(usual, pace=CAREFUL_PACE, races=False, has_momentum=False)
        return usual

    def stiffness(self, setup: Setup) -> float:
        """Return the energy scale ω of a search with shots.

        `NaturalGradient` slows the parameters that feel a few very large terms, so those terms are left out.
        The preconditioner of a long lattice does not, so there all terms count.
        """
        return total_stiffness(self.equation.operators(), capped=not setup.long)

    def preconditioner(self, setup: Setup, exploring_steps: int) -> Preconditioner:
        """Return the rule that turns M and V into a direction of descent, in a search with shots.

        `exploring_steps` is the number of steps if nothing is known of the start, and otherwise zero.
        """
        if setup.long:
            return LaplacianSmoothing(exploring_steps)
        usual = self.stiffness(setup)
        return NaturalGradient(usual, stiffer=total_stiffness(self.equation.operators()) / usual)

    def with_shots(self, usual: SearchMethod, setup: Setup) -> SearchMethod:
        """Return the method of a search on a budget, given the `usual` one."""
        return usual

    def without_shots(self, usual: SearchMethod, setup: Setup) -> SearchMethod:
        """Return the method of a search on the backend "exact", given the `usual` one."""
        is_lattice = setup.long or is_swept(self.system)  # Its report works out the variance by itself.
        return replace(usual, checks_variance=usual.max_jobs is None and not is_lattice)

    def grow(
        self, estimator: Estimator, steps: Sequence[Step], time: float, theta: np.ndarray, state: GrowthState
    ) -> tuple[np.ndarray, GrowthState]:
        """Append generators from the pool if a screening is due, and return the new parameters and state.

        A screening measures how much each generator of the pool would gain. This method is a `GrowthRule`.
        """
        if self.system.adaptive is None or estimator.step < state.next_screening:
            return theta, state
        # The shortcuts for excitations hold only under a Hermitian H.
        has_shortcuts = self.system.has_excitations and not self.equation.further_terms
        growth = ExcitationGrowth if has_shortcuts else Growth
        return growth(estimator, self.system.adaptive, time, theta, state.grown).run(state)

    def best_sample(self, found: Sequence[Measured]) -> np.ndarray:
        """Return a step's best sampled bit string, or an empty array if the answer is not a bit string."""
        return NO_BITS

    def compare(self, run: Trajectory) -> Comparison:
        """Return the comparison of the run with whichever exact reference the system's size allows."""
        kind, system = WithTruePath if self.mode.is_real_time else self.with_ground_state, self.system
        if not (run.history and run.knows_hamiltonian):
            return kind(run, None)
        if system.space is not None:
            return kind(run, SectorReference(run))
        # DMRG keeps to a symmetry sector only if it has been named, so other electrons get no reference.
        suits_dmrg = system.asked_sector or (system.encoding is None and not system.has_excitations)
        if system.num_qubits > MOST_QUBITS and suits_dmrg:
            return kind(run, None, LatticeReference(run))
        return kind(run, self.reference(run) if is_small(system.hamiltonian.start) else None)

    def reference(self, run: Trajectory) -> Reference:
        return Reference(run)

    def chosen(self, size: int) -> str:
        """Return a description of the ansatz that was chosen for the user, or "" if none was chosen.

        `size` is the number of parameters with which the run ended.
        """
        return ""

    def summary(self, known: Comparison) -> dict[str, Any]:
        """Return the entries that this kind of problem adds to `Result.summary`."""
        return {}

    def baselines(self) -> dict[str, float]:
        """Return the reference energies to plot beside the run's energy, keyed by their labels."""
        return {}

    def betas(self, times: np.ndarray) -> np.ndarray | None:
        """Return the inverse temperature β at each time, or None if the run prepares no thermal state."""
        return None
