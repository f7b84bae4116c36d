"""Folders that released versions wrote. The samples are never made again."""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

import vqite_qiskit as vq
from tests.support.ibm_mock import Job
from tests.support.ibm_programs import Program, device
from tests.support.oracles import vqite
from tests.support.own_parts import Shifted, TwoStep, of_velocity
from vqite_qiskit.execution.draw import draw
from vqite_qiskit.execution.statevector import emulator

SAMPLES = Path(__file__).parent / "samples"
pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")


def ends_unbroken(result, sample):
    """As the release that wrote the sample ended the same run."""
    wanted = json.loads((sample.parent / "unbroken.json").read_text())[sample.name]
    np.testing.assert_allclose(result.energies, wanted["energies"], atol=1e-9)
    np.testing.assert_allclose(result.final_parameters, wanted["final_parameters"], atol=1e-9)
    assert (result.status, result.total_shots) == ("finished", wanted["total_shots"])
    assert [str(text) for step in result.history for text in step.doubts] == [
        text for text in wanted["warnings"] if not text.startswith("The final state")
    ]


def draw_as_numpy_does(monkeypatch):
    """The emulator drew so up to format 5. With the same numbers, a fault in a migration shows exactly."""
    monkeypatch.setattr(emulator, "draw", lambda *arguments, is_quick: draw(*arguments))


@pytest.mark.parametrize("name", ["evolve", "adaptive", "device"])
def test_runs_of_format_1_open_and_go_on(name):
    shutil.copytree(SAMPLES / "format-1" / name, "run")
    stored, wanted = vq.load("run"), json.loads((SAMPLES / "format-1" / "expected.json").read_text())[name]
    assert [stored.status, stored.energies.tolist(), stored.total_shots] == wanted
    resumed = vq.resume("run")
    assert resumed.status == "finished"
    assert resumed.energies[: len(stored.energies)].tolist() == wanted[1]
    assert resumed.state_energy < stored.energies[0]


@pytest.mark.parametrize(
    "name",
    [
        "format-1/scipy",
        "format-1/finished",
        "format-2/growing",
        *(f"format-3/{name}" for name in ("thermal", "converged")),
        *(f"format-4/{name}" for name in ("converged", "thermal")),
        *(f"format-5/{name}" for name in ("path", "lossy")),
        "format-9/exact-molecule",
        "format-10/race",
    ],
)
def test_a_stored_run_ends_as_it_would_have_unbroken(name, monkeypatch):
    if int(name.split("/")[0].removeprefix("format-")) < 6:
        draw_as_numpy_does(monkeypatch)
    shutil.copytree(SAMPLES / name, "run")
    vq.resume("run", callback=lambda step: True)  # so that rows of two formats stand side by side
    ends_unbroken(vq.resume("run"), SAMPLES / name)
    ends_unbroken(vq.load("run"), SAMPLES / name)


def test_a_search_of_format_5_that_could_start_anew_goes_on_from_where_it_is():
    shutil.copytree(SAMPLES / "format-5" / "restarts", "run")
    stored, result = vq.load("run"), vq.resume("run")
    assert result.energies[:2].tolist() == stored.energies.tolist()
    assert (result.status, result.total_shots) == ("finished", 10**6)


@pytest.mark.parametrize(
    "name",
    [
        "format-1/budget",
        *(f"format-2/{name}" for name in ("budget", "long")),
        *(f"format-3/{name}" for name in ("molecule", "cut")),
        *(f"format-4/{name}" for name in ("budget", "hubbard", "cut", "long", "lattice")),
        "format-5/routed",
        *(f"format-6/{name}" for name in ("race", "guided")),
        "format-8/search",
        *(f"format-9/{name}" for name in ("race", "lattice")),
    ],
)
def test_a_stored_search_keeps_its_steps_and_goes_on_by_todays_method(name):
    """The search must keep its budget, and come as far down as the release that wrote the sample did."""
    shutil.copytree(sample := SAMPLES / name, "run")
    wanted, stored = json.loads((sample.parent / "unbroken.json").read_text())[sample.name], vq.load("run")
    vq.resume("run", callback=lambda step: True)  # so that rows of two formats stand side by side
    result = vq.resume("run")
    assert (result.status, result.total_shots) == ("finished", pytest.approx(wanted["total_shots"], rel=1e-3))
    kept = len(stored.energies)
    assert result.energies[:kept].tolist() == stored.energies.tolist() == wanted["energies"][:kept]
    assert result.energy - wanted["energies"][-1] < 4 * np.sqrt(2) * result.energy_error
    assert vq.load("run").energies.tolist() == result.energies.tolist()


