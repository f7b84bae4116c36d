"""Every name and argument that a release has offered. Entries are added here, and never removed.

In the list of signatures, * marks an argument that is passed by keyword only.
"""

import inspect
import json
import re
from pathlib import Path

import pytest

import vqite_qiskit as vq
from tests.support.oracles import chain

SIGNATURES = json.loads(Path(__file__).with_name("released_signatures.json").read_text())
RESULT = """status times parameters energies energy_errors observables distances error_bounds final_parameters
energy energy_error steps total_shots qpu_shots qpu_seconds infidelity infidelities exact_energy state_energy
generators history warnings problem mode seed folder circuit summary to_csv plot"""
STEP = """index time parameters energy energy_error metric force velocity spectrum condition shots total_shots
qpu_shots qpu_seconds observed distance grown doubts next_time next_parameters is_last"""
ESTIMATE = """device tiles circuits_per_step mean_two_qubit_gates max_two_qubit_gates steps jobs rows
total_shots
qpu_shots qpu_seconds qpu_seconds_with_loading price_per_minute cost steps_range qpu_seconds_range cost_range
notes summary"""
EQUATIONS = "metric force energy metric_error force_error energy_error total_shots"
SUMMARY = """status mode time steps energy energy_error state_energy exact_energy infidelity error_bound
total_shots qpu_shots qpu_seconds observables final_parameters generators hamiltonian seed folder warnings"""


def written(parameter):
    mark = {parameter.KEYWORD_ONLY: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
    default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
    return mark + parameter.name + default


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_released_call_still_works(name):
    assert name in vq.__all__
    if (released := SIGNATURES[name]) is not None:
        now = [written(p) for p in inspect.signature(getattr(vq, name)).parameters.values()]
        by_place = [entry for entry in released if not entry.startswith("*")]
        assert now[: len(by_place)] == by_place
        assert set(released) <= set(now)
        assert all("=" in entry for entry in set(now) - set(released))


@pytest.mark.parametrize("name", [name for name in SIGNATURES if SIGNATURES[name]])
def test_help_explains_every_argument(name):
    explained = " ".join(re.findall(r"^ +([\w, *]+): ", inspect.getdoc(getattr(vq, name)), re.MULTILINE))
    assert set(inspect.signature(getattr(vq, name)).parameters) <= set(re.findall(r"\w+", explained))


def test_released_attributes_are_there():
    result = vq.evolve(chain(2), 0.02, backend="exact")
    config = {"hamiltonian": {"model": "tfim", "num_qubits": 2}, "time": 0.02, "backend": "exact"}
    owners = [
        (result, RESULT),
        (result.history[0], STEP),
        (result.problem, "num_qubits parameters"),
        (vq.equations(chain(2), backend="exact"), EQUATIONS),
        (vq.estimate(chain(2), 0.02, backend="fake_manila"), ESTIMATE),
        (vq.study(config | {"study": {"seeds": 1}}, workers=1), "runs means failures folder summary"),
    ]
    assert [name for owner, names in owners for name in names.split() if not hasattr(owner, name)] == []
    assert set(SUMMARY.split()) <= set(result.summary())
    assert issubclass(vq.InputError, ValueError) and issubclass(vq.InputError, vq.VqiteError)
    assert issubclass(vq.CapReached, vq.RunError) and issubclass(vq.RunError, RuntimeError)
