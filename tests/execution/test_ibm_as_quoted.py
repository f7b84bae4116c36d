"""A job goes to the right plan and device, in a form that IBM takes, and costs what was quoted."""

import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

import vqite_qiskit as vq
from tests.support import ibm_faults
from tests.support.ibm_mock import INSTANCE, OTHER_INSTANCE
from tests.support.ibm_programs import device
from tests.support.ibm_runs import hardware, paid_once, run
from tests.support.oracles import chain
from vqite_qiskit.api.evolution import for_evolution
from vqite_qiskit.api.one_step import estimator_of
from vqite_qiskit.core.planner import Purpose
from vqite_qiskit.execution.ibm import backend as ibm_backend

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")]
BELL = QuantumCircuit(2)
BELL.h(0)
BELL.cx(0, 1)


def search(seconds, **options):
    backend = hardware(max_qpu_seconds=seconds)
    return vq.ground_state(chain(2), qpu_seconds=seconds, backend=backend, seed=1, out="run", **options)


def test_a_job_is_priced_at_three_seconds_and_its_shots_at_the_devices_own_delay(ibm, monkeypatch):
    def quoted():
        found = vq.estimate(BELL, shots=10**6, backend=hardware(tiles=1))
        assert found.jobs == 1
        return (found.qpu_seconds - 3) / found.qpu_shots

    usual = quoted()
    configuration = device("ibm_guadalupe")[1]["configuration"]
    monkeypatch.setitem(configuration, "default_rep_delay", 1.0)  # microseconds
    # The readout of this chip takes 5.35 µs and the gates under 1 µs, and 5 µs are billed on top.
    assert usual - quoted() == pytest.approx(249e-6) and 11.35e-6 < quoted() < 12.35e-6


@pytest.mark.parametrize(
    ("seconds", "surcharge"),
    [
        (100, 1.3),
        (30, 1.3),
        (60, 2.5),
        (300, 1.3),
        (100, 6.0),
    ],
)
def test_a_search_whose_budget_is_its_cap_ends_corrected_though_it_is_billed_more(ibm, seconds, surcharge):
    ibm.surcharge, ibm.whole_seconds = surcharge, True
    result = search(seconds)
    assert result.status == "finished" and result.corrected[-1] and paid_once(ibm, result.jobs)
    assert 0.75 * seconds <= ibm.charged == result.qpu_seconds <= seconds
    assert abs(result.energy - result.state_energy) < 4 * result.energy_error
    assert sum("takes fewer shots" in text for text in result.warnings) == 1


def test_a_path_lands_on_its_time_though_it_is_billed_more(ibm):
    ibm.surcharge = 1.3
    result = vq.evolve(
        chain(2), 0.3, mode="real", qpu_seconds=60, backend=hardware(max_qpu_seconds=60), seed=1, out="run"
    )
    assert result.status == "finished" and result.times[-1] == 0.3
    assert result.corrected[-1] and ibm.charged <= 60


def test_a_search_that_withholds_shots_asks_for_the_same_job_after_a_break(ibm):
    ibm.surcharge = 1.4
    ibm.hook = lambda stage, number: setattr(ibm, "token_valid", (stage, number) != ("running", 4))
    with pytest.raises(vq.RunError, match="does not accept"):
        search(40)
    ibm.hook, ibm.token_valid = lambda stage, number: None, True
    assert (result := vq.resume("run")).corrected[-1] and paid_once(ibm, result.jobs) and ibm.charged <= 40


def test_a_search_that_is_billed_as_quoted_takes_the_shots_that_were_quoted(ibm):
    quoted = vq.estimate(chain(2), qpu_seconds=30, backend=hardware(), seed=1)
    result = search(30)
    assert result.total_shots == pytest.approx(quoted.total_shots, rel=0.01) and result.jobs == quoted.jobs
    assert result.qpu_seconds == pytest.approx(quoted.qpu_seconds, rel=0.02)


@pytest.fixture
def two_plans(ibm, monkeypatch):
    """An account with no default instance. The paid one is listed first, and it alone has a large chip."""
    monkeypatch.delenv("QISKIT_IBM_INSTANCE")
    ibm.plans[INSTANCE], ibm.devices_of[OTHER_INSTANCE] = ("Pay-As-You-Go", "paygo"), ["ibm_guadalupe"]
    return ibm


