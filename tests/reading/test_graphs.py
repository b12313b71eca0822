import csv
import gzip
import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from helpers import DATA, ROOT, needs_data
from scipy import sparse

import qapexp

# A triangle with a tail, as unordered pairs and their weights.
EDGES = {("1", "2"): 5, ("2", "3"): 2, ("1", "3"): 7, ("3", "4"): 1}
BOTH_WAYS = EDGES | {(v, u): weight for (u, v), weight in EDGES.items()}
PLAIN = dict.fromkeys(BOTH_WAYS, 1)
GRAPH = nx.Graph([(u, v, {"weight": weight}) for (u, v), weight in EDGES.items()])


def edges(problem):
    names = problem.facilities or [str(k + 1) for k in range(problem.n)]
    return {(names[i], names[j]): problem.flow[i, j] for i, j in np.argwhere(problem.flow)}


def written(write, content):
    write(content, file := io.BytesIO())
    return file.getvalue()


def read(tmp_path, content, name="g.txt", **options):
    (path := tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return qapexp.load(first=path, second=path, **options)


MATRIX = nx.to_scipy_sparse_array(GRAPH)
LISTS = {
    "bare": ("1 2\n2 3\n1 3\n3 4\n", PLAIN),
    "comments and tabs": ("# FromNodeId ToNodeId\n% x\n1\t2\n\n2\t3 # y\n1\t3\r\n3\t4", PLAIN),
    "both ways": ("1 2\n2 1\n2 3\n3 2\n1 3\n3 1\n3 4\n4 3\n", PLAIN),
    "repeated": ("1 2\n2 3\n1 3\n3 4\n1 2\n", PLAIN),
    "counts first": ("4 4\n1 2 5\n2 3 2\n1 3 7\n3 4 1\n", BOTH_WAYS),
    "header": ("\ufeffnode1,node2\n1,2\n2,3\n1,3\n3,4\n", PLAIN),
    "title": ("My little graph of four\n1 2\n2 3\n1 3\n3 4\n", PLAIN),
    "floats": ("1.000000e+00 2.000000e+00\n2.0 3.0\n1 3\n3 4\n", PLAIN),
    "pandas": (",weight,source,target\n0,5,1,2\n1,2,2,3\n2,7,1,3\n3,1,3,4\n", BOTH_WAYS),
    "R": ('"from" "to" "w"\n"1" 1 2 5\n"2" 2 3 2\n"3" 1 3 7\n"4" 3 4 1\n', BOTH_WAYS),
    "timed": ("src;dst;time\n1;2;99\n2;3;98\n1;3;97\n3;4;96\n", PLAIN),
    "decimal commas": ("1;2;5,0\n2;3;2,0\n1;3;7,0\n3;4;1,0\n", BOTH_WAYS),
    "NetworkX": (written(nx.write_edgelist, GRAPH), BOTH_WAYS),
    "DIMACS": ("c a graph\np edge 4 4\ne 1 2\ne 2 3\ne 1 3\ne 3 4\n", PLAIN),
    "gzip": (gzip.compress(b"1 2\n2 3\n1 3\n3 4\n", mtime=0), PLAIN),
}
DECLARED = {
    "Matrix Market": (written(lambda m, f: scipy.io.mmwrite(f, m), MATRIX), BOTH_WAYS),
    "METIS": ("% c\n4 4\n2 3\n1 3\n1 2 4\n3\n", PLAIN),
    "weighted METIS": ("4 4 11\n9 2 5 3 7\n9 1 5 3 2\n9 1 7 2 2 4 1\n9 3 1\n", BOTH_WAYS),
    "GraphML": (written(nx.write_graphml, GRAPH), BOTH_WAYS),
    "npz": (written(lambda m, f: sparse.save_npz(f, m), MATRIX), BOTH_WAYS),
    "table": ("0,5,7,0\n5,0,2,0\n7,2,0,1\n0,0,1,0\n", BOTH_WAYS),
    "labelled table": (nx.to_pandas_adjacency(GRAPH).to_csv(), BOTH_WAYS),
}


@pytest.mark.parametrize("form", LISTS | DECLARED)
def test_each_form_gives_the_same_graph(tmp_path, form):
    content, expected = (LISTS | DECLARED)[form]
    problem = read(tmp_path, content, directed=False if form in LISTS else None)
    assert edges(problem) == expected and problem.maximize


def test_objects_in_memory():
    frame = nx.to_pandas_edgelist(GRAPH)
    rows = [(int(u), int(v), weight) for (u, v), weight in EDGES.items()]
    for graph in (GRAPH, MATRIX, MATRIX.toarray(), frame, rows, np.array(rows), pd.DataFrame(rows)):
        assert edges(qapexp.load(first=graph, second=GRAPH, directed=False)) == BOTH_WAYS
    directed = nx.MultiDiGraph([("a", "b"), ("a", "b"), ("b", "b")])
    directed.add_node("lonely")
    problem = qapexp.load(first=directed, second=directed)
    assert edges(problem) == {("a", "b"): 2, ("b", "b"): 1} and problem.n == 3


@pytest.mark.parametrize(
    ("text", "asked", "directed"),
    [
        ("a b\nb c\n", None, False),
        ("a b\nb c\n", True, True),
        ("a b\nb a\nb c\n", None, True),
        ("a b\nb a\nb c\n", False, False),
        ("# Directed graph\na b\nb c\n", None, True),
        ("a,b,1\nb,c,2\n", None, True),
        ("".join(f"{k} {k + 1} 0.5\n" for k in range(30)), None, False),
    ],
)
def test_a_notice_says_whether_a_list_was_taken_as_directed(tmp_path, text, asked, directed):
    problem = read(tmp_path, text, directed=asked)
    assert (problem.flow != problem.flow.T).any() == directed
    assert f"taken as {'directed' if directed else 'undirected'}" in " ".join(problem.notices)


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("# nothing\n", "g.txt", "no edges"),
        ("a b 1\nb c x\nc d 2\n", "g.txt", "line 2, column 3"),
        ("a b 1\nb c\nc d 2\nd e 2\n", "g.txt", "line 2, column 3: this edge has no weight"),
        ("a b\nb c\nNew York b\nc d\n", "g.txt", "line 3"),
        ("1 2\n2 3\n3 4\n4", "g.txt", "line 4"),
        ("4 4\n2 3\n1 3\n1 2 4\n", "g.graph", "truncated"),
        ("4 4\n2 3\n1 9\n1 2 4\n3\n", "g.graph", "node 2"),
        (DECLARED["Matrix Market"][0][:-9], "g.mtx", "Matrix Market"),
        ("%%MatrixMarket matrix coordinate pattern general\n9999999 9999999 1\n1 1", "g", "limit"),
        (DECLARED["GraphML"][0][:-30], "g.graphml", "truncated"),
        ("digraph G {\n a -> b\n}", "g.dot", "not a graph format"),
    ],
)
def test_broken_graphs_are_refused(tmp_path, content, name, message):
    with pytest.raises(qapexp.QapError, match=message):
        read(tmp_path, content, name)


