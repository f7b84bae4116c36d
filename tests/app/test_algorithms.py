import numpy as np
import pytest
import qiskit_algorithms as peer
from qiskit.circuit import Parameter, QuantumCircuit
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp, Statevector

import vqite_qiskit as vq

t = Parameter("t")
WATCHED = [SparsePauliOp("XX"), SparsePauliOp("YZ")]


@pytest.mark.parametrize(
    ("name", "asked", "options"),
    [
        ("VarQITE", peer.TimeEvolutionProblem(vq.tfim(2), 0.03, aux_operators=WATCHED), {}),
        (
            "VarQRTE",
            peer.TimeEvolutionProblem(vq.tfim(2), 0.2, aux_operators={"a": WATCHED[0]}),
            {"num_timesteps": 3},
        ),
        (
            "VarQRTE",
            peer.TimeEvolutionProblem(SparsePauliOp(["ZZ", "XI"], np.array([t, 1.0])), 0.2, t_param=t),
            {"num_timesteps": 2},
        ),
        (
            "VarQITE",
            peer.TimeEvolutionProblem(vq.tfim(2), 0.02),
            {"lse_solver": lambda m, v: np.linalg.solve(m + np.eye(4), v)},
        ),
    ],
)
def test_a_script_moves_over_by_one_import(name, asked, options):
    ansatz = efficient_su2(2, reps=0)
    ansatz.cx(0, 1)
    start = dict(zip(ansatz.parameters, [0.3, 0.9, 1.2, 0.5], strict=True))
    theirs, ours = (
        getattr(home, name)(ansatz, start, estimator=StatevectorEstimator(), **options).evolve(asked)
        for home in (peer, vq)
    )
    assert type(ours) is type(theirs)
    np.testing.assert_allclose(ours.times, theirs.times, atol=1e-12)
    np.testing.assert_allclose(ours.parameter_values, theirs.parameter_values, atol=1e-9)
    assert Statevector(ours.evolved_state) == Statevector(theirs.evolved_state)
    if asked.aux_operators is not None:
        key = "a" if isinstance(asked.aux_operators, dict) else 1
        assert [row[key][0] for row in ours.observables] == pytest.approx(
            [row[key][0] for row in theirs.observables]
        )
        assert ours.aux_ops_evaluated[key][0] == pytest.approx(theirs.aux_ops_evaluated[key][0])


def test_adaptive_solvers_and_shots_are_options():
    asked, ansatz = peer.TimeEvolutionProblem(vq.tfim(2), 0.5), vq.sequential_ansatz(2)
    smooth = vq.VarQITE(ansatz, [0.5] * 4, ode_solver="RK45").evolve(asked)
    sampled = vq.VarQITE(ansatz, [0.5] * 4, backend="emulator", shots=1e8, seed=1).evolve(asked)
    assert abs(Statevector(smooth.evolved_state).inner(Statevector(sampled.evolved_state))) > 0.999


@pytest.mark.parametrize("name", ["VarQRTE", "VarQITE"])
def test_time_can_run_backwards(name):
    """A spin under (1 + t) Y or (1 + t) Z has a closed form."""
    ansatz = QuantumCircuit(1)
    ansatz.ry(Parameter("θ"), 0)
    hamiltonian = SparsePauliOp(["Y" if name == "VarQRTE" else "Z"], np.array([1 + t]))
    asked = peer.TimeEvolutionProblem(hamiltonian, -0.5, t_param=t)
    result, area = getattr(vq, name)(ansatz, [1.0], ode_solver="RK45").evolve(asked), -0.5 + 0.5**2 / 2
    wanted = 1 + 2 * area if name == "VarQRTE" else 2 * np.arctan(np.tan(0.5) * np.exp(2 * area))
    assert (result.times[-1], result.parameter_values[-1][0]) == pytest.approx((-0.5, wanted), abs=2e-3)
