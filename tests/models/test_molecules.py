"""Molecules from PySCF, from arrays and from files, whole and in an active space, against CASCI."""

import tracemalloc
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from pyscf import ao2mo, fci, gto, mcscf, scf
from pyscf.tools import fcidump
from qiskit.quantum_info import Statevector

import vqite_qiskit as vq
from tests.support.fermions import annihilators, hubbard_matrix, in_sector, lowest_in
from tests.support.oracles import vqite
from vqite_qiskit.formats import text

WATER = "O 0 0 0; H 0 0.757 0.587; H 0 -0.757 0.587"
LIH = "Li 0 0 0; H 0 0 1.6"


@cache
def mean_field(atoms=WATER, basis="sto-3g", **options):
    return scf.RHF(gto.M(atom=atoms, basis=basis, verbose=0, **options)).run()


def casci(field, electrons, orbitals):
    return mcscf.CASCI(field, orbitals, electrons).run()


def arrays(field, order=slice(None)):
    orbitals = field.mo_coeff[:, order]
    two_body = ao2mo.restore(1, ao2mo.full(field.mol, orbitals), orbitals.shape[1])
    return orbitals.T @ field.get_hcore() @ orbitals, two_body, field.energy_nuc()


def dumped(field, order=slice(None), **options):
    one_body, two_body, constant = arrays(field, order)
    fcidump.from_integrals(
        "m.fcidump", one_body, two_body, len(one_body), field.mol.nelec, constant, **options
    )
    return "m.fcidump"


def test_nitrogen_has_the_published_energy(data):
    assert vq.read_problem(data / "n2_20q.fcidump", active=(6, 6)).exact_energy == pytest.approx(
        -107.62310177, abs=1e-8
    )


@pytest.mark.parametrize(
    ("options", "active"), [({}, (4, 4)), ({"charge": 1, "spin": 1}, (5, 4)), ({}, ((3, 1), 4))]
)
def test_every_source_gives_pyscfs_casci(options, active):
    field = mean_field(**options)
    cas, electrons = casci(field, *active), field.mol.nelec
    one_body, two_body, constant = arrays(field)
    problems = [
        vq.molecule(field, active),
        vq.molecule(cas),
        vq.molecule((one_body, two_body, constant), active, electrons),
        vq.molecule((one_body, ao2mo.restore(4, two_body, 7), constant), active, electrons),
        vq.molecule((one_body, ao2mo.restore(8, two_body, 7), constant), active, electrons),
        vq.read_problem(dumped(field), active=active),
    ]
    assert [problem.exact_energy for problem in problems] == pytest.approx([cas.e_tot] * 6, abs=1e-8)
    assert {problem.electrons for problem in problems} == {tuple(cas.nelecas)}


def test_an_ion_in_the_neutral_molecules_orbitals():
    field = mean_field()
    cas = mcscf.CASCI(mean_field(charge=1, spin=1), 4, (2, 1)).run(field.mo_coeff)
    for problem in (vq.molecule(field, (3, 4), electrons=9), vq.molecule(casci(field, 4, 4), electrons=9)):
        assert problem.exact_energy == pytest.approx(cas.e_tot, abs=1e-8)


@pytest.mark.parametrize("basis", ["sto-3g", "cc-pvdz"])
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_a_file_of_any_size_in_any_order_and_in_blocks(monkeypatch, basis, is_shuffled):
    monkeypatch.setattr(text, "BLOCK", 5000)
    field = mean_field(basis=basis)
    order = np.random.default_rng(1).permutation(field.mol.nao) if is_shuffled else slice(None)
    path = dumped(field, order)
    if is_shuffled:
        with pytest.warns(vq.VqiteWarning, match="order of their energies"):
            problem = vq.read_problem(path, active=(4, 4))
    else:
        problem = vq.read_problem(path, active=(4, 4))
    assert problem.exact_energy == pytest.approx(casci(field, 4, 4).e_tot, abs=1e-8)


