"""Computes M, V, the energy and the observables by sweeps, without shot noise."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from ... import checks
from ...measurement.moments import Moments
from ...measurement.plan import Plan
from ...measurement.quantities import Point
from ...problem.hamiltonian import PauliSum
from ...problem.program import Program
from ...threads import one_blas_thread
from .metric import tangent_overlaps
from .operators import Channels, pushed, square
from .state import MatrixProductState
from .tensors import Sweep, Tensors

THREADS_PAY_FROM = 64  # With smaller bonds, the threads of BLAS only wait for one another.


class Landscape:
    """The energy of a circuit under the Pauli strings of one H, for any angles and coefficients.

    The energy leaves out the constant of H.
    """

    def __init__(self, program: Program, hamiltonian: PauliSum) -> None:
        self.sweep = Sweep(program, hamiltonian.paulis)
        self._channels = Channels(hamiltonian.paulis, self.sweep.places)
        # An environment of H is kept for each site, and one of the metric for each angle.
        matrices = 2 * self._channels.count * program.num_qubits + 4 * len(self.sweep.after)
        checks.fits_in_memory(
            f"A sweep with bonds of dimension {self.sweep.bond_dimension}",
            16 * matrices * self.sweep.bond_dimension**2,
            "Use a shallower circuit.",
        )

    @property
    def work(self) -> int:
        """The number of products of real numbers that the energy and its gradient take, roughly."""
        is_real = self.sweep.is_real and self._channels.is_real
        size = self.sweep.bond_dimension
        of_sites = len(self.sweep.places) * 10 * self._channels.count * size**3
        # A gate takes 32 products for each entry of a bond, at a quarter of the speed of BLAS.
        of_gates = len(self.sweep.schedule.gates) * 4 * 32 * size**2
        return (of_sites + of_gates) * (1 if is_real else 4)

    def threads(self) -> AbstractContextManager[Any]:
        """Return a context that limits BLAS to one thread, unless the matrices are large enough for more."""
        return one_blas_thread() if self.sweep.bond_dimension < THREADS_PAY_FROM else nullcontext()

    def tensors(self, angles: np.ndarray) -> Tensors:
        return Tensors(self.sweep, angles, are_complex=not self._channels.is_real)

    def energy(self, tensors: Tensors, coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        """Return ⟨H⟩, and ⟨P̃ₐH⟩ for each angle. The imaginary part of the latter is -∂⟨H⟩/∂φₐ."""
        energy, applied = pushed(tensors.sites, self._channels.operator(coefficients))
        return energy, -1j * tensors.overlaps(applied)

    def square(self, tensors: Tensors, coefficients: np.ndarray) -> float:
        """Return ⟨H²⟩."""
        return square(tensors.sites, self._channels.operator(coefficients))

    def moments(self, plan: Plan, point: Point) -> Moments:
        tensors, coefficients = self.tensors(point.angles), point.hamiltonian.coefficients
        values, correlations = np.zeros(plan.correlations.start), np.zeros((0, 0))
        if plan.terms or plan.size:
            values[plan.energy], with_generators = self.energy(tensors, coefficients)
        if plan.variance:
            values[plan.square] = self.square(tensors, coefficients)
        if plan.size:
            values[plan.means], correlations = tangent_overlaps(tensors)
            values[plan.forces] = plan.mode.force(with_generators - values[plan.means] * values[plan.energy])
        strings = list(dict.fromkeys(pauli for own in plan.observables for pauli in own.paulis))
        state = MatrixProductState(tensors.sites, self.sweep.places)
        means = dict(zip(strings, state.means(strings), strict=True))
        values[plan.observed] = [
            own.coefficients @ [means[p] for p in own.paulis] for own in plan.observables
        ]
        return Moments(plan, values, correlations)
