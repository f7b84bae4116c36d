"""Hamiltonian files give the right operator, or a message with the line and the cause."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp

import vqite_qiskit as vq
from tests.support.files import read

WANTED = SparsePauliOp(["III", "ZIX", "IYI"], [-1.5, 0.25, -0.002])
FORMS = {
    "openfermion": "QubitOperator:\n-1.5 [] +\n(0.25+0j) [X0 Z2] +\n(-0.002+1e-17j) [Y1]",
    "pennylane old": "  (-1.5) [I0]\n+ (0.25) [X0 Z2]\n+ (-2e-3) [Y1]",
    "pennylane old complex": "  ((-1.5+0j)) [I0]\n+ ((0.25+0j)) [X0 Z2]\n+ ((-2e-3+0j)) [Y1]",
    "pennylane line": "-1.5 * I([0, 1, 2]) + 0.25 * (X(0) @ Z(2)) + -0.002 * Y(1)",
    "pennylane block": "(\n    -1.5 * I(0)\n  + 0.25 * (X(0) @ Z(2))\n  + -0.002 * Y(1)\n)",
    "pennylane wires": "-1.5*(Identity(wires=[0])) + 0.25*(PauliX(wires=[0]) @ PauliZ(wires=[2]))"
    " - 0.002*(PauliY(wires=[1]))",
    "pennylane sum": "0.25 * (X(0) @ Z(2) + -6 * I()) - (0.002 * Y(1))",
    "printed": repr(WANTED),
    "printed with a title": "Qubit Hamiltonian:\n" + repr(WANTED),
    "to_list": repr(WANTED.to_list()),
    "numpy list": "[('III', np.complex128(-1.5+0j)), ('ZIX', np.float64(0.25)), ('IYI', (-0.002-0j)),]",
    "sparse list": repr(WANTED.to_sparse_list()),
    "dict": "{'III': -1.5, 'ZIX': 0.25, 'IYI': -0.002}",
    "json map": json.dumps({"III": -1.5, "ZIX": [0.25, 0], "IYI": {"real": -0.002, "imag": 0}}, indent=1),
    "json sparse map": json.dumps({"": -1.5, "X0 Z2": 0.25, "Y1": -0.002}),
    "json pairs": json.dumps([["III", -1.5], [0.25, "ZIX"], ["IYI", "-0.002"]]),
    "json paulis": json.dumps(
        {"paulis": [{"coeff": {"real": c.real, "imag": 0.0}, "label": p} for p, c in WANTED.to_list()]}
    ),
    "json columns": json.dumps({"labels": ["III", "ZIX", "IYI"], "coeffs": [-1.5, 0.25, -0.002]}),
    "incar": json.dumps({"h": ["-1.5*III", "0.25*XIZ", "-0.002*IYI"], "pool": ["YII"], "ref_state": "100"}),
    "csv": "index,Pauli string,Coefficient (Ha)\n0,III,-1.5\n1,ZIX,0.25\n2,IYI,-2e-3\n",
    "csv without names": "III,-1.5,0\nZIX,0.25,0.0\nIYI,-0.002,0\n",
    "csv with commas": "My results\ncoeff;label\n-1,5;III\n0,25;zix\n-0,002;IYI\n;\n",
    "csv quoted": 'label,coeff\nIII,"-1,5"\nZIX,"0,25"\nIYI,"-2E-3"\n',
    "tabs": "label\treal\timag\nIII\t-1.5\t0\nZIX\t0.25\t0\nIYI\t-0.002\t0\n",
    "label first": "# a comment\nIII -1.5  # the constant\n\nzix: 0.25\nIYI\t(-0.002+0j)\n",
    "coefficient first": "H = −1.5 III\n+ 0.25 * ZIX\n- 0.002*IYI\n",
    "decimal commas": "-1,5 III\nZIX;0,25\nIYI -0,002\n",
    "indexed": "Spin chain, 3 sites\n-1.5 I\n0.25 X0 Z2\nY1 -0.002\n",
    "bare complex": "III -1.5+0j\nZIX 0.25+0j\n-0.002+0j IYI\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_in_each_encoding(form):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"):
        for end in ("\n", "\r\n", "\r"):
            assert read(FORMS[form].replace("\n", end).encode(encoding)).equiv(WANTED, atol=1e-14)


@pytest.mark.filterwarnings("ignore::vqite_qiskit.VqiteWarning")
@pytest.mark.parametrize(
    ("name", "terms", "lowest"),
    [
        ("h4_8q_openfermion.data", 185, -1.978600661038),
        ("h2_4q_pennylane_legacy_print.txt", 15, -1.136189454066),
        ("ising_2q_sparsepauliop_print.txt", 5, -2.041384120768),
        ("tfim_8q_incar.json", 16, -8.509082235140),
        ("lih_10q_coeff_star_label.txt", 276, -1.100188333286),
        ("h2_4q_four_orderings.csv", 15, -1.137270174661),
    ],
)
def test_public_files(data, name, terms, lowest):
    operator = vq.read_hamiltonian(data / name)
    assert len(operator) == terms
    assert np.linalg.eigvalsh(operator.to_matrix())[0] == pytest.approx(lowest, abs=1e-11)


def test_public_files_with_a_catch(data):
    with pytest.warns(vq.VqiteWarning, match="every label repeats 4 times"):
        vq.read_hamiltonian(data / "h2_4q_four_orderings.csv")
    with pytest.raises(vq.InputError, match="not Hermitian: 56"):
        vq.read_hamiltonian(data / "lih_tc_4q_nonhermitian.txt")


def test_the_order_is_an_option_and_the_summary_names_it():
    problem = vq.Problem(read("0.5 XZ", order="left"), vq.sequential_ansatz(2))
    assert problem.hamiltonian.to_list() == [("ZX", 0.5)]
    assert "qubit 0 leftmost" in vq.evolve(problem, 0, backend="exact").summary()["hamiltonian"]
    assert read("0.5 X0", num_qubits=3).to_list() == [("IIX", 0.5)]


def test_an_incar_file_brings_its_pool_and_reference():
    result = vq.evolve(vq.Problem(read(FORMS["incar"]), vq.Adaptive()), 0.1, backend="exact")
    assert result.generators == ["IIY"]
    assert result.energies[0] == -1.5
    assert result.circuit().data[0].qubits == (result.circuit().qubits[0],)


def test_what_is_skipped_or_summed_is_said():
    Path("h.txt").write_text("Results of Tuesday\n0.5 XX\n0.5 XX\n1 ZZ\n")
    with pytest.warns(vq.VqiteWarning) as said:
        assert vq.read_hamiltonian("h.txt").equiv(SparsePauliOp(["XX", "ZZ"]))
    assert ["line 1 as a title" in str(said[0].message), "repeat" in str(said[1].message)] == [True, True]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no terms"),
        ("0.5 XX\n0.1 ZQ\n", "line 2.*not a Pauli label"),
        ("0.5 ZQZ\n0.1 ZZZ\n", "line 1.*not a Pauli label"),
        ("0.5 XX\n0.1 ZZZ\n", "line 2.*3 letters"),
        ("0.5 XX\nZZ\n", "line 2.*no coefficient"),
        ("0.5 XX\n0.3\n0.2\n", "line 3.*no Pauli label"),
        ("0.5 XX\nsome more words\n", "line 2"),
        ("nan XX\n", "line 1.*finite"),
        ("1e999 XX\n", "too large"),
        ("1 0.5 XX\n", "two numbers"),
        ("XX\t(0.5)\n", "negative"),
        ("label,coeff\nXX,(0.5)\n", "negative"),
        ("XX 0.5-\nZZ 1\n", "negative"),
        ("Some words\t-1.25\nZZ\t1\n", "line 1"),
        ("XX,0,5\n", "two numbers"),
        ("XX -0.5+0.5j\n", "not Hermitian"),
        ("0.5 [X0 Y0]\n", "twice"),
        ("0.5 [X0] +\n", "cut short"),
        ("0.5 [X0] +\n0.3 [X1", "brackets"),
        ("0.5 [0^ 1]", "line 1"),
        ("0.5 X999999999", "limit of 1000 qubits"),
        ("0.5 " + "X" * 1001, "limit of 1000 qubits"),
        ("XX 1\nZZ 1\nXX 2\nZZ 2\n", "every label repeats"),
        ('{"XX": 1, "ZZ": ', "line 1.*not complete"),
        ('{"XX": true}', "entry 1"),
        ('{"XX": NaN}', "entry 1"),
        ("SparsePauliOp(['XX', 'ZZ', ...], coeffs=[1, ..., 2])", "leaves terms out"),
        ("SparsePauliOp(['XX', 'ZZ'], coeffs=[1.+0.j])", "2 labels and 1"),
        ("label,coeff\nXX,1\nZZ\n", "line 3.*cells"),
        ("[" * 100_000, "nested"),
        ("(" * 100_000, "nested"),
        (b"\x89PNG\r\n\x1a\n\x00 and more of a picture", "not a text file"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_refusals(content, words):
    with pytest.raises(vq.InputError, match=words):
        read(content)


def test_limits_of_size():
    with pytest.raises(vq.InputError, match="1,000,000 terms"):
        read("1 X\n" * 1_000_100)
    with Path("big").open("wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(vq.InputError, match="100 MB"):
        vq.read_hamiltonian("big")
    with pytest.raises(vq.InputError, match="Cannot read"):
        vq.read_hamiltonian(".")


PIECES = st.sampled_from(
    [*"[](){}+-*@,;:'\"\n\t #.0129ejIXYZ", "X0", "X(1)", "1e3", "nan", "label", "coeff", "null", "é", '"h"']
)


@settings(max_examples=1500, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(list(FORMS.values())),
    st.lists(st.tuples(st.integers(0, 250), st.integers(0, 6), PIECES), max_size=4),
)
def test_a_damaged_file_parses_or_raises_our_error(text, edits):
    for at, cut, piece in edits:
        text = text[: at % len(text)] + piece + text[at % len(text) + cut :]
    try:
        operator = read(text)
    except vq.InputError as error:
        assert str(error).startswith("h.txt")
    else:
        assert np.isfinite(operator.coeffs).all()
