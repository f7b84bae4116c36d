"""Studies of ground states along a coupling."""

import json
from pathlib import Path

import numpy as np
import pytest

import vqite_qiskit as vq
from vqite_qiskit.app import workers
from vqite_qiskit.app.study_figures import _sweep_figure
from vqite_qiskit.app.study_records import Records
from vqite_qiskit.app.sweeps import cases_of

pytestmark = pytest.mark.slow

FIELDS = [1.6, 1.2, 0.8]
CONFIG = {
    "backend": "emulator",
    "hamiltonian": {"model": "tfim", "num_qubits": 4},
    "ansatz": {"kind": "lattice"},
    "budget": {"total_shots": 2e5, "max_jobs": 15},
    "observables": {"ends": {"Z0 Z3": 1.0}},
    "study": {"seeds": 1, "grid": {"hamiltonian.field": FIELDS}},
}


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    def locally(tasks, _):
        return ((name, json.loads(workers.one_run(*task))) for name, task in tasks.items())

    monkeypatch.setattr(workers, "locally", locally)


def true_ends(field):
    ground = np.linalg.eigh(vq.tfim(4, field=field).to_matrix())[1][:, 0]
    return np.abs(ground) ** 2 @ [(-1) ** ((bits ^ bits >> 3) & 1) for bits in range(16)]


def test_points_start_from_the_last_and_are_drawn_beside_the_exact_curve():
    found, true = vq.study(CONFIG, out="s"), [true_ends(field) for field in FIELDS]
    assert [run["warm_start"] for run in found.runs] == [False, True, True]
    np.testing.assert_allclose([run["exact_<ends>"] for run in found.runs], true)
    np.testing.assert_allclose([run["<ends>"] for run in found.runs], true, atol=0.08)
    records = Records(Path("s"), CONFIG, cases := cases_of(CONFIG))
    last = records.of(cases[-1])[0]["summary"]
    assert last["start_energy"] < -4 * FIELDS[-1] - 0.5  # far below |+…+⟩
    top = _sweep_figure(records, cases[0].sweep).axes[0]
    np.testing.assert_allclose(top.lines[0].get_ydata(), true)
    bars = [np.ptp(segment[:, 1]) / 2 for segment in top.collections[0].get_segments()]
    np.testing.assert_allclose(bars, [run["<ends>_error"] for run in found.runs])

    sorted(Path("s/runs").glob(f"{cases[1].name}*"))[0].unlink()
    assert vq.study(CONFIG, out="s").runs == found.runs


def test_a_jump_of_the_mean_field_and_an_ansatz_of_ones_own_start_afresh():
    tilted = {"model": "mixed_field_ising", "num_qubits": 4, "field": 0.3}
    study = {"grid": {"hamiltonian.longitudinal": [0.6, 0.3, -0.3]}}
    config = {"backend": "exact", "hamiltonian": tilted, "ansatz": {"kind": "auto"}, "study": study}
    found = vq.study(config, out="jump")
    assert [run["warm_start"] for run in found.runs] == [False, True, False]
    assert max(run["infidelity"] for run in found.runs) < 1e-3
    own = config | {"ansatz": {"kind": "brickwork", "layers": 1}}
    assert not any(run["warm_start"] for run in vq.study(own, out="own").runs)
    assert vq.study(own, changes={"study.warm_start": True}, out="asked").runs[1]["warm_start"]
    with pytest.raises(vq.InputError, match="warm_start is for a search"):
        vq.study(own | {"time": 0.1}, changes={"study.warm_start": True}, out="bad")
