import csv
import json
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from qiskit.quantum_info import SparsePauliOp

import vqite_qiskit as vq
from tests.support.oracles import CONFIGS, chain, vqite
from vqite_qiskit.app.config import read_config
from vqite_qiskit.app.sweeps import cases_of

pytestmark = pytest.mark.slow

CONFIG = {
    "seed": 5,
    "backend": "emulator",
    "time": 1.0,
    "hamiltonian": {"model": "tfim", "num_qubits": 3},
    "study": {"seeds": 3, "times": [0.5], "grid": {"shots.floor": [0.4, 1.0]}},
}


def test_a_study_is_its_runs_whatever_the_number_of_workers():
    one, two = vq.study(CONFIG, out="one", workers=1), vq.study(CONFIG, out="two", workers=2)
    assert Path("one/runs.csv").read_text() == Path("two/runs.csv").read_text()
    alone = [vq.evolve(chain(3, 0.1), 1.0, backend="emulator", seed=seed) for seed in (5, 6, 7)]
    assert [run["infidelity"] for run in two.runs[:3]] == pytest.approx(
        [run.infidelity for run in alone], rel=1e-9
    )
    halfway = [np.interp(0.5, run.times, run.infidelities) for run in alone]
    row = next(csv.DictReader(Path("one/means.csv").read_text().splitlines()))
    assert (float(row["infidelity"]), float(row["infidelity_error"])) == pytest.approx(
        (np.mean(halfway), np.std(halfway, ddof=1) / np.sqrt(3))
    )
    assert (one.folder / "study.png").exists()

    lost, *kept = sorted(Path("one/runs").iterdir())
    lost.unlink()
    written = [path.stat().st_mtime_ns for path in kept]
    assert json.loads(vqite("resume", "one", "--json").stdout)["means"] == two.means
    assert [path.stat().st_mtime_ns for path in kept] == written
    with pytest.raises(vq.InputError, match="other settings"):
        vq.study(CONFIG, changes={"time": 2.0}, out="one")


def test_observables_are_in_the_tables_whatever_their_names():
    Path("out").mkdir()
    Path("out/.DS_Store").touch()
    config = CONFIG | {"observables": {"m.z": {"IZZ": 1.0}}, "study": {"seeds": 2, "times": [0.5]}}
    vq.study(config, changes={"observables.m.z.ZZI": 1.0}, out="out", workers=1)
    watched = {"m.z": SparsePauliOp(["IZZ", "ZZI"])}
    alone = [vq.evolve(chain(3, 0.1), 1.0, backend="emulator", observables=watched, seed=s) for s in (5, 6)]
    runs, means = (
        list(csv.DictReader(Path("out", n).read_text().splitlines())) for n in ("runs.csv", "means.csv")
    )
    values, errors = zip(*(run.observables["m.z"] for run in alone), strict=True)
    assert [float(row["<m.z>"]) for row in runs] == pytest.approx([path[-1] for path in values])
    assert [float(row["<m.z>_error"]) for row in runs] == pytest.approx([path[-1] for path in errors])
    halfway = np.mean([np.interp(0.5, run.times, path) for run, path in zip(alone, values, strict=True)])
    final = np.mean([path[-1] for path in values])
    assert [float(row["<m.z>"]) for row in means] == pytest.approx([halfway, final])


def test_a_failed_run_is_reported_and_the_others_are_kept():
    with pytest.warns(vq.VqiteWarning, match="1 runs did not finish"):
        grid = {"hamiltonian.num_qubits": [45, 2]}
        found = vq.study(CONFIG | {"ansatz": {"layers": 10}, "study": {"seeds": 1, "grid": grid}}, workers=1)
    assert [run["status"] for run in found.runs] == ["failed", "finished"]
    assert "of memory" in found.failures[0]["warnings"]


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ({"shots.flor": [1]}, "shots.floor"),
        ({"shots.floor": [7]}, "from 0 to 1"),
        ({"time": 1}, "list"),
        ({"backend": ["ibm"]}, "hardware"),
    ],
)
def test_a_bad_grid_is_refused_before_any_run(grid, words):
    with pytest.raises(vq.InputError, match=words):
        vq.study(CONFIG | {"study": {"grid": grid}}, out="study")
    assert not Path("study").exists()


def killing_midway(kill):
    """A study of 40 runs, with `kill` called once the third is stored."""

    def watch():
        while len(list(Path("study").glob("runs/*.json"))) < 3:
            time.sleep(0.005)
        kill()

    threading.Thread(target=watch, daemon=True).start()
    return {"changes": {"study.seeds": 20, "time": 3.0}, "out": "study"}


def check_last_run(found):
    assert (len(found.runs), found.failures) == (40, [])
    alone = vq.evolve(chain(3, 0.1), 3.0, backend="emulator", shots=vq.PerStep(floor=1.0), seed=24)
    assert found.runs[-1]["energy"] == pytest.approx(alone.energy, rel=1e-12)


def test_a_killed_local_worker_loses_nothing():
    def kill():
        next(
            child for child in psutil.Process().children() if "popen_loky" in " ".join(child.cmdline())
        ).kill()

    check_last_run(vq.study(CONFIG, workers=1, **killing_midway(kill)))


def test_on_dask_with_a_worker_killed_midway():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", processes=True
    ) as cluster:
        words = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--nthreads",
            "1",
        ]
        words += ["--host", "127.0.0.1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        workers = [subprocess.Popen(words, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            cluster.wait_for_workers(2, timeout=120)
            found = vq.study(CONFIG, scheduler=cluster.scheduler_address, **killing_midway(workers[0].kill))
            assert workers[0].wait(5) == -9
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    check_last_run(found)


def test_the_paper_has_its_run_counts_and_draws_every_figure():
    cases = cases_of(read_config(CONFIGS / "paper" / "all.toml"))
    assert {len(case.seeds) for case in cases} == {1, 20, 50}
    vq.study(
        CONFIGS / "paper" / "quick.toml", changes={"time": 0.1, "study.seeds": 1}, out="paper", workers=1
    )
    assert len(list(Path("paper").glob("*.png"))) == 8
