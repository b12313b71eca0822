"""Checks every job of a grid before any starts."""

from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from qapexp.errors import NeedsAuto, QapError
from qapexp.experiment.grid import JobGrid
from qapexp.experiment.resolving import mentions, resolved
from qapexp.experiment.settings import ignores, read_settings
from qapexp.host.terminal import tell_once
from qapexp.records.config import Config, is_bookkeeping


class Cell(NamedTuple):
    """One job of a grid."""

    number: int
    overrides: list[str]
    identity: str


@dataclass(frozen=True)
class Checked:
    grid: JobGrid
    outputs: Path
    config: Config  # the first job's
    cells: list[Cell]  # none when a tuner decides
    numbered: bool  # whether a config may depend on its job's number


def check_grid(grid: JobGrid) -> Checked:
    outputs, remote = grid.outputs(), grid.sweep and grid.launcher == "SlurmLauncher"
    cells, configs, faults, numbered = [], [], [], False
    timed_on_host: set[bool] = set()
    for number, overrides in enumerate(grid.jobs):
        try:
            with grid.composed(number) as composed:
                numbered = numbered or mentions(composed, "${hydra:")
                settings = read_settings(resolved(composed, outputs, grid.code_folders))
            if not remote:
                settings.device()
        except NeedsAuto:
            raise
        except QapError as error:
            faults.append(str(error))
            continue
        for notice in settings.problem.notices:
            tell_once(f"note: {notice}")
        if settings.solver == "pso" and settings.config.baseline and settings.swarm.needs_opencl:
            tell_once("note: a kernel without a Python twin has no baseline, and so no speed-up.")
        if settings.stop.seconds is not None and settings.config.device.name != "sequential":
            timed_on_host |= (
                {settings.flies_on_the_host} if not settings.config.solver.own else set()
            )
        configs.append(settings.config)
        cells.append(Cell(number, overrides, settings.identity))
    if faults:
        ending = ["No job was started."] if grid.sweep else []
        raise QapError("\n".join([*list(dict.fromkeys(faults))[:10], *ending]))
    if grid.sweep and configs[0].held_out is not None and not grid.by_optuna:
        raise QapError("held_out is for tuning with Optuna. Add experiment=tune, or leave it out.")
    if len(timed_on_host) > 1:
        tell_once(
            "warning: an Sx or Sv in Python runs sequentially while the other jobs run on OpenCL, "
            "so equal seconds are not fair to it. Set stop.evaluations or device=sequential "
            "instead, or write it as a kernel."
        )
    idle = _idle_tuned_keys(grid, configs[0]) if grid.tuned else _idle_keys(configs)
    for who, keys in idle.items():
        tell_once(
            f"warning: {who} ignores {', '.join(keys)}, so this sweep repeats the same search."
        )
    return Checked(grid, outputs, configs[0], [] if grid.tuned else cells, numbered)


def cells_of(grid: JobGrid, jobs: list[list[str]], outputs: Path) -> list[Cell]:
    """Return the checked cells of jobs that a tuner makes as it goes."""
    grid, cells = replace(grid, jobs=jobs), []
    for number, overrides in enumerate(jobs):
        with grid.composed(number) as composed:
            settings = read_settings(resolved(composed, outputs, grid.code_folders))
        cells.append(Cell(number, overrides, settings.identity))
    return cells


def _idle_keys(configs: list[Config]) -> dict[str, list[str]]:
    """The keys in which jobs differ that are otherwise the same, by what ignores them."""
    idle: dict[str, dict[str, None]] = defaultdict(dict)
    firsts: dict[str, Config] = {}
    for config in configs:
        flat = {k: v for k, v in config.flat().items() if not is_bookkeeping(k)}
        heeded = repr([(key, value) for key, value in flat.items() if not ignores(config, key)])
        if (first := firsts.setdefault(heeded, config)) is not config:
            other = first.flat()
            for key in flat:
                if flat[key] != other.get(key) and (who := ignores(config, key)):
                    idle[who][key.removesuffix(".name")] = None
    return {who: list(keys) for who, keys in idle.items()}


def _idle_tuned_keys(grid: JobGrid, config: Config) -> dict[str, list[str]]:
    idle = defaultdict(list)
    for key in grid.varied:
        if (who := ignores(config, key)) and who.partition("=")[0] not in grid.varied:
            idle[who].append(key)
    return idle
