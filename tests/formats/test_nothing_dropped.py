"""Whatever in a file could change the operator is read, or else named in a refusal."""

import json
from pathlib import Path

import pytest
from qiskit.quantum_info import SparsePauliOp, Statevector

import vqite_qiskit as vq
from tests.support.files import read

SCAN = "R,label,coeff\n0.7,ZI,0.4\n0.7,XX,0.2\n0.9,ZI,0.3"
PAULIS = {"paulis": [{"coeff": {"imag": 0.0, "real": -1.05}, "label": "IZ"}]}
AQUA = {
    "algorithm": {"name": "VQE", "operator_mode": "matrix"},
    "operator": {"name": "hamiltonian", "qubit_mapping": "parity"},
    "optimizer": {"x": 1, "y": 2, "scale": 0.5},
    "input": {"name": "EnergyInput", "qubit_op": PAULIS, "aux_ops": []},
}
SEVERAL = {"input": {"qubit_op": PAULIS, "aux_ops": [{"paulis": [["XX", 2]]}]}}
ORQUESTRA = {
    "schema": "zapata-v1-qubit_op",
    "terms": [
        {"pauli_ops": [{"qubit": 1, "op": "X"}], "coefficient": {"real": 0.5, "imag": 0}},
        {"pauli_ops": [], "coefficient": {"real": 2}},
    ],
}


def text(content):
    return content if isinstance(content, str) else json.dumps(content)


def short(value):
    return repr(value)[:50]


