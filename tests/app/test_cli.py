import json
import subprocess
import sys
from pathlib import Path

import pytest
from qiskit import qasm3, qpy
from qiskit.circuit import Parameter
from qiskit.circuit.library import real_amplitudes
from qiskit.quantum_info import Statevector
from typer.testing import CliRunner

import vqite_qiskit as vq
from tests.support.oracles import CONFIGS, chain, same_run, vqite
from vqite_qiskit.app.cli import app
from vqite_qiskit.app.config import read_config
from vqite_qiskit.app.problems import problem_of
from vqite_qiskit.app.schema import validated

SMALL = 'seed = 1\nbackend = "emulator"\ntime = 0.04\n[hamiltonian]\nmodel = "tfim"\nnum_qubits = 3\n'


def call(*words, changes=()):
    return CliRunner().invoke(
        app, [*map(str, words), *(word for change in changes for word in ("--set", change))]
    )


def run(text=SMALL, *changes, encoding="utf-8"):
    Path("c.toml").write_bytes(text.encode(encoding))
    return call("run", "c.toml", "--json", changes=changes)


def test_help_does_not_import_qiskit():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "vqite_qiskit", "--help"], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "estimate" in done.stdout
    assert not imported & {"qiskit", "numpy"}


@pytest.mark.slow
def test_the_first_config_on_aer():
    done = vqite("run", CONFIGS / "tfim6.toml", "--json")
    summary = json.loads(done.stdout)
    assert (
        4.9e-4 < summary["infidelity"] < 1.3e-3
    )  # the ansatz's best, and five times the spread above the mean
    assert summary["energy_error"] <= 0.003
    assert abs(summary["energy"] - summary["state_energy"]) < 4 * summary["energy_error"]
    assert summary["warnings"] == []
    assert "τ = 5.500" in done.stderr
    assert {"convergence.png", "trajectory.csv"} <= {path.name for path in Path(summary["folder"]).iterdir()}
    assert json.loads(call("show", summary["folder"], "--json").stdout) == summary


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("shots", ["1e3", "1_000", '"1e3"'])
@pytest.mark.slow
def test_a_config_gives_the_python_run_and_runs_twice(encoding, shots):
    text = f"{SMALL}[shots]\naverage = {shots}\n".replace("\n", "\r\n")
    folders = [json.loads(run(text, encoding=encoding).stdout)["folder"] for _ in range(2)]
    assert folders[0] != folders[1]
    same_run(vq.load(folders[1]), vq.evolve(chain(3, 0.1), 0.04, backend="emulator", shots=1000, seed=1))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("shots.avrage=10", "Did you mean 'average'"),
        ("stepper.seed=1", "Did you mean 'seed'"),
        ("hamiltonain.field=1", "Did you mean 'hamiltonian'"),
        ("time=nan", "finite"),
        ("time=soon", "'time' is 'soon'"),
        ("shots=100", "should be a section"),
        ("time.more=1", "no section"),
        ("time", "key=value"),
        ("shots.average=0", "at least one shot"),
        ("shots.floor=2", "floor must be"),
        ("ansatz.initial_parameters=[1, 2]", "2 values"),
        ("ansatz.pool=qubit", "does not apply"),
        ("hamiltonian.anisotropy=1", "does not apply"),
        ("hamiltonian.num_qubits=1000", "limit is 4,000"),
        ("ansatz={ kind = 'efficient_su2', options = { reps = 100000000 } }", "limit is 100,000"),
        ("ansatz.layers=100000000", "limit is 50,000"),
        ("time=1e12", "limit is 1,000,000"),
        ("hamiltonian.file=h.txt", "exactly one"),
        ("ansatz.file=c.toml", "as OpenQASM 3"),
        ("observables.z={ ZZ = 1.0 }", "2 qubits"),
        ("budget.max_jobs=6", "budget"),
        ("backend=ibm_boston", "max_qpu_seconds"),
        ("ibm.token=abc", "no place in a config"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(change, words):
    done = run(SMALL, change)
    assert (done.exit_code, done.stdout) == (2, "")
    assert words in done.stderr


def test_a_circuit_that_no_simulator_can_hold_is_refused():
    done = run(SMALL, "hamiltonian.num_qubits=50", "ansatz.layers=10")
    assert done.exit_code == 2 and "of memory" in done.stderr


@pytest.mark.parametrize("backend", ["aer-sampler", "fake_manila"])
def test_shots_that_a_backend_cannot_hold_are_refused(backend):
    on_budget = SMALL.replace("time = 0.04", "budget.total_shots = 1e15")
    for done in (
        run(SMALL, f"backend={backend}", "shots.average=1e13"),
        run(on_budget, f"backend={backend}"),
    ):
        assert (done.exit_code, "limit" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    "code",
    [
        "qubit[300000000] q;",
        "gate g0 q { h q; }" + "".join(f"gate g{i + 1} q {{ g{i} q; g{i} q; }}" for i in range(40)),
    ],
    ids=["wide", "nested"],
)
def test_a_short_circuit_file_cannot_ask_for_a_huge_circuit(code):
    Path("a.qasm").write_text(f'OPENQASM 3.0; include "stdgates.inc"; {code}')
    done = run(SMALL, "ansatz.file=a.qasm")
    assert (done.exit_code, "1000" in done.stderr or "100,000" in done.stderr) == (2, True)


@pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
@pytest.mark.parametrize("extra", [[], ["Z", "1x", "a b"]])
def test_initial_parameters_keep_the_order_of_the_circuit_that_was_saved(extra):
    saved = real_amplitudes(3, reps=3)
    for name in extra:
        saved.rx(Parameter(name), 0)
        saved.h(0)
    Path("a.qasm").write_text(qasm3.dumps(saved))
    values = [0.1 * i for i in range(saved.num_parameters)]
    wanted = Statevector(saved.assign_parameters(values)).expectation_value(vq.tfim(3))
    common = ("time=0", "backend=exact", "ansatz.file=a.qasm")
    listed = run(SMALL, *common, f"ansatz.initial_parameters={values}")
    assert json.loads(listed.stdout)["energy"] == pytest.approx(wanted)
    held = run(
        SMALL, *common, f"ansatz.initial_parameters={values[:-1]}", f"ansatz.fixed._θ_11_={values[-1]}"
    )
    assert json.loads(held.stdout)["energy"] == pytest.approx(wanted)


def test_a_circuit_that_qiskit_read_from_openqasm_is_warned_of():
    with pytest.warns(vq.VqiteWarning, match="_θ_10_ is number 1"):
        vq.Problem(vq.tfim(3), qasm3.loads(qasm3.dumps(real_amplitudes(3, reps=3))), list(range(12)))


def test_a_config_selects_from_a_table():
    Path("h.csv").write_text("R,label,coeff\n0.7,XX,-0.4\n0.9,XX,-0.3")
    text = 'backend = "exact"\ntime = 0\nansatz.initial_parameters = 0.0\n[hamiltonian]\nfile = "h.csv"\n'
    assert json.loads(run(text, "hamiltonian.select.R=0.9").stdout)["energy"] == pytest.approx(-0.3)


def test_bad_files_and_folders():
    assert "not valid TOML" in run("time = = 1").stderr
    assert "lacks [hamiltonian]" in run("time = 1").stderr
    assert [
        call(command, "nowhere").exit_code for command in ("run", "show", "resume", "estimate", "study")
    ] == [2] * 5


def test_a_step_limit_is_a_failure_that_resumes():
    stalled = run(SMALL, "max_steps=1")
    assert (stalled.exit_code, json.loads(stalled.stdout)["status"]) == (1, "step_limit")
    assert call("resume", "runs/c", changes=["max_steps=99"]).exit_code == 0


@pytest.mark.parametrize(
    "ansatz",
    ['file = "a.qpy"', 'file = "a.qasm"', 'kind = "real_amplitudes"\noptions = { reps = 1 }'],
    ids=["qpy", "qasm", "library"],
)
@pytest.mark.parametrize(
    "hamiltonian", ['file = "h.txt"', "terms = { ZZ = -1, IX = 0.5 }", 'terms = [["Z0 Z1", -1], ["X0", 0.5]]']
)
@pytest.mark.slow
def test_files_are_found_beside_the_config_and_not_needed_afterwards(ansatz, hamiltonian):
    home, circuit = Path("home"), real_amplitudes(2, reps=1)
    home.mkdir()
    with (home / "a.qpy").open("wb") as file:
        qpy.dump(circuit, file)
    (home / "a.qasm").write_text(qasm3.dumps(circuit))
    (home / "h.txt").write_text("ZZ -1\nIX 0.5\n")
    (home / "c.toml").write_text(
        f'backend = "exact"\ntime = 0.1\n[hamiltonian]\n{hamiltonian}\n[ansatz]\n{ansatz}\n'
    )
    wanted = vq.evolve(vq.Problem(vq.read_hamiltonian(home / "h.txt"), circuit), 0.1, backend="exact")
    call("run", home / "c.toml", "--out", "run", changes=["max_steps=2"])
    home.rename("gone")
    same_run(vq.resume("run", max_steps=99), wanted)


@pytest.mark.parametrize("path", sorted(CONFIGS.rglob("*.toml")), ids=lambda path: path.stem)
def test_every_bundled_config_is_valid(path):
    assert problem_of(validated(read_config(path))).num_qubits >= 4


def test_init_writes_an_example_once():
    assert [call("init").exit_code, call("init").exit_code, call("init", "quench").exit_code] == [0, 2, 0]
    assert json.loads(call("run", "quench.toml", "--json").stdout)["infidelity"] < 1e-3


def test_the_open_plan_config_fits_ten_minutes():
    found = json.loads(call("estimate", CONFIGS / "open_plan.toml", "--json").stdout)
    assert found["qpu_seconds"] <= 600
    assert len(found["tiles"]) >= 10
    assert found["qpu_seconds"] == pytest.approx(3 * found["jobs"] + 259e-6 * found["qpu_shots"], rel=0.01)


@pytest.mark.slow
def test_a_step_of_thirty_sites_runs_on_matrix_product_states():
    summary = json.loads(call("run", CONFIGS / "chain30.toml", "--json", changes=["shots.average=6"]).stdout)
    assert (summary["steps"], summary["infidelity"]) == (1, None)
    assert -40 < summary["energy"] < -24  # the start is at -29.4, and a step of so few shots is noisy


def test_a_search_from_the_command_line_without_an_ansatz_or_a_budget_and_then_from_its_result():
    bare = 'backend = "exact"\nansatz.kind = "auto"\n[hamiltonian]\nmodel = "xxz"\nnum_qubits = 3\n'
    best = json.loads(run(bare).stdout)
    assert best["energy"] == pytest.approx(-4)
    changes = (
        "backend=emulator",
        "seed=1",
        "budget.total_shots=1e5",
        "budget.max_jobs=8",
        f"start={best['folder']}",
    )
    refined = json.loads(run(bare, *changes).stdout)
    assert (refined["jobs"], refined["infidelity"] < 1e-3) == (8, True)
    longer = json.loads(
        call("resume", refined["folder"], "--json", changes=["budget.total_shots=2e5"]).stdout
    )
    assert (longer["jobs"], longer["total_shots"]) == (16, 2e5)
