"""What a command tells the user when its jobs are done."""

import os
import shlex
import shutil
import sys
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from qapexp.experiment.sweep import Outcome
from qapexp.handout.content import steps_section
from qapexp.host.terminal import say
from qapexp.problem.blocks.base import COLUMNS
from qapexp.problem.initial_layout import Move
from qapexp.problem.move_order import MoveStep
from qapexp.problem.pair_rules import RuleState
from qapexp.problem.precision import guarantee, readable
from qapexp.problem.problem import Goal
from qapexp.records.config import Config
from qapexp.records.fairness import fairness_notes
from qapexp.records.folders import CHECKPOINT, HANDOUTS, OPTIONS, OUTPUTS, StoredRun, has_handouts
from qapexp.records.groups import Target, best_found_note, group_runs
from qapexp.records.loads import LOAD_COLUMNS, load_rows
from qapexp.records.schema import Baseline, ResultRecord
from qapexp.records.selection import Selection
from qapexp.report.tables import Table, printable, summary
from qapexp.solvers.exact.cubic_bounds import TOLERANCE
from qapexp.tracking.store import DeletedExperiment
from qapexp.tracking.uris import sqlite_path

_MOST_SHOWN = 150  # facilities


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


def _record_beaten(result: ResultRecord) -> bool:
    return result.best_known is not None and not result.no_worse(result.best_known, result.goal)


def _announce_records(found: list[StoredRun]) -> None:
    for run in found:
        if (result := run.result) and _record_beaten(result):
            name = "result.json" if result.blocks else "solution.sln"
            print(
                f"New best! {result.goal} beats the best-known value {result.best_known} of "
                f"{printable(result.instance)}: {shown(run.folder / name)}"
            )


def print_run(run: StoredRun) -> None:
    if not (result := run.result):
        return
    print(
        f"{printable(result.instance)} (n = {result.n}), solver {result.solver}, on {result.device}"
    )
    if result.n > _MOST_SHOWN:
        print(f"answer       {shown(run.folder / 'assignment.csv')}")
        _print_loads(run, result)
    elif result.blocks and result.facilities:
        _print_blocks(result.facilities, result.blocks)
    elif result.loads and len(result.loads) <= _MOST_SHOWN:
        _print_members(result)
    elif result.assignment:
        rows = [
            [name, None if place is None else str(place)]
            for name, place in result.assignment.items()
        ]
        headings = ["facility", "location"] if result.edges_kept is None else ["first", "second"]
        print(f"\n{Table('', dict.fromkeys(headings, ''), rows).text()}\n")
    else:
        print(f"permutation  {' '.join(map(str, result.permutation))} (from 0)")
    _print_rules(run, result)
    _print_goal(result)
    for warning in result.warnings:
        print(f"warning      {printable(warning)}")
    _print_moves(run, result)
    _print_options(run, result)
    if result.edges_kept is not None:
        print(f"edges kept   {result.edges_kept:.2%} of the graph with fewer")
    if result.accuracy is not None:
        print(f"accuracy     {result.accuracy:.2%} of the true pairs")
    if result.best_known is not None:
        gap = result.gap_percent
        print(
            f"best known   {readable(result.best_known)}"
            + ("" if gap is None else f" (gap {gap:.3f}%)")
        )
    _print_bound(result)
    if result.plan:
        print(f"plan         {result.plan.methods}")
    print(
        f"search       {result.iterations:,} iterations in {result.seconds:.3f} s, ended by: "
        f"{result.stop_reason}"
    )
    if result.cpu_seconds is not None:
        counted = "" if result.evaluations is None else f"{result.evaluations:,} evaluations, "
        print(f"effort       {counted}{result.cpu_seconds:.3f} CPU seconds")
    if workers := result.details.get("workers"):
        lost = result.details.get("lost_tasks")
        tasks = f"{result.details.get('tasks', 0):,.0f} tasks" + f", and {lost} lost" * bool(lost)
        print(f"workers      {workers:.0f}, with {tasks}")
    if result.sittings > 1:
        print(f"resumed      from its checkpoint, {result.sittings - 1} time(s)")
    stages = result.kernel_seconds
    if baseline := result.baseline:
        columns = {"": "", "goal": "goal", "seconds": ".3f"} | {
            f"{stage} s": ".3f" for stage in stages
        }
        sides: list[tuple[str, ResultRecord | Baseline]] = [
            ("OpenCL", result),
            ("sequential", baseline),
        ]
        times = [[name, r.goal, r.seconds, *map(r.kernel_seconds.get, stages)] for name, r in sides]
        print(f"speed-up     {result.speedup:.1f}×\n\n{Table('', columns, times).text()}\n")
    elif stages:
        print(
            "kernels      "
            + ", ".join(f"{stage} {seconds:.3f} s" for stage, seconds in stages.items())
        )
    if result.has_estimated_times:
        print("The kernels ran fused, so their shares are estimates. See swarm.timing=measured.")
    for note in fairness_notes([run]):
        say(f"warning: {printable(note)}")
    _announce_records([run])


