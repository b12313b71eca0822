"""A long list is read in bulk, and must give what reading it row by row gives."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import qapexp
from qapexp import Problem
from qapexp.reading.initial_layout import read_layout
from qapexp.reading.tables import bulk, delimited, memory

ROWS = 6000
RNG = np.random.default_rng(0)
TAILS, HEADS, AMOUNTS = RNG.integers(1, 300, (3, ROWS))
NAMED = pd.DataFrame({"from": [f"Bay {k}" for k in TAILS], "to": [f"Bay {k}" for k in HEADS]})
NAMED["amount"] = AMOUNTS
NUMBERS = pd.DataFrame({"source": TAILS, "target": HEADS, "weight": AMOUNTS / 8})
BARE = NUMBERS.to_csv(sep=" ", header=False, index=False)
FORMS = {
    "names": NAMED.to_csv(index=False),
    "title and total": f"Moves a day\n{NAMED.to_csv(index=False)}Total,,{AMOUNTS.sum()}\n",
    "note beside": NAMED.assign(
        **{"": "", "Notes": ["counted in March", *[""] * (ROWS - 1)]}
    ).to_csv(index=False),
    "table below": f"{NAMED.to_csv(index=False)},,\nMachine,Cost,\nSaw,100,\nMill,200,\n",
    "quoted, with an index": NAMED.to_csv(quoting=2),
    "padded": NAMED.to_csv(index=False).replace(",", ", "),
    "decimal commas": NUMBERS.to_csv(sep=";", decimal=",", index=False),
    "bare": BARE,
    "leading zeros": NUMBERS.astype(str)
    .assign(source=[f"{k:03}" for k in TAILS], target=[f"{k:03}" for k in HEADS])
    .to_csv(index=False),
    "aligned": BARE.replace(" ", "  \t"),
    "counts": f"299 {ROWS}\n{BARE}",
    "directions": NUMBERS.assign(Type=np.where(TAILS % 2, "Directed", "Undirected")).to_csv(),
    "frame": NAMED,
    "sorted frame": NUMBERS.sort_values("weight"),
    "array": NUMBERS.to_numpy(),
}


def load(source, tmp_path):
    if isinstance(source, str):
        (tmp_path / "list.csv").write_text(source)
        source = tmp_path / "list.csv"
    return qapexp.load(flow=source, topology="line")


@pytest.mark.parametrize("form", FORMS)
def test_bulk_changes_nothing(form, tmp_path, monkeypatch):
    used, coded = [], bulk.Bulk.coded
    monkeypatch.setattr(bulk.Bulk, "coded", lambda *given: used.append(1) or coded(*given))
    quick = load(FORMS[form], tmp_path)
    assert used and quick.n == 299
    assert form == "directions" or quick.flow.sum() in (AMOUNTS.sum(), AMOUNTS.sum() / 8)
    for module in (delimited, memory):
        monkeypatch.setattr(module, "LONG", 10**9)
    slow = load(FORMS[form], tmp_path)
    assert (quick.fingerprint(), quick.notices) == (slow.fingerprint(), slow.notices)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("Bay 1,Bay 2,many", "line 3001, column 3: 'many'"),
        ("Bay 1,Bay 2,nan", "line 3001, column 3: 'nan'"),
        ("Bay 1,Bay 2,0x10", "line 3001, column 3: '0x10'"),
        ("Bay 1,Bay 2", "line 3001: 2 cells"),
        (",Bay 2,5", "line 3001: a name is missing"),
        ("BAY 1,Bay 2,5", "line 3001: 'BAY 1' is also spelt"),
    ],
)
def test_a_fault_in_the_middle_is_named_with_its_line(line, message, tmp_path):
    lines = FORMS["names"].split("\n")
    with pytest.raises(qapexp.QapError, match=message):
        load("\n".join([*lines[:3000], line, *lines[3000:]]), tmp_path)


def test_a_long_routing_table_keeps_its_middle(tmp_path):
    routes = "".join(f"p{k},M{k % 7} > M{k % 7 + 1} > Pack,2\n" for k in range(ROWS))
    assert load("Part,Route,Volume\n" + routes, tmp_path).flow.sum() == 4 * ROWS


@pytest.mark.parametrize("named", [True, False])
def test_a_long_initial_layout_is_not_searched_for_a_chart(tmp_path, monkeypatch, named):
    n, order = 3000, np.random.default_rng(0).permutation(3000)
    chain = scipy.sparse.eye_array(n, k=1, format="csr")
    facilities, locations = ([f"{letter * named}{k}" for k in range(n)] for letter in "fl")
    names = {"facilities": facilities, "locations": locations} if named else {}
    rows = [f"{facilities[k]},{locations[place]}\n" for k, place in enumerate(order)]
    (tmp_path / "today.csv").write_text("".join(["facility,location\n", *rows]))
    monkeypatch.setattr("qapexp.reading.places.trimmed", pytest.fail)
    found = read_layout(Problem(chain, chain, **names), tmp_path / "today.csv")
    assert found.tolist() == order.tolist()


def test_a_second_table_that_begins_in_the_middle_is_left_out(tmp_path):
    costs = "".join(f"M{k},{k},\n" for k in range(200))
    problem = load(f"{NAMED.to_csv(index=False)},,\nMachine,Cost,\n{costs}", tmp_path)
    assert (problem.n, problem.flow.sum()) == (299, AMOUNTS.sum())
