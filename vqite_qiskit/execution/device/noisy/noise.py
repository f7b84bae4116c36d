"""Models a chip's noise by a Pauli transfer matrix for each gate.

The model is that of Aer's `NoiseModel.from_backend`. Each gate is followed by depolarizing noise and then by
relaxation, which together have the gate's reported error. Each measured bit flips with the probability of its
readout error. In addition, each gate runs as late as it can, as IBM schedules it, and qubits relax while they
wait. A mid-circuit measurement is by far the longest wait. During such a measurement all qubits relax,
including the measured qubits, and coupled qubits pick up a phase from their static ZZ interaction.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from qiskit.circuit.library import CPhaseGate, get_standard_gate_name_mapping
from qiskit.quantum_info import PTM

from ..chips import MID_CIRCUIT, Chip
from .channels import relaxation

READS = ("measure", MID_CIRCUIT)
# One of these prefixes, followed by the name of a measurement, names a pseudo-gate that models relaxation or
# static ZZ during that measurement.
WAIT, ZZ = "wait during ", "zz during "


@cache
def _ideal(name: str) -> np.ndarray:
    return PTM(get_standard_gate_name_mapping()[name]).data.real


class Noise:
    """The noise model of a chip, which gives each gate's noisy Pauli transfer matrix and its duration."""

    def __init__(self, chip: Chip) -> None:
        self._chip, self.readout = chip, chip.reported_readout
        self.idle_rates = chip.decay_rates
        self.gate, self.duration = cache(self._gate), cache(self._duration)

    def flips(self, reads: Sequence[tuple[str, int]]) -> np.ndarray:
        """Return the readout error of each measurement, given as an instruction name and a qubit."""
        return np.array(
            [self.readout[q] if name == "measure" else self._chip.error(name, (q,)) for name, q in reads]
        )

    def _duration(self, name: str, qubits: tuple[int, ...]) -> float:
        return 0.0 if name.startswith(ZZ) else self._chip.duration(name.removeprefix(WAIT), qubits)

    def _gate(self, name: str, qubits: tuple[int, ...]) -> np.ndarray:
        """Return a noisy gate's Pauli transfer matrix, in the top-left corner of a 16 × 16 matrix.

        For rz, the matrix holds only the noise that follows the rotation, since the angle varies.
        """
        if name in READS:  # A measurement's error is applied separately, as a flip of its bit.
            return np.eye(16)
        if name.startswith(WAIT):
            return np.pad(relaxation(self.idle_rates[qubits[0]], self.duration(name, qubits)), (0, 12))
        if name.startswith(ZZ):
            first, second = qubits
            seconds = self.duration(name.removeprefix(ZZ), (first,))
            return PTM(
                CPhaseGate(-2 * np.pi * self._chip.static_zz.get((first, second), 0.0) * seconds)
            ).data.real
        size, noise = 2 ** len(qubits), np.eye(1)
        for qubit in qubits:
            noise = np.kron(relaxation(self._chip.decay_rates[qubit], self.duration(name, qubits)), noise)
        fidelity = (np.trace(noise) / size + 1) / (size + 1)
        missing = min(self._chip.error(name, qubits), size / (size + 1)) - (1 - fidelity)
        noise[:, 1:] *= 1 - np.clip(size * missing / (size * fidelity - 1), 0, size**2 / (size**2 - 1))
        matrix = np.zeros((16, 16))
        matrix[: size**2, : size**2] = noise if name == "rz" else noise @ _ideal(name)
        return matrix
