"""Builds an ansatz that can follow a quench from a given state."""

from collections.abc import Sequence
from math import ceil

from qiskit.circuit import ParameterVector, QuantumCircuit

from ..problem.pauli import Pauli
from .spins import append_bricks
from .trotter import layers_of

# One layer follows the state for this long, in units of 1/frequency. Without shots, five models of up to ten
# spins then kept an infidelity below 1e-5.
LAYER_TIME = 2.0


def layers_for(length: float) -> int:
    """Return the number of layers for a path of this length, in units of 1/frequency."""
    return ceil(round(length / LAYER_TIME, 9)) + 1


def quench_ansatz(start: QuantumCircuit, terms: Sequence[Pauli], layers: int) -> QuantumCircuit:
    """Return the state's circuit followed by so many Trotter steps, with a free angle for each gate.

    At the angles zero the circuit prepares the state itself. It holds the Trotter formula of second order,
    and does better with other angles (Wecker et al., arXiv:1507.08969; Barison et al., arXiv:2101.04579).
    """
    *outer, inner = layers_of(tuple(sorted(terms)), start.num_qubits)
    # With two sets of commuting terms, symmetric steps merge into an alternation that ends as it begins.
    sets = [*outer, inner] * layers + outer[:1] if outer else [inner]
    gates = [(pauli.letters, pauli.qubits) for own in sets for pauli in own]
    circuit = start.copy()
    append_bricks(circuit, gates, list(ParameterVector("θ", len(gates))))
    return circuit
