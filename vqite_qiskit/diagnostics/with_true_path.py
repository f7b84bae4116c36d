"""A run in real time beside the true dynamics, or else beside McLachlan's bound on its error."""

from functools import cached_property

import numpy as np

from ..run_warnings import RunWarning, WarningKind
from . import paths
from .comparison import Comparison
from .tebd import true_values

OFF_PATH = 0.01  # the infidelity from which observables can be wrong in their first digit


class WithTruePath(Comparison):
    path: paths.Path = staticmethod(paths.in_real_time)

    @cached_property
    def _dynamics(self) -> tuple[np.ndarray, np.ndarray] | tuple[None, None]:
        if self.reference is None or not self.reference.knows_whole_space:
            return None, None
        return self.reference.dynamics(self.observables, self.path)

    @cached_property
    def infidelities(self) -> np.ndarray | None:
        return self._dynamics[0]

    @cached_property
    def infidelity(self) -> float | None:
        return None if self.infidelities is None else float(self.infidelities[-1])

    def exact_values(self) -> np.ndarray | None:
        if self.lattice is not None:
            return true_values(self.run, self.observables)
        return self._dynamics[1]

    def warnings(self) -> list[RunWarning]:
        run, infidelities, bounds = self.run, self.infidelities, self.run.error_bounds
        if len(run.history) < 2:
            return self.raised
        if infidelities is None and bounds is None:
            cause = (
                "the problem is too large to solve exactly" if run.knows_hamiltonian else "H(t) is not stored"
            )
            text = f"The path is unchecked, since {cause}. Run with distance=True to bound its error."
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
        text += " Trust it only until then. Use a deeper or an Adaptive ansatz, or shorter steps."
        text += " If backend='exact' does better, spend more shots and lower ε." * run.is_sampled
        return [*self.raised, RunWarning(WarningKind.LEFT_PATH, text)]
