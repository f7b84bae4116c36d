"""FCIDUMP and fermion operators, against dense matrices and PySCF's energies."""

import re
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from qiskit.quantum_info import Statevector

import vqite_qiskit as vq
from tests.support.fermions import (
    ENERGIES,
    PAIR,
    annihilators,
    hubbard_matrix,
    in_sector,
    lowest_in,
    molecule,
)
from tests.support.files import read_as_problem as read

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
HEADER, BODY = PAIR.split(" &END\n")
PUBLIC = {
    "h2_4q.fcidump": (-1.1169989968, -1.1373060358, (1, 1)),
    "lih_12q.fcidump": (-7.8620116909, -7.8824736254, (2, 2)),
    "h3_6q_doublet.fcidump": (-1.5239962002, -1.5683518645, (2, 1)),
    "h3plus_6q_symmer.json": (-1.2463419008, -1.2744126997, (1, 1)),
}
DIMER = [(-1.0, f"{a}^ {b}") for a, b in ((0, 1), (1, 0), (2, 3), (3, 2))]
DIMER += [(4.0, "0^ 0 2^ 2"), (4.0, "1^ 1 3^ 3"), (0.5, "")]


def reference_energy(problem):
    return Statevector.from_label(problem.ansatz.reference).expectation_value(problem.hamiltonian).real


def openfermion(terms):
    return " +\n".join(f"{value} [{ladders}]" for value, ladders in terms)


@pytest.mark.parametrize("name", PUBLIC)
def test_public_files_have_pyscfs_energies(data, name):
    problem, (hartree_fock, fci, electrons) = vq.read_problem(data / name), PUBLIC[name]
    assert (reference_energy(problem), problem.exact_energy) == pytest.approx((hartree_fock, fci), abs=1e-9)
    assert problem.electrons == electrons


def test_all_that_is_a_hamiltonian_is_a_problem(data):
    for path in [*data.glob("*q_*.txt"), *data.glob("*q_*.json"), *data.glob("*.csv"), *data.glob("*.data")]:
        if "nonhermitian" not in path.name:
            assert vq.read_problem(path).hamiltonian == vq.read_hamiltonian(path)


def test_a_pauli_file_takes_its_electrons_in_either_order_of_qubits(data):
    problem = vq.read_problem(data / "h4_8q_openfermion.data", electrons=4)
    assert (problem.ansatz.reference, problem.electrons) == ("00001111", (2, 2))
    assert problem.exact_energy == pytest.approx(-1.978600661038, abs=1e-9)
    lines = "\n".join(f"{value.real} {label}" for label, value in problem.hamiltonian.to_list())
    assert read(lines, electrons=4, order="left").ansatz.reference == "11110000"
    with pytest.raises(vq.InputError, match="electrons=4"):
        vq.ground_state(read(lines), backend="exact")
    with pytest.raises(vq.InputError, match="does not conserve"):
        vq.read_problem(data / "tfim_8q_incar.json", electrons=2)


@pytest.mark.parametrize("name", ENERGIES)
def test_orbitals_in_any_order_give_hartree_fock_and_fci(name):
    header, body = molecule(name).read_text().split("&END\n")
    order = [0, *np.random.default_rng(1).permutation(int(re.search(r"NORB= *(\d+)", header)[1])) + 1]
    rows = (line.split() for line in body.splitlines())
    shuffled = "\n".join(
        " ".join([value, *(str(order[int(i)]) for i in indices)]) for value, *indices in rows
    )
    for problem in (vq.read_problem(molecule(name)), read(f"{header}&END\n{shuffled}")):
        assert (reference_energy(problem), problem.exact_energy) == pytest.approx(ENERGIES[name], abs=1e-8)


