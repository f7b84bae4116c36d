"""Holds a statevector to which gates are applied a few at a time, and from which values are read."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...problem.pauli import Pauli
from .kernels import Gates, apply_all, apply_sum

# Each matrix turns the eigenvectors of one Pauli operator into |0⟩ and |1⟩.
_TO_Z = {"X": np.array([[1, 1], [1, -1]]) / np.sqrt(2), "Y": np.array([[1, -1j], [1, 1j]]) / np.sqrt(2)}


@dataclass(frozen=True, eq=False)
class Vector:
    amplitudes: np.ndarray
    overflow = 0.0  # Unlike a truncated matrix product state, a vector never loses any weight.

    @classmethod
    def of_zeros(cls, num_qubits: int) -> "Vector":
        """Return the state |0…0⟩."""
        return cls(np.eye(1, 1 << num_qubits, dtype=complex)[0])

    def after(self, gates: Gates) -> "Vector":
        amplitudes = self.amplitudes.astype(complex)
        apply_all(amplitudes, gates.places, gates.matrices, 0, len(gates.places))
        return Vector(amplitudes)

    def means(self, paulis: Sequence[Pauli]) -> np.ndarray:
        """Return the expectation value of each Pauli string."""
        amplitudes = np.asarray(self.amplitudes, complex)
        pushed, found = np.empty_like(amplitudes), np.zeros(len(paulis))
        for number, pauli in enumerate(paulis):
            apply_sum(amplitudes, pushed, np.array([pauli], dtype=np.int64), np.ones(1))
            found[number] = np.vdot(amplitudes, pushed).real
        return found

    def shots(self, letters: dict[int, str], count: int, rng: np.random.Generator) -> np.ndarray:
        """Sample `count` shots, and return a row of bits for each shot.

        `letters` gives the Pauli basis in which a qubit is measured. The other qubits are measured in Z.
        """
        turned = [(qubit, letter) for qubit, letter in letters.items() if letter != "Z"]
        places = np.array([(1, qubit, qubit) for qubit, _ in turned], dtype=np.int64).reshape(-1, 3)
        matrices = np.array([np.pad(_TO_Z[letter], (0, 2)) for _, letter in turned], dtype=complex)
        chances = abs(self.after(Gates(places, matrices.reshape(-1, 4, 4))).amplitudes) ** 2
        outcomes = rng.choice(len(chances), count, p=chances / chances.sum())
        return (outcomes[:, None] >> np.arange(len(chances).bit_length() - 1) & 1).astype(np.uint8)
