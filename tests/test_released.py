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
EQUATIONS = "metric force energy metric_error force_error energy_error total_shots"
SUMMARY = """status mode time steps energy energy_error state_energy exact_energy infidelity error_bound
total_shots qpu_shots qpu_seconds observables final_parameters generators hamiltonian seed folder warnings
electrons mapping unit above_exact chemically_accurate cut sides cut_is_sampled beta"""


@pytest.fixture(params=["0.3", "0.6"])
def page(request):
    """The sections of docs/api.md as a release had it, by their headings."""
    text = Path(__file__).with_name(f"released_api_{request.param}.txt").read_text()
    return dict(re.findall(r"^## (.*?)\n(.*?)(?=^## |\Z)", text, re.M | re.S))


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


def first_column(section):
    return " ".join(re.findall(r"`(\w+)", " ".join(re.findall(r"^\| (`.*?) \|", section, re.M))))


def test_every_call_of_the_released_reference_takes_its_arguments(page):
    calls = re.findall(r"`(\w+)\((.*?)\)`", "".join(page[name] for name in ("Problems", "Running", "Parts")))
    assert len(calls) > 30
    for name, arguments in (call for call in calls if call[0] not in ("summary", "one_body_operator")):
        listed = set(re.findall(r"(?:^|, )\**(\w+)", arguments))
        assert listed <= set(inspect.signature(getattr(vq, name)).parameters), name
    assert all(hasattr(vq, name) for name in first_column(page["Running"]).split())


def test_released_attributes_are_there(page):
    result = vq.evolve(chain(2), 0.02, backend="exact")
    readings, samples = vq.measure(result, backend="exact"), vq.sample(result, backend="emulator")
    of_both = "status total_shots qpu_shots qpu_seconds jobs warnings seed folder summary to_csv"
    config = {"hamiltonian": {"model": "tfim", "num_qubits": 2}, "time": 0.02, "backend": "exact"}
    owners = [
        (result, first_column(page["`Result`"])),
        (result.history[0], first_column(page["`Step`"])),
        (readings, f"corrected {of_both}"),
        (readings["H"], "value error raw raw_error"),
        (samples, f"raw {of_both}"),
        (result.problem, "hamiltonian num_qubits parameters electrons exact_energy one_body_operator"),
        (vq.equations(chain(2), backend="exact"), EQUATIONS),
        (
            vq.estimate(chain(2), 0.02, backend="fake_manila"),
            " ".join(re.findall(r"`(\w+)", page["`Estimate`"])),
        ),
        (vq.study(config | {"study": {"seeds": 1}}, workers=1), "runs means failures folder summary"),
    ]
    assert [name for owner, names in owners for name in names.split() if not hasattr(owner, name)] == []
    assert set(SUMMARY.split()) <= set(result.summary())
    assert issubclass(vq.InputError, ValueError) and issubclass(vq.InputError, vq.VqiteError)
    assert issubclass(vq.CapReached, vq.RunError) and issubclass(vq.RunError, RuntimeError)


@pytest.mark.parametrize("page", ["0.6"], indirect=True)
def test_released_readings_and_keys_of_the_summary_are_there(page):
    state = vq.ground_state(vq.hubbard(2), backend="exact")
    keys = re.findall(
        r"`(\w+)`", " ".join(re.findall(r"^\| A?[^`|][^|]* \| (.*) \|$", page["`Result`"], re.M))
    )
    assert len(keys) > 15 and set(keys) <= set(state.summary())
    readings = {
        "DensityMatrix": vq.one_rdm(state, backend="exact"),
        "SampledSubspace": vq.sqd(state, backend="emulator", seed=1),
        "ExcitedStates": vq.excited_states(state, 1, backend="exact"),
    }
    shared = [
        "status",
        "total_shots",
        "qpu_shots",
        "qpu_seconds",
        "jobs",
        "warnings",
        "seed",
        "folder",
        "summary",
        "to_csv",
    ]
    for kind, listed in re.findall(r"^\| `(\w+)` \| (.*) \|$", page["Readings"], re.M):
        found, names = readings.pop(kind), set(re.findall(r"`([a-z_]+)", listed))
        assert isinstance(found, getattr(vq, kind))
        assert [name for name in (*names, *shared) if not hasattr(found, name)] == []
    assert not readings
