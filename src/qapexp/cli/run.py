"""The main job: one run, or with -m a sweep."""

import argparse
import os
import sys

import hydra
from hydra.core.global_hydra import GlobalHydra

from qapexp.cli import arguments, printing
from qapexp.errors import QapError
from qapexp.experiment.grid import Grid, hydra_errors, make_grid
from qapexp.experiment.hydra_internals import hydra_instance
from qapexp.experiment.sweep import Outcome, close_sweep, run_grid
from qapexp.files import bundled
from qapexp.tracking import credentials

# Hydra answers these itself, and runs nothing.
_INFORMATION = (
    "-h",
    "--help",
    "--hydra-help",
    "--version",
    "-c",
    "--cfg",
    "-i",
    "--info",
    "-sc",
    "--shell-completion",
)


def run(argv: list[str]) -> int:
    if any(argument.partition("=")[0] in _INFORMATION for argument in argv):
        sys.argv = [
            "qapexp",
            *(credentials.scrub(a) for a in argv if a not in ("-m", "--multirun")),
        ]
        hydra.main(str(bundled("conf")), "config", version_base="1.3")(lambda _: None)()
        return 0
    return execute(argv)[0]


def execute(argv: list[str]) -> tuple[int, Outcome]:
    parser = argparse.ArgumentParser(prog="qapexp", add_help=False, allow_abbrev=False)
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("-r", "--run", action="store_true")
    parser.add_argument("-cn", "--config-name", default="config")
    parser.add_argument("-cp", "--config-path", default=str(bundled("conf")))
    parser.add_argument("-cd", "--config-dir")
    options = parser.parse_intermixed_args(argv)  # Hydra's own parser rejects `a=1 -m b=2`
    overrides = arguments.prepare(options.overrides, options.multirun)

    GlobalHydra.instance().clear()
    folder = os.path.abspath(options.config_path)
    with hydra_errors(), hydra.initialize_config_dir(folder, "qapexp", version_base="1.3"):
        if options.config_dir:
            if not os.path.isdir(options.config_dir):
                raise QapError(f"--config-dir {options.config_dir}: no such folder.")
            search_path = hydra_instance().config_loader.get_search_path()
            search_path.prepend("command-line", f"file://{os.path.abspath(options.config_dir)}")
            hydra_instance().config_loader.repository.initialize_sources(search_path)
        grid = make_grid(options.config_name, overrides, options.multirun)
        outcome = run_grid(grid, credentials.scrub(" ".join(options.overrides)))
    return _conclude(grid, outcome), outcome


def _conclude(grid: Grid, outcome: Outcome) -> int:
    limit = grid.config.max_gap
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
            for record in outcome.runs:
                printing.print_run(record)
    finally:
        close_sweep(grid, outcome, status)
    printing.print_problems(outcome, over, grid.config)
    if grid.config.tracking.enabled and not outcome.untracked:
        print(f"MLflow: {printing.ui_command(str(grid.config.tracking.uri))}")
    if outcome.signal:
        return 128 + outcome.signal
    return 0 if status == "FINISHED" and not outcome.untracked else 1