def ends_with_a_larger_final_measurement(result, sample):
    """Format 1 gave the final measurement of a path fewer shots. Up to that measurement, nothing differs."""
    wanted = json.loads((sample.parent / "unbroken.json").read_text())[sample.name]
    np.testing.assert_allclose(result.energies[:-1], wanted["energies"][:-1], atol=1e-9)
    np.testing.assert_allclose(result.final_parameters, wanted["final_parameters"], atol=1e-9)
    assert result.status == "finished" and result.total_shots > wanted["total_shots"]


def test_a_growing_path_of_format_1_takes_the_steps_that_it_would_have(monkeypatch):
    draw_as_numpy_does(monkeypatch)
    shutil.copytree(sample := SAMPLES / "format-1" / "growing", "run")
    ends_with_a_larger_final_measurement(result := vq.resume("run"), sample)
    assert abs(result.energy - result.state_energy) < 4 * result.energy_error


@pytest.mark.parametrize(
    "name", ["format-1/budget", "format-3/molecule", "format-3/thermal", "format-5/path"]
)
def test_a_stored_run_goes_on_with_todays_random_numbers(name):
    shutil.copytree(SAMPLES / name, "run")
    stored, result = vq.load("run"), vq.resume("run")
    assert result.status == "finished" and result.steps > stored.steps
    assert result.energies[: len(stored.energies)].tolist() == stored.energies.tolist()
    assert abs(result.energy - result.state_energy) < 4 * result.statistical_errors[-1]


def with_job_out(ibm, monkeypatch, name, number):
    """Copy a run of format 1, and give the mock the job that the run had sent."""
    noise = device("ibm_guadalupe")[2]
    monkeypatch.setattr(noise, "idle_rates", 0 * noise.idle_rates)  # as the mock was when it ran the sample
    shutil.copytree(sample := SAMPLES / "format-1" / name, "run")
    posted = json.loads(sample.with_suffix(".posted.json").read_text())
    job = Job(f"job-{number}", number, posted, Program(posted["backend"], posted["params"]), None)
    ibm.jobs[job.id] = job
    return sample, job


def test_a_job_that_was_out_is_fetched_and_not_paid_for_again(ibm, monkeypatch):
    sample, _ = with_job_out(ibm, monkeypatch, "job-out", 2)
    ends_with_a_larger_final_measurement(vq.resume("run"), sample)
    assert len(ibm.post_times) == 1


@pytest.mark.parametrize(("status", "fate"), [("Queued", "is cancelled"), ("Completed", "paid for, again")])
def test_a_job_that_cannot_be_used_is_named_before_another_is_sent(ibm, monkeypatch, status, fate):
    sample, job = with_job_out(ibm, monkeypatch, "last-job-out", 3)
    job.status, job.charged, told = status, 2.5 * (status == "Completed"), []
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        warnings.showwarning = lambda message, *_: told.append((str(message), len(ibm.post_times)))
        ends_with_a_larger_final_measurement(result := vq.resume("run"), sample)
    assert [posts for text, posts in told if job.id in text and fate in text] == [0]
    assert (len(ibm.post_times), job.status) == (1, "Cancelled" if status == "Queued" else status)
    assert result.qpu_seconds - result.history[-2].qpu_seconds == pytest.approx(ibm.bill)


@pytest.mark.parametrize("name", ["measured", "sampled", "corrected-path"])
def test_stored_readings_and_corrections_open_whole(name):
    wanted = json.loads((SAMPLES / "format-2" / "summaries.json").read_text())[name]
    found = vq.load(SAMPLES / "format-2" / name).summary()
    assert {key: found[key] for key in wanted} == wanted


@pytest.mark.parametrize("name", ["molecule", "cut", "thermal"])
def test_a_stored_run_knows_what_its_hamiltonian_stands_for(name):
    wanted = json.loads((SAMPLES / "format-3" / "summaries.json").read_text())[name]
    found = vq.load(SAMPLES / "format-3" / name).summary()
    assert {key: found[key] for key in wanted} == wanted


