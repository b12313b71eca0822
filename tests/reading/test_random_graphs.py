"""Random graphs, written by other programs: they come back equal, and damage never passes."""

import random
import shutil
import subprocess
import warnings

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io

import qapexp

WORDS = ["oak", "Elm", "n1", "7", "x-ray", "a.b", "Łódź", "倉庫", "#tag", "50%", "total", "e", "p"]
WORDS += ["R&D", "<b>", "it's", "a/b", "node", "NaN", "from", "U", "[x]"]
SPACED = [*WORDS, "New York", "a, b", "x; y", "Hall 2"]


def random_graph(seed, names=None, directed=None, lone=True, loops=True):
    rng = random.Random(seed)
    n, directed = rng.randint(6, 14), rng.random() < 0.5 if directed is None else directed
    graph = nx.gnm_random_graph(n, rng.randint(n + 2, 2 * n), seed, directed)
    if loops and rng.random() < 0.3:
        graph.add_edge(2, 2)
    if lone:
        graph.add_nodes_from(range(n, n + rng.randint(0, 2)))
    else:
        graph.remove_nodes_from(list(nx.isolates(graph)))
    if weight := rng.choice([None, lambda: rng.randint(1, 99), lambda: rng.randint(1, 999) / 16]):
        nx.set_edge_attributes(graph, {edge: weight() for edge in graph.edges}, "weight")
    return nx.relabel_nodes(graph, dict(enumerate(rng.sample(names, 16)))) if names else graph


def by_igraph(graph, write):
    other = igraph.Graph.from_networkx(graph, vertex_attr_hashable="name")
    with warnings.catch_warnings(action="ignore"):
        write(other)


def weights(graph):
    return "weight" if nx.is_weighted(graph) else None


def as_csv(graph, path, **more):
    nx.to_pandas_edgelist(graph).assign(**more).to_csv(path, index=False)


def as_gephi(graph, path):
    as_csv(graph, path, Type="Directed" if graph.is_directed() else "Undirected")


def as_dimacs(graph, path):
    letter = "a" if graph.is_directed() else "e"
    lines = [f"p edge {len(graph)} {graph.size()}"]
    lines += [f"{letter} {u + 1} {v + 1} {w}" for u, v, w in graph.edges(data="weight", default=1)]
    path.write_text("\n".join(lines) + "\n")


def as_konect(graph, path):
    lines = [
        f"% {'a' * graph.is_directed()}sym weighted",
        f"% {graph.size()} {len(graph)} {len(graph)}",
    ]
    lines += [f"{u + 1} {v + 1} {w}" for u, v, w in graph.edges(data="weight", default=1)]
    path.write_text("\n".join(lines) + "\n")


def as_dl(graph, path):
    np.savetxt(
        path, nx.to_numpy_array(graph), "%g", header=f"dl n={len(graph)}\ndata:", comments=""
    )


def as_market(graph, path):
    with path.open("wb") as file:
        scipy.io.mmwrite(file, nx.to_scipy_sparse_array(graph))


def as_leda(graph, path):
    by_igraph(graph, lambda other: other.write_leda(str(path), "name", weights(graph)))


def as_pajek(graph, path):
    by_igraph(graph, lambda other: other.write_pajek(str(path)))


def as_ncol(graph, path):
    by_igraph(graph, lambda other: other.write_ncol(str(path), "name", weights(graph)))


def as_metis(graph, path):
    lines = [f"{len(graph)} {graph.size()}"]
    path.write_text(
        "\n".join(lines + [" ".join(str(v + 1) for v in graph[u]) for u in graph]) + "\n"
    )


def as_scotch(graph, path):
    as_metis(graph, source := path.with_name("chaco"))
    subprocess.run(["gcv", "-ic", "-os", source, path], check=True)


