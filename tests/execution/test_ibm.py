"""The real Runtime client against the mock."""

import json
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit_ibm_runtime import QiskitRuntimeService, Sampler

import vqite_qiskit as vq
from tests.support.guard import sitecustomize as guard
from tests.support.ibm_mock import INSTANCE, TOKEN
from tests.support.ibm_runs import hardware, paid_once, run
from tests.support.oracles import chain, same_run, scores, started, vqite
from vqite_qiskit.execution.device import schedule
from vqite_qiskit.execution.ibm import client, jobs

CONFIG = """
seed = 1
gate_mitigation = false
backend = "ibm_guadalupe"
time = 0.2
hamiltonian = { model = "tfim", num_qubits = 2 }
ansatz = { initial_parameters = 0.3 }
shots = { average = 1000 }
stepper = { max_dt = 0.1, max_dtheta = false }
ibm = { max_qpu_seconds = 500, jobs_per_minute = 1000, retry_seconds = 0.001 }
"""


@pytest.mark.parametrize("mode", ["job", "batch", "session"])
def test_a_run_with_unequal_shots_goes_through_in_each_mode(ibm, unbroken, mode):
    result = run(mode=mode)
    same_run(result, unbroken)
    assert paid_once(ibm)
    assert len(set(result.history[1].shots)) > 2
    budget = 1000 * len(result.history[1].shots)
    assert 0.99 * budget <= result.history[1].total_shots - result.history[0].total_shots <= budget
    assert result.total_shots == sum(job.program.executions for job in ibm.jobs.values())
    assert result.qpu_seconds == pytest.approx(ibm.charged + 9 * (mode == "session"))
    assert [s["mode"] for s in ibm.sessions.values()] == {
        "job": [],
        "batch": ["batch"],
        "session": ["dedicated"],
    }[mode]
    assert not any(session["accepting_jobs"] for session in ibm.sessions.values())


@pytest.mark.slow
def test_the_mock_gives_the_rehearsals_equations(ibm):
    with pytest.warns(vq.VqiteWarning, match="need a folder"):
        measured = vq.equations(chain(3), backend=hardware(None), shots=3000, seed=1)
    rehearsed = vq.equations(chain(3), backend="fake_guadalupe", shots=10**10, seed=1)
    assert np.abs(scores(measured, rehearsed)).max() < 4.5  # 55 entries
    assert {job.posted["backend"] for job in ibm.jobs.values()} == {"ibm_guadalupe"}  # the least busy


@pytest.mark.parametrize("fault", ["dropped", "lost", "429", 1000, 9701, 4242, "empty", "504"])
def test_a_passing_fault_changes_nothing_and_costs_nothing(ibm, unbroken, fault):
    ibm.faults[2] = fault
    same_run(run(), unbroken)
    assert paid_once(ibm)


@pytest.mark.parametrize(
    ("mode", "fault"),
    [
        ("session", "expired"),
        ("batch", "expired"),
        ("session", 4001),
        ("batch", "outlived"),
        ("session", "outlived"),
    ],
)
def test_an_expired_session_is_reopened(ibm, unbroken, mode, fault):
    ibm.faults[2] = fault
    same_run(run(mode=mode), unbroken)
    assert paid_once(ibm)
    assert len(ibm.sessions) == 2


def test_a_job_that_is_cancelled_in_an_open_batch_stops_the_run(ibm):
    ibm.faults[2] = "cancelled"
    with pytest.raises(vq.RunError, match="cancelled, by you or by IBM"):
        run(mode="batch")
    assert len(ibm.jobs) == 2


def test_a_token_that_expires_while_a_job_is_polled_stops_the_run_at_once(ibm, monkeypatch):
    waits = []
    monkeypatch.setattr(client.Client, "wait", lambda self, attempt: waits.append(attempt))
    ibm.hook = lambda stage, number: setattr(ibm, "token_valid", (stage, number) != ("running", 2))
    with pytest.raises(vq.RunError, match="does not accept the account"):
        run()
    assert not waits


def test_a_duplicate_that_cannot_be_cancelled_is_counted(ibm, unbroken):
    ibm.faults |= {2: "504 once run", 3: "504 once run"}
    with pytest.warns(vq.VqiteWarning, match="had already run"):
        result = run()
    same_run(result, unbroken)
    assert len(ibm.paid) == 4
    assert result.qpu_seconds == pytest.approx(ibm.charged)


