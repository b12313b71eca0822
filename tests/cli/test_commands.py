import csv
import json
import shutil

import pytest
from helpers import ROOT, TINY, optimum

import qapexp
from qapexp.cli.arguments import prepare

OFF = "tracking.enabled=false"
SMALL = "3\n0 5 2\n4 0 3\n1 9 0\n0 8 15\n7 0 13\n1 2 0\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["instance=tai60"], "Did you mean tai60"),
        (["swarm.sise=5"], "Did you mean swarm.size"),
        (["+swarm.sise=5"], "Did you mean size"),
        (["seconds=5"], "Did you mean stop.seconds"),
        (["sx=target"], "Did you mean starget"),
        (["swarm.size=0"], "swarm.size must be"),
        (["swarm.size=many"], "whole number"),
        (["swarm.size=100000000"], "GB of memory"),
        (["swarm.size=1,2"], "Add -m"),
        (["swarm=3"], "section"),
        (["seed=(1"], "Cannot read"),
        (["instance=glob(zz*)", "-m"], "no jobs"),
        (["instance=file"], "needs instance.path"),
        (["instance.path=missing.dat"], "missing.dat: no such file"),
        (["instance=tai50a", "instance.path=x.dat"], "needs instance=file"),
        (["instance.n=5000"], "4096"),
        (["instance.n=5", "max_gap=1"], "best-known"),
        (["device.name=no such card"], "No usable OpenCL device"),
        (["reprot"], "Did you mean report"),
        (["report"], "No sweep"),
        (["upload", "nowhere"], "No result folders"),
    ],
)
def test_bad_input_gets_one_short_error_before_any_work(cli, work, arguments, message):
    code, output = cli(*arguments)
    assert code == 1 and message in output and output.count("\n") <= 2, output
    assert not work.files("job.json")


def test_listings_and_help(cli):
    assert "device=auto" in cli("devices")[1]
    assert (
        cli("instances")[1].count("\n") == 136 + 4 and "608215054" in cli("instances", "tai*b")[1]
    )
    assert "Subcommands" in cli("--help")[1]


@pytest.mark.draws
@pytest.mark.slow
def test_paths_work_as_typed_and_a_comma_still_sweeps(cli, work):
    odd = "Halle Süd (2), l'été ${x}.dat"
    for name in (odd, "b.dat"):
        (work.folder / name).write_text(SMALL)
    assert cli("instance=file", f"instance.path={odd}", *TINY[1:], OFF)[0] == 0
    assert cli(f"instance.path={odd},b.dat", "-m", *TINY[1:], OFF)[0] == 0
    assert [result["instance"] for result in work.results()] == [odd[:-4], odd[:-4], "b"]
    assert prepare(["seed=1,2", "instance.path='a,b'"], sweep=True)[1:] == [
        "seed=1,2",
        "instance.path='a,b'",
    ]


@pytest.mark.draws
def test_the_plant_example_from_spreadsheet_to_answer(cli, work):
    shutil.copytree(ROOT / "examples/plant", work.folder, dirs_exist_ok=True)
    pins = {"Receiving": "West dock", "Shipping": "East dock"}
    files = [
        "instance.flow=flow.csv",
        "instance.coordinates=bays.csv",
        "instance.metric=rectilinear",
    ]
    code, output = cli(
        *files, "instance.fixed=Receiving:West dock,Shipping:East dock", "solver=auto", OFF
    )
    (result,), folder = work.results(), work.files("result.json")[0].parent
    problem = qapexp.load(flow="flow.csv", coordinates="bays.csv", metric="rectilinear", fixed=pins)
    assert code == 0 and result["lower_bound"] <= result["goal"] == optimum(problem)
    assert result["gap_percent"] is None and "proved optimal" in output and "gap" not in output
    rows = dict(csv.reader((folder / "assignment.csv").read_text().splitlines()[1:]))
    assert len(rows) == 8 and pins.items() <= rows.items() and "Receiving  West dock" in output
    assert (folder / "layout.png").stat().st_size > 10_000
    assert (
        cli("check", folder / "solution.sln")[0]
        == cli("check", folder / "result.json", *files)[0]
        == 0
    )


def test_labels_stay_text_and_a_beaten_record_is_announced(cli, work):
    (work.folder / "m.csv").write_text(
        ",=1+1,@a,-b,+c\n=1+1,0,1,2,3\n@a,1,0,1,2\n-b,2,1,0,1\n+c,3,2,1,0\n"
    )
    _, output = cli(
        "instance.flow=m.csv", "instance.distance=m.csv", "instance.best_known=999", *TINY[1:], OFF
    )
    rows = list(csv.reader(work.files("assignment.csv")[0].read_text().splitlines()))
    assert [row[0] for row in rows[1:]] == ["'=1+1", "'@a", "'-b", "'+c"] and "New best!" in output


@pytest.mark.draws
@pytest.mark.slow
def test_a_best_known_value_of_zero_divides_nothing(cli, work):
    assert cli(*TINY, "instance.best_known=0", "seed=0,1", "-m")[0] == 0
    assert [result["gap_percent"] for result in work.results()] == [None, None]


@pytest.mark.parametrize(
    ("text", "code", "message"),
    [
        ("3 {goal}\n2 3 1\n", 0, "is 1-based, and"),
        ("3 {goal}\n1 2 0\n", 0, "is 0-based, and"),
        ("3 {goal}\n2,3,\n1\n", 0, "comma-separated"),
        ("3 {goal}\n3 1 2\n", 0, "inverse"),
        ("2 3 1\n", 0, "No cost is stated"),
        ("99999\n2 3 1\n", 1, "stated cost 99999 is wrong"),
        ("3 1\n2 3 1\n", 1, "stated cost 1 is wrong"),
        ("3 {goal}\n2 2 1\n", 1, "not a permutation"),
        ("4 9\n1 2 3 4\n", 1, "another instance"),
        (json.dumps({"goal": 5, "permutation": [1, 2, 0]}), 1, "stated cost 5 is wrong"),
    ],
)
def test_check_names_the_form_and_fails_on_a_wrong_cost(cli, work, text, code, message):
    (work.folder / "p.dat").write_text(SMALL)
    goal = 5 * 13 + 2 * 7 + 4 * 2 + 3 * 1 + 1 * 8 + 9 * 15
    (work.folder / "p.sln").write_text(text.replace("{goal}", str(goal)))
    result = cli("check", "p.dat", "p.sln")
    assert result[0] == code and message in result[1], result


@pytest.mark.slow
def test_the_answer_comes_before_matplotlib_and_mlflow_is_imported_once(work):
    """Python lists each import as it ends, in order with our own output."""
    output = work.run("instance.n=8", "solver=tabu", PYTHONPROFILEIMPORTTIME="1")
    assert output.index("\ngoal ") < output.index("matplotlib")
    assert output.count(" mlflow.version\n") == 1  # by the second process
    assert [run.info.status for run in work.runs()] == ["FINISHED"]
    assert "qapexp.reading.load" not in work.run("--help", PYTHONPROFILEIMPORTTIME="1")
