"""Small tables as planners keep them. `|` stands for a line end."""

import io
import itertools
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import qapexp

FLOW = ",Saw,Mill,Pack|Saw,0,5,2|Mill,1,0,3|Pack,0,4,0"
DISTANCE = ",A,B,C|A,0,10,20|B,10,0,15|C,20,15,0"
F, D = [[0, 5, 2], [1, 0, 3], [0, 4, 0]], [[0, 10, 20], [10, 0, 15], [20, 15, 0]]
PAIRS = "Saw,Mill,5|Saw,Pack,2|Mill,Saw,1|Mill,Pack,3|Pack,Mill,4"


@pytest.fixture
def load(tmp_path):
    def read(**options):
        if not options.keys() & {"source", "coordinates"}:
            options.setdefault("distance", DISTANCE)
        if "source" not in options:
            options.setdefault("flow", FLOW)
        for key, value in options.items():
            if isinstance(value, bytes) or (isinstance(value, str) and "|" in value):
                text = (
                    value if isinstance(value, bytes) else value.replace("|", "\n").encode() + b"\n"
                )
                options[key] = tmp_path / f"{key}.csv"
                options[key].write_bytes(text)
        return qapexp.load(**options)

    return read


def notes(problem):
    return " ".join(problem.notices)


def each(text, template):
    return "|".join(template.format(row, k) for k, row in enumerate(text.split("|")))


FLOWS = {
    "margins": (",Saw,Mill,Pack,All|Saw,0,5,2,7|Mill,1,0,3,4|Pack,0,4,0,4|All,1,9,5,15", "totals"),
    "any word": (",Saw,Mill,Pack,Yht|Saw,0,5,2,7|Mill,1,0,3,4|Pack,0,4,0,4|Yht,1,9,5,", "totals"),
    "two words": (",Saw,Mill,Pack,Out|Saw,0,5,2,7|Mill,1,0,3,4|Pack,0,4,0,4|In,1,9,5,", "totals"),
    "totals first": (",Out,Saw,Mill,Pack|Saw,7,0,5,2|Mill,4,1,0,3|Pack,4,0,4,0", "totals"),
    "no label": (FLOW + "|,1,9,5", "totals"),
    "subtotals": (
        FLOW.replace("|Pack", "|Hall 1,1,5,5|Pack") + "|Hall 2,0,4,0|Site,1,9,5",
        "Hall 2",
    ),
    "stale total": (FLOW + "|Total,1,9,7", "do not add up"),
    "numbers": (",1,2,3,Summe|1,0,5,2,7|2,1,0,3,4|3,0,4,0,4|Summe,1,9,5,15", "totals"),
    "dash corner": ("-,1,2,3|1,-,5,2|2,1,-,3|3,0,4,-", "as labels"),
    "zero corner": ("0,1,2,3|1,0,5,2|2,1,0,3|3,0,4,0", "as labels"),
    "any order": ("0,7,30,12|30,2,0,5|12,3,1,0|7,0,0,4", "as labels"),
    "crosses": (
        FLOW.replace("Saw,0", "Saw,X").replace("1,0", "1,*").replace("4,0", "4,M"),
        "diagonal",
    ),
    "bare crosses": ("X,5,2|1,X,3|0,4,X", "diagonal"),
    "no flow": (FLOW.replace("Pack,0", "Pack,INF"), "no flow"),
    "footer": (FLOW + "|,,,|Counted in March,,,", "the note in A6"),
    "short footer": (FLOW + "|Source: ERP, 2026", "footer"),
    "units row": (FLOW.replace("|", "|,trips,trips,trips|", 1), "units"),
    "currency": (",Saw,Mill,Pack|Saw,0,$5,$2|Mill,$1,$0,$3|Pack,,$4,-", "unit"),
    "own unit": ("0 Fahrten,5 Fahrten,2 Fahrten|1 Fahrten,0,3 Fahrten|0,4 Fahrten,0", "unit"),
    "area": (",Saw,Mill,Pack,Area|Saw,0,5,2,70|Mill,1,0,3,35|Pack,0,4,0,9", "'Area' was left out"),
    "index": (",Dept,Saw,Mill,Pack|0,Saw,0,5,2|1,Mill,1,0,3|2,Pack,0,4,0", "left out"),
    "pandas list": (",source,target,weight|" + each(PAIRS, "{1},{0}"), "'weight' as the flow"),
    "r list": ('"from" "to" "n"|' + each(PAIRS, '"{1}" {0}').replace(",", " "), "'n' as the flow"),
    "distance too": ("From,To,Loads,Distance|" + each(PAIRS, "{0},35"), "left out 'Distance'"),
    "unit cost": ("From,To,Trips,Cost per m|" + each(PAIRS, "{0},5"), "left out 'Cost per m'"),
    "other words": ("Nr,Sender,Empfänger,Anzahl|" + each(PAIRS, "{1},{0}"), "'Anzahl' as the flow"),
    "numbered list": ("i,j,flow|1,2,5|1,3,2|2,1,1|2,3,3|3,2,4", ""),
    "list total": (f"from,to,amount|{PAIRS}|Yhteensä,,15", "totals"),
    "list margins": (f"from,to,amount|{PAIRS}|Saw,Z,7|Mill,Z,4|Pack,Z,4|Z,Z,15", "totals"),
    "list subtotal": ("from,to,amount|" + PAIRS.replace("2|", "2|Saw Total,,7|"), "totals"),
    "list units": (f"from,to,amount|,,pallets/day|{PAIRS}||Checked", "units"),
    "routes": (
        "Part,Route,Qty|a,Saw > Mill > Pack,3|b,Saw>Pack>Mill,2|c,Saw>Mill,2|d,Pack>Mill>Saw,1|"
        "e,Pack>Mill,1",
        "routing",
    ),
    "route columns": (
        "Part,Op1,Op2,Op3,Qty|a,Saw,Mill,Pack,3|b,Saw,Pack,Mill,2|c,Saw,Mill,,2|"
        "d,Pack,Mill,Saw,1|e,Pack,Mill,,1",
        "routing",
    ),
}


