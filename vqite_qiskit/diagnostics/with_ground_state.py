"""Compares a run in imaginary time, or a ground-state search, with the true ground state."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..problem.fermions.excitation_gates import cz_count
from ..problem.hamiltonian import PauliSum
from ..problem.sectors import sector_name
from ..run_warnings import RunWarning, WarningKind
from . import from_data
from .comparison import Comparison
from .conservation import left_number
from .reference import Dynamics
from .shortfall import OF_CONVERGENCE, UNSETTLED, Clues, Shortfall

# Rounding may put an exact energy above the state's energy by this share of the norm of H.
ROUNDING = 1e-6
# An exact energy is discarded if the measured energy lies more than this many standard errors below it.
IMPOSSIBLE = 5
# A run in imaginary time is on its path if its infidelity with the true path is below ON_PATH, and is also
# NEARER times smaller than its infidelity with the ground state.
ON_PATH = 0.05
NEARER = 4
# The swaps of routing multiply the CZ gates of a generator by at most about this factor.
ROUTED_OVERHEAD = 3
NO_OVERLAP = 1e-12
# Shot noise may explain an energy that lies up to this many of its standard errors above the ground state. Of
# eight searches that ended farther above the ground state, a hundred times the shots brought only one to
# within 1% of it.
NOISE_REACH = 100
# Warnings of these kinds name a cause that the run's own data show.
EXPLAINING = (*UNSETTLED, WarningKind.NEVER_LEFT)
OF_A_START = (WarningKind.NEVER_LEFT, WarningKind.STATIONARY_START)


class WithGroundState(Comparison):
    @property
    def in_hartree(self) -> bool:
        return False

    @cached_property
    def exact_energy(self) -> float | None:
        """The exact ground energy, or None if it is unknown or the run's own energy refutes it."""
        known = self.reference or self.lattice
        if known is None or (exact := known.ground_energy) is None:
            return None
        if (state := self.state_energy) is None:
            last = self.run.history[-1]
            return exact if exact <= last.energy + IMPOSSIBLE * last.energy_error else None
        # No state lies below the ground state, so a lower state shows that DMRG was caught in a local
        # minimum.
        rounding = ROUNDING * self.run.system.hamiltonian.start.norm
        return min(exact, state) if exact <= state + rounding else None

    @cached_property
    def lowest_energy(self) -> float | None:
        if self.reference:
            return self.reference.lowest_energy
        return None if self.run.system.asked_sector else self.exact_energy

    @cached_property
    def sector(self) -> str | None:
        if asked := self.run.system.asked_sector:
            return sector_name(asked, self.run.system.num_qubits)
        return self.reference.sector.name if self.reference and self.reference.sector else None

    def _own_ground_values(self, observables: Sequence[PauliSum]) -> np.ndarray | None:
        """Return the observables' values in a long chain's final state if it is a ground state, or else None.

        DMRG finds just one state of a degenerate level, and any other state of that level is as correct.
        """
        if self.lattice is None or self.state_energy is None or self.above_exact is None:
            return None
        is_ground_state = self.above_exact <= ROUNDING * self.run.system.hamiltonian.start.norm
        return self.lattice.state_values(observables) if is_ground_state else None

    def true_values(self, observables: Sequence[PauliSum]) -> np.ndarray | None:
        if not self.run.follows_path:
            known = None if self.exact_energy is None else self.reference or self.lattice
            ground = self._own_ground_values(observables)
            if ground is None and known:
                ground = known.ground_values(observables)
            return None if ground is None else np.tile(ground, (len(self.run.times), 1))
        return self.values_on_path(observables)

    @cached_property
    def _true_end(self) -> Dynamics | None:
        """The true evolution up to the last time, or None if it cannot be computed.

        For Euler steps in imaginary time only the end is computed, which is far cheaper than the whole path.
        """
        if self.reference is None or not self.reference.knows_whole_space:
            return None
        return self.reference.dynamics((), only_end=True) if self.run.only_cools else self.dynamics

    def true_energies(self, *, is_warned: bool) -> np.ndarray | None:
        """Return the true energy at each time, or None if the energies are not to be checked.

        For a search, or for Euler steps in imaginary time, only the last energy is checked. The other entries
        are then NaN.
        """
        if self.run.follows_path and not self.run.only_cools:
            return super().true_energies(is_warned=is_warned)
        if is_warned:
            return None
        if not self.run.follows_path:
            last = self.exact_energy
        else:
            last = None if self._true_end is None else self._true_end.energies[-1]
        return None if last is None else np.r_[np.full(len(self.run.times) - 1, np.nan), last]

    def advice(self) -> str:
        if self.lattice is None:
            return super().advice()
        return (
            f"{super().advice()} If the ground level is degenerate, these true values are those of one of "
            "its states, with zero for any string that changes a parity of H. Another state can be as right."
        )

    def _limit_reached(self) -> str | None:
        """Return the limit that has stopped the ansatz from growing, such as "max_cz = 40", or else None."""
        system, last = self.run.system, self.run.history[-1]
        if (adaptive := system.adaptive) is None:
            return None
        if len(last.parameters) >= adaptive.max_parameters:
            return f"max_parameters = {adaptive.max_parameters}"
        dearest = max(map(cz_count, system.pool)) * (ROUTED_OVERHEAD if system.is_routed else 1)
        needed = system.cz(last.grown) + dearest
        is_full = adaptive.max_cz is not None and needed > adaptive.max_cz
        return f"max_cz = {adaptive.max_cz}" if is_full else None

    def _is_on_its_way(self, shortfall: Shortfall) -> bool:
        """Tell whether the run reached its end time while still on the true path in imaginary time.

        Such a run has done what was asked, even if it is not yet in the ground state.
        """
        reference, history = self.reference, self.run.history
        if history[-1].time != self.run.end_time:
            return False
        if reference is None or not reference.knows_whole_space:
            # The true path is unknown, so ask whether the energy would reach the ground energy if it kept
            # dropping at its present rate for as long again.
            return len(history) < 2 or bool(
                2 * history[-2].force @ history[-2].velocity * history[-1].time > shortfall.above
            )
        if not shortfall.varies and reference.ground_infidelity(0) > 1 - NO_OVERLAP:
            # The start has no overlap with the ground state, so the true path is trapped too.
            return False
        assert self._true_end is not None
        return bool(
            self._true_end.infidelities[-1] < np.fmin(ON_PATH, reference.ground_infidelity(-1) / NEARER)
        )

    def judged(self, shortfall: Shortfall) -> list[RunWarning]:
        """Return the warnings about how far the last state of a finished run is from the ground state."""
        if not shortfall.is_notable or self._is_on_its_way(shortfall):
            return []
        clues = Clues(
            self._limit_reached(),
            grows=self.run.system.adaptive is not None,
            is_sampled=self.run.is_sampled,
            may_be_noise=shortfall.above < NOISE_REACH * self.run.history[-1].energy_error,
            is_explained=any(warning.kind in EXPLAINING for warning in self.raised),
            follows_path=self.run.follows_path,
        )
        return [shortfall.warning(clues)]

    def _by_variance(self) -> list[RunWarning]:
        """Return a warning if a search on a spin lattice ends with a high V-score (a rescaled variance of H).

        Molecules are not judged in this way, because the V-score of their qubits is on another scale.
        """
        system, is_told = self.run.system, any(w.kind is WarningKind.NO_EIGENSTATE for w in self.raised)
        if is_told or self.run.follows_path or self.lattice is None or self.variance is None:
            return []
        return from_data.high_v_score(system.hamiltonian.start, self.run.history[-1], *self.variance)

    def of_the_state(self) -> list[RunWarning]:
        has_no_goal = not (self.run.is_finished and self.run.system.hamiltonian.at(self.run.times[-1]).paulis)
        if has_no_goal:
            return self.raised
        if self.exact_energy is None or self.above_exact is None:
            return self.raised + self._by_variance()
        shortfall = Shortfall(
            self.run.system.hamiltonian.at(self.run.times[-1]),
            self.exact_energy,
            self.above_exact,
            self.run.history[-1].energy_error if self.state_energy is None else 0.0,
            self.in_hartree,
            self.infidelity,
            self.reference.moments(-1)[1] if self.reference else None,
        )
        if self.run.system.layering and self.above_exact <= ROUNDING * shortfall.hamiltonian.norm:
            # The lattice is in its ground state, so it does not matter if the run never left its start.
            return [w for w in self.raised if w.kind not in OF_A_START]
        found = _as_one(self.raised, self.judged(shortfall), shortfall)
        system, reference = self.run.system, self.reference
        if reference and reference.knows_whole_space and system.encoding is None and system.layering is None:
            found += left_number(shortfall.hamiltonian, reference.state(0), reference.state(-1))
        # The fidelity of a long lattice is unknown, so some correlations are compared instead.
        if self.lattice is not None and not self._is_on_its_way(shortfall):
            found += self.lattice.other_order()
        return found


def _as_one(raised: list[RunWarning], judged: list[RunWarning], shortfall: Shortfall) -> list[RunWarning]:
    """Return the warnings, with all those about the distance from the ground state joined into one.

    The joined warning gives its figures once. `raised` comes from the run's noisy data, which cannot tell a
    mild miss from a total one. `judged` comes from the exact answer, which can.
    """
    vague = [warning for warning in raised if warning.kind in (*OF_CONVERGENCE, WarningKind.NEVER_LEFT)]
    others = [warning for warning in raised if warning not in vague]
    if not vague:
        return others + judged
    verdict = next((warning for warning in judged if warning.text.startswith(shortfall.figure)), None)
    explaining = [warning.text for warning in vague if warning.kind in EXPLAINING]
    if verdict is None:
        texts = [*(explaining or [vague[0].text]), shortfall.figure]
    else:  # If the exact variance is known, it replaces the warnings about the measured variance.
        texts = [*(explaining if shortfall.variance is not None else (w.text for w in vague)), verdict.text]
    joined = RunWarning((verdict or vague[0]).kind, " ".join(dict.fromkeys(texts)))
    return [*others, joined, *(warning for warning in judged if warning is not verdict)]
