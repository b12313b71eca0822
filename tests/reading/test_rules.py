"""Rules from tables, sheets and text, and from the columns that describe facilities and places."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import qapexp
from qapexp import QapError

FLOW = [("Ann", "Bob", 3), ("Bob", "Cy", 2), ("Cy", "Dee", 1)]
WANTED = ["Ann and Bob together", "Cy and Dee at least 2 apart"]


def load(tmp_path, **options):
    for key, text in options.items():
        if isinstance(text, str) and "\n" in text:
            options[key] = tmp_path / f"{key}.csv"
            options[key].write_text(text)
    return qapexp.load(**{"flow": FLOW, "topology": "line:4", "capacity": 2} | options)


def stated(problem):
    return list(map(str, problem.pair_rules.book.stated))


@pytest.mark.parametrize(
    "rules",
    [
        "Ann:Bob:together,Cy:Dee:at least:2",
        "Ann,Bob,together\nCy,Dee,at least,2\n",
        "first;second;rule;metres\nAnn;Bob;together;\nCy;Dee;at least;2,0\n",
        "Our rules\nrule,who,with,why\nTogether,ann,bob,a couple\n>= 2,Cy,Dee,\n",
        [("Ann", "Bob", "together"), (2, 3, "at least", 2)],
        pd.DataFrame(
            [["Ann", "Bob", "together", None], ["Cy", "Dee", "at least", 2]],
            columns=["a", "b", "rule", "distance"],
        ),
    ],
)
def test_pair_rules_are_read_alike_in_every_form(rules, tmp_path):
    assert stated(load(tmp_path, pair_rules=rules)) == WANTED


def test_a_sheet_of_rules_is_found_by_its_name(tmp_path):
    book = openpyxl.Workbook()
    book.active.title, sheet = "Flow", book.create_sheet("Pair rules")
    for row in [("from", "to", "amount"), *FLOW]:
        book["Flow"].append(row)
    for row in [("Ann", "Bob", "together"), ("Cy", "Dee", "at least", 2)]:
        sheet.append(row)
    book.save(path := tmp_path / "book.xlsx")
    assert stated(qapexp.load(path, topology="line:4", capacity=2)) == WANTED


def test_a_party_column_keeps_its_members_together_and_names_a_group(tmp_path):
    guests = "guest,party\nAnn,Lee\nBob,\nCy,Lee\nDee,Ray\nEd,Ray\n"
    problem = load(tmp_path, facility_table=guests, pair_rules="Lee:Ray:at least:3")
    at = qapexp.solve(problem).assignment
    assert at["Ann"] == at["Cy"] and at["Dee"] == at["Ed"] and abs(at["Ann"] - at["Ed"]) == 3


@pytest.mark.parametrize(
    "rules, complaint",
    [
        ("Ann,Bob,together\nCy,Dea,apart\n", "line 2.*'Dea'.*Dee"),
        ("Ann:Bob:togther", "Unknown pair rule 'togther'.*together"),
        ("Ann:Bob:at least", "distance for Ann and Bob"),
        ("Ann:Bob:at least:9", "proved impossible.*so far apart"),
        ("Ann:Bob:together,Bob:Cy:together", "size of 3, but no location holds more than 2"),
        ("Ann:Bob:together,Bob:Ann:apart", "Ann and Bob together; Bob and Ann apart"),
    ],
)
def test_a_bad_rule_is_refused_with_its_cause(rules, complaint, tmp_path):
    with pytest.raises(QapError, match=complaint):
        load(tmp_path, pair_rules=rules)


def test_one_comparison_bars_every_place_that_fails_it(tmp_path):
    goods = "name,weight,zone\nAnn,5,cold\nBob,20,dry\nCy,10,dry\nDee,1,Dry\n"
    slots = "slot,x,y,limit,zone\nA,0,0,20,dry\nB,1,0,10,dry\nC,2,0,10,cold\nD,3,0,1,dry\n"
    tables = {"facility_table": goods, "coordinates": slots, "topology": None, "capacity": None}
    barred = load(tmp_path, allowed="weight<=limit", **tables).rules.barred
    assert barred.tolist() == (np.array([[5], [20], [10], [1]]) > [20, 10, 10, 1]).tolist()
    both = load(tmp_path, allowed="weight<=limit,zone=zone", **tables)
    assert qapexp.solve(both).assignment == {"Ann": "C", "Bob": "A", "Cy": "B", "Dee": "D"}
    with pytest.raises(QapError, match="wieght"):
        load(tmp_path, allowed="wieght<=limit", **tables)


def test_the_least_load_comes_from_a_column_of_the_capacities(tmp_path):
    tables = "table,min,seats\nA,1,4\nB,2,4\n"
    options = {"topology": "groups:2", "capacity": tables}
    result = qapexp.solve(load(tmp_path, **options))
    assert result.problem.min_load.tolist() == [1, 2] and result.loads.tolist() == [1, 3]
    assert load(tmp_path, min_load="none", **options).min_load is None
    with pytest.raises(QapError, match="min_load"):
        load(tmp_path, min_load=3, **options)


def test_the_cost_of_moving_comes_from_a_table(tmp_path):
    (costs := tmp_path / "costs.csv").write_text("name,cost\nAnn,50\nBob,0\nCy,0\nDee,50\n")
    result = qapexp.solve(load(tmp_path, capacity=None), initial=[0, 2, 1, 3], move_cost=costs)
    assert sorted(move.facility for move in result.moves) == ["Bob", "Cy"]
