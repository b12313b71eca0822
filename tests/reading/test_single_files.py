import gzip
import io
import json
import zipfile

import numpy as np
import openpyxl
import pytest

import qapexp

FLOW, DISTANCE = [[0, 5, 2], [4, 0, 3], [1, 1200, 0]], [[0, 8, 15], [8, 0, 13], [15, 13, 0]]
LINEAR = [[1, 2, 3], [4, 5, 6], [7, 8, 9]]
F, D, C = ("".join(" ".join(map(str, row)) + "\n" for row in m) for m in (FLOW, DISTANCE, LINEAR))
CLEAN = f"3\n\n{F}\n{D}"


@pytest.fixture
def load(tmp_path):
    def read(content, **options):
        path = tmp_path / "problem.anything"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return qapexp.load(path, **options)

    return read


def saved(save, *arrays, **named):
    data = io.BytesIO()
    save(data, *arrays, **named)
    return data.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def rewritten(data, old, new):
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(result, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return result.getvalue()


BOOK = workbook(Flows=FLOW, Distance_matrix=DISTANCE)
SAME = {
    "qaplib": CLEAN,
    "header numbers": f"3 332 7\n{F}{D}",
    "titles": f"Plant 7, spring layout\n# made up\n3 % size\n{F}// next\n{D}",
    "no n": F + "\n" + D,
    "distances first": f"# Locations: 3\n{D}# Flow:\n{F}",
    "one line": " ".join(CLEAN.split()),
    "one number a line": "\n".join(CLEAN.split()),
    "solution": CLEAN + "2 3 1\n",
    "cost and solution": CLEAN + "77\n1 2 0\n",
    "commas": CLEAN.replace(" ", ", "),
    "semicolons": CLEAN.replace(" ", ",0;").replace("1200", "1.200"),
    "crlf and bom": "\ufeff" + CLEAN.replace("\n", "\r\n"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "json": json.dumps({"n": 3, "flows": FLOW, "distance_matrix": DISTANCE}),
    "npz": saved(np.savez, A=FLOW, B=DISTANCE),
    "npz unnamed": saved(np.savez, FLOW, DISTANCE),
    "npy": saved(np.save, [FLOW, DISTANCE]),
    "xlsx": BOOK,
}


@pytest.mark.parametrize("form", SAME)
def test_each_form_gives_the_same_problem(load, form):
    problem = load(SAME[form])
    assert (problem.flow.tolist(), problem.distance.tolist(), problem.linear) == (
        FLOW,
        DISTANCE,
        None,
    )
    assert problem.is_integer and problem.best_known is None


@pytest.mark.parametrize(
    "text", [CLEAN + C, F + D + C, json.dumps({"F": FLOW, "D": DISTANCE, "B": LINEAR})]
)
def test_a_third_matrix_is_the_linear_cost(load, text):
    assert load(text).linear.tolist() == LINEAR


def npy_header(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, header)


REFUSED = {
    "truncated": (CLEAN[:-9], "truncated.*18 numbers.*15"),
    "ragged": (CLEAN.replace("4 0 3\n", "4 0\n3 "), "line 4: 2 numbers"),
    "nan": (CLEAN.replace("1200", "NaN"), "line 5, number 2: 'NaN'"),
    "typo": (CLEAN.replace("1200", "12OO"), "line 5, number 2: '12OO'"),
    "left over": (CLEAN + "9 9 9\n", "left over"),
    "one matrix": (F, "holds one matrix"),
    "huge entry": (CLEAN.replace("1200", "9" * 20), "64-bit"),
    "huge goal": (CLEAN.replace("1200", "9" * 18), "64-bit"),
    "objectives": ("facilities: 3 objectives: 3\n" + D + F + F, "has 3 objectives"),
    "header or row": ("2 1\n" + "3 4\n" * 3 + "1 2\n", "ambiguous"),
    "empty": ("\n", "empty"),
    "binary": (bytes(range(256)), "not a format"),
    "large header": ("100000\n1 2 3\n", "4,096"),
    "large gzip": (gzip.compress(b"5000\n" + b"0 " * 9999, mtime=0), "4,096"),
    "large npy": (npy_header((10**6, 10**6)), "4,096"),
    "large sheet": (rewritten(BOOK, b"A1:C3", b"A1:XFD99999"), "4,096"),
    "far cell": (rewritten(BOOK, b'r="C3"', b'r="XFD3"'), "4,096"),
    "cut gzip": (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "truncated"),
    "cut xlsx": (BOOK[:-99], "truncated"),
    "cut npy": (npy_header((2, 3, 3)), "truncated"),
    "cut json": ('{"flow": [[0, 1]', "line 1, column 17"),
    "json nan": ('{"flow": [[NaN]], "distance": [[1]]}', "key 'flow', row 1, column 1"),
    "pickle": (saved(np.savez, flow=np.array([[{}]]), distance=[[1]]), "Python objects"),
    "unnamed sheets": (workbook(One=FLOW, Two=DISTANCE), "One, Two.*instance.flow=NAME"),
    "two flows": (workbook(Flow=FLOW, Flow2=FLOW, Distance=DISTANCE), "ambiguous"),
    "formula": (workbook(Flow=[[0, "=1+1"], [1, 0]], Distance=DISTANCE), "cell B1.*formula"),
    "error cell": (workbook(Flow=[[0, 1], ["#DIV/0!", 0]], Distance=DISTANCE), "cell A2.*error"),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_each_fault_is_named_with_its_file_and_place(load, fault):
    content, message = REFUSED[fault]
    with pytest.raises(qapexp.QapError, match=message) as error:
        load(content)
    assert "problem.anything" in str(error.value)


def test_sheets_and_ranges_can_be_named(load):
    labelled = [[None, 101, 102, 103], *([101 + k, *row] for k, row in enumerate(FLOW))]
    plan = [["Moves a day"], [], *([None, *row, None, "note"] for row in labelled)]
    problem = load(workbook(Plan=plan, Metres=DISTANCE), flow="Plan!B3:E6", distance="metres")
    assert (problem.flow.tolist(), problem.facilities) == (FLOW, ("101", "102", "103"))


def test_a_sheet_with_a_triangle_keeps_its_blank_row_and_column(load):
    problem = load(workbook(Flow=[[None, 5, 2], [None, None, 3]], Distance=[[], [8], [15, 13]]))
    assert problem.flow.tolist() == [[0, 5, 2], [0, 0, 3], [0, 0, 0]]
    assert problem.distance.tolist() == DISTANCE


def test_unreadable_values_beside_a_file_are_noted_and_left_out(load, tmp_path):
    (tmp_path / "best.txt").write_text("")
    (tmp_path / "problem.sln").write_text("3 5\n1 1 2\n")
    problem = load(CLEAN)
    assert problem.best_known is None and sum("left out" in note for note in problem.notices) == 2
