"""Each plan measures the right M and V, with honest errors, on each backend."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_algorithms.gradients import ReverseEstimatorGradient, ReverseQGT

import vqite_qiskit as vq
from tests.support.oracles import chain, random_problem, scores

MODES, PLANS = ("imaginary", "real"), ("paper", "grouped")


def test_the_papers_circuits_are_396_and_two_for_the_energy():
    circuits = vq.circuits(chain(6))
    kinds = [circuit.name[0] for circuit in circuits]
    assert [kinds.count(kind) for kind in "DOVE"] == [276, 24, 96, 2]
    assert len(vq.circuits(chain(6), plan="grouped")) < 125
    assert "θ[0]" in str(circuits[2].draw())


def test_a_listed_circuit_measures_what_its_name_says():
    problem = chain(3)
    values = dict(zip(problem.parameters, problem.initial_parameters, strict=True))

    def parity(name):
        circuit = next(c for c in vq.circuits(problem) if c.name == name).assign_parameters(
            values, strict=False
        )
        qubits = [
            circuit.find_bit(entry.qubits[0]).index for entry in circuit.data if entry.name == "measure"
        ]
        chances = Statevector(circuit.remove_final_measurements(inplace=False)).probabilities(qubits)
        return sum(chance * (-1) ** outcome.bit_count() for outcome, chance in enumerate(chances))

    metric = vq.equations(problem, backend="exact").metric
    assert (parity("D[1,4]") - parity("O[1]") * parity("O[4]")) / 4 == pytest.approx(metric[1, 4])


def test_exact_equations_match_qiskit_algorithms():
    problem = chain(4, np.random.default_rng(0).normal(size=14))
    found, values = vq.equations(problem, backend="exact"), [problem.initial_parameters]
    qgt = ReverseQGT().run([problem.ansatz], values).result().qgts[0]
    gradient = (
        ReverseEstimatorGradient().run([problem.ansatz], [problem.hamiltonian], values).result().gradients[0]
    )
    np.testing.assert_allclose(found.metric, qgt.real, atol=1e-10)
    np.testing.assert_allclose(found.force, -gradient / 2, atol=1e-10)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("plan", PLANS)
def test_plans_are_unbiased_for_random_circuits(seed, mode, plan):
    problem = random_problem(seed, 2 + seed % 3, gates=5) if seed else chain(5, np.linspace(-1, 2, 19))
    exact = vq.equations(problem, mode=mode, backend="exact")
    for backend in ("emulator", "aer")[: 2 if seed < 5 else 1]:
        found = vq.equations(problem, mode=mode, plan=plan, backend=backend, shots=10**12, seed=seed)
        assert np.abs(scores(found, exact)).max() < 5.5  # errors near 1e-6, and some 3,000 entries in all


@pytest.mark.parametrize("backend", ["emulator", "aer"])
def test_a_molecules_terms_are_read_in_entangled_bases(backend):
    labels = ["ZIII", "IZZI", "XXYY", "YYXX", "XYYX", "YXXY"]
    problem = vq.Problem(SparsePauliOp(labels, np.linspace(1, 0.2, 6)), efficient_su2(4, reps=1), 0.7)
    names = [circuit.name for circuit in vq.circuits(problem, plan="grouped")]
    assert max(names.count(f"V[{angle}]+") for angle in range(8)) == 2  # five qubit-wise bases
    found = vq.equations(problem, plan="grouped", backend=backend, shots=10**12, seed=1)
    assert np.abs(scores(found, vq.equations(problem, backend="exact"))).max() < 4.5


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize("problem", [chain(3, 0.6), random_problem(3, gates=4)], ids=["chain", "shared"])
@pytest.mark.slow
def test_stated_errors_are_the_spread_over_seeds(problem, mode, plan):
    runs = [
        vq.equations(problem, mode=mode, plan=plan, backend="emulator", shots=4000, seed=s)
        for s in range(150)
    ]
    for name in ("metric", "force", "energy"):
        spread = np.std([getattr(run, name) for run in runs], axis=0, ddof=1)
        stated = np.sqrt(np.mean([getattr(run, f"{name}_error") ** 2 for run in runs], axis=0))
        # A spread of 150 has a relative error of 0.058. Entries that hardly vary have a floor on their error.
        assert np.all(spread <= 1.3 * stated + 1e-12)
        assert np.all((spread >= 0.72 * stated) | (stated < 1e-3))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize(
    "backend",
    ["aer-sampler", StatevectorSampler(seed=1), vq.Aer("matrix_product_state"), AerSimulator()],
    ids=["aer-sampler", "statevector", "mps", "simulator"],
)
def test_samplers_agree_within_their_errors(backend, mode, plan):
    problem = random_problem(1, gates=2)
    found = vq.equations(problem, mode=mode, plan=plan, backend=backend, shots=400, seed=2)
    assert np.abs(scores(found, vq.equations(problem, mode=mode, backend="exact"))).max() < 4.5


@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize("mode", MODES)
def test_observables_and_the_distance_match_the_exact_ones(plan, mode):
    watched = {"a": SparsePauliOp(["XYZ", "III"], [2, 0.5]), "constant": SparsePauliOp("III")}
    options = {"mode": mode, "observables": watched, "distance": True, "regularizer": vq.Tikhonov(0.01)}
    options["stepper"] = vq.Euler()
    exact = vq.evolve(chain(3), 0.03, backend="exact", **options)
    found = vq.evolve(chain(3), 0.03, backend="emulator", shots=10**12, plan=plan, seed=1, **options)
    np.testing.assert_allclose(found.distances, exact.distances, atol=1e-3)
    np.testing.assert_allclose(found.observables["a"].values, exact.observables["a"].values, atol=1e-4)
    assert found.observables["a"].values[-1] == pytest.approx(
        Statevector(found.circuit()).expectation_value(watched["a"]).real,
        abs=5 * found.observables["a"].errors[-1],
    )
    assert list(found.observables["constant"].values) == [1] * len(found.times)
    bare = options | {"observables": None, "distance": False}
    plain = vq.evolve(chain(3), 0.03, backend="emulator", shots=10**12, plan=plan, seed=1, **bare)
    assert found.total_shots > plain.total_shots


@pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
@pytest.mark.parametrize("backend", ["exact", "emulator", "aer", "aer-sampler", "fake_manila"])
@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize("label", ["Z", "I"])
def test_one_parameter_with_one_term_in_an_eigenstate(backend, plan, label):
    circuit = QuantumCircuit(1)
    circuit.rz(Parameter("a"), 0)
    result = vq.evolve(
        vq.Problem(SparsePauliOp(label), circuit), 0.04, backend=backend, plan=plan, shots=500, seed=1
    )
    assert result.status == "finished"
    assert result.energy == pytest.approx(1, abs=5 * result.energy_error + 1e-12)