def test_the_answer_is_by_name_with_its_edges_kept_and_accuracy():
    first = nx.Graph([("a", "b", {"weight": 3}), ("b", "c", {"weight": 2}), ("c", "d")])
    second = nx.Graph([("y", "z", {"weight": 2}), ("x", "y", {"weight": 3})])
    problem = qapexp.load(first=first, second=second, truth={"a": "x", "b": "z"})
    result = qapexp.solve(problem)
    assert result.assignment == {"a": "x", "b": "y", "c": "z", "d": None}
    assert (result.goal, result.edges_kept, result.accuracy) == (26, 1, 0.5)
    assert problem.fingerprint() == qapexp.load(first=first, second=second).fingerprint()
    with pytest.raises(qapexp.QapError, match="do not name the graphs' nodes"):
        qapexp.load(first=first, second=second, truth=[("x", "a"), ("y", "b")])


def test_sparse_and_full_matrices_are_the_same_problem():
    rng = np.random.default_rng(0)
    a, b = rng.integers(-3, 4, (2, 9, 9)) * (rng.random((2, 9, 9)) < 0.3)
    full, thin = (
        qapexp.Problem(a[:7, :7], b),
        qapexp.Problem(sparse.coo_array(a[:7, :7]), sparse.csc_array(b)),
    )
    p = rng.permutation(9)[:7]
    assert (full.cost(p), full.fingerprint()) == (thin.cost(p), thin.fingerprint())
    assert (thin.distance == b).all() and thin.flow.dtype == np.int64


def test_the_example_from_two_edge_lists_to_a_named_pairing(cli, work):
    folder = ROOT / "examples/networks"
    files = [f"instance.first={folder}/spring.csv", f"instance.second={folder}/autumn.txt"]
    code, output = cli(*files, f"instance.truth={folder}/truth.csv", "solver=auto")
    (result,), (run,) = work.results(), work.runs()
    assert code == 0 and "taken as undirected" in output and "edges kept" in output
    assert result["accuracy"] == run.data.metrics["accuracy"] == 1
    found = list(csv.reader(work.files("assignment.csv")[0].read_text().splitlines()))
    assert {tuple(row) for row in found[1:] if row[1]} == {
        tuple(row) for row in list(csv.reader((folder / "truth.csv").read_text().splitlines()))[1:]
    }
    assert cli("check", work.files("result.json")[0].parent)[0] == 0
    assert cli("check", work.files("solution.sln")[0], *files)[0] == 0


@needs_data
def test_published_graphs():
    folder = DATA / "matching"
    school = qapexp.load(first=folder / "highschool100.txt", second=folder / "highschool80.txt")
    assert qapexp.solve(school).goal == 2 * 4654
    worm = qapexp.load(first=folder / "herm_chem_edgelist.csv", second=folder / "herm_chem_adj.csv")
    assert (worm.n, len(worm.flows.entries.rows)) == (286, 2838) and worm.n_locations > 300
    mesh = qapexp.load(first=DATA / "placement/3elt.graph", second=folder / "ACM.txt")
    assert (mesh.n, mesh.n_locations, len(mesh.flows.entries.rows)) == (4720, 9872, 2 * 13722)
