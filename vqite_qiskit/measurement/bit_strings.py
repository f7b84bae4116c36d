"""Bit strings under a diagonal H: the lowest among a measurement's shots, and a state's likeliest."""

import numpy as np

from ..problem.graphs import incidence
from ..problem.hamiltonian import PauliSum
from ..problem.program import Program, Rotation
from .measured import Measured

NO_BITS = np.zeros(0, dtype=np.uint8)


def energies_of(strings: np.ndarray, hamiltonian: PauliSum) -> np.ndarray:
    """Of rows of bits, with qubit 0 first."""
    members = incidence([pauli.qubits for pauli in hamiltonian.paulis], hamiltonian.num_qubits)
    return np.asarray(hamiltonian.constant + hamiltonian.coefficients @ (1 - 2 * (members @ strings.T % 2)))


def lowest_sampled(measured: Measured) -> np.ndarray:
    """Empty if no circuit has read all of H's qubits as they are."""
    counts, plan, hamiltonian = measured.moments.counts, measured.plan, measured.point.hamiltonian
    if counts is None or plan.corrected:
        return NO_BITS
    needed = {qubit for pauli in hamiltonian.paulis for qubit in pauli.qubits}
    reads_energy, found = plan.circuits_reading(plan.energy, plan.energy + 1), []
    for histogram in np.flatnonzero(reads_energy[counts.circuit]):
        setting = plan.table.settings[counts.circuit[histogram]]
        turned = {qubit for _, qubits in setting.basis.gates for qubit in qubits}
        turned |= {qubit for turn in setting.turns for qubit in turn.qubits}
        if needed <= set(setting.basis.qubits) - turned:
            outcomes = counts.outcomes[counts.start[histogram] : counts.start[histogram + 1]]
            strings = np.zeros((len(outcomes), hamiltonian.num_qubits), dtype=np.uint8)
            strings[:, setting.basis.qubits] = np.unpackbits(outcomes, 1, len(setting.basis.qubits), "little")
            found.append(strings)
    if not found:
        return NO_BITS
    strings = np.vstack(found)
    return np.asarray(strings[np.argmin(energies_of(strings, hamiltonian))])


def turns_each_qubit(program: Program) -> bool:
    """Whether it is RY(θ_q) on each qubit q, and nothing else."""
    ops = [(op.pauli.letters, op.qubits) if isinstance(op, Rotation) else None for op in program.ops]
    return ops == [("Y", (qubit,)) for qubit in range(program.num_qubits)] and program.chain_rule.is_direct


def likeliest(angles: np.ndarray) -> np.ndarray:
    """Of such a program."""
    return (np.cos(angles) < 0).astype(np.uint8)
