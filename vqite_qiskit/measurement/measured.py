"""M, V, the energy and their standard errors, from measured or exact moments.

With P̃ₐ the generator of gate a in the Heisenberg picture, and J = ∂angles/∂θ:

    M = Jᵀ (Re⟨P̃ₐP̃_b⟩ - ⟨P̃ₐ⟩⟨P̃_b⟩) J / 4        V = Jᵀ V_gates
"""

from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from ..problem.hamiltonian import PauliSum
from .moments import Moments
from .quantities import Point

Matrix: TypeAlias = Any  # an array, or a sparse one where gates share circuits


class Value(NamedTuple):
    value: float
    error: float


class Measured:
    """All that one measurement found, in terms of the parameters θ."""

    def __init__(self, moments: Moments, point: Point) -> None:
        self.moments = moments
        self.point = point
        self.plan = plan = moments.plan
        self.jacobian = point.jacobian if plan.equations else point.jacobian[:0]
        if plan.candidates:
            self.jacobian = sparse.block_diag([self.jacobian, sparse.eye_array(len(plan.candidates))], "csr")
        self.is_direct = point.is_direct and plan.equations  # as with most ansätze

        self.means = moments.values[plan.means]
        self.is_sparse = not isinstance(moments.correlations, np.ndarray)
        connected = moments.correlations - (0 if self.is_sparse else self.means[:, None] * self.means)
        self.metric = self._quarter_in_parameters(connected)
        gate_forces = moments.values[plan.forces]
        self.force: np.ndarray = gate_forces.copy() if self.is_direct else self._transposed @ gate_forces
        self.energy = float(moments.values[plan.energy]) + point.hamiltonian.constant
        self.is_exact = moments.tallies is None
        self.energy_error = 0.0 if self.is_exact else float(moments.errors[plan.energy])
        self.shots = np.zeros(0, int) if moments.tallies is None else moments.tallies.shots  # by circuit
        calibration = 0 if moments.counts is None else moments.counts.calibration_shots
        self.total_shots = 0 if self.is_exact else int(self.shots.sum()) + calibration

    @cached_property
    def _transposed(self) -> sparse.csc_array:
        return self.jacobian.T

    def _quarter_in_parameters(self, by_gate: Matrix) -> Matrix:
        """Jᵀ by_gate J / 4, symmetric to the last bit."""
        if self.is_direct and not self.is_sparse:
            return by_gate / 4
        matrix = by_gate if self.is_direct else self._transposed @ (self._transposed @ by_gate).T
        return (matrix + matrix.T) / 8

    @property
    def dense_metric(self) -> np.ndarray:
        return self.metric.toarray() if self.is_sparse else self.metric

    @cached_property
    def eigensystem(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues and eigenvectors of M."""
        return np.linalg.eigh(self.dense_metric)

    @property
    def is_finite(self) -> bool:
        entries = self.metric.data if self.is_sparse else self.metric
        return all(np.isfinite(part).all() for part in (entries, self.force, self.energy))

    @property
    def overlaps(self) -> Matrix:
        """Re D = Re⟨∂ₐψ|∂_bψ⟩. A sparse M stands in for it, and lacks only the global phase."""
        if self.is_sparse:
            return aslinearoperator(self.metric)
        return self._quarter_in_parameters(self.moments.correlations)

    def _slopes(
        self, functions: np.ndarray, quantities: np.ndarray, values: np.ndarray, size: int
    ) -> sparse.csr_array:
        """The derivatives of `size` functions by the plan's quantities, from their nonzero entries."""
        return sparse.csr_array((values, (functions, quantities)), shape=(size, self.plan.num_quantities))

    @cached_property
    def force_error(self) -> np.ndarray:
        if self.is_exact:
            return np.zeros_like(self.force)
        gates = np.arange(self.plan.size)
        by_gate = self._slopes(gates, gates + self.plan.forces.start, np.ones(len(gates)), len(gates))
        return self.moments.propagate(self._transposed.tocsr() @ by_gate)

    @cached_property
    def metric_error(self) -> np.ndarray:
        """From 4 δM_ab = δ⟨P̃ₐP̃_b⟩ - ⟨P̃_b⟩ δ⟨P̃ₐ⟩ - ⟨P̃ₐ⟩ δ⟨P̃_b⟩."""
        if self.is_exact:
            return np.zeros(self.metric.shape)
        size = self.plan.size
        first, second = self.plan.pairs
        differ = np.flatnonzero(first != second)  # an excitation is paired with itself too
        diagonal = np.setdiff1d(np.arange(size), first[first == second])
        a = np.concatenate([first, second[differ], diagonal])
        b = np.concatenate([second, first[differ], diagonal])
        entries = a * size + b
        correlations = np.concatenate([np.arange(len(first)), differ]) + self.plan.correlations.start
        by_gate = self._slopes(
            functions=np.concatenate([entries[: len(correlations)], entries, entries]),
            quantities=np.concatenate([correlations, a, b]),
            values=np.concatenate([np.ones(len(correlations)), -self.means[b], -self.means[a]]) / 4,
            size=size * size,
        )
        slopes = sparse.kron(self._transposed, self._transposed, "csr") @ by_gate
        first_order = self.moments.propagate(slopes).reshape(self.metric.shape)
        # Where the means are near zero, the product of their errors is all the error that OₐO_b has.
        noise = self._transposed.power(2) @ self.moments.errors[self.plan.means] ** 2 / 4
        products = np.outer(noise, noise) * (self.dense_metric != 0 if self.is_sparse else 1)
        return np.sqrt(first_order**2 + products + np.diag(noise**2) + self._unseen_variance())

    def _unseen_variance(self) -> np.ndarray:
        """A generator, or two that are read together, may flip too rarely to be seen.

        One such shot moves M by 1/shots, and on the diagonal by that times the generator's mean.
        """
        plan, table = self.plan, self.plan.table
        shots = np.bincount(table.quantity, self.shots[table.circuit], plan.num_quantities)
        moves = np.divide(1, shots, out=np.zeros(len(shots)), where=shots > 0) ** 2
        one_way = sparse.csr_array(
            (plan.grouped * moves[plan.correlations], tuple(plan.pairs)), shape=(plan.size, plan.size)
        )
        diagonal = sparse.diags_array(moves[plan.means] * self.means**2)
        squared = self._transposed.power(2)
        return (squared @ (one_way + one_way.T + diagonal) @ squared.T).toarray()

    @property
    def variance(self) -> Value:
        """var H = ⟨H²⟩ - ⟨H⟩², where the plan measures ⟨H²⟩."""
        square = self.moments.values[self.plan.square]
        if self.plan.has_centred_variance:
            return Value(float(square), float(self.moments.errors[self.plan.square]))
        mean = self.moments.values[self.plan.energy]
        variance = float(square - mean**2 + self.energy_error**2)  # a mean's square is high by its variance
        if self.is_exact:
            return Value(variance, 0.0)
        quantities = np.array([self.plan.square, self.plan.energy])
        slopes = self._slopes(np.zeros(2, int), quantities, np.array([1, -2 * mean]), size=1)
        return Value(variance, float(self.moments.propagate(slopes)[0]))

    @property
    def connection(self) -> np.ndarray:
        """The Berry connection i⟨ψ|∂ₐψ⟩ of each parameter."""
        return np.asarray((self.means if self.is_direct else self._transposed @ self.means) / 2)

    def log_amplitude_rate(self, velocity: np.ndarray) -> complex:
        """Return dg/dt, where exp(g)|ψ(θ)⟩ is the true solution, with its norm and its global phase."""
        weighted = self.plan.mode.phase * complex(self.energy)
        for term, place in self.plan.observed_terms:
            weighted += term.phase * self.observed[place, 0]
        return complex(-1j * weighted + 1j * self.connection @ velocity)

    @property
    def operators(self) -> tuple[PauliSum, ...]:
        """The operator of each term of the equation of motion, at the time of this measurement."""
        return self.point.hamiltonian, *(term.operator for term in self.plan.further_terms)

    def distance(self, velocity: np.ndarray) -> float:
        """L² = 2 (θ̇ᵀMθ̇ - 2 Vᵀθ̇ + var H). Parameters past the end of `velocity` stand still."""
        moving = slice(len(velocity))
        fit = velocity @ self.metric[moving, moving] @ velocity - 2 * self.force[moving] @ velocity
        return float(2 * (fit + self.variance.value))

    def _reported(self, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """A row of value and error for the energy, and then for each observable."""
        operators, places = (self.point.hamiltonian, *self.plan.observables), self.plan.reported
        return np.column_stack(
            [values[places] + [operator.constant for operator in operators], errors[places]]
        )

    @property
    def observed(self) -> np.ndarray:
        """A row of value and error for each observable."""
        if not self.plan.observables:
            return np.zeros((0, 2))
        return self._reported(self.moments.values, self.moments.errors)[1:]

    @property
    def raw(self) -> np.ndarray:
        """The same with gate errors left in, after a row for the energy. Empty if nothing was corrected."""
        correction = self.moments.correction
        return (
            np.zeros((0, 2)) if correction is None else self._reported(correction.raw, correction.raw_errors)
        )

    @property
    def resampled(self) -> np.ndarray:
        """A row for each resample, with how each observable differs in it. Empty if there are none."""
        found = self.moments.resampled
        return np.zeros((0, 0)) if found is None else found[self.plan.observed].T.astype(np.float32)
