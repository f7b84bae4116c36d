"""M and V without shots.

With Tₐ = P̃ₐ|ψ⟩ for each generator, every quantity is a real inner product of the Tₐ, ψ and Hψ. Inner
products are the same at any depth of the circuit, so the vectors meet in the middle, which halves the work.
Each vector goes through all its gates before the next one starts, and so stays in the cache.
"""

import numpy as np

from ... import checks
from ...measurement.moments import Moments
from ...measurement.plan import Plan
from ...parts import NoState
from ...problem.hamiltonian import PauliSum
from ..base import Backend, PerPlan, Request
from .blocks import Blocks
from .kernels import Gates, apply, apply_sum, in_threads, kernel, mix, product

TOO_LARGE = "Use fewer qubits, or Aer's matrix product state method."


@kernel
def _sweep(rows: np.ndarray, state: np.ndarray, gates: Gates, born: np.ndarray) -> None:
    """Prepare the state, and leave in each tangent's row a copy from the end of its own block."""
    state[:] = 0
    state[0] = 1
    for block in range(len(gates.places)):
        apply(state, gates.places[block], gates.matrices[block])
        for angle in np.flatnonzero(born == block):
            row = rows[angle]
            for i in range(len(state)):
                row[i] = state[i]


@kernel
def _carry(
    rows: np.ndarray,
    chosen: np.ndarray,
    depths: np.ndarray,
    middle: int,
    gates: Gates,
    generators: np.ndarray,
) -> None:
    """Make each tangent from its copy of the state, and take every chosen row to the middle."""
    for row in chosen:
        vector, depth = rows[row], depths[row]
        if row < len(generators):
            matrix = generators[row]
            if depth > middle and gates.places[depth - 1, 0]:  # the first gate back goes with the generator
                matrix, depth = product(gates.matrices[depth - 1].conj().T.copy(), matrix), depth - 1
            apply(vector, gates.places[depths[row] - 1], matrix)
        for block in range(depth, middle):
            apply(vector, gates.places[block], gates.matrices[block])
        for block in range(depth - 1, middle - 1, -1):
            matrix = gates.matrices[block].conj()
            apply(vector, gates.places[block], matrix.T.copy() if gates.places[block, 0] else matrix)


def _act(operator: PauliSum, state: np.ndarray, target: np.ndarray) -> float:
    """Put the operator times the state in `target`, and return its mean. The constant is left out."""
    apply_sum(state, target, np.array(operator.paulis, dtype=np.int64).reshape(-1, 2), operator.coefficients)
    return float(state.view(float) @ target.view(float))


def final_state(blocks: Blocks, num_qubits: int, angles: np.ndarray) -> np.ndarray:
    """|ψ⟩, up to a global phase."""
    state = np.empty(1 << num_qubits, dtype=complex)
    _sweep(state[None], state, blocks.bind(angles)[0], np.zeros(0, dtype=np.int64))
    return state


class ExactBackend(Backend[NoState]):
    sampled = False

    def __init__(self) -> None:
        self._blocks = PerPlan(lambda plan: Blocks(plan.program))

    def check_width(self, num_qubits: int) -> None:
        checks.fits_in_memory(f"The statevector of {num_qubits} qubits", 32 << num_qubits, TOO_LARGE)

    def least_shots(self, plan: Plan) -> int:
        return 0

    def measure(self, request: Request, state: NoState) -> tuple[Moments, NoState]:
        return self._moments(request), state

    def _moments(self, request: Request) -> Moments:
        plan, point = request.plan, request.point
        size, num_qubits = plan.size, plan.program.num_qubits
        needed = (16 * (size + 2) << num_qubits) + 32 * size**2
        checks.fits_in_memory(
            f"The statevector of {num_qubits} qubits with {size} tangents", needed, TOO_LARGE
        )
        blocks = self._blocks(plan)
        gates, generators = blocks.bind(point.angles)
        born = blocks.of_angle[:size]
        rows = np.empty((size + 2, 1 << num_qubits), dtype=complex)
        state, pushed = rows[size], rows[size + 1]
        _sweep(rows, state, gates, born)

        values = np.zeros(plan.correlations.start)
        values[plan.observed] = [_act(observable, state, pushed) for observable in plan.observables]
        values[plan.energy] = _act(point.hamiltonian, state, pushed)
        values[plan.square] = pushed.view(float) @ pushed.view(float)
        if not size:
            return Moments(plan, values, np.zeros((0, 0)))
        for row, pauli in enumerate(plan.candidates, len(born)):
            mix(state, rows[row], pauli.x, pauli.z, 0j, 1 + 0j)
        if plan.mode == "imaginary":
            pushed *= -1j  # Im⟨T|Hψ⟩ = Re⟨T|-iHψ⟩
        depths = np.concatenate([born + 1, np.full(size + 2 - len(born), len(gates.places))])
        middle = int(np.median(depths))
        in_threads(
            lambda chosen: _carry(rows, chosen, depths, middle, gates, generators),
            np.arange(size + 2),
            len(state),
        )

        real = rows.view(float)
        products = real @ real.T
        values[plan.means] = means = products[:size, size]
        centre = means * values[plan.energy] if plan.mode == "real" else 0
        values[plan.forces] = (products[:size, size + 1] - centre) / 2
        return Moments(plan, values, products[:size, :size])
