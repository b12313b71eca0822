"""`report` and `repeat`: the subcommands that start from recorded runs."""

import argparse
import re
import tempfile
from dataclasses import replace
from pathlib import Path

from qapexp.cli.printing import print_summary, shown
from qapexp.errors import QapError
from qapexp.experiment.resolving import save_config
from qapexp.host.files import is_writable
from qapexp.records.folders import OUTPUTS, sweep_in
from qapexp.records.moves import current_config
from qapexp.records.selection import select
from qapexp.report.finding import find_one_run, find_runs, latest_sweep
from qapexp.tracking.download import from_store
from qapexp.tracking.uris import resolve_uri

_NEUTRAL = ("device", "tracking", "hydra", "baseline", "landscape", "max_gap")  # to the answer
_URI_HELP = "the MLflow store (default: MLFLOW_TRACKING_URI, else outputs/mlflow.db)"


def report(argv: list[str]) -> int:
    from qapexp.report.page import write_report

    parser = argparse.ArgumentParser(
        "qapexp report",
        description="Write an HTML report, with CSV and LaTeX tables and PDF figures.",
    )
    parser.add_argument(
        "source",
        nargs="?",
        help="a sweep's folder or run id, or an experiment (default: the latest sweep)",
    )
    parser.add_argument("--experiment", help="an MLflow experiment, even if a folder has that name")
    parser.add_argument("--uri", help=_URI_HELP)
    parser.add_argument("-o", "--output", type=Path, help="the folder to write to")
    options = parser.parse_args(argv)
    source = options.experiment or options.source or latest_sweep()
    on_disk = not options.experiment and Path(source).is_dir()
    if options.experiment:
        found = from_store(resolve_uri(options.uri), options.experiment)
    else:
        found = find_runs(str(source), options.uri)
    if not (found.runs or found.unreadable):
        raise QapError(f"{source} holds no qapexp runs. Name a sweep's folder, or an experiment.")

    selection, sweep = select(found), sweep_in(Path(source)) if on_disk else None
    print_summary(selection)
    folder = Path(source) if on_disk else OUTPUTS / "reports" / re.sub(r"[^\w-]", "_", str(source))
    if not is_writable(folder := (options.output or folder).absolute()):
        raise QapError(f"{shown(folder)} cannot be written. Choose another folder with -o.")
    files = write_report(selection, sweep.name if sweep else str(source), folder)
    print(f"Report: {shown(files[0])}\nBeside it: {', '.join(file.name for file in files[1:])}")
    return int(bool(found.unreadable))


def repeat(argv: list[str]) -> int:
    from qapexp.cli.run import execute
    from qapexp.experiment.job import replayable

    parser = argparse.ArgumentParser(
        "qapexp repeat", description="Run a recorded job again, and compare the results."
    )
    parser.add_argument("run", help="its folder, or its MLflow run id")
    parser.add_argument("overrides", nargs="*", help="such as device.name=cpu")
    parser.add_argument("--uri", help=_URI_HELP)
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
    if after.permutation == before.permutation:  # a sum of floats may differ in its last digit
        print("Same result as the recorded run.")
    elif options.overrides or before.status != "FINISHED":
        print(
            f"The recorded run ended at {before.goal}. Only a whole run with its settings repeats."
        )
    elif config.stop.seconds is not None and not replayable(run):
        print(f"The recorded run ended at {before.goal}. It was timed, and left no trace.")
    else:
        raise QapError(
            f"The recorded run ended at {before.goal}. Compare the versions and devices in "
            "their job.json."
        )
    return 0
