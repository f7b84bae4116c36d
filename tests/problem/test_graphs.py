"""Graphs from files and from Python."""

import networkx
import numpy as np
import pytest
import rustworkx as rx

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
