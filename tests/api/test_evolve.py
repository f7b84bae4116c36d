import numpy as np
import pytest
from qiskit.circuit import Parameter
from qiskit.circuit.library import real_amplitudes
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy.linalg import expm

import vqite_qiskit as vq
from tests.support.oracles import chain, same_run


@pytest.mark.parametrize(
    ("sites", "regularizer", "steps", "infidelity"),
    [
        (6, vq.Tikhonov(1e-2), 279, "5.229358e-04"),
        (8, vq.Tikhonov(1e-2), 279, "1.866340e-03"),
        (6, vq.Tikhonov(1e-1), 275, "4.5e-02"),
        (6, vq.Truncation(1e-3), 308, "4.3e-02"),
        (6, vq.Truncation(1e-4), 318, "5.5e-04"),
    ],
)
def test_the_noiseless_reference_numbers(sites, regularizer, steps, infidelity):
    result = vq.evolve(chain(sites, 0.1), 5.5, backend="exact", regularizer=regularizer)
    assert (result.steps, f"{result.infidelity:.{len(infidelity) - 6}e}") == (steps, infidelity)
    assert result.exact_energy == pytest.approx({6: -7.296229810559, 8: -9.837951447459}[sites], abs=1e-11)
    assert result.parameters.shape == (steps + 1, 5 * sites - 6)


@pytest.mark.slow
def test_allocation_beats_an_even_spread():
    def infidelities(floor):
        options = {"backend": "emulator", "shots": vq.PerStep(10_000, floor), "stepper": vq.Euler(0.1, 0.2)}
        return np.array(
            [vq.evolve(chain(6, 0.1), 5.5, seed=seed, **options).infidelity for seed in range(20)]
        )

    shared, even = infidelities(0.4), infidelities(1.0)
    assert abs(shared.mean() - 7.39e-4) < 4 * np.hypot(shared.std(ddof=1) / np.sqrt(20), 0.1e-4)
    assert even.mean() - shared.mean() > 2 * np.hypot(shared.std(), even.std()) / np.sqrt(20)


def test_a_callback_sees_every_row_and_can_stop_the_run():
    seen = []
    result = vq.evolve(
        chain(), 1, backend="emulator", seed=1, callback=lambda step: seen.append(step) or step.index == 3
    )
    assert (result.status, result.steps, result.total_shots) == ("stopped", 3, seen[-1].total_shots)
    assert [step.energy for step in seen] == list(result.energies)


@pytest.mark.parametrize("backend", ["exact", "emulator"])
def test_a_stationary_start_is_warned_of(backend):
    with pytest.warns(vq.VqiteWarning, match="stationary point"):
        vq.evolve(chain(4, 0.0), 0.02, backend=backend, seed=1)


@pytest.mark.filterwarnings("ignore:The run starts")
def test_noise_that_stalls_a_run_ends_at_the_step_limit_and_resumes():
    options = {"backend": "emulator", "shots": 20, "seed": 1}
    with pytest.warns(vq.VqiteWarning, match="Spend more shots or raise ε"):
        stalled = vq.evolve(chain(4, 0.1), 0.05, max_steps=5, out="run", **options)
    assert stalled.status == vq.load("run").status == "step_limit"
    same_run(vq.resume("run", max_steps=500), vq.evolve(chain(4, 0.1), 0.05, **options))


@pytest.mark.parametrize(("backend", "shots"), [("exact", None), ("emulator", 3000)])
def test_the_tolerance_stops_a_run_once_it_has_converged(backend, shots):
    options = {
        "backend": backend,
        "shots": shots,
        "stepper": vq.Euler(0.05, 0.1),
        "regularizer": vq.Tikhonov(0.01),
    }
    for seed in range(3):
        result = vq.evolve(chain(3), 100, tolerance=1e-3, seed=seed, **options)
        assert result.times[-1] < 15
        late = vq.evolve(chain(3), 20, seed=seed, **options).infidelities[-100:]
        assert result.infidelity < late.mean() + 5 * late.std() + 1e-3  # within the jitter of a long run


def test_an_ansatz_without_entanglers_stalls_and_the_summary_says_so():
    result = vq.evolve(
        vq.Problem(SparsePauliOp(["XX", "ZZ"]), real_amplitudes(2, reps=0), [0.3, 1.0]), 8, backend="exact"
    )
    assert (result.energy, result.exact_energy) == pytest.approx((-1, -2), abs=1e-6)
    assert "no eigenstate" in result.summary()["warnings"][0]


def test_the_quench_follows_the_exact_dynamics_within_its_bound():
    problem = vq.Problem(vq.tfim(4), vq.sequential_ansatz(4, 3), 0.0)
    result = vq.evolve(problem, 2.0, mode="real", backend="exact", stepper=vq.RK4(), distance=True)
    exact = expm(-2j * problem.hamiltonian.to_matrix()) @ Statevector.from_label("++++").data
    infidelity = 1 - abs(np.vdot(exact, Statevector(result.circuit()).data)) ** 2
    assert result.infidelity == pytest.approx(infidelity, abs=1e-10)
    assert result.infidelities.max() < 1e-3
    rough = vq.evolve(chain(4), 1.0, mode="real", backend="exact", stepper=vq.RK4(), distance=True)
    assert 1e-3 < rough.infidelity <= rough.error_bounds[-1] ** 2


@pytest.mark.parametrize("backend", ["exact", "aer"])
@pytest.mark.slow
def test_a_time_dependent_hamiltonian_in_both_forms_and_how_each_resumes(backend):
    def function(time):
        return SparsePauliOp(["ZZ", "XI", "IX"], np.array([-1.0, 3 * time, 1 - time * time]))

    options = {"mode": "real", "backend": backend, "shots": 10**9, "stepper": vq.RK4(0.05, None), "seed": 1}
    options["regularizer"] = vq.Tikhonov(1e-4)
    problems = [vq.Problem(h, vq.sequential_ansatz(2, 2), 0.4) for h in (function, function(Parameter("t")))]
    whole = vq.evolve(problems[0], 0.3, **options)
    assert whole.infidelity < 1e-5
    for name, problem in zip(("function", "parameter"), problems, strict=True):
        vq.evolve(problem, 0.3, out=name, callback=lambda step: step.index == 2, **options)
    np.testing.assert_allclose(vq.resume("parameter").parameters, whole.parameters, atol=1e-9)
    assert vq.load("function").infidelity is None
    with pytest.raises(vq.InputError, match="Pass it again"):
        vq.resume("function")
    with pytest.raises(vq.InputError, match="differ"):
        vq.resume("function", hamiltonian=lambda time: function(time + 1))
    same_run(vq.resume("function", hamiltonian=function), whole)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"time": -1}, "negative"),
        ({"time": float("nan")}, "finite"),
        ({"mode": "imag"}, "imaginary"),
        ({"backend": "are"}, "Did you mean 'aer'"),
        ({"shots": 0}, "at least one shot"),
        ({"regularizer": 0.01}, "vq.Tikhonov"),
        ({"seed": -1}, "seed"),
        ({"observables": {"z": SparsePauliOp("Z")}}, "1 qubits"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(vq.InputError, match=words):
        vq.evolve(chain(), **{"time": 1} | options)
