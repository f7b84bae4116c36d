"""Faults of a chip, which the mock applies to the bits of each circuit: by row, shot and classical bit."""

import numpy as np
import rustworkx as rx

from vqite_qiskit.execution.device.chips import Chip

from .ibm_programs import device


def measurements(circuit):
    """Yield the name, the qubit and the classical bit of each measurement."""
    for entry in circuit.data:
        if entry.clbits:
            yield entry.name, circuit.find_bit(entry.qubits[0]).index, circuit.find_bit(entry.clbits[0]).index


def reversed_bits(circuit, bits, rng):
    return bits[..., ::-1]


def swapped_pairs(circuit, bits, rng):
    return bits[..., np.arange(bits.shape[-1]) ^ 1]


def shifted_bits(circuit, bits, rng):
    return np.roll(bits, 1, axis=-1)


def asymmetric_readout(circuit, bits, rng, chance=0.12):
    """A 1 decays to 0 while it is read."""
    return bits & (rng.random(bits.shape) >= chance)


def crosstalk(name, chance=0.01):
    """Each two-qubit gate of another tile, up to two couplers away, may flip a qubit."""
    target = device(name)[0].target
    distances = rx.distance_matrix(target.build_coupling_map().graph, as_undirected=True)

    def distort(circuit, bits, rng):
        gates = [entry.qubits for entry in circuit.data if len(entry.qubits) == 2 and entry.name != "barrier"]
        pairs = np.array([[circuit.find_bit(q).index for q in gate] for gate in gates], int).reshape(-1, 2)
        for _, qubit, bit in measurements(circuit):
            near = np.sum(distances[qubit][pairs].min(axis=1) == 2)
            bits[..., bit] ^= rng.random(bits.shape[:-1]) < (1 - np.exp(-2 * chance * near)) / 2
        return bits

    return distort


def leaking_readout(circuit, bits, rng, chance=0.1):
    """A bit is at times read as the bit two places on, which is of another tile."""
    return np.where(rng.random(bits.shape) < chance, np.roll(bits, 2, axis=-1), bits)


def stuck_mid_circuit_bit(circuit, bits, rng):
    reads = list(measurements(circuit))
    for number, (_, qubit, bit) in enumerate(reads):
        if any(later == qubit for _, later, _ in reads[number + 1 :]):
            bits[..., bit] = False
    return bits


class PerfectGates(Chip):
    def __init__(self, fake):
        super().__init__(fake)
        self.decay_rates = 0 * self.decay_rates

    def error(self, name, qubits):
        return super().error(name, qubits) if name.startswith("measure") else 0.0
