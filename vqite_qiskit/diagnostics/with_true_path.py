"""Compares a run in real time with the true dynamics, or else with McLachlan's bound on its error."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..problem.hamiltonian import PauliSum
from ..run_warnings import RunWarning, WarningKind
from .comparison import Comparison
from .misses import SURE
from .tebd import true_values

OFF_PATH = 0.01  # Above this infidelity, observables can be wrong in their first digit.


class WithTruePath(Comparison):
    @cached_property
    def infidelities(self) -> np.ndarray | None:
        return None if self.dynamics is None else self.dynamics.infidelities

    @cached_property
    def infidelity(self) -> float | None:
        return None if self.infidelities is None else float(self.infidelities[-1])

    def true_values(self, observables: Sequence[PauliSum]) -> np.ndarray | None:
        if self.lattice is not None:
            return true_values(self.run, observables)
        return self.values_on_path(observables)

    def true_energies(self, *, is_warned: bool) -> np.ndarray | None:
        """Return the energies along the true path, or None if they are unknown.

        A constant Hermitian H conserves the energy, so the initial energy serves if the path is unknown.
        """
        hamiltonian = self.run.system.hamiltonian
        if self.dynamics is not None or hamiltonian.time_dependent or self.run.equation.further_terms:
            return super().true_energies(is_warned=is_warned)
        start = self.start_energy
        return np.full(len(self.run.times), self.run.reported.values[0, 0] if start is None else start)

    def tolerated_energy(self, true: np.ndarray) -> np.ndarray:
        is_measured = self.dynamics is None and self.start_energy is None
        return super().tolerated_energy(true) + is_measured * SURE * float(self.run.reported.errors[0, 0])

    @property
    def excusing_errors(self) -> np.ndarray:
        """Return the standard errors that count as explaining a difference from the true values.

        If no infidelity is known, the errors leave out the noise that has accumulated along the path. A wrong
        value is then the only sign that noise has moved the state off the true path.
        """
        return self.run.reported.reading_errors if self.dynamics is None else self.run.reported.errors

    def advice(self) -> str:
        return (
            super().advice()
            if self.dynamics is not None
            else f"So the state has left that path. {self._remedy}"
        )

    @property
    def _remedy(self) -> str:
        text = "Use a deeper or an Adaptive ansatz, or shorter steps."
        return text + " If backend='exact' does better, spend more shots." * self.run.is_sampled

    def of_the_state(self) -> list[RunWarning]:
        run, infidelities, bounds = self.run, self.infidelities, self.run.error_bounds
        if len(run.history) < 2:
            return self.raised
        if infidelities is None and bounds is None:
            if self.exact_observables:  # The observables are checked against their true values instead.
                return self.raised
            cause = (
                "the problem is too large to solve exactly" if run.knows_hamiltonian else "H(t) is not stored"
            )
            text = f"The path is unchecked, since {cause}. Run with distance=True to bound its error."
            text += " On a chain, observables get their true curves." * bool(
                self.lattice and not self.observables
            )
            return [*self.raised, RunWarning(WarningKind.UNCHECKED, text)]
        if infidelities is not None and (off := infidelities > OFF_PATH).any():
            text = (
                f"The state left the true path at t = {run.times[off][0]:.3g}, where its infidelity passed "
                f"{OFF_PATH}, and it reaches {infidelities.max():.2g}."
            )
        elif infidelities is None and bounds is not None and (off := bounds**2 > OFF_PATH).any():
            text = (
                f"The state may have left the true path at t = {run.times[off][0]:.3g}, from where "
                f"McLachlan's error bound allows an infidelity above {OFF_PATH}."
            )
        else:
            return self.raised
        text += f" Trust it only until then. {self._remedy}"
        return [*self.raised, RunWarning(WarningKind.LEFT_PATH, text)]
