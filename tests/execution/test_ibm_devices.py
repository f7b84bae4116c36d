"""Which device, instance and calibration a job goes to, and with which options and limits."""

import copy
import sys
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_ibm_runtime import QiskitRuntimeService
from qiskit_ibm_runtime.fake_provider import FakeBoston, FakeGuadalupeV2

import vqite_qiskit as vq
from tests.support.ibm_mock import INSTANCE, OTHER_INSTANCE
from tests.support.ibm_runs import hardware, paid_once, run
from tests.support.oracles import chain, same_run, scores
from vqite_qiskit.execution.device import uploads
from vqite_qiskit.execution.device.chips import Chip
from vqite_qiskit.execution.device.noisy.circuits import NoisyCircuit
from vqite_qiskit.execution.device.noisy.noise import Noise

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")


@pytest.mark.parametrize("mode", ["job", "session"])
def test_a_backend_object_keeps_its_instance_and_calibration_through_a_resume(ibm, mode):
    service = QiskitRuntimeService()
    device = service.backend("ibm_guadalupe", instance=OTHER_INSTANCE, calibration_id="slow_gates")
    service.backend("ibm_guadalupe")  # which turns the service back to its first instance
    ibm.hook = lambda *at: at == ("running", 2) and setattr(ibm, "token_valid", False)
    with pytest.raises(vq.RunError, match="token"):
        run(device=device, mode=mode)
    ibm.token_valid, ibm.hook = True, lambda *at: None
    with pytest.raises(vq.InputError, match="another instance"):
        vq.resume("run", backend=hardware(service.backend("ibm_guadalupe", instance=INSTANCE)))
    assert vq.resume("run").status == "finished" and paid_once(ibm)
    sent = {(job.instance, job.posted["calibration_id"]) for job in ibm.jobs.values()}
    assert sent == {(OTHER_INSTANCE, "slow_gates")}
    assert "crn" not in Path("run/run.json").read_text()


def test_a_job_that_passes_our_own_limit_is_not_blamed_on_the_cap_and_gets_longer(ibm, unbroken):
    ibm.surcharge = 15
    with pytest.raises(vq.RunError, match="not the cap") as caught:
        run(max_qpu_seconds=5000)
    assert not isinstance(caught.value, vq.CapReached) and vq.load("run").status == "failed"
    same_run(vq.resume("run"), unbroken)
    first, second, *_ = (job.posted["cost"] for job in ibm.jobs.values())
    assert second > 3 * first and paid_once(ibm)


def test_a_job_that_the_cap_cut_short_is_not_sent_again_under_that_cap(ibm):
    ibm.surcharge = 100
    with pytest.raises(vq.CapReached, match="cap left it no more"):
        run(max_qpu_seconds=30)
    with pytest.raises(vq.CapReached):
        vq.resume("run", max_qpu_seconds=45)
    assert len(ibm.jobs) == 1


def test_the_default_device_is_the_least_busy_of_the_cheapest(ibm):
    ibm.queues["ibm_berlin"] = 0  # a Nighthawk, whose shots are 4 ms apart
    for tiles, wanted in ((1, "ibm_guadalupe"), ("all", "ibm_boston")):
        assert vq.estimate(chain(2), 0.02, backend=hardware(None, tiles=tiles)).device == wanted


def test_decoupling_leaves_unused_qubits_alone(ibm):
    vq.equations(chain(2), backend=hardware(dynamical_decoupling=True, exclude=[0, 1]), shots=100, seed=1)
    (job,) = ibm.jobs.values()
    for circuit in (item.circuit for item in job.program.program.items):
        used = {q for entry in circuit.data if entry.name not in ("delay", "barrier") for q in entry.qubits}
        assert len(used) <= 4 and not used & set(circuit.qubits[:2])


