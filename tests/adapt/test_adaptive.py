import numpy as np
import pytest
from qiskit.quantum_info import Statevector

import vqite_qiskit as vq
from tests.support.oracles import same_run
from vqite_qiskit.adapt.scores import score
from vqite_qiskit.allocation.base import Auxiliary
from vqite_qiskit.api.evolution import for_evolution
from vqite_qiskit.api.one_step import estimator_of
from vqite_qiskit.core.planner import Purpose
from vqite_qiskit.problem.problem import system_of

STEPS = vq.Euler(0.05, 0.1)


def test_h4_reaches_chemical_accuracy(data):
    problem = vq.Problem(
        vq.read_hamiltonian(data / "h4_8q_openfermion.data"), vq.Adaptive("00001111", "qubit")
    )
    result = vq.evolve(problem, 30, backend="exact", stepper=vq.Euler(0.1, 0.1))
    assert result.energy - result.exact_energy < 1.6e-3
    assert len(result.final_parameters) <= 35


def test_the_ising_chain_passes_the_papers_ansatz():
    result = vq.evolve(vq.Problem(vq.tfim(6), vq.Adaptive()), 15, backend="exact", stepper=STEPS)
    assert result.energy - result.exact_energy < 1e-4
    assert len(result.generators) <= 24
    assert Statevector(result.circuit()).expectation_value(vq.tfim(6)).real == pytest.approx(result.energy)


@pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
@pytest.mark.slow
def test_h2_with_shots(data):
    problem = vq.Problem(
        vq.read_hamiltonian(data / "h2_4q_pennylane_legacy_print.txt"), vq.Adaptive("0011", "qubit")
    )
    runs = [
        vq.ground_state(problem, 1e6, backend="emulator" if seed else "aer", seed=seed) for seed in range(10)
    ]
    assert sum(run.state_energy - run.exact_energy < 1.6e-3 for run in runs) >= 9
    assert all(run.total_shots <= 1e6 and len(run.generators) <= 3 for run in runs)
    assert runs[0].total_shots > sum(step.shots.sum() for step in runs[0].history)  # screening is counted


@pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
@pytest.mark.slow
def test_a_large_budget_buys_enough_screenings_to_finish_the_ansatz():
    """On 24 other seeds, a run ends 0.013 above the ground energy, with a standard deviation of 0.019.

    With only four screenings, the ansatz stops at about twelve generators and ends 0.13 too high.
    """
    problem = vq.Problem(vq.tfim(6), vq.Adaptive())
    runs = [vq.ground_state(problem, 1e9, backend="emulator", seed=seed) for seed in range(30, 38)]
    assert np.mean([run.above_exact for run in runs]) < 0.013 + 4 * 0.019 / np.sqrt(len(runs))


def test_real_time_grows_to_follow_a_quench():
    result = vq.evolve(
        vq.Problem(vq.tfim(3), vq.Adaptive()), 1.0, mode="real", backend="exact", stepper=vq.RK4()
    )
    assert result.infidelities.max() < 1e-3


@pytest.mark.parametrize("mode", ["imaginary", "real"])
def test_gains_match_a_solve_for_each_candidate_and_circuits_measure_them(mode):
    problem = vq.Problem(
        vq.xxz(3, field=0.3), vq.Adaptive(vq.sequential_ansatz(3), "local"), np.linspace(0.2, 2, 9)
    )

    system = system_of(problem)

    def screening(backend):
        made = for_evolution(problem, 1, mode=mode, backend=backend, shots=10**12, seed=1)
        estimator = estimator_of(made)
        return estimator.auxiliary(
            estimator.plan(0, Purpose.GROWTH, system.pool),
            0,
            problem.initial_parameters,
            Auxiliary.CONFIRMING,
        )

    exact, regularizer = screening("exact"), vq.Tikhonov(0.01)

    def fit(kept):
        return exact.force[kept] @ np.linalg.solve(
            exact.metric[np.ix_(kept, kept)] + 0.01 * np.eye(len(kept)), exact.force[kept]
        )

    wanted = [2 * (fit([*range(9), 9 + i]) - fit(list(range(9)))) for i in range(len(system.pool))]
    np.testing.assert_allclose(score(exact, regularizer).gains, wanted, atol=1e-9)
    np.testing.assert_allclose(score(screening("aer"), regularizer).gains, wanted, rtol=1e-3, atol=1e-3)


@pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
@pytest.mark.slow
def test_noise_alone_adds_nothing():
    settled = vq.Problem(vq.tfim(3, coupling=1, field=0) + vq.xxz(3, coupling=0.2), vq.Adaptive("000"))
    assert not any(vq.evolve(settled, 0.2, backend="emulator", seed=seed).generators for seed in range(5))


def test_caps():
    def grown(**cap):
        return vq.evolve(vq.Problem(vq.tfim(4), vq.Adaptive(**cap)), 2, backend="exact", stepper=STEPS)

    assert len(grown(max_parameters=3).generators) == 3
    assert sum(len(label.replace("I", "")) - 1 for label in grown(max_cz=4).generators) == 2


@pytest.mark.parametrize(
    "backend", ["exact", "emulator", pytest.param("fake_guadalupe", marks=pytest.mark.slow)]
)
def test_growth_survives_a_resume(backend):
    problem, options = (
        vq.Problem(vq.tfim(3), vq.Adaptive()),
        {"backend": backend, "stepper": STEPS, "seed": 1},
    )
    early = vq.evolve(problem, 0.6, out="run", callback=lambda step: step.index == 1, **options)
    same_run(resumed := vq.resume("run"), whole := vq.evolve(problem, 0.6, **options))
    assert len(early.generators) < len(resumed.generators)
    assert vq.load("run").generators == whole.generators


@pytest.mark.parametrize(
    ("options", "words"),
    [({"reference": "01"}, "3 bits"), ({"pool": "qbit"}, "qubit"), ({"pool": ["III"]}, "not I")],
)
def test_bad_pools_and_references(options, words):
    with pytest.raises(vq.InputError, match=words):
        vq.Problem(vq.tfim(3), vq.Adaptive(**options))
