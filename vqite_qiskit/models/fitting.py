"""An ansatz and a start for a Hamiltonian that comes without one."""

from typing import Any

import numpy as np
from qiskit.circuit import ParameterVector, QuantumCircuit

from ..problem.adaptive import Adaptive
from ..problem.hamiltonian import PauliSum, file_info, pauli_sum
from ..problem.mean_field import is_real, tilted_angles
from ..problem.problem import Problem
from .spins import append_bricks, bonds_in_rounds

MOST_BONDS = 2  # a qubit; a denser H gets an ansatz that grows
LONGEST_STAIRCASE = 16  # qubits
FIRST_ANGLES = 0.05  # their spread, which breaks the symmetries of the circuit
_EXCHANGE = ("XY", "YX")
# With RY on each qubit, these four make every real two-qubit gate. A complex H needs the others too.
_REAL = (*_EXCHANGE, "ZY", "YZ")
_COMPLEX = ("XX", "YY", "ZZ")


def _layered(hamiltonian: PauliSum, bonds: list[tuple[int, ...]]) -> tuple[QuantumCircuit, np.ndarray]:
    """The mean-field state, then layers of a gate on each bond and a turn of each qubit.

    The bonds go in order, as a staircase, which entangles a chain from end to end in one layer. A long
    lattice gets one layer of brickwork instead, whose light cones stay narrow.
    """
    width, real = hamiltonian.num_qubits, is_real(hamiltonian)
    if is_long := width > LONGEST_STAIRCASE:
        bonds = [bonds[i] for i in bonds_in_rounds(width, bonds)]
    turns = [(letter, (qubit,)) for letter in ("Y" if real else "YZ") for qubit in range(width)]
    is_classical = not any(pauli.x for pauli in hamiltonian.paulis)
    kinds = ("ZY", "YZ") if is_classical else _REAL if real else _REAL + _COMPLEX
    layer = [(letters, bond) for bond in bonds for letters in kinds] + turns
    # One layer holds an Ising chain to 0.03%, and misses Heisenberg's of six by 5%. With two, one run in ten
    # stalls 3% above, and exchange rotations before them open a way past that.
    couplings = sum(len(pauli.qubits) == 2 for pauli in hamiltonian.paulis)
    is_easy = is_long or is_classical or couplings == len(bonds) < width
    exchange = [(letters, bond) for bond in bonds for letters in _EXCHANGE]
    layers = layer if is_easy else exchange + 2 * layer
    gates = turns + (layers if bonds else [])
    circuit = QuantumCircuit(width, name="brickwork" if is_long else "fitting")
    append_bricks(circuit, gates, ParameterVector("θ", len(gates)))
    start = np.random.default_rng(0).normal(0, FIRST_ANGLES, len(gates))
    start[: len(turns)] = tilted_angles(hamiltonian).T.ravel()[: len(turns)]
    return circuit, start


def fitted(operator: Any) -> Problem:
    hamiltonian = pauli_sum(operator, "The Hamiltonian")
    bonds = sorted({pauli.qubits for pauli in hamiltonian.paulis if len(pauli.qubits) > 1})
    is_sparse = all(len(bond) == 2 for bond in bonds) and len(bonds) <= MOST_BONDS * hamiltonian.num_qubits
    if not (is_sparse and hamiltonian.paulis) or file_info(operator).reference is not None:
        return Problem(operator, Adaptive())
    return Problem(operator, *_layered(hamiltonian, bonds))