LIST = {"lone": False}  # and they do not say whether they are directed
SIMPLE = {"directed": False, "loops": False, "lone": False}
# Each writer, its suffix, and the graphs that it can write.
WRITERS = {
    "GML": (nx.write_gml, ".gml", {"names": SPACED}),
    "GML by igraph": (
        lambda graph, path: by_igraph(graph, lambda other: other.write_gml(str(path))),
        ".gml",
        {"names": SPACED},
    ),
    "GEXF": (nx.write_gexf, ".gexf", {"names": SPACED}),
    "GraphML": (nx.write_graphml, ".graphml", {"names": SPACED}),
    "Pajek": (nx.write_pajek, ".net", {"names": SPACED}),
    "Pajek by igraph": (as_pajek, ".net", {"names": SPACED}),
    "LEDA": (as_leda, ".gw", {"names": SPACED}),
    "Matrix Market": (as_market, ".mtx", {}),
    "DIMACS": (as_dimacs, ".col", {}),
    "KONECT": (as_konect, ".konect", {}),
    "UCINET": (as_dl, ".dl", {}),
    "METIS": (as_metis, ".graph", SIMPLE | {"lone": True}),
    "Scotch": (as_scotch, ".grf", SIMPLE | {"lone": True}),
    "Gephi": (as_gephi, ".csv", LIST | {"names": SPACED}),
    "pandas": (as_csv, ".csv", LIST | {"names": SPACED}),
    "NetworkX": (nx.write_edgelist, ".txt", LIST | {"names": [w for w in WORDS if w[0] != "#"]}),
    "NCOL": (as_ncol, ".ncol", LIST | {"names": [w for w in WORDS if w.isascii() and w[0] != "#"]}),
    "numbers": (nx.write_weighted_edgelist, ".txt", LIST),
}
COUNTED = ["LEDA", "Matrix Market", "DIMACS", "KONECT", "UCINET", "METIS", "Scotch"]
CLOSED = ["GML", "GEXF", "GraphML"]  # whose end shows


def written(form, seed, folder, suffix=None):
    write, usual, options = WRITERS[form]
    if form == "Scotch" and not shutil.which("gcv"):
        pytest.skip("needs Scotch's gcv")
    graph = random_graph(seed, **options)
    if form in ("METIS", "Scotch"):
        graph = nx.compose(nx.empty_graph(max(graph) + 1 + seed % 2), nx.Graph(list(graph.edges)))
    write(graph, path := folder / f"graph{usual if suffix is None else suffix}")
    return graph, path


def assert_equal(graph, matrix, names, by_name):
    order = list(graph)
    if by_name:
        assert sorted(names) == sorted(map(str, graph))
        order = [{str(node): node for node in graph}[name] for name in names]
    assert matrix.tolist() == nx.to_numpy_array(graph, order).tolist()


@pytest.mark.parametrize("form", WRITERS)
def test_a_random_graph_comes_back_equal_in_every_role(form, tmp_path):
    is_list = form in ("pandas", "NetworkX", "NCOL", "numbers")
    for seed in range(30):
        graph, path = written(form, seed, tmp_path, ".txt" if seed % 2 else None)
        options = {"directed": graph.is_directed()} if is_list else {}
        by_name = is_list or "names" in WRITERS[form][2]
        sources = [path]
        if form in ("pandas", "Gephi"):
            sources.append(pd.read_csv(path, keep_default_na=False))
        for source in sources:
            flows = qapexp.load(flow=source, topology="line", **options)
            pair = qapexp.load(first=source, second=source, **options)
            assert_equal(graph, flows.flow, flows.facilities, by_name)
            assert_equal(graph, pair.flow, pair.facilities, by_name)
            assert_equal(graph, pair.distance, pair.locations, by_name)


def damaged(text, rng):
    """Each kind of damage once."""
    lines = text.splitlines(keepends=True)
    filled = [k for k, line in enumerate(lines) if line.strip()]
    lost, at = rng.choice(filled), rng.randrange(1, filled[-1] + 1)
    stray = rng.choice(["stray words here\n", "1 2\n", "3\n", lines[filled[-1]], "1 2 3\n"])
    return {
        "cut between lines": "".join(lines[: rng.choice(filled[1:])]),
        "cut anywhere": text[: rng.randrange(len("".join(lines[: filled[-1]])))],
        "lost": "".join(lines[:lost] + lines[lost + 1 :]),
        "stray": "".join([*lines[:at], stray, *lines[at:]]),
    }


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.slow
def test_damage_is_refused_where_it_can_show_and_never_crashes(form, tmp_path):
    for seed in range(30):
        _, path = written(form, seed, tmp_path)
        whole = qapexp.load(flow=path, topology="line")
        for kind, text in damaged(path.read_text(), random.Random(seed)).items():
            path.write_text(text)
            for roles in ({"flow": path, "topology": "line"}, {"first": path, "second": path}):
                try:
                    problem = qapexp.load(**roles)
                except qapexp.QapError:
                    continue
                if form in COUNTED or (form in CLOSED and kind.startswith("cut")):
                    # Only a comment can go unnoticed, or KONECT's optional counts.
                    assert problem.flow.sum() == whole.flow.sum(), (seed, kind, text)
                    assert problem.n == whole.n or form == "KONECT", (seed, kind, text)
