import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Statevector

import vqite_qiskit as vq
from tests.support.responses import on_sites

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")


def cat(sites):
    circuit = QuantumCircuit(sites)
    circuit.ry(1.2, 0)
    for site in range(sites - 1):
        circuit.cx(site, site + 1)
    circuit.rx(0.4, range(sites))
    return circuit


@pytest.mark.parametrize("letters", ["ZZ", "XY", "YY", "ZX"])
def test_the_matrix_and_its_transform_are_those_of_the_statevector(letters):
    circuit = random_circuit(4, 5, max_operands=2, seed=3)
    state, (first, second) = Statevector(circuit).data, (on_sites(letter, 4) for letter in letters)
    true = np.array([[np.vdot(state, p @ q @ state).real for q in second] for p in first])
    means = [[np.vdot(state, p @ state).real for p in own] for own in (first, second)]
    found = vq.correlations(circuit, letters, backend="exact")
    np.testing.assert_allclose(found.value, true, atol=1e-10)
    np.testing.assert_allclose(found.connected, true - np.outer(*means), atol=1e-10)
    phases = np.exp(0.7j * np.subtract.outer(range(4), range(4)))
    assert found.structure_factor(0.7) == (pytest.approx((phases * true).sum() / 4), 0)
    noisy = vq.correlations(circuit, letters, backend="emulator", seed=1)
    assert (abs(noisy.value - true) <= 4 * noisy.error + 1e-10).all() and noisy.error.max() < 0.01
    assert len(noisy.plot().axes) == 3


@pytest.mark.parametrize("sites", [6, 24])
@pytest.mark.slow
def test_error_bars_hold_the_covariance_of_the_same_shots(sites):
    true = vq.correlations(cat(sites), backend="exact")
    runs = [vq.correlations(cat(sites), shots=4000, backend="emulator", seed=seed) for seed in range(50)]
    for connected in (False, True):
        values, errors = np.array([own.structure_factor(0, connected=connected) for own in runs]).T
        scores = (values - true.structure_factor(0, connected=connected).value) / errors
        assert np.sqrt(np.mean(scores**2)) == pytest.approx(1, abs=0.3)  # three standard errors
    as_if_independent = np.sqrt(2 * (runs[0].error ** 2).sum()) / sites
    assert runs[0].structure_factor(0).error > 1.8 * as_if_independent


def test_a_state_with_wrong_correlations_is_warned_of():
    good = vq.ground_state(vq.tfim(4), backend="exact")
    assert not vq.correlations(good, backend="emulator", seed=1).warnings
    poor = vq.ground_state(vq.Problem(vq.tfim(4), vq.brickwork_ansatz(4, 1)), 3000, seed=1)
    found = vq.correlations(poor, backend="emulator", seed=1)
    assert "⟨Z_i Z_j⟩ at i =" in found.warnings[0] and "the true ground state" in found.warnings[0]
    ground, spins = np.linalg.eigh(vq.tfim(4).to_matrix())[1][:, 0], on_sites("Z", 4)
    assert found.exact_value[0, 3] == pytest.approx(np.vdot(spins[0] @ ground, spins[3] @ ground))


def test_a_rehearsal_is_corrected_and_stored():
    true = vq.correlations(cat(5), backend="exact")
    found = vq.correlations(cat(5), backend="fake_guadalupe", seed=1, out="run")
    assert found.corrected and (abs(found.value - true.value) <= 4 * found.error).all()
    value, error = found.structure_factor(0.0)
    assert abs(value - true.structure_factor(0.0).value) < 4 * error < 0.5
    assert vq.load("run").structure_factor(0.0) == pytest.approx((value, error))
    assert json.dumps(vq.load("run").summary()) == json.dumps(found.summary())


def test_a_thermal_state_has_only_the_systems_sites():
    found = vq.correlations(vq.thermal_state(vq.tfim(2), 0.5, backend="exact"), backend="exact")
    levels, vectors = np.linalg.eigh(vq.tfim(2).to_matrix())
    weights = np.exp(-0.5 * levels) / np.exp(-0.5 * levels).sum()
    assert found.value.shape == (2, 2)
    assert found.value[0, 1] == pytest.approx([1, -1, -1, 1] @ abs(vectors) ** 2 @ weights, abs=2e-3)


def test_a_plaquette_takes_momenta_with_two_components():
    state = vq.ground_state(vq.xxz(4, edges=[(0, 1), (2, 3), (0, 2), (1, 3)]), backend="exact")
    found, points = vq.correlations(state, backend="exact"), [(0, 0), (1, 0), (0, 1), (1, 1)]
    with pytest.raises(vq.InputError, match="positions"):
        found.structure_factor(np.pi)
    with pytest.raises(vq.InputError, match="2 components"):
        found.structure_factor(np.pi, positions=points)
    values, _ = found.structure_factor([(0, 0), (np.pi, np.pi)], positions=points)
    np.testing.assert_allclose(values, [0, 8 / 3], atol=1e-3)


@pytest.mark.parametrize("letters", ["Z", "ZI", "zz", 3])
def test_bad_operators_are_named(letters):
    with pytest.raises(vq.InputError, match="two of the letters"):
        vq.correlations(cat(2), letters)
