"""`measure` and `sample`, against `Statevector`."""

import json
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp, Statevector
from typer.testing import CliRunner

import vqite_qiskit as vq
from tests.support.chips import perfect
from tests.support.oracles import chain, random_hamiltonian, random_problem
from vqite_qiskit.app.cli import app

pytestmark = pytest.mark.filterwarnings("ignore:.*true path:vqite_qiskit.VqiteWarning")


def random_state(seed, num_qubits=3):
    problem = random_problem(seed, num_qubits, 5)
    return problem.ansatz.assign_parameters(problem.initial_parameters)


@pytest.mark.parametrize("backend", ["exact", "emulator", "aer", "aer-sampler", "device"])
@pytest.mark.parametrize("seed", range(2))
def test_any_bound_circuit_is_measured(backend, seed):
    rng, state = np.random.default_rng(seed), random_state(seed)
    operators = {
        "a": random_hamiltonian(rng, 3),
        "b": SparsePauliOp("IIZ", 1e-6),
        "one": SparsePauliOp("III"),
    }
    where = vq.Device(perfect(readout=0.02), tiles=3) if backend == "device" else backend
    found = vq.measure(state, operators, shots=50_000, backend=where, gate_mitigation=False, seed=seed)
    for name, operator in operators.items():
        value, error, raw, raw_error = found[name]
        assert abs(value - Statevector(state).expectation_value(operator).real) <= 4.5 * error + 1e-12
        assert (value, error) == (raw, raw_error)
    assert found["b"].error < 2e-8 and found.total_shots <= 50_000


def test_a_result_and_its_folder_give_their_own_operators():
    time = Parameter("t")
    driven = SparsePauliOp(["ZZ", "XI", "IX"], np.array([-1, -time, -time], dtype=object))
    problem, observables = vq.Problem(driven, vq.sequential_ansatz(2)), {"Z": SparsePauliOp("IZ")}
    result = vq.evolve(problem, 0.3, mode="real", backend="exact", observables=observables, out="run")
    for state in (result, "run", Path("run")):
        found = vq.measure(state, backend="exact")
        assert found["H"].value == pytest.approx(result.energy)
        assert found["Z"].value == pytest.approx(result.observables["Z"].values[-1])


def test_a_grown_state_is_read_and_an_unfinished_one_warns():
    problem = vq.Problem(vq.tfim(3), vq.Adaptive("000"))
    result = vq.evolve(problem, 1.0, backend="exact", callback=lambda step: step.index == 9)
    with pytest.warns(vq.VqiteWarning, match="not finished"):
        assert vq.measure(result, backend="exact")["H"].value == pytest.approx(result.energy)


@pytest.mark.parametrize("backend", ["emulator", "aer", "aer-sampler", "device"])
def test_samples_follow_the_state_in_qiskits_order(backend):
    state, shots = QuantumCircuit(3), 400_000 if backend == "device" else 20_000
    state.ry(0.9, 0)
    state.cx(0, 1)
    state.ry(2.6, 2)
    state.x(1)
    where = vq.Device(perfect(readout=0.03), tiles=4) if backend == "device" else backend
    counts = vq.sample(state, shots=shots, backend=where, seed=1)
    assert sum(counts.values()) == shots >= counts.total_shots
    wanted = Statevector(state).probabilities_dict()

    def distance(table):
        return max(abs(table.get(bits, 0) / sum(table.values()) - chance) for bits, chance in wanted.items())

    # A frequency varies by at most 0.5/√shots. Mitigation and its calibration make that about three times
    # more.
    assert distance(counts) < 4 * 0.5 / np.sqrt(shots) * (3 if backend == "device" else 1)
    assert distance(counts.raw) > 0.03 if backend == "device" else counts.raw == counts


def test_a_circuits_own_measurements_choose_the_bits():
    circuit = QuantumCircuit(70, 3)
    circuit.x([0, 69])
    circuit.measure([69, 5, 5], [0, 1, 2])
    assert vq.sample(circuit, 10, backend=vq.Aer("matrix_product_state")) == {"001": 10}
    wide = circuit.remove_final_measurements(inplace=False)
    wide.x(9)
    assert vq.sample(wide, 10, backend=vq.Aer("matrix_product_state")) == {f"1{'0' * 59}1{'0' * 8}1": 10}


def test_a_state_may_fill_a_device():
    circuit = QuantumCircuit(5)
    circuit.x([0, 3])
    counts = vq.sample(circuit, 20_000, backend="fake_manila", seed=1)
    assert next(iter(counts)) == "01001" and counts["01001"] > 0.95 * 20_000 > counts.raw["01001"]


