import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.quantum_info import SparsePauliOp, Statevector

import vqite_qiskit as vq
from tests.support.oracles import chain, measurement


def one_spin(start=1.0):
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("a"), 0)
    return vq.Problem(SparsePauliOp("Z"), circuit, start)


def error_of(stepper):
    """Under H = Z, tan(θ/2) grows as exp(2τ)."""
    result = vq.evolve(one_spin(), 1.0, backend="exact", stepper=stepper, regularizer=vq.Truncation())
    assert result.times[-1] == 1.0
    return abs(result.final_parameters[0] - 2 * np.arctan(np.tan(0.5) * np.e**2))


@pytest.mark.parametrize(("kind", "order"), [(vq.Euler, 1), (vq.RK4, 4)])
def test_fixed_steppers_have_their_order(kind, order):
    assert np.log2(error_of(kind(0.02, None)) / error_of(kind(0.01, None))) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("method", ["RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA"])
def test_adaptive_steppers(method):
    assert error_of(vq.SciPy(method)) < 1e-4
    with pytest.raises(vq.InputError, match="need the backend 'exact'"):
        vq.evolve(one_spin(), 1, stepper=vq.SciPy(method))


def test_both_limits_hold_and_the_last_step_lands():
    result = vq.evolve(chain(3), 0.777, backend="emulator", shots=300, stepper=vq.Euler(0.05, 0.03), seed=1)
    assert result.times[-1] == 0.777
    assert np.diff(result.times).max() <= 0.05 + 1e-12
    assert np.abs(np.diff(result.parameters, axis=0)).max() == pytest.approx(0.03)


def test_regularizers_match_numpy():
    found = measurement(chain(3), backend="exact")
    metric, force = found.metric, found.force
    np.testing.assert_allclose(
        vq.Tikhonov(0.1).solve(found, None)[0].velocity, np.linalg.solve(metric + 0.1 * np.eye(9), force)
    )
    cut = np.linalg.pinv(metric, rcond=0.01 / np.linalg.norm(metric, 2)) @ force
    np.testing.assert_allclose(vq.Truncation(0.01).solve(found, None)[0].velocity, cut, atol=1e-10)


def peer_problem(cases, case, values):
    spec, time = cases["ansatzes"][case["ansatz"]], Parameter("t")
    circuit, theta = QuantumCircuit(spec["num_qubits"]), ParameterVector("θ", spec["num_parameters"])
    for gate in spec["gates"]:
        getattr(circuit, gate["gate"])(
            *([theta[gate["parameter"]]] if "parameter" in gate else []), *gate["qubits"]
        )
    terms = cases["hamiltonians"][case["hamiltonian"]]
    coefficients = [term["coeff"] * time if term["t_power"] else term["coeff"] for term in terms]
    return vq.Problem(
        SparsePauliOp([term["label"] for term in terms], np.array(coefficients)), circuit, values
    )


@pytest.mark.parametrize("index", range(8))
def test_the_peers_evolutions(data, index):
    cases = json.loads((data / "peer_cases.json").read_text())
    case = cases["evolution_cases"][index]
    euler = case["integrator"] == "euler"
    result = vq.evolve(
        peer_problem(cases, case, case["initial_values"]),
        case["time"],
        mode=case["mode"],
        backend="exact",
        regularizer=vq.Truncation(1e-2, relative=True),
        stepper=vq.Euler(case["time"] / case["num_steps"], None) if euler else vq.SciPy(rtol=1e-3, atol=1e-6),
        observables={label: SparsePauliOp(label) for label in case.get("expected_final_observables", {})},
    )
    if "expected_final_parameters" in case:
        np.testing.assert_allclose(
            result.final_parameters, case["expected_final_parameters"], atol=1e-10 if euler else 1e-2
        )
    if "expected_final_state_re_im" in case:
        state = np.array(case["expected_final_state_re_im"]) @ [1, 1j]
        np.testing.assert_allclose(
            Statevector(result.circuit()).data, state, rtol=case["upstream_state_rtol"]
        )
    for label, value in case.get("expected_final_observables", {}).items():
        assert result.observables[label].values[-1] == pytest.approx(value, abs=1e-10)


@pytest.mark.parametrize("index", range(4))
def test_the_peers_single_points(data, index):
    cases = json.loads((data / "peer_cases.json").read_text())
    case = cases["single_point_cases"][index]
    found = measurement(
        peer_problem(cases, case, case["values"]), mode=case["mode"], backend="exact", time=case["t"]
    )
    velocity = vq.Truncation(1e-2, relative=True).solve(found, None)[0].velocity
    for name, value, tolerance in (
        ("M", found.metric, 1e-9),
        ("V", found.force, 1e-10),
        ("theta_dot", velocity, 1e-6),
    ):
        if name in case:
            np.testing.assert_allclose(value, case[name], atol=tolerance)
