import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.circuit.library import get_standard_gate_name_mapping, real_amplitudes
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import Sampler as RuntimeSampler
from scipy import stats

import vqite_qiskit as vq
from tests.support.oracles import by_differences, chain, measurement, random_problem, same_run, scores
from vqite_qiskit.execution.aer import AerBackend
from vqite_qiskit.execution.batching import block_size, share_blocks
from vqite_qiskit.execution.sampler import _in_portions
from vqite_qiskit.execution.statevector.emulator import Distributions


class OneShotCount(BaseSamplerV2):
    """Refuses unequal shots, as IBM's Sampler does."""

    def __init__(self):
        self.inner, self.calls = StatevectorSampler(seed=np.random.default_rng(0)), 0

    def run(self, pubs, *, shots=None):
        assert all(len(pub) < 3 for pub in pubs)
        self.calls += 1
        return self.inner.run(pubs, shots=shots)


def test_the_threaded_engine_matches_its_slow_counterpart():
    problem = random_problem(5, num_qubits=11, gates=25)
    found, (metric, force, _) = vq.equations(problem, backend="exact"), by_differences(problem)
    np.testing.assert_allclose(found.metric, metric, atol=1e-8)
    np.testing.assert_allclose(found.force, force, atol=1e-8)


@pytest.mark.parametrize("mode", ["imaginary", "real"])
@pytest.mark.parametrize("plan", ["paper", "grouped"])
def test_the_emulator_has_aers_probabilities_and_the_samplers_distribution(mode, plan):
    sampled = measurement(chain(3, 0.7), mode=mode, plan=plan, backend="aer-sampler", shots=3000, seed=1)
    planned, angles, counts = sampled.plan, sampled.point.angles, sampled.moments.counts
    chances = Distributions(planned)(angles)
    np.testing.assert_allclose(chances, AerBackend().probabilities(planned, angles), atol=1e-12)
    starts = np.cumsum([0, *(1 << planned.table.widths)])
    seen = np.bincount(
        np.repeat(starts[counts.circuit], np.diff(counts.start)) + counts.outcomes[:, 0],
        counts.counts,
        len(chances),
    )
    kept = 3000 * chances > 5
    statistic = np.sum((seen - 3000 * chances)[kept] ** 2 / (3000 * chances[kept]))
    assert 1e-4 < stats.chi2.sf(statistic, kept.sum() - len(counts.circuit)) < 1 - 1e-4


SEEDED = {
    "aer": lambda: "aer",
    "aer-sampler": lambda: "aer-sampler",
    "Aer's": lambda: AerSampler(seed=5),
    "statevector": lambda: StatevectorSampler(seed=5),
    "backend": lambda: BackendSamplerV2(backend=AerSimulator(), options={"seed_simulator": 5}),
    "Runtime's": lambda: RuntimeSampler(AerSimulator(), {"simulator": {"seed_simulator": 5}}),
}


@pytest.mark.parametrize("kind", SEEDED)
@pytest.mark.slow
def test_steps_and_circuits_have_independent_noise_and_one_seed_fixes_them(kind):
    problem, steps = chain(2, 0.7), 5 if kind == "Runtime's" else 25
    options = {
        "shots": vq.PerStep(300, 1.0),
        "stepper": vq.Euler(1e-9, None),
        "seed": 3,
    }  # the state stands still
    result = vq.evolve(problem, steps * 1e-9, backend=SEEDED[kind](), **options)
    exact = vq.equations(problem, backend="exact")
    noise = np.array(
        [
            [*(s.metric - exact.metric)[np.triu_indices(4, 1)], *(s.force - exact.force)]
            for s in result.history[:-1]
        ]
    )
    noise /= np.sqrt((noise**2).mean(axis=0))
    # Shared streams give products near 1. Independent ones give 0, with an error of 1/√count.
    for products in (noise[1:] * noise[:-1], noise[:, 1:] * noise[:, :-1]):
        assert abs(products.mean()) < 4 / np.sqrt(products.size)
    again = vq.evolve(problem, 1e-9, backend=SEEDED[kind](), **options)
    np.testing.assert_array_equal(again.history[0].metric, result.history[0].metric)


