"""Quantum trajectories against the density matrix and the sweep, which are tested against Aer."""

import numpy as np
import pytest
from qiskit import transpile
from qiskit.circuit.random import random_circuit
from scipy.stats import chi2

from vqite_qiskit.execution.device.chips import Chip, find_device
from vqite_qiskit.execution.device.noisy import clusters
from vqite_qiskit.execution.device.noisy.circuits import NoisyCircuit
from vqite_qiskit.execution.device.noisy.noise import Noise

SHOTS = 40_000
LINE = [0, 1, 2, 3, 5]  # of fake_guadalupe


def on_a_line(seed, read, midway=False):
    circuit = random_circuit(5, 5, max_operands=2, seed=seed)
    edges = [list(pair) for i in range(4) for pair in ((i, i + 1), (i + 1, i))]
    native = transpile(circuit, coupling_map=edges, basis_gates=["rz", "sx", "x", "cx"], seed_transpiler=0)
    whole = type(native)(5, len(read) + midway).compose(native)
    if midway:
        whole.measure(2, len(read))
        whole.compose(native, inplace=True)
    whole.measure(read, range(len(read)))
    return NoisyCircuit(whole)


def histogram(noisy, errors):
    bits = noisy.draw(errors, LINE, np.zeros(0), SHOTS, np.random.default_rng(1))
    return np.bincount(bits @ (1 << np.arange(bits.shape[1])), minlength=1 << bits.shape[1])


@pytest.fixture
def errors():
    found = Noise(Chip(find_device("fake_guadalupe")))
    found.idle_rates = 5 * found.idle_rates  # so that decay, which is no Pauli error, shows
    return found


@pytest.mark.parametrize(("seed", "read"), [(1, [0, 1, 2, 3, 4]), (2, [3, 0, 4]), (3, [4, 2, 1, 3, 0])])
def test_they_have_the_distribution_of_the_density_matrix(errors, monkeypatch, seed, read):
    noisy = on_a_line(seed, read)
    expected = SHOTS * noisy.probabilities(errors, LINE, np.zeros(0))
    monkeypatch.setattr(clusters.Cluster, "takes_trajectories", lambda self, shots: len(self.qubits) > 1)
    misfit = np.sum((histogram(noisy, errors) - expected) ** 2 / expected)
    assert chi2.ppf(1e-4, len(expected) - 1) < misfit < chi2.isf(1e-4, len(expected) - 1)


def test_they_agree_with_the_sweep_across_a_measurement_on_the_way(errors, monkeypatch):
    noisy = on_a_line(4, [0, 2, 4], midway=True)
    swept = histogram(noisy, errors)
    monkeypatch.setattr(clusters.Cluster, "takes_trajectories", lambda self, shots: True)
    drawn = histogram(noisy, errors)
    assert np.sum((drawn - swept) ** 2 / (drawn + swept)) < chi2.isf(1e-4, 15)
