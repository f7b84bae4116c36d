"""Graphs from files and from Python."""

from pathlib import Path

import networkx
import numpy as np
import pytest
import rustworkx as rx
from qiskit.transpiler import CouplingMap
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from scipy import sparse

import vqite_qiskit as vq
from tests.support.files import read_as_problem as read

EDGES = [(0, 1, 1.0), (1, 2, -0.5), (2, 3, 2.0), (0, 2, 1.5)]
MATRIX = np.zeros((4, 4))
for i, j, weight in EDGES:
    MATRIX[i, j] = MATRIX[j, i] = weight


def lines(form, first=0, edges=EDGES):
    return "\n".join(form.format(i + first, j + first, w) for i, j, w in edges)


def has_cuts_of(problem, edges):
    cuts = [sum(w for i, j, w in edges if (s >> i ^ s >> j) & 1) for s in range(2**problem.num_qubits)]
    return np.allclose(problem.hamiltonian.to_matrix(), -np.diag(cuts))


@pytest.mark.parametrize(
    "text",
    [
        lines("{} {} {}"),
        "# a graph\n" + lines("{}\t{}\t{}", 1),
        "source,target,weight\n" + lines("{},{},{}"),
        lines("{};{};{}").replace(".", ","),
        lines("{} {} {{'weight': {}}}"),
        lines("{:.18e} {:.18e} {:.18e}"),
        lines("{0} {1} {2}\n{1} {0} {2}"),
        str(EDGES),
        "```\n" + lines("{},{},{},") + "\n,,,\n```",
        "4 4\n" + lines("{} {} {}", 1),
        "c a graph\np edge 4 4\n" + lines("e {} {} {}", 1),
        "\n".join(" ".join(map(str, row)) for row in MATRIX),
        "\n".join(", ".join(map(str, row)) for row in np.triu(MATRIX)),
        str(MATRIX),
        str(MATRIX.tolist()),
    ],
)
def test_each_form_gives_the_same_cuts(text):
    problem = read(text)
    assert problem.num_qubits == 4 and has_cuts_of(problem, EDGES)


def test_vertices_keep_the_files_own_names():
    for text, options, sides in (
        ("4 2\n1 2 1\n2 3 1", {}, [[1, 3], [2]]),
        ("10 20\n20 30", {}, [[10, 30], [20]]),
        ("a <b>\n<b> c", {"format": "edges"}, [["a", "c"], ["<b>"]]),
    ):
        result = vq.ground_state(read(text, **options), 1e4, backend="emulator", seed=1)
        assert [[v for v in side if v != 4] for side in result.summary()["sides"]] == sides
    assert "&lt;b&gt;" in result._repr_html_()


def test_a_file_that_could_be_two_forms_takes_an_option():
    text = "4 3\n1 2\n2 3\n1 4"
    with pytest.raises(vq.InputError, match=r'ambiguous.*format="edges".*format="gset"'):
        read(text)
    assert has_cuts_of(read(text, format="gset"), [(0, 1, 1), (1, 2, 1), (0, 3, 1)])
    assert has_cuts_of(read(text, format="edges"), [(3, 2, 1), (0, 1, 1), (1, 2, 1), (0, 3, 1)])
    triangle = read("0 1 2\n1 0 3\n2 3 0")
    assert has_cuts_of(triangle, [(0, 1, 1), (0, 2, 2), (1, 2, 3)])
    assert "shape of an edge list too" in triangle.hamiltonian.file_info.description


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("4 5\n" + lines("{} {} {}", 1), "promises 5 edges, and 4 follow"),
        ("4 6\n" + lines("{} {}", 1), "ambiguous"),
        ("4 4\n" + lines("{} {} {}"), "line 2: the vertex 0"),
        ("100000000 1\n1 2 1", "limit of 1000"),
        ("p edge 3 1\ne 1 4", "line 2: the vertex 4"),
        ("p sp 3 1\na 1 2 1", "p edge"),
        ("0 1 1\n1 2", "line 2.*only one has a weight"),
        ("0 1\n2 2", "line 2.*itself"),
        ("0 1\n1 2\n1 0", "line 3.*line 1"),
        ("0 1 1\n1.5 2 1", "line 2.*whole number"),
        ("0,1,1\n0,2,1\n1,2,(0.5)", "line 3.*negative"),
        ("0 1 nan", "finite"),
        ("0 1 0", "nothing to cut"),
        ("0 1 0 0\n2 0 0 0\n0 0 0 1\n0 0 1 0", "symmetric"),
        ("0 1 0 0\n1 0 0 0\n0 0 0 1", "4 entries.*3 rows"),
    ],
)
def test_a_bad_graph_is_refused_with_its_cause(text, cause):
    with pytest.raises(vq.InputError, match=cause):
        read(text)


