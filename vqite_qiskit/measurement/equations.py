"""What users get to see of one measurement."""

from functools import cached_property

import numpy as np

from .measured import Measured


class Equations:
    """McLachlan's equations M θ̇ = V at one point. Errors are standard errors, and zero without shots.

    Attributes:
        metric: M, which says how far the state moves when the parameters do.
        force: V, which says how strongly H pushes each parameter.
        energy: ⟨H⟩.
        metric_error, force_error, energy_error: Their errors, entry by entry.
        total_shots: All the shots taken, those for calibration too.
    """

    def __init__(self, measured: Measured) -> None:
        self._measured = measured
        self.force = measured.force
        self.energy = measured.energy
        self.energy_error = measured.energy_error
        self.total_shots = measured.total_shots

    @cached_property
    def metric(self) -> np.ndarray:
        return self._measured.dense_metric

    @property
    def metric_error(self) -> np.ndarray:
        return self._measured.metric_error

    @property
    def force_error(self) -> np.ndarray:
        return self._measured.force_error

    def __repr__(self) -> str:
        return (
            f"<Equations: {len(self.force)} parameters, energy {self.energy:.6g} ± {self.energy_error:.2g}>"
        )