def print_files(run: StoredRun) -> None:
    """Name a single run's files, which are written after its answer has been shown."""
    if not (result := run.result) or result.status == "RUNNING":
        return
    if has_handouts(run.job, result) and not run.lacks_files:
        print(f"Hand-out: {shown(run.folder / HANDOUTS[0])}, and {HANDOUTS[1]} to print")
    print(f"Files: {shown(run.folder)}")


def _print_blocks(names: list[str], blocks: list[list[float]]) -> None:
    rows = sorted(
        (
            [name, *(round(each, 4) for each in block)]
            for name, block in zip(names, blocks, strict=True)
        ),
        key=lambda row: row[2:0:-1],
    )
    print(f"\n{Table('', {'facility': ''} | dict.fromkeys(COLUMNS, '.6g'), rows).text()}\n")


def _print_members(result: ResultRecord) -> None:
    members: defaultdict[int, list[str]] = defaultdict(list)
    for name, place in zip(result.assignment or range(result.n), result.permutation, strict=True):
        members[place].append(str(name))
    rows = [[*row[:3], ", ".join(members[k])] for k, row in enumerate(load_rows(result))]
    columns = dict(zip(LOAD_COLUMNS, ["", ".12g", ".12g", ""], strict=True))
    if result.min_load:
        rows = [
            [*row[:2], least, *row[2:]] for row, least in zip(rows, result.min_load, strict=True)
        ]
        columns = {"location": "", "load": ".12g", "least": ".12g"} | columns
    print(f"\n{Table('', columns, rows).text()}\n")


def rules_table(states: Sequence[RuleState]) -> Table:
    rows = [
        [
            who,
            rule,
            distance if isinstance(distance, int) else float(f"{distance:.7g}"),
            "yes" if is_kept else "NO",
        ]
        for who, rule, distance, is_kept in states
    ]
    return Table("", {"who": "", "rule": "", "distance": "goal", "kept": ""}, rows)


def _print_rules(run: StoredRun, result: ResultRecord) -> None:
    if len(result.rules) > _MOST_SHOWN:
        print(f"rules        all {len(result.rules):,} are kept: {shown(run.folder / 'rules.csv')}")
    elif result.rules:
        print(f"{rules_table(result.rules).text()}\n")


def _print_loads(run: StoredRun, result: ResultRecord) -> None:
    if not (result.loads and result.capacity):
        return

    def span(amounts: list[Goal]) -> str:
        return " to ".join(
            dict.fromkeys(readable(end, grouped=True) for end in (min(amounts), max(amounts)))
        )

    table = shown(run.folder / "loads.csv")
    print(f"loads        {span(result.loads)}, of {span(result.capacity)}: {table}")


def print_late_bound(run: StoredRun) -> None:
    """Print the bound of a run whose answer was shown before the bound had been compiled."""
    if result := run.result:
        _print_goal(result)
        _print_bound(result)


def _print_goal(result: ResultRecord) -> None:
    within = "" if isinstance(result.goal, int) else f", to within {TOLERANCE:g} of it"
    print(
        f"goal         {readable(result.goal)}"
        + ", as the best sum of the criteria" * bool(result.front)
        + f" (proved optimal{within})" * bool(result.optimal)
    )


def _print_bound(result: ResultRecord) -> None:
    for side, word, bound in [
        ("lower", "less", result.lower_bound),
        ("upper", "more", result.upper_bound),
    ]:
        if bound is not None and result.optimal:
            print(f"{side} bound  {readable(bound)} (so this is optimal)")
        elif bound is not None:
            remark = guarantee(result.goal, bound)
            remark = f"so the goal is {remark}" if remark else f"none gives {word}"
            print(f"{side} bound  {readable(bound, towards=-result.sign)} ({remark})")