def test_unequal_shots_reach_a_sampler_as_one_job_of_repeated_rows():
    sampler = OneShotCount()
    result = vq.evolve(chain(2), 0.02, backend=sampler, shots=500, stepper=vq.Euler(0.01, None), out="run")
    shots = result.history[1].shots
    assert (sampler.calls, shots.min()) == (3, 200)
    assert len(set(shots)) > 2
    assert 0.99 * 500 * len(shots) <= shots.sum() <= 500 * len(shots)


def test_a_run_on_a_users_sampler_resumes_with_it():
    options = {"shots": 200, "stepper": vq.Euler(0.01, None), "seed": 1}
    vq.evolve(chain(2), 0.02, backend=AerSampler(), out="run", callback=lambda step: True, **options)
    with pytest.raises(vq.InputError, match="Pass it again"):
        vq.resume("run")
    same_run(
        vq.resume("run", backend=AerSampler()), vq.evolve(chain(2), 0.02, backend=AerSampler(), **options)
    )


def test_a_sampler_on_a_chip_gets_circuits_that_the_chip_runs():
    sampler = BackendSamplerV2(
        backend=GenericBackendV2(4, coupling_map=[[0, 1], [1, 2], [2, 3]], noise_info=False, seed=1)
    )
    found = vq.equations(chain(2), backend=sampler, shots=1000, seed=1)
    assert np.abs(scores(found, vq.equations(chain(2), backend="exact"))).max() < 4.5


@given(st.lists(st.integers(1, 10**7), min_size=1, max_size=40), st.integers(1, 15))
def test_blocks_use_the_budget_within_a_percent_and_never_more(shots, tiles):
    shots = np.array(shots) + 100 * tiles
    size = block_size(shots, tiles)
    blocks = share_blocks(shots, size, shots.sum() // (size * tiles) * tiles)
    assert 0.99 * shots.sum() <= size * blocks.sum() <= shots.sum()
    assert blocks.min() >= 1


@pytest.mark.parametrize("backend", ["exact", "emulator", "aer", "aer-sampler"])
def test_a_problem_too_large_is_refused_before_allocating(backend):
    with pytest.raises(vq.InputError, match="of memory"):
        vq.evolve(vq.Problem(vq.tfim(44), vq.Adaptive("0" * 44, ["Y" * 44])), 0.1, backend=backend, out="run")
    vq.evolve(chain(2), 0, backend="exact", out="run")  # the folder is free again


@pytest.mark.parametrize("backend", ["aer", "aer-sampler", vq.Aer("matrix_product_state")])
def test_every_fixed_standard_gate_means_the_same_on_aer(backend):
    circuit = real_amplitudes(2, reps=0)
    for name, gate in get_standard_gate_name_mapping().items():
        if gate.num_qubits in (1, 2) and name not in ("measure", "reset", "delay"):
            circuit.append(gate.base_class(*[0.7] * len(gate.params)), [1, 0][: gate.num_qubits])
    problem = vq.Problem(vq.xxz(2, field=0.5), circuit, [0.4, 1.1])
    found = vq.equations(problem, backend=backend, shots=20_000, seed=1)
    assert np.abs(scores(found, vq.equations(problem, backend="exact"))).max() < 4


def test_only_the_packages_own_sampler_takes_a_measurement_in_portions(monkeypatch):
    monkeypatch.setattr("vqite_qiskit.execution.sampler.SHOTS_A_CALL", 700)
    problem, shots, users = chain(2, 0.7), 2000, OneShotCount()
    vq.equations(problem, backend=users, shots=shots, seed=1)
    assert users.calls == 1

    # A portion ends in the middle of a circuit's rows, and each row must still reach its own circuit.
    found = vq.equations(problem, backend="aer-sampler", shots=shots, seed=1)
    exact = vq.equations(problem, backend="exact")
    assert np.all(np.abs(found.force - exact.force) <= 4 * found.force_error + 1e-12)
    assert np.all(np.abs(found.metric - exact.metric) <= 4 * found.metric_error + 1e-12)


def test_portions_hold_every_row_once_and_in_order():
    pubs = [("first", np.arange(5)), ("second", np.arange(1)), ("third", np.arange(4))]
    portions = [[(name, list(rows)) for name, rows in own] for own in _in_portions(pubs, 3)]
    assert portions == [
        [("first", [0, 1, 2])],
        [("first", [3, 4]), ("second", [0])],
        [("third", [0, 1, 2])],
        [("third", [3])],
    ]
