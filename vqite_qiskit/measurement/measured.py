"""Computes M, V, the energy and their standard errors from measured or exact expectation values.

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

Matrix: TypeAlias = Any  # A `Matrix` is a NumPy array, or a sparse array where gates share circuits.


class Value(NamedTuple):
    value: float
    error: float


class Measured:
    """Holds all that one measurement found, converted from gate angles to the parameters θ."""

    def __init__(self, moments: Moments, point: Point) -> None:
        self.moments = moments
        self.point = point
        self.plan = plan = moments.plan
        self.jacobian = point.jacobian if plan.equations else point.jacobian[:0]
        if plan.candidates:
            self.jacobian = sparse.block_diag([self.jacobian, sparse.eye_array(len(plan.candidates))], "csr")
        # Most ansätze have the identity as their Jacobian.
        self.is_direct = point.is_direct and plan.equations

        self.means = moments.values[plan.means]
        self.is_sparse = not isinstance(moments.correlations, np.ndarray)
        connected = moments.correlations - (0 if self.is_sparse else self.means[:, None] * self.means)
        self.metric = self._quarter_in_parameters(connected)
        gate_forces = moments.values[plan.forces]
        self.force: np.ndarray = gate_forces.copy() if self.is_direct else self._transposed @ gate_forces
        self.energy = float(moments.values[plan.energy]) + point.hamiltonian.constant
        self.is_exact = moments.tallies is None
        self.energy_error = 0.0 if self.is_exact else float(moments.errors[plan.energy])
        # This has one entry for each circuit.
        self.shots = np.zeros(0, int) if moments.tallies is None else moments.tallies.shots
        calibration = 0 if moments.counts is None else moments.counts.calibration_shots
        self.total_shots = 0 if self.is_exact else int(self.shots.sum()) + calibration

    @cached_property
    def _transposed(self) -> sparse.csc_array:
        return self.jacobian.T

    def _quarter_in_parameters(self, by_gate: Matrix) -> Matrix:
        """Return Jᵀ by_gate J / 4, made exactly symmetric."""
        if self.is_direct and not self.is_sparse:
            return by_gate / 4
        matrix = by_gate if self.is_direct else self._transposed @ (self._transposed @ by_gate).T
        return (matrix + matrix.T) / 8

    @property
    def dense_metric(self) -> np.ndarray:
        return self.metric.toarray() if self.is_sparse else self.metric

    @cached_property
    def eigensystem(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the eigenvalues and eigenvectors of M."""
        return np.linalg.eigh(self.dense_metric)

    @property
    def is_finite(self) -> bool:
        entries = self.metric.data if self.is_sparse else self.metric
        return all(np.isfinite(part).all() for part in (entries, self.force, self.energy))

    @property
    def overlaps(self) -> Matrix:
        """Return the matrix Re D = Re⟨∂ₐψ|∂_bψ⟩.

        If M is sparse, M itself is returned. It lacks only the contribution of the global phase.
        """
        if self.is_sparse:
            return aslinearoperator(self.metric)
        return self._quarter_in_parameters(self.moments.correlations)

    def _slopes(
        self, functions: np.ndarray, quantities: np.ndarray, values: np.ndarray, size: int
    ) -> sparse.csr_array:
        """Return the sparse Jacobian of `size` functions with respect to the plan's quantities.

        The three arrays give the row, the column and the value of each nonzero entry.
        """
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
        """Return the standard error of each entry of M.

        To first order, 4 δM_ab = δ⟨P̃ₐP̃_b⟩ - ⟨P̃_b⟩ δ⟨P̃ₐ⟩ - ⟨P̃ₐ⟩ δ⟨P̃_b⟩.
        """
        if self.is_exact:
            return np.zeros(self.metric.shape)
        size = self.plan.size
        first, second = self.plan.pairs
        # An excitation is also paired with itself, and that entry must not be mirrored.
        differ = np.flatnonzero(first != second)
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
        # Where both expectation values are near zero, the first-order error of ⟨P̃ₐ⟩⟨P̃_b⟩ vanishes, and only
        # the product of their errors is left.
        noise = self._transposed.power(2) @ self.moments.errors[self.plan.means] ** 2 / 4
        products = np.outer(noise, noise) * (self.dense_metric != 0 if self.is_sparse else 1)
        return np.sqrt(first_order**2 + products + np.diag(noise**2) + self._unseen_variance())

    def _unseen_variance(self) -> np.ndarray:
        """Return the variance to add to each entry of M for outcomes that were too rare to be seen.

        A generator, or a product of two that are measured together, may flip its sign in none of the shots.
        One such shot would change M by 1/shots, and a diagonal entry by that times the generator's
        expectation value.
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
        """Return var H = ⟨H²⟩ - ⟨H⟩² with its standard error. The plan must have measured the variance."""
        square = self.moments.values[self.plan.square]
        if self.plan.has_centred_variance:
            return Value(float(square), float(self.moments.errors[self.plan.square]))
        mean = self.moments.values[self.plan.energy]
        # The square of a sample mean is too high by the mean's variance, on average.
        variance = float(square - mean**2 + self.energy_error**2)
        if self.is_exact:
            return Value(variance, 0.0)
        quantities = np.array([self.plan.square, self.plan.energy])
        slopes = self._slopes(np.zeros(2, int), quantities, np.array([1, -2 * mean]), size=1)
        return Value(variance, float(self.moments.propagate(slopes)[0]))

    @property
    def connection(self) -> np.ndarray:
        """Return the Berry connection i⟨ψ|∂ₐψ⟩ of each parameter."""
        return np.asarray((self.means if self.is_direct else self._transposed @ self.means) / 2)

    def log_amplitude_rate(self, velocity: np.ndarray) -> complex:
        """Return dg/dt, where exp(g)|ψ(θ)⟩ is the true solution, with its norm and its global phase."""
        weighted = self.plan.mode.phase * complex(self.energy)
        for term, place in self.plan.observed_terms:
            weighted += term.phase * self.observed[place, 0]
        return complex(-1j * weighted + 1j * self.connection @ velocity)

    @property
    def operators(self) -> tuple[PauliSum, ...]:
        """Return the operator of each term of the equation of motion, at the time of this measurement."""
        return self.point.hamiltonian, *(term.operator for term in self.plan.further_terms)

    def distance(self, velocity: np.ndarray) -> float:
        """Return the McLachlan distance L² = 2 (θ̇ᵀMθ̇ - 2 Vᵀθ̇ + var H).

        Parameters past the end of `velocity` are taken to stand still.
        """
        moving = slice(len(velocity))
        fit = velocity @ self.metric[moving, moving] @ velocity - 2 * self.force[moving] @ velocity
        return float(2 * (fit + self.variance.value))

    def _reported(self, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Return a row (value, error) for the energy and then for each observable, with constants added."""
        operators, places = (self.point.hamiltonian, *self.plan.observables), self.plan.reported
        return np.column_stack(
            [values[places] + [operator.constant for operator in operators], errors[places]]
        )

    @property
    def observed(self) -> np.ndarray:
        """Return a row (value, standard error) for each observable."""
        if not self.plan.observables:
            return np.zeros((0, 2))
        return self._reported(self.moments.values, self.moments.errors)[1:]

    @property
    def raw(self) -> np.ndarray:
        """Return a row (value, error) for the energy and each observable, before correcting gate errors.

        The array is empty if nothing was corrected.
        """
        correction = self.moments.correction
        return (
            np.zeros((0, 2)) if correction is None else self._reported(correction.raw, correction.raw_errors)
        )

    @property
    def weak(self) -> np.ndarray:
        """Tell for each observable whether noise left too little to correct. Empty without a correction."""
        correction = self.moments.correction
        return np.zeros(0, bool) if correction is None else correction.is_weak[self.plan.observed]

    @property
    def resampled(self) -> np.ndarray:
        """Return each observable's deviation in each resample, with a row for each resample.

        The array is empty if there are no resamples.
        """
        found = self.moments.resampled
        return np.zeros((0, 0)) if found is None else found[self.plan.observed].T.astype(np.float32)
