"""Exact energies are those of the sector that H and the ansatz both conserve."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.library import XXPlusYYGate, excitation_preserving, qaoa_ansatz
from qiskit.quantum_info import SparsePauliOp, Statevector, random_clifford
from scipy.linalg import null_space

import vqite_qiskit as vq
from tests.support.oracles import chain

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")


def start_of(operator, ansatz):
    return vq.evolve(vq.Problem(operator, ansatz, 0.4), 0, backend="exact")


def lowest_where(operator, conditions):
    """By dense algebra: the lowest level and state among those on which each condition's operator is zero."""
    basis = null_space(np.vstack([condition.to_matrix() for condition in conditions]))
    levels, states = np.linalg.eigh(basis.conj().T @ operator.to_matrix() @ basis)
    return levels[0], basis @ states[:, levels < levels[0] + 1e-9]


def agrees(result, conditions):
    energy, states = lowest_where(result.problem.hamiltonian, conditions)
    fidelity = np.linalg.norm(states.conj().T @ Statevector(result.circuit()).data) ** 2
    assert (result.exact_energy, result.infidelity) == pytest.approx((energy, 1 - fidelity), abs=1e-8)
    assert result.lowest_energy == pytest.approx(
        np.linalg.eigvalsh(result.problem.hamiltonian.to_matrix())[0]
    )


def has(label, value):
    return SparsePauliOp([label, "I" * len(label)], [1, -value])


def total(letter, qubits, width, value):
    return SparsePauliOp.from_sparse_list([("", [], -value), *((letter, [q], 1) for q in qubits)], width)


def hopping(width, filled):
    circuit = QuantumCircuit(width)
    circuit.x(filled)
    return circuit.compose(excitation_preserving(width, entanglement="linear", reps=1))


@pytest.mark.slow
def test_one_excitation():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    circuit.append(XXPlusYYGate(Parameter("a"), np.pi / 2), [0, 1])
    operator = SparsePauliOp(["XX", "YY", "ZI", "IZ"], [0.5, 0.5, -1, -1])
    result = vq.evolve(vq.Problem(operator, circuit, 0.3), 8, backend="exact", out="run")
    summary = vq.load("run").summary()
    figures = [summary[key] for key in ("energy", "exact_energy", "infidelity", "lowest_energy")]
    assert figures == pytest.approx([-1, -1, 0, -2], abs=1e-9)
    assert (summary["sector"], summary["warnings"]) == ("1 excitation (qubits in |1⟩)", [])
    assert "Lowest level of all" in result._repr_html_()


@pytest.mark.parametrize("decomposed", [False, True])
def test_a_number_however_the_gates_are_written(decomposed):
    ansatz = hopping(5, [0, 3])
    ansatz = transpile(ansatz, basis_gates=["rz", "sx", "cx"]) if decomposed else ansatz
    agrees(start_of(vq.xxz(5, field=4), ansatz), [total("Z", range(5), 5, 1)])


@pytest.mark.parametrize(("letter", "gates"), [("X", ["h"]), ("Y", ["h", "s"])])
def test_a_number_along_another_axis(letter, gates):
    ansatz = hopping(4, [1])
    for gate in gates:
        getattr(ansatz, gate)(range(4))
    result = start_of(vq.xxz(4) - 5 * total(letter, range(4), 4, 0), ansatz)
    agrees(result, [total(letter, range(4), 4, 2)])
    assert result.sector.startswith("1 excitation")


def test_two_numbers():
    operator = vq.xxz(4, field=3, edges=[(0, 1), (2, 3)]) + SparsePauliOp("ZIZI")
    result = start_of(operator, hopping(2, [0]).tensor(hopping(2, [1]).assign_parameters([0.3] * 5)))
    agrees(result, [total("Z", [0, 1], 4, 0), total("Z", [2, 3], 4, 0)])


def test_a_sector_too_large_for_dense_algebra_has_the_energy_of_free_fermions():
    modes = np.sort(4 * np.cos(np.pi * np.arange(1, 13) / 13))
    result = start_of(vq.xxz(12, anisotropy=0), hopping(12, list(range(5))))
    assert (result.exact_energy, result.lowest_energy) == pytest.approx((modes[:5].sum(), modes[:6].sum()))


@pytest.mark.parametrize("seed", range(12))
def test_random_parities(seed):
    """In a random Clifford frame, H and the ansatz leave the first two qubits' Z alone."""
    rng, frame = np.random.default_rng(seed), random_clifford(4, seed)
    labels = ["".join([*rng.choice([*"IXYZ"], 2), *rng.choice([*"IZ"], 2)]) for _ in range(25)]

    def framed(operator):
        return SparsePauliOp(operator.paulis.evolve(frame, frame="s"), operator.coeffs)

    angles, ansatz = ParameterVector("θ", 2), QuantumCircuit(4)
    ansatz.x(0)
    ansatz.ry(angles[0], 2)
    ansatz.ry(angles[1], 3)
    result = start_of(framed(SparsePauliOp(labels, rng.normal(size=25))), ansatz.compose(frame.to_circuit()))
    agrees(result, [framed(has("IIIZ", -1)), framed(has("IIZI", 1))])


def test_the_parity_of_qaoa_and_of_a_pool():
    cut = vq.tfim(4, coupling=-1, field=0)
    agrees(result := start_of(cut, qaoa_ansatz(cut).decompose()), [has("XXXX", 1)])
    assert result.sector == "parity XXXX = +1"
    pairing = SparsePauliOp(["XXI", "IXX", "ZII", "IZI", "IIZ"], [1, 1, -2, -2, -2])
    agrees(start_of(pairing, vq.Adaptive("001", "qubit")), [has("ZZZ", -1)])


@pytest.mark.parametrize(
    "problem",
    [
        chain(3),
        vq.Problem(vq.tfim(3), hopping(3, [0])),  # H does not conserve what the ansatz does
        vq.Problem(vq.xxz(3), vq.Adaptive("001", "local")),  # the pool could leave the reference's sector
    ],
)
def test_no_sector_unless_both_conserve_it(problem):
    result = vq.evolve(problem, 0, backend="exact")
    assert (result.sector, result.exact_energy) == (None, result.lowest_energy)
