import csv
import re

import numpy as np
import pytest
from helpers import DATA, ROOT, TINY, needs_data
from msgspec.structs import replace

from qapexp.drawing.comparisons import ecdf_figure
from qapexp.drawing.style import line_styles
from qapexp.problem.answer import Point
from qapexp.records.attainment import expected_running_time
from qapexp.records.config import Config
from qapexp.records.folders import read
from qapexp.records.groups import Group
from qapexp.records.schema import ResultRecord
from qapexp.report.across import Field, gap_table
from qapexp.report.ranks import holm, rank_tests, seeds_needed
from qapexp.report.tables import Table, summary


def group(label, goals, instance="x"):
    template = read(ROOT / "tests/compatibility/format1-job", ResultRecord)
    template.fingerprint = instance
    results = [replace(template, goal=g, gap_percent=g - 100, best_known=100) for g in goals]
    return Group(instance, label, Config(), results)


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def test_the_summary_is_over_seeds():
    table = summary([group("a", [100, 101, 102, 104, 110])])
    row = dict(zip(table.columns, table.rows[0], strict=True))
    assert [
        row[key] for key in ("best gap %", "median gap %", "gap IQR", "worst gap %", "success %")
    ] == [0, 2, 3, 10, 20]


def test_rank_tests_are_corrected_and_say_when_seeds_are_too_few():
    assert holm([0.01, 0.04, 0.03]) == pytest.approx([0.03, 0.06, 0.06])
    assert (seeds_needed(1), seeds_needed(3)) == (4, 5)
    (row,) = rank_tests([group("a", range(110, 115)), group("b", range(100, 105))]).rows
    assert row[3] == pytest.approx(2 / 252) and row[5] == "second is better"
    assert "too few seeds" in rank_tests([group("a", [1, 2, 3]), group("b", [4, 5, 6])]).rows[0][5]
    assert (
        rank_tests([group("a", [1] * 9), group("b", [1] * 9)]).rows[0][5] == "no difference shown"
    )
    across = [
        group(label, [100 + k + extra], f"i{k}")
        for k in range(7)
        for label, extra in [("a", 0), ("b", 5)]
    ]
    assert rank_tests(across).rows[-1][::5] == ["all instances", "first is better"]


def test_the_effect_size_is_the_share_of_pairs_that_the_first_wins():
    first, second = [101, 103, 103, 108], [102, 103, 105, 107, 109]
    wins = sum((a < b) + (a == b) / 2 for a in first for b in second) / 20
    (row,) = rank_tests([group("a", first), group("b", second)]).rows
    assert row[6:] == [pytest.approx(wins), "medium"] and wins == 0.65


def test_the_latex_table_has_spreads_and_marks_what_the_best_beats():
    goals = {"a": range(100, 106), "b": [100, 101, 102, 103, 104, 106], "c": range(110, 116)}
    table = gap_table(Field.of([group(name, each) for name, each in goals.items()]))
    wanted = r"x & \textbf{2.500} $\pm$ 1.871 & 2.667 $\pm$ 2.160 & 12.500 $\pm$ 1.871$^\dagger$ \\"
    assert wanted in table.latex() and table.csv().splitlines()[1].startswith("x,2.5,2.66")


def attaining():
    """Three runs of 10 s and 1,000 evaluations, of which two reach 101, and one of those 100."""
    curves = [[(1, 150), (2, 101), (4, 100)], [(1, 150), (6, 101)], [(1, 150), (3, 110)]]
    own = group("a", [curve[-1][1] for curve in curves])
    for result, curve in zip(own.results, curves, strict=True):
        result.curve = [Point(0, seconds, goal) for seconds, goal in curve]
        result.curve_evaluations = [100 * seconds for seconds, _ in curve]
        result.seconds, result.evaluations, result.first_goal = 10, 1000, 150
    return own


def test_the_expected_running_time_of_a_worked_example():
    assert expected_running_time(attaining(), 101, "seconds") == (2 + 6 + 10) / 2
    assert expected_running_time(attaining(), 100, "evaluations") == 400 + 1000 + 1000
    assert expected_running_time(attaining(), 99, "seconds") == np.inf


def test_the_ecdf_of_a_worked_example():
    groups = [attaining()]
    x, y = ecdf_figure([groups], line_styles(groups), "seconds").axes[0].lines[0].get_data()
    # The targets are 125, 112.5, 106.25, … 100.1 and 100. So 110 reaches two, and 101 five.
    reached = [y[np.searchsorted(x, at, "right") - 1] for at in (1.5, 2, 3, 4, 6)]
    assert reached == pytest.approx(100 * np.array([0, 5, 7, 12, 17]) / 30)


