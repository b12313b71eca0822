import numpy as np
import pandas as pd
import pytest

import qapexp

NAMES = ("Café", "Paint shop", "Weld")
FLOW = [[0, 5.5, 0], [4, 0, 3], [0, 1200, 0]]
CLEAN = ",Café,Paint shop,Weld\nCafé,0,5.5,0\nPaint shop,4,0,3\nWeld,0,1200,0\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def file(tmp_path):
    def write(content, name="table.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def flow(file):
    return lambda content, **options: qapexp.load(
        flow=file(content), distance=np.ones((9, 9)), **options
    )


SAME = {
    "clean": CLEAN,
    "bom and crlf": "\ufeff" + CLEAN.replace("\n", "\r\n"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "decomposed accent": CLEAN.replace("é", "e\u0301", 1),
    "semicolons": GERMAN,
    "declared separator": "sep=;\n" + GERMAN,
    "thousands point": GERMAN.replace("1200", "1.200"),
    "thousands space": GERMAN.replace("1200", "1\u00a0200"),
    "thousands comma": CLEAN.replace("1200", '"1,200"'),
    "blanks and dashes": CLEAN.replace(",0,", ",-,").replace(",0\n", ",\n"),
    "title": "Moves a day, 2026\n\n" + CLEAN,
    "padded title": "Moves a day,,,\n,,,\n" + CLEAN + ",,,\n",
    "margins": ",,,,,\n" + "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "empty rows": CLEAN.replace("\n", "\n\n"),
    "named corner": "from/to" + CLEAN,
    "no corner": CLEAN[1:],
    "column order": ",Weld,Café,Paint shop\nCafé,0,0,5.5\nPaint shop,3,4,0\nWeld,0,0,1200\n",
    "header case": CLEAN.replace(",Café,Paint shop,Weld", ",CAFÉ,PAINT SHOP,WELD"),
    "names last": "Café,Paint shop,Weld,\n0,5.5,0,Café\n4,0,3,Paint shop\n0,1200,0,Weld\n",
    "notes": CLEAN.replace("\n", ",,checked\n").replace("checked", "Note", 1),
    "stray byte": b"\xa7 title \xc3\xa9\n" + CLEAN.encode(),
    "header only": "Café,Paint shop,Weld\n0,5.5,0\n4,0,3\n0,1200,0\n",
    "row labels only": CLEAN.split("\n", 1)[1],
    "spaces": CLEAN.replace("Paint shop", '"Paint shop"').replace(",", "   "),
    "totals": (
        ",Café,Paint shop,Weld,Total\nCafé,0,5.5,0,5.5\nPaint shop,4,0,3,7\nWeld,0,1200,0,1200\n"
        "Total,4,1205.5,3,\n"
    ),
    "list": (
        "from,to,amount\nCafé,Paint shop,5.5\nPaint shop,Café,4\nPaint shop,Weld,3\nWeld,Paint "
        "shop,1200\n"
    ),
    "list, reordered": (
        "Trips;To;From\n5,5;Paint shop;Café\n4;Café;Paint shop\n3;Weld;Paint shop\n1200;Paint "
        "shop;Weld\n"
    ),
    "list, bare and repeated": "Café,Paint shop,5.5\nPaint shop,Café,4\nPaint shop,Weld,3\n"
    + "Weld,Paint shop,600\n" * 2,
}


@pytest.mark.parametrize("form", SAME)
def test_each_form_gives_the_same_flows(flow, form):
    problem = flow(SAME[form])
    assert (problem.facilities, problem.flow.tolist()) == (NAMES, FLOW)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0 1,5\n2,25 0\n", [[0, 1.5], [2.25, 0]]),
        ("2\n0 1\n2 0\n", [[0, 1], [2, 0]]),
        (",5,2\n,,3\n,,\n", [[0, 5, 2], [0, 0, 3], [0, 0, 0]]),
        (",5,2\n5,,3\n2,3,\n", [[0, 5, 2], [5, 0, 3], [2, 3, 0]]),
        (",1,2\n1,0,7\n2,7,0\n", [[0, 7], [7, 0]]),
        ("0,1\n0,7\n8,0\n", [[0, 7], [8, 0]]),
        ("from,to,flow\n10,2,7\n", [[0, 0], [7, 0]]),
        ("0;1.200\n35;0\n", [[0, 1200], [35, 0]]),
        ("7\n", [[7]]),
    ],
)
def test_tables_of_numbers_alone(flow, text, expected):
    assert flow(text).flow.tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("4,0,3", "4,0"), "line 3: 3 cells"),
        ("0,5.5,0\n4,0,3\n", "2 rows and 3 columns"),
        (CLEAN.replace("1200", "NaN"), "line 4, column 3: 'NaN'"),
        (CLEAN.replace("1200", "#N/A"), "line 4, column 3"),
        (CLEAN.replace("\nWeld", "\nCafé"), "line 4, column 1: duplicate label 'Café'"),
        (CLEAN.replace("\nWeld", "\nWelds"), "labelled 'Welds'.*mean Weld"),
        (GERMAN.replace("1200", "1.25"), "one decimal mark"),
        ("0;1.234\n2.345;0\n", "line 1, column 2.*ambiguous"),
        ("from,to,amount\nPaint,Weld,1\nweld,Paint,2\n", "line 3: 'weld' is also spelt 'Weld'"),
        ("from,to,amount\nA,B,1\nB\n", "line 3"),
        ("from,to,amount\nA,B,about 5\nB,A,1\n", "line 2, column 3"),
    ],
)
def test_faults_are_named_with_their_file_and_place(flow, text, message):
    with pytest.raises(qapexp.QapError, match=rf"table\.csv.*{message}"):
        flow(text)


