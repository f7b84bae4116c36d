"""Provides the strategy for molecules, for lattices of fermions, and for any ansatz of excitations."""

from dataclasses import replace
from functools import cached_property
from math import isqrt
from typing import Any

import numpy as np

from ..adapt.growing import HeadStart
from ..core.endings import Converged
from ..core.meter import Setup
from ..diagnostics.comparison import Comparison
from ..diagnostics.conservation import STRAY_WEIGHT
from ..diagnostics.shortfall import Shortfall
from ..diagnostics.with_ground_state import WithGroundState
from ..errors import InputError
from ..models.perturbation import Expected, expected_excitations, lattice_layer
from ..problem.encodings import CHEMICAL_ACCURACY, Electrons
from ..problem.fermions.determinants import Determinants
from ..problem.fermions.particle_numbers import blocked, interleaved
from ..problem.system import System
from ..run_warnings import RunWarning, WarningKind
from ..solver.averaged_metric import AveragedMetric, Preconditioner
from ..solver.energy_denominators import EnergyDenominators
from ..solver.quasi_newton import QuasiNewton
from .base import Strategy
from .search_method import SearchMethod
from .tuning import SHORT_LATTICE_PACE, Tuning

# These three constants choose the excitations with which a search on a budget begins.
# The noise of the k-th parameter costs about NOISE_COST × k / shots in energy, in units of H's coupling (the
# norm of the terms that flip qubits).
NOISE_COST = 300.0
# A lattice starts with this many layers of excitations on its bonds, because a determinant is far from its
# ground state.
LATTICE_LAYERS = 2
# The budget must hold this many shots for each entry of M, which limits the size of those layers.
SHOTS_AN_ENTRY = 2000

# The final energy gets 1/5 of the budget, because its error bar would otherwise exceed the state's error.
RESERVE = 5
# The energy gets this share of a step's shots, so that the user can see how the search progresses.
FOR_ENERGY = 0.03

# This ε applies without shots. It is small because a stretched bond has directions that matter although they
# have little weight in the state.
EXACT_EPSILON = 1e-4
# A search without shots has converged once its last steps gain less than this share of the smallest energy
# that growth resolves.
CONVERGED = 0.01


def _mapping(species: tuple[int, ...], width: int) -> str:
    """Return a sentence that tells the user which qubit holds which spin orbital."""
    spins = {
        blocked(width): f"orbital p is qubit p with spin up, and qubit {width // 2} + p with spin down",
        interleaved(width): "orbital p is qubit 2p with spin up, and qubit 2p + 1 with spin down",
    }
    order = spins.get(species, "mode p is qubit p")
    return f"Jordan-Wigner: {order}. |1⟩ is occupied, and qubit 0 is rightmost."


def _in_hartree(system: System) -> bool:
    return isinstance(system.encoding, Electrons) and system.encoding.in_hartree


def summary_of_electrons(system: System) -> dict[str, Any]:
    if not isinstance(named := system.encoding, Electrons):
        return {}
    return {
        "electrons": list(system.electrons or named.counts),
        "mapping": _mapping(named.species, system.num_qubits),
        "unit": "Hartree" if _in_hartree(system) else None,
    }


class WithElectrons(WithGroundState):
    """Compares a run with the ground state, and also checks its electron numbers and chemical accuracy."""

    @cached_property
    def in_hartree(self) -> bool:
        return _in_hartree(self.run.system)

    @cached_property
    def sector(self) -> str | None:
        return super().sector if self.run.system.filling is None else str(self.run.system.filling)

    @cached_property
    def chemically_accurate(self) -> bool | None:
        """Whether the state's energy, the reported energy and its error bar are all chemically accurate.

        The value is None if that cannot be judged, for example because the exact energy is unknown or the
        energies are not in Hartree.
        """
        exact, above = self.exact_energy, self.above_exact
        system = self.run.system
        if exact is None or above is None or not self.in_hartree or system.filling is None or system.caveats:
            return None
        last = self.run.history[-1]
        return max(above, abs(last.energy - exact), last.energy_error) < CHEMICAL_ACCURACY

    def tolerated_energy(self, true: np.ndarray) -> np.ndarray:
        return np.full(len(true), CHEMICAL_ACCURACY) if self.in_hartree else super().tolerated_energy(true)

    def _stray_weight(self) -> float:
        """Return the final state's weight on electron numbers other than those that H's file or model names.

        The weight counts as zero if the ansatz conserves the electrons, or if the state is unknown.
        """
        named = self.run.system.encoding
        if self.reference is None or not isinstance(named, Electrons) or self.run.system.filling is not None:
            return 0.0
        weights = np.abs(self.reference.state(-1)) ** 2
        counts = np.bitwise_count(np.arange(len(weights))[:, None] & np.array(named.species))
        return float(weights[(counts != named.counts).any(axis=1)].sum())

    def judged(self, shortfall: Shortfall) -> list[RunWarning]:
        found, last = super().judged(shortfall), self.run.history[-1]
        if (stray := self._stray_weight()) > STRAY_WEIGHT:
            text = (
                f"The final state has a weight of {stray:.2g} on other numbers of electrons than the "
                "problem's, so its energy is not that of this system, and may lie below it. Use an ansatz "
                "that conserves them, such as the problem's own."
            )
            found.insert(0, RunWarning(WarningKind.OTHER_ELECTRONS, text))
        if not shortfall.is_notable and not self.run.follows_path and self.chemically_accurate is False:
            text = (
                f"The energy as read is {1e3 * (last.energy - shortfall.exact):+.3g} ± "
                f"{1e3 * last.energy_error:.2g} mHa from the exact one, and so is not known to chemical "
                "accuracy, though the state is that close. Read it with more shots, as by vq.measure."
            )
            found.append(RunWarning(WarningKind.INACCURATE, text))
        return found