@pytest.mark.parametrize("form", FLOWS)
def test_flows_are_read_and_the_reading_is_stated(load, form):
    text, note = FLOWS[form]
    problem = load(flow=text)
    assert problem.flow.tolist() == F and note in notes(problem)


DISTANCES = {
    "half mirrored": ",A,B,C|A,0,10,|B,10,0,15|C,20,,0",
    "lower": "0|10,0|20,15,0",
    "lower, no diagonal": "10|20 15",
    "upper": "3|0 10 20|0 15|0",
    "named lower": ",A,B,C|A,0|B,10,0|C,20,15,0",
    "named upper": ",A,B,C|A,0,10,20|B,0,15|C,0",
    "named upper, no diagonal": ",A,B,C|A,10,20|B,15|C",
    "two axes": ",B,C|A,10,20|B,,15",
    "metres": ",A,B,C|A,0 m,10 m,20 m|B,10 m,0 m,15 m|C,20 m,15 m,0 m",
    "infinite diagonal": "inf,10,20|10,inf,15|20,15,inf",
    "dash corner": "-,1,2,3|1,-,10,20|2,10,-,15|3,20,15,-",
    "list": "id,from,to,trips,metres|1,A,B,1,10|2,A,C,1,20|3,B,C,1,15|4,C,B,1,",
}


@pytest.mark.parametrize("form", DISTANCES)
def test_distances_are_completed_with_a_note(load, form):
    problem = load(distance=DISTANCES[form])
    assert problem.distance.tolist() == D and problem.notices


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Bay,Centroid X,Centroid Y,Area|A,0,0,50|B,10,0,200|C,10,20,70", "left out 'Area'"),
        (",id,Xcoord,Ycoord|0,A,0,0|1,B,10,0|2,C,10,20", "left out"),
        ("Bay,Area,East,North|A,50,0,0|B,9,10,0|C,70,10,20|Sum,129,,", "totals"),
        ("room,wing,x,y|A,1,0,0|B,2,10,0|C,1,10,20", "left out 'wing'"),
        ("Bay,Gang,Reihe|,m,m|A,0,0|B,10,0|C,10,20", "'Gang' as x"),
    ],
)
def test_coordinates_take_no_stray_axis(load, text, note):
    problem = load(coordinates=text, metric="rectilinear")
    assert problem.distance[0].tolist() == [0, 10, 30] and note in notes(problem)
    assert problem.locations == ("A", "B", "C")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"distance": ",A,B,C|A,0,10,|B,10,0,15|C,,15,0"}, "from A to C is missing"),
        ({"distance": ",A,B,C|A,0,10,|B,0,0,15|C,0,0,0"}, "from A to C is missing"),
        ({"distance": "from,to,distance|A,B,10|A,C,|B,C,15"}, "from A to C is missing"),
        ({"distance": "p,q,2|r,p,1"}, "instance=graphs"),
        ({"distance": ",A,B|A,0,10 m|B,30 ft,0"}, "line 3, column 2.*one unit"),
        ({"distance": ",A,B|A,0:00,0:10|B,0:10,0:00"}, "line 2, column 2"),
        ({"flow": ",A,B|A,low,high|B,high,low"}, "line 2, column 2"),
        ({"flow": "From,To,Distance|Saw,Mill,35"}, "'Distance' is a distance"),
        ({"flow": "From,To,Trips,Weight|Saw,Mill,3,4"}, "'Trips' and 'Weight'.*flow_columns"),
        ({"flow": FLOW + "|,3,3,3"}, "last row has no label"),
        ({"flow": ",A,B,C|A,-,E,Q|B,E,-,I|C,O,I,-"}, "'Q' is not one of the ratings"),
        ({"coordinates": "Dept,Width,Length|A,5,8|B,10,4|C,10,20"}, "sizes.*not a QAP"),
        ({"coordinates": "Sitio,Latitud,Longitud|A,5,8|B,10,4|C,10,20"}, "project"),
        ({"coordinates": "Bay,X1,Y1,X2,Y2|A,0,0,1,1|B,1,0,2,1|C,2,0,3,1"}, "coordinate_columns"),
        ({"source": "from,to,flow|1,2,5|2,3,4|3,4,1|1,4,2|2,4,9|1,3,3"}, "from,to list"),
        ({"source": "3|Areas|40 60 50|Flows|0 5 2|5 0 3|2 3 0"}, "no floor"),
        ({"source": "3|0 5 2|5 0 3|2 3 0|0 10 20"}, "truncated"),
    ],
)
def test_what_has_no_clear_reading_is_refused(load, options, message):
    with pytest.raises(qapexp.QapError, match=message):
        load(**options)