def test_graphs_from_python():
    numbered, named, rusty = networkx.Graph(), networkx.Graph(), rx.PyGraph()
    numbered.add_weighted_edges_from(EDGES[::-1])
    named.add_weighted_edges_from((f"v{i}", f"v{j}", w) for i, j, w in EDGES)
    rusty.extend_from_weighted_edge_list(EDGES)
    for graph in (EDGES, [(0, 1), *EDGES[1:]], np.array(EDGES), iter(EDGES), numbered, named, rusty):
        assert has_cuts_of(vq.maxcut(graph), EDGES)
    assert has_cuts_of(vq.maxcut(rx.generators.path_graph(3)), [(0, 1, 1), (1, 2, 1)])
    for directed in (networkx.DiGraph(numbered), rx.generators.directed_path_graph(3)):
        with pytest.raises(vq.InputError, match="directed"):
            vq.maxcut(directed)


@pytest.mark.parametrize(
    ("graph", "cause"),
    [
        ([], "nothing to cut"),
        ([(0, 0)], "itself"),
        ([(0, 1), (1, 0)], "edge 0 too"),
        ([(0, -1)], "whole number"),
        ([(0, 10**9)], "limit"),
        ([(0, 1, float("nan"))], "finite"),
        ([(0, 1, {"cost": 2})], "no 'weight'"),
        ([(0, 1, 1, 1)], "two vertices"),
        ("graph.txt", "list edges"),
    ],
)
def test_a_bad_graph_from_python_is_refused(graph, cause):
    with pytest.raises(vq.InputError, match=cause):
        vq.maxcut(graph)


CITIES = ["New York", "San José", "Le Mans", "Oslo"]
NAMED = [(CITIES[i], CITIES[j], w) for i, j, w in EDGES]


def table(header, form, edges=NAMED):
    return "\n".join([header, *(form.format(*edge, row=row) for row, edge in enumerate(edges))]) + "\n"


def read_warned(text, words, **options):
    Path("g.csv").write_text(text)
    with pytest.warns(vq.VqiteWarning, match=words):
        return vq.read_problem("g.csv", **options)


@pytest.mark.parametrize(
    "text",
    [
        table("source,target,weight", "{},{},{}"),
        table("Weight,To,From", "{2},{1},{0}"),
        table("source,target,weight,year", "{},{},{},19{row}0"),
        table(",source,target,weight", "{row},{},{},{}"),
        table("Flights of 2026\n,,\nsource,target,weight", "{},{},{}"),
        table("sep=;\ncity_a;city_b;cost", "{};{};{}").replace(".", ","),
        table("here\tthere\tweight", "{}\t{}\t{}"),
        table('"node 1" "node 2" "weight"', '"{}" "{}" {}'),
        table("", "{},{},{}"),
        table("", "{}, {}, {}"),
        table("", "{}\t{}\t{}"),
        table("", "{} {} {}", [("abcd"[i], "abcd"[j], w) for i, j, w in EDGES]),
        table("i,j,J", "{},{},{}", EDGES),
        str(NAMED),
        lines("{} {} {{'weight': np.float64({})}}"),
        lines("{} {} {{'colour': 'red', 'weight': {}}}"),
        'c made by us; do not edit, "ever\np edge 4 4\n' + lines("e {} {} {}", 1),
        table(",a,b,c,d", "{},{},{},{},{}", [(name, *row) for name, row in zip("abcd", MATRIX, strict=True)]),
    ],
)
def test_tables_as_people_keep_them(text):
    problem = read(text)
    assert problem.num_qubits == 4 and has_cuts_of(problem, EDGES)


