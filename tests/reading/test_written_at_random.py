"""One random problem, written in random combinations of people's ways: read right, or refused."""

import csv
import io
import random

import numpy as np
import pandas as pd
import pytest
from helpers import quick_for

import qapexp

WORDS = ["Saw", "Mill", "Paint shop", "Pack", "Weld", "Dock", "Store", "Office", "Lathe"]
TOTALS = ["Total", "All", "Summe", "Yhteensä", "Total trips", "Σ"]


def some_names(rng, n):
    return rng.choice(
        [
            rng.sample(WORDS, n),
            list("ABCDEFGHI"[:n]),
            [f"Dept {k + 1}" for k in range(n)],
            [str(k + 1) for k in range(n)],
            [str(k) for k in rng.sample(range(100, 999), n)],
        ]
    )


def as_matrix(rng, values, names, distances):
    n, unit = len(names), rng.choice(["{}"] * 4 + ["{} m", "${}"])
    rows, columns = list(range(n)), list(range(n))
    if rng.random() < 0.3:
        rng.shuffle(columns)
    diagonal, zero = rng.choice(["0", "0", "", "-", "X", "inf"]), rng.choice(["0", "", "-"])
    half = rng.choice([None, None, "upper", "some"]) if distances else None

    def cell(i, j):
        hidden = i > j and (half == "upper" or (half == "some" and (i + j) % 2))
        return (
            diagonal
            if i == j
            else ""
            if hidden
            else unit.format(values[i, j])
            if values[i, j]
            else zero
        )

    table = [[rng.choice(["", "", "From/To"]), *(names[j] for j in columns)]]
    table += [[names[i], *(cell(i, j) for j in columns)] for i in rows]
    if not distances and rng.random() < 0.5:
        word, sides = rng.choice(TOTALS), rng.choice(["row", "column", "row and column"])
        if "column" in sides:
            for row, total in zip(
                table, [word, *map(unit.format, values.sum(axis=1))], strict=True
            ):
                row.append(total)
        if "row" in sides:
            corner = [rng.choice(["", unit.format(values.sum())])] * ("column" in sides)
            table.append([word, *map(unit.format, values.sum(axis=0)[columns]), *corner])
    return table


def as_list(rng, values, names, distances):
    heading = rng.choice(["distance", "Metres"] if distances else ["Trips", "weight", "Anzahl"])
    columns = dict(zip("ab", rng.choice([("from", "to"), ("Source", "Target")]), strict=True))
    pairs = [(i, j) for i, j in np.argwhere(values) if not distances or i < j]
    rng.shuffle(pairs)
    data = {columns["a"]: [names[i] for i, _ in pairs], columns["b"]: [names[j] for _, j in pairs]}
    data[heading] = [values[pair] for pair in pairs]
    for extra, cells in [("Remark", ["ok"] * len(pairs)), ("id", range(1, len(pairs) + 1))]:
        data |= {extra: cells} if rng.random() < 0.3 else {}
    if not distances and rng.random() < 0.3:
        data["Distance"] = [rng.randint(5, 90) for _ in pairs]
    order = rng.sample(list(data), len(data))
    table = [order, *map(list, zip(*(data[key] for key in order), strict=True))]
    if not distances and rng.random() < 0.3:
        last = {columns["a"]: rng.choice(TOTALS), heading: values.sum()}
        table.append([last.get(key, "") for key in order])
    if rng.random() < 0.3:
        table = [[k - 1 if k else "", *row] for k, row in enumerate(table)]
    return table


def saved(rng, table, path):
    if rng.random() < 0.2:
        text = io.StringIO()
        csv.writer(text).writerows(table)
        return pd.read_csv(
            io.StringIO(text.getvalue()), index_col=0 if table[0][0] in ("", "From/To") else None
        )
    fill = [""] * (len(table[0]) - 1) * rng.randint(0, 1)
    above = [["Plant 7, spring count", *fill], []] * (rng.random() < 0.3)
    below = [[], ["Counted in March", *fill]] * (rng.random() < 0.3)
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=rng.choice(",;\t")).writerows(above + table + below)
    return path


def in_order(values, found, names):
    order = [found.index(name) for name in names]
    return values[np.ix_(order, order)]


@pytest.mark.parametrize("batch", quick_for([0], range(4)))
def test_each_is_read_right_or_refused(tmp_path, batch):
    refused = []
    for seed in range(250 * batch, 250 * batch + 250):
        rng, numbers = random.Random(seed), np.random.default_rng(seed)
        n = rng.randint(3, 8)
        flow = (
            numbers.integers(1, 90, (n, n))
            * (numbers.random((n, n)) < 0.6)
            * (1 - np.eye(n, dtype=int))
        )
        flow[np.arange(n), np.arange(n) - 1] += 1
        distance = np.triu(numbers.integers(5, 60, (n, n)), 1)
        matrices, names, sources = [flow, distance + distance.T], [], []
        for distances, values in enumerate(matrices):
            names.append(some_names(rng, n))
            table = rng.choice([as_matrix, as_matrix, as_list])(rng, values, names[-1], distances)
            sources.append(saved(rng, table, tmp_path / f"{distances}.csv"))
        try:
            problem = qapexp.load(flow=sources[0], distance=sources[1])
        except qapexp.QapError as error:
            refused.append((seed, str(error)))
            continue
        if "were read as data" in " ".join(problem.notices):  # a doubt, with its key
            problem = qapexp.load(flow=sources[0], distance=sources[1], labels=True)
        assert (problem.n, problem.n_locations) == (n, n), seed
        assert (in_order(problem.flow, problem.facilities, names[0]) == flow).all(), seed
        assert (in_order(problem.distance, problem.locations, names[1]) == matrices[1]).all(), seed
    assert len(refused) <= 10, refused


@pytest.mark.slow
def test_no_jumble_of_cells_crashes(tmp_path):
    cells = ["", "", "-", "0", "1", "2", "3", "7.5", "A", "B", "X", "Total", "from", "to", "x", "y"]
    cells += ["inf", "10 m", "A-B", "Route", "id", "#N/A", "E", "#", "Part"]
    outcomes = set()
    for seed in range(3000):
        rng = random.Random(seed)
        pool, width = rng.sample(cells, rng.randint(2, 9)), rng.randint(1, 5)
        rows = [
            rng.choices(pool, k=max(1, width - (rng.random() < 0.1)))
            for _ in range(rng.randint(1, 6))
        ]
        (tmp_path / "t.csv").write_text("\n".join(map(",".join, rows)) + "\n")
        role = rng.choice(
            ["flow", "flow", "distance", "coordinates", "linear", "allowed", "source"]
        )
        usual = {"flow": [[1]]} | ({} if role == "coordinates" else {"distance": np.ones((6, 6))})
        source = (
            pd.DataFrame(rows)
            if seed % 5 == 0 and role != "source" and len(set(map(len, rows))) == 1
            else tmp_path / "t.csv"
        )
        try:
            outcomes.add(type(qapexp.load(**({} if role == "source" else usual) | {role: source})))
        except qapexp.QapError as error:
            outcomes.add(type(error))
    assert outcomes == {qapexp.Problem, qapexp.QapError}
