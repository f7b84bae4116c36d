"""The forecast of an estimate, and the time left of a long simulation."""

import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

import vqite_qiskit as vq
from tests.support.ibm_runs import hardware
from tests.support.oracles import chain
from vqite_qiskit import waiting
from vqite_qiskit.execution.device.rehearsal import RehearsalBackend
from vqite_qiskit.report.estimates import estimate_rows

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")


def deep_circuit(layers):
    circuit, rng = QuantumCircuit(3), np.random.default_rng(0)
    for layer in range(layers):
        circuit.ry(rng.uniform(-0.1, 0.1), range(3))
        circuit.cx(layer % 2, layer % 2 + 1)
    return circuit


@pytest.mark.parametrize(
    ("problem", "device"),
    [
        (chain(4), "fake_torino"),
        (vq.hubbard(2), "fake_boston"),
        pytest.param(
            vq.Problem(vq.xxz(5), vq.brickwork_ansatz(5, 3)), "fake_sherbrooke", marks=pytest.mark.slow
        ),
    ],
)
def test_the_forecast_is_within_a_factor_of_two_of_the_rehearsal(problem, device):
    state, size = vq.ground_state(problem, backend="exact", seed=1), problem.num_qubits
    terms = problem.hamiltonian[[bool(label.strip("I")) for label in problem.hamiltonian.paulis.to_labels()]]
    observables = {"H": terms, "ZZ": SparsePauliOp.from_sparse_list([("ZZ", [0, 1], 1e-9)], size)}
    backend = vq.Device(device, tiles=4)
    true = vq.measure(state, observables, backend="exact")
    read = vq.measure(state, observables, 2e6, backend=backend, seed=1)
    found = vq.estimate(state, observables=observables, shots=2e6, backend=backend)
    assert 0.5 < (1 - found.signals["H"]) / (1 - read["H"].raw / true["H"].value) < 2
    assert 0.5 < found.expected_errors["H"] / read["H"].error < 2
    assert 0 < found.expected_errors["ZZ"] < 1e-10 and not found.warnings


def test_only_the_gates_in_a_light_cone_count_and_no_state_is_simulated(monkeypatch):
    monkeypatch.delattr(RehearsalBackend, "execute")
    monkeypatch.setattr(RehearsalBackend, "__abstractmethods__", frozenset())
    circuit = QuantumCircuit(40).compose(deep_circuit(30), range(3))
    observables = {
        name: SparsePauliOp.from_sparse_list([("Z", [q], 1)], 40) for name, q in (("in", 1), ("out", 30))
    }
    found = vq.estimate(circuit, observables=observables | {"constant": SparsePauliOp("I" * 40)})
    assert found.signals["in"] < 0.95 and found.signals["out"] > 0.99 and found.signals["constant"] == 1


def test_without_a_correction_the_error_is_that_of_the_shots():
    state = vq.ground_state(chain(3), backend="exact")
    options = {"shots": 1e5, "backend": "fake_manila", "gate_mitigation": False}
    assert (
        0.5
        < vq.estimate(state, **options).expected_errors["H"] / vq.measure(state, seed=1, **options)["H"].error
        < 2
    )


def test_a_run_that_cannot_succeed_is_warned_of_before_it_is_submitted(ibm):
    circuit, observable = deep_circuit(100), {"Z": SparsePauliOp("IZI")}
    with pytest.warns(vq.VqiteWarning, match="expected to leave only"):
        found = vq.estimate(circuit, observables=observable, backend="fake_guadalupe")
    assert found.signals["Z"] < 0.6 and "Warning" in dict(estimate_rows(found))
    with pytest.raises(vq.VqiteWarning, match="expected to leave only"), warnings.catch_warnings():
        warnings.simplefilter("error", vq.VqiteWarning)
        vq.measure(circuit, observable, backend=hardware(), out="run")
    assert not ibm.post_times


def test_a_search_quotes_the_one_job_that_would_read_its_state():
    options = {"backend": "fake_guadalupe", "observables": {"X": SparsePauliOp("IIX")}}
    found = vq.estimate(chain(3), total_shots=1e6, **options)
    state = vq.ground_state(chain(3), backend="exact", observables=options["observables"])
    reading = vq.estimate(state, shots=found.corrected_shots, backend="fake_guadalupe")
    assert set(found.signals) == {"H", "X"} and reading.jobs == 1 and reading.one_job_seconds is None
    # The reading needs no ancilla, so it may fit more tiles.
    assert (
        0.6 * found.one_job_seconds
        < reading.qpu_seconds
        <= 1.02 * found.one_job_seconds
        < found.qpu_seconds / 5
    )
    assert vq.estimate(chain(3), 0.1, **options).one_job_seconds is None


def test_the_time_left_follows_from_the_pace_of_the_outermost_work(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(waiting, "monotonic", lambda: now[0])
    with waiting.working("Reading"), waiting.tracked() as outer, waiting.tracked() as inner:
        now[0] = 60.0
        outer(0.25)
        inner(0.9)
        waiting.advise("Hurry.")
        wait = waiting._INNERMOST.get()  # noqa: SLF001
        assert wait.line() == "Reading: 60 s so far [#####---------------] 25%, about 3 min left. Hurry."
        now[0] = 200.0
        assert wait.line().endswith("25%, about 40 s left")


@pytest.mark.parametrize(
    "simulate",
    [
        lambda: vq.measure(deep_circuit(4), vq.tfim(3), backend="fake_manila"),
        lambda: vq.measure(deep_circuit(4), vq.tfim(3), gate_mitigation=True),
        lambda: vq.evolve(chain(3), 0.2),
        lambda: vq.measure(deep_circuit(4), vq.tfim(3), backend=vq.Aer("matrix_product_state")),
    ],
    ids=["rehearsal", "corrected on Aer", "steps on Aer", "Aer's sampler"],
)
def test_a_simulation_reports_rising_progress(monkeypatch, simulate):
    reported = []
    monkeypatch.setattr(waiting._Wait, "report", lambda self, done: reported.append(done))  # noqa: SLF001
    simulate()
    assert len(reported) > 5 and reported[:-1] == sorted(reported[:-1]) and reported[-2] == 1


@pytest.mark.parametrize(("backend", "is_named"), [("aer", True), ("fake_manila", True), ("emulator", False)])
def test_a_long_wait_names_the_faster_backend(monkeypatch, capsys, backend, is_named):
    monkeypatch.setattr(waiting, "FIRST_SECONDS", 1e-4)
    vq.evolve(chain(2), 0.2, backend=backend)
    assert capsys.readouterr().err.count("The backend 'emulator'") == is_named
