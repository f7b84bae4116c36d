"""Transcorrelated and semicolon FCIDUMP files, and OpenFermion's maps of terms, against dense matrices."""

import json
from itertools import product

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

import vqite_qiskit as vq
from tests.support.fermions import PAIR, annihilators, in_sector
from tests.support.files import read, read_as_problem

pytestmark = pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
BODY = PAIR.split(" &END\n")[1]
TERMS = {
    (): 0.25,
    ((0, 1), (1, 0)): 0.5 + 0.1j,
    ((1, 1), (0, 0)): 0.5 - 0.1j,
    ((2, 1), (0, 1), (2, 0), (0, 0)): 2,
}


@pytest.mark.parametrize(
    "header",
    [
        "&FCI NORB = 2; NELEC = 2; MS2 = 0; ORBSYM = 1; 1; ISYM = 1;\n&END",
        "&FCI\n NORB = 2;\n NELEC = 2;\n ST = 0;\n/",
        "&FCI; NORB=2;NELEC=2; &END;",
    ],
)
def test_a_header_may_have_semicolons(header):
    assert read_as_problem(f"{header}\n{BODY}").hamiltonian.equiv(read_as_problem(PAIR).hamiltonian)


def test_an_unrestricted_file_with_an_odd_number_of_electrons_is_refused_for_that():
    odd = PAIR.replace("NELEC=2", "NELEC=3")
    for text in (odd.replace(" -2.5 1", " 0.0 0 0 0 0\n 0.8 1 1 1 1\n -2.5 1"), odd + " 0.3 3 3 4 4\n"):
        with pytest.raises(vq.InputError, match="spin-unrestricted"):
            read_as_problem(text)


def transformed(size, electrons):
    """Return the text of a file with random integrals of twofold symmetry, and its dense H."""
    rng = np.random.default_rng(size)
    one = np.diag(np.arange(size) - 3.0) + 0.1 * rng.normal(size=(size, size))
    two = 0.03 * rng.normal(size=(size,) * 4)
    two = two + two.transpose(2, 3, 0, 1)
    lines = [f"&FCI NORB={size},NELEC={electrons},MS2=0,ST=1 /"]
    lines += ["{} {} {} {} {}".format(two[k], *np.add(k, 1)) for k in np.ndindex(two.shape) if k[:2] >= k[2:]]
    lines += [f"{one[p, q]} {p + 1} {q + 1} 0 0" for p, q in np.ndindex(one.shape)] + ["0.7 0 0 0 0"]
    a, spins = annihilators(2 * size), (0, size)
    matrix = 0.7 * np.eye(4**size)
    for (p, q), s in product(np.ndindex(one.shape), spins):
        matrix += one[p, q] * a[s + p].T @ a[s + q]
    for (p, q, r, u), s, t in product(np.ndindex(two.shape), spins, spins):
        matrix += two[p, q, r, u] / 2 * a[s + p].T @ a[t + r].T @ a[t + u] @ a[s + q]
    return "\n".join(lines), matrix


def test_a_transcorrelated_file_gives_its_eigenvalue_of_least_real_part():
    text, matrix = transformed(2, 2)
    problem, kept = read_as_problem(text, hermitian=False), in_sector(4, 1, 1)
    np.testing.assert_allclose(problem.hamiltonian.to_matrix(), matrix, atol=1e-12)
    lowest = np.linalg.eigvals(matrix[np.ix_(kept, kept)]).real.min()
    assert vq.ground_state(problem, backend="exact").energy == pytest.approx(lowest, abs=1e-5)
    with pytest.raises(vq.InputError, match="hermitian=False"):
        read_as_problem(text)
    with pytest.raises(vq.InputError, match="three-electron"):
        read_as_problem(text.replace("ST=1", "ST=1,III=1"), hermitian=False)


def test_a_transcorrelated_file_can_have_a_frozen_core():
    text, matrix = transformed(3, 4)
    ours = read_as_problem(text, hermitian=False, active=(2, 2)).hamiltonian.to_matrix()
    kept, active = in_sector(6, 2, 2) & (np.arange(64) & 0b1001 == 0b1001), in_sector(4, 1, 1)
    levels = [
        np.sort_complex(np.linalg.eigvals(m[np.ix_(k, k)]).round(9))
        for m, k in ((matrix, kept), (ours, active))
    ]
    np.testing.assert_allclose(*levels, atol=1e-8)


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({str(key): str(value) for key, value in TERMS.items()}),
        json.dumps({str(key): [value.real, value.imag] for key, value in TERMS.items()}, indent=1),
        json.dumps(
            {"name": "toy", "terms": {str(k): {"real": v.real, "imag": v.imag} for k, v in TERMS.items()}}
        ),
        repr(TERMS),
        f"# A toy model\n```python\n{TERMS}\n```",
    ],
)
def test_a_map_of_openfermions_terms(text):
    a = annihilators(3)
    matrix = 0.25 * np.eye(8) + (0.5 + 0.1j) * a[0].T @ a[1] + (0.5 - 0.1j) * a[1].T @ a[0]
    matrix += 2 * a[2].T @ a[0].T @ a[2] @ a[0]
    np.testing.assert_allclose(read_as_problem(text, electrons=2).hamiltonian.to_matrix(), matrix, atol=1e-12)


def test_nothing_beside_a_map_of_terms_is_dropped():
    terms = {str(key): str(value) for key, value in TERMS.items()}
    text = json.dumps({"terms": terms, "nuclear_repulsion": 0.7})
    with pytest.raises(vq.InputError, match="nuclear_repulsion"):
        read_as_problem(text, electrons=2)
    assert read_as_problem(text, electrons=2, ignore=["nuclear_repulsion"]).num_qubits == 3
    with pytest.raises(vq.InputError, match="is no term"):
        read_as_problem(json.dumps(terms | {"((0, 2), (1, 0))": 1}), electrons=2)


def test_a_map_of_openfermions_qubit_terms():
    terms = {(): 1.5, ((0, "X"), (2, "Z")): 0.5, ((1, "Y"),): -1.0}
    for text in (repr(terms), json.dumps({str(key): value for key, value in terms.items()})):
        assert read(text).equiv(SparsePauliOp(["III", "ZIX", "IYI"], [1.5, 0.5, -1.0]))
