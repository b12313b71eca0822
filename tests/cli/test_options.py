"""Alternatives, layers and criteria, from files to the page that sets the options side by side."""

import json

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import DATA, ROOT, needs_data

import qapexp

PLANT = ROOT / "examples/plant"
RUN = [f"instance.flow={PLANT}/flow.csv", f"instance.coordinates={PLANT}/bays.csv"]
RUN += ["instance.metric=rectilinear", "hydra.run.dir=run"]
TRIPS = pd.DataFrame(
    [("A", "B", 9, 0), ("B", "C", 5, 1), ("A", "D", 0, 7), ("C", "D", 2, 0), ("B", "E", 0, 4)],
    columns=["from", "to", "patients", "staff"],
)


def test_alternatives_are_set_side_by_side_and_each_can_be_checked_and_started_from(cli, work):
    code, output = cli(*RUN, "alternatives=3", "tracking.enabled=false")
    saved = json.loads((work.folder / "run/result.json").read_text())
    goals = [each["goal"] for each in saved["alternatives"]]
    assert code == 0 and goals == sorted(goals) and goals[0] == saved["goal"] == 10870, output
    book = openpyxl.load_workbook(work.folder / "run/plan.xlsx")
    assert {"Options", "What differs", "Option 3"} <= set(book.sheetnames)
    assert f"is {goals[2]}." in cli("check", "run/option-3.csv")[1]
    again = [*RUN[:3], "solver=tabu", "stop.iterations=0", "initial=run/option-2.csv"]
    assert f"on the initial {goals[1]}" in cli(*again, "tracking.enabled=false")[1]


def test_a_front_with_the_moves_as_a_criterion_is_recorded(cli, work):
    code, output = cli(*RUN, "instance.criteria=moves", f"initial={PLANT}/today.csv")
    listed = pd.read_csv(work.folder / "run/front.csv")
    assert code == 0 and listed[["flow", "moves"]].values[[0, -1]].tolist() == [
        [10870, 7],
        [18930, 0],
    ]
    metrics = work.runs()[0].data.metrics
    assert metrics["hypervolume"] > 0 and metrics["front.size"] == len(listed)
    assert "By criterion: flow 10870, moves 7" in cli("check", "run/option-1.csv")[1], output


def test_criteria_are_read_alike_from_columns_sheets_and_files(tmp_path):
    TRIPS.to_csv(tmp_path / "trips.csv", index=False)
    with pd.ExcelWriter(tmp_path / "trips.xlsx") as book:
        for name in ("patients", "staff"):
            own = TRIPS[TRIPS[name] > 0][["from", "to", name]]
            own.to_excel(book, sheet_name=name, index=False)
            own.to_csv(tmp_path / f"{name}.csv", index=False)
    forms = [
        {"flow": tmp_path / "trips.csv", "criteria": "patients,staff"},
        {"source": tmp_path / "trips.xlsx", "criteria": ["patients", "staff"]},
        {"criteria": [tmp_path / "patients.csv", tmp_path / "staff.csv"]},
    ]
    fronts = [qapexp.front(qapexp.load(**each, topology="line:5")) for each in forms]
    assert {(each.names, tuple(point.goals for point in each)) for each in fronts} == {
        (("patients", "staff"), tuple(point.goals for point in fronts[0]))
    }
    assert fronts[0][0].goals[0] == 16 and fronts[0][-1].goals[1] == 12
    with pytest.raises(qapexp.QapError, match="Did you mean staff"):
        qapexp.load(flow=tmp_path / "trips.csv", criteria="patients,staf", topology="line:5")


def test_a_layer_may_go_by_straight_lines_between_the_same_coordinates(cli, work):
    (work.folder / "noise.csv").write_text("from,to,weight\nCutting,Testing,-30\n")
    code, output = cli(
        *RUN, "solver=auto", "instance.layers=noise.csv:euclidean", "tracking.enabled=false"
    )
    saved = json.loads((work.folder / "run/result.json").read_text())
    plain = qapexp.load(
        flow=PLANT / "flow.csv", coordinates=PLANT / "bays.csv", metric="rectilinear"
    )
    one, other = plain.coordinates[np.array(saved["permutation"])[[2, 6]]]
    assert saved["goal"] == pytest.approx(
        plain.cost(saved["permutation"]) - 30 * np.hypot(*(one - other))
    )
    assert code == 0 and cli("check", "run")[0] == 0, output


@pytest.mark.slow
def test_two_graphs_are_matched_by_all_their_layers():
    names = dict(enumerate(np.random.default_rng(0).permutation(120).tolist()))
    layers = [nx.gnp_random_graph(120, 0.04, seed) for seed in range(3)]
    (first, second), *further = ((each, nx.relabel_nodes(each, names)) for each in layers)
    result = qapexp.solve(qapexp.load(first=first, second=second, layers=further, truth=names))
    assert result.accuracy == 1 and result.goal == 2 * sum(len(each.edges) for each in layers)


@needs_data
def test_a_knowles_corne_file_has_the_goals_of_its_published_front():
    criteria = qapexp.load(DATA / "fronts/KC10-2fl-1rl.dat").criteria
    for row in np.loadtxt(DATA / "fronts/KC10-2fl-1rl.PO", int):
        assert criteria.goals(row[:10] - 1) == tuple(row[10:])
