"""Small made-up files, each of a kind that is easy to misread."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qapexp

CASES = Path(__file__).with_name("cases")
# The number of nodes, the sum of the matrix, and whether it is symmetric.
GRAPHS = {
    "proteins.gw": (4, 10, True),
    "ring.grf": (6, 12, True),
    "bigrams.txt": (4, 461, False),
    "traffic.prof": (4, 2600, False),
    "rooms.net": (5, 10, True),
    "proteins.sif": (6, 12, True),
    "out.clubs": (7, 14, True),
    "gephi.csv": (5, 32, True),
    "gephi-directed.csv": (12, 60, False),
    "hashtags.csv": (4, 15, False),
    "lonely-nodes.col": (6, 8, True),
    "ring.col": (5, 12, True),
    "fortran.mtx": (3, 156.5, False),
    "nested.graphml": (4, 12, True),
    "padded.graphml": (3, 4, True),
    "path.gml": (3, 4, True),
    "rel-triangle.txt": (5, 17, False),
    "rel-with-total.csv": (4, 28, True),
    "numbered-chart.csv": (4, 57, False),
    "space-key.csv": (4, 150, False),
    "shifted-key.csv": (4, 15, False),
    "machine.graph": (4, 8, True),
    "embedded-colon.dl": (3, 6, False),
    "mixed.gml": (3, 5, False),
    "named.graphml": (3, 10, True),
    "scotch-base.grf": (3, 4, True),
    "text-ids.gml": (3, 14, True),
    "trips.gexf": (3, 4, True),
    "unsigned.mtx": (3, 8, False),
    "zero-constraints.graph": (3, 14, True),
}


def in_every_role(source, **options):
    flows = qapexp.load(flow=source, topology="line", **options)
    graphs = qapexp.load(first=source, second=source, **options)
    assert flows.facilities == graphs.facilities == graphs.locations
    assert flows.flow.tolist() == graphs.flow.tolist() == graphs.distance.tolist()
    return flows


def summary(problem):
    return problem.n, problem.flow.sum(), (problem.flow == problem.flow.T).all()


@pytest.mark.parametrize("name", GRAPHS)
def test_each_is_read_alike_in_every_role(name):
    assert summary(in_every_role(CASES / name)) == GRAPHS[name]


@pytest.mark.parametrize("name", sorted(GRAPHS.keys() - {"bigrams.txt"}))
def test_the_content_is_evidence_enough(name, tmp_path):
    (path := tmp_path / "data.txt").write_bytes((CASES / name).read_bytes())
    assert summary(in_every_role(path)) == GRAPHS[name]


SAVED = {
    "windows": lambda text: b"\xef\xbb\xbf" + text.replace("\n", "\r\n").encode(),
    "unicode text": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip("\n").encode(),
    "blank lines around": lambda text: f"\n{text}\n\n".encode(),
    "trailing spaces": lambda text: text.replace("\n", "  \n").encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_each_is_read_as_people_save_it(way, tmp_path):
    for name, expected in GRAPHS.items():
        (tmp_path / name).write_bytes(SAVED[way]((CASES / name).read_text()))
        assert summary(in_every_role(tmp_path / name)) == expected, name


@pytest.mark.parametrize("name", [name for name in GRAPHS if name.endswith(".csv")])
def test_a_frame_and_a_sheet_are_their_csv(name, tmp_path):
    frame = pd.read_csv(CASES / name)
    frame.to_excel(tmp_path / "book.xlsx", index=False)
    assert summary(in_every_role(frame)) == GRAPHS[name]
    if name != "space-key.csv":  # a sheet's cell of spaces is taken for an empty one
        assert summary(in_every_role(tmp_path / "book.xlsx")) == GRAPHS[name]


@pytest.mark.parametrize(
    ("name", "message"), [("triangles.mesh", "METIS mesh"), ("uneven-links.graph", "edge 1–2")]
)
def test_a_refusal_names_the_true_cause(name, message):
    with pytest.raises(qapexp.QapError, match=message):
        qapexp.load(flow=CASES / name, topology="line")


def test_letter_pairs_may_have_escapes_or_further_columns():
    assert summary(in_every_role(CASES / "bigrams-escaped.txt")) == (5, 225, False)
    assert summary(in_every_role(CASES / "letter-pairs-more-columns.csv")) == (4, 100, False)


def test_what_a_file_keeps_under_a_key_is_used_or_noted():
    pairs = qapexp.load(CASES / "bigrams-under-a-key.json", flow="bigrams", topology="line")
    assert (pairs.n, pairs.flow.sum()) == (3, pytest.approx(1))
    assert in_every_role(CASES / "named.graphml").facilities == ("Mill", "Kiln", "Yard")
    assert "every edge counts 1" in in_every_role(CASES / "trips.gexf").notices[0]


def test_names():
    def names(file):
        return in_every_role(CASES / file).facilities

    assert names("proteins.gw") == ("pA", "pB", "pC", "pD")
    assert names("rooms.net") == ("hall", "lab", "shop", "desk", "yard")
    assert names("hashtags.csv") == ("#tea", "#cake", "jam", "scone")
    assert names("numbered-chart.csv") == ("Dock", "Rack", "Lathe", "Pack")
    assert names("space-key.csv") == ("q", "w", " ", "e")
    assert names("shifted-key.csv") == ("k", "m", "K", "p")
    assert names("out.clubs")[2:4] == ("left 3", "right 1")


@pytest.mark.parametrize("padding", ["none", "left", "right"])
def test_a_bare_rel_triangle_is_read_as_one_of_numbers(tmp_path, padding):
    rows = [line.split() for line in (CASES / "rel-triangle.txt").read_text().splitlines()]
    blanks = [[""] * k for k in range(4)]
    rows = [
        {"none": row, "left": gap + row, "right": row + gap}[padding]
        for row, gap in zip(rows, blanks, strict=True)
    ]
    (tmp_path / "rel.csv").write_text("\n".join(map(",".join, rows)))
    (tmp_path / "numbers.txt").write_text("4 1 0 -1\n3 2 0\n4 1\n3\n")
    rated, numbers = (in_every_role(tmp_path / name) for name in ("rel.csv", "numbers.txt"))
    assert rated.flow.tolist() == numbers.flow.tolist() and not rated.flow.trace()


def test_a_rel_chart_loses_its_counts_and_totals(tmp_path):
    (tmp_path / "rel.csv").write_text(
        "Dept,A,B,C,A,E,I,O,U,X,TCR\nA,-,E,X,,1,,,,1,2\nB,E,-,A,1,1,,,,,7\nC,X,A,-,1,,,,,1,3\n"
        "TCR,2,7,3,,,,,,,\n"
    )
    problem = in_every_role(tmp_path / "rel.csv")
    assert problem.flow.tolist() == [[0, 3, -1], [3, 0, 4], [-1, 4, 0]]
    assert "summary of the ratings" in " ".join(problem.notices)


def test_room_numbers_are_labels_where_they_cannot_be_distances():
    rooms = CASES / "room-numbers.csv"
    for flow in (np.ones((3, 3)), rooms):
        problem = qapexp.load(flow=flow, distance=rooms)
        assert problem.locations == ("12", "7", "31") and problem.distance[1, 2] == 15
        assert "read as labels" in " ".join(problem.notices)
    four = qapexp.load(flow=np.ones((4, 4)), distance=rooms)
    assert four.n_locations == 4 and "read as data" in " ".join(four.notices)
    assert qapexp.load(flow=np.ones((3, 3)), distance=rooms, labels=False).n_locations == 4


def test_a_graph_as_distances_points_to_the_key_that_takes_it(cli):
    machine, flow = CASES / "machine.graph", np.ones((3, 3))
    with pytest.raises(qapexp.QapError, match=r"instance\.network"):
        qapexp.load(flow=flow, distance=machine)
    assert qapexp.load(flow=flow, network=machine).distance[0].tolist() == [0, 1, 2, 1]
    settings = [f"instance.flow={CASES}/bigrams.txt", f"instance.network={machine}"]
    code, output = cli(
        *settings, "instance.format=bigrams", "solver=tabu", "tracking.enabled=false"
    )
    assert code == 0 and "shortest paths" in output, output


def test_a_network_takes_the_shortest_of_parallel_edges_and_must_be_connected():
    aisles = [("A", "B", 9), ("B", "A", 4), ("B", "C", 1), ("A", "C", 30), ("A", "B", 6)]
    problem = qapexp.load(flow=[[0]], network=aisles)
    assert problem.distance.tolist() == [[0, 4, 5], [4, 0, 1], [5, 1, 0]]
    with pytest.raises(qapexp.QapError, match="no path leads from A to D"):
        qapexp.load(flow=[[0]], network=[*aisles, ("D", "E", 1)])


def test_model_data_is_refused_by_name():
    with pytest.raises(qapexp.QapError, match="MiniZinc"):
        qapexp.load(CASES / "model.dzn")


def test_letter_pairs_are_read_only_where_something_says_that_they_are(tmp_path):
    (path := tmp_path / "counts.txt").write_bytes((CASES / "bigrams.txt").read_bytes())
    with pytest.raises(qapexp.QapError, match=r"instance\.format=bigrams"):
        in_every_role(path)
    assert summary(in_every_role(path, format="bigrams")) == GRAPHS["bigrams.txt"]
