"""Thermal states, against exp(-βH)."""

import csv
from pathlib import Path

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, SparsePauliOp, Statevector, partial_trace, state_fidelity
from scipy.linalg import expm

import vqite_qiskit as vq
from tests.support.oracles import same_run
from vqite_qiskit.report.tables import summary_rows

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
LOPSIDED = SparsePauliOp(["XYI", "IXY", "ZIZ", "YII", "XZX", "III"], [0.5, -0.7, 0.3, 0.4, 0.6, 2.0])


def gibbs(hamiltonian, beta):
    weights = expm(-beta * hamiltonian.to_matrix())
    return DensityMatrix(weights / np.trace(weights))


def fidelity(result, hamiltonian, beta):
    size = hamiltonian.num_qubits
    return state_fidelity(
        partial_trace(Statevector(result.circuit()), range(size, 2 * size)), gibbs(hamiltonian, beta)
    )


def test_the_ising_chain_along_the_way():
    result = vq.thermal_state(vq.tfim(3), 2, backend="exact")
    rows = [int(np.argmin(np.abs(result.betas - beta))) for beta in (0.5, 1, 2)]
    np.testing.assert_allclose(result.energies[rows], [-2.079271, -2.949125, -3.345975], atol=2e-4)
    assert fidelity(result, vq.tfim(3), 2) > 0.99999 and result.warnings == []
    assert (result.summary()["beta"], result.exact_energy) == pytest.approx((2, -3.345975))
    assert not result.energy_errors.any()
    result.to_csv("path.csv")
    assert [float(row["beta"]) for row in csv.DictReader(Path("path.csv").read_text().splitlines())] == list(
        result.betas
    )
    assert "β" in result.plot().axes[0].get_xlabel()


@pytest.mark.parametrize("source", [LOPSIDED, vq.xxz(3, field=0.3), vq.tfim(1), vq.hubbard(2)])
def test_other_hamiltonians_and_their_observables(source):
    hamiltonian = getattr(source, "hamiltonian", source)
    first = SparsePauliOp.from_sparse_list(
        [("Z", [0], 1), ("Y", [hamiltonian.num_qubits - 1], 1)], hamiltonian.num_qubits
    )
    result = vq.thermal_state(source, 0.7, backend="exact", observables={"o": first})
    assert fidelity(result, hamiltonian, 0.7) > 0.99999
    wanted = [gibbs(hamiltonian, beta).expectation_value(first).real for beta in result.betas]
    np.testing.assert_allclose(result.observables["o"].values, wanted, atol=1e-3)


def test_a_short_ansatz_is_named_with_its_true_infidelity():
    result = vq.thermal_state(LOPSIDED, 2, backend="exact", max_parameters=3)
    assert result.infidelity == pytest.approx(1 - fidelity(result, LOPSIDED, 2), abs=1e-6)
    assert "infidelity" in result.warnings[0] and len(result.generators) == 3


def test_error_bars_cover_the_thermal_values_and_not_only_the_reading():
    hamiltonian, bond = vq.tfim(3, field=0.7), SparsePauliOp("IZZ")
    result = vq.thermal_state(hamiltonian, 1, backend="emulator", observables={"zz": bond}, seed=1)
    for operator, (values, errors) in (
        (hamiltonian, (result.energies, result.energy_errors)),
        (bond, result.observables["zz"]),
    ):
        wanted = [gibbs(hamiltonian, beta).expectation_value(operator).real for beta in result.betas]
        assert (np.abs(values - wanted) < 4 * errors).all() and errors.max() < 0.05
    assert result.energy_error > 5 * result.history[-1].energy_error


@pytest.mark.parametrize("backend", ["exact", "emulator", "aer", "fake_manila"])
def test_it_resumes_and_is_carried_on(backend):
    options = {"hamiltonian": vq.tfim(1), "beta": 0.1, "backend": backend, "shots": 4000, "seed": 1}
    vq.thermal_state(**options, out="run", callback=lambda step: True)
    same_run(vq.resume("run"), vq.thermal_state(**options))
    colder = vq.resume("run", beta=0.3)
    assert colder.betas[-1] == pytest.approx(0.3) and colder.state_energy == pytest.approx(
        -np.tanh(0.3), abs=0.04
    )


