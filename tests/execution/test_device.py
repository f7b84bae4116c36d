from itertools import combinations

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import efficient_su2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2, FakeManilaV2

import vqite_qiskit as vq
from tests.support.chips import perfect
from tests.support.oracles import chain, random_problem, same_run, scores
from vqite_qiskit.execution.choose import make_backend
from vqite_qiskit.execution.device.chips import Chip
from vqite_qiskit.execution.device.noisy.circuits import NoisyCircuit
from vqite_qiskit.execution.device.noisy.noise import Noise
from vqite_qiskit.measurement.plan import Plan
from vqite_qiskit.problem.problem import system_of


def two_rotation_bonds():
    circuit, theta = efficient_su2(3, ["ry"], reps=0), ParameterVector("φ", 6)
    for i, gate in enumerate(("rxx", "ryy", "ryy", "rzz", "rzz", "rxx")):
        getattr(circuit, gate)(theta[i], i // 2 % 2, i // 2 % 2 + 1)
    return vq.Problem(vq.xxz(3), circuit, np.linspace(0.3, 2, 9))


CASES = {
    "chain": chain(5, np.linspace(-1, 2, 19)),
    "bonds": two_rotation_bonds(),
    "routed": random_problem(2, 4, 4),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    ("entangler", "mode", "plan", "tiles"),
    [
        ("cz", "imaginary", "paper", 1),
        ("cz", "real", "grouped", 3),
        ("ecr", "imaginary", "grouped", 2),
        ("cx", "real", "paper", 1),
    ],
)
def test_transpiled_circuits_are_right_without_noise(case, entangler, mode, plan, tiles):
    backend = vq.Device(perfect(entangler), tiles=tiles)
    found = vq.equations(CASES[case], mode=mode, plan=plan, backend=backend, shots=10**7, seed=1)
    assert np.abs(scores(found, vq.equations(CASES[case], mode=mode, backend="exact"))).max() < 5


def test_the_noise_is_that_of_aers_device_model_with_its_waits():
    device, rng = FakeManilaV2(), np.random.default_rng(0)
    circuit = QuantumCircuit(5, 3)
    for _ in range(30):
        qubit = int(rng.integers(4))
        circuit.rz(rng.normal(), qubit)
        circuit.sx(qubit)
        circuit.cx(*rng.permutation([qubit % 3, qubit % 3 + 1]).tolist())
    circuit.x(4)
    read = [2, 4, 0]
    duplicate = transpile(
        circuit, device, optimization_level=0, layout_method="trivial", scheduling_method="alap"
    )
    assert duplicate.count_ops()["delay"] > 10
    duplicate.save_probabilities(read)
    simulator = AerSimulator(method="density_matrix", noise_model=NoiseModel.from_backend(device))
    wanted, flips = simulator.run(duplicate).result().data()["probabilities"], np.eye(1)
    for qubit in read:
        error = device.target["measure"][qubit,].error
        flips = np.kron([[1 - error, error], [error, 1 - error]], flips)
    circuit.measure(read, range(3))
    found = NoisyCircuit(circuit).probabilities(Noise(Chip(device)), range(5), np.zeros(0))
    np.testing.assert_allclose(found, flips @ wanted, atol=1e-9)


@pytest.mark.parametrize("tiles", [1, 4])
@pytest.mark.slow
def test_mitigation_removes_the_bias_and_its_errors_are_honest(tiles):
    device, exact = perfect(readout=0.02), vq.equations(chain(2, 0.1), backend="exact")
    options = {"shots": vq.PerStep(20_000, 1.0), "stepper": vq.Euler(1e-9, None), "gate_mitigation": False}
    raw = vq.equations(
        chain(2, 0.1), backend=vq.Device(device, tiles=tiles, mitigation=False), shots=10**5, seed=1
    )
    assert scores(raw, exact)[-1] > 10
    runs = [
        vq.evolve(chain(2, 0.1), 0, backend=vq.Device(device, tiles=tiles), seed=s, **options)
        for s in range(60)
    ]
    deviations = np.array([(run.energy - exact.energy) / run.energy_error for run in runs])
    assert abs(deviations.mean()) < 4 / np.sqrt(60)
    assert 0.6 < deviations.std() < 1 + 4 / np.sqrt(120)
    assert all(
        run.history[0].shots.sum() < run.total_shots <= 40_000 for run in runs
    )  # calibration is counted


def test_gate_counts_on_boston():
    system = system_of(chain(6))
    plan, backend = (
        Plan(system.program, system.hamiltonian.start.paulis),
        make_backend(vq.Device("fake_boston"), system),
    )
    pieces = backend.pieces(plan).sample()
    gates = np.array([piece.circuit.count_ops().get("cz", 0) for piece in pieces])
    tests = np.array([setting.has_ancilla for setting in plan.table.settings])
    assert gates[~tests].max() == 14
    assert gates[tests].mean() <= 20
    assert {piece.places[:6] for piece in pieces} == {tuple(range(6))}


def test_tiles_are_good_qubits_with_idle_ones_between():
    backend = make_backend(vq.Device("fake_boston", tiles="all", exclude=[3, 80]), system_of(chain(6)))
    tiles, chip = backend.layout.tiles, backend.chip
    assert len(tiles) >= 10
    for first, second in combinations(tiles, 2):
        assert not any(a == b or (a, b) in chip.edges for a in first for b in second)
    assert not {3, 80} & set(np.ravel(tiles))
    assert chip.readout[np.ravel(tiles)].max() < 0.03
    assert max(chip.edges[tile[a], tile[b]] for tile in tiles for a, b in backend.layout.edges) < 0.007
    assert make_backend(vq.Device("fake_boston", tiles=3), system_of(chain(6))).tiles == 3


def test_a_rehearsal_resumes_on_its_stored_layout():
    options = {"backend": FakeGuadalupeV2(), "seed": 1}
    vq.ground_state(chain(2), 20_000, out="run", callback=lambda step: step.index == 3, **options)
    same_run(resumed := vq.resume("run"), vq.ground_state(chain(2), 20_000, **options))
    assert resumed.total_shots / resumed.qpu_shots > 1
    assert resumed.total_shots <= 20_000


def test_devices_that_do_not_fit():
    with pytest.raises(vq.InputError, match="no 6 connected"):
        vq.equations(chain(5), backend="fake_manila")
    with pytest.raises(vq.InputError, match="fake_boston"):
        vq.equations(chain(2), backend="fake_bostn")
