"""Any unitary circuit gives the right M and V, or a refusal that names the cause."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate, Parameter, ParameterVector, library
from qiskit.quantum_info import SparsePauliOp, Statevector, random_clifford, random_unitary
from qiskit.transpiler import CouplingMap

import vqite_qiskit as vq
from tests.support.oracles import by_differences, random_hamiltonian, random_problem, same_run

a, b = Parameter("a"), Parameter("b")


def circuit(width, *steps, **options):
    made = QuantumCircuit(width, **options)
    for name, *arguments in steps:
        getattr(made, name)(*arguments)
    return made


def problem_with(ansatz):
    rng = np.random.default_rng(1)
    return vq.Problem(
        random_hamiltonian(rng, ansatz.num_qubits), ansatz, rng.normal(size=ansatz.num_parameters)
    )


def check(problem):
    for mode in ("imaginary", "real"):
        found, (metric, force, energy) = (
            vq.equations(problem, mode=mode, backend="exact"),
            by_differences(problem, mode),
        )
        np.testing.assert_allclose(found.metric, metric, atol=1e-8)
        np.testing.assert_allclose(found.force, force, atol=1e-8)
        assert found.energy == pytest.approx(energy, abs=1e-10)


@pytest.mark.parametrize(
    ("ansatz", "metric"),
    [
        (circuit(2, ("h", 0), ("crx", a, 0, 1)), [[0.125]]),
        (
            circuit(
                2, ("append", library.PauliEvolutionGate(SparsePauliOp(["II", "XY"], [0.5, 1]), a), [0, 1])
            ),
            [[1]],
        ),
        (circuit(2, ("h", [0, 1]), ("rzz", 2 * a, 0, 1), ("rx", 2 * b, [0, 1])), [[1, 0], [0, 2.0584]]),
        (circuit(1, ("ry", a * b, 0), ("rz", -b, 0)), [[0.1225, 0.07], [0.07, 0.05909]]),
    ],
)
def test_metrics_that_other_tools_get_wrong(ansatz, metric):
    problem = vq.Problem(vq.tfim(ansatz.num_qubits), ansatz, [0.4, 0.7][: ansatz.num_parameters])
    np.testing.assert_allclose(vq.equations(problem, backend="exact").metric, metric, atol=5e-5)
    for backend in ("aer", "emulator"):
        for plan in ("paper", "grouped"):
            found = vq.equations(problem, backend=backend, plan=plan, shots=10**12, seed=1)
            np.testing.assert_allclose(found.metric, metric, atol=1e-4)


INNER = circuit(2, ("ry", a, 0), ("cx", 0, 1), ("rz", b, 1), global_phase=a / 3)
TILT = ("ry", 0.8, [0, 1, 2])
KINDS = {
    "unitary": circuit(3, ("ry", a, 0), ("unitary", random_unitary(8, seed=1), [2, 0, 1]), ("rx", b, 1)),
    "two-qubit unitary": circuit(
        3, ("ry", a, 0), ("unitary", random_unitary(4, seed=1), [2, 0]), ("rx", b, 2)
    ),
    "nested": circuit(
        3, ("append", INNER.to_gate(), [2, 0]), ("barrier",), ("append", INNER.to_instruction(), [1, 2])
    ),
    "controlled": circuit(3, TILT, ("append", INNER.to_gate().control(1, annotated=False), [1, 0, 2])),
    "annotated": circuit(3, TILT, ("append", INNER.to_gate().control(1, annotated=True), [1, 0, 2])),
    "open control": circuit(
        3, TILT, ("crx", a, 0, 1, None, 0), ("cx", 1, 2, None, 0), ("cp", b, 2, 0, None, 0)
    ),
    "inverse": circuit(3, TILT, ("append", INNER.to_gate().inverse(), [1, 0])),
    "two controls": circuit(3, TILT, ("mcp", a, [0, 1], 2), ("mcry", b, [0, 2], 1)),
    "global phase": circuit(1, ("ry", a, 0), global_phase=a * b),
    "prepared": circuit(2, ("prepare_state", [0.6, 0, 0, 0.8j]), ("ry", a, 0), ("rzx", b, 0, 1)),
    "clifford": circuit(3, ("ry", a, 0), ("append", random_clifford(3, seed=2), [0, 1, 2]), ("ry", b, 1)),
    "curved": circuit(
        2, ("ry", (a * a + 1).log(), 0), ("rxx", b.exp() / (a + 5), 0, 1), ("rz", (a * b).arctan(), 0)
    ),
    "abs": circuit(1, ("ry", abs(a), 0), ("rz", b**3, 0)),
    "wide evolution": circuit(
        3, TILT, ("append", library.PauliEvolutionGate(SparsePauliOp(["XYZ", "ZZZ"], [1, 2]), a), [1, 2, 0])
    ),
    "efficient_su2": library.efficient_su2(3, reps=1),
    "excitation_preserving": circuit(3, ("x", 0)).compose(library.excitation_preserving(3, "fsim", reps=1)),
    "qaoa": library.qaoa_ansatz(SparsePauliOp(["ZZI", "IZZ"]), reps=2),
    "feature map": library.zz_feature_map(3),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_circuit_matches_differences_and_survives_a_folder(kind):
    check(problem := problem_with(KINDS[kind]))
    options = {"backend": "emulator", "stepper": vq.Euler(0.01, None), "seed": 1}
    vq.evolve(problem, 0.03, out="run", callback=lambda step: step.index == 1, **options)
    same_run(resumed := vq.resume("run"), vq.evolve(problem, 0.03, **options))
    wanted = Statevector(problem.ansatz.assign_parameters(resumed.final_parameters))
    np.testing.assert_allclose(Statevector(resumed.circuit()).data, wanted.data, atol=1e-9)


@pytest.mark.parametrize("seed", range(25))
def test_random_circuits_match_differences(seed):
    check(random_problem(seed, 2 + seed % 3, gates=14))


def test_a_users_gate_with_a_standard_name_keeps_its_own_meaning():
    impostor = Gate("rx", 1, [a])
    impostor.definition = circuit(1, ("ry", 2 * a, 0))
    problem = vq.Problem(vq.tfim(1), circuit(1, ("append", impostor, [0])), 0.3)
    assert vq.equations(problem, backend="exact").metric[0, 0] == pytest.approx(1)


def test_initialize_at_the_start_is_state_preparation():
    made = [circuit(1, (name, [0.6, 0.8]), ("ry", a, 0)) for name in ("initialize", "prepare_state")]
    first, second = (vq.equations(problem_with(ansatz), backend="exact") for ansatz in made)
    assert first.force == pytest.approx(second.force)


def test_fixed_parameters_and_mappings():
    ansatz, theta = library.real_amplitudes(2, reps=1), np.array([0.1, 0.2, 0.3, 0.4])
    whole = vq.equations(
        vq.Problem(vq.tfim(2), ansatz, {ansatz.parameters[0].vector: theta}), backend="exact"
    )
    part = vq.Problem(
        vq.tfim(2), ansatz, {"θ[3]": 0.4, "θ[0]": 0.1, ansatz.parameters[2]: 0.3}, fixed={"θ[1]": 0.2}
    )
    np.testing.assert_allclose(vq.equations(part, backend="exact").force, whole.force[[0, 2, 3]])


def test_final_measurements_are_dropped_with_a_warning():
    with pytest.warns(vq.VqiteWarning, match="final measurements"):
        problem = problem_with(circuit(1, ("ry", a, 0), ("measure_all",)))
    assert vq.equations(problem, backend="exact").metric[0, 0] == pytest.approx(0.25)


def test_a_circuit_transpiled_in_place_gives_the_logical_answer():
    ansatz = vq.sequential_ansatz(3)
    found = [
        vq.equations(problem_with(c), backend="exact")
        for c in (ansatz, transpile(ansatz, basis_gates=["cz", "rz", "sx"]))
    ]
    np.testing.assert_allclose(found[0].metric, found[1].metric, atol=1e-10)


def _branching():
    made = QuantumCircuit(1, 1)
    made.ry(a, 0)
    with made.if_test((0, 1)):
        made.x(0)
    return made


@pytest.mark.parametrize(
    ("ansatz", "words"),
    [
        (circuit(1, ("measure_all",), ("ry", a, 0)), "mid-circuit 'measure'"),
        (circuit(1, ("ry", a, 0), ("reset", 0)), "reset"),
        (_branching(), "if_else"),
        (circuit(1, ("append", Gate("opaque", 1, [a]), [0])), "opaque"),
        (circuit(1, ("h", 0)), "no free parameters"),
        (
            circuit(1, ("append", library.PauliEvolutionGate(SparsePauliOp(["X", "Z"]), a), [0])),
            "do not commute",
        ),
        (
            transpile(INNER, coupling_map=CouplingMap.from_line(2), initial_layout=[1, 0]),
            "already transpiled",
        ),
    ],
)
def test_refusals_name_the_cause(ansatz, words):
    with pytest.raises(vq.InputError, match=words):
        problem_with(ansatz)


def test_the_advice_for_terms_that_do_not_commute_works():
    gate = library.PauliEvolutionGate(SparsePauliOp(["XI", "ZZ"]), a)
    check(problem_with(circuit(2, ("append", gate, [0, 1])).decompose("PauliEvolution")))


@pytest.mark.parametrize(
    ("hamiltonian", "start", "words"),
    [
        (vq.tfim(3), 0.1, "3 qubits, and the ansatz 2"),
        (vq.tfim(2), [0.1], "1 values"),
        (vq.tfim(2), float("nan"), "finite"),
        (SparsePauliOp(["XX"], [1j]), 0.1, "not Hermitian"),
        (SparsePauliOp(["XX"], [float("nan")]), 0.1, "NaN"),
        (SparsePauliOp(["XX", "ZZ"], np.array(ParameterVector("c", 2))), 0.1, "Bind all but the time"),
        (np.eye(4), 0.1, "SparsePauliOp"),
    ],
)
def test_bad_problems(hamiltonian, start, words):
    with pytest.raises(vq.InputError, match=words):
        vq.Problem(hamiltonian, vq.sequential_ansatz(2), start)


def test_models_and_the_papers_ansatz():
    assert vq.tfim(3, 2.0, 0.5, periodic=True).equiv(
        SparsePauliOp(["IZZ", "ZZI", "ZIZ", "IIX", "IXI", "XII"], [-2] * 3 + [-0.5] * 3)
    )
    assert vq.xxz(3, 1.0, 0.5, edges=[(0, 2)]).equiv(SparsePauliOp(["XIX", "YIY", "ZIZ"], [1, 1, 0.5]))
    assert vq.mixed_field_ising(1, longitudinal=0.3).equiv(SparsePauliOp(["X", "Z"], [-1, -0.3]))
    assert [vq.sequential_ansatz(6, layers).num_parameters for layers in (1, 2)] == [24, 51]
    generic = vq.Problem(vq.tfim(6), vq.sequential_ansatz(6), np.random.default_rng(0).normal(size=24))
    assert np.linalg.matrix_rank(vq.equations(generic, backend="exact").metric) == 24