def test_orbitals_that_stand_by_symmetry_are_chosen_by_energy():
    field = mean_field("H 0 0 0; H 0 0 0.74", "6-31g")
    with pytest.warns(vq.VqiteWarning, match="the active ones are 1, 3"):
        problem = vq.read_problem(dumped(field, [0, 2, 1, 3], orbsym=[1, 1, 5, 5]), active=(2, 2))
    assert problem.exact_energy == pytest.approx(casci(field, 2, 2).e_tot, abs=1e-8)


def test_a_large_file_is_not_held_and_its_faults_are_named(monkeypatch):
    monkeypatch.setattr(text, "BLOCK", 20_000)
    path = Path(dumped(mean_field(basis="cc-pvdz"), tol=-1))
    vq.read_problem(path, active=(2, 2))
    tracemalloc.start()
    vq.read_problem(path, active=(2, 2))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size
    with pytest.raises(vq.InputError, match="NORB = 24 is past the limit of 20"):
        vq.read_problem(path)
    lines = path.read_text().split("\n")
    for changed, message in (
        ([*lines[:30_000], "0.5 1 x 1 1", *lines[30_000:]], "line 30001"),
        (lines[:-5], "cut short"),
        ([*lines, "0.3 5 6 6 5", "0.2 5 6 5 6"], "differs from"),
    ):
        path.write_text("\n".join(changed))
        with pytest.raises(vq.InputError, match=message):
            vq.read_problem(path, active=(2, 2))


def test_an_extended_hubbard_model_with_site_energies():
    energies, sites, a = np.array([0.3, -0.2, 0.5]), np.arange(3), annihilators(6)
    numbers = [a[i].T @ a[i] + a[3 + i].T @ a[3 + i] for i in sites]
    matrix = (
        hubbard_matrix(3, [(0, 1), (1, 2)])
        + np.tensordot(energies, numbers, 1)
        + 0.7 * numbers[0] @ numbers[1]
    )
    two_body = np.zeros((3,) * 4)
    two_body[sites, sites, sites, sites], two_body[0, 0, 1, 1], two_body[1, 1, 0, 0] = 4, 0.7, 0.7
    problem = vq.molecule(
        (np.diag(energies) - np.eye(3, k=1) - np.eye(3, k=-1), two_body, 0.0), electrons=(2, 1)
    )
    assert problem.exact_energy == pytest.approx(lowest_in(matrix, in_sector(6, 2, 1)))


def test_the_density_matrix_and_the_dipole_are_pyscfs():
    field = mean_field(LIH)
    cas, problem = casci(field, 2, 5), vq.molecule(field, (2, 5))
    result = vq.ground_state(problem, backend="exact")
    exact = vq.one_rdm(result, backend="exact")
    np.testing.assert_allclose(exact.value, fci.direct_spin1.make_rdm1(cas.ci, 5, (1, 1)), atol=3e-3)
    drawn = vq.one_rdm(result, 1e5, backend="emulator", seed=1, out="rdm")
    assert (abs(drawn.value - exact.value) <= 4 * drawn.error).all() and 0 < drawn.error.max() < 0.02
    np.testing.assert_array_equal(vq.load("rdm").value, drawn.value)

    along_z = field.mol.intor("int1e_r")[2]
    dipole = problem.one_body_operator(field.mo_coeff.T @ along_z @ field.mo_coeff)
    found = vq.measure(result, {"z": dipole}, backend="exact")["z"].value
    assert found == pytest.approx(np.sum(along_z * cas.make_rdm1()), abs=5e-3)
    all_electrons = problem.one_body_operator(np.eye(6))  # the core has next to no dipole, but it counts here
    assert vq.measure(result, {"N": all_electrons}, backend="exact")["N"].value == pytest.approx(4)


