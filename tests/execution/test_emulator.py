"""The paths that the simulators take only for many qubits, and the emulator's own draws."""

import numpy as np
import pytest
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import Statevector
from scipy import stats

import vqite_qiskit as vq
from tests.support.oracles import chain, measurement, random_problem
from vqite_qiskit.execution.aer import AerBackend
from vqite_qiskit.execution.binomials import multinomials
from vqite_qiskit.execution.draw import draw_one, starts_of
from vqite_qiskit.execution.statevector import emulator, kernels
from vqite_qiskit.execution.statevector.products import inner_products


def is_likely(seen, expected, distributions=1):
    """By χ², with all rare outcomes as one."""
    assert seen.sum() == round(expected.sum()) and not seen[expected < 1e-9].any()
    common = expected > 5
    seen, expected = (np.append(own[common], own[~common].sum()) for own in (seen, expected))
    kept = expected > 1e-9
    statistic = np.sum((seen - expected)[kept] ** 2 / expected[kept])
    return 1e-4 < stats.chi2.sf(statistic, kept.sum() - distributions) < 1 - 1e-4


@pytest.mark.parametrize(
    ("trials", "chance"),
    [(1, 0.3), (19, 0.5), (20, 0.5), (300, 0.97), (300, 0.04), (10**5, 0.4), (10**9, 2e-7)],
)
def test_counts_are_binomial(trials, chance):
    size, chances = 200_000, [0, chance, 0, 1 - chance, 0]
    drawn = multinomials(
        np.random.default_rng(1), np.tile(chances, size), 5 * np.arange(size + 1), np.full(size, trials)
    ).reshape(size, 5)
    assert (drawn[:, 1] + drawn[:, 3] == trials).all()
    values = np.arange(min(trials, 10**5) + 1)
    assert is_likely(
        np.bincount(drawn[:, 1], minlength=len(values)), size * stats.binom.pmf(values, trials, chance)
    )


@pytest.mark.parametrize("shots", [1, 500, 5000])
def test_one_wide_distribution_is_drawn_without_bias(shots):
    rng = np.random.default_rng(1)
    chances, seen = rng.dirichlet(np.ones(1024)) * (rng.random(1024) < 0.1), np.zeros(1024)
    chances /= chances.sum()
    for _ in range(repeats := 20_000 // shots):
        outcomes, times = draw_one(chances, shots, rng)
        seen[outcomes @ [1, 256]] += times
    assert is_likely(seen, repeats * shots * chances)


@pytest.mark.parametrize("mode", ["imaginary", "real"])
def test_circuits_drawn_probe_by_probe_have_aers_distribution_on_any_threads(monkeypatch, mode):
    monkeypatch.setattr(emulator, "MOST_AT_ONCE", 0)
    monkeypatch.setattr(kernels, "THREADS_PAY_FROM", 0)
    found = []
    for threads in (1, 3):
        monkeypatch.setattr(kernels, "threads", lambda threads=threads: threads)
        options = {"mode": mode, "plan": "grouped", "backend": "emulator", "shots": 2000, "seed": 1}
        found.append(measurement(chain(6, 0.7), **options))
    np.testing.assert_array_equal(found[0].metric, found[1].metric)
    plan, angles, counts = found[0].plan, found[0].point.angles, found[0].moments.counts
    chances = AerBackend().probabilities(plan, angles)
    np.testing.assert_allclose(emulator.Distributions(plan)(angles), chances, atol=1e-12)
    places = (
        np.repeat(starts_of(plan.table.widths)[counts.circuit], np.diff(counts.start)) + counts.outcomes[:, 0]
    )
    assert is_likely(np.bincount(places, counts.counts, len(chances)), 2000 * chances, plan.num_circuits)


@pytest.mark.parametrize("seed", range(3))
def test_any_circuit_has_aers_probabilities(seed):
    measured = measurement(
        random_problem(seed, num_qubits=5, gates=8), plan="grouped", backend="emulator", seed=1
    )
    plan, angles = measured.plan, measured.point.angles
    np.testing.assert_allclose(
        emulator.Distributions(plan)(angles), AerBackend().probabilities(plan, angles), atol=1e-12
    )


def test_a_state_larger_than_the_cache():
    size, rng = kernels.CACHED_QUBITS + 1, np.random.default_rng(1)
    ansatz = efficient_su2(size, ["ry"], reps=1, entanglement="circular")
    theta, direction = rng.normal(size=(2, ansatz.num_parameters))
    problem = vq.Problem(vq.tfim(size), ansatz, theta)
    here, ahead, behind = (
        Statevector(ansatz.assign_parameters(theta + by * direction)).data for by in (0, 1e-5, -1e-5)
    )
    tangent, exact = (ahead - behind) / 2e-5, vq.equations(problem, backend="exact")
    assert direction @ exact.metric @ direction == pytest.approx(np.vdot(tangent, tangent).real)
    pushed = problem.hamiltonian.to_matrix(sparse=True) @ here
    assert direction @ exact.force == pytest.approx(-np.vdot(tangent, pushed).real)
    drawn = vq.equations(problem, backend="emulator", plan="grouped", seed=1)
    assert (np.abs(drawn.force - exact.force) < 4.5 * drawn.force_error + 1e-9).all()
    assert (np.abs(drawn.metric - exact.metric) < 5 * drawn.metric_error + 1e-9).all()  # 465 entries


@pytest.mark.parametrize("size", [1, 2, 5, 12, 13])
def test_inner_products_of_any_number_of_rows(size):
    rows = np.random.default_rng(size).normal(size=(size, 8192))
    np.testing.assert_allclose(inner_products(rows), rows @ rows.T, atol=1e-9)