def test_integrals_give_the_dense_operator():
    a, two = annihilators(4), np.zeros((2, 2, 2, 2))
    for index in product(range(2), repeat=4):
        two[index] = [0.9, -0.17, 0.66 if index[0] == index[1] else 0.15, 0.04, 0.75][sum(index)]
    one, wanted = np.array([[-2.5, 0.17], [0.17, -1.3]]), 1.4 * np.eye(16)
    for p, q, first in product(range(2), range(2), (0, 2)):
        wanted += one[p, q] * a[first + p].T @ a[first + q]
        for r, s, second in product(range(2), range(2), (0, 2)):
            wanted += two[p, q, r, s] / 2 * a[first + p].T @ a[second + r].T @ a[second + s] @ a[first + q]
    np.testing.assert_allclose(read(PAIR).hamiltonian.to_matrix(), wanted, atol=1e-12)
    for electrons, counts in ((1, (1, 0)), (3, (2, 1)), ((2, 0), (2, 0)), (0, (0, 0)), (4, (2, 2))):
        ion = read(PAIR, electrons=electrons)
        assert ion.exact_energy == pytest.approx(lowest_in(wanted, in_sector(4, *counts)))


DIALECTS = {
    "slash": f"{HEADER} /\n{BODY}",
    "lower case": PAIR.lower(),
    "one line": f"&FCI NORB=2 NELEC=2 MS2=0 ORBSYM=2*1 /\n{BODY}",
    "dollars": f" $FCI NORB=  2,NELEC=  2\n $END\n{BODY}",
    "psi4": f"&FCI\nNORB=2,\nNELEC=2,\nMS2=0,\nUHF=.FALSE.,\nORBSYM=1,1,\nISYM=1,\nPNTGRP=C2V,\n&END\n{BODY}",
    "gfortran": f"&FCI\n NORB=2  ,\n NELEC=2   ,\n ORBSYM= 2*1 , 98*0 ,\n UHF=F,\n IUHF=0,\n /\n{BODY}",
    "D exponents": re.sub(r"-?\d\.\d+", lambda found: f"{float(found[0]):.8E}".replace("E", "D"), PAIR),
    "orbital energies": PAIR.replace(" 1.4 0", " -1.6 1 0 0 0\n -0.1 2 0 0 0\n 1.4 0"),
    "constant first": f"{HEADER} &END\n" + "\n".join(reversed(BODY.splitlines())),
    "equal integrals again": PAIR + " -0.17 1 1 1 2\n 0.17 1 2 0 0\n",
    "comments and commas": f"# made by hand\n{HEADER} ! a/b\n &END\n"
    + BODY.strip().replace(" 0 0", ", 0, 0"),
    "utf-16": PAIR.replace("\n", "\r\n").encode("utf-16"),
}


@pytest.mark.parametrize("name", DIALECTS)
def test_each_dialect_gives_the_same_problem(name):
    found = read(DIALECTS[name])
    assert found.hamiltonian.equiv(read(PAIR).hamiltonian) and found.electrons == (1, 1)


def test_open_shells_and_an_exponent_without_its_letter():
    assert read(PAIR.replace("MS2=0", "MS2=2")).electrons == (2, 0)
    for same in (2, np.int64(2), 2.0):
        assert read(PAIR.replace("MS2=0", "MS2=2"), electrons=same).electrons == (2, 0)
    assert read(PAIR.replace("NELEC=2,MS2=0", "NELEC=3,MS2=-1")).electrons == (1, 2)
    assert read(PAIR.replace("0.04", "0.4-101")).hamiltonian.equiv(
        read(PAIR.replace("0.04", "0.0")).hamiltonian
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("NORB=2", "NORB=100000", "limit of 20 orbitals"),
        ("NORB=2,", "", "needs NORB"),
        ("NORB=2", "NORB=2.5", "whole number"),
        ("NELEC=2,", "", "no NELEC"),
        ("NELEC=2", "NELEC=6", "room for 2"),
        ("NELEC=2", "NELEC=3", "cannot have MS2 = 0"),
        ("ISYM=1", "NELEC=4", "NELEC twice"),
        ("ISYM=1", "IUHF=1", "spin-unrestricted"),
        ("ISYM=1", "uhf=.true.", "spin-unrestricted"),
        (" -2.5 1", " 0.0 0 0 0 0\n 0.8 1 1 1 1\n -2.5 1", "spin-unrestricted"),
        ("ISYM=1", "TREL=T", "relativistic"),
        ("ISYM=1", "ECORE=-3", "ECORE"),
        ("&END", "", "no end"),
        ("0.75 2 2 2 2", "0.75 2 2 2 3", "line 10: orbital 3"),
        ("0.75 2 2 2 2", "0.75 2 2 2", "line 10"),
        ("0.75 2 2 2 2", "0.75 0 0 2 2", "line 10.*counted from 1"),
        ("0.75 2 2 2 2", "NaN 2 2 2 2", "line 10.*finite"),
        ("0.75 2 2 2 2", "(0.75,0.1) 2 2 2 2", "line 10.*complex"),
        ("0.75 2 2 2 2", "0.66 1 2 1 2", "line 10.*line 8.*Physicists"),
        (" -1.3 2 2 0 0\n 1.4 0 0 0 0\n", "", "cut short"),
        (" 1.4 0 0 0 0\n", PAIR, "line 14"),
    ],
)
def test_a_bad_fcidump_is_refused_with_its_cause(old, new, cause):
    with pytest.raises(vq.InputError, match=cause):
        read(PAIR.replace(old, new))


