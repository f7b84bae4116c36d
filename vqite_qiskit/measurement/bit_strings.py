"""Finds the best bit strings for a diagonal H: the lowest one sampled, and the likeliest one in a state."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from ..problem.graphs import incidence
from ..problem.hamiltonian import PauliSum, pauli_sum
from ..problem.program import Program, Rotation
from .measured import Measured

NO_BITS = np.zeros(0, dtype=np.uint8)
SAME_LEVEL = 2.0**-40  # Energies are compared after rounding to this fraction of the norm of H.


def energies_of(strings: np.ndarray, hamiltonian: PauliSum) -> np.ndarray:
    """Return the energy of each bit string. Each row of `strings` is one string, with qubit 0 first."""
    members = incidence([pauli.qubits for pauli in hamiltonian.paulis], hamiltonian.num_qubits)
    return np.asarray(hamiltonian.constant + hamiltonian.coefficients @ (1 - 2 * (members @ strings.T % 2)))


def _sampled(measured: Measured, hamiltonian: PauliSum) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the bit strings and counts of each energy circuit that measured all of H's qubits in Z."""
    counts, plan = measured.moments.counts, measured.plan
    if counts is None or plan.corrected:
        return
    needed = {qubit for pauli in hamiltonian.paulis for qubit in pauli.qubits}
    reads_energy = plan.circuits_reading(plan.energy, plan.energy + 1)
    for histogram in np.flatnonzero(reads_energy[counts.circuit]):
        setting = plan.table.settings[counts.circuit[histogram]]
        turned = {qubit for _, qubits in setting.basis.gates for qubit in qubits}
        turned |= {qubit for turn in setting.turns for qubit in turn.qubits}
        if needed <= set(setting.basis.qubits) - turned:
            own = slice(*counts.start[histogram : histogram + 2])
            strings = np.zeros((len(counts.counts[own]), hamiltonian.num_qubits), dtype=np.uint8)
            bits = np.unpackbits(counts.outcomes[own], 1, len(setting.basis.qubits), "little")
            strings[:, setting.basis.qubits] = bits
            yield strings, counts.counts[own]


def _levels(strings: np.ndarray, hamiltonian: PauliSum) -> np.ndarray:
    """Return the strings' energies as whole multiples of a tiny unit, so that rounding cannot split ties."""
    return np.round(
        energies_of(strings, replace(hamiltonian, constant=0.0)) / (SAME_LEVEL * hamiltonian.norm)
    )


def lowest_sampled(found: Sequence[Measured], known: np.ndarray | None = None) -> np.ndarray:
    """Return the sampled bit string with the lowest energy under the H of the first measurement.

    A `known` string is kept unless a sampled one is lower. The array is empty if there is no string at all.
    """
    hamiltonian = found[0].point.hamiltonian
    parts = [] if known is None else [known[None]]
    parts += [strings for measured in found for strings, _ in _sampled(measured, hamiltonian)]
    if not parts:
        return NO_BITS
    strings = np.vstack(parts)
    return np.asarray(strings[np.argmin(_levels(strings, hamiltonian))])


def pulling_to(string: np.ndarray, hamiltonian: PauliSum) -> PauliSum:
    """Return a Hamiltonian of Z fields whose only ground state on the qubits of H is this bit string.

    The fields together are about as strong as H.
    """
    qubits = sorted({qubit for pauli in hamiltonian.paulis for qubit in pauli.qubits})
    field = hamiltonian.norm * np.sqrt(2 / len(qubits))
    terms = [("Z", [qubit], field if string[qubit] else -field) for qubit in qubits]
    return pauli_sum(
        SparsePauliOp.from_sparse_list(terms, hamiltonian.num_qubits), "The guide", keep_order=True
    )


def turns_each_qubit(program: Program) -> bool:
    """Tell whether the program consists of one RY(θ_q) on each qubit q, and nothing else."""
    ops = [(op.pauli.letters, op.qubits) if isinstance(op, Rotation) else None for op in program.ops]
    return ops == [("Y", (qubit,)) for qubit in range(program.num_qubits)] and program.chain_rule.is_direct


def likeliest(angles: np.ndarray) -> np.ndarray:
    """Return the most probable bit string of the product state with one RY of these angles on each qubit."""
    return (np.cos(angles) < 0).astype(np.uint8)
