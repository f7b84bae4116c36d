"""Writes the evolution under a sum of Pauli strings as rotations, by Qiskit's Suzuki-Trotter formulas.

Qiskit takes the terms in the order in which they are given. This module chooses that order, so that the
circuit is shallow and each step keeps the symmetries of a bond, such as its magnetization.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import product

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import SuzukiTrotter
from scipy import sparse

from ..problem.graphs import colour_classes, in_rounds, incidence, places_in_line
from ..problem.hamiltonian import PauliSum
from ..problem.pauli import Pauli
from ..problem.program import Program, Rotation, append_rotation

# Each entry is a Pauli string P and an angle φ, and stands for the gate exp(-iφP/2).
Rotations = Sequence[tuple[Pauli, float]]


def _blocks(paulis: Sequence[Pauli]) -> list[list[Pauli]]:
    """Return the terms in groups that act on the same qubits and commute, such as XX + YY + ZZ on a bond."""
    by_support: dict[int, list[list[Pauli]]] = defaultdict(list)
    for pauli in sorted(paulis, key=lambda pauli: pauli.letters):
        own = by_support[pauli.support]
        block = next((block for block in own if all(map(pauli.commutes, block))), None)
        if block is None:
            own.append(block := [])
        block.append(pauli)
    return [block for own in by_support.values() for block in own]


def _commuting_layers(blocks: list[list[Pauli]], places: np.ndarray) -> list[list[Pauli]]:
    """Sort the blocks into few layers, in each of which all terms commute."""
    supports = [block[0].qubits for block in blocks]
    members = incidence(supports, len(places))
    conflicts = sparse.coo_array(members @ members.T)
    conflicts.data = np.array(
        [
            any(not first.commutes(second) for first, second in product(blocks[row], blocks[column]))
            for row, column in zip(conflicts.row, conflicts.col, strict=True)
        ],
        dtype=float,
    )
    conflicts.eliminate_zeros()

    def rank(number: int) -> tuple[int, list[str], list[int]]:
        letters = [pauli.letters for pauli in blocks[number]]
        return -len(supports[number]), letters, sorted(places[list(supports[number])].tolist())

    layers = []
    for layer in colour_classes(sparse.csr_array(conflicts), sorted(range(len(blocks)), key=rank)):
        rounds = in_rounds([supports[number] for number in layer], places)
        layers.append([pauli for own in rounds for place in own for pauli in blocks[layer[place]]])
    return layers


@lru_cache(maxsize=16)
def layers_of(paulis: tuple[Pauli, ...], num_qubits: int) -> list[list[Pauli]]:
    """Return the terms of H in layers that each commute, in the order in which a step takes them.

    A symmetric step runs its last layer once and the others twice, but the first layer merges with that of
    the next step. So the two layers with the most two-qubit gates go last and first.
    """

    def entangling(layer: list[Pauli]) -> int:
        return sum(len(pauli.qubits) - 1 for pauli in layer)

    places = places_in_line(num_qubits, [pauli.qubits for pauli in paulis])
    layers = sorted(_commuting_layers(_blocks(paulis), places), key=entangling, reverse=True)
    return layers[1:] + layers[:1]


def step_of(hamiltonian: PauliSum, duration: float, order: int = 2) -> Rotations:
    """Return one Trotter step of exp(-iH duration), without the phase from H's constant."""
    terms = zip(hamiltonian.paulis, hamiltonian.coefficients.tolist(), strict=True)
    if not (values := {pauli: value for pauli, value in terms if value}):
        return []
    size = hamiltonian.num_qubits
    # The duration goes into the coefficients, so that Qiskit's thresholds never meet the units of H.
    operators = [
        SparsePauliOp.from_sparse_list([(p.letters, p.qubits, duration * values[p]) for p in layer], size)
        for layer in layers_of(tuple(sorted(values)), size)
    ]
    expanded = SuzukiTrotter(order=order).expand(PauliEvolutionGate(operators, 1.0))
    return merged((Pauli.on(letters, qubits), float(angle)) for letters, qubits, angle in expanded)


def merged(rotations: Iterable[tuple[Pauli, float]]) -> Rotations:
    """Add each rotation to an earlier one about the same string, if all gates between commute with it."""
    paulis: list[Pauli] = []
    angles: list[float] = []
    # This maps a string to its latest rotation, for as long as all later gates have commuted with it.
    open_ones: dict[Pauli, int] = {}
    on_qubit: dict[int, set[Pauli]] = defaultdict(set)
    for pauli, angle in rotations:
        for qubit in pauli.qubits:
            for other in [other for other in on_qubit[qubit] if not pauli.commutes(other)]:
                open_ones.pop(other, None)
                on_qubit[qubit].discard(other)
            on_qubit[qubit].add(pauli)
        if pauli in open_ones:
            angles[open_ones[pauli]] += angle
        else:
            open_ones[pauli] = len(paulis)
            paulis.append(pauli)
            angles.append(angle)
    return list(zip(paulis, angles, strict=True))


def as_program(rotations: Rotations, num_qubits: int) -> tuple[Program, np.ndarray]:
    """Return the rotations as a program for the simulators, and the angles at which to run it."""
    ops = tuple(Rotation(pauli, number) for number, (pauli, _) in enumerate(rotations))
    return Program(num_qubits, ops, (), ()), np.array([angle for _, angle in rotations], dtype=float)


def as_circuit(rotations: Rotations, num_qubits: int) -> QuantumCircuit:
    circuit = QuantumCircuit(num_qubits)
    for pauli, angle in rotations:
        append_rotation(circuit, pauli, angle)
    return circuit