@pytest.mark.parametrize("twirling", [True, {"enable_gates": True}])
@pytest.mark.slow
def test_mid_circuit_reads_are_short_side_by_side_and_not_twirled(ibm, twirling):
    problem = vq.Problem(vq.tfim(18), vq.brickwork_ansatz(18, 1), 0.4)
    backend = hardware("ibm_boston", twirling=twirling)
    with pytest.warns(vq.VqiteWarning, match="go without twirling"):
        found = vq.equations(problem, backend=backend, plan="grouped", shots=300, seed=1)
    (job,) = ibm.jobs.values()
    circuits = [item.circuit for item in job.program.program.items]
    assert max(circuit.count_ops().get("measure_2", 0) for circuit in circuits) > 1
    assert max(circuit.depth(lambda entry: entry.name == "measure_2") for circuit in circuits) == 1
    deviations = scores(found, vq.equations(problem, backend="exact"))
    assert deviations[np.abs(deviations) > 1e-3].std() < 1.3


@pytest.mark.slow
def test_a_rehearsal_has_the_relaxation_and_the_static_zz_of_a_mid_circuit_read():
    """Qubit 1 is read in |1⟩, while its neighbour waits on the equator."""
    device, circuit, shots = FakeBoston(), QuantumCircuit(2, 3), 400_000
    circuit.cz(0, 1)
    circuit.sx(0)
    circuit.x(1)
    circuit.barrier()
    circuit.measure(1, 2)
    circuit.barrier()
    circuit.rz(np.pi / 2, 0)
    circuit.sx(0)
    circuit.measure([0, 1], [0, 1])
    chip, seconds = Chip(device), device.target["measure"][1,].duration
    chip.reported_readout[:] = 0
    bits = NoisyCircuit(circuit).draw(Noise(chip), [0, 1], np.zeros(0), shots, np.random.default_rng(1))
    (shift,) = (
        1e9 * entry.value for entry in device.properties().general if entry.name in ("zz_01", "zz_10")
    )
    turned, decayed = np.sin(2 * np.pi * shift * seconds), seconds / device.qubit_properties(1).t1
    assert abs(1 - 2 * bits[:, 0].mean()) == pytest.approx(abs(turned), rel=0.05, abs=4 / np.sqrt(shots))
    assert (~bits[bits[:, 2], 1]).mean() == pytest.approx(decayed, rel=0.05, abs=4 * np.sqrt(decayed / shots))
    assert min(abs(turned), 10 * decayed) > 20 / np.sqrt(shots)


@pytest.mark.parametrize("missing", [("T1",), ("T2",), ("T1", "T2")])
def test_a_qubit_without_its_coherence_times_counts_as_bad(ibm, missing):
    def qubits():
        return vq.estimate(chain(2), 0.02, backend=hardware()).tiles[0]

    best, listed = qubits()[0], ibm.calibration("ibm_guadalupe")["qubits"]
    listed[best] = [entry for entry in listed[best] if entry["name"] not in missing]
    assert best not in qubits()


def test_a_qubit_that_runtime_leaves_out_shifts_no_other():
    device = FakeGuadalupeV2()
    wanted, properties = Chip(device).decay_rates, copy.deepcopy(device.properties())
    properties.qubits[3] = []
    device.properties = lambda: properties
    device.target.qubit_properties = [q for i, q in enumerate(device.target.qubit_properties) if i != 3]
    np.testing.assert_array_equal(Chip(device).decay_rates[4:], wanted[4:])
    assert 3 not in Chip(device).usable((), strict=True)


def test_a_runtime_without_its_undocumented_modules_still_runs(ibm, unbroken, monkeypatch):
    monkeypatch.setitem(sys.modules, "qiskit_ibm_runtime.executor_sampler.prepare", None)
    monkeypatch.setattr(uploads, "MOST_BYTES", 100_000)
    with pytest.warns(vq.VqiteWarning, match="cannot be weighed"):
        result = run()
    assert (result.status, result.total_shots) == ("finished", unbroken.total_shots)
    assert max(ibm.uploads[-result.jobs :]) < 100_000