class Fermions(Strategy):
    with_ground_state = WithElectrons

    @cached_property
    def unit(self) -> str | None:
        return "Hartree" if _in_hartree(self.system) else None

    def applies(self) -> bool:
        has_electrons = isinstance(self.system.encoding, Electrons) and not self.system.asked_sector
        return has_electrons or self.system.has_excitations

    def check_start(self, earlier: System) -> None:
        own = self.system.filling
        if own and earlier.filling and own != earlier.filling:
            raise InputError(f"The run to start from has {earlier.filling}, and this problem has {own}.")

    def head_start(self, total_shots: int) -> HeadStart:
        """Return the excitations that the ansatz begins with, and their initial angles.

        An excitation is taken if its expected energy gain exceeds what the noise of one more parameter costs.
        A lattice also gets layers of excitations on its bonds.
        """
        system = self.system
        adaptive, hamiltonian = system.adaptive, system.hamiltonian.start
        reference = system.program.determinant
        if adaptive is None or reference is None or system.filling is None or system.program.parameters:
            return HeadStart()
        wanted = [
            expected
            for count, expected in enumerate(expected_excitations(hamiltonian, reference, system.pool))
            if expected.gain
            >= max(NOISE_COST * count / total_shots, adaptive.threshold) * hamiltonian.coupling
        ]
        layers = []
        if hamiltonian.only_hops and wanted:
            room = min(system.dimension, isqrt(total_shots // SHOTS_AN_ENTRY)) - len(wanted)
            layers = (LATTICE_LAYERS * lattice_layer(hamiltonian, system.pool))[: max(room, 0)]
        taken = [*wanted, *(Expected(place, 0.0, 0.0) for place in layers)]
        taken = taken[: system.count_allowed([expected.place for expected in taken])]
        # Single excitations go last, because they rotate the orbitals after the double excitations have built
        # up the correlations within those orbitals.
        taken[: len(wanted)] = sorted(
            taken[: len(wanted)], key=lambda each: -len(system.pool[each.place].qubits)
        )
        # The limits are checked again, because the cost of routing depends on the order of the gates.
        taken = taken[: system.count_allowed([each.place for each in taken])]
        return HeadStart([each.place for each in taken], [float(each.angle) for each in taken])

    def tuning(self, setup: Setup) -> Tuning:
        system, usual = self.system, super().tuning(setup)
        if system.filling is None:
            # The circuit does not conserve the electrons, so a competing start could win by having another
            # number of them.
            return replace(usual, races=False)
        if not system.pool:
            return usual
        is_lattice = system.hamiltonian.start.only_hops
        return replace(
            usual,
            pace=SHORT_LATTICE_PACE if is_lattice else usual.pace,
            reserve=RESERVE,
            for_energy=FOR_ENERGY,
            trusts_start=isinstance(system.encoding, Electrons),
            # In a molecule, the measured variance could not reveal an error of a millihartree.
            checks_variance=usual.checks_variance and is_lattice,
        )

    def preconditioner(self, setup: Setup, exploring_steps: int) -> Preconditioner:
        if self.system.pool and self.system.filling:
            return EnergyDenominators(self.stiffness(setup))
        return super().preconditioner(setup, exploring_steps)

    def without_shots(self, usual: SearchMethod, setup: Setup) -> SearchMethod:
        method, system = super().without_shots(usual, setup), self.system
        if system.filling is None:
            return method
        assert isinstance(method.stepper, QuasiNewton) and isinstance(method.ending, Converged)
        stiffness, tolerance = method.stepper.stiffness, method.ending.tolerance
        if system.adaptive is not None:
            threshold, coupling = system.adaptive.threshold, system.hamiltonian.start.coupling
            tolerance = max(tolerance, CONVERGED * threshold * coupling)
        metric = AveragedMetric(EnergyDenominators(stiffness, EXACT_EPSILON))
        stepper = QuasiNewton(stiffness, remembers=True)
        return replace(method, ending=Converged(tolerance), regularizer=metric, stepper=stepper)

    def summary(self, known: Comparison) -> dict[str, Any]:
        return summary_of_electrons(self.system)

    def baselines(self) -> dict[str, float]:
        determinant, hamiltonian = self.system.program.determinant, self.system.hamiltonian.start
        if self.unit is None or determinant is None or self.system.filling is None:
            return {}
        return {"Hartree-Fock": Determinants(hamiltonian).energy(determinant) + hamiltonian.constant}
