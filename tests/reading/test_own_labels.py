"""A graph's node means that node, a table's number is an index, and both come back as given."""

import copy
import pickle
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import qapexp
from qapexp import Problem, QapError, load

FLOW = np.array([[0, 5, 1], [5, 0, 3], [1, 3, 0]])
pytestmark = pytest.mark.filterwarnings("error")


def solve(problem, **options):
    return qapexp.solve(problem, "tabu", iterations=200, **options)


def path(nodes):
    graph = nx.Graph()
    nx.add_path(graph, nodes)
    return graph


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ([2, 3, 0, 1], [1, 3, 2, 0]),
        ([40, 10, 30, 20], [7, 5, 1000, -1]),
        ([(0, 1), (1, 1), (1, 0), (0, 0)], [(5, 5), (6, 5), (7, 5), (8, 5)]),
        ([np.int64(3), np.int64(1), np.int64(0), np.int64(2)], [0.5, 1.5, frozenset("a"), " b "]),
    ],
)
def test_a_node_is_itself_in_every_argument(ours, theirs):
    first, second = path(ours), path(theirs)
    backwards = dict(zip(ours, theirs[::-1], strict=True))
    for rule in [
        {"fixed": {ours[0]: theirs[-1]}},
        {"allowed": {ours[0]: theirs[-1]}},
        {"forbidden": {ours[0]: theirs[:-1]}},
    ]:
        result = solve(load(first=first, second=second, **rule))
        assert result.mapping == backwards
        assert nx.utils.graphs_equal(nx.relabel_nodes(first, result.mapping), second)
    assert set(result.assignment) == {str(node).strip() for node in ours}
    assert pickle.loads(pickle.dumps(copy.deepcopy(result))).mapping == backwards

    stay = dict(zip(ours[::-1], np.roll(np.arange(4), 1).tolist(), strict=True))
    problem = load(flow=first, topology="line")
    result = solve(problem, initial=stay, move_cost={ours[1]: 1000})
    assert result.mapping[ours[1]] == stay[ours[1]] and list(result.mapping) == ours


def test_nodes_of_a_network_and_of_a_file(tmp_path):
    problem = load(flow=path([2, 0, 1]), network=path([1, 2, 0]), fixed={0: 1})
    assert solve(problem).mapping[0] == 1
    (tmp_path / "ring.edges").write_text("1 2\n2 3\n3 4\n4 1\n1 3\n")
    problem = load(flow=tmp_path / "ring.edges", topology="line", fixed={2: 0})
    assert solve(problem).mapping["2"] == 0


def test_unmatched_nodes_are_left_out_and_the_mapping_is_a_start():
    first = path([5, 4, 3, 2, 1])
    problem = load(first=first, second=path("abc"))
    result = solve(problem)
    assert sorted(result.mapping.values()) == ["a", "b", "c"]
    assert nx.relabel_nodes(first, result.mapping).has_edge("a", "b")
    assert solve(problem, initial=result.mapping).saving == 0
    assert solve(problem, initial=result.assignment).saving == 0


def test_a_number_that_is_no_node_is_not_taken_in_silence():
    with pytest.warns(UserWarning, match="index, which is the facility '10'.*no node 0"):
        assert load(flow=path([10, 20, 30]), topology="line", fixed={0: 2}).fixed == {0: 2}
    with pytest.raises(QapError, match="25 is neither a facility nor an index from 0 to 2"):
        load(flow=path([10, 20, 30]), topology="line", fixed={25: 2})
    assert load(flow=path("abc"), topology="line", fixed={0: 2}).fixed == {0: 2}


@pytest.mark.parametrize("make", [Problem, lambda f, d, **k: load(flow=f, distance=d, **k)])
def test_in_a_table_a_number_stays_an_index(make):
    flow = pd.DataFrame(FLOW, [2, 0, 1], [2, 0, 1])
    rooms = pd.DataFrame(FLOW, [101, 102, 103], [101, 102, 103])
    with pytest.warns(UserWarning, match="2 is taken as an index.*facility '1'.*write '2'"):
        problem = make(flow, rooms, fixed={2: 0})
    assert problem.fixed == {2: 0} and solve(problem).mapping[1] == 101
    assert make(flow, rooms, fixed={"2": "103"}).fixed == {0: 2}
    with pytest.raises(QapError, match="location labelled 103, write '103' in quotes"):
        make(flow, rooms, fixed={"2": 103})


def test_lists_in_memory_give_their_objects_back():
    edges = [(30, 10, 4), (10, 20, 5), (20, 40, 1), (40, 30, 2)]
    bays = pd.DataFrame({"bay": [7, 8, 9, 6], "x": [0, 1, 2, 3], "y": [0, 0, 1, 1]})
    for flow in [edges, np.array(edges), pd.DataFrame(edges, columns=["from", "to", "amount"])]:
        mapping = solve(load(flow=flow, coordinates=bays)).mapping
        assert set(mapping) == {10, 20, 30, 40} and set(mapping.values()) == {6, 7, 8, 9}
        assert {type(label) for pair in mapping.items() for label in pair} == {int}
    assert set(solve(Problem(FLOW, FLOW)).mapping) == {0, 1, 2}


def test_objects_do_not_change_a_fingerprint():
    same = [Problem(FLOW, FLOW, facilities=names) for names in ([7, 8, 9], "789")]
    assert same[0].fingerprint() == same[1].fingerprint()


def test_unnamed_costs_beside_numbered_nodes_get_a_note():
    problem = load(flow=path([2, 0, 1]), topology="line", linear=FLOW)
    assert any("the graph's order 2, 0, 1" in note for note in problem.notices)
    assert not load(flow=path([0, 1, 2]), topology="line", linear=FLOW).notices


@pytest.mark.parametrize(
    ("options", "call", "message"),
    [
        ({"fixed": [(0, 1), (0, 2)]}, {}, "Facility Saw is pinned twice"),
        ({"fixed": {0: 1, 2: 1}}, {}, "Location B is pinned twice"),
        ({"fixed": {5: 1}}, {}, "Choose from: Saw, Mill, Pack"),
        ({}, {"initial": [1, 0, 1]}, "has Saw, Pack at B"),
        ({"fixed": {0: 1}}, {"solver": lambda p, run: [0, 1, 2]}, "Saw at A, although .* to B"),
    ],
)
def test_errors_speak_in_names(options, call, message):
    names = {"facilities": ["Saw", "Mill", "Pack"], "locations": "ABC"}
    with pytest.raises(QapError, match=message), warnings.catch_warnings(action="ignore"):
        qapexp.solve(Problem(FLOW, FLOW, **names, **options), **call)