def test_options_settle_what_a_file_leaves_open(flow):
    assert flow("0;1.234\n2.345;0\n", decimal="comma").flow[0, 1] == 1234
    assert flow("0;1.234\n2.345;0\n", decimal="point").flow[0, 1] == 1.234
    polish = CLEAN.replace("Weld", "Łódź").encode("cp1250")
    assert "instance.encoding" in flow(polish).notices[0]
    assert flow(polish, encoding="cp1250").facilities[2] == "Łódź"
    russian = "from,to,amount\nСклад,Сварка,1\nСварка,Покраска,2\n".encode("cp1251")
    assert flow(russian).facilities == ("Склад", "Сварка", "Покраска")


def test_triangular_distances_are_mirrored_with_a_notice_and_flows_are_not(file):
    path = file(",a,b,c\na,,5,2\nb,,,3\nc,,,\n")
    problem = qapexp.load(flow=path, distance=path)
    assert (problem.distance == problem.flow + problem.flow.T).all() and problem.flow.sum() == 10
    assert "mirrored" in problem.notices[0]


@pytest.mark.parametrize(("metric", "length"), [("euclidean", 5), ("rectilinear", 7)])
def test_coordinates_give_distances_and_spare_locations_stay_empty(file, metric, length):
    sites = file("y,site,x\n0,far,90\n0,west,0\n4,east,3\n", "sites.csv")
    linear = file(",east,west,far\nb,1,0,0\na,0,1,0\n", "linear.csv")
    problem = qapexp.load(
        flow=file("from,to,amount\na,b,2\n"), coordinates=sites, linear=linear, metric=metric
    )
    result = qapexp.solve(problem)
    assert (result.assignment, result.goal) == ({"a": "east", "b": "west"}, 2 * length)


def test_frames_of_lists_load_like_files():
    pairs = pd.DataFrame({"from": ["a"], "to": ["b"], "amount": [2]})
    sites = pd.DataFrame({"x": [0, 3], "y": [0, 4]}, index=["west", "east"])
    problem = qapexp.load(flow=pairs, coordinates=sites, fixed={"a": "east"})
    assert (problem.cost([1, 0]), problem.fixed) == (10, {0: 1})