@pytest.mark.parametrize(
    ("content", "options", "terms"),
    [
        ([{"label": "ZZ", "qubits": [0, 2], "coeff": 1}], {}, {"ZIZ": 1}),
        ([{"label": "XZ", "wires": [2, 0], "coeff": 1, "sign": -1, "comment": "a bond"}], {}, {"XIZ": -1}),
        ([{"pauli": "X", "qubit": 1, "coeff": 1}], {}, {"XI": 1}),
        ([{"pauli_ops": ["Z", "X"], "coefficient": 2, "qubits": [0, 1]}], {}, {"XZ": 2}),
        ([{"label": "ZZ", "coeff": 1, "imag": 0, "id": 7}], {}, {"ZZ": 1}),
        ([{"label": "ZZ", "coeff": 1, "tag": 2}], {"ignore": ["tag"]}, {"ZZ": 1}),
        ({"labels": ["ZZ", "X"], "qubits": [[0, 2], [1]], "coeffs": [1, 2]}, {}, {"ZIZ": 1, "IXI": 2}),
        ({"terms": {"X0": 1}, "constant": -2, "n_qubits": 3}, {}, {"IIX": 1, "III": -2}),
        ({"terms": {"X": 1}, "nuclear_repulsion": 0.7}, {"ignore": "nuclear_repulsion"}, {"X": 1}),
        ({"terms": {"XZ": 1}, "endianness": "big"}, {"order": "left"}, {"ZX": 1}),
        ({"ZZ": 1, "constant": 2}, {}, {"ZZ": 1, "II": 2}),
        ({"h": 0.5, "Z": 2, "hamiltonian": {"zz": 1}}, {}, {"ZZ": 1}),
        (ORQUESTRA, {}, {"XI": 0.5, "II": 2}),
        (AQUA, {}, {"IZ": -1.05}),
        (SEVERAL, {"select": "qubit_op"}, {"IZ": -1.05}),
        (SEVERAL, {"select": "input.aux_ops.0.paulis"}, {"XX": 2}),
        ({"0.7": {"ZI": 1}, "0.9": {"ZI": 2}}, {"select": 0.9}, {"ZI": 2}),
        ("label,sign,coeff\nZZ,-1,0.5\nXI,1,0.2", {}, {"ZZ": -0.5, "XI": 0.2}),
        ("sign;label;coeff\n-;ZZ;0,5\n+;XI;0,2", {}, {"ZZ": -0.5, "XI": 0.2}),
        ('label,qubits,coeff\nZZ,"0,2",0.5\nX,1,0.2', {}, {"ZIZ": 0.5, "IXI": 0.2}),
        (",molecule,label,coeff,note\n0,H2,ZZ,0.5,a\n1,H2,XI,0.2,", {}, {"ZZ": 0.5, "XI": 0.2}),
        (SCAN, {"select": {"R": 0.7}}, {"ZI": 0.4, "XX": 0.2}),
        (SCAN, {"select": {"R": "0.90"}}, {"ZI": 0.3}),
        ("label,coeff_a,coeff_b\nZ,1,0\nX,2,0", {"ignore": ["coeff_b"]}, {"Z": 1, "X": 2}),
        ("ZI\t1,250\nXX\t0.5", {"decimal": "."}, {"ZI": 1250, "XX": 0.5}),
        ("ZI\t1.250\nXX\t0,5", {"decimal": ","}, {"ZI": 1250, "XX": 0.5}),
        ("ZI\t1,250\nXX\t0,5", {}, {"ZI": 1.25, "XX": 0.5}),
        ("ZI\t1.250\nXX\t2", {}, {"ZI": 1.25, "XX": 2}),
        ("0.5 X0 + 0.25\nZ0 Z1 -\n0.3 X1", {}, {"IX": 0.5, "ZZ": 0.25, "XI": -0.3}),
        ("0.5 * X(0) + 0.25 * (Z(0) @\nZ(1))", {}, {"IX": 0.5, "ZZ": 0.25}),
        ("[1+0j] XI\n[-0.5-0j] IZ", {}, {"IX": 1, "ZI": -0.5}),
        ("[1+0j] XI", {"order": "qiskit"}, {"XI": 1}),
        ("(1+0i) * X0Y1 + (-2+0i) * Z1", {}, {"YX": 1, "ZI": -2}),
        ("0.5 X0 X1\n0.3 Z0\n-1.05", {}, {"XX": 0.5, "IZ": 0.3, "II": -1.05}),
        ("H = -1.05 + 0.5 XX - ZI", {}, {"XX": 0.5, "ZI": -1, "II": -1.05}),
        ("ZI\n0.5\nXX\n-0.25", {}, {"ZI": 0.5, "XX": -0.25}),
        ("0.5\nZ1\n(-0.25+0j)\nX0 X1", {}, {"ZI": 0.5, "XX": -0.25}),
        ("0.500*Z(q(0))*Z(q(1))+0.300*X(q(0))", {}, {"ZZ": 0.5, "IX": 0.3}),
        ("-1.000*I-0.500*Y(q(1))", {}, {"II": -1, "YI": -0.5}),
        ("(0.5,0) X0 Z1 + (-0.25,0) Z0", {}, {"ZX": 0.5, "IZ": -0.25}),
        ("(5.9,0) + (2,0) X0 + (-1,-0) Z1", {}, {"II": 5.9, "IX": 2, "ZI": -1}),
    ],
    ids=short,
)
def test_what_is_read(content, options, terms):
    assert dict(read(text(content), **options).to_list()) == terms


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ([{"label": "ZZ", "coeff": 1, "power": 2}], "key 'power'"),
        ([{"label": "ZZ", "coeff": 1}, {"label": "XX", "coeff": 1, "enabled": False}], "key 'enabled'"),
        ([{"label": "ZZ", "qubits": [0], "coeff": 1}], "entry 1.*each letter"),
        ([{"label": "ZZ", "weight": 2, "coeff": 1}], "'weight' and 'coeff'"),
        ([{"pauli_ops": [{"qubit": 1, "op": "X", "dagger": 1}], "coeff": 1}], "'dagger'"),
        ([{"pauli_ops": [{"qubit": 1, "op": "Q"}], "coeff": 1}], "'Q' is not a Pauli label"),
        ([{"factors": {"0": "X"}, "coeff": 1}], "none of 'factors', 'coeff' names the term's label"),
        ({"labels": ["Z", "X"], "coeffs": [1, 2], "scales": [2, 3]}, "key 'scales'"),
        ({"terms": {"X": 1}, "nuclear_repulsion": 0.7}, "'nuclear_repulsion'.*ignore="),
        ({"scale": 2, "model": {"terms": {"X": 1}}}, "'scale'"),
        ({"paulis": [["X", 1]], "coeff": 2}, "'coeff'"),
        ({"terms": {"XZ": 1}, "endianness": "big"}, "'endianness'.*order="),
        ({"terms": {"X": 1}, "extra_terms": {"Z": 1}}, "2 operators"),
        ({"hamiltonian": {"QQ": 1}, "number": {"ZI": 1}}, "'QQ' is not a Pauli label"),
        (SEVERAL, r"'input.qubit_op.paulis', 'input.aux_ops.0.paulis'.*select="),
        (SCAN, r"column 'R', with '0.7', '0.9'.*select=\{\"R\": 0.7\}"),
        ("R,label,coeff\n1,ZI,0.4\n2,XX,0.2", "column 'R'"),
        ("type,label,coeff\nH,ZI,0.4\nH,XX,0.2\nN,ZI,1", "column 'type'"),
        ("label,coeff,factor\nZI,0.4,2\nXX,0.2,2", "column 'factor'"),
        ("label,coeff,unit\nZI,0.4,eV\nXX,0.2,meV", "column 'unit'"),
        ("label,coeff,coeff\nZI,0.4,0", "could each be the term's coefficient"),
        ("label,coeff (x 1e-3)\nZI,4", "scale"),
        ("label,sign,coeff\nZZ,-1,-0.5", "'sign'"),
        ("label,sign,coeff\nZZ,2,0.5", "'sign'"),
        ("# R = 0.7\n0.4 ZI\n0.2 XX\n# R = 0.9\n0.3 ZI", "R = 0.9.*several operators"),
        ("Nuclear repulsion energy: 0.71\n0.4 ZI", "line 1.*could change"),
        ("Labels are big-endian\n0.4 ZI", "line 1.*order="),
        ("ZI\t1,250\nXX\t0.5", "line 1.*1250.*decimal="),
        ("ZI\t1,250\nXX\t2", "line 1.*1250"),
        ("label;coeff\nZI;1.250\nXX;0,5", "line 2.*1250"),
        ({"ZI": "1,250", "XX": 0.5}, "entry 1.*1250"),
        ("ZI\t1,000.0", "thousands"),
        ("ZI 1 000", "thousands"),
        ("ZI\t1.250.000", "thousands"),
        ("ZI\t1,250,000", "line 1"),
        ("0.5 X0 + 0.25 Z0 Z1\nZ2 - 0.3 X1", "line 2.*one line"),
        ("0.5 X0 + 0.25 Z0 Z1\nZ2 -0.3\nX1", "line 2.*one line"),
        ("0.25 Z0 Z1\nZ2 - 0.3", "line 2"),
        ("0.5 [X0 Z1\nZ2] +\n0.1 [Y0]", "line 2.*one line"),
        ("0.5 X0 + 0.2\n5 X1", "line 2.*one line"),
        ("0.5 Z0 + 0.2 X1\n0 + 0.1 Z1", "line 2.*one line"),
        ("ZZ: -0.5, XI: -0.3", "labels before them"),
        ("- ZZ: 0.5\n- XI: 0.3", "bullet"),
        ("0.5i X0", "not Hermitian"),
        ("0.5 * i * X0", "imaginary unit"),
        ("(0,1) X0", "not Hermitian"),
        ("2\n0.5 XX\n0.3 ZI", "line 1.*no Pauli label"),
        ("XX 0.5\nZI 0.25\n0.75", "line 3.*no Pauli label"),
        ("0.5 XX\n1 II\n-1.7", "line 3.*no Pauli label"),
        ("0.5 [X0] +\n0.3", "line 2.*no Pauli label"),
        ("ZI\n0.5\nXX", "line 3"),
        ("0.5*Z(q(0, 1))", "line 1"),
    ],
    ids=short,
)
def test_what_is_refused(content, words):
    with pytest.raises(vq.InputError, match=words):
        read(text(content))


