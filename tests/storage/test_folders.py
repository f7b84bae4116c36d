import csv
import errno
import json
import os
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

import vqite_qiskit as vq
from tests.support.oracles import CONFIGS, chain, same_run, started, vqite


def run(out=None, **options):
    return vq.evolve(chain(), 0.2, backend="emulator", shots=2000, seed=1, out=out, **options)


def test_a_folder_holds_the_whole_run():
    result = run("run")
    same_run(loaded := vq.load("run"), result)
    np.testing.assert_array_equal(loaded.history[2].metric, result.history[2].metric)
    assert loaded.history[2].condition == pytest.approx(np.linalg.cond(result.history[2].metric))
    with np.load("run/steps/000002.npz") as arrays:
        assert arrays["tally.counts"].sum() == arrays["shots"].sum()
    header = json.loads(Path("run/run.json").read_text())
    assert (header["format"], header["settings"]["seed"], "qiskit" in header["versions"]) == (10, 1, True)


@pytest.mark.parametrize("sign", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.slow
def test_a_killed_command_resumes_to_the_unbroken_run(sign):
    words = ["run", str(CONFIGS / "tfim6.toml"), "--set", "backend=emulator", "--set", "stepper.max_dt=0.01"]
    words += ["--set", "time=1.5"]
    process = started(*words, "--out", "run")
    while not Path("run/steps/000020.npz").exists() and process.poll() is None:
        time.sleep(0.005)
    process.send_signal(sign)
    said = process.communicate()[1]
    assert process.returncode == (130 if sign == signal.SIGINT else -9), said
    assert vq.load("run").status == ("interrupted" if sign == signal.SIGINT else "unfinished")
    assert vqite("resume", "run").returncode == 0
    same_run(
        vq.load("run"), vq.evolve(chain(6, 0.1), 1.5, backend="emulator", stepper=vq.Euler(0.01, 0.2), seed=1)
    )


@pytest.mark.parametrize("writes", [1, 3, 4, 8])
def test_a_full_disk_raises_and_loses_no_step(monkeypatch, writes):
    left = iter(range(writes))

    def sync(descriptor):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync)
        with pytest.raises(OSError, match="No space"):
            run("run")
    same_run(vq.resume("run") if writes > 1 else run("run"), run())


def test_a_failure_raises_and_does_not_pass_for_a_result():
    with pytest.raises(ZeroDivisionError):
        run("run", callback=lambda step: 1 / (3 - step.index) > 9)
    stored = vq.load("run")
    assert (stored.status, stored.steps) == ("failed", 3)
    assert "not finished" in stored.summary()["warnings"][0]


def test_a_run_is_never_overwritten_and_has_one_writer():
    def second_writer(step):
        with pytest.raises(vq.InputError, match="Another process"):
            vq.resume("run")
        return True

    run("run", callback=second_writer)
    with pytest.raises(vq.InputError, match="never overwritten"):
        run("run")


@pytest.mark.parametrize("name", ["run.json", "problem.qpy", "steps/000001.npz"])
def test_a_damaged_file_is_named(name):
    run("run")
    path = Path("run", name)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(vq.InputError, match=path.name):
        vq.load("run")


def test_files_that_are_not_ours_are_ignored():
    Path("run").mkdir()
    Path("run/.DS_Store").touch()
    run("run", callback=lambda step: step.index == 3)
    for stray in ("000002 (1).npz", "000002.sync-conflict-20260101.npz", "._000001.npz", "20260101.npz"):
        shutil.copy("run/steps/000002.npz", Path("run/steps", stray))
    same_run(vq.resume("run"), run())


def test_a_later_format_is_refused():
    run("run")
    Path("run/run.json").write_text(Path("run/run.json").read_text().replace('"format": 10', '"format": 99'))
    with pytest.raises(vq.InputError, match="Upgrade"):
        vq.load("run")


def test_the_csv_has_every_row_and_keeps_text_as_text():
    result = run(observables={'=1+1,"x"': SparsePauliOp("ZZZ")})
    result.to_csv("run.csv")
    rows = list(csv.DictReader(Path("run.csv").read_text().splitlines()))
    assert [float(row["energy"]) for row in rows] == list(result.energies)
    assert float(rows[-1]['<=1+1,"x">']) == result.observables['=1+1,"x"'].values[-1]