@pytest.mark.slow
def test_a_report_takes_folders_a_target_and_a_filter(cli, work):
    quick = [*TINY, "tracking.enabled=false", "seed=0,1", "-m"]
    cli(*quick, "sx=gmax,pcol", "hydra.sweep.dir=a")
    cli(*quick, "solver=tabu", "hydra.sweep.dir=b")
    assert list(work.folder.glob("a/*-by-iteration.pdf"))
    assert cli("report", "a", "b", "--filter", "sx!=p*", "--target", "99%", "-o", "p")[0] == 0
    times = rows(work.folder / "p/running-times.csv")
    assert [(row["configuration"], row["reached"]) for row in times] == [
        ("sx=gmax solver=pso", "2"),
        ("sx=starget solver=tabu", "2"),
    ]
    drawn = {file.name.rpartition("-by-")[2] for file in work.folder.glob("p/*-by-*.pdf")}
    assert drawn == {"time.pdf", "evaluations.pdf"}

    whole = (work.folder / "a/summary.csv").read_bytes()
    assert cli("report", "a", "--filter", "seed=1", "--target", "1")[0] == 0
    assert (work.folder / "a/summary.csv").read_bytes() == whole
    for words, message in [
        (["--filter", "sead=1"], "Did you mean"),
        (["--filter", "seed=7"], "values are: 0, 1"),
        (["--filter", "seed"], "KEY=A,B"),
        (["--target", "best"], "--target must be"),
    ]:
        code, output = cli("report", "a", *words)
        assert code == 1 and message in output


def test_latex_and_csv_escape_users_text():
    table = Table("t", {"name": "", "gap %": ".1f"}, [[r"=a_b & \c{$}", -1.0]])
    assert (
        r"=a\_b \& \textbackslash{}c\{\$\} & -1.0 \\" in table.latex()
        and r"gap \%" in table.latex()
    )
    assert table.csv().splitlines()[1] == r"'=a_b & \c{$},-1.0"


@pytest.mark.draws
@pytest.mark.slow
def test_a_report_of_the_latest_sweep_and_of_its_experiment(cli, work):
    (work.folder / "<img src=x> $_$.dat").write_text("2\n0 1\n1 0\n0 2\n2 0\n")
    cli(
        "instance.path=<img src=x> $_$.dat",
        *TINY[1:],
        "sx=gmax,pcol",
        "sx.depth=0.5",
        "seed=0,1",
        "-m",
    )
    assert cli("report", "-o", "latest")[0] == cli("report", "qapexp", "-o", "all")[0] == 0
    for folder in (work.folder / "latest", work.folder / "all"):
        page = (folder / "report.html").read_text()
        assert "&lt;img src=x&gt;" in page and "<img src=x>" not in page and "too few seeds" in page
        assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:"}
        assert [(r["configuration"], r["runs"]) for r in rows(folder / "summary.csv")] == [
            ("sx=gmax", "2"),
            ("sx=pcol", "2"),
        ]


@needs_data
@pytest.mark.draws
@pytest.mark.slow
def test_the_papers_experiments_are_set_beside_its_figures(cli, work, monkeypatch):
    monkeypatch.setenv("QAPEXP_DATA", str(DATA))
    quick = ["tracking.enabled=false", "stop.iterations=2", "-m"]
    assert cli("experiment=table2", "table2=row01,row04,row11,row16", "seed=0", *quick)[0] == 0
    first = rows(work.files("table2.csv")[0])[0]
    assert (first["paper reached"], first["paper gap % of reached"]) == ("659155648", "7.73")
    assert float(first["gap % of reached"]) == pytest.approx(
        100 * (1 - 608215054 / float(first["reached goal"]))
    )
    assert len(rows(work.files("conclusions.csv")[0])) == 3
    assert cli("experiment=table1", "table1=row01,row02", *quick)[0] == 0
    assert [(r["n"], r["paper gain"]) for r in rows(work.files("table1.csv")[0])] == [
        ("12", "0.05"),
        ("26", "0.12"),
    ]
    assert cli("experiment=figure1", "landscape.steps=500", *quick)[0] == 0
    assert (
        work.files("landscape.png")
        and "landscape of lipa60b" in work.files("report.html")[-1].read_text()
    )
