"""The descent of `ground_state`, on problems whose minimum is known."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp

import vqite_qiskit as vq
from vqite_qiskit.doubts import Kind
from vqite_qiskit.solver.descent import SETTLED, Descent, Momentum


def test_a_very_short_move_does_not_set_the_step():
    """One qubit lands on its minimum at once. The next moves are noise, and show any curvature at all."""
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("a"), 0)
    problem, total = vq.Problem(SparsePauliOp("Z"), circuit, np.pi / 2), 3e5
    runs = [vq.ground_state(problem, total, backend="emulator", seed=seed) for seed in range(130, 160)]
    # n shots place the angle to 1/√n, for an infidelity of 1/4n. Allow five such errors, on a quarter of all.
    assert max(run.infidelity for run in runs) < 25 / total


@pytest.mark.parametrize(
    ("unsettled", "drift", "job_limit", "kinds"),
    [
        (SETTLED / 10, 0.5, None, []),
        (SETTLED / 10, 0.5, 20, []),
        (SETTLED / 10, 10, None, [Kind.PLATEAU]),
        (SETTLED * 10, 0.5, 20, [Kind.UNSETTLED]),
        (SETTLED * 10, 10, None, [Kind.UNSETTLED]),
        (SETTLED * 10, 2, 20, [Kind.FEW_JOBS]),
    ],
)
def test_the_force_at_the_end_names_what_fell_short(unsettled, drift, job_limit, kinds):
    found = Descent(1.0, 18, job_limit=job_limit).doubts(Momentum(unsettled=unsettled, drift=drift))
    assert [doubt.kind for doubt in found] == kinds
