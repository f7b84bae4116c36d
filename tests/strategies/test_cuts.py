"""Maximum cuts, against a count of all of them."""

from itertools import combinations

import numpy as np
import pytest
from qiskit.circuit.library import real_amplitudes

import vqite_qiskit as vq
from tests.support.oracles import same_run

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")


def graph(size, seed):
    rng = np.random.default_rng(seed)
    return [
        (i, j, rng.uniform(-0.5, 1))
        for i, j in combinations(range(size), 2)
        if j == i + 1 or rng.random() < 0.5
    ]


def cut_of(edges, state):
    return sum(weight * ((state >> i ^ state >> j) & 1) for i, j, weight in edges)


def has_true_sides(summary, edges):
    return cut_of(edges, sum(1 << vertex for vertex in summary["sides"][1])) == pytest.approx(summary["cut"])


@pytest.mark.parametrize("seed", range(3))
def test_the_maximum_cut_is_among_twenty_samples(seed):
    edges, size = graph(10 + seed, seed), 10 + seed
    result = vq.ground_state(vq.maxcut(edges), 3e4, backend="emulator", seed=seed)
    best, summary = cut_of(edges, np.arange(2**size)).max(), result.summary()
    drawn = vq.sample(result, 20, backend="emulator", seed=1)
    assert max(cut_of(edges, int(string, 2)) for string in drawn) == pytest.approx(best)
    assert (summary["cut"], -result.exact_energy, -result.energy) == pytest.approx((best, best, best))
    assert summary["cut_is_sampled"] and has_true_sides(summary, edges) and result.warnings == []
    # At this size blind shots would hold the best string too, so the steps themselves must come near it.
    assert result.energies[:-1].min() < -0.9 * best


def test_the_search_itself_finds_cuts_that_blind_shots_do_not():
    """Of the 2²⁴ strings, 3e4 blind ones hold the best with a chance of 0.4%."""
    edges = graph(24, 5)
    weights = np.zeros((24, 24))
    weights[tuple(np.array([edge[:2] for edge in edges]).T)] = [edge[2] for edge in edges]
    spins = 1 - 2 * (np.arange(2**12)[:, None] >> np.arange(12) & 1)
    low, high = (((spins @ weights[own, own]) * spins).sum(axis=1) for own in (slice(12), slice(12, 24)))
    best = (weights.sum() - (low[:, None] + high + spins @ weights[:12, 12:] @ spins.T).min()) / 2
    found = vq.ground_state(vq.maxcut(edges), 3e4, backend="emulator", seed=1)
    assert found.summary()["cut"] == pytest.approx(best)


@pytest.mark.parametrize("backend", ["exact", "emulator", "aer", "aer-sampler", "fake_manila"])
@pytest.mark.slow
def test_every_backend_finds_it_and_resumes(backend):
    edges = graph(4, 1)
    options = {"backend": backend, "seed": 1} | (
        {} if backend == "exact" else {"total_shots": 2e4, "max_jobs": 6}
    )
    vq.ground_state(vq.maxcut(edges), **options, out="run", callback=lambda step: step.index == 1)
    same_run(resumed := vq.resume("run"), vq.ground_state(vq.maxcut(edges), **options))
    summary = resumed.summary()
    assert summary["cut"] == pytest.approx(cut_of(edges, np.arange(16)).max()) and has_true_sides(
        summary, edges
    )
    assert vq.load("run").summary() == summary


def test_a_graph_too_large_for_a_statevector():
    ring = [(i, (i + 1) % 40, 1.0) for i in range(40)]
    summary = vq.ground_state(vq.maxcut(ring), 1e4, backend="emulator", seed=1).summary()
    assert summary["cut"] >= 36 and has_true_sides(summary, ring) and summary["exact_energy"] is None


@pytest.mark.parametrize("backend", ["exact", "emulator"])
def test_an_ansatz_of_ones_own_reports_its_cut_too(backend):
    edges = graph(4, 2)
    problem = vq.Problem(vq.maxcut(edges).hamiltonian, real_amplitudes(4, reps=1), 0.7)
    summary = vq.evolve(problem, 0.2, backend=backend, shots=100, seed=1).summary()
    assert has_true_sides(summary, edges) and summary["cut_is_sampled"] == (backend == "emulator")
