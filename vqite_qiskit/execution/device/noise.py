"""Outcome distributions under a chip's noise, from Pauli transfer matrices.

The model is that of Aer's `NoiseModel.from_backend`: after each gate, depolarizing noise and then relaxation,
which together have the gate's reported error, and a flip of each bit that is read. Each gate runs as late as
it can, as IBM schedules it, and qubits relax while they wait. Here gates on one pair of qubits are multiplied
together first, which makes it many times faster than Aer's density matrix method.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import rustworkx as rx
from qiskit.circuit import ParameterExpression, QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import PTM

from ... import checks
from ...problem.program import ChainRule
from ..statevector.kernels import kernel
from .chips import Chip
from .layout import graph_of


@cache
def _ideal(name: str) -> np.ndarray:
    return PTM(get_standard_gate_name_mapping()[name]).data.real


class Noise:
    def __init__(self, chip: Chip) -> None:
        self._chip, self.readout = chip, chip.reported_readout
        self.idle_rates = chip.decay_rates
        self.gate, self.duration = cache(self._gate), cache(chip.duration)

    def _gate(self, name: str, qubits: tuple[int, ...]) -> np.ndarray:
        """In the corner of a 16 × 16 matrix. For rz, only the noise that follows it."""
        size, noise = 2 ** len(qubits), np.eye(1)
        for qubit in qubits:
            noise = np.kron(_relaxation(self._chip.decay_rates[qubit], self.duration(name, qubits)), noise)
        fidelity = (np.trace(noise) / size + 1) / (size + 1)
        missing = min(self._chip.error(name, qubits), size / (size + 1)) - (1 - fidelity)
        noise[:, 1:] *= 1 - np.clip(size * missing / (size * fidelity - 1), 0, size**2 / (size**2 - 1))
        matrix = np.zeros((16, 16))
        matrix[: size**2, : size**2] = noise if name == "rz" else noise @ _ideal(name)
        return matrix


@kernel
def _waits(ops: np.ndarray, durations: np.ndarray, width: int) -> np.ndarray:
    """How long each qubit of each op then stands idle. Only a two-qubit gate can leave a gap after it."""
    needed, waits = np.zeros(width), np.zeros((len(ops), 2))  # how long before the end a qubit is next needed
    for i in range(len(ops) - 1, -1, -1):
        which, first, second, _ = ops[i]
        second = first if second < 0 else second
        end = max(needed[first], needed[second])
        waits[i, 0], waits[i, 1] = end - needed[first], end - needed[second]
        needed[first] = needed[second] = end + durations[which]
    return waits


@kernel
def _relaxation(rates: np.ndarray, seconds: float) -> np.ndarray:
    """`rates` are 1/T1 and 1/T2."""
    matrix = np.eye(4)
    matrix[1, 1] = matrix[2, 2] = np.exp(-seconds * rates[1])
    matrix[3, 3] = np.exp(-seconds * rates[0])
    matrix[3, 0] = 1 - matrix[3, 3]
    return matrix


@kernel
def _apply_pair(state: np.ndarray, first: int, second: int, matrix: np.ndarray) -> np.ndarray:
    offsets = np.array([((i & 3) << 2 * first) + ((i >> 2) << 2 * second) for i in range(16)])
    bases = np.flatnonzero((np.arange(len(state)) & offsets[15]) == 0)
    gathered = np.empty((16, len(bases)))
    for i in range(16):
        for j in range(len(bases)):
            gathered[i, j] = state[np.uint64(bases[j] + offsets[i])]
    gathered = matrix @ gathered
    for i in range(16):
        for j in range(len(bases)):
            state[np.uint64(bases[j] + offsets[i])] = gathered[i, j]
    return state


@kernel
def _simulate(
    ops: np.ndarray,
    matrices: np.ndarray,
    angles: np.ndarray,
    flips: np.ndarray,
    waits: np.ndarray,
    rates: np.ndarray,
) -> np.ndarray:
    """Each op is (matrix, qubit, second qubit or -1, angle or -1). Negative `flips` mark unread qubits."""
    width = len(flips)
    state = np.ones(1)
    pending = np.empty((width, 4, 4))  # the one-qubit gates since a qubit's last entangler
    for qubit in range(width):
        state = np.kron(np.array([1.0, 0, 0, 1]), state)
        pending[qubit] = np.eye(4)
    block, low, high = np.eye(16), -1, -1
    for i in range(len(ops)):
        which, first, second, angle = ops[i]
        if second >= 0:
            gate = matrices[which] @ np.kron(pending[second], pending[first])
            pending[first] = _relaxation(rates[first], waits[i, 0])
            pending[second] = _relaxation(rates[second], waits[i, 1])
            if (second, first) == (low, high):
                swapped = np.array([(j >> 2) + 4 * (j & 3) for j in range(16)])
                block = np.ascontiguousarray(gate[swapped][:, swapped]) @ block
            elif (first, second) == (low, high):
                block = gate @ block
            else:
                state = _apply_pair(state, low, high, block) if low >= 0 else state
                block, low, high = gate, first, second
            continue
        if angle >= 0:
            x, y, cos, sin = (
                pending[first, 1].copy(),
                pending[first, 2].copy(),
                np.cos(angles[angle]),
                np.sin(angles[angle]),
            )
            pending[first, 1], pending[first, 2] = cos * x - sin * y, sin * x + cos * y
        pending[first] = matrices[which, :4, :4].copy() @ pending[first]
    state = _apply_pair(state, low, high, block) if low >= 0 else state
    for qubit in range(width):  # the lowest index goes, and its outcome becomes the highest
        z = (1 - 2 * flips[qubit]) * pending[qubit, 3]
        rows = (
            pending[qubit, :1]
            if flips[qubit] < 0
            else np.stack((pending[qubit, 0] + z, pending[qubit, 0] - z)) / 2
        )
        state = (np.ascontiguousarray(rows) @ state.reshape(-1, 4).T).ravel()
    return state


class Cluster:
    """Qubits of a circuit that gates connect. `bits` are the classical bits of its outcomes, lowest first."""

    def __init__(
        self, qubits: list[int], gates: list[tuple[str, list[int], int]], read: dict[int, int]
    ) -> None:
        checks.fits_in_memory(
            f"Rehearsing {len(qubits)} entangled qubits with noise",
            48 << 2 * len(qubits),
            "Rehearse a smaller system.",
        )
        self.qubits, self.bits = qubits, [read[qubit] for qubit in qubits if qubit in read]
        self._unread = np.array([qubit not in read for qubit in qubits])
        self._kinds = list(dict.fromkeys((name, tuple(at)) for name, at, _ in gates))
        kind, place = (
            {key: i for i, key in enumerate(self._kinds)},
            {qubit: i for i, qubit in enumerate(qubits)},
        )
        rows = [
            (kind[name, tuple(at)], place[at[0]], place[at[1]] if at[1:] else -1, angle)
            for name, at, angle in gates
        ]
        self._ops = np.array(rows, dtype=np.int64).reshape(-1, 4)

    def probabilities(self, noise: Noise, physical: Sequence[int], angles: np.ndarray) -> np.ndarray:
        own = [physical[qubit] for qubit in self.qubits]
        kinds = [(name, tuple(physical[qubit] for qubit in at)) for name, at in self._kinds]
        matrices = np.array([noise.gate(*kind) for kind in kinds]).reshape(-1, 16, 16)
        waits = _waits(self._ops, np.array([noise.duration(*kind) for kind in kinds], dtype=float), len(own))
        flips = np.where(self._unread, -1, noise.readout[own])
        return _simulate(self._ops, matrices, angles, flips, waits, noise.idle_rates[own])


class NoisyCircuit:
    """A circuit in a chip's gates, with its measurements at the end, ready for any qubits of the chip."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        index = {bit: i for bits in (circuit.qubits, circuit.clbits) for i, bit in enumerate(bits)}
        angles: list[Any] = []
        gates: list[tuple[str, list[int], int]] = []
        read = {}
        for instruction in circuit.data:
            name, at = instruction.name, [index[qubit] for qubit in instruction.qubits]
            if name == "measure":
                read[at[0]] = index[instruction.clbits[0]]
            elif name not in ("barrier", "delay"):
                gates.append((name, at, len(angles) if name == "rz" else -1))
                angles += instruction.params
        self._varying = [i for i, angle in enumerate(angles) if isinstance(angle, ParameterExpression)]
        self._rule = ChainRule([angles[i] for i in self._varying], list(circuit.parameters))
        self._angles = np.array(
            [0.0 if isinstance(angle, ParameterExpression) else angle for angle in angles]
        )
        graph = graph_of(circuit.num_qubits, (tuple(at) for _, at, _ in gates if at[1:]))
        self.clusters = [
            Cluster(sorted(part), [gate for gate in gates if gate[1][0] in part], read)
            for part in sorted(rx.connected_components(graph), key=min)
            if not part.isdisjoint(read)
        ]

    def angles(self, values: np.ndarray) -> np.ndarray:
        angles = self._angles.copy()
        angles[self._varying] = self._rule(values)[0]
        return angles

    def probabilities(self, noise: Noise, physical: Sequence[int], values: np.ndarray) -> np.ndarray:
        """Over all classical bits, given the values of the circuit's parameters."""
        angles, joint = self.angles(values), np.ones(1)
        for cluster in self.clusters:
            joint = np.outer(cluster.probabilities(noise, physical, angles), joint).ravel()
        highest_first = [bit for cluster in self.clusters for bit in cluster.bits][::-1]
        return joint.reshape([2] * len(highest_first)).transpose(np.argsort(highest_first)[::-1]).ravel()
