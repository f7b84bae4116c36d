"""Staircases on long chains and symmetry sectors, against free fermions and exact diagonalization."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import transpile
from qiskit.quantum_info import SparsePauliOp
from scipy.sparse.linalg import eigsh

import vqite_qiskit as vq
from vqite_qiskit.diagnostics.dmrg import ground_by_dmrg
from vqite_qiskit.models.conserved import along, of_all_spins
from vqite_qiskit.models.symmetric_gates import gates_on
from vqite_qiskit.models.symmetric_starts import polarized
from vqite_qiskit.problem.hamiltonian import pauli_sum
from vqite_qiskit.problem.sectors import Symmetry


def string(letters, qubits, size):
    return SparsePauliOp.from_sparse_list([(letters, qubits, 1)], size)


def total(letter, size):
    return SparsePauliOp.sum([string(letter, [qubit], size) for qubit in range(size)])


def ising(couplings, fields):
    rows = [("ZZ", [q, q + 1], -value) for q, value in enumerate(couplings)]
    return SparsePauliOp.from_sparse_list(rows + [("X", [q], -h) for q, h in enumerate(fields)], len(fields))


def free_ising(couplings, fields, first, second):
    """Return the ground energy, the gap to the other parity, and ⟨Z Z⟩ on two sites, by free fermions."""
    left, energies, right = np.linalg.svd(np.diag(fields) + np.diag(couplings, 1))
    correlation = np.linalg.det((left @ right)[first:second, first + 1 : second + 1])
    return -energies.sum(), 2 * energies[-1], abs(correlation)


def lowest_with(hamiltonian, values):
    """Return the lowest energy among the states in which each operator has its value, by a penalty."""
    matrix = hamiltonian.to_matrix(sparse=True)
    for operator, value in values:
        shifted = (operator - value * SparsePauliOp("I" * operator.num_qubits)).to_matrix(sparse=True)
        matrix = matrix + 20 * shifted @ shifted
    return np.linalg.eigvalsh(matrix.toarray())[0]


def cz_of(result):
    return transpile(
        result.circuit(), basis_gates=["cz", "u"], optimization_level=3, seed_transpiler=0
    ).count_ops()["cz"]


@pytest.mark.slow
def test_a_disordered_chain_in_any_order_of_qubits_gets_its_distant_correlation():
    rng, size = np.random.default_rng(5), 20
    couplings, fields = rng.uniform(0.7, 1.3, size - 1), rng.uniform(0.7, 1.3, size)
    order = rng.permutation(size).tolist()
    hamiltonian, far = ising(couplings, fields).apply_layout(order), string("ZZ", [order[5], order[15]], size)
    energy, _, correlation = free_ising(couplings, fields, 5, 15)
    result = vq.ground_state(hamiltonian, backend="exact", observables={"far": far}, out="run")
    assert result.energy == pytest.approx(energy, rel=1e-4)
    assert result.observables["far"].values[-1] == pytest.approx(correlation, abs=0.01)
    assert "staircases" in result.summary()["chosen"] and not result.warnings
    assert vq.load("run").summary() == result.summary()
    reading = vq.measure("run", {"far": far}, backend="emulator", seed=1)["far"]
    assert abs(reading.value - correlation) < 0.01 + 4 * reading.error


@pytest.mark.slow
def test_max_cz_caps_the_staircases():
    result = vq.ground_state(vq.tfim(18), backend="exact", max_cz=40)
    assert cz_of(result) == 34 and result.summary()["layers"] == 1
    with pytest.raises(vq.InputError, match="takes 34 CZ, and max_cz is 20"):
        vq.ground_state(vq.tfim(18), backend="exact", max_cz=20)


@pytest.mark.slow
def test_the_other_parity_of_a_long_chain_gives_the_gap():
    energy, gap, _ = free_ising(np.ones(17), np.full(18, 1.2), 0, 1)
    problem = vq.lattice(vq.tfim(18, field=1.2), parity={"X": -1}, shape="staircase")
    result = vq.ground_state(problem, backend="exact", observables={"P": SparsePauliOp("X" * 18)}, out="run")
    assert result.exact_energy == pytest.approx(energy + gap, abs=1e-5)
    assert result.energy - energy == pytest.approx(gap, rel=0.01)
    assert result.observables["P"].values[-1] == pytest.approx(-1)
    assert vq.load("run").sector == result.sector == "parity ΠX = -1"
    assert result.lowest_energy is None


@pytest.mark.parametrize(
    ("hamiltonian", "sector"),
    [
        (vq.xxz(5, anisotropy=0.5, field=0.3), {"magnetization": -3}),
        (vq.xxz(4, periodic=True), {"magnetization": 2}),
        (vq.xxz(4), {"magnetization": 0, "parity": {"X": -1}}),
        (vq.tfim(5), {"parity": {"X": -1}}),
        (vq.xxz(4, anisotropy=0.5), {"parity": {"Z": -1}}),
    ],
)
def test_a_short_system_ends_in_the_lowest_state_of_its_sector(hamiltonian, sector):
    size = hamiltonian.num_qubits
    values = [(SparsePauliOp(axis * size), sign) for axis, sign in sector.get("parity", {}).items()]
    values += [(total("Z", size), sector["magnetization"])] if "magnetization" in sector else []
    true = lowest_with(hamiltonian, values)
    observables = {str(number): operator for number, (operator, _) in enumerate(values)}
    result = vq.ground_state(vq.lattice(hamiltonian, **sector), backend="exact", observables=observables)
    assert result.exact_energy == pytest.approx(true)
    assert result.energy == pytest.approx(true, rel=1e-3)
    assert [own.values[-1] for own in result.observables.values()] == pytest.approx([v for _, v in values])
    assert result.lowest_energy == pytest.approx(lowest_with(hamiltonian, []))


def test_a_search_with_shots_stays_in_its_sector():
    problem = vq.lattice(vq.xxz(4), magnetization=2)
    result = vq.ground_state(problem, 1e6, backend="emulator", seed=1, observables={"M": total("Z", 4)})
    assert result.observables["M"].values[-1] == 2 and result.above_exact < 0.01 * abs(result.exact_energy)


@pytest.mark.parametrize(
    ("hamiltonian", "options", "message"),
    [
        (vq.xxz(4), {"magnetization": 1}, "must be one of -4, -2"),
        (vq.xxz(4), {"magnetization": 6}, "must be one of"),
        (vq.xxz(4), {"magnetization": True}, "must be one of"),
        (vq.xxz(4), {"magnetization": 0, "parity": {"Z": -1}}, "contradict"),
        (vq.tfim(4), {"magnetization": 0}, "does not conserve the total ΣZ"),
        (vq.tfim(4), {"parity": {"Z": 1}}, "does not conserve the parity ΠZ"),
        (vq.tfim(4), {"parity": {"X": 0}}, r"must be \+1 or -1"),
        (vq.tfim(4), {"parity": -1}, "must map an axis"),
        (vq.tfim(4), {"parity": {"W": 1}}, "axis of parity"),
        (vq.tfim(4), {"shape": "ladder"}, "shape"),
        (
            vq.tfim(25, edges=[(i, j) for i in range(25) for j in (i + 1, i + 5) if j < 25]),
            {"shape": "staircase"},
            "chain",
        ),
    ],
)
def test_a_bad_sector_or_shape_is_refused_with_its_cause(hamiltonian, options, message):
    with pytest.raises(vq.InputError, match=message):
        vq.lattice(hamiltonian, **options)


def test_dmrg_keeps_to_the_electrons_of_a_doped_hubbard_chain():
    problem = vq.hubbard(5, electrons=(2, 1))
    sector = (Symmetry("Z", 0b11111), 1), (Symmetry("Z", 0b11111 << 5), 3)
    terms = pauli_sum(problem.hamiltonian, "H")
    assert ground_by_dmrg(terms, sector).energy + terms.constant == pytest.approx(problem.exact_energy)


@pytest.mark.parametrize("is_real", [True, False])
@pytest.mark.parametrize(
    ("hamiltonian", "count"), [(vq.xxz(4), 1), (vq.xxz(4, anisotropy=0.5, field=1), 3), (vq.tfim(4), 5)]
)
def test_the_gates_commute_with_the_symmetries_and_none_is_missing(hamiltonian, count, is_real):
    symmetries = of_all_spins(pauli_sum(hamiltonian, "H"))
    gates = gates_on((1, 2), "", symmetries, is_real=is_real)
    assert len(gates) == (count // 2 if is_real else count)
    for gate in gates:
        generator = SparsePauliOp.from_sparse_list([(word, gate.qubits, w) for word, w in gate.strings], 4)
        for symmetry in symmetries:
            other = SparsePauliOp([own.label(4) for own in symmetry.strings])
            assert not np.abs((generator @ other - other @ generator).to_matrix()).max()


@settings(max_examples=30)
@given(st.integers(0, 6), st.integers(0, 6), st.integers(0, 1000))
def test_a_product_start_has_its_numbers_whatever_the_profile(up, down, seed):
    terms = pauli_sum(vq.hubbard(6).hamiltonian, "H")
    values = dict(zip(along(terms, "Z"), (6 - 2 * up, 6 - 2 * down), strict=True))
    profile = np.clip(np.random.default_rng(seed).normal(0.5, 1, 12), -1, 1)
    assert all(start.has(values) for start in polarized(terms, "Z", list(range(12)), values, profile))


@pytest.mark.slow
def test_a_config_names_a_sector():
    keys = {"kind": "lattice", "magnetization": 2}
    config = {"backend": "exact", "hamiltonian": {"model": "xxz", "num_qubits": 4}, "ansatz": keys}
    found = vq.study(config | {"study": {"seeds": 1}}, workers=1)
    assert found.means[0]["energy"] == pytest.approx(lowest_with(vq.xxz(4), [(total("Z", 4), 2)]), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("field", "is_ordered"), [(1.1, False), (0.7, True)])
def test_with_shots_a_chain_is_ordered_only_if_its_ground_state_is(field, is_ordered):
    *_, correlation = free_ising(np.ones(39), np.full(40, field), 10, 30)
    observables = {"far": string("ZZ", [10, 30], 40)}
    result = vq.ground_state(
        vq.tfim(40, field=field), 1e6, backend="emulator", seed=2, observables=observables
    )
    assert result.observables["far"].values[-1] == pytest.approx(correlation, abs=0.1)
    assert ("breaks" in result.summary()["chosen"]) == is_ordered


@pytest.mark.slow
def test_the_critical_chain_is_found_on_a_laptop_and_read_on_a_chip():
    energy, _, correlation = free_ising(np.ones(39), np.ones(40), 10, 30)
    state = vq.ground_state(vq.tfim(40), backend="exact")
    assert state.energy == pytest.approx(energy, rel=1e-4) and cz_of(state) <= 250
    observables = {"H": vq.tfim(40), "far": string("ZZ", [10, 30], 40)}
    readings = vq.measure(state, observables, backend="fake_boston", seed=2)
    for name, true in (("H", energy), ("far", correlation)):
        assert abs(readings[name].value - true) < 3.5 * readings[name].error
    assert readings.qpu_seconds < 60 and readings.jobs == 1


@pytest.mark.slow
def test_a_chain_with_terms_on_three_sites_and_complex_terms_gets_staircases():
    rows = [("ZXZ", [q, q + 1, q + 2], -0.4) for q in range(15)] + [("X", [q], -1) for q in range(17)]
    rows += [("YZ", [q, q + 1], 0.3) for q in range(16)]
    hamiltonian = SparsePauliOp.from_sparse_list(rows, 17)
    true = eigsh(hamiltonian.to_matrix(sparse=True), 1, which="SA")[0][0]
    assert vq.ground_state(hamiltonian, backend="exact", max_cz=150).energy == pytest.approx(true, rel=2e-3)


@pytest.mark.slow
def test_a_doped_hubbard_chain_keeps_its_electrons():
    problem = vq.hubbard(9, electrons=(4, 3))
    counted = {"N": problem.one_body_operator(np.eye(9))}
    result = vq.ground_state(problem, backend="exact", max_cz=200, observables=counted)
    assert result.observables["N"].values[-1] == pytest.approx(7) and result.summary()["electrons"] == [4, 3]
    assert result.exact_energy == pytest.approx(problem.exact_energy, abs=1e-4)
    assert 0 < result.above_exact < 0.05 * abs(problem.exact_energy - 9)