def _print_moves(run: StoredRun, result: ResultRecord) -> None:
    before, saving, moves = result.initial_goal, result.saving, result.moves
    if before is None or saving is None:
        return
    share = f" ({saving / abs(before):.1%})" if before and not result.may_be_negative else ""
    net = ", after the cost of moving" if run.job.config.move_cost is not None else ""
    print(f"saving       {readable(saving)}{share} on the initial {readable(before)}{net}")
    if cost := result.cost_of_moving:
        gross = readable(saving + cost)
        print(f"             which is {readable(cost)}, so the gross saving is {gross}")
    if result.initial_fault:
        fault = printable(result.initial_fault)
        print(f"             the initial layout is no candidate: it puts {fault}")
    if moves is None:
        return
    if result.assignment and 0 < len(moves) + len(result.newcomers) <= _MOST_SHOWN:
        arrivals = [Move(name, None, result.assignment[name]) for name in result.newcomers]
        waiting = iter([*moves, *arrivals])
        steps = [MoveStep(list(islice(waiting, count)), saved) for count, saved in result.steps]
        listed = steps_section(steps)
        rows = [
            [*(str(c) for c in row[:4]), "" if row[4] == "" else readable(row[4])]
            for row in listed.rows
        ]
        table = Table("", dict.fromkeys(["move", *listed.headings[1:]], ""), rows)
        print(
            f"moves        {len(moves)}\n\n{table.text()}\n"
            + f"{listed.note}\n" * bool(listed.note)
        )
    else:
        print(f"moves        {len(moves):,}" + f": {shown(run.folder / 'moves.csv')}" * bool(moves))


def _print_options(run: StoredRun, result: ResultRecord) -> None:
    if front := result.front:
        print(f"front        {front.size:,} points: {shown(run.folder / 'front.csv')}")
        print(f"hypervolume  {result.hypervolume:.6g}")
    if result.alternatives:
        rows = [
            [str(k), *map(readable, each.goals.values()), OPTIONS[k - 1]]
            for k, each in enumerate(result.alternatives, 1)
        ]
        columns = dict.fromkeys(["option", *result.alternatives[0].goals, "file"], "")
        print(f"\n{Table('', columns, rows).text()}\n")


def print_summary(selection: Selection, target: Target | None = None) -> None:
    if groups := group_runs(selection, target):
        print(f"\n{summary(groups, brief=True).text()}\n")
    for note in filter(None, [best_found_note(groups), *selection.notes()]):
        say(printable(note))


def print_sweep(outcome: Outcome) -> None:
    selection = outcome.selection
    rerun = [run for run in selection.runs if "tuning" in run.job.config.labels]
    print_summary(replace(selection, runs=rerun) if rerun else selection)
    _announce_records(outcome.runs)
    if shared := sum(bool(run.result and run.result.shared_device) for run in outcome.runs):
        print(f"{shared} job(s) shared a device, so their timings are not comparable.")
    if (tuned := outcome.folder / "optimization_results.yaml").exists():
        print(f"{shown(tuned)}:\n{tuned.read_text(encoding='utf-8')}")


def above_gap(found: list[StoredRun], limit: float) -> list[StoredRun]:
    """A best-known value of 0 has no gap, so any worse goal counts as above."""

    def above(result: ResultRecord) -> bool:
        gap = result.gap_percent
        return not result.no_worse(result.goal, 0) if gap is None else bool(gap > limit)

    return [run for run in found if run.status == "FINISHED" and run.result and above(run.result)]


def print_problems(outcome: Outcome, over: list[StoredRun], config: Config) -> None:
    for run in outcome.runs:
        job, where = run.job, shown(run.folder)
        if job.failure is not None:
            say(
                f"FAILED {job.name} ({where}): {job.failure}"
                if outcome.sweep
                else f"error: {job.failure}"
            )
        elif run.status != "FINISHED":
            say(f"KILLED {job.name}" + (f": its best so far is in {where}" if run.result else ""))
    for run in over:
        goal = run.result and run.result.goal
        say(f"error: {run.job.name} ended at {goal}, above max_gap={config.max_gap}%.")
    unfinished = [run for run in outcome.runs if run.status != "FINISHED"]
    if not outcome.sweep and any(
        r.lacks_files or (r.folder / CHECKPOINT).exists() for r in unfinished
    ):
        say("Add resume=true to the same command to go on from there.")
    if outcome.sweep and outcome.status != "FINISHED":
        unstarted = f"{outcome.missing} job(s) did not start. " if outcome.missing else ""
        say(f"{unstarted}Add resume=true to the same command to run what is not finished.")
    if outcome.untracked:
        upload = f"{program()} upload {shlex.quote(shown(outcome.folder))}"
        if isinstance(outcome.untracked, DeletedExperiment):
            upload += " --experiment NAME"
        say(f"error: {outcome.untracked} The results are saved. To track them later: {upload}")
