"""Corrected readings and large uploads, through the real client."""

import pytest
from qiskit import QuantumCircuit
from typer.testing import CliRunner

import vqite_qiskit as vq
from tests.support.ibm_runs import hardware, paid_once
from tests.support.oracles import chain
from vqite_qiskit.app.cli import app
from vqite_qiskit.execution.device import uploads

STATE = vq.ground_state(chain(2), backend="exact")


@pytest.mark.parametrize("tiles", [1, 3])
def test_a_corrected_reading_is_recovered_and_paid_for_once(ibm, tiles):
    backend = hardware(tiles=tiles, twirling=True, dynamical_decoupling=True, max_qpu_seconds=3)
    with pytest.raises(vq.CapReached):
        vq.measure(STATE, shots=30_000, backend=backend, seed=1, out="run")
    assert not ibm.jobs
    ibm.hook = lambda stage, number: setattr(ibm, "token_valid", stage != "running")
    with pytest.raises(vq.RunError):
        vq.resume("run", max_qpu_seconds=20)
    ibm.hook, ibm.token_valid = lambda stage, number: None, True
    found = vq.resume("run")
    (job,) = ibm.jobs.values()
    assert found.corrected and found.total_shots == tiles * job.program.executions <= 30_000
    assert abs(found["H"].value - STATE.energy) < 4 * found["H"].error < 0.12
    assert found["H"].raw > found["H"].value
    assert not any(hasattr(item, "samplex") for item in job.program.program.items)
    assert found.qpu_seconds == ibm.bill


def test_a_run_ends_in_a_corrected_reading(ibm):
    result = vq.ground_state(chain(2), 60_000, backend=hardware(), max_jobs=4, seed=1, out="run")
    assert result.corrected[-1] and paid_once(ibm, result.jobs) and result.jobs <= 4
    assert abs(result.energy - result.state_energy) < 4 * result.energy_error


def test_the_command_asks_before_it_samples(ibm):
    vq.evolve(chain(2, 0.0), 0, backend="exact", out="run")
    words = ("sample", "run", "--backend", "ibm_guadalupe", "--set", "ibm.max_qpu_seconds=10")
    assert CliRunner().invoke(app, words).exit_code == 2 and not ibm.jobs
    assert CliRunner().invoke(app, [*words, "--yes", "--out", "bits"]).exit_code == 0 and paid_once(ibm, 1)
    assert sum(vq.load("bits").values()) == 4096


@pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
@pytest.mark.parametrize(
    ("options", "most"),
    [
        ({"tiles": 3}, 60_000),
        ({"tiles": 1}, 60_000),
        ({"tiles": 2, "twirling": True, "device": "ibm_boston"}, 40_000),
    ],
)
def test_jobs_are_split_by_their_real_size(ibm, monkeypatch, options, most):
    monkeypatch.setattr(uploads, "MOST_BYTES", int(0.8 * most))
    ibm.most_bytes = most
    call = {"shots": 6000, "backend": hardware(**options), "gate_mitigation": "twirling" not in options}
    found = vq.measure(STATE, seed=1, out="run", **call)
    assert found.jobs == len(ibm.uploads) == vq.estimate(STATE, **call).jobs > 1
    assert most / 4 < max(ibm.uploads) <= most
    assert abs(found["H"].value - STATE.energy) < 0.3


def test_jobs_that_are_out_keep_their_split_when_sizes_change(ibm, monkeypatch):
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    monkeypatch.setattr(uploads, "MOST_BYTES", 30_000)
    ibm.hook = lambda stage, number: setattr(ibm, "token_valid", number < 2)
    with pytest.raises(vq.RunError):
        vq.measure(circuit, vq.tfim(2), 6000, backend=hardware(tiles=2), seed=1, out="run")
    ibm.hook, ibm.token_valid = lambda stage, number: None, True
    monkeypatch.setattr(uploads, "MOST_BYTES", 10**8)
    found = vq.resume("run")
    assert found.qpu_shots == sum(job.program.executions for job in ibm.jobs.values())
    assert abs(found["H"].value + 1) < 4 * found["H"].error
