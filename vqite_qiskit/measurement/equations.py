"""Defines the public view of one measurement of M and V."""

from functools import cached_property

import numpy as np

from .measured import Measured


class Equations:
    """Holds McLachlan's equations M θ̇ = V at one point, as `vq.equations` returns them.

    The equations are those of McArdle et al. (arXiv:1804.03023) and Yuan et al. (arXiv:1812.08767).

    Attributes:
        metric: The matrix M, which says how far the state moves when the parameters do.
        force: The vector V, which says how strongly H pushes each parameter.
        energy: The expectation value ⟨H⟩.
        metric_error, force_error, energy_error: The standard errors of those three, entry by entry. They are
            zero without shots.
        total_shots: All the shots taken, including those for calibration.

    Example:
        For H = Z and the state RY(θ)|0⟩, the energy is cos θ, M is 1/4, and V is (sin θ)/2.

        >>> import vqite_qiskit as vq
        >>> from qiskit.circuit import Parameter, QuantumCircuit
        >>> from qiskit.quantum_info import SparsePauliOp
        >>> ansatz = QuantumCircuit(1)
        >>> _ = ansatz.ry(Parameter("θ"), 0)
        >>> problem = vq.Problem(SparsePauliOp("Z"), ansatz, initial_parameters=[1.0])
        >>> found = vq.equations(problem, backend="exact")
        >>> round(found.energy, 4), found.metric.round(4).tolist(), found.force.round(4).tolist()
        (0.5403, [[0.25]], [0.4207])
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