def test_keys_choose_otherwise(load):
    costs = "From,To,Trips,Cost per m|Saw,Mill,10,5"
    assert load(flow=costs, flow_columns=["From", "To", "Trips", "Cost per m"]).flow.sum() == 50
    assert load(flow=costs, flow_columns=[2, 1, 4]).flow.tolist() == [[0, 5], [0, 0]]
    assert load(flow=FLOWS["margins"][0], distance=np.ones((4, 4)), totals=False).n == 4
    assert load(flow=FLOWS["zero corner"][0], distance=np.ones((4, 4)), labels=False).n == 4
    assert load(flow="0,9,4|9,0,1|4,1,0", labels=True).facilities == ("9", "4")
    sizes = "Dept,Width,Length|A,5,8|B,10,4|C,10,20"
    assert load(coordinates=sizes, coordinate_columns=["Width", "Length"]).locations[0] == "A"


def test_a_name_that_sounds_like_a_total_is_kept(load):
    assert load(flow=FLOW.replace("Pack", "All")).flow.tolist() == F
    assert load(flow="from,to,amount|" + PAIRS.replace("Pack", "Total")).flow.tolist() == F
    assert load(flow=",a,b,c|a,0,1,1|b,1,0,1|c,1,1,0").notices == ()


def test_rows_and_columns_take_their_union(load):
    wide = np.ones((4, 4))
    pivot = load(flow=",2,3,4|1,5,2,1|2,0,3,7|3,4,0,6", distance=wide)
    assert pivot.facilities == ("1", "2", "3", "4") and pivot.flow[2].tolist() == [0, 4, 0, 6]
    named = load(flow=",Saw,Mill,Ship|Receive,5,2,|Saw,,3,|Mill,,,7", distance=wide)
    assert named.facilities == ("Receive", "Saw", "Mill", "Ship") and named.flow[2, 3] == 7


def test_a_list_without_amounts_counts_its_rows(load):
    problem = load(flow="id,source,target|1,Saw,Mill|2,Mill,Pack|3,Saw,Pack")
    assert problem.flow.tolist() == [[0, 1, 1], [0, 0, 1], [0, 0, 0]]


def test_routes_with_a_row_for_each_step(load):
    steps = "Part,Step,Machine,Volume|P1,20,B,|P1,10,A,7|P1,30,C,|P2,1,C,2|P2,2,A,2"
    assert load(flow=steps).flow.tolist() == [[0, 7, 0], [0, 0, 7], [2, 0, 0]]
    dashes = "Part,Route,Volume|P1,A-B-C,100|P2,A-C,50|P3,B-C-A,20|Total,,170"
    assert load(flow=dashes).flow.tolist() == [[0, 100, 50], [0, 0, 120], [20, 0, 0]]


@pytest.mark.parametrize(
    "chart",
    [",A,B,C|A,X,A,X|B,,X,i|C,,,X", "-,A/1,X|,-,I|,,-", "from,to,rel|a,b,A|a,c,X|b,c,I"],
)
def test_rel_charts(load, chart):
    problem = load(flow=chart)
    assert problem.flow.tolist() == [[0, 4, -1], [0, 0, 2], [0, 0, 0]] and "A=4" in notes(problem)
    assert load(flow=chart, rel_scale={"A": 16, "X": -9}).flow[0].tolist() == [0, 16, -9]


