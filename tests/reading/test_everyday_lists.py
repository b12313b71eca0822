"""Lists of membership, buildings, and sheets with several things on them."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from qapexp import Problem, QapError, load, solve

CASES = Path(__file__).with_name("cases")
FLOWS = {
    "order-lines.csv": (4, 12),
    "guest-groups.csv": (7, 10),
    "routes-in-row-order.csv": (3, 3),
    "routes-second-table.csv": (4, 7),
}


def flows(source, **options):
    return load(flow=source, topology="line", **options)


def saved(tmp_path, text, name="data.csv"):
    (path := tmp_path / name).write_text(text)
    return path


@pytest.mark.parametrize("name", FLOWS)
def test_each_is_read_alike_from_text_and_from_a_sheet(name, tmp_path):
    pd.read_csv(CASES / name, header=None).to_excel(
        sheet := tmp_path / "book.xlsx", index=False, header=False
    )
    european = saved(tmp_path, (CASES / name).read_text().replace(",", ";").replace(".", ","))
    for source in (CASES / name, sheet, european):
        problem = flows(source)
        assert (problem.n, problem.flow.sum()) == FLOWS[name]


@pytest.mark.parametrize("seed", range(5))
def test_the_flow_counts_common_orders_and_the_depot_the_picks(seed):
    rng = np.random.default_rng(seed)
    orders = [[f"a{k}" for k in rng.integers(7, size=rng.integers(1, 6))] for _ in range(30)]
    lines = [(number, article) for number, own in enumerate(orders) for article in own]
    slots = pd.DataFrame({"slot": ["Door", *"ABCDEFG"], "x": range(8), "y": 0})
    problem = load(flow=pd.DataFrame(lines, columns=["Order No", "SKU"]), coordinates=slots)
    result = solve(problem, "tabu", iterations=5)
    x = dict(zip(problem.facilities, result.permutation.tolist(), strict=True))
    between = sum(
        abs(x[a] - x[b]) for own in orders for a, b in itertools.permutations(set(own), 2)
    )
    assert x["(Door)"] == 0
    assert result.goal == between + sum(2 * x[a] for own in orders for a in set(own))


def test_other_headings_need_the_key_and_a_huge_order_gets_a_note():
    frame = pd.DataFrame({"a": [0] * 1500 + [1, 1], "b": [*range(1500), 7, 8], "c": 1})
    with pytest.raises(QapError, match="flow_columns"):
        flows(frame, format="baskets")
    problem = flows(frame, format="baskets", flow_columns=["a", "b"])
    assert problem.n == 1500 and problem.flows.entries[2].tolist() == [1, 1]
    assert any("the largest with 1,500" in notice for notice in problem.notices)


def test_a_party_sits_together_and_moves_in_one_step(tmp_path):
    guests = "guest,party,groups\nAnn,1,choir; work\nBob,1,\nCy,2,choir\nDi,3,work\nEd,4,choir\n"
    problem = load(flow=saved(tmp_path, guests), topology="groups:2", capacity=5)
    assert problem.flow[0].tolist() == [0, 0, 1, 1, 1]
    result = solve(problem, initial=[0, 0, 1, 1, 1], seconds=0.05)
    assert [[move.facility for move in step.moves] for step in result.steps] == [["Ann", "Bob"]]


def test_a_storey_has_a_stated_cost():
    with pytest.raises(QapError, match="storey_cost"):
        load(flow=np.ones((4, 4)), coordinates=CASES / "storeys.csv")
    for metric in ("euclidean", "rectilinear"):
        rooms = load(
            flow=np.ones((4, 4)), coordinates=CASES / "storeys.csv", storey_cost=25, metric=metric
        )
        assert rooms.distance[0].tolist() == [0, 10, 25, 35]


def test_nothing_is_put_in_a_lift():
    ways = [("G1", "Lift 0", 5), ("G2", "Lift 0", 7), ("Lift 0", "Lift 1", 20), ("Lift 1", "F1", 5)]
    problem = load(flow=np.ones((3, 3)), network=ways)
    assert problem.locations == ("G1", "G2", "F1") and problem.distance[0].tolist() == [0, 12, 30]


CHART = [["", "A1", "B1", "C1"], ["A1", 0, 5, 1], ["B1", 2, 0, 3], ["C1", 4, 6, 0]]
PAIRS = [["from", "to", "trips"], ["A1", "B1", 9], ["B1", "C1", 8], ["C1", "A1", 4]]


def as_text(rows):
    width = max(map(len, rows))
    return "".join(",".join(map(str, [*row, *[""] * (width - len(row))])) + "\n" for row in rows)


@pytest.mark.parametrize("table", [CHART, PAIRS])
def test_what_surrounds_a_table_is_left_out_with_its_range(table, tmp_path):
    beside = [table[0], [*table[1], "", "Counted in May"], *table[2:]]
    below = [*table, [], ["Checked by the night shift"]]
    for rows in (beside, below):
        problem = flows(saved(tmp_path, as_text(rows)))
        assert (problem.n, problem.flow.sum()) == (3, 21)
        assert any("the note in " in notice for notice in problem.notices)
    with pytest.raises(QapError, match=r"could be in A1:.4 or in A6:.9"):
        flows(saved(tmp_path, as_text([*table, [], *table])))


def test_workbooks():
    chart = flows(CASES / "chart-with-side-notes.xlsx")
    assert (chart.n, chart.flow.sum()) == (4, 115)
    typed = load(CASES / "distance-sheet-overruled.xlsx", topology="line")
    assert min(map(typed.cost, itertools.permutations(range(typed.n)))) == 15


def test_a_name_with_a_line_break_is_saved_as_text_and_read_back(tmp_path):
    names = ["y\r=3+3", "Paint\nshop", "Saw"]
    problem = Problem(np.arange(9).reshape(3, 3), 1 - np.eye(3, dtype=int), facilities=names)
    result = solve(problem, "exact")
    path = result.save(tmp_path / "plan.csv")
    assert pd.read_csv(path).iloc[:, 0].tolist() == names
    assert solve(problem, "exact", initial=path).initial.tolist() == result.permutation.tolist()


def test_collectives_that_send_no_messages_are_counted(tmp_path):
    lines = [
        "# POINT TO POINT",
        "E\t0\t1\t100 bytes\t1 msgs sent",
        "I\t0\t1\t10 bytes\t1 msgs sent",
        "# COLLECTIVES",
        "C\t0\t1\t9000 bytes\t3 msgs sent",
    ]
    assert flows(saved(tmp_path, "\n".join(lines) + "\n", "run.prof")).flow.sum() == 9100


def test_units_fences_and_curly_quotes_change_nothing(tmp_path):
    orders = flows(saved(tmp_path, "```\norder,sku,weight\n,,kg\n1,A,2\n1,B,3\n```\n"))
    guests = flows(saved(tmp_path, "guest,group\nAnn,bride's side\nBob,Bride’s side\n"))
    assert orders.flow.tolist() == guests.flow.tolist() == [[0, 1], [1, 0]]


def test_letter_pairs_are_read_alike_however_a_spreadsheet_holds_them(tmp_path):
    typed = flows(CASES / "letter-pairs-more-columns.csv")
    frame = pd.read_csv(CASES / "letter-pairs-more-columns.csv")
    frame.to_excel(sheet := tmp_path / "book.xlsx", index=False, startrow=2, startcol=1)
    titled = saved(tmp_path, "My keys;;;\n" + frame.to_csv(index=False, sep=";", decimal=","))
    bare = frame.iloc[:, :2].to_numpy().tolist()
    for problem in (*map(flows, (frame, sheet, titled)), flows(bare, format="bigrams")):
        assert problem.fingerprint() == typed.fingerprint() and problem.flow.sum() == 100
    with pytest.raises(QapError, match=r"row 2: expected two characters.* JSON"):
        flows([["th", 4], ["e ", 9], ["he", 3]], format="bigrams")


TABLES = {
    "matrix": (",Saw,Mill,Pack|Saw,0,5,2|Mill,1,0,3|Pack,0,4,0", 3, 15),
    "list": ("from,to,amount|Saw,Mill,5|Saw,Pack,2|Mill,Saw,1|Mill,Pack,3|Pack,Mill,4", 3, 15),
    "routes": ("Part,Route,Qty|a,Saw>Mill>Pack,3|b,Saw>Pack,2|c,Mill>Saw,1", 3, 9),
    "orders": ("order,sku|1,x1|1,y1|2,x1|2,z1|3,y1|3,x1", 3, 6),
    "guests": ("name,group|Bob,choir|Cy,work|Di,work|Ed,choir", 4, 4),
}


@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.parametrize("below", ["||Draft", "|Notes:|ok", "|||Machine,Cost|Saw,100|Mill,200"])
def test_every_kind_of_table_has_the_same_edges_in_every_form(kind, below, tmp_path):
    text, n, total = TABLES[kind]
    rows = [row.split(",") for row in (text + below).split("|")]
    width = max(map(len, rows))
    padded = [[*row, *[""] * (width - len(row))] for row in rows]
    sources = [padded, pd.DataFrame(padded[1:], columns=padded[0])]
    for k, (cells, mark) in enumerate([(rows, ","), (padded, ";"), (rows, " ")]):
        sources.append(saved(tmp_path, "\n".join(map(mark.join, cells)), f"{k}.txt"))
    for source in sources:
        problem = flows(source)
        assert (problem.n, problem.flow.sum()) == (n, total)
        assert "was left out" in " ".join(problem.notices)


@pytest.mark.parametrize("mark", ", ")
def test_empty_lines_between_groups_of_edges_do_not_end_their_list(mark, tmp_path):
    text = "saw,mill|mill,pack|pack,saw|||# the others|ann,bob|bob,cy|cy,ann"
    assert flows(saved(tmp_path, text.replace(",", mark).replace("|", "\n"))).n == 6
