"""Computes M and V exactly from statevectors, without shots.

Each generator has a *tangent* vector Tₐ = P̃ₐ|ψ⟩, and every quantity is a real inner product among the Tₐ, ψ
and Hψ. Inner products are the same at any depth of the circuit, so all vectors are taken to the middle of the
circuit, which halves the work. Each vector goes through all its gates before the next one starts, and so
stays in the cache.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ... import checks
from ...measurement.moments import Moments
from ...measurement.plan import Plan
from ...measurement.quantities import Point
from ...parts import NoState
from ...problem.fermions.excitation import strings_of
from ...problem.pauli import Pauli
from ...problem.program import Rotation
from ..base import Backend, PerPlan, Request
from .blocks import Blocks
from .kernels import Gates, apply, apply_all, apply_sum, copy, in_threads, inlined, kernel, mix, multiply
from .products import inner_products

TOO_LARGE = "Use fewer qubits, or Aer's matrix product state method."
# Up to this many bytes of tangent vectors are kept for the next step, because fresh memory is slow to page
# in.
MOST_KEPT = 1 << 27
_SPARE: dict[tuple[int, int], np.ndarray] = {}


@kernel
def _sweep(rows: np.ndarray, state: np.ndarray, gates: Gates, keepers: np.ndarray) -> None:
    """Prepare the state, and after each block of gates copy it to the row that `keepers` names, if any."""
    state[:] = 0
    state[0] = 1
    for block in range(len(gates.places)):
        apply(state, gates.places[block], gates.matrices[block])
        if keepers[block] >= 0:
            copy(state, rows[keepers[block]])


@inlined
def _moved(vector: np.ndarray, depth: int, middle: int, gates: Gates, inverses: np.ndarray) -> None:
    """Move a vector from `depth` to the `middle` of the circuit in place, by gates or by their inverses."""
    if depth <= middle:
        apply_all(vector, gates.places, gates.matrices, depth, middle)
    else:
        apply_all(vector, gates.places, inverses, depth - 1, middle - 1)


@kernel
def _carry(
    blocks: np.ndarray, rows: np.ndarray, born: np.ndarray, middle: int, gates: Gates, generators: np.ndarray
) -> None:
    """Make the tangent vectors of these blocks of gates, and take the vectors to the middle of the circuit.

    `born` gives the block of each tangent. The row of a block's last tangent must hold a copy of the state
    after that block. Block numbers past the last block stand for the rows after the first `len(born)`, which
    start at the end of the circuit.
    """
    inverses, both = np.empty_like(gates.matrices), np.empty((4, 4), dtype=np.complex128)
    for block, row, column in np.ndindex(inverses.shape):
        i, j = (column, row) if gates.places[block, 0] else (row, column)
        entry = gates.matrices[block, i, j]
        inverses[block, row, column] = entry.conjugate()
    for block in blocks:
        if block >= len(gates.places):
            _moved(rows[len(born) + block - len(gates.places)], len(gates.places), middle, gates, inverses)
            continue
        own = np.flatnonzero(born == block)
        for row in own:
            if row != own[-1]:
                copy(rows[own[-1]], rows[row])
            matrix, depth = generators[row], block + 1
            # The first inverse gate is merged with the generator, to save one pass.
            if depth > middle and gates.places[block, 0]:
                multiply(inverses[block], matrix, both)
                matrix, depth = both, block
            apply(rows[row], gates.places[block], matrix)
            _moved(rows[row], depth, middle, gates, inverses)


@kernel
def _act(
    state: np.ndarray, pushed: np.ndarray, masks: np.ndarray, coefficients: np.ndarray
) -> tuple[float, float]:
    """Write an operator times the state to `pushed`, and return ⟨operator⟩ and ⟨operator²⟩."""
    apply_sum(state, pushed, masks, coefficients)
    mean = square = 0.0
    for i in range(len(state)):
        mean += state[i].real * pushed[i].real + state[i].imag * pushed[i].imag
        square += pushed[i].real ** 2 + pushed[i].imag ** 2
    return mean, square


def final_state(blocks: Blocks, num_qubits: int, angles: np.ndarray) -> np.ndarray:
    """Return the circuit's final state |ψ⟩, up to a global phase."""
    state = np.empty(1 << num_qubits, dtype=complex)
    _sweep(state[None], state, blocks.bind(angles)[0], np.full(len(blocks.places), -1))
    return state


def _masks(paulis: Sequence[Pauli]) -> np.ndarray:
    return np.array(paulis, dtype=np.int64).reshape(-1, 2)