def test_a_lost_constant_is_named():
    Path("f").write_text(PAIR.replace(" 1.4 0 0 0 0\n", ""))
    with pytest.warns(vq.VqiteWarning, match="nuclear repulsion"):
        assert "nuclear" in vq.ground_state(vq.read_problem("f"), backend="exact").summary()["hamiltonian"]


@pytest.mark.parametrize(
    "text",
    [
        openfermion(DIMER),
        "FermionOperator:\n" + openfermion((complex(value), ladders) for value, ladders in DIMER),
        openfermion(DIMER).replace("+\n-1.0", "- 1.0").replace("\n", " "),
        " +\n".join(f"({value: },0){ladders}" for value, ladders in DIMER),
        "\n".join(f"({value},-0)  {ladders}" for value, ladders in DIMER),
        " + ".join(f"({value}, 0.0) {ladders}" for value, ladders in DIMER),
    ],
)
def test_each_form_of_a_fermion_operator(text):
    problem = read(text, electrons=2)
    np.testing.assert_allclose(problem.hamiltonian.to_matrix(), hubbard_matrix(2, [(0, 1)]) + np.eye(16) / 2)
    assert problem.exact_energy == pytest.approx(2.5 - np.sqrt(8))
    with pytest.raises(vq.InputError, match="how many electrons"):
        read(text)


def test_spins_are_found_in_either_order_or_not_at_all():
    interleaved = [(value, ladders.translate(str.maketrans("12", "21"))) for value, ladders in DIMER]
    for terms, order in ((DIMER, "qubit 2 + p"), (interleaved, "qubit 2p + 1")):
        result = vq.ground_state(read(openfermion(terms), electrons=(2, 0)), backend="exact")
        assert result.energy == pytest.approx(0.5) and order in result.summary()["mapping"]
    spinless = openfermion((-1, f"{a}^ {b}") for i in range(3) for a, b in ((i, i + 1), (i + 1, i)))
    assert read(spinless, electrons=2).exact_energy == pytest.approx(-np.sqrt(5))
    with pytest.raises(vq.InputError, match="one number"):
        read(spinless, electrons=(1, 1))
    pairing = spinless + " +\n0.5 [0^ 1^] +\n0.5 [1 0]"
    assert read(pairing).electrons is None


@pytest.mark.parametrize("seed", range(10))
def test_any_product_of_ladders_is_its_dense_matrix(seed):
    rng, a = np.random.default_rng(seed), annihilators(4)
    terms, wanted = [(1.0, "3^ 0^"), (1.0, "0 3")], a[3].T @ a[0].T + a[0] @ a[3] + 0j
    for size in (1, 2, 3, 4, 6):
        ladders, value = rng.integers([4, 2], size=(size, 2)).tolist(), complex(*rng.normal(size=2))
        matrix = value * np.linalg.multi_dot([np.eye(16), *(a[p].T if up else a[p] for p, up in ladders)])
        wanted += matrix + matrix.conj().T
        terms.append((value, " ".join(f"{p}{'^' * up}" for p, up in ladders)))
        terms.append((value.conjugate(), " ".join(f"{p}{'^' * (1 - up)}" for p, up in ladders[::-1])))
    np.testing.assert_allclose(read(openfermion(terms)).hamiltonian.to_matrix(), wanted, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1.0 [0^ 1]", "not Hermitian"),
        ("1.0 [0^ 0] +\n2.0 [1^ 1] +", "line 2.*cut short"),
        ("1.0 [0^ 0] +\n2.0 [1^ 1", "line 2"),
        ("1.0 [0^ 0] +\n\n2,5 [1^ 1]", "line 3"),
        ("1.0 [0^ 0] +\n2.0 [X1]", "line 2.*no mode"),
        ("1.0 [0^ 0] 2.0 [1^ 1]", "line 1"),
        ("1.0 [100000^ 100000]", "limit"),
        ("1.0 [" + "0^ 0 " * 20 + "]", "limit of 8"),
        ("(1,0)0^ 0\n(2,0)1^ 1\n" * 2, "several operators"),
    ],
)
def test_a_bad_fermion_operator_is_refused_with_its_cause(text, cause):
    with pytest.raises(vq.InputError, match=cause):
        read(text, electrons=1)


