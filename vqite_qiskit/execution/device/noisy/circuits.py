"""Gives the outcome distribution and the shots of a circuit in native gates, under a chip's noise."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
import rustworkx as rx
from qiskit.circuit import ParameterExpression, QuantumCircuit

from .... import checks
from ....problem.program import ChainRule
from ..layout import graph_of
from .clusters import MOST_WHOLE, NativeGate, cluster_of
from .noise import READS, WAIT, ZZ, Noise


def _with_waits(gates: list[NativeGate], width: int) -> list[NativeGate]:
    """Return the gates without barriers, and with pseudo-gates for the noise of mid-circuit measurements.

    Where two barriers enclose only measurements, each unmeasured qubit gets a wait, and each pair that shares
    a two-qubit gate in the circuit gets a static ZZ rotation.
    """
    pairs = dict.fromkeys(
        tuple(sorted(g.qubits)) for g in gates if len(g.qubits) == 2 and g.name != "barrier"
    )
    parts = [
        list(part) for is_barrier, part in groupby(gates, lambda g: g.name == "barrier") if not is_barrier
    ]
    found: list[NativeGate] = []
    latest: dict[int, tuple[int, ...]] = {}  # This maps each qubit to the pair of its latest two-qubit gate.
    for part in parts:
        if part is parts[-1] or not all(gate.name in READS for gate in part):
            latest |= {qubit: tuple(sorted(g.qubits)) for g in part if g.qubits[1:] for qubit in g.qubits}
            found += part
            continue
        # ZZ commutes with the measurements, so it goes on whichever side lets it merge with a gate on the
        # same pair.
        name, unread = part[0].name, set(range(width)).difference(gate.qubits[0] for gate in part)
        before = [pair for pair in pairs if latest.get(pair[0]) == latest.get(pair[1]) == pair]
        found += [NativeGate(ZZ + name, pair) for pair in before]
        found += [*part, *(NativeGate(WAIT + name, (qubit,)) for qubit in sorted(unread))]
        found += [NativeGate(ZZ + name, pair) for pair in pairs if pair not in before]
    return found


class NoisyCircuit:
    """A circuit in a chip's native gates, prepared for noisy simulation on any of the chip's qubits.

    `draw` works for any circuit, but `probabilities` only if `is_whole` is true. In both, `physical` maps the
    circuit's qubits to the chip's qubits, and `values` are the values of the circuit's parameters.
    """

    def __init__(self, circuit: QuantumCircuit) -> None:
        index = {bit: i for bits in (circuit.qubits, circuit.clbits) for i, bit in enumerate(bits)}
        angles: list[Any] = []
        gates: list[NativeGate] = []
        for instruction in circuit.data:
            name, at = instruction.name, tuple(index[qubit] for qubit in instruction.qubits)
            if name in READS:
                gates.append(NativeGate(name, at, bit=index[instruction.clbits[0]]))
            elif name != "delay":
                gates.append(NativeGate(name, at, len(angles) if name == "rz" else -1))
                angles += instruction.params
        gates = _with_waits(gates, circuit.num_qubits)
        self._varying = [i for i, angle in enumerate(angles) if isinstance(angle, ParameterExpression)]
        self._rule = ChainRule([angles[i] for i in self._varying], list(circuit.parameters))
        self._angles = np.array(
            [0.0 if isinstance(angle, ParameterExpression) else angle for angle in angles]
        )
        graph = graph_of(circuit.num_qubits, (gate.qubits for gate in gates if gate.qubits[1:]))
        parts = sorted(map(sorted, rx.connected_components(graph)))
        own: list[list[NativeGate]] = [[] for _ in parts]
        part_of = {qubit: i for i, part in enumerate(parts) for qubit in part}
        for gate in gates:
            own[part_of[gate.qubits[0]]].append(gate)
        self.clusters = [
            cluster_of(*both) for both in zip(parts, own, strict=True) if any(g.bit >= 0 for g in both[1])
        ]
        self._num_bits = circuit.num_clbits
        self.is_whole = self._num_bits <= MOST_WHOLE and all(cluster.is_whole for cluster in self.clusters)

    def draw(
        self, noise: Noise, physical: Sequence[int], values: np.ndarray, shots: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Return a row for each shot, with the measured values of all classical bits."""
        checks.fits_in_memory(
            f"Rehearsing {shots:,} shots of {self._num_bits} bits", 4 * shots * self._num_bits, "Spend fewer."
        )
        angles, bits = self.angles(values), np.zeros((shots, self._num_bits), dtype=bool)
        for cluster in self.clusters:
            bits[:, cluster.bits] = cluster.draw(noise, physical, angles, shots, rng)
        return bits

    def has_probabilities_for(self, shots: int) -> bool:
        """Tell whether `probabilities` is available, and is the faster way to get this many shots."""
        return self.is_whole and not any(cluster.takes_trajectories(shots) for cluster in self.clusters)

    def angles(self, values: np.ndarray) -> np.ndarray:
        """Return the angles of the circuit's rz gates, given the values of the circuit's parameters."""
        angles = self._angles.copy()
        angles[self._varying] = self._rule(values)[0]
        return angles

    def probabilities(self, noise: Noise, physical: Sequence[int], values: np.ndarray) -> np.ndarray:
        """Return the probability of each outcome of all classical bits, with bit 0 the least significant."""
        angles, joint = self.angles(values), np.ones(1)
        for cluster in self.clusters:
            joint = np.outer(cluster.probabilities(noise, physical, angles), joint).ravel()
        highest_first = [bit for cluster in self.clusters for bit in cluster.bits][::-1]
        return joint.reshape([2] * len(highest_first)).transpose(np.argsort(highest_first)[::-1]).ravel()