@pytest.mark.parametrize(
    ("content", "select", "words"),
    [
        (SCAN, {"R": 0.8}, "no row has R = 0.8. It has '0.7', '0.9'"),
        (SCAN, {"r": 0.7}, "no column 'r'"),
        (SEVERAL, "paulis", "fits 2"),
        ("0.5 XX", {"R": 0.7}, "picks nothing"),
    ],
    ids=short,
)
def test_a_selection_must_pick_one(content, select, words):
    with pytest.raises(vq.InputError, match=words):
        read(text(content), select=select)


def test_a_constant_without_a_label_and_a_skipped_column_are_said():
    Path("a").write_text("0.5 XX\n-1.05")
    with pytest.warns(vq.VqiteWarning, match="line 2 is read as the constant"):
        vq.read_hamiltonian("a")
    Path("b").write_text("R,label,coeff\n0.7,XX,1")
    with pytest.warns(vq.VqiteWarning, match="skipped the column 'R'"):
        assert vq.read_hamiltonian("b") == SparsePauliOp("XX")


def test_a_symmer_file_has_qubit_0_leftmost_and_brings_its_reference(data):
    operator = vq.read_hamiltonian(data / "h3plus_6q_symmer.json")
    assert Statevector.from_label("000011").expectation_value(operator) == pytest.approx(-1.2463419008)
    start = vq.evolve(vq.Problem(operator, vq.Adaptive()), 0, backend="exact")
    assert start.energy == pytest.approx(-1.2463419008, abs=1e-10)
