import csv
import re

import networkx as nx
import numpy as np
import openpyxl
import pytest
from helpers import ROOT

import qapexp
from qapexp.problem.precision import guarantee, readable

FACTORY, DINNER = ROOT / "examples/factory", ROOT / "examples/dinner"


@pytest.fixture(scope="module")
def result():
    problem = qapexp.load(
        flow=FACTORY / "flow.csv", distance=FACTORY / "metres.csv", fixed={"Despatch": "C6"}
    )
    return qapexp.solve(problem, "tabu", iterations=500, initial=FACTORY / "today.csv")


def rows_of(path):
    with open(path, encoding="utf-8-sig") as file:
        return list(csv.reader(file))


def sheets(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


def test_the_workbook_agrees_with_the_planners_own_files(result, tmp_path):
    book = sheets(result.save(tmp_path / "plan.xlsx"))
    assert list(book) == ["Summary", "Who goes where", "Moves", "Heaviest flows", "Layout"]
    today, plan = (
        dict(rows_of(FACTORY / "today.csv")[1:]),
        dict(r[:2] for r in book["Who goes where"][1:]),
    )
    (_, *bays), *lines = rows_of(FACTORY / "metres.csv")
    metres = {(a, b): float(d) for a, *row in lines for b, d in zip(bays, row, strict=True)}
    flows = [(a, b, int(amount)) for a, b, amount in rows_of(FACTORY / "flow.csv")[1:]]
    before, after = (sum(f * metres[at[a], at[b]] for a, b, f in flows) for at in (today, plan))

    summary = {row[0]: row[1:] for row in book["Summary"]}
    figures = [summary[name][0] for name in ("Goal", "Goal before", "Saving")]
    assert figures == pytest.approx([after, before, before - after]) and plan["Despatch"] == "C6"
    assert "Despatch at C4, although it is pinned to C6" in summary["Goal before"][1]
    moves = {row[:3] for row in book["Moves"][1:] if row[1]}
    assert moves == {(k, today[k], plan[k]) for k in plan if plan[k] != today[k]}
    assert book["Heaviest flows"][1:] == [
        (a, b, f, metres[today[a], today[b]], metres[plan[a], plan[b]])
        for a, b, f in sorted(flows, key=lambda flow: -flow[2])[:12]
    ]
    assert len(openpyxl.load_workbook(tmp_path / "plan.xlsx")["Layout"]._images) == 1

    for saved in (tmp_path / "plan.xlsx", result.save(tmp_path / "plan.csv")):
        again = qapexp.solve(result.problem, "tabu", iterations=0, initial=saved)
        assert again.initial.tolist() == result.permutation.tolist()


def test_the_page_stands_alone_and_has_no_long_floats(result, tmp_path):
    page = result.save(tmp_path / "plan.HTML").read_text("utf-8")
    text = re.sub(r'"data:image/png;base64,[^"]+"', "", page)
    assert text != page and "http" not in text and "approximate" in text
    assert all(name in text for name in result.problem.facilities)
    for shown in (text, result._repr_html_(), str(result)):
        assert not re.search(r"\d\.\d{4}", shown)
        assert readable(result.goal) in shown.replace(",", "")


def test_a_seating_plan_lists_each_table(tmp_path):
    problem = qapexp.load(
        flow=DINNER / "wishes.csv",
        topology="groups:4",
        capacity=DINNER / "tables.csv",
        sizes=DINNER / "guests.csv",
    )
    result = qapexp.solve(problem, "annealing", iterations=2)
    seats = {name: int(count) for name, count in rows_of(DINNER / "guests.csv")[1:]}
    for table, load, capacity, guests in sheets(result.save(tmp_path / "x.xlsx"))["Locations"][1:]:
        assert all(result.assignment[guest] == table for guest in guests.split("; "))
        assert load == sum(seats[guest] for guest in guests.split("; ")) <= capacity
    assert dict(result.to_frame()[["facility", "size"]].to_numpy()) == seats


def test_names_are_neither_formulas_nor_markup(tmp_path):
    names = ["=1+1", "<script>x</script>", "$x^$"]
    problem = qapexp.Problem(np.ones((3, 3)), 1 - np.eye(3), facilities=names, name="<i>")
    result = qapexp.solve(problem, "tabu", iterations=1)
    sheet = openpyxl.load_workbook(result.save(tmp_path / "x.xlsx"))["Who goes where"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(n, "s") for n in names]
    assert rows_of(result.save(tmp_path / "x.csv"))[1][0] == "'=1+1"
    for page in (result.save(tmp_path / "x.html").read_text("utf-8"), result._repr_html_()):
        assert "<script>" not in page and "<i>" not in page and "&lt;script&gt;" in page


def test_two_graphs_have_a_frame_of_their_nodes_and_a_curve(tmp_path):
    problem = qapexp.load(first=nx.path_graph(40), second=nx.path_graph([7, 8, 9]))
    result = qapexp.solve(problem, "tabu", iterations=50)
    frame = result.to_frame()
    assert list(frame) == ["first", "second"] and dict(frame.dropna().to_numpy()) == result.mapping
    assert {type(node) for node in frame["second"].dropna()} == {int}
    assert "Convergence" in result.plot().axes[0].get_title()
    assert result._repr_html_().count("<tr>") == 21 and "20 of 40 rows" in result._repr_html_()


@pytest.mark.parametrize(
    ("name", "message"),
    [("plan.pdf", "must end in"), ("no/plan.csv", "no folder"), ("taken.csv", "cannot be written")],
)
def test_a_file_that_cannot_be_saved_is_refused(result, tmp_path, name, message):
    (tmp_path / "taken.csv").mkdir()
    with pytest.raises(qapexp.QapError, match=message):
        result.save(tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == ["taken.csv"]


def test_the_command_pins_despatch_and_compares_with_today(cli, work):
    files = [f"instance.flow={FACTORY}/flow.csv", f"instance.distance={FACTORY}/metres.csv"]
    files += [f"initial={FACTORY}/today.csv", "instance.fixed=Despatch:C6", "hydra.run.dir=run"]
    code, output = cli(*files, "solver=tabu", "stop.iterations=50", "tracking.enabled=false")
    assert code == 0 and "on the initial 49337.3\n" in output and "plan.xlsx" in output
    assert "no candidate: it puts Despatch at C4" in output and not re.search(r"\d\.\d{4}", output)
    moves = sheets(work.folder / "run/plan.xlsx")["Moves"]
    assert ("Despatch", "C4", "C6") in [row[:3] for row in moves]
    assert (work.folder / "run/plan.html").exists() and (work.folder / "run/layout.png").exists()


@pytest.mark.parametrize(
    ("number", "options", "text"),
    [
        (0.1 + 0.2, {}, "0.3"),
        (12345678901234567, {}, "12345678901234567"),
        (9871.23456789, {"grouped": True}, "9,871.235"),
        (9871.23456789, {"towards": -1}, "9871.234"),
        (-9871.23446789, {"towards": -1}, "-9871.235"),
        (123456789.2, {"towards": 1}, "123456790"),
        (9999999.7, {}, "10000000"),
        (1.23456789e-12, {}, "1.234568e-12"),
        (1.23456789e40, {}, "1.234568e+40"),
        (-0.0, {}, "0"),
    ],
)
def test_numbers_are_printed_for_people(number, options, text):
    assert readable(number, **options) == text


def test_a_guarantee_is_rounded_up_and_needs_a_sign():
    assert guarantee(2570, 2500) == "at most 2.8% above the optimum"
    assert guarantee(10001, 9000) == "at most 12% above the optimum"
    assert guarantee(90.0, 100.0) == "at most 10% below the optimum"
    assert guarantee(-90, -100) == "at most 10% above the optimum"
    assert [guarantee(5, bound) for bound in (0, -1, 5, None)] == [None] * 4
