import csv
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import DATA, needs_data

from qapexp import QapError, load

FLOW = [("Saw", "Lathe", 5), ("Lathe", "Press", 2)]
SIZES = {"Saw": 3, "Lathe": 2, "Press": 4}
DISTANCE = pd.DataFrame([[0, 7], [7, 0]], ["East", "West"], ["East", "West"])


def written(folder, text, name="table.csv"):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / name


def sizes_of(problem):
    return dict(zip(problem.facilities, problem.sizes.tolist(), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "Press,4\nSaw,3\nLathe,2\n",
        "machine;size\r\npress;4\r\nSAW;3\r\nLathe;2\r\n",
        "id,name,age,area m2\n1,Press,20,4\n2,Saw,11,3\n3,Lathe,5,2\n,Total,,9\n",
        "size\tname\n4\tPress\n3\tSaw\n2\tLathe\n",
        "# in square metres\nPress 4\nSaw 3\nLathe 2\n",
        "Press,Saw,Lathe\n4,3,2\n",
        ",name,size\n0,Press,4.0\n1,Saw,3.0\n2,Lathe,2.0\n",
        "name,size\nPress,4 m²\nSaw,3 m²\nLathe,2 m²\n".encode("utf-16"),
    ],
)
def test_a_table_of_sizes_as_people_save_it(tmp_path, text):
    problem = load(flow=FLOW, distance=DISTANCE, capacity=5, sizes=written(tmp_path, text))
    assert sizes_of(problem) == SIZES


@pytest.mark.parametrize(
    "sizes",
    [
        SIZES,
        "Press:4,Saw:3,Lathe:2",
        pd.Series(SIZES),
        pd.DataFrame({"size": SIZES}),
        pd.DataFrame({"name": list(SIZES), "size": list(SIZES.values())}),
        list(SIZES.items()),
    ],
)
def test_sizes_in_memory(sizes):
    assert sizes_of(load(flow=FLOW, distance=DISTANCE, capacity=5, sizes=sizes)) == SIZES


@pytest.mark.parametrize(
    "text", ["1\n2\n", "1,2\n", "capacity\n1\n2\n", "1,2\n0,1\n", "2,2\n1,1\n"]
)
def test_capacities_of_numbered_places(tmp_path, text):
    problem = load(flow=FLOW, topology="groups:2", capacity=written(tmp_path, text))
    assert problem.capacity.tolist() == [1, 2]


def test_a_table_of_places_names_the_groups_and_may_hold_the_coordinates_too(tmp_path):
    places = written(tmp_path, "hall,x,y,capacity\nWest,0,0,2\nEast,3,4,1\n")
    groups = load(flow=FLOW, topology="groups:2", capacity=places)
    halls = load(flow=FLOW, coordinates=places, capacity=places)
    for problem, apart in [(groups, 1), (halls, 5)]:
        assert (problem.locations, problem.capacity.tolist()) == (("West", "East"), [2, 1])
        assert problem.distance.tolist() == [[0, apart], [apart, 0]]
    assert not any("tree" in notice for notice in groups.notices)


def test_a_name_without_flows_joins_in_and_one_left_out_is_told(tmp_path):
    more = load(flow=FLOW, distance=DISTANCE, capacity=6, sizes=SIZES | {"Desk": 2})
    assert sizes_of(more) == SIZES | {"Desk": 2} and "Desk" in more.notices[-1]
    fewer = load(
        flow=FLOW, distance=DISTANCE, capacity=6, sizes=written(tmp_path, "Saw,3\nPress,4")
    )
    assert sizes_of(fewer) == SIZES | {"Lathe": 1} and "Lathe" in fewer.notices[-1]


def test_a_bare_list_follows_the_numbers_of_the_nodes_or_says_its_order():
    ranks = load(
        flow=[(2, 0, 1), (1, 2, 1), (3, 0, 1), (3, 1, 1)],
        topology="groups:2",
        capacity=9,
        sizes=[1, 2, 3, 4],
    )
    assert sizes_of(ranks) == {"0": 1, "1": 2, "2": 3, "3": 4}
    named = load(flow=FLOW, topology="groups:2", capacity=9, sizes=[1, 2, 3])
    assert "in the order" in named.notices[-1]


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("sizes", "Saw,3\nLath,2\nPress,4\n", "no facility is named 'Lath'.*Did you mean Lathe"),
        ("sizes", "name,a,b\nSaw,3,1\nLathe,2,1\nPress,4,1\n", "ambiguous which of"),
        ("sizes", "name,size\nSaw,3\nLathe,\nPress,4\n", "line 3: .* missing"),
        ("sizes", "name,size\nSaw,3\nLathe,big\nPress,4\n", "line 3.*big"),
        ("sizes", "Saw,3\nSaw,2\nPress,4\n", "duplicate label 'Saw'"),
        ("capacity", "East,9\nNorth,9\n", "no location is named 'North'"),
        ("capacity", "East,9\n", "no entry for West"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, key, text, message):
    with pytest.raises(QapError, match=message):
        load(flow=FLOW, distance=DISTANCE, **{"capacity": 9, key: written(tmp_path, text)})


