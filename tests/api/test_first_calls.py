"""A bare Hamiltonian, no budget, few jobs, a start from an earlier run, and carrying a run on."""

import numpy as np
import pytest
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import BaseSamplerV2, StatevectorSampler
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.optimize import minimize

import vqite_qiskit as vq
from tests.support.oracles import chain, same_run
from vqite_qiskit.execution.device import schedule

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
EMULATOR = {"backend": "emulator", "seed": 1}
TWISTED = vq.tfim(3) + SparsePauliOp(["IXY", "XYI"], [0.7, 0.4])


class Counting(BaseSamplerV2):
    def __init__(self):
        self.inner, self.calls = StatevectorSampler(seed=np.random.default_rng(0)), 0

    def run(self, pubs, *, shots=None):
        self.calls += 1
        return self.inner.run(pubs, shots=shots)


def lowest(operator):
    return np.linalg.eigvalsh(operator.to_matrix())[0]


@pytest.mark.parametrize("operator", [vq.xxz(6), vq.mixed_field_ising(5)], ids=["xxz", "mixed"])
def test_a_bare_chain_ends_within_a_percent(operator):
    result = vq.ground_state(operator, 1e7, **EMULATOR)
    assert result.state_energy == pytest.approx(lowest(operator), rel=0.01)
    assert "gates on" in result.summary()["chosen"]


@pytest.mark.parametrize(
    "operator",
    [
        SparsePauliOp("Y"),
        TWISTED,
        vq.tfim(5, coupling=-1, field=0, periodic=True),
        vq.xxz(4, field=0.3, periodic=True),
        vq.tfim(3) + SparsePauliOp("ZXZ", 0.5),
    ],
    ids=["one", "complex", "classical", "ring", "three"],
)
def test_a_bare_hamiltonian_without_shots_needs_nothing_else(operator):
    result = vq.ground_state(operator, backend="exact")
    assert (result.energy, result.warnings) == (pytest.approx(lowest(operator), abs=1e-3), [])


def test_without_shots_it_ends_at_a_minimum_and_resumes():
    problem = chain(4, 0.1)
    result = vq.ground_state(problem, backend="exact", seed=1)

    def energy(theta):
        return Statevector(problem.ansatz.assign_parameters(theta)).expectation_value(vq.tfim(4)).real

    assert result.energy == pytest.approx(minimize(energy, result.final_parameters).fun, abs=1e-7)
    assert (result.status, result.total_shots, result.infidelity < 1e-3) == ("finished", 0, True)
    vq.ground_state(problem, backend="exact", seed=1, out="run", callback=lambda step: step.index == 9)
    same_run(vq.resume("run"), result)
    cut = vq.ground_state(problem, backend="exact", max_jobs=4)
    assert (cut.jobs, "limit of 4 jobs" in cut.warnings[0]) == (4, True)


@pytest.mark.parametrize("limit", [2, 7, 13])
@pytest.mark.parametrize(
    "problem", [chain(2), vq.Problem(vq.tfim(2), vq.Adaptive())], ids=["fixed", "growing"]
)
def test_max_jobs_bounds_the_calls_to_a_sampler(problem, limit):
    result = vq.ground_state(problem, 6000, backend=(sampler := Counting()), max_jobs=limit)
    assert result.jobs == sampler.calls <= limit
    assert result.total_shots <= 6000


def test_a_device_gets_25_jobs_and_the_estimate_counts_them():
    options = {"total_shots": 1e6, "backend": "fake_manila"}
    assert vq.ground_state(chain(2), seed=1, **options).jobs == vq.estimate(chain(2), **options).jobs == 25
    assert vq.estimate(chain(2), max_jobs=60, **options).jobs == 60


def test_jobs_that_a_device_splits_count_towards_the_limit(monkeypatch):
    monkeypatch.setattr(schedule, "MOST_EXECUTIONS", 20_000)
    options = {"total_shots": 2e5, "backend": "fake_manila"}
    result = vq.ground_state(chain(2), max_jobs=20, seed=1, **options)
    assert result.steps + 2 < result.jobs <= 20
    with pytest.raises(vq.InputError, match="Allow more jobs"):
        vq.ground_state(chain(2), max_jobs=5, **options)