def test_a_corrected_reading_that_was_out_is_read_with_its_own_twirls(ibm):
    shutil.copytree(sample := SAMPLES / "format-2" / "reading-out", "run")
    posted = json.loads(sample.with_suffix(".posted.json").read_text())
    ibm.jobs["job-1"] = Job("job-1", 1, posted, Program(posted["backend"], posted["params"]), None)
    found = vq.resume("run")["H"]  # XX in a Bell pair
    assert abs(found.value - 1) < 4 * found.error < 0.2
    assert not ibm.post_times


@pytest.mark.slow
def test_a_study_of_format_1_opens_and_goes_on():
    shutil.copytree(SAMPLES / "format-1" / "study", "study")
    assert json.loads(vqite("show", "study", "--json").stdout)["runs"] == 2
    before = {path: path.read_bytes() for path in Path("study/runs").iterdir()}
    assert len(vq.study("study", changes={"study.seeds": 2}, workers=1).runs) == 4
    assert len(list(Path("study/runs").iterdir())) == 4
    assert all(path.read_bytes() == content for path, content in before.items())


@pytest.mark.parametrize("name", ["samples", "levels", "density", "states"])
def test_readings_of_format_5_open_whole(name):
    shutil.copytree(SAMPLES / "format-5" / name, "read")
    wanted, found = (
        json.loads((SAMPLES / "format-5" / "summaries.json").read_text())[name],
        vq.load("read").summary(),
    )
    for key, value in wanted.items():
        is_numeric = key in (
            "energies",
            "errors",
            "gaps",
            "gap_errors",
            "exact_energies",
            "exact_gaps",
            "occupations",
        )
        assert found[key] == (pytest.approx(value, abs=1e-9) if is_numeric else value)


@pytest.mark.parametrize("name", ["kicked", "controlled"])
def test_a_path_of_format_7_ends_with_its_error_bars_and_its_phase(name):
    shutil.copytree(sample := SAMPLES / "format-7" / name, "run")
    ends_unbroken(result := vq.resume("run"), sample)
    wanted = json.loads((sample.parent / "unbroken.json").read_text())[name]
    np.testing.assert_allclose(result.energy_errors, wanted["energy_errors"], atol=1e-9)
    assert result.circuit().global_phase == pytest.approx(wanted["phase"])


def test_a_reading_of_format_7_keeps_its_states_warnings_and_its_true_values():
    wanted = json.loads((SAMPLES / "format-7" / "summaries.json").read_text())["warned"]
    found = vq.load(SAMPLES / "format-7" / "warned").summary()
    assert found["observables"] == wanted["observables"] and len(found["warnings"]) == len(wanted["warnings"])
    assert "the true ground state has" in found["warnings"][0]


def test_a_path_that_was_stored_without_its_phase_says_so():
    with pytest.warns(vq.VqiteWarning, match="without its global phase"):
        assert vq.load(SAMPLES / "format-5" / "path").circuit().global_phase == 0


@pytest.mark.parametrize("name", ["path", "own-parts"])
def test_a_run_of_format_8_ends_as_it_would_have_unbroken(name):
    shutil.copytree(sample := SAMPLES / "format-8" / name, "run")
    parts = {"regularizer": Shifted(), "stepper": TwoStep(), "shots": vq.PerStep(500, cost=of_velocity)}
    ends_unbroken(result := vq.resume("run", **parts if name == "own-parts" else {}), sample)
    wanted = json.loads((sample.parent / "unbroken.json").read_text())[name]
    np.testing.assert_allclose(result.energy_errors, wanted["energy_errors"], atol=1e-9)


def test_a_reading_of_format_8_opens_whole():
    wanted = json.loads((SAMPLES / "format-8" / "summaries.json").read_text())["sampled"]
    assert dict(vq.load(SAMPLES / "format-8" / "sampled")) == wanted["counts"]


def test_a_projected_path_of_format_9_ends_as_it_would_have_unbroken():
    shutil.copytree(sample := SAMPLES / "format-9" / "projected", "run")
    ends_unbroken(result := vq.resume("run"), sample)
    wanted = json.loads((sample.parent / "unbroken.json").read_text())["projected"]
    np.testing.assert_allclose(result.energy_errors, wanted["energy_errors"], atol=1e-6)


@pytest.mark.parametrize("name", ["spectrum", "correlations"])
def test_a_reading_of_format_9_opens_whole(name):
    wanted = json.loads((SAMPLES / "format-9" / "summaries.json").read_text())[name]
    found = vq.load(SAMPLES / "format-9" / name).summary()
    for key, values in wanted.items():
        np.testing.assert_allclose(found[key], values, atol=1e-7)
