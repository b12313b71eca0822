"""The main job: one run, or with -m a sweep."""

import os
import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import hydra
from hydra.core.global_hydra import GlobalHydra

from qapexp.cli import arguments, printing
from qapexp.cli.examples import bundled_example
from qapexp.cli.information import inform
from qapexp.errors import NeedsAuto, QapError
from qapexp.experiment.checking import Checked
from qapexp.experiment.grid import CommandLine
from qapexp.experiment.hydra_errors import hydra_errors
from qapexp.experiment.hydra_internals import argument_parser, hydra_instance
from qapexp.experiment.instance_names import register_instances
from qapexp.experiment.resolving import quoted
from qapexp.experiment.sweep import Outcome, close_sweep, prepare, run_grid
from qapexp.host.files import bundled
from qapexp.records.folders import Found, StoredRun
from qapexp.records.moves import current_config
from qapexp.solvers.ahead.processes import wait_for_all
from qapexp.tracking import credentials
from qapexp.tracking.uris import store_of


def execute(argv: list[str], original: StoredRun | None = None) -> tuple[int, Outcome | None]:
    """Return the exit code, and what ran, if anything did. `original` is a run to repeat."""
    parser = argument_parser()
    parser.prog, parser.allow_abbrev = "qapexp", False
    options = parser.parse_intermixed_args(argv)  # Hydra itself rejects `a=1 -m b=2`
    folder = os.path.abspath(options.config_path or bundled("conf"))
    overrides = [
        *_after_a_move(Path(folder)),
        *arguments.prepare(options.overrides, options.multirun),
    ]
    request = CommandLine(
        options.config_name or "config", overrides, options.multirun, datetime.now()
    )

    GlobalHydra.instance().clear()
    with hydra_errors(), hydra.initialize_config_dir(folder, "qapexp", version_base="1.3"):
        register_instances()
        if options.config_dir:
            _search_first(bundled_example(options.config_dir))
        if inform(parser, options, request):
            return 0, None
        checked = _prepared(request)
        shown: list[str] = []

        def show(run: StoredRun) -> None:
            (printing.print_late_bound if run.job.id in shown else printing.print_run)(run)
            shown.append(run.job.id)
            sys.stdout.flush()

        outcome = run_grid(checked, credentials.scrub(" ".join(options.overrides)), show, original)
    code = _conclude(checked, outcome, shown)
    if not outcome.signal:
        wait_for_all()  # or a short run would go without the same searches each time
    return code, outcome


def _prepared(request: CommandLine) -> Checked:
    """The default solver is the paper's swarm, unless the problem is one that only `auto` takes."""
    try:
        return prepare(request)
    except NeedsAuto:
        if _names_a_solver(request):
            raise
        return prepare(replace(request, overrides=[*request.overrides, "solver=auto"]))


def _names_a_solver(request: CommandLine) -> bool:
    keys = {override.lstrip("+").partition("=")[0] for override in request.overrides}
    return bool(keys & {"solver", "solver.name", "experiment"}) or request.config_name != "config"


def _search_first(folder: str) -> None:
    """The user's files win over ours of the same name."""
    if not os.path.isdir(folder):
        raise QapError(f"--config-dir {folder}: no such folder.")
    loader = hydra_instance().config_loader
    loader.get_search_path().prepend("command-line", f"file://{os.path.abspath(folder)}")
    loader.repository.initialize_sources(loader.get_search_path())


def _after_a_move(folder: Path) -> list[str]:
    """Return overrides that mend the paths in the config.yaml of a job that has moved."""
    for run in Found().read([folder]).runs:
        then, now = run.job.config, current_config(run)
        before, after = (
            then.flat(),
            (now.with_store(store_of(run)) if then.tracking.enabled else now).flat(),
        )
        return [f"{key}={quoted(value)}" for key, value in after.items() if value != before[key]]
    return []


def _got_the_swarm_unasked(checked: Checked) -> bool:
    """Whether the user's own files went to `pso` only because it is the default solver."""
    config, named = checked.config, _names_a_solver(checked.grid.request)
    return config.solver.name == "pso" and bool(config.instance.files) and not named


def _conclude(checked: Checked, outcome: Outcome, shown: list[str]) -> int:
    limit = checked.config.max_gap
    over = [] if limit is None else printing.above_gap(outcome.runs, limit)
    status = "FAILED" if over and outcome.status == "FINISHED" else outcome.status
    try:
        if outcome.sweep:
            printing.print_sweep(outcome)
            if outcome.runs and not outcome.signal:
                from qapexp.report.page import write_report

                files = write_report(outcome.selection, outcome.sweep.name, outcome.folder)
                print(f"Report: {printing.shown(files[0])}")
        else:
            for run in outcome.runs:
                if run.job.id not in shown:  # it was reused
                    printing.print_run(run)
                printing.print_files(run)
    finally:
        close_sweep(checked, outcome, status)
    if outcome.runs and _got_the_swarm_unasked(checked):
        print("This was the paper's swarm, the default. For better answers, add solver=auto.")
    printing.print_problems(outcome, over, checked.config)
    if checked.config.tracking.enabled and not outcome.untracked:
        print(f"MLflow: {printing.ui_command(str(checked.config.tracking.uri))}")
    if outcome.signal:
        return 128 + outcome.signal
    return 0 if status == "FINISHED" and not outcome.untracked else 1