def test_a_current_shows_in_the_density_matrix():
    result = vq.evolve(vq.hubbard(2), 0.3, mode="real", backend="exact")
    state, a = Statevector(result.circuit()).data, annihilators(4)
    wanted = [
        [sum(state.conj() @ a[s + q].T @ a[s + p] @ state for s in (0, 2)) for q in (0, 1)] for p in (0, 1)
    ]
    np.testing.assert_allclose(vq.one_rdm(result, backend="exact").value, wanted, atol=1e-9)
    result = vq.evolve(vq.hubbard(2, electrons=(1, 0)), 0.3, mode="real", backend="exact")
    state = Statevector(result.circuit()).data
    assert vq.one_rdm(result, backend="exact").value[0, 1] == pytest.approx(
        state.conj() @ a[1].T @ a[0] @ state
    )


def test_a_split_shell_and_a_lost_core_are_warned_of():
    with pytest.warns(vq.VqiteWarning, match="degenerate shell"):
        vq.molecule(mean_field(LIH), (2, 3))
    with pytest.warns(vq.VqiteWarning, match="whole molecule"):
        vq.molecule(mean_field(), (4, 3), electrons=(3, 1))


def test_bad_molecules_are_refused_by_their_cause():
    field, (one_body, two_body, _) = mean_field(), arrays(mean_field())
    for call, message in (
        (lambda: vq.molecule(field, (3, 4)), "no whole pairs"),
        (lambda: vq.molecule(field, (8, 3)), "no room"),
        (lambda: vq.molecule(field, (2, 6)), "more than the 7"),
        (lambda: vq.molecule(field, 4), "electrons and orbitals"),
        (lambda: vq.molecule(field.mol), "not a Mole"),
        (lambda: vq.molecule(scf.RHF(field.mol)), "run"),
        (lambda: vq.molecule(scf.UHF(field.mol).run()), "unrestricted"),
        (lambda: vq.molecule(casci(field, 2, 2), (2, 2)), "its own active space"),
        (lambda: vq.molecule("water.fcidump"), "read_problem"),
        (lambda: vq.molecule((one_body, two_body, 0)), "number of electrons"),
        (lambda: vq.molecule((one_body, two_body.transpose(0, 2, 1, 3)), electrons=10), "physicists"),
        (lambda: vq.molecule((one_body, two_body.transpose(0, 2, 3, 1)), electrons=10), "OpenFermion"),
        (lambda: vq.molecule((np.triu(one_body), two_body), electrons=10), "not symmetric"),
        (lambda: vq.molecule((one_body, two_body[:3]), electrons=10), "shape"),
        (
            lambda: vq.molecule(field, (2, 2)).one_body_operator(np.eye(3)),
            "2 × 2, or over all orbitals 7 × 7",
        ),
        (lambda: vq.molecule(field, (2, 2)).one_body_operator([[0, 1], [0, 0]]), "not Hermitian"),
        (lambda: vq.Problem(vq.tfim(2), vq.Adaptive()).one_body_operator([[1]]), "no electrons"),
    ):
        with pytest.raises(vq.InputError, match=message):
            call()


@pytest.mark.slow
def test_the_commands_take_an_active_space_and_a_device():
    path, keys = dumped(mean_field()), ["hamiltonian.active=[4,3]", "ansatz.for_device=fake_guadalupe"]
    assert "CZ after routing" in vqite("run", path, "--out", "run", "--set", keys[0], "--set", keys[1]).stdout
    assert "γ[0,1]" in vqite("rdm", "run", "--backend", "exact").stdout
    assert "Gap 1" in vqite("excited", "run", "--levels", "1", "--backend", "exact").stdout
    assert (
        "1 of 9" in vqite("sqd", "run", "--max-strings", "1", "--backend", "emulator", "--out", "few").stdout
    )
    assert "9 of 9" in vqite("sqd", "few", "--max-strings", "3").stdout


def test_an_empty_file_is_named_before_its_options():
    Path("empty.fcidump").touch()
    with pytest.raises(vq.InputError, match="holds no terms"):
        vq.read_problem("empty.fcidump", active=(2, 2))