def test_an_option_that_does_not_apply_is_refused():
    with pytest.raises(vq.InputError, match="order does not apply"):
        read(PAIR, order="left")
    with pytest.raises(vq.InputError, match="electrons does not apply to a graph"):
        read("0 1\n1 2", electrons=2)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (PAIR, {}),
        (openfermion(DIMER), {"electrons": 2}),
        (" +\n".join(f"({value},0){ladders}" for value, ladders in DIMER), {"electrons": 2}),
        ("4 3\n1 2 0.5\n2 3 -1\n3 4 2", {}),
        ("c x\np edge 3 2\ne 1 2\ne 2 3", {}),
        ("0,1,0\n1,0,2\n0,2,0", {}),
        ("0 1 {'weight': 2}\n1 2 {}", {}),
    ],
    ids=["fcidump", "openfermion", "xacc", "gset", "dimacs", "matrix", "edges"],
)
def test_a_damaged_file_is_read_or_refused_with_our_error(text, options):
    rng, read_ones = np.random.default_rng(0), 0
    pieces = [*"0123456789.,;-+ \n^[]()=/&eDj#", "", "", "nan", "1e400", "9" * 30, "²", "&END", "\t"]
    for _ in range(200):
        damaged = list(text)
        for place in rng.integers(len(text), size=rng.integers(1, 4)):
            damaged[place] = pieces[rng.integers(len(pieces))]
        with suppress(vq.InputError):
            assert np.isfinite(read("".join(damaged), **options).hamiltonian.coeffs).all()
            read_ones += 1
    assert 0 < read_ones < 200


TWO_NUMBERS = "-2 [0^ 0] + -2 [2^ 2] + 0.5 [0^ 2] + 0.5 [2^ 0] + 0.5 [1^ 3] + 0.5 [3^ 1]"
# Two like legs of spinless fermions, which attract each other within a leg.
LEGS = openfermion([*DIMER[:4], (-5.0, "0^ 0 1^ 1"), (-5.0, "2^ 2 3^ 3")])


@pytest.mark.parametrize(("text", "lowest", "one_each"), [(TWO_NUMBERS, -4, -3), (LEGS, -5, -2)])
def test_two_conserved_numbers_are_not_taken_for_spins(text, lowest, one_each):
    Path("h").write_text(text)
    with pytest.warns(vq.VqiteWarning, match="need not be spins"):
        problem = vq.read_problem("h", electrons=2)
    result = vq.ground_state(problem, backend="exact")
    assert (problem.electrons, result.energy) == ((2,), pytest.approx(lowest))
    assert "only the total number" in result.summary()["hamiltonian"]
    assert read(text, electrons=2, spinless=True).exact_energy == pytest.approx(lowest)
    for options in ({"electrons": (1, 1)}, {"electrons": 2, "spinless": False}):
        assert read(text, **options).exact_energy == pytest.approx(one_each)
    bare = vq.Problem(problem.hamiltonian.copy(), vq.Adaptive("0110", "excitations"))
    assert bare.exact_energy == pytest.approx(lowest)


def test_spin_is_assumed_where_h_shows_it_unless_it_is_declined():
    assert "two spins" in read(openfermion(DIMER), electrons=2).hamiltonian.file_info.description
    assert read(openfermion(DIMER), electrons=2, spinless=True).electrons == (2,)
    for options, cause in (({"electrons": (1, 1)}, "one number"), ({}, "how many electrons")):
        with pytest.raises(vq.InputError, match=cause):
            read(openfermion(DIMER), spinless=True, **options)
