"""The descent of `ground_state`, on problems whose minimum is known."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import real_amplitudes
from qiskit.quantum_info import SparsePauliOp

import vqite_qiskit as vq
from tests.support.oracles import same_run
from vqite_qiskit.run_warnings import WarningKind
from vqite_qiskit.solver.descent import SETTLED, Descent, Momentum


@pytest.mark.slow
def test_a_very_short_move_does_not_set_the_step():
    """One qubit lands on its minimum at once. The next moves are noise, and show any curvature at all."""
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("a"), 0)
    problem, total = vq.Problem(SparsePauliOp("Z"), circuit, np.pi / 2), 3e5
    runs = [vq.ground_state(problem, total, backend="emulator", seed=seed) for seed in range(130, 160)]
    # n shots place the angle to 1/√n, for an infidelity of 1/4n. Allow five such errors, on a quarter of all.
    assert max(run.infidelity for run in runs) < 25 / total


@pytest.mark.parametrize(
    ("unsettled", "drift", "hidden", "job_limit", "kinds"),
    [
        (SETTLED / 10, 0.5, 0, None, []),
        (SETTLED / 10, 0.5, 0, 20, []),
        (SETTLED / 10, 10, 0, None, [WarningKind.PLATEAU]),
        (SETTLED * 10, 1.5, SETTLED * 4, 20, [WarningKind.UNSETTLED]),
        (SETTLED * 10, 10, SETTLED / 2, None, [WarningKind.UNSETTLED]),
        (SETTLED * 10, 2, SETTLED / 2, 20, [WarningKind.FEW_JOBS]),
    ],
)
def test_the_force_at_the_end_names_what_fell_short(unsettled, drift, hidden, job_limit, kinds):
    found = Descent(1.0, 18, job_limit=job_limit).warnings(
        Momentum(unsettled=unsettled, drift=drift, hidden=hidden)
    )
    assert [doubt.kind for doubt in found] == kinds


@pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
@pytest.mark.slow
def test_a_cut_is_tried_from_several_starts_and_resumes():
    """The start is a strict local minimum, at -1. Only both flips together reach the lowest level, -3."""
    operator = SparsePauliOp(["ZZ", "ZI", "IZ"], [-2, 0.5, 0.5])
    problem = vq.Problem(operator, real_amplitudes(2, reps=0), 0.05)
    runs = [vq.ground_state(problem, 1e5, backend="emulator", seed=seed) for seed in range(12)]
    assert sum(run.state_energy < -2.99 for run in runs) >= 10
    vq.ground_state(
        problem, 1e5, backend="emulator", seed=0, out="run", callback=lambda step: step.index == 14
    )
    same_run(vq.resume("run"), runs[0])
