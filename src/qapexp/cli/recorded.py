"""`report` and `repeat`: the subcommands that start from recorded runs."""

import argparse
import math
import re
import tempfile
from dataclasses import replace
from pathlib import Path

from qapexp.cli.printing import print_summary, shown
from qapexp.errors import QapError
from qapexp.experiment.resolving import save_config
from qapexp.host.files import is_writable
from qapexp.records.filters import filtered
from qapexp.records.folders import OUTPUTS, Found, sweep_in
from qapexp.records.groups import Target
from qapexp.records.moves import current_config
from qapexp.records.selection import Selection, select
from qapexp.report.finding import find_all, find_one_run, latest_sweep, require_runs
from qapexp.tracking.download import from_store
from qapexp.tracking.uris import resolve_uri

# Sections that do not change the answer.
_NEUTRAL = ("device", "tracking", "hydra", "baseline", "landscape", "max_gap", "checkpoint")
URI_HELP = "the MLflow store (default: MLFLOW_TRACKING_URI, else outputs/mlflow.db)"


def report(argv: list[str]) -> int:
    from qapexp.report.page import write_report

    parser = argparse.ArgumentParser(
        "qapexp report",
        description="Write an HTML report, with CSV and LaTeX tables and PDF figures.",
    )
    parser.add_argument(
        "sources",
        nargs="*",
        metavar="source",
        help="sweeps' folders or run ids, or experiments (default: the latest sweep)",
    )
    parser.add_argument("--experiment", help="an MLflow experiment, even if a folder has that name")
    parser.add_argument("--uri", help=URI_HELP)
    parser.add_argument("--target", help="a gap such as 0.5%%, or for one instance a goal")
    parser.add_argument(
        "--filter",
        action="append",
        default=[],
        metavar="KEY=A,B",
        help="keep only these runs. Also KEY!=A, and * in a value. It may be given several times",
    )
    parser.add_argument("-o", "--output", type=Path, help="the folder to write to")
    options = parser.parse_intermixed_args(argv)
    sources = options.sources or ([] if options.experiment else [str(latest_sweep())])
    found = find_all(sources, options.uri)
    if name := options.experiment:
        stored = require_runs(from_store(resolve_uri(options.uri), name), name)
        found = Found(found.runs + stored.runs, found.unreadable + stored.unreadable)
    selection = select(Found(filtered(found.runs, options.filter), found.unreadable))
    target = None if options.target is None else _target(options.target, selection)
    print_summary(selection, target)

    own = Path(sources[0]) if len(sources) == 1 and not name and Path(sources[0]).is_dir() else None
    sweep = sweep_in(own) if own else None
    words = [sweep.name] if sweep else [*sources, *filter(None, [name])]
    words += [*options.filter, *([f"target {options.target}"] if target else [])]
    title = ", ".join(words)
    # Only the whole of one folder's runs may take the place of that folder's own report.
    is_whole = own and not (options.filter or target)
    folder = own if own and is_whole else OUTPUTS / "reports" / re.sub(r"[^\w-]", "_", title)[-200:]
    if not is_writable(folder := (options.output or folder).absolute()):
        raise QapError(f"{shown(folder)} cannot be written. Choose another folder with -o.")
    files = write_report(selection, title, folder, target)
    print(f"Report: {shown(files[0])}\nBeside it: {', '.join(file.name for file in files[1:])}")
    return int(bool(found.unreadable))


def _target(text: str, selection: Selection) -> Target:
    try:
        number = int(text) if re.fullmatch(r"-?\d+", text) else float(text.removesuffix("%"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise QapError(f"--target must be a gap such as 0.5%, or a goal, not '{text}'.")
    if text.endswith("%"):
        return Target(gap=number)
    if len({run.result.fingerprint for run in selection.runs if run.result}) > 1:
        raise QapError("A goal is a target for one instance only. Give a gap, as in --target 0.5%.")
    return Target(goal=number)


def repeat(argv: list[str]) -> int:
    from qapexp.cli.run import execute
    from qapexp.experiment.job import replayable

    parser = argparse.ArgumentParser(
        "qapexp repeat", description="Run a recorded job again, and compare the results."
    )
    parser.add_argument("run", help="its folder, or its MLflow run id")
    parser.add_argument("overrides", nargs="*", help="such as device.name=cpu")
    parser.add_argument("--uri", help=URI_HELP)
    options = parser.parse_intermixed_args(argv)
    run = find_one_run(options.run, options.uri)
    before = run.result
    is_same = all(override.lstrip("+~").startswith(_NEUTRAL) for override in options.overrides)
    config = replace(current_config(run), resume=False).with_store(
        options.uri and resolve_uri(options.uri)
    )

    with tempfile.TemporaryDirectory() as folder:
        save_config(config, Path(folder))
        quiet = [
            "hydra/job_logging=none",
            "hydra/hydra_logging=none",
            "instance.name=" + config.instance.name,
        ]
        code, outcome = execute(
            ["--config-path", folder, *quiet, *options.overrides], run if is_same else None
        )
    after = outcome.runs[0].result if outcome and outcome.runs else None
    if code or not before or not after:
        return code
    if after.fingerprint != before.fingerprint:
        raise QapError("The instance's content has changed since the recorded run.")
    now = {code.hash for each in (outcome.runs if outcome else []) for code in each.job.code}
    edited = [code for code in run.job.code if code.hash not in now and is_same]
    for own in edited:
        print(f"{own.name} has changed. The version that ran: {shown(run.folder / own.folder)}")
    # Not by the goals, since a sum of floats may differ in its last digit.
    if (after.permutation, after.blocks) == (before.permutation, before.blocks):
        print("Same result as the recorded run.")
    elif edited:
        raise QapError(f"With that version, the recorded run ended at {before.goal}.")
    elif options.overrides or before.status != "FINISHED":
        print(
            f"The recorded run ended at {before.goal}. Only a whole run with its settings repeats."
        )
    elif config.cluster.name or (before.sittings > 1 and before.solver != "pso"):
        print(
            f"The recorded run ended at {before.goal}. With workers or a resume, runs may differ."
        )
    elif config.stop.seconds is not None and not replayable(run):
        print(f"The recorded run ended at {before.goal}. It was timed, and left no trace.")
    else:
        raise QapError(
            f"The recorded run ended at {before.goal}. Compare the versions and devices in "
            "their job.json."
        )
    return 0
