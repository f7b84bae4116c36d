"""Paths in time with shots: steppers under noise, budgets, the noise of the path, and states along it."""

from functools import cache

import numpy as np
import pytest
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.linalg import expm

import vqite_qiskit as vq
from vqite_qiskit.solver.adams import Adams

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
QUENCH = vq.Problem(vq.tfim(3), vq.sequential_ansatz(3, 2), 0.0)
EDGE = {"X": SparsePauliOp("IIX"), "ZZ": SparsePauliOp("IZZ")}
NOISY = {"mode": "real", "backend": "emulator", "method": "mclachlan"}


@cache
def noiseless():
    return vq.evolve(QUENCH, 1, mode="real", backend="exact", stepper=vq.RK4(0.1, None), observables=EDGE)


@pytest.mark.parametrize(("corrects", "order"), [(False, 2), (True, 3)])
def test_the_adams_stepper_has_its_order(corrects, order):
    spin = vq.Problem(SparsePauliOp(["X", "Z"], [1, 0.6]), efficient_su2(1, reps=0), [1.0, 0.3])
    true = vq.evolve(spin, 1, mode="real", backend="exact", stepper=vq.RK4(0.01)).final_parameters
    ends = [vq.evolve(spin, 1, mode="real", backend="exact", stepper=Adams(n, corrects)) for n in (20, 40)]
    coarse, fine = (np.linalg.norm(end.final_parameters - true) for end in ends)
    assert np.log2(coarse / fine) > order - 0.3 and ends[0].times[-1] == 1


@pytest.mark.parametrize("regularizer", [None, vq.Tikhonov(1e-2)])
def test_rk4_survives_noise_as_large_as_epsilon(regularizer):
    stepper = vq.RK4(0.05, 0.2)
    result = vq.evolve(
        QUENCH, 1, **NOISY, shots=3000, plan="grouped", stepper=stepper, regularizer=regularizer, seed=1
    )
    assert result.infidelity < 0.02 and result.steps < 30


def test_a_budget_is_spent_whole_in_its_jobs_and_resumes_unbroken():
    options = {**NOISY, "total_shots": 3e7, "max_jobs": 15, "seed": 1}
    whole = vq.evolve(QUENCH, 1, **options)
    assert (whole.total_shots, whole.jobs, whole.times[-1]) == (3e7, 15, 1) and whole.infidelity < 0.01
    vq.evolve(QUENCH, 1, **options, out="run", callback=lambda step: step.index == 4)
    resumed = vq.resume("run")
    np.testing.assert_array_equal(resumed.energy_errors, whole.energy_errors)
    np.testing.assert_array_equal(resumed.final_parameters, whole.final_parameters)
    with pytest.raises(vq.InputError, match="both a later time"):
        vq.resume("run", time=1.5)
    longer = vq.resume("run", time=1.5, total_shots=5e7)
    assert (longer.total_shots, longer.times[-1]) == (5e7, 1.5) and longer.infidelity < 0.02


def test_a_budget_in_seconds_is_priced_exactly():
    problem = vq.Problem(vq.tfim(2), vq.sequential_ansatz(2), 0.1)
    options = {"mode": "real", "backend": "fake_manila", "qpu_seconds": 100, "max_jobs": 5}
    price, result = vq.estimate(problem, 0.3, **options), vq.evolve(problem, 0.3, **options, seed=1)
    assert price.steps_range == (4, 4) and (result.steps, result.jobs, price.jobs) == (4, 5, 5)
    assert 70 < result.qpu_seconds <= 100 and result.qpu_seconds == pytest.approx(price.qpu_seconds, rel=0.02)
    assert result.corrected[-1]


def test_a_poor_budget_is_named_before_it_is_spent():
    for options, message in (
        ({"total_shots": 1e5}, "likely too small"),
        ({"total_shots": 1e9, "max_jobs": 4}, "too long"),
    ):
        with pytest.warns(vq.VqiteWarning, match=message):
            vq.evolve(QUENCH, 1, **NOISY, **options, callback=lambda step: True)
    for options, message in (
        ({"total_shots": 100}, "too small"),
        ({"max_jobs": 9}, "max_jobs alone"),
        ({"total_shots": 1e6, "stepper": vq.RK4()}, "leave stepper out"),
        ({"qpu_seconds": 5}, "needs a device"),
    ):
        with pytest.raises(vq.InputError, match=message):
            vq.evolve(QUENCH, 1, **NOISY, **options)


