"""What the rivals in `optimizers.py` may measure: energies and overlaps, with every shot counted.

The mean of a basis's shots is drawn from a normal distribution with its true mean and variance. That is fast
enough to tune each rival for each problem.
"""

import numba
import numpy as np

import vqite_qiskit as vq
from vqite_qiskit.execution.statevector.emulator import basis_change, packed
from vqite_qiskit.execution.statevector.kernels import apply, mix
from vqite_qiskit.measurement.plan import Plan
from vqite_qiskit.problem.problem import system_of
from vqite_qiskit.problem.program import Rotation


@numba.njit(cache=True)
def _state(angles, size, rotations, places, matrices):
    state = np.zeros(size, np.complex128)
    state[0] = 1
    for gate, (angle, x, z) in enumerate(rotations):
        if angle < 0:
            apply(state, places[gate], matrices[gate])
        else:
            mix(state, state, x, z, np.cos(angles[angle] / 2) + 0j, -1j * np.sin(angles[angle] / 2))
    return state


@numba.njit(cache=True)
def _energies(points, circuit, bases, starts, levels, shots, normals):
    energies = np.zeros(len(points))
    for point, angles in enumerate(points):
        state = _state(angles, *circuit)
        for basis, own in enumerate(levels):
            turned, mean, square = state.copy(), 0.0, 0.0
            for gate in range(starts[basis], starts[basis + 1]):
                apply(turned, bases[0][gate], bases[1][gate])
            for i, amplitude in enumerate(turned):
                part = (amplitude.real**2 + amplitude.imag**2) * own[i]
                mean, square = mean + part, square + part * own[i]
            energies[point] += mean + normals[point, basis] * np.sqrt(max(square - mean**2, 0) / shots[basis])
    return energies


class Oracle:
    """H is read in bases that commute qubit by qubit, or `by_bonds` wherever `ground_state` could do so."""

    def __init__(self, problem: vq.Problem, by_bonds: bool) -> None:
        system = system_of(problem)
        hamiltonian, program = system.hamiltonian.start, system.program
        coefficients = tuple(hamiltonian.coefficients.tolist())
        plan = Plan(
            program, hamiltonian.paulis, equations=False, coefficients=coefficients, energy_by_bonds=by_bonds
        )
        table, size = plan.table, 1 << program.num_qubits
        self.reads_bonds = any(setting.turns for setting in table.settings)
        self.norm = hamiltonian.norm
        self._to_angles = program.chain_rule(problem.initial_parameters)[1].toarray().T
        rotations = [(op.angle, *op.pauli) if isinstance(op, Rotation) else (-1, 0, 0) for op in program.ops]
        fixed = [
            (np.eye(4) if isinstance(op, Rotation) else op.gate.to_matrix(), op.qubits) for op in program.ops
        ]
        self._circuit = (size, np.array(rotations), *packed(fixed))
        changes = [basis_change(setting) for setting in table.settings]
        self._bases = packed([gate for change in changes for gate in change])
        self._starts = np.cumsum([0, *map(len, changes)])

        self._levels = np.zeros((len(changes), size))  # for each basis, the energy of each outcome
        signs = 1 - 2 * (np.arange(size) >> np.arange(program.num_qubits)[:, None] & 1)
        for parity, weight in zip(table.entry_parity, table.weights(np.r_[1, coefficients]), strict=True):
            basis, bits = (
                table.parity_circuit[parity],
                table.bits[slice(*table.bit_start[parity : parity + 2])],
            )
            qubits = np.array(table.settings[basis].basis.qubits)[bits]
            self._levels[basis] += weight * table.signs[parity] * signs[qubits].prod(axis=0)
        self._shares = self._levels.std(axis=1) / self._levels.std(axis=1).sum()
        self.reseed(0)

    def reseed(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.spent = 0.0

    def energies(self, points: np.ndarray, shots: float) -> np.ndarray:
        """At each row of parameters, with so many shots each. H's constant is left out."""
        taken = np.maximum(np.floor(self._shares * shots), 1)
        self.spent += len(points) * taken.sum()
        normals = self.rng.standard_normal((len(points), len(taken)))
        fixed = self._circuit, self._bases, self._starts, self._levels
        return _energies(points @ self._to_angles, *fixed, taken, normals)

    def fidelities(self, theta: np.ndarray, points: np.ndarray, shots: float) -> np.ndarray:
        """The share of zeros after the circuit at `theta` and its inverse at each point."""
        here, *others = (_state(at, *self._circuit) for at in np.vstack([theta, points]) @ self._to_angles)
        taken = max(int(shots), 1)
        self.spent += len(points) * taken
        return self.rng.binomial(taken, np.minimum(np.abs(np.array(others) @ here.conj()) ** 2, 1)) / taken
