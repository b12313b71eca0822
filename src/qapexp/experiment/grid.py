"""What a command composes to: its jobs' configs, and where they will run."""

import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from enum import Enum
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Transformer
from hydra.core.utils import env_override
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict, read_write

from qapexp.errors import QapError
from qapexp.experiment.composer import Composer
from qapexp.experiment.hydra_internals import combinations, hydra_instance
from qapexp.experiment.own_instances import instance_files
from qapexp.experiment.resolving import mentions, quoted, stop_the_clock, task_overrides
from qapexp.host.files import bundled, is_writable
from qapexp.records.config import PLUGGABLE
from qapexp.records.folders import OUTPUTS
from qapexp.tracking import credentials


@dataclass(frozen=True)
class CommandLine:
    """A command line, as far as it concerns Hydra."""

    config_name: str
    overrides: list[str]
    multirun: bool
    began: datetime  # what ${now:...} gives, in every job


@dataclass(frozen=True)
class JobGrid:
    request: CommandLine
    overrides: list[str]  # the request's, with the mode and the folder settled
    master: DictConfig  # with Hydra's own section
    composer: Composer
    sweep: bool
    varied: tuple[str, ...]
    jobs: list[list[str]]  # each one's overrides; under a tuner, those that its trials share
    tuned: bool
    searched: list[Override]  # the keys that a tuner sets, with their ranges
    folder: Path
    timestamped_parts: int  # how many of the folder's last parts come from ${now:...}

    @property
    def launcher(self) -> str:
        return str(self.master.hydra.launcher._target_).rpartition(".")[2]

    @property
    def by_optuna(self) -> bool:
        """Other tuners, and Optuna's spaces outside `params`, are left to Hydra's sweeper."""
        return self.tuned and _is_plain_optuna(self.master.hydra.sweeper)

    @property
    def code_folders(self) -> tuple[Path, ...]:
        """Where a `_target_` is looked for: here, and in and beside the user's config folders."""
        sources = self.master.hydra.runtime.config_sources
        own = [Path(each.path) for each in sources if each.schema == "file"]
        own = [folder for folder in own if folder != bundled("conf")]
        near = ([each, each.parent, *(each / name for name in PLUGGABLE)] for each in own)
        return (Path.cwd(), *itertools.chain(*near))

    def outputs(self) -> Path:
        """Where the index and the default store are: beside the results, if not in `outputs`."""
        usual = OUTPUTS.absolute()
        if is_writable(usual if usual.exists() else usual.parent):
            return usual
        folder = self.folder.absolute()
        return [folder, *folder.parents][self.timestamped_parts]

    @contextmanager
    def composed(self, number: int, whole: bool = False) -> Iterator[DictConfig]:
        """A job's config, with what ${hydra:...} and ${oc.env:...} will give when it runs.

        Hydra's own section is slow to copy, so it is left out unless needed, or `whole`.
        """
        config = self.composer.compose(self.master, self.jobs[number])
        if not (whole or mentions(config, "${") or self.master.hydra.job.env_set):
            yield config
            return
        config = self.composer.load_sweep_config(self.master, self.jobs[number])
        if self.sweep:
            config.hydra.job.num = config.hydra.job.id = number
        with _as_current(config):
            folder = self.folder / str(config.hydra.sweep.subdir) if self.sweep else self.folder
        with read_write(config.hydra), open_dict(config.hydra):
            config.hydra.runtime.output_dir = os.path.abspath(folder)
        with _as_current(config), env_override(config.hydra.job.env_set):
            yield config


