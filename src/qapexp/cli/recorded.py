"""`report`, `upload` and `repeat`: the subcommands that start from recorded runs."""

import argparse
import os
import re
import tempfile
from dataclasses import replace
from pathlib import Path

from filelock import FileLock

from qapexp.caches import cache_folder
from qapexp.cli.printing import shown
from qapexp.errors import QapError
from qapexp.experiment.resolving import save_config
from qapexp.records import folders
from qapexp.records.folders import OUTPUTS, Run
from qapexp.records.index import Index, sweep_folders
from qapexp.records.processes import is_alive
from qapexp.records.schema import SweepRecord
from qapexp.report.groups import group_runs
from qapexp.report.tables import summary
from qapexp.tracking.download import from_store
from qapexp.tracking.tracker import Tracker, tracker
from qapexp.tracking.uris import resolve_uri

_URI_HELP = "the MLflow store (default: MLFLOW_TRACKING_URI, else outputs/mlflow.db)"


def _find(source: str, uri: str | None) -> list[Run]:
    """Runs from a folder, or else from the store."""
    path = Path(source).parent if Path(source).is_file() else Path(source)
    if not path.is_dir():
        if "/" in source and not uri:
            raise QapError(f"{source}: no such folder.")
        return from_store(resolve_uri(uri), source)
    return [folders.read_run(folder) for folder in sweep_folders(path)]


def report(argv: list[str]) -> int:
    from qapexp.report.page import write_report

    parser = argparse.ArgumentParser(
        "qapexp report", description="Write an HTML report, with CSV and LaTeX tables."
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
    source = options.experiment or options.source or Index.here().find("latest")
    if source is None:
        raise QapError(
            "No sweep has run in this folder. Run one with -m, or name a folder or an experiment."
        )
    on_disk = not options.experiment and Path(source).is_dir()
    if options.experiment:
        found = from_store(resolve_uri(options.uri), options.experiment)
    else:
        found = _find(str(source), options.uri)
    if not found:
        raise QapError(f"{source} holds no qapexp runs. Name a sweep's folder, or an experiment.")

    about = Path(source) / "sweep.json"
    title = (
        folders.read(about.parent, SweepRecord).name if on_disk and about.exists() else str(source)
    )
    folder = Path(source) if on_disk else OUTPUTS / "reports" / re.sub(r"[^\w-]", "_", str(source))
    files = write_report(found, title, (options.output or folder).absolute())
    if groups := group_runs(found):
        print(summary(groups, brief=True).text(), end="\n\n")
    print(
        f"Report: {shown(files[0])}\nTables beside it: {', '.join(file.name for file in files[1:])}"
    )
    return 0


def upload(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "qapexp upload", description="Track result folders that the store lacks, once each."
    )
    parser.add_argument("folders", nargs="*", type=Path, default=[OUTPUTS], help="default: outputs")
    parser.add_argument(
        "--uri", help="default: MLFLOW_TRACKING_URI, else the store each job was meant for"
    )
    options = parser.parse_args(argv)
    found = [
        folders.read_run(job)
        for top in options.folders
        for job in folders.job_folders(top.resolve())
    ]
    if not found:
        raise QapError(f"No result folders under {', '.join(map(str, options.folders))}.")
    ended = [record for record in found if record.status != "RUNNING"]

    wanted = options.uri or os.environ.get("MLFLOW_TRACKING_URI")
    with FileLock(cache_folder() / "upload.lock"):  # two uploads at once would each add a run
        count = 0
        sweeps: dict[tuple[Tracker, str], tuple[float, Path]] = {}
        for record in ended:
            tracking = record.job.config.tracking
            store = tracker(resolve_uri(wanted or tracking.uri), str(tracking.experiment))
            count += store.upload(record)
            if sweep := record.job.sweep:
                folder = next(
                    (p for p in record.folder.parents if (p / "sweep.json").exists()), None
                )
                if folder and sweep.started >= sweeps.get((store, sweep.id), (0,))[0]:
                    sweeps[store, sweep.id] = (sweep.started, folder)  # its last resumption
        for (store, _), (_, folder) in sweeps.items():
            sweep = folders.read(folder, SweepRecord)
            if sweep.status or not is_alive(sweep.process):
                files = [
                    file for file in folder.iterdir() if file.suffix in (".html", ".csv", ".tex")
                ]
                store.close_sweep(sweep, files)
    running = f", {len(found) - len(ended)} still running" if len(ended) < len(found) else ""
    print(f"Uploaded {count} run(s); {len(ended) - count} were there already{running}.")
    return 0


def repeat(argv: list[str]) -> int:
    from qapexp.cli.run import execute

    parser = argparse.ArgumentParser(
        "qapexp repeat", description="Run a recorded job again, and compare the results."
    )
    parser.add_argument("run", help="its folder, or its MLflow run id")
    parser.add_argument("overrides", nargs="*", help="such as device.name=cpu")
    parser.add_argument("--uri", help=_URI_HELP)
    options = parser.parse_intermixed_args(argv)
    found = _find(options.run, options.uri)
    if len(found) != 1:
        raise QapError(f"{options.run} holds {len(found)} jobs. Name one job's folder or run id.")
    before = found[0].result
    config = replace(found[0].job.config, resume=False).with_store(resolve_uri(options.uri))

    with tempfile.TemporaryDirectory() as folder:
        save_config(config, Path(folder))
        quiet = [
            "hydra/job_logging=none",
            "hydra/hydra_logging=none",
            "instance.name=" + config.instance.name,
        ]
        code, outcome = execute(["--config-path", folder, *quiet, *options.overrides])
    after = outcome.runs[0].result if outcome.runs else None
    if code or not before or not after:
        return code
    if after.fingerprint != before.fingerprint:
        raise QapError("The instance's content has changed since the recorded run.")
    if (after.goal, after.permutation) == (before.goal, before.permutation):
        print("Same result as the recorded run.")
    elif config.stop.seconds is not None or before.status != "FINISHED" or options.overrides:
        print(
            f"The recorded run ended at {before.goal}. Only equal settings and iterations "
            "repeat exactly."
        )
    else:
        raise QapError(
            f"The recorded run ended at {before.goal}. Compare the versions and devices in "
            "their job.json."
        )
    return 0