def test_a_stored_reading_is_what_was_returned():
    state = random_state(1)
    found = vq.measure(state, vq.tfim(3), 20_000, backend="fake_guadalupe", seed=1, out="values")
    counts = vq.sample(state, 5000, backend="fake_guadalupe", seed=1, out="bits")
    for folder, wanted in (("values", found), ("bits", counts)):
        assert vq.load(folder).summary() == vq.resume(folder).summary() == wanted.summary()
        Path(folder, "steps", "000000.npz").unlink()
        assert not vq.load(folder) and "not finished" in vq.load(folder).warnings[0]
        assert vq.resume(folder).summary() == wanted.summary()
    with pytest.raises(vq.InputError, match="cannot be carried on"):
        vq.resume("values", total_shots=10**6)
    with pytest.raises(vq.InputError, match="holds a reading"):
        vq.ground_state(chain(3), 1e5, start="values")
    price = vq.estimate(state, observables=vq.tfim(3), shots=20_000, backend="fake_guadalupe")
    assert (price.total_shots, price.jobs, price.qpu_seconds) == (found.total_shots, 1, found.qpu_seconds)
    assert vq.estimate(state, shots=5000, backend="fake_guadalupe").total_shots == counts.total_shots


def test_bad_input_names_its_cause():
    state, collapsing = random_state(0), QuantumCircuit(1, 1)
    collapsing.measure(0, 0)
    collapsing.x(0)
    for cause, call in {
        "free parameters": lambda: vq.measure(vq.sequential_ansatz(3), vq.tfim(3)),
        "must be a Result": lambda: vq.measure(chain(3), vq.tfim(3)),
        "not a run folder": lambda: vq.measure("nowhere"),
        "nothing to measure": lambda: vq.measure(state),
        "the state has 3": lambda: vq.measure(state, vq.tfim(4)),
        "not Hermitian": lambda: vq.measure(state, SparsePauliOp("XXX", 1j)),
        "must be a SparsePauliOp": lambda: vq.measure(state, [vq.tfim(3)]),
        "takes from 2 to": lambda: vq.measure(state, vq.tfim(3), shots=1),
        "whole number": lambda: vq.sample(state, 0.5),
        "takes no shots": lambda: vq.sample(state, backend="exact"),
        "mid-circuit": lambda: vq.sample(collapsing),
        "real device": lambda: vq.sample(state, backend="ibm_boston"),
    }.items():
        with pytest.raises(vq.InputError, match=cause):
            call()


def test_the_commands():
    def command(*words, code=0):
        done = CliRunner().invoke(app, list(map(str, words)))
        assert done.exit_code == code, done.output
        return json.loads(done.stdout) if "--json" in words else done.output

    result = vq.ground_state(chain(2), backend="exact", out="run")
    found = command("measure", "run", "--backend", "fake_manila", "--shots", "2e4", "--seed", 1, "--json")
    assert (
        found["observables"]["H"]
        == vq.measure(result, shots=2e4, backend="fake_manila", seed=1)["H"]._asdict()
    )
    assert "raw" in command("show", found["folder"])
    assert Path(found["folder"], "reading.csv").read_text().startswith("observable,value,error,raw,raw_error")
    assert command("measure", "run", "--estimate", "--json")["corrected_shots"] > 0

    Path("state.qasm").write_text(qasm3.dumps(result.circuit()))
    Path("h.txt").write_text("ZZ -1\nXI -1\nIX -1\n")
    words = ("--hamiltonian", "h.txt", "--set", "observables.[b]Z.ZZ=1", "--backend", "exact")
    assert command("measure", "state.qasm", *words, "--json")["observables"]["H"]["value"] == pytest.approx(
        result.energy
    )
    assert "⟨[b]Z⟩" in command("measure", "state.qasm", *words)
    assert command("sample", "state.qasm", "--seed", 1, "--json")["counts"] == vq.sample(result, seed=1)
    assert "does not apply" in command("sample", "run", "--set", "gate_mitigation=true", code=2)
    assert "Unknown key" in command("measure", "run", "--set", "time=1", code=2)


def test_a_state_in_openqasm_2():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.rzz(0.4, 0, 1)
    circuit.sx(1)
    wanted = Statevector(circuit).expectation_value(operator := SparsePauliOp(["IX", "YI"])).real
    Path("state.qasm").write_text(qasm2.dumps(circuit))
    assert vq.measure("state.qasm", operator, backend="exact")["H"].value == pytest.approx(wanted)
    Path("bits.qasm").write_text('include "qelib1.inc"; qreg q[2]; creg c[1]; x q[1]; measure q[1] -> c[0];')
    assert vq.sample("bits.qasm", 10, backend="emulator") == {"1": 10}
    Path("bad.qasm").write_text('OPENQASM 2.0; include "state.qasm";')
    with pytest.raises(vq.InputError, match="as OpenQASM 2"):
        vq.sample("bad.qasm")