def test_a_dash_in_a_linear_cost_points_to_forbidden(load):
    assert "instance.forbidden" in notes(load(linear=",A,B,C|Saw,1,-,3|Mill,1,2,3|Pack,1,2,3"))


@pytest.mark.parametrize(
    "text",
    [
        "3|Distances between the three bays:|0 10 20|10 0 15|20 15 0|"
        "Flows between the three departments:|0 5 2|1 0 3|0 4 0",
        "3|0 5 2    0 10 20|1 0 3   10  0 15|0 4 0   20 15  0",
        "Distance   Flow|0 10 20  0 5 2|10 0 15  1 0 3|20 15 0  0 4 0",
    ],
)
def test_one_text_file(load, text):
    problem = load(source=text)
    assert (problem.flow.tolist(), problem.distance.tolist()) == (F, D) and problem.notices


NAMES = ["Saw", "Mill", "Pack"]
EDGES = pd.DataFrame({"source": [1, 2, 3], "target": [2, 3, 1], "weight": [10, 20, 5]})
FRAMES = {
    "reordered": pd.DataFrame(F).iloc[[2, 0, 1]],
    "reordered columns": pd.DataFrame(F)[[1, 2, 0]],
    "reordered under names": pd.DataFrame(F, columns=NAMES).iloc[[2, 0, 1]],
    "named": pd.DataFrame(F, NAMES, NAMES).iloc[::-1],
    "edges": EDGES,
    "sorted edges": EDGES.sort_values("weight"),
    "pivot": EDGES.pivot_table("weight", "source", "target", aggfunc="sum", margins=True),
    "grouped": EDGES.groupby(["source", "target"]).sum(),
    "unnamed": pd.read_csv(io.StringIO(FLOW.replace("|", "\n"))),
}


@pytest.mark.parametrize("form", FRAMES)
def test_a_frame_is_its_csv(load, form):
    ours, saved = load(flow=FRAMES[form]), load(flow=FRAMES[form].to_csv().encode())
    assert (ours.facilities, ours.flow.tolist()) == (saved.facilities, saved.flow.tolist())
    assert ours.n == 3 and ours.flow.sum() in (15, 35) and not ours.flow.trace()


def test_frames_of_coordinates(load):
    bays = pd.DataFrame({"id": [1, 20, 300], "x": [0, 10, 10], "y": [0, 0, 20]})
    for frame in (bays, bays.set_index("id"), bays[["x", "y"]], pd.DataFrame(bays.values[:, 1:])):
        assert load(coordinates=frame, metric="rectilinear").distance[0].tolist() == [0, 10, 30]
    with pytest.raises(qapexp.QapError, match="project"):
        load(coordinates=bays.set_axis(["id", "lat", "lon"], axis=1))
    assert not qapexp.Problem(FRAMES["reordered"], D).flow.trace()


def workbook(hidden=(), edits=(), **sheets):
    book, data, result = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.active = len(sheets) - 1
    book.save(data)
    with zipfile.ZipFile(data) as source, zipfile.ZipFile(result, "w") as target:
        for name in source.namelist():
            xml = source.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            for old, new in edits if "worksheets" in name else ():
                xml = xml.replace(old, new)
            target.writestr(name, xml)
    return result.getvalue()


def test_hidden_and_vague_sheets(load):
    with pytest.raises(qapexp.QapError, match="'Flow' is hidden, unlike 'Trips'"):
        load(source=workbook(["Flow"], Flow=D, Trips=F, Distance=D))
    assert load(source=workbook(["Flow"], Flow=D, Flow2=F, Distance=D)).flow.tolist() == F
    costly = workbook(Flow=F, Distance=D, Cost=D)
    assert "'Cost' was added" in notes(load(source=costly))
    assert load(source=costly, linear="none").linear is None


SPACE = b'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
PREFIXED = [(SPACE, SPACE + b" " + SPACE.replace(b"xmlns", b"xmlns:x"))]
PREFIXED += [
    (start + tag, start + b"x:" + tag)
    for start, tag in itertools.product([b"<", b"</"], [b"c ", b"c>", b"f>", b"v>"])
]


@pytest.mark.parametrize(
    "edits",
    [[(b"<f>2+3</f><v></v>", b'<f t="shared" si="0"/>')], [(b"<v></v>", b"<v>0</v>")], PREFIXED],
)
def test_formulas_without_a_result(load, edits):
    with pytest.raises(qapexp.QapError, match="cell B1 holds a formula"):
        load(source=workbook((), edits, Flow=[[0, "=2+3"], [1, 0]], Distance=D))
    rows = [[None, *NAMES], *([name, *row] for name, row in zip(NAMES, F, strict=True))]
    summed = workbook((), edits, Flow=[*rows, ["Total", *["=2+3"] * 3]], Distance=D)
    assert load(source=summed).flow.tolist() == F