def test_it_says_whether_jobs_or_shots_fell_short():
    (first, *_) = vq.ground_state(chain(6, 0.1), 1e8, max_jobs=5, **EMULATOR).warnings
    assert "limit of 5 jobs, and not the shots" in first
    (first, *_) = vq.ground_state(chain(6, 0.1), 2e4, max_jobs=25, **EMULATOR).warnings
    assert "budget is too small" in first


@pytest.mark.slow
def test_a_good_start_is_not_thrown_away():
    before, after = [], []
    for seed in range(12):
        before.append(vq.ground_state(chain(3), 2e6, max_jobs=40, backend="emulator", seed=seed))
        after.append(vq.ground_state(chain(3), 2e5, start=before[-1], backend="emulator", seed=seed + 100))
    changes = [b.state_energy - a.state_energy for a, b in zip(before, after, strict=True)]
    assert np.mean(changes) < 2 * np.std(changes, ddof=1) / np.sqrt(len(changes))
    best = vq.ground_state(chain(3), backend="exact")
    assert vq.ground_state(chain(3), 1e4, start=best, **EMULATOR).state_energy < best.energy + 1e-3


def test_a_poor_start_and_a_start_for_another_hamiltonian_are_improved():
    rough = vq.ground_state(chain(3), 3e3, out="rough", **EMULATOR)
    assert vq.ground_state(chain(3), 1e6, start="rough", **EMULATOR).infidelity < rough.infidelity / 5
    nearby = vq.ground_state(
        vq.tfim(3, field=1.5), 1e6, start=vq.ground_state(chain(3), backend="exact"), **EMULATOR
    )
    assert (nearby.infidelity < 1e-3, len(nearby.final_parameters)) == (True, 9)


def test_evolve_starts_from_a_grown_state():
    ground = vq.ground_state(vq.Problem(vq.tfim(3, field=2), vq.Adaptive()), backend="exact", out="ground")
    quench = vq.Problem(vq.tfim(3), vq.Adaptive())
    result = vq.evolve(quench, 0.2, mode="real", backend="exact", start="ground", out="quench")
    assert result.energies[0] == pytest.approx(
        Statevector(ground.circuit()).expectation_value(vq.tfim(3)).real
    )
    same_run(vq.load("quench"), result)
    with pytest.raises(vq.InputError, match="another ansatz"):
        vq.evolve(vq.Problem(vq.tfim(3), efficient_su2(3)), 1, start=ground)


@pytest.mark.slow
def test_a_finished_search_is_carried_on_to_a_larger_budget():
    first = vq.ground_state(chain(3), 2e4, out="run", **EMULATOR)
    vq.ground_state(chain(3), 2e4, out="broken", **EMULATOR)
    longer = vq.resume("run", total_shots=1e6)
    assert 0.99e6 < longer.total_shots <= 1e6
    assert longer.infidelity < first.infidelity / 5
    assert [step.is_last for step in longer.history].count(True) == 1
    same_run(vq.load("run"), longer)
    assert vq.resume("broken", total_shots=1e6, callback=lambda step: True).status == "stopped"
    same_run(vq.resume("broken", total_shots=1e6), longer)


def test_a_finished_evolution_is_carried_on_to_a_later_time():
    options = {"backend": "exact", "stepper": vq.Euler(0.1, None), "seed": 1}
    vq.evolve(chain(3), 0.5, out="run", **options)
    longer, whole = vq.resume("run", time=1.0), vq.evolve(chain(3), 1.0, **options)
    np.testing.assert_allclose(longer.times, whole.times)
    np.testing.assert_allclose(longer.parameters, whole.parameters, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"time": 0.01}, "below the run's"),
        ({"total_shots": 1e6}, "later time"),
        ({"max_jobs": 9}, "goes with"),
    ],
)
def test_a_run_that_cannot_be_carried_on_so_stays_as_it_is(options, words):
    result = vq.evolve(chain(2), 0.1, out="run", **EMULATOR)
    with pytest.raises(vq.InputError, match=words):
        vq.resume("run", **options)
    same_run(vq.load("run"), result)
