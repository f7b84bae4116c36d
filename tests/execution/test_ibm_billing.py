"""The cap, under the ways in which IBM's service counts."""

import contextlib
import time
import warnings
from collections import Counter

import numpy as np
import pytest

import vqite_qiskit as vq
from tests.support.ibm_runs import hardware, paid_once, run
from tests.support.oracles import chain, same_run
from vqite_qiskit.execution.device import schedule
from vqite_qiskit.execution.ibm import groups, jobs

pytestmark = pytest.mark.slow


def test_a_session_whose_time_ibm_does_not_give_is_timed_here(ibm, monkeypatch):
    """Here 100 s pass with each job, of which IBM charges the job for few."""
    passed = []
    clock = type(
        "Time", (), {"time": staticmethod(lambda: 1e9 + sum(passed)), "sleep": staticmethod(time.sleep)}
    )
    for module in (jobs, groups):
        monkeypatch.setattr(module, "time", clock)
    ibm.tells_session_time, ibm.hook = False, lambda stage, number: stage == "after" and passed.append(100)
    with pytest.raises(vq.CapReached):
        run(mode="session", max_qpu_seconds=150)
    assert len(ibm.jobs) == 2
    assert vq.load("run").qpu_seconds == pytest.approx(200)


def test_a_charge_in_resource_units_is_converted_at_the_rate_of_earlier_jobs(ibm):
    ibm.surcharge, ibm.charges_in["value"] = 1.3, 40.0
    ibm.hook = lambda *at: at == ("before", 2) and ibm.charges_in.pop("qpu_charge_time_seconds")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*rests on estimates")
        assert run().qpu_seconds == pytest.approx(ibm.charged)


def test_a_charge_that_cannot_be_converted_is_said_so_and_gets_a_margin(ibm, unbroken):
    ibm.surcharge, ibm.charges_in, cap = 1.3, {"value": 40.0}, 1.2 * unbroken.qpu_seconds
    with (
        pytest.warns(vq.VqiteWarning, match="cap rests on estimates"),
        pytest.raises(vq.CapReached, match="higher"),
    ):
        run(max_qpu_seconds=cap)
    assert ibm.charged <= vq.load("run").qpu_seconds <= cap


@pytest.mark.parametrize("moment", [("after", 1), ("before", 2)], ids=["before sending", "in the queue"])
def test_a_used_up_quota_stops_the_run_although_ibm_would_queue_the_job(ibm, unbroken, moment, recwarn):
    ibm.queues_without_quota, ibm.hook = True, lambda *at: at == moment and setattr(ibm, "quota_left", False)
    with pytest.raises(vq.RunError, match="quota") as caught:
        run()
    assert "crn" not in str([caught.value, *(warning.message for warning in recwarn)])
    ibm.quota_left, ibm.hook = True, lambda *at: None
    same_run(vq.resume("run"), unbroken)
    assert paid_once(ibm)


def test_the_jobs_of_a_split_step_share_what_the_cap_leaves(ibm, monkeypatch):
    monkeypatch.setattr(schedule, "MOST_EXECUTIONS", 9000)
    ibm.surcharge = 100
    with pytest.raises(vq.CapReached, match="time limit"):
        run(max_qpu_seconds=40)
    assert len(ibm.jobs) > 1
    assert sum(job.posted["cost"] for job in ibm.jobs.values()) <= 40


class Killed(BaseException):
    """As after `kill -9`, no batch or session is closed."""


FAULTS = [
    "dropped",
    "lost",
    "429",
    "504",
    "empty",
    "always empty",
    "cancelled",
    "expired",
    1000,
    1003,
    4001,
    4242,
]


@pytest.fixture
def corrected(ibm, kept={}):  # noqa: B006  (the run is the same for every test)
    """An unbroken run with the default correction of its last row."""
    if not kept:
        options = {"shots": 1000, "stepper": vq.Euler(0.1, None), "seed": 1, "out": "unbroken"}
        kept["result"] = vq.evolve(chain(2), 0.2, backend=hardware(), **options)
        assert kept["result"].corrected[-1]
        ibm.jobs.clear()
        ibm.post_times.clear()
    return kept["result"]


@pytest.mark.parametrize("mode", ["job", "batch", "session"])
@pytest.mark.parametrize("seed", range(3))
def test_no_sequence_of_faults_passes_the_cap_or_pays_twice_in_silence(
    ibm, corrected, monkeypatch, mode, seed
):
    rng = np.random.default_rng([seed, len(mode)])
    allowed = [fault for fault in FAULTS if fault != "expired" or mode != "job"]
    ibm.faults = {n: allowed[rng.integers(len(allowed))] for n in range(1, 8) if rng.random() < 0.5}
    ibm.surcharge, cap = rng.uniform(1, 1.5), rng.uniform(0.3, 1.5) * corrected.qpu_seconds
    kills, save, close = set(rng.integers(1, 40, 3).tolist()), jobs.Ledger.save, jobs.Jobs.close
    saves = []

    def save_or_die(ledger):
        """The process dies just before one of its writes."""
        saves.append(len(saves) + 1 in kills)
        if saves[-1]:
            raise Killed
        save(ledger)

    monkeypatch.setattr(jobs.Ledger, "save", save_or_die)
    monkeypatch.setattr(jobs.Jobs, "close", lambda self: saves[-1] or close(self))
    options = {"shots": 1000, "stepper": vq.Euler(0.1, None), "seed": 1, "out": "run"}
    result = None
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        for attempt in range(30):
            was_capped = False
            with contextlib.suppress(Killed, vq.RunError):
                try:
                    if attempt:
                        result = vq.resume("run", max_qpu_seconds=cap)
                    else:
                        result = vq.evolve(
                            chain(2), 0.2, backend=hardware(mode=mode, max_qpu_seconds=cap), **options
                        )
                except vq.CapReached:
                    was_capped = True
            assert ibm.bill <= cap
            if result is not None:
                break
            cap += was_capped * rng.uniform(0.2, 1) * corrected.qpu_seconds
    same_run(result, corrected)
    twice = sum(times - 1 for times in Counter(ibm.paid).values())
    assert twice <= sum("paid for" in str(warning.message) for warning in said)