def test_a_workbook_and_json_hold_everything(tmp_path):
    with pd.ExcelWriter(book := tmp_path / "plant.xlsx") as writer:
        pd.DataFrame(FLOW, columns=["from", "to", "amount"]).to_excel(
            writer, sheet_name="Flow", index=False
        )
        DISTANCE.to_excel(writer, sheet_name="Distance")
        pd.DataFrame({"size": SIZES}).to_excel(writer, sheet_name="Sizes")
        pd.DataFrame({"capacity": {"West": 4, "East": 5}}).to_excel(writer, sheet_name="Capacity")
    content = {"flow": np.eye(3).tolist(), "distance": DISTANCE.values.tolist()}
    content |= {"facilities": list(SIZES), "sizes": SIZES, "capacity": [5, 4]}
    for source in (book, written(tmp_path, json.dumps(content), "plant.json")):
        problem = load(source)
        assert (sizes_of(problem), problem.capacity.tolist()) == (SIZES, [5, 4])
        assert load(source, capacity=9).capacity.tolist() == [9, 9]
        assert load(source, capacity="none", topology=None, imbalance=0.2).capacity.tolist() == [
            6,
            6,
        ]


def test_a_sheet_of_rules_may_be_named_by_a_number(tmp_path):
    with pd.ExcelWriter(book := tmp_path / "plant.xlsx") as writer:
        DISTANCE.to_excel(writer, sheet_name="Flow")
        DISTANCE.to_excel(writer, sheet_name="Distance")
        rules = pd.DataFrame([["East", "West"]])
        rules.to_excel(writer, sheet_name="2026", index=False, header=False)
    assert load(book, forbidden="2026").rules.barred.tolist() == [[False, True], [False, False]]


def weighted_path():
    graph = nx.Graph([("1", "2"), ("2", "3")])
    nx.set_node_attributes(graph, {"1": 4, "2": 2, "3": 3}, "weight")
    return graph


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("g.graph", "3 2 010\n4 2\n2 1 3\n3 2\n"),
        ("g.graph", "3 2 111\n9 4 2 1\n9 2 1 1 3 1\n9 3 2 1\n"),
        ("g.grf", "0\n3 4\n1 001\n4 1 2\n2 2 1 3\n3 1 2\n"),
        ("g.col", "p edge 3 2\nn 1 4\nn 2 2\nn 3 3\ne 1 2\ne 2 3\n"),
        ("g.graphml", nx.write_graphml),
        ("g.gml", nx.write_gml),
        ("g.gexf", nx.write_gexf),
        ("", None),
    ],
)
def test_node_weights_are_the_sizes(tmp_path, name, content):
    source = written(tmp_path, content, name) if isinstance(content, str) else tmp_path / name
    if callable(content):
        content(weighted_path(), source)
    source = source if name else weighted_path()
    problem = load(flow=source, topology="groups:2", imbalance=0)
    assert (sizes_of(problem), problem.capacity.tolist()) == ({"1": 4, "2": 2, "3": 3}, [5, 5])
    assert not any("left out" in notice for notice in problem.notices)
    assert load(flow=source, topology="groups:2", capacity=2, sizes=1).sizes.tolist() == [1] * 3
    assert load(flow=source, topology="line").sizes is None


def test_several_weights_for_a_node_are_refused(tmp_path):
    graph = written(tmp_path, "2 1 010 2\n1 5 2\n2 6 1\n", "g.graph")
    with pytest.raises(QapError, match="each node 2 weights"):
        load(flow=graph, topology="groups:2", imbalance=0.5)


def test_a_graphs_own_nodes_are_no_indices():
    problem = load(flow=nx.Graph([(2, 0), (0, 1)]), topology="groups:2", capacity=7, sizes={2: 7})
    assert sizes_of(problem) == {"2": 7, "0": 1, "1": 1}


def gqap_text(n, m, goal, rng):
    parts = [rng.integers(1, 9, shape) for shape in [(n, n), (m, m), (n, m), (1, n), (1, m)]]
    parts[-1] += 9 * n
    rows = [[n, m, 2], *[[goal]] * bool(goal), *(row for part in parts for row in part)]
    return "".join(" ".join(map(str, row)) + "\n" for row in rows), parts


@pytest.mark.parametrize("goal", [None, 1234])
@pytest.mark.parametrize(("n", "m"), [(6, 3), (4, 4), (3, 7), (9, 2)])  # 6 × 3 has 2 n² numbers
def test_the_generalised_qaps_files(tmp_path, n, m, goal):
    rng = np.random.default_rng(n)
    text, (flow, distance, costs, sizes, capacity) = gqap_text(n, m, goal, rng)
    problem, p = load(written(tmp_path, text, "g.txt")), rng.integers(m, size=n)
    assert problem.cost(p) == costs[range(n), p].sum() + 2 * (flow * distance[p][:, p]).sum()
    assert (problem.sizes == sizes).all() and (problem.capacity == capacity).all()
    assert problem.best_known is None
    for cut in (text.rsplit(" ", 1)[0], text.rsplit("\n", 2)[0], text + "5 5\n"):
        with pytest.raises(QapError):
            load(written(tmp_path, cut, "g.txt"))


@needs_data
def test_the_published_solutions_have_their_goals():
    with (DATA / "capacities/best_known.csv").open() as table:
        rows = [row for row in csv.DictReader(table) if row["solution"]]
    assert len(rows) == 39
    for row in rows:
        problem = load(next(DATA.glob(f"capacities/*/{row['name']}.txt")))
        places = np.array(row["solution"].split(), int)
        assert problem.cost(places) == int(row["best_known"]) and not problem.overload(places)
