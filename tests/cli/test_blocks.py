"""A floor and rows, from a planner's table to the files that are handed over."""

import json
from xml.etree import ElementTree

import ezdxf
import openpyxl
import pandas as pd
import pytest
from helpers import ROOT

import qapexp

HALL = ROOT / "examples/hall"
FLOW = f"instance.flow={HALL}/flow.csv"
FLOOR = [FLOW, f"instance.departments={HALL}/departments.csv", "instance.floor=60x40"]
QUICK = ["stop.iterations=1", "hydra.run.dir=run"]


@pytest.mark.slow
def test_a_floor_is_solved_by_auto_and_saved_checked_and_read_back(cli, work):
    code, output = cli(*FLOOR, *QUICK, f"initial={HALL}/today.csv")
    run = work.folder / "run"
    saved = json.loads((run / "result.json").read_text())
    assert code == 0 and saved["solver"] == "auto" and saved["saving"] > 0, output
    assert "no candidate" not in output and work.runs()[0].data.metrics["goal"] == saved["goal"]
    sheet = list(openpyxl.load_workbook(run / "plan.xlsx")["Who goes where"].values)
    assert [list(row[1:5]) for row in sheet[1:]] == [pytest.approx(b) for b in saved["blocks"]]
    assert "Welding" in "".join(ElementTree.parse(run / "plan.svg").getroot().itertext())
    outlines = ezdxf.readfile(run / "plan.dxf").modelspace().query("LWPOLYLINE[layer=='BLOCKS']")
    assert len(outlines) == 9 and all(each.closed for each in outlines)
    assert "The stated cost is right" in cli("check", "run")[1]
    for name in ("assignment.csv", "plan.xlsx"):
        assert cli("check", run / name, *FLOOR)[0] == 0
    saved["blocks"][1][2] += 1
    (work.folder / "wrong.json").write_text(json.dumps(saved | {"goal": None}))
    assert cli("check", "wrong.json", *FLOOR)[0] == 1
    assert "An area of 316 stays free" in cli("inspect", *FLOOR)[1]
    assert "cannot keep the areas" in cli(*FLOOR, "solver=tabu")[1]


@pytest.mark.slow
def test_a_sweep_over_the_rows_is_reported(cli, work):
    machines = [FLOW, f"instance.departments={HALL}/machines.csv", "instance.aisle=3"]
    code, output = cli(*machines, "instance.rows=1,2", "stop.iterations=1", "-m")
    one, two = work.results()
    assert code == 0 and two["goal"] < one["goal"] and "Report" in output


def test_a_workbook_holds_the_departments_and_a_plain_qap_warns_that_it_ignores_them(cli, work):
    with pd.ExcelWriter(path := work.folder / "plant.xlsx") as book:
        for name in ("flow", "departments"):
            pd.read_csv(HALL / f"{name}.csv").to_excel(book, sheet_name=name.title(), index=False)
    problem = qapexp.load(path, floor="60x40")
    assert (
        problem.fingerprint()
        == qapexp.load(
            flow=HALL / "flow.csv", departments=HALL / "departments.csv", floor=(60, 40)
        ).fingerprint()
    )
    output = cli(f"instance.path={path}", "instance.topology=grid:3x4", "solver=tabu", *QUICK)[1]
    beside = output.partition("\ngoal ")[2].splitlines()[1]
    assert "area (m2)" in beside and "instance.departments" in beside


@pytest.mark.parametrize(
    "table, complaint",
    [
        ("name,area\nA,4\nBe,4\n", "no row for 'B'"),
        ("name,staff\nA,4\nB,4\n", "no column of areas"),
        ("name,area,x,y\nA,4,0,0\nB,4,2,0\n", "nothing could move"),
        ("name,area,x,y\nA,4,0,\nB,4,,\n", "line 2: A needs x, y"),
    ],
)
def test_a_doubtful_table_is_refused(table, complaint, tmp_path):
    (path := tmp_path / "d.csv").write_text(table)
    with pytest.raises(qapexp.QapError, match=complaint):
        qapexp.load(flow=[("A", "B", 1)], departments=path, floor="9x9")