@pytest.mark.parametrize(("fault", "words"), [("cancelled", "was cancelled"), (1003, "Error code 1003")])
def test_a_lasting_fault_stops_with_the_reason_and_resumes(ibm, unbroken, fault, words):
    ibm.faults[2] = fault
    with pytest.raises(vq.RunError, match=words):
        run()
    assert vq.load("run").status == "failed"
    same_run(vq.resume("run"), unbroken)
    assert paid_once(ibm)


def test_a_result_that_stays_empty_is_paid_again_only_after_a_resume(ibm, unbroken):
    ibm.faults[2] = "always empty"
    with pytest.raises(vq.RunError, match="result is empty"):
        run()
    assert paid_once(ibm, 2)
    with pytest.warns(vq.VqiteWarning, match="paid for, again"):
        same_run(vq.resume("run"), unbroken)


@pytest.mark.parametrize(
    ("switch", "words"), [("token_valid", "does not accept the account"), ("quota_left", "quota of QPU time")]
)
def test_a_bad_token_or_an_empty_quota_is_explained_and_resumes(ibm, unbroken, switch, words):
    ibm.hook = lambda stage, number: (stage, number) == ("after", 1) and setattr(ibm, switch, False)
    with pytest.raises(vq.RunError, match=words) as caught:
        run()
    stored = b"".join(path.read_bytes() for path in Path("run").rglob("*") if path.is_file())
    assert not any(
        secret in text for secret in (TOKEN, INSTANCE) for text in (str(caught.value), repr(stored))
    )
    with pytest.raises(vq.RunError, match=words):
        vq.resume("run")
    setattr(ibm, switch, True)
    ibm.hook = lambda stage, number: None
    same_run(vq.resume("run"), unbroken)
    assert paid_once(ibm)


@pytest.mark.parametrize(
    ("stage", "fault", "sign"),
    [
        ("before", "lost", signal.SIGKILL),
        ("before", None, signal.SIGKILL),
        ("running", None, signal.SIGKILL),
        ("after", None, signal.SIGKILL),
        ("running", None, signal.SIGINT),
    ],
)
@pytest.mark.slow
def test_a_killed_command_resumes_without_paying_twice(ibm, unbroken, stage, fault, sign):
    Path("config.toml").write_text(CONFIG)
    process = started("run", "config.toml", "--yes", "--out", "run", "--set", "ibm.mode=session")
    ibm.faults[2] = fault
    ibm.hook = lambda at, number: (at, number) == (stage, 2) and process.send_signal(sign)
    said = process.communicate(timeout=200)[1]
    assert process.returncode == (130 if sign == signal.SIGINT else -9), said
    if sign == signal.SIGINT:
        assert "job-2" in said
        assert "cancel" in said
    ibm.hook = lambda at, number: None
    same_run(vq.resume("run"), unbroken)
    assert paid_once(ibm)
    assert not any(session["accepting_jobs"] for session in ibm.sessions.values())


@pytest.mark.parametrize("surcharge", [1.0, 1.4])
def test_the_cap_stops_a_run_cleanly_and_a_higher_one_goes_on(ibm, unbroken, surcharge):
    ibm.surcharge, cap = surcharge, unbroken.history[0].qpu_seconds * (surcharge + 0.9 * surcharge)
    with pytest.raises(vq.CapReached, match="higher cap"):
        run(max_qpu_seconds=cap)
    assert ibm.charged <= cap
    assert (len(ibm.jobs), vq.load("run").status) == (1, "capped")
    same_run(vq.resume("run", max_qpu_seconds=500), unbroken)
    assert paid_once(ibm)


def test_ibm_is_told_to_stop_a_job_at_the_cap(ibm):
    ibm.surcharge = 100
    with pytest.raises(vq.CapReached, match="time limit"):
        run(max_qpu_seconds=30)
    assert ibm.charged <= 30
    assert len(ibm.jobs) == 1


def test_the_command_shows_the_estimate_and_refuses_without_a_terminal(ibm):
    Path("config.toml").write_text(CONFIG)
    done = vqite("run", "config.toml")
    assert done.returncode == 2
    assert "QPU seconds" in done.stderr
    assert "--yes" in done.stderr
    assert not ibm.post_times


