import csv
import json

from helpers import ROOT

DINNER = [
    f"instance.{key}={ROOT}/examples/dinner/{name}.csv"
    for key, name in [("flow", "wishes"), ("sizes", "guests"), ("capacity", "tables")]
] + ["instance.topology=groups:4", "solver=auto"]


def test_a_seating_plan_is_shown_saved_checked_and_repeated(cli, work):
    code, output = cli(*DINNER, "instance.fixed=Couple:Top table")
    (result,), (folder,) = work.results(), [path.parent for path in work.files("result.json")]
    assert code == 0 and "location   load  capacity  facilities" in output
    seats = dict(csv.reader((ROOT / "examples/dinner/guests.csv").read_text().splitlines()))
    for row in csv.DictReader((folder / "loads.csv").read_text().splitlines()):
        parties = [name for name, at in result["assignment"].items() if at == row["location"]]
        assert int(row["load"]) == sum(int(seats[name]) for name in parties) <= int(row["capacity"])
    assert result["assignment"]["Couple"] == "Top table" and "lower_bound" not in result
    assert (folder / "loads.png").stat().st_size and (folder / "layout.png").stat().st_size
    assert work.runs()[0].data.metrics["goal"] == result["goal"]

    assert "No location holds more than its capacity" in cli("check", folder / "solution.sln")[1]
    assert "Same result" in cli("repeat", folder)[1]
    (crowded := work.folder / "crowded.json").write_text(json.dumps({"permutation": [1] * 14}))
    code, output = cli("check", crowded, *DINNER[:-1])
    assert code == 1 and "a load of 38 at location Window, which holds 10" in output
    assert "sizes: 38 in all" in cli("inspect", *DINNER)[1]


def test_the_default_solver_points_to_one_that_can(cli):
    code, output = cli(*DINNER[:-1])
    assert code == 1 and "Use solver=auto" in output


def test_capacities_are_swept_and_exported(cli, work):
    traffic = [f"instance.flow={ROOT}/examples/mpi/traffic.prof", "instance.topology=groups:4"]
    sweep = ["instance.capacity=4,8", "solver=annealing", "tracking.enabled=false", "-m"]
    code, output = cli(*traffic, *sweep)
    assert code == 0 and "traffic, capacity 8" in output
    tight, loose = work.results()
    assert (tight["loads"], sorted(loose["loads"])) == ([4] * 4, [0, 0, 8, 8])
    folder = work.files("result.json")[0].parent
    (work.folder / "hosts").write_text("# ours\nn08 slots=4\nn09\nn10\nx\n")
    for hosts in ("n[08-10],x", "hosts"):
        code, output = cli("export", folder, "--to", "slurm", "--hosts", hosts)
        assert code == 0
        assert output.split() == [["n08", "n09", "n10", "x"][k] for k in tight["permutation"]]
    assert "holds 2 jobs" in cli("export", folder.parent, "--to", "cray")[1]
