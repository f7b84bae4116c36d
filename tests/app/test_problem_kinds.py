"""Molecules, lattices, graphs and temperatures from a config, or from their file alone."""

import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import vqite_qiskit as vq
from tests.support.fermions import PAIR
from vqite_qiskit.app.cli import app

pytestmark = pytest.mark.slow

EXACT = 'backend = "exact"\n'


def run(name, text, *changes, command="run"):
    Path(name).write_text(text)
    return CliRunner().invoke(
        app, [command, name, "--json", *(word for c in changes for word in ("--set", c))]
    )


def summary(*arguments, **options):
    done = run(*arguments, **options)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def test_a_file_runs_with_no_config():
    found = summary("FCIDUMP", PAIR)
    assert found["energy"] == pytest.approx(vq.read_problem("FCIDUMP").exact_energy, abs=1e-5)
    shown = CliRunner().invoke(app, ["show", found["folder"]]).stdout
    assert all(word in shown for word in ("Hartree", "Jordan-Wigner", "chemical accuracy", "1 up and 1 down"))
    assert summary("g.txt", "0 1\n1 2\n")["sides"] == [[0, 2], [1]]
    assert summary("h.txt", "-1 ZZ\n0.5 XI\n")["energy"] == pytest.approx(-np.sqrt(1.25))


def test_its_options_are_keys():
    found = summary("f", PAIR, "budget.total_shots=1e5", "backend=emulator", "hamiltonian.electrons=[2,1]")
    assert (found["electrons"], found["total_shots"]) == ([2, 1], 1e5)
    assert len(summary("f", PAIR, "ansatz.max_parameters=1")["generators"]) == 1
    assert (
        summary("f", PAIR, "budget.total_shots=1e6", "backend=fake_guadalupe", command="estimate")[
            "max_two_qubit_gates"
        ]
        >= 13
    )
    hops = "-1 [0^ 1] +\n-1 [1^ 0]"
    refused = run("hops", hops)
    assert refused.exit_code == 2 and "hamiltonian.electrons" in refused.output
    assert summary("hops", hops, "hamiltonian.electrons=1")["energy"] == pytest.approx(-1)


def test_a_config_under_another_name_is_still_a_config():
    assert (
        summary("run.cfg", EXACT, "hamiltonian.model=tfim", "hamiltonian.num_qubits=2")["status"]
        == "finished"
    )
    assert "not valid TOML" in run("run.cfg", "[hamiltonian]\nmodel = ").output


@pytest.mark.parametrize(
    ("text", "energy"),
    [
        ('[hamiltonian]\nmodel = "hubbard"\nsites = 2\ninteraction = 4\nelectrons = [1, 1]', 2 - np.sqrt(8)),
        ('[hamiltonian]\nmodel = "maxcut"\nedges = [[0, 1], [1, 2, 0.5], [0, 2]]', -2),
        ("[hamiltonian]\nterms = { XX = 0.5, YY = 0.5, ZI = -3.0, IZ = -3.0 }\nelectrons = 1", -1),
        (
            'beta = 0.5\n[hamiltonian]\nmodel = "tfim"\nnum_qubits = 3\n[observables]\nx = { X0 = 1.0 }',
            -2.079271,
        ),
    ],
)
def test_each_kind_from_a_config(text, energy):
    assert summary("c.toml", EXACT + text)["energy"] == pytest.approx(energy, abs=1e-3)


def test_a_thermal_run_is_carried_on_by_the_command():
    folder = summary("h.txt", "-1 X", "beta=0.2")["folder"]
    done = CliRunner().invoke(app, ["resume", folder, "--json", "--set", "beta=0.5"])
    assert json.loads(done.stdout)["energy"] == pytest.approx(-np.tanh(0.5), abs=1e-4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[hamiltonian]\nmodel = "hubbard"', "hamiltonian.sites"),
        ('[hamiltonian]\nmodel = "hubbard"\nsites = 2\nfield = 1.0', "does not apply"),
        ('[hamiltonian]\nmodel = "maxcut"\nedges = [[0, 1]]\n[ansatz]\nlayers = 2', "does not apply"),
        ('beta = 1.0\ntime = 1.0\n[hamiltonian]\nmodel = "tfim"\nnum_qubits = 2', "'time' does not apply"),
        ('beta = 1.0\n[hamiltonian]\nmodel = "hubbard"\nsites = 2\nelectrons = 2', "all numbers"),
        (
            'beta = 1.0\n[hamiltonian]\nmodel = "tfim"\nnum_qubits = 2\n[ansatz]\nkind = "brickwork"',
            "own ansatz",
        ),
    ],
)
def test_a_key_that_does_not_fit_is_refused(text, cause):
    done = run("c.toml", EXACT + text)
    assert done.exit_code == 2 and cause in done.output


def test_a_study_sweeps_a_lattice_and_a_temperature():
    sweeps = [
        (
            {"hamiltonian": {"model": "hubbard", "sites": 2}},
            {"hamiltonian.interaction": [0.0, 3.0]},
            [-2, -1],
        ),
        ({"hamiltonian": {"terms": {"X": 1.0}}, "beta": 1.0}, {"beta": [0.5, 1.0]}, -np.tanh([0.5, 1])),
    ]
    for number, (config, grid, energies) in enumerate(sweeps):
        config |= {"backend": "exact", "study": {"seeds": 1, "grid": grid}}
        found = vq.study(config, out=f"study{number}", workers=1)
        assert [row["energy"] for row in found.runs] == pytest.approx(energies, abs=1e-3)
