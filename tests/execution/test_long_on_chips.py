"""Long chains on a chip: their line, their rehearsal, and a step through the real client."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Kraus
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, thermal_relaxation_error
from qiskit_ibm_runtime.fake_provider import FakeBoston, FakeManilaV2
from scipy import stats

import vqite_qiskit as vq
from tests.support.ibm_runs import hardware
from tests.support.oracles import scores
from vqite_qiskit.execution.device.chips import Chip
from vqite_qiskit.execution.device.noisy import clusters
from vqite_qiskit.execution.device.noisy.circuits import NoisyCircuit
from vqite_qiskit.execution.device.noisy.noise import Noise

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")


def scrambled(circuit, rng, gates):
    for _ in range(gates):
        qubit = int(rng.integers(4))
        circuit.rz(rng.normal(), qubit)
        circuit.sx([qubit, qubit + 1])
        circuit.cx(*rng.permutation([qubit, qubit + 1]).tolist())


def histogram(bits):
    return np.bincount(bits @ (1 << np.arange(bits.shape[1])), minlength=1 << bits.shape[1])


@pytest.mark.parametrize("seed", range(4))
def test_shots_drawn_qubit_by_qubit_follow_the_whole_density_matrix(monkeypatch, seed):
    rng, circuit, errors = (
        np.random.default_rng(seed),
        QuantumCircuit(5, 4),
        Noise(Chip(FakeManilaV2())),
    )
    scrambled(circuit, rng, 9)
    circuit.measure(rng.permutation(5)[:4].tolist(), range(4))
    wanted = NoisyCircuit(circuit).probabilities(errors, range(5), np.zeros(0))
    monkeypatch.setattr(clusters, "MOST_WHOLE", 0)
    seen = histogram(NoisyCircuit(circuit).draw(errors, range(5), np.zeros(0), 200_000, rng))
    assert stats.chisquare(seen, 200_000 * wanted / wanted.sum()).pvalue > 1e-3


def test_a_measurement_on_the_way_is_aers():
    rng, circuit, device = np.random.default_rng(1), QuantumCircuit(5, 4), FakeManilaV2()
    scrambled(circuit, rng, 5)
    circuit.measure(2, 3)
    scrambled(circuit, rng, 5)
    circuit.measure([2, 1, 3], range(3))
    timed = transpile(
        circuit, device, optimization_level=0, layout_method="trivial", scheduling_method="alap"
    )
    model, qubit = NoiseModel.from_backend(device), device.qubit_properties(2)
    first = next(
        i
        for i, entry in enumerate(timed.data)
        if entry.name == "measure" and entry.clbits[0] == timed.clbits[3]
    )
    relaxing = thermal_relaxation_error(
        qubit.t1, min(qubit.t2, 2 * qubit.t1), device.target["measure"][2,].duration
    )
    timed.data.insert(
        first + 1, timed.data[first].replace(operation=Kraus(relaxing).to_instruction(), clbits=())
    )
    simulator = AerSimulator(method="density_matrix", noise_model=model)
    counts = simulator.run(timed, shots=4000, seed_simulator=1).result().get_counts()
    seen = histogram(NoisyCircuit(circuit).draw(Noise(Chip(device)), range(5), np.zeros(0), 400_000, rng))
    assert stats.chisquare([counts.get(f"{i:04b}", 0) for i in range(16)], seen / 100).pvalue > 1e-3


@pytest.mark.slow
def test_a_long_reading_is_corrected():
    state = vq.brickwork_ansatz(30).assign_parameters(np.repeat([0.4, 1.29, 0.72, 0.62], [29, 30, 29, 30]))
    true = vq.measure(state, vq.tfim(30), backend="exact")["H"].value
    found = vq.measure(state, vq.tfim(30), 60_000, backend="fake_torino", seed=1)["H"]
    assert found.raw - true > 5 * found.raw_error
    assert abs(found.value - true) < 3 * found.error < 0.6


def test_a_circuit_that_is_too_deep_to_rehearse_says_so():
    state = vq.brickwork_ansatz(30, 16).assign_parameters(np.linspace(0.1, 1, 16 * 59))
    with pytest.raises(vq.InputError, match=r"holds \d+ of its 30 qubits at once"):
        vq.sample(state, 100, backend=vq.Device("fake_boston", tiles=1))


@pytest.mark.slow
def test_a_hundred_sites_stand_on_a_line_and_a_step_goes_through_the_client(ibm):
    problem = vq.Problem(vq.tfim(100), vq.brickwork_ansatz(100, 1), 0.4)
    found = vq.equations(problem, backend=hardware("ibm_boston"), plan="grouped", shots=200, seed=1)
    ((job,), exact) = ibm.jobs.values(), vq.equations(problem, backend="exact")
    longest = max((item.circuit for item in job.program.program.items), key=len)
    pairs = {frozenset(entry.qubits) for entry in longest.data if entry.name == "cz"}
    assert len(pairs) == 99 and longest.count_ops()["cz"] <= 2 * 99 + 2 * 50  # the bonds, and a basis on half
    assert longest.depth(lambda entry: entry.name == "cz") <= 8
    assert found.total_shots == job.program.executions
    deviations = scores(found, exact)
    assert deviations[np.abs(deviations) > 1e-3].std() < 1.3


def test_a_part_of_the_chips_own_lattice_needs_no_swaps():
    edges = sorted({tuple(sorted(edge)) for edge in FakeBoston().coupling_map if max(edge) < 56})
    state = vq.brickwork_ansatz(56, 1, edges=edges).assign_parameters([0.3] * (56 + len(edges)))
    assert vq.estimate(state, backend="fake_boston").max_two_qubit_gates == 2 * len(edges)


@pytest.mark.slow
def test_two_layers_are_rehearsed_with_or_without_static_zz_and_say_which():
    problem, device = vq.Problem(vq.tfim(18), vq.brickwork_ansatz(18)), vq.Device("fake_boston", tiles=1)
    with pytest.warns(vq.VqiteWarning, match="leaves static ZZ out"):
        found = vq.equations(problem, backend=device, plan="grouped", shots=30, seed=1)
    assert abs(found.energy - vq.equations(problem, backend="exact").energy) < 1 + 4 * found.energy_error


@pytest.mark.slow
def test_a_ring_that_is_cut_open_goes_through_the_client_and_resumes_on_its_qubits(ibm):
    problem = vq.lattice(vq.tfim(19, field=2, periodic=True), layers=3)  # the chip has no odd loop
    options = {"max_jobs": 4, "seed": 1, "gate_mitigation": False, "out": "run"}
    vq.ground_state(problem, 3e4, backend=hardware("ibm_boston"), callback=lambda step: True, **options)
    result = vq.resume("run")
    assert result.status == "finished" and "for 1 of its bonds" in result.summary()["chosen"]
    for job in ibm.jobs.values():
        circuits = [item.circuit for item in job.program.program.items]
        pairs = {frozenset(e.qubits) for circuit in circuits for e in circuit.data if e.name == "cz"}
        assert len(pairs) <= 18 and max(c.count_ops().get("cz", 0) for c in circuits) <= 4 * 18 + 19
    assert result.state_energy < result.start_energy - 2 * result.energy_error


@pytest.mark.slow
def test_two_tiles_of_a_long_chain_are_found_if_they_are_asked_for():
    circuit = vq.brickwork_ansatz(50, 1).assign_parameters(np.ones(vq.brickwork_ansatz(50, 1).num_parameters))
    found = vq.estimate(circuit, backend=vq.Device("fake_boston", tiles=2))
    assert len(found.tiles) == 2 and len({qubit for tile in found.tiles for qubit in tile}) == 100
    assert found.max_two_qubit_gates == vq.estimate(circuit).max_two_qubit_gates