def compose_grid(request: CommandLine, folder: Path | None = None) -> JobGrid:
    """`folder` takes the place of the one that the config names."""
    loader, name, overrides = hydra_instance().config_loader, request.config_name, request.overrides
    stop_the_clock(request.began)
    master = loader.load_configuration(name, overrides, RunMode.MULTIRUN)
    sweep = request.multirun or master.hydra.mode == RunMode.MULTIRUN
    mode = "sweep" if sweep else "run"
    template = str(master.hydra[mode]._get_node("dir"))
    with _as_current(master):
        folder = folder or Path(str(master.hydra[mode].dir))
        hidden = _without_credentials(master)
    settled = [
        f"hydra.mode={'MULTIRUN' if sweep else 'RUN'}",
        f"hydra.{mode}.dir={quoted(str(folder))}",
    ]
    overrides = [*overrides, *hidden, *settled]
    if hidden:
        master = loader.load_configuration(name, overrides, RunMode.MULTIRUN)
    else:  # the same, without the time that composing takes
        master.hydra.mode = RunMode.MULTIRUN if sweep else RunMode.RUN
        master.hydra[mode].dir = str(folder).replace("${", "\\${")
        master.hydra.overrides.hydra.extend(settled)

    params = (master.hydra.sweeper.get("params") or {}) if sweep else {}
    asked = [f"{key}={value}" for key, value in params.items()] + task_overrides(master.hydra)
    parser = OverridesParser.create(config_loader=loader)
    if files := _many_files(master, parser.parse_overrides(asked), sweep):
        asked.append(files)
        overrides += [] if sweep else [files]
    parsed = {each.get_key_element(): each for each in parser.parse_overrides(asked)}.values()
    varied = tuple(
        each.get_key_element().lstrip("+") for each in parsed if each.is_sweep_override()
    )
    if varied and not sweep:
        raise QapError(f"{varied[0]} is given several values. Add -m to run them all.")
    tuned = sweep and not master.hydra.sweeper._target_.endswith("BasicSweeper")
    # A setting is judged over instances and seeds, so those are not for the tuner to choose.
    repeated = ("instance", "seed") if tuned and _is_plain_optuna(master.hydra.sweeper) else ()
    searched = [
        each
        for each in parsed
        if tuned and each.is_sweep_override() and each.key_or_group.split(".")[0] not in repeated
    ]
    kept = [each for each in parsed if each not in searched]
    jobs = combinations(kept) if sweep else [asked]
    if not jobs:
        raise QapError(f"The sweep over {', '.join(varied)} has no jobs: a glob or range is empty.")
    _, stamp, stamped = template.partition("${now:")
    return JobGrid(
        request=request,
        overrides=overrides,
        master=master,
        composer=Composer(loader, name, varied, None if sweep or files else master),
        sweep=sweep,
        varied=varied,
        jobs=jobs,
        tuned=tuned,
        searched=searched,
        folder=folder,
        timestamped_parts=stamped.rstrip("/").count("/") + 1 if stamp else 0,
    )


def _is_plain_optuna(sweeper: DictConfig) -> bool:
    plain = not (sweeper.get("search_space") or sweeper.get("custom_search_space"))
    return (
        str(sweeper._target_).endswith("OptunaSweeper")
        and plain
        and isinstance(sweeper.direction, Enum | str)
    )


def _many_files(master: DictConfig, asked: list[Override], sweep: bool) -> str | None:
    """An override that lists the files, if `instance.path` has a folder or a glob."""
    given = [each for each in asked if each.key_or_group == "instance.path"]
    if given and given[-1].is_sweep_override():
        paths = [str(each) for each in given[-1].sweep_iterator(Transformer.encode)]
    else:
        with _as_current(master):
            paths = [OmegaConf.select(master, "instance.path", throw_on_resolution_failure=False)]
    files = [file for path in paths if path for file in instance_files(str(path))]
    if not files or files == paths:
        return None
    if len(files) > 1 and not sweep:
        raise QapError(f"instance.path={paths[0]} has {len(files)} files. Add -m to run them all.")
    return f"instance.path={','.join(map(quoted, files))}"


def _without_credentials(master: DictConfig) -> list[str]:
    """An override for a URI that got its credentials from a config file or an interpolation."""
    uri = OmegaConf.select(master, "tracking.uri", throw_on_resolution_failure=False)
    secret = uri and credentials.public(str(uri)) != str(uri)
    return [f"tracking.uri={quoted(credentials.hide(uri))}"] if secret else []


@contextmanager
def _as_current(config: DictConfig) -> Iterator[None]:
    """Let ${hydra:...} read this config, as Hydra does only while a job runs."""
    holder = HydraConfig.instance()
    before, own = holder.cfg, config.hydra
    holder.set_config(config)
    try:
        yield
    finally:
        holder.cfg = before
        OmegaConf.set_readonly(own, None)