def test_its_price_is_that_of_a_run_that_does_not_grow():
    options = {"beta": 0.1, "backend": "fake_manila", "shots": 4000, "max_parameters": 2}
    run = vq.thermal_state(vq.tfim(1), **options, seed=1)
    assert vq.estimate(vq.tfim(1), **options).total_shots == pytest.approx(run.total_shots, rel=0.02)


def test_infinite_temperature_and_bad_input():
    assert vq.thermal_state(LOPSIDED, 0, backend="exact").energy == pytest.approx(2)
    for options, cause in (
        ({"beta": -1}, "negative"),
        ({"beta": np.inf}, "finite"),
        ({"beta": 1e9}, "use ground_state"),
        ({"observables": {"z": SparsePauliOp("Z")}}, "has 1 qubits, and H has 3"),
        ({"hamiltonian": SparsePauliOp("II")}, "constant"),
    ):
        with pytest.raises(vq.InputError, match=cause):
            vq.thermal_state(**{"hamiltonian": LOPSIDED, "backend": "exact"} | options)
    vq.evolve(vq.hubbard(2), 0.02, backend="exact", out="run")
    with pytest.raises(vq.InputError, match="thermal_state"):
        vq.resume("run", beta=1)


def test_a_very_low_temperature_ends_once_the_state_is_at_rest():
    result = vq.thermal_state(hamiltonian := vq.tfim(2), 1000, backend="exact")
    assert result.betas[-1] == 1000 and result.steps < 500
    assert result.energy == pytest.approx(np.linalg.eigvalsh(hamiltonian.to_matrix())[0], abs=1e-6)


def test_a_close_level_is_not_taken_for_rest():
    hamiltonian = SparsePauliOp(["ZI", "IZ"], [1.0, 0.01])
    result = vq.thermal_state(hamiltonian, 60, backend="exact")
    assert result.energy == pytest.approx(-1 - 0.01 * np.tanh(0.6), abs=1e-5)


def test_the_error_of_the_path_is_told_apart_from_the_error_of_the_reading():
    result = vq.thermal_state(
        vq.tfim(1), 1, backend="emulator", observables={"x": SparsePauliOp("X")}, seed=1
    )
    summary = result.summary()
    assert summary["statistical_error"] == result.history[-1].energy_error and summary["systematic_error"] > 0
    np.testing.assert_allclose(
        np.hypot(result.statistical_errors, result.systematic_errors), result.energy_errors
    )
    rows = dict(summary_rows(summary))
    assert "Energy, as measured" not in rows
    assert all(
        "(reading)" in text and "(path)" in text for text in (rows["Energy"], rows["⟨x⟩"], repr(result))
    )
    np.testing.assert_allclose(result.exact_observables["x"], np.tanh(result.betas), atol=1e-12)


def test_a_filling_that_is_not_kept_is_named():
    with pytest.warns(vq.VqiteWarning, match="filling of 2 electrons is not kept"):
        vq.thermal_state(vq.hubbard(2, electrons=(1, 1)), beta=0.02, backend="exact", out="run")
    assert "not kept" in vq.load("run").warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "budget",
    [{"qpu_seconds": 30}, {"total_shots": 1e6, "max_jobs": 12}, {"qpu_seconds": 90, "gate_mitigation": True}],
)
def test_a_budget_on_a_device_is_never_passed(budget):
    result = vq.thermal_state(SparsePauliOp(["X", "Z"]), 0.4, backend="fake_boston", seed=1, **budget)
    assert result.betas[-1] == pytest.approx(0.4)
    assert result.qpu_seconds <= budget.get("qpu_seconds", np.inf) and result.jobs <= budget.get(
        "max_jobs", 99
    )
