"""Simulates a circuit on a chain as a truncated matrix product state, with Aer.

This serves circuits that are too wide for an exact sweep but entangle little, such as many Trotter steps.
"""

from typing import Any

import numpy as np
from qiskit import transpile
from qiskit.circuit import QuantumCircuit

from ...models.mean_field import LONGEST_TERM
from ...problem.graphs import places_in_line
from ...problem.program import Program, append_ops
from .schedule import width_of
from .state import MatrixProductState

NEGLIGIBLE = 1e-12  # Truncation may discard this much weight from a bond of the matrix product state.
# Up to this width, an exact sweep is quicker than Aer, whose bonds are only as large as the state needs.
WIDEST_UNTRUNCATED = 6


def chain_places(program: Program) -> np.ndarray | None:
    """Return the position of each qubit along a line, or None if the circuit is not a chain.

    The circuit counts as a chain if no gate's qubits are more than `LONGEST_TERM` positions apart.
    """
    places = places_in_line(program.num_qubits, [op.qubits for op in program.ops])
    return places if all(np.ptp(places[list(op.qubits)]) <= LONGEST_TERM for op in program.ops) else None


class Truncated:
    """The `state` that Aer computes, with its largest `bond_dimension`. `places` orders the qubits."""

    def __init__(
        self,
        gates: QuantumCircuit,
        places: np.ndarray,
        before: "Truncated | None" = None,
        *,
        most_bond_dimension: int | None = None,
    ) -> None:
        """Apply `gates` to |0…0⟩, or to the state `before`, and truncate bonds to `most_bond_dimension`."""
        from qiskit_aer import AerSimulator

        circuit = QuantumCircuit(gates.num_qubits)
        if before is not None:
            circuit.set_matrix_product_state(before.saved)
        known = transpile(gates, basis_gates=["u", "cx", "rxx", "ryy", "rzz"], optimization_level=0)
        circuit.compose(known, places.tolist(), inplace=True)
        circuit.save_matrix_product_state(label="state")
        simulator = AerSimulator(
            method="matrix_product_state", matrix_product_state_truncation_threshold=NEGLIGIBLE
        )
        if most_bond_dimension is not None:
            simulator.set_options(matrix_product_state_max_bond_dimension=most_bond_dimension)
        self.saved: Any = simulator.run(circuit, shots=1).result().data()["state"]
        gammas, schmidt_values = self.saved
        self.bond_dimension = max(map(len, schmidt_values), default=1)
        bonds = [*schmidt_values, np.ones(1)]
        tensors = [np.stack(own, axis=1) * bond for own, bond in zip(gammas, bonds, strict=True)]
        self.state = MatrixProductState.of_isometries(tensors, places)


def is_matrix_product(program: Program) -> bool:
    """Tell whether `state_of` can try this circuit."""
    return width_of(program) <= WIDEST_UNTRUNCATED or chain_places(program) is not None


def state_of(
    program: Program, angles: np.ndarray, most_bond_dimension: int | None = None
) -> MatrixProductState | None:
    """Return the circuit's state by the quicker of the two methods, or None if neither can hold it."""
    if width_of(program) <= WIDEST_UNTRUNCATED:
        return MatrixProductState.of_circuit(program, angles)
    if (places := chain_places(program)) is None:
        return None
    append_ops(gates := QuantumCircuit(program.num_qubits), program.ops, angles.tolist())
    found = Truncated(gates, places, most_bond_dimension=most_bond_dimension)
    return None if found.bond_dimension == most_bond_dimension else found.state
