import warnings

import numpy as np
import pytest
from qiskit.circuit.library import efficient_su2, real_amplitudes
from qiskit.quantum_info import SparsePauliOp
from scipy import stats

import vqite_qiskit as vq
from tests.support.oracles import chain, same_run


@pytest.mark.slow
def test_the_benchmark_on_ten_million_shots():
    with warnings.catch_warnings():
        warnings.simplefilter("error", vq.VqiteWarning)
        runs = [vq.ground_state(chain(6, 0.1), 1e7, backend="emulator", seed=seed) for seed in range(5)]
    assert np.mean([run.infidelity for run in runs]) < 1e-3
    assert all(0.99e7 <= run.total_shots <= 1e7 for run in runs)


@pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
def test_the_benchmark_in_twenty_jobs():
    options = {"backend": "emulator", "max_jobs": 20}
    runs = [vq.ground_state(chain(6, 0.1), 1e7, seed=seed, **options) for seed in range(15)]
    # Four runs in five end below this, so fewer than eight of fifteen would be a chance of 0.4%.
    assert np.median([run.infidelity for run in runs]) < 7.5e-4
    assert {run.jobs for run in runs} == {20}


@pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
def test_a_random_start_ends_below_the_best_rival():
    """The problem of Nicoli et al. (2023). In Pauli bases, the rivals in `benchmarks/` end 0.07 above."""
    terms = [("XX", [q, q + 1], -1) for q in range(4)] + [("Z", [q], -1) for q in range(5)]
    operator = SparsePauliOp.from_sparse_list(terms, 5)
    ansatz = efficient_su2(5, reps=3, entanglement="full")
    starts = np.random.default_rng(0).uniform(0, 2 * np.pi, (3, ansatz.num_parameters))
    runs = [
        vq.ground_state(vq.Problem(operator, ansatz, at), 1.2e6, backend="emulator", seed=1) for at in starts
    ]
    # Runs end 0.03 above with a spread of 0.012, so this is four standard errors of their mean.
    assert np.mean([run.state_energy for run in runs]) < np.linalg.eigvalsh(operator.to_matrix())[0] + 0.059


@pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
@pytest.mark.slow
def test_two_errors_cover_the_true_energy():
    runs = [vq.ground_state(chain(2), 20_000, backend="emulator", seed=seed) for seed in range(200)]
    covered = sum(abs(run.energy - run.state_energy) < 2 * run.energy_error for run in runs)
    assert stats.binomtest(covered, 200, 0.9545).pvalue > 1e-3


def test_the_scale_and_the_constant_of_h_change_nothing():
    plain = vq.ground_state(chain(3), 1e6, backend="emulator", seed=1)
    scaled = vq.Problem(100 * vq.tfim(3) + SparsePauliOp("III", 1e4), vq.sequential_ansatz(3), 0.3)
    other = vq.ground_state(scaled, 1e6, backend="emulator", seed=1)
    np.testing.assert_allclose(other.parameters, plain.parameters, atol=1e-8)
    assert other.energy == pytest.approx(100 * plain.energy + 1e4)


@pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
@pytest.mark.parametrize("backend", ["emulator", "aer", "aer-sampler", "fake_guadalupe"])
@pytest.mark.parametrize("total", [777, 2501])
def test_the_budget_is_never_passed(backend, total):
    assert 0.9 * total < vq.ground_state(chain(2), total, backend=backend, seed=1).total_shots <= total


@pytest.mark.parametrize("stop", [2, 40])
def test_it_resumes_like_any_run(stop):
    vq.ground_state(
        chain(3), 3e5, backend="emulator", seed=1, out="run", callback=lambda step: step.index == stop
    )
    same_run(vq.resume("run"), vq.ground_state(chain(3), 3e5, backend="emulator", seed=1))


def test_it_warns_of_a_small_budget_and_of_a_poor_ansatz():
    with pytest.warns(vq.VqiteWarning, match="too small to have converged"):
        vq.ground_state(chain(6, 0.1), 30_000, backend="emulator", seed=1)
    with pytest.warns(vq.VqiteWarning, match="ansatz falls short"):
        vq.ground_state(
            vq.Problem(SparsePauliOp(["XX", "ZZ"]), real_amplitudes(2, reps=0), [0.3, 1]), 1e6, seed=1
        )
    with pytest.raises(vq.InputError, match=r"too small for \d+ circuits"):
        vq.ground_state(chain(6), 500)


@pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
def test_a_budget_in_seconds_is_kept_and_the_estimate_foresees_it():
    options = {"qpu_seconds": 90, "backend": "fake_guadalupe"}
    result, foreseen = vq.ground_state(chain(2), seed=1, **options), vq.estimate(chain(2), **options)
    assert 80 < result.qpu_seconds <= 90
    assert (foreseen.qpu_seconds, foreseen.total_shots) == pytest.approx(
        (result.qpu_seconds, result.total_shots), rel=0.01
    )
    with pytest.raises(vq.InputError, match="needs a device"):
        vq.ground_state(chain(2), qpu_seconds=90)


def test_the_estimate_follows_ibms_formula_with_the_devices_own_delay():
    options = {"shots": 1000, "stepper": vq.Euler(0.1, None), "price_per_minute": 60}
    found = vq.estimate(chain(2), 1.0, backend="fake_miami", **options)
    assert (found.steps_range, found.jobs) == ((10, 10), 11)
    assert found.total_shots == pytest.approx(1000 * 11 * found.circuits_per_step, rel=0.01)
    assert found.cost == found.qpu_seconds == pytest.approx(3 * 11 + 4.005e-3 * found.total_shots, rel=0.005)