def test_a_real_device_needs_a_cap_by_every_route(ibm):
    real = QiskitRuntimeService().backend("ibm_guadalupe")
    for backend in (real, Sampler(real), "ibm_guadalupe"):
        with pytest.raises(vq.InputError, match="max_qpu_seconds"):
            vq.evolve(chain(2), 0.1, backend=backend)
    with pytest.raises(vq.InputError, match="max_qpu_seconds"):
        vq.IBM("ibm_guadalupe")
    with pytest.raises(vq.InputError, match="ibm_nowhere"):
        vq.evolve(chain(2), 0.1, backend=hardware("ibm_nowhere"))
    with pytest.raises(vq.InputError, match=r"twirling\.gates"):
        vq.evolve(chain(2), 0.1, backend=hardware(twirling={"gates": True}))


def test_a_large_step_is_split_and_submissions_keep_their_pace(ibm, monkeypatch):
    waited = []
    ibm.clock, ibm.jobs_per_minute = lambda: time.time() + sum(waited), 5
    fake_time = type("Time", (), {"time": staticmethod(ibm.clock), "sleep": staticmethod(waited.append)})
    monkeypatch.setattr(jobs, "time", fake_time)
    monkeypatch.setattr(schedule, "MOST_EXECUTIONS", 9000)
    result = run(jobs_per_minute=5)
    assert len(ibm.jobs) == len(ibm.post_times) > 6  # none was refused
    assert max(job.program.executions for job in ibm.jobs.values()) <= 9000
    assert result.status == "finished"


def test_twirling_and_decoupling_pass_through_within_the_budget(ibm):
    backend = hardware(
        "ibm_boston",
        twirling={"enable_gates": True, "enable_measure": True, "num_randomizations": 2},
        dynamical_decoupling=True,
    )
    circuit = QuantumCircuit(2)
    a, b = ParameterVector("θ", 2)
    circuit.ry(a, 0)
    circuit.rxx(b, 0, 1)
    problem = vq.Problem(vq.tfim(2), circuit, 0.7)
    with pytest.warns(vq.VqiteWarning):
        measured = vq.equations(problem, backend=backend, shots=1001, seed=1)
    (job,) = ibm.jobs.values()
    assert all(hasattr(item, "samplex") for item in job.program.program.items)
    assert 0.98 * 13 * 1001 <= measured.total_shots == job.program.executions <= 13 * 1001
    assert np.abs(scores(measured, vq.equations(problem, backend="exact"))).max() < 4.5


@pytest.mark.slow
def test_a_tiled_run_goes_through(ibm):
    result = vq.evolve(
        chain(6, 0.1),
        0.05,
        backend=hardware("ibm_boston", tiles="all"),
        plan="grouped",
        shots=1500,
        regularizer=vq.Tikhonov(0.1),
        stepper=vq.Euler(0.05, None),
        seed=1,
        out="run",
    )
    tiles = len(json.loads(Path("run/run.json").read_text())["backend"]["chosen"]["layout"]["tiles"])
    assert tiles >= 10
    assert (
        result.qpu_shots
        == sum(job.program.executions for job in ibm.jobs.values())
        == result.total_shots / tiles
    )
    exact = vq.equations(chain(6, 0.1), backend="exact")
    # Shots give errors near 0.01 for M and 0.02 for V, and gate noise takes a few percent off.
    assert np.abs(result.history[0].metric - exact.metric).max() < 0.06
    assert np.abs(result.history[0].force - exact.force).max() < 0.12


def test_the_mock_refuses_what_ibm_would(ibm):
    real = QiskitRuntimeService().backend("ibm_guadalupe")
    circuit = QuantumCircuit(1)
    circuit.measure_all()
    sampler = Sampler(real, {"max_execution_time": 9000})
    with pytest.raises(Exception, match="1520"):
        sampler.run([circuit], shots=10**7 + 1).result()
    circuit.h(0)
    with pytest.raises(Exception, match="not supported"):
        sampler.run([circuit], shots=1).result()


def test_the_guard_refuses_other_hosts():
    with pytest.raises(RuntimeError, match="loopback only"):
        guard.check("socket.connect", (None, ("host.invalid", 443)))  # the check alone, with no socket
    guard.refused.clear()