def test_too_few_jobs_to_grow_in_are_named_before_any_is_spent():
    with pytest.raises(vq.InputError, match="jobs for the ansatz to grow"):
        vq.evolve(vq.Problem(vq.tfim(3), vq.Adaptive()), 1, **NOISY, total_shots=1e8, max_jobs=25)
    with pytest.warns(vq.VqiteWarning, match="jobs for the ansatz to grow"):
        vq.thermal_state(vq.tfim(2), 1, backend="emulator", total_shots=1e7, max_jobs=9, seed=1)


@pytest.mark.slow
def test_error_bars_hold_the_noise_of_the_path():
    runs = [vq.evolve(QUENCH, 1, **NOISY, total_shots=1e7, observables=EDGE, seed=seed) for seed in range(20)]
    for name in EDGE:
        values, errors = np.array([run.observables[name] for run in runs])[..., -1].T
        true_error = np.sqrt(np.mean((values - noiseless().exact_observables[name][-1]) ** 2))
        assert 0.5 < errors.mean() / true_error < 2.5
        assert (
            np.mean([run.history[-1].observed[0, 1] for run in runs]) < true_error / 3
        )  # the reading's alone


def test_a_thermal_state_on_a_budget():
    result = vq.thermal_state(vq.tfim(2), 1, backend="emulator", total_shots=1e7, seed=1)
    assert result.total_shots == 1e7 and result.betas[-1] == 1 and result.infidelity < 3e-3
    assert abs(result.energy - result.exact_energy) < 3 * result.energy_error < 0.2


def test_the_circuit_between_two_steps_is_on_the_true_path():
    for time in (0, 0.03, 0.47, 0.96, 1):
        true = expm(-1j * time * vq.tfim(3).to_matrix()) @ np.full(8, 8**-0.5)
        assert abs(Statevector(noiseless().circuit(time=time)).inner(true)) ** 2 > 1 - 1e-5
    with pytest.raises(vq.InputError, match="outside the run"):
        noiseless().circuit(time=1.1)
    grown = vq.evolve(
        vq.Problem(vq.tfim(3), vq.Adaptive()), 0.5, mode="real", backend="exact", stepper=vq.RK4()
    )
    assert len(grown.circuit(time=0.01)) < len(grown.circuit(time=0.5)) == len(grown.circuit())


@pytest.mark.parametrize("backend", ["exact", "emulator", "aer-sampler", "fake_manila"])
def test_several_states_are_read_in_one_job(backend):
    states = [noiseless().circuit(time=time) for time in (0, 0.4, 1)]
    found = vq.measure(states, EDGE, 60_000, backend=backend, seed=1, out="read")
    assert len(found) == 3 and found.jobs == 1 and found.total_shots <= 60_000 and vq.load("read") == found
    for state, own in zip(states, found, strict=True):
        for name, operator in EDGE.items():
            assert (
                abs(own[name].value - Statevector(state).expectation_value(operator))
                < 4 * own[name].error + 1e-9
            )


def test_several_states_go_through_the_client_as_one_job(ibm):
    states = [noiseless().circuit(time=time) for time in (0.2, 1)]
    found = vq.measure(states, EDGE, 20_000, backend=vq.IBM("ibm_guadalupe", max_qpu_seconds=60), out="read")
    assert len(ibm.post_times) == 1 and found[0]["X"].value > found[1]["X"].value + 0.2


def test_a_long_quench_has_its_true_curve_beside_it():
    """So soon, the middle of a long chain does not feel its ends."""
    results = [
        vq.evolve(
            vq.Problem(vq.tfim(size), vq.brickwork_ansatz(size, 1), 0.0),
            0.3,
            mode="real",
            backend="exact",
            stepper=vq.Euler(0.07, None),
            observables={"X": SparsePauliOp.from_sparse_list([("X", [size // 2], 1)], size)},
        )
        for size in (8, 18)
    ]
    np.testing.assert_allclose(*(result.exact_observables["X"] for result in results), atol=1e-3)
    first, last = vq.measure(
        [results[1].circuit(time=t) for t in (0, 0.3)],
        {"X": SparsePauliOp("I" * 8 + "X" + "I" * 9)},
        backend="exact",
    )
    assert [first["X"].value, last["X"].value] == pytest.approx(results[1].observables["X"].values[[0, -1]])


def test_a_path_that_is_carried_on_takes_at_most_as_many_jobs_again():
    vq.evolve(QUENCH, 0.5, total_shots=1e7, max_jobs=12, seed=1, out="run", **NOISY)
    longer = vq.resume("run", time=6, total_shots=1e8)
    assert longer.times[-1] == 6 and 12 < longer.jobs <= 24
