"""What a command tells the user when its jobs are done."""

import os
import shlex
import shutil
import sys
from pathlib import Path

from qapexp.experiment.sweep import Outcome
from qapexp.records.folders import OUTPUTS, Json, Record
from qapexp.report.runs import group_runs, reaches
from qapexp.report.tables import Table, printable, summary
from qapexp.terminal import say
from qapexp.tracking.store import sqlite_path


def shown(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def program() -> str:
    """How to start qapexp again from this shell, whether or not its environment is active."""
    found = shutil.which("python")
    active = found and Path(found).parent == Path(sys.executable).parent
    return f"{'python' if active else shlex.quote(shown(Path(sys.executable)))} -m qapexp"


def _uri_option(uri: str) -> str:
    usual = sqlite_path(uri) == (OUTPUTS / "mlflow.db").absolute()
    return "" if usual and "MLFLOW_TRACKING_URI" not in os.environ else f" --uri {shlex.quote(uri)}"


def ui_command(uri: str) -> str:
    return uri if uri.startswith("http") else f"{program()} ui{_uri_option(uri)}"


def _record_beaten(result: Json) -> bool:
    best = result["best_known"]
    return best is not None and not reaches(
        result | {"maximize": not result["maximize"]}, result["goal"], best
    )


def _announce_records(found: list[Record]) -> None:
    for record in found:
        if (result := record.result) and _record_beaten(result):
            print(
                f"New best! {result['goal']} beats the best-known value {result['best_known']} of "
                f"{printable(result['instance'])}: {shown(record.folder / 'solution.sln')}"
            )


def print_run(record: Record) -> None:
    if not (result := record.result):
        return
    print(
        f"{printable(result['instance'])} (n = {result['n']}), solver {result['solver']}, on "
        f"{result['device']}"
    )
    if "assignment" in result:
        rows = [[name, str(place)] for name, place in result["assignment"].items()]
        print(f"\n{Table('', {'facility': '', 'location': ''}, rows).text()}\n")
    elif result["n"] <= 150:
        print(f"permutation  {' '.join(map(str, result['permutation']))} (from 0)")
    print(f"goal         {result['goal']}")
    if result["best_known"] is not None:
        gap = result["gap_percent"]
        print(
            f"best known   {result['best_known']}" + ("" if gap is None else f" (gap {gap:.3f}%)")
        )
    for side, word in [("lower", "less"), ("upper", "more")]:
        if (bound := result.get(f"{side}_bound")) is not None:
            meaning = (
                "so this is optimal"
                if bound == result["goal"]
                else f"no assignment gives {word}; the optimum may be far from it"
            )
            print(f"{side} bound  {bound:.15g} (Gilmore–Lawler: {meaning})")
    print(
        f"search       {result['iterations']:,} iterations in {result['seconds']:.3f} s, ended by: "
        f"{result['stop_reason']}"
    )
    stages = result["kernel_seconds"]
    if baseline := result.get("baseline"):
        columns = {"": "", "goal": "goal", "seconds": ".3f"} | {
            f"{stage} s": ".3f" for stage in stages
        }
        sides = [("OpenCL", result), ("sequential", baseline)]
        rows = [[name, r["goal"], r["seconds"], *r["kernel_seconds"].values()] for name, r in sides]
        print(f"speed-up     {result['speedup']:.1f}×\n\n{Table('', columns, rows).text()}\n")
    elif stages:
        print(
            "kernels      "
            + ", ".join(f"{stage} {seconds:.3f} s" for stage, seconds in stages.items())
        )
    _announce_records([record])
    print(f"Files: {shown(record.folder)}")


def print_sweep(outcome: Outcome) -> None:
    if groups := group_runs(outcome.records):
        print(f"\n{summary(groups, brief=True).text()}\n")
    _announce_records(outcome.records)
    if shared := sum(bool(record.result.get("shared_device")) for record in outcome.records):
        print(f"{shared} job(s) shared a device, so their timings are not comparable.")
    if (tuned := outcome.folder / "optimization_results.yaml").exists():
        print(f"{shown(tuned)}:\n{tuned.read_text(encoding='utf-8')}")


def above_gap(found: list[Record], limit: float) -> list[Record]:
    """A best-known value of 0 has no gap, so any worse goal counts as above."""

    def above(result: Json) -> bool:
        gap = result["gap_percent"]
        return not reaches(result, result["goal"], 0) if gap is None else bool(gap > limit)

    return [record for record in found if record.status == "FINISHED" and above(record.result)]


def print_problems(outcome: Outcome, over: list[Record], config: Json) -> None:
    for record in outcome.records:
        job, where = record.job, shown(record.folder)
        if "failure" in job:
            say(
                f"FAILED {job['name']} ({where}): {job['failure']}"
                if outcome.sweep
                else f"error: {job['failure']}"
            )
        elif record.status != "FINISHED":
            say(
                f"KILLED {job['name']}"
                + (f": its best so far is in {where}" if record.result else "")
            )
    for record in over:
        say(
            f"error: {record.job['name']} ended at {record.result['goal']}, above "
            f"max_gap={config['max_gap']}%."
        )
    if outcome.sweep and outcome.status != "FINISHED":
        unstarted = f"{outcome.missing} job(s) did not start. " if outcome.missing else ""
        say(f"{unstarted}Add resume=true to the same command to run what is not finished.")
    if outcome.untracked:
        upload = f"{program()} upload {shlex.quote(shown(outcome.folder))}"
        say(f"error: {outcome.untracked} The results are saved. To track them later: {upload}")
