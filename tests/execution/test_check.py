"""`vq.check` and `vqite check`, on fake devices and on the mock with one fault at a time."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

import vqite_qiskit as vq
from tests.support import ibm_faults
from tests.support.ibm_mock import INSTANCE, TOKEN
from tests.support.ibm_programs import device
from tests.support.ibm_runs import hardware, paid_once
from vqite_qiskit.app.cli import app

pytestmark = pytest.mark.slow

DEVICES = ["ibm_guadalupe", pytest.param("ibm_boston", marks=pytest.mark.slow)]
QUICK = ["--set", "ibm.retry_seconds=0.001"]


def failed(found):
    return [name for name, verdict in found.verdicts.items() if verdict.passed is False]


def with_perfect_gates(ibm, name, monkeypatch):
    """Folding then amplifies nothing, as if the service had cancelled the repeated gates."""
    noise = device(name)[2]
    monkeypatch.setattr(noise, "idle_rates", 0 * noise.idle_rates)
    monkeypatch.setattr(noise, "gate", type(noise)(ibm_faults.PerfectGates(device(name)[0])).gate)


FAULTS = {
    "reversed bits": ("bit_order", lambda name: {"distort": ibm_faults.reversed_bits}),
    "swapped bits": ("bit_order", lambda name: {"distort": ibm_faults.swapped_pairs}),
    "shifted bits": ("bit_order", lambda name: {"distort": ibm_faults.shifted_bits}),
    "asymmetric readout": ("readout", lambda name: {"distort": ibm_faults.asymmetric_readout}),
    "crosstalk of gates": ("crosstalk", lambda name: {"distort": ibm_faults.crosstalk(name)}),
    "crosstalk of readout": ("crosstalk", lambda name: {"distort": ibm_faults.leaking_readout}),
    "stuck bit": ("mid_circuit", lambda name: {"distort": ibm_faults.stuck_mid_circuit_bit}),
    "lost tags": ("recovery", lambda name: {"finds_tags": False}),
    "doubled bill": ("bill", lambda name: {"surcharge": 2.0}),
    "bill past the cap": ("bill", lambda name: {"surcharge": 5.0}),
}


@pytest.mark.parametrize("name", DEVICES)
@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_fails_its_own_line_and_no_other(ibm, name, fault):
    line, settings = FAULTS[fault]
    vars(ibm).update(settings(name))
    found = vq.check(hardware(name), yes=True, seed=1)
    assert failed(found) == [line] and not found.passed
    assert len(ibm.jobs) == 1 and found.qpu_seconds == pytest.approx(ibm.charged) and ibm.charged <= 10


@pytest.mark.parametrize("name", DEVICES)
def test_folding_that_amplifies_nothing_fails_its_own_line_and_no_other(ibm, name, monkeypatch):
    with_perfect_gates(ibm, name, monkeypatch)
    assert failed(vq.check(hardware(name), yes=True, seed=1)) == ["folding"]


def test_the_command_shows_the_account_for_free_and_sends_nothing_unasked(ibm):
    ibm.quota = {"usage_limit_seconds": 600, "usage_consumed_seconds": 45}
    done = CliRunner().invoke(app, ["check", "--backend", "ibm_guadalupe"])
    assert done.exit_code == 2 and not ibm.post_times and not Path("runs").exists()
    for words in ("open (free)", "mock", "ibm_guadalupe", "active", "555 QPU seconds", "--yes"):
        assert words in done.stderr


def test_a_sound_service_passes_and_the_report_has_no_credentials(ibm):
    ibm.whole_seconds, ibm.null_usages = True, 2
    done = CliRunner().invoke(app, ["check", "--backend", "ibm_guadalupe", "--yes", "--json", *QUICK])
    report = json.loads(done.stdout)
    assert done.exit_code == 0 and [own["passed"] for own in report["verdicts"].values()] == [True] * 7
    assert report["qpu_seconds"] == ibm.charged <= 10 and report["tiles"] > 1 and paid_once(ibm, 1)
    assert json.loads(Path("runs/check/report.json").read_text()) == report
    written = done.output + "".join(path.read_text() for path in Path("runs/check").iterdir())
    assert TOKEN not in written and INSTANCE not in written


@pytest.mark.parametrize(("answer", "jobs"), [("y", 1), ("", 0)])
def test_python_asks_first(ibm, monkeypatch, answer, jobs):
    monkeypatch.setattr("builtins.input", lambda question: answer)
    if jobs:
        assert vq.check(hardware(mode="session", twirling=True)).passed and not ibm.sessions
    else:
        with pytest.raises(vq.InputError, match="Not confirmed"):
            vq.check("ibm_guadalupe")
    assert len(ibm.jobs) == jobs


def test_an_interrupted_check_collects_its_job(ibm):
    ibm.hook = lambda stage, number: setattr(ibm, "token_valid", stage != "running")
    with pytest.raises(vq.RunError, match="does not accept"):
        vq.check(hardware(), yes=True, out="check")
    ibm.hook, ibm.token_valid = lambda stage, number: None, True
    assert CliRunner().invoke(app, ["resume", "check"]).exit_code == 0 and paid_once(ibm, 1)
    with pytest.raises(vq.InputError, match="no unfinished check"):
        vq.check(hardware(), yes=True, out="check")


@pytest.mark.parametrize(
    "name",
    [
        "fake_guadalupe",
        *(
            pytest.param(f"fake_{own}", marks=pytest.mark.slow)
            for own in ("boston", "torino", "berlin", "sherbrooke")
        ),
    ],
)
def test_a_fake_device_passes_what_can_be_tested_on_it(name):
    found = vq.check(name, seed=2)
    assert found.passed and found.qpu_seconds < 5
    assert [own for own, verdict in found.verdicts.items() if verdict.passed is None] == ["recovery", "bill"]


def test_a_simulator_and_a_cap_that_is_too_low_are_refused(ibm):
    with pytest.raises(vq.InputError, match="needs a device"):
        vq.check("aer")
    with pytest.raises(vq.InputError, match="max_qpu_seconds is 3"):
        vq.check(hardware(max_qpu_seconds=3), yes=True)
    assert vq.check(vq.Device("fake_manila", tiles=1)).verdicts["crosstalk"].passed is None
