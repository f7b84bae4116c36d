"""A run in imaginary time, or a search, beside the true ground state."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..problem.fermions.excitation_gates import cz_count
from ..problem.hamiltonian import PauliSum
from ..run_warnings import RunWarning, WarningKind
from . import from_data
from .comparison import Comparison
from .conservation import left_number
from .reference import Dynamics
from .shortfall import OF_CONVERGENCE, UNSETTLED, Clues, Shortfall

ROUNDING = 1e-6  # of the norm of H, by which an exact energy may come out above the state's
IMPOSSIBLE = 5  # standard errors, by which a measured energy then lies below it
# An imaginary-time run is on its path if it is this near to it, and far nearer than to the ground state.
ON_PATH = 0.05
NEARER = 4
ROUTED_OVERHEAD = 3  # about the most by which swaps multiply the CZ of a generator
NO_OVERLAP = 1e-12
# In error bars of the last energy. Of eight searches that ended farther above the ground state, a hundred
# times the shots brought only one to within 1% of it.
NOISE_REACH = 100
EXPLAINING = (*UNSETTLED, WarningKind.NEVER_LEFT)  # These name a cause from the run's own data.
OF_A_START = (WarningKind.NEVER_LEFT, WarningKind.STATIONARY_START)


class WithGroundState(Comparison):
    @property
    def in_hartree(self) -> bool:
        return False

    @cached_property
    def exact_energy(self) -> float | None:
        known = self.reference or self.lattice
        if known is None or (exact := known.ground_energy) is None:
            return None
        if (state := self.state_energy) is None:
            last = self.run.history[-1]
            return exact if exact <= last.energy + IMPOSSIBLE * last.energy_error else None
        # No state lies below the ground state, so one that does shows that DMRG was caught somewhere.
        rounding = ROUNDING * self.run.system.hamiltonian.start.norm
        return min(exact, state) if exact <= state + rounding else None

    @cached_property
    def lowest_energy(self) -> float | None:
        return self.reference.lowest_energy if self.reference else self.exact_energy

    @cached_property
    def sector(self) -> str | None:
        return self.reference.sector.name if self.reference and self.reference.sector else None

    def _own_ground_values(self, observables: Sequence[PauliSum]) -> np.ndarray | None:
        """Return the values in a long chain's own state if that is a ground state, and else None.

        DMRG finds just one state of a degenerate level, and another one is no less true.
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
        """The true path at its last time, which is far cheaper than all of it."""
        if self.reference is None or not self.reference.knows_whole_space:
            return None
        return self.reference.dynamics((), only_end=True) if self.run.only_cools else self.dynamics

    def true_energies(self, *, is_warned: bool) -> np.ndarray | None:
        """Return the true energies. For a search or the paper's steps, only the last one is judged."""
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
        """A run that is still on the true imaginary-time path at its end time has done what was asked."""
        reference, history = self.reference, self.run.history
        if history[-1].time != self.run.end_time:
            return False
        if reference is None or not reference.knows_whole_space:  # would as long again at this rate do?
            return len(history) < 2 or bool(
                2 * history[-2].force @ history[-2].velocity * history[-1].time > shortfall.above
            )
        if not shortfall.varies and reference.ground_infidelity(0) > 1 - NO_OVERLAP:
            return False  # the true path is trapped too
        assert self._true_end is not None
        return bool(
            self._true_end.infidelities[-1] < np.fmin(ON_PATH, reference.ground_infidelity(-1) / NEARER)
        )

    def judged(self, shortfall: Shortfall) -> list[RunWarning]:
        """The warnings about the last state of a finished run."""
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
        """For a search on spins. The V-score of a molecule's qubits is on another scale."""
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
            return [w for w in self.raised if w.kind not in OF_A_START]  # it began in the ground state
        found = _as_one(self.raised, self.judged(shortfall), shortfall)
        system, reference = self.run.system, self.reference
        if reference and reference.knows_whole_space and system.encoding is None and system.layering is None:
            found += left_number(shortfall.hamiltonian, reference.state(0), reference.state(-1))
        # At length no fidelity is known, so some correlations are compared in its place.
        if self.lattice is not None and not self._is_on_its_way(shortfall):
            found += self.lattice.other_order()
        return found


def _as_one(raised: list[RunWarning], judged: list[RunWarning], shortfall: Shortfall) -> list[RunWarning]:
    """Join all that is said about the state's distance from the ground state, and give its figures once.

    Noisy data do not tell a mild miss from a total one, and the exact answer does.
    """
    vague = [warning for warning in raised if warning.kind in (*OF_CONVERGENCE, WarningKind.NEVER_LEFT)]
    others = [warning for warning in raised if warning not in vague]
    if not vague:
        return others + judged
    verdict = next((warning for warning in judged if warning.text.startswith(shortfall.figure)), None)
    explaining = [warning.text for warning in vague if warning.kind in EXPLAINING]
    if verdict is None:
        texts = [*(explaining or [vague[0].text]), shortfall.figure]
    else:  # Its exact variance stands for the measured one, where it has one.
        texts = [*(explaining if shortfall.variance is not None else (w.text for w in vague)), verdict.text]
    joined = RunWarning((verdict or vague[0]).kind, " ".join(dict.fromkeys(texts)))
    return [*others, joined, *(warning for warning in judged if warning is not verdict)]
