"""Which strategy a problem gets, also where two kinds meet."""

from itertools import combinations

import numpy as np
import pytest
from qiskit.circuit.library import real_amplitudes

import vqite_qiskit as vq
from tests.support.oracles import chain
from vqite_qiskit.api.search import for_ground_state
from vqite_qiskit.measurement.modes import IMAGINARY_TIME, REAL_TIME
from vqite_qiskit.models.purification import purified
from vqite_qiskit.problem.problem import system_of
from vqite_qiskit.strategies.choose import strategy_for
from vqite_qiskit.tasks.records import task_from_json, task_to_json

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
EDGES = [(0, 1, 2.0), (0, 2, 1.0), (0, 3, 3.0), (1, 2, 0.5)]


def on_a_circuit(problem):
    return vq.Problem(problem.hamiltonian, real_amplitudes(4))


CASES = {
    "spins": (lambda: chain(3), "Strategy", ("NaturalGradient", "Descent", True)),
    "growing": (
        lambda: vq.Problem(vq.tfim(3), vq.Adaptive()),
        "Strategy",
        ("NaturalGradient", "Descent", False),
    ),
    "long": (
        lambda: vq.Problem(vq.tfim(18), vq.brickwork_ansatz(18, 1)),
        "Strategy",
        ("LaplacianSmoothing", "Descent", False),
    ),
    "electrons": (lambda: vq.hubbard(2), "Fermions", ("EnergyDenominators", "Descent", False)),
    "electrons on a circuit": (
        lambda: on_a_circuit(vq.hubbard(2)),
        "Fermions",
        ("NaturalGradient", "Descent", False),
    ),
    "cut": (lambda: vq.maxcut(EDGES), "MaxCut", ("Tikhonov", "CutSearch", False)),
    "long cut": (
        lambda: vq.maxcut([(i, i + 1) for i in range(19)]),
        "MaxCut",
        ("Tikhonov", "CutSearch", False),
    ),
    "cut on a circuit": (
        lambda: on_a_circuit(vq.maxcut(EDGES)),
        "MaxCut",
        ("NaturalGradient", "Descent", True),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_each_kind_gets_its_parts_and_its_task_can_be_stored(name):
    make, kind, parts = CASES[name]
    task = for_ground_state(problem := make(), 1e6, backend="emulator").task
    strategy = strategy_for(system_of(problem))
    method = task.method
    solver = getattr(method.regularizer, "preconditioner", method.regularizer)
    assert type(strategy).__name__ == kind
    assert (type(solver).__name__, type(method.stepper).__name__, method.race is not None) == parts
    assert task_from_json(task_to_json(task)) == task


def test_a_purification_is_thermal_in_imaginary_time_alone():
    system = system_of(purified(vq.tfim(2)))
    assert strategy_for(system, IMAGINARY_TIME).betas(np.ones(1)) == 2
    assert strategy_for(system, REAL_TIME).betas(np.ones(1)) is None


def test_a_cut_with_equal_sides_is_found_by_excitations():
    halves = [set(side) for side in combinations(range(4), 2)]
    best = max(sum(w for a, b, w in EDGES if (a in side) != (b in side)) for side in halves)
    problem = vq.Problem(vq.maxcut(EDGES).hamiltonian, vq.Adaptive("1001", "excitations"))
    result = vq.ground_state(problem, backend="exact")
    assert result.exact_energy == pytest.approx(-best)
    assert result.summary()["cut"] == pytest.approx(best)


def test_a_search_for_a_cut_is_carried_on():
    first = vq.ground_state(vq.maxcut(EDGES), 5_000, backend="emulator", seed=1, out="run")
    later = vq.resume("run", total_shots=12_000)
    assert later.steps > first.steps and later.total_shots <= 12_000 and later.summary()["cut"] == 6