@pytest.mark.parametrize("name", [None, "ibm_guadalupe"])
def test_without_a_default_instance_the_free_plan_is_billed(two_plans, name):
    assert vq.estimate(BELL, backend=hardware(name)).plan == "open (free)"
    vq.sample(BELL, backend=hardware(name), out="run")
    assert [job.instance for job in two_plans.jobs.values()] == [OTHER_INSTANCE]


def test_a_paid_plan_is_named_if_the_free_one_has_no_device_online(two_plans):
    two_plans.statuses["ibm_guadalupe"] = ("paused", "maintenance")
    with pytest.warns(vq.VqiteWarning, match=r"ibm_boston on the plan pay-as-you-go \(paygo\)"):
        assert vq.estimate(BELL, backend=hardware(None)).plan == "pay-as-you-go (paygo)"


@pytest.mark.parametrize(
    ("status", "queue", "wanted"),
    [
        (("online", "active"), 50, "ibm_boston"),
        (("online", "active"), 5000, "ibm_guadalupe"),
        (("paused", "active"), 0, "ibm_guadalupe"),
        (("online", "maintenance"), 0, "ibm_guadalupe"),
    ],
)
def test_the_cheaper_device_must_be_online_and_within_reach(ibm, status, queue, wanted):
    ibm.statuses["ibm_boston"], ibm.queues["ibm_boston"] = status, queue
    assert vq.estimate(BELL, backend=hardware(None)).device == wanted


def test_a_charge_that_is_null_at_first_is_asked_for_again_and_read_from_its_details(ibm):
    ibm.surcharge, ibm.null_usages, ibm.tells_details, ibm.charges_in = 2.7, 1, True, {"value": 40.0}
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*rests on estimates")
        assert run().qpu_seconds == pytest.approx(ibm.charged, rel=0.01)


def test_readout_is_calibrated_by_jobs_of_the_same_kind_alone(ibm, monkeypatch, tmp_path):
    """Jobs with a mid-circuit measurement are not twirled. Here the first three jobs stand for those."""
    ibm.distort, untwirled = ibm_faults.asymmetric_readout, [True]
    monkeypatch.setattr(
        ibm_backend, "allowed_by", lambda needs, options: options | ({"twirling": {}} if untwirled else {})
    )
    circuit = QuantumCircuit(1)
    circuit.ry(vq.sequential_ansatz(2).parameters[0], 0)
    problem = vq.Problem(SparsePauliOp("Z"), circuit, 0.0)
    backend = hardware(twirling={"enable_measure": True, "num_randomizations": 400})
    estimator = estimator_of(for_evolution(problem, 1.0, backend=backend, shots=100_000, seed=1))
    estimator.backend.open(tmp_path)
    for step in range(4):
        untwirled[:] = [True] * (step < 3)
        estimator.begin_step(step)
        measured = estimator.measure(0.0, problem.initial_parameters, Purpose.STEP)
        # One pool for both kinds would make the last energy about 0.09 too low. The twirls flip 200 ± 10 of
        # the 400 copies, which adds an error of 0.12 × 10 / 200 that the shots do not show.
        assert abs(measured.energy - 1) < 4 * np.hypot(measured.energy_error, 0.006)


def test_with_tiles_rows_of_one_template_share_a_circuit(ibm):
    found = vq.measure(BELL, {"XX": SparsePauliOp("XX")}, 30_000, backend=hardware(), seed=1, out="run")["XX"]
    (job,) = ibm.jobs.values()
    assert min(job.program.rows) >= 4 and abs(found.value - 1) < 4 * found.error < 0.2


@pytest.mark.parametrize(
    "limit", [{"most_rows": 40}, {"most_bytes": 40_000}], ids=["once queued", "on upload"]
)
def test_a_job_that_is_refused_for_its_size_is_split(ibm, limit):
    vars(ibm).update(limit)
    with pytest.warns(vq.VqiteWarning, match="sent again in two halves"):
        found = vq.measure(BELL, vq.tfim(2), 200_000, backend=hardware(), seed=1, out="run")
    done = [job for job in ibm.jobs.values() if job.result]
    assert len(done) == found.jobs > 1 and paid_once(ibm, len(done))
    assert found.qpu_shots == sum(job.program.executions for job in done)
    assert abs(found["H"].value + 1) < 4 * found["H"].error < 0.2


def test_later_jobs_keep_to_the_size_that_was_learned_and_one_row_cannot_be_split(ibm):
    ibm.most_rows = 100
    assert run().status == "finished"
    assert sum(job.status == "Failed" for job in ibm.jobs.values()) == 1
    ibm.most_bytes = 10
    with pytest.raises(vq.RunError, match="refused a job for its size"):
        run("other")