class Tangents:
    """Holds what is needed to evaluate one plan at any angles.

    This object keeps no reference to the plan, so that it can be freed when the plan is.
    """

    def __init__(self, plan: Plan) -> None:
        size, num_qubits = plan.size, plan.program.num_qubits
        needed = (16 * (size + 2) << num_qubits) + 32 * size**2
        checks.fits_in_memory(
            f"The statevector of {num_qubits} qubits with {size} tangents", needed, TOO_LARGE
        )
        self._blocks = blocks = Blocks(plan.program)
        self._born = born = blocks.of_angle[:size]
        self._keepers = np.full(len(blocks.places), -1)
        self._keepers[born] = np.arange(len(born))
        depths = np.concatenate([born + 1, np.full(size + 2 - len(born), len(blocks.places))])
        self._middle = int(np.median(depths))
        self._tasks = np.concatenate([np.unique(born), len(blocks.places) + np.arange(size + 2 - len(born))])
        self._shape = (size + 2, 1 << num_qubits)
        self._terms, self._observed = _masks(plan.terms), [_masks(each.paulis) for each in plan.observables]

    def moments(self, plan: Plan, point: Point) -> Moments:
        rows = _SPARE.pop(self._shape, None)
        rows = np.empty(self._shape, dtype=complex) if rows is None else rows
        moments = self._in(rows, plan, point)
        if rows.nbytes <= MOST_KEPT:
            _SPARE.clear()
            _SPARE[self._shape] = rows
        return moments

    def _in(self, rows: np.ndarray, plan: Plan, point: Point) -> Moments:
        size, born, real = plan.size, self._born, rows.view(float)
        gates, generators = self._blocks.bind(point.angles)
        state, pushed = rows[size], rows[size + 1]
        _sweep(rows, state, gates, self._keepers)

        values = np.zeros(plan.correlations.start)
        for place, (masks, observable) in enumerate(zip(self._observed, plan.observables, strict=True)):
            values[plan.observed.start + place] = _act(state, pushed, masks, observable.coefficients)[0]
        values[plan.energy], values[plan.square] = _act(
            state, pushed, self._terms, point.hamiltonian.coefficients
        )
        energy: complex = values[plan.energy]
        for term in plan.further_terms:
            operator, factor = term.operator, term.phase / plan.mode.phase
            applied = np.empty_like(state)
            energy += factor * _act(state, applied, _masks(operator.paulis), operator.coefficients)[0]
            pushed += factor * applied
        if plan.further_terms:
            # With this value in place of ⟨H²⟩, the variance becomes the squared speed of the true state.
            excess = (energy.real**2 - values[plan.energy] ** 2) + energy.imag**2
            values[plan.square] = np.vdot(pushed, pushed).real - excess
        if not size:
            return Moments(plan, values, np.zeros((0, 0)))
        for row, candidate in enumerate(plan.candidates, len(born)):
            ((_, pauli),) = strings_of(candidate)
            mix(state, rows[row], pauli.x, pauli.z, 0j, 1 + 0j)
        pushed *= plan.mode.phase  # This phase makes the force a real inner product too.
        in_threads(
            lambda own: _carry(own, rows, born, self._middle, gates, generators), self._tasks, len(state)
        )

        products = inner_products(real)
        values[plan.means] = means = products[:size, size]
        values[plan.forces] = products[:size, size + 1] / 2 - plan.mode.force(means * energy)
        return Moments(plan, values, products[:size, :size])


class _ByStrings:
    """Evaluates a plan with excitations by treating each of their Pauli strings as a generator.

    The results for the strings of each excitation are added up afterwards, with the strings' weights.
    """

    def __init__(self, plan: Plan) -> None:
        ops = [op._replace(excitation=None) if isinstance(op, Rotation) else op for op in plan.program.ops]
        strings = tuple(pauli for candidate in plan.candidates for _, pauli in strings_of(candidate))
        program = replace(plan.program, ops=tuple(ops))
        self._plan = replace(plan, program=program, candidates=strings, grouped=False)
        self._tangents = Tangents(self._plan)
        generators = [*(direction.generator for direction in plan.program.directions), *plan.candidates]
        rows = [[[weight for weight, _ in strings_of(generator)]] for generator in generators[: plan.size]]
        self._weights = sparse.block_diag(rows, "csr") if rows else np.zeros((0, 0))

    def moments(self, plan: Plan, point: Point) -> Moments:
        found, weights, own = self._tangents.moments(self._plan, point), self._weights, self._plan
        values = found.values
        parts = weights @ values[own.means], weights @ values[own.forces], values[own.energy :]
        return Moments(plan, np.concatenate(parts), weights @ (weights @ found.correlations).T)


def _prepared(plan: Plan) -> Tangents | _ByStrings:
    return _ByStrings(plan) if plan.has_excitations else Tangents(plan)


class ExactBackend(Backend[NoState]):
    sampled = False

    def __init__(self) -> None:
        self._tangents = PerPlan(_prepared)

    def check_width(self, num_qubits: int) -> None:
        checks.fits_in_memory(f"The statevector of {num_qubits} qubits", 32 << num_qubits, TOO_LARGE)

    def least_shots(self, plan: Plan) -> int:
        return 0

    def measure(self, request: Request, state: NoState) -> tuple[Moments, NoState]:
        return self._tangents(request.plan).moments(request.plan, request.point), state
