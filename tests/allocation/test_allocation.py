import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vqite_qiskit as vq
from tests.support.oracles import chain, measurement, random_problem
from vqite_qiskit.allocation.costs import COSTS
from vqite_qiskit.measurement.measured import Measured
from vqite_qiskit.measurement.moments import Moments
from vqite_qiskit.measurement.sensitivity import circuit_weights

WEIGHTS = st.lists(st.one_of(st.just(0.0), st.floats(1e-12, 1e12)), min_size=1, max_size=30)


def algorithm_one(weights, total, minimum):
    """The paper's recursion, in fractions."""
    shots = total * weights / weights.sum()
    if (low := shots < minimum - 1e-9).any():
        shots[low] = minimum
        shots[~low] = algorithm_one(weights[~low], total - minimum * low.sum(), minimum)
    return shots


@given(WEIGHTS, st.integers(0, 50), st.integers(0, 10**9))
def test_shares_are_algorithm_one_rounded_to_the_exact_total(weights, minimum, spare):
    total = minimum * len(weights) + spare
    shots = vq.allocate_shots(weights, total, minimum)
    assert (shots.sum(), shots.dtype.kind) == (total, "i")
    assert shots.min() >= minimum
    assert (
        np.abs(shots - algorithm_one(np.array(weights) + (not any(weights)), total, minimum)).max()
        <= 1 + 1e-6
    )


@pytest.mark.parametrize(
    ("weights", "total", "words"),
    [([1, 1], 19, "too small"), ([1, -1], 99, "negative"), ([np.nan], 99, "NaN"), ([], 9, "one or more")],
)
def test_bad_allocations(weights, total, words):
    with pytest.raises(vq.InputError, match=words):
        vq.allocate_shots(weights, total, 10)


@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize("plan_name", ["paper", "grouped"])
@pytest.mark.parametrize("mode", ["imaginary", "real"])
@pytest.mark.parametrize("problem", [chain(3, 0.5), random_problem(3, gates=3)], ids=["chain", "shared"])
def test_weights_match_numerical_derivatives(problem, cost, plan_name, mode):
    measured = measurement(problem, mode=mode, plan=plan_name, backend="emulator", seed=1)
    moments, plan, table = measured.moments, measured.plan, measured.plan.table
    regularizer = vq.Tikhonov(0.05)
    solution, _ = regularizer.solve(measured, None)

    def moved(quantity, by):
        values = np.concatenate([moments.values, moments.correlations[tuple(plan.pairs)]])
        values[quantity] += by
        correlations = np.outer(values[plan.means], values[plan.means])
        correlations[tuple(plan.pairs)] = correlations[tuple(plan.pairs[::-1])] = values[plan.correlations]
        np.fill_diagonal(correlations, 1)
        return regularizer.solve(
            Measured(Moments(plan, values[: len(moments.values)], correlations), measured.point), None
        )[0]

    slopes = np.array([(moved(q, 1e-6).velocity - moved(q, -1e-6).velocity) / 2e-6 for q in table.quantity])
    pull = (measured.metric + 0.05 * np.eye(len(measured.force))) @ solution.velocity
    gauge = {"velocity": np.eye(len(pull)), "state": measured.overlaps, "distance": np.outer(pull, pull)}[
        cost
    ]
    effects = np.einsum("pi,ij,pj->p", slopes[table.left], gauge, slopes[table.right])
    wanted = np.sqrt(
        np.maximum(np.bincount(table.circuit[table.left], effects * moments.shot_covariances), 0)
    )
    found = circuit_weights(
        measured, COSTS[cost](measured, solution.inverse, solution.velocity), solution.velocity
    )
    np.testing.assert_allclose(found, wanted, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("cost", COSTS)
def test_a_step_spends_its_budget_exactly_and_keeps_the_floor(cost):
    result = vq.evolve(chain(3), 0.1, backend="emulator", shots=vq.PerStep(1000, 0.4, cost), seed=1)
    first, *later, _ = (step.shots for step in result.history)
    assert set(first) == {1000}
    assert all(shots.sum() == first.sum() and shots.min() == 400 for shots in later)
    assert result.total_shots == sum(step.shots.sum() for step in result.history)


def test_shots_may_be_written_in_other_ways():
    assert vq.PerStep(1e4) == vq.PerStep("10_000") == vq.PerStep(10_000)
    for average in (0, 0.5, True, float("inf")):
        with pytest.raises(vq.InputError, match="at least one shot"):
            vq.PerStep(average)