@pytest.mark.parametrize("last", ["Total,,4.0", "TOTAL,all,4.0", ",Sum,4.0", "Total weight,-,4"])
@pytest.mark.parametrize("edges", [NAMED, EDGES], ids=["named", "numbered"])
def test_a_row_of_totals_is_no_edge(last, edges):
    problem = read_warned(table("source,target,weight", "{},{},{}", edges) + last, "line 6.*total")
    assert problem.num_qubits == 4 and has_cuts_of(problem, EDGES)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table("", "{},{},{}") + "oslo,Rome,1", "only in case"),
        (table("", "{},{},{}") + "San Jose\u0301,Rome,1", "Unicode form"),
        (table("", "{},{},{}") + "Alle,Kanten,4.0", "sum of all others"),
        (table("Stadt,Ziel", "{},{}"), "could be a header"),
        (table("source,target,weight,year", "{},{},{},1990"), "skipped the column 'year'"),
    ],
)
def test_what_may_be_meant_otherwise_is_named(text, words):
    assert read_warned(text, words).num_qubits >= 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("source,target,weight", "{},{},{}") + ",,4.0", "line 6.*names no vertex"),
        (table("source,target,weight", "{},{},{}") + "Oslo,,4.0", "line 6.*names no vertex"),
        (table("source,target,miles", "{},{},{}"), "'miles'.*could be the weight"),
        (table("source,target,weight,sign", "{},{},{},-1"), "'sign' could change"),
        (table("source,target,weight,weight_2", "{},{},{},1"), "could each be the weight"),
        (table("source,target,weight x 10", "{},{},{}"), "scale"),
        ("0 1 {'cost': 2}\n1 2 {'cost': 1}", "no 'weight'"),
    ],
)
def test_a_table_that_leaves_the_graph_open_is_refused(text, cause):
    with pytest.raises(vq.InputError, match=cause):
        read(text)


def test_a_table_takes_select_and_ignore():
    text = table("graph,u,v,weight,sign", "1,{},{},{},1", EDGES) + "2,0,1,7,1"
    assert has_cuts_of(read(text, select={"graph": 1}, ignore=["sign"]), EDGES)


@pytest.mark.parametrize(
    "text",
    ["Low weight Hamiltonian\n0.5 X0 Z1\n0.2 Z0 Z1", "X0 Z1 0.5\nZ0 Z1 0.2", "op,weight\nZX,0.5\nZZ,0.2"],
)
def test_pauli_strings_are_not_taken_for_vertices(text):
    assert sorted(read(text).hamiltonian.to_list()) == [("ZX", 0.5), ("ZZ", 0.2)]


def test_adjacency_matrices_and_names_from_python():
    for graph in (MATRIX, MATRIX.tolist(), np.tril(MATRIX), sparse.csr_array(MATRIX), NAMED):
        assert has_cuts_of(vq.maxcut(graph), EDGES)
    assert has_cuts_of(vq.maxcut(MATRIX[:3, :3]), [edge for edge in EDGES if edge[1] < 3])
    assert has_cuts_of(vq.maxcut(MATRIX != 0), [(i, j, 1) for i, j, _ in EDGES])
    assert has_cuts_of(vq.maxcut(np.array(EDGES[:3])), EDGES[:3])
    with pytest.raises(vq.InputError, match="symmetric"):
        vq.maxcut(MATRIX + np.eye(4, k=1))


def test_chips_and_graphs_give_a_model_its_bonds():
    device, path = FakeManilaV2(), [(0, 1), (1, 2), (2, 3), (3, 4)]
    graphs = [device, device.coupling_map, device.coupling_map.get_edges(), CouplingMap(path)]
    for edges in (
        *graphs,
        networkx.path_graph("abcde"),
        rx.generators.directed_path_graph(5, bidirectional=True),
    ):
        assert vq.tfim(5, edges=edges).equiv(vq.tfim(5))
        assert vq.brickwork_ansatz(5, edges=edges).num_parameters == 18
    assert vq.hubbard(5, edges=device).hamiltonian.equiv(vq.hubbard(5).hamiltonian)
    assert has_cuts_of(vq.maxcut(device), [(*edge, 1) for edge in path])
    with pytest.warns(vq.VqiteWarning, match="weights are not used"):
        vq.tfim(2, edges=networkx.Graph([(0, 1, {"weight": 2})]))
    for edges, cause in ((device, "graph of 5 sites"), ([(0, 1), (1, 0), (1, 2)], "twice"), (3, "must list")):
        with pytest.raises(vq.InputError, match=cause):
            vq.tfim(3, edges=edges)


def test_a_ring_of_two_says_that_it_has_one_bond():
    with pytest.warns(vq.VqiteWarning, match="bond once"):
        assert vq.tfim(2, periodic=True) == vq.tfim(2)


def test_names_that_differ_only_in_bytes_of_no_known_encoding_stay_apart(tmp_path):
    (path := tmp_path / "names.edges").write_bytes(b"ann bo\x81b\ncy bo\x8db\nann cy\n")
    assert vq.read_problem(path).num_qubits == 4
