"""A printed summary shows only what applies to its run."""

import pytest

import vqite_qiskit as vq
from tests.support.oracles import chain
from vqite_qiskit.report.tables import summary_rows

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")


def labels(result):
    return [label for label, _ in summary_rows(result.summary()) if label != "Warning"]


def test_a_run_without_shots_shows_one_energy_and_no_cost():
    result = vq.evolve(chain(2), 0.1, mode="real", backend="exact")
    assert labels(result) == ["Status", "Real time", "Steps", "Energy", "Infidelity"]
    assert [label for label, _ in vq.measure(result, backend="exact").rows()][:2] == ["⟨H⟩", "Status"]
    assert "Shots" not in dict(vq.measure(result, backend="exact").rows())


def test_a_thermal_state_shows_its_temperature_and_no_variance():
    shown = labels(vq.thermal_state(vq.tfim(2), 0.1, backend="emulator", seed=1))
    assert {"Inverse temperature β", "Shots", "Jobs", "Seed", "Energy of the state, without noise"} <= set(
        shown
    )
    assert not {"Imaginary time", "Variance of the energy"} & set(shown)
