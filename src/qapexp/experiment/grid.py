"""Composes a command's configs with Hydra, and checks every job before any starts."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from qapexp.errors import QapError, suggest
from qapexp.experiment.composer import Composer
from qapexp.experiment.hydra_internals import combinations, hydra_instance
from qapexp.experiment.resolving import resolved, task_overrides
from qapexp.experiment.settings import read_settings
from qapexp.records.config import Config
from qapexp.terminal import tell_once
from qapexp.tracking import credentials

_EXTRAS = {"joblib": "joblib", "submitit": "slurm", "optuna": "optuna"}


class Cell(NamedTuple):
    """One job of a grid."""

    overrides: list[str]
    identity: str


@dataclass(frozen=True)
class Grid:
    name: str  # of the primary config
    overrides: list[str]
    master: DictConfig  # with Hydra's own section
    config: Config  # the first job's
    sweep: bool
    varied: tuple[str, ...]
    jobs: list[Cell] | None  # None when a tuner decides

    @property
    def launcher(self) -> str:
        return str(self.master.hydra.launcher._target_).rpartition(".")[2]


@contextmanager
def hydra_errors() -> Iterator[None]:
    """Hydra's errors as short ones, with a suggestion for a mistyped name or key."""
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        raise QapError(credentials.scrub(_explain(error))) from None
    except ValueError as error:
        if not str(error).startswith("Config group override"):
            raise
        raise QapError(
            "Choices such as instance, solver and device take a name; --help lists them. "
            "Pick a device by index with device.name=0."
        ) from None


def _explain(error: Exception) -> str:
    text = str(error)
    missing = re.search(r"Could not find '([^']+)/([^/']+)'", text)
    if isinstance(error, MissingConfigException) and missing:
        group, choice = missing.groups()
        for word, extra in _EXTRAS.items():
            if (
                group.startswith("hydra")
                and choice.startswith(word)
                and choice not in (error.options or [])
            ):
                return (
                    f"{group}={choice} is not installed. In the checkout: pip install '.[{extra}]'"
                )
        hint = " `python -m qapexp instances` lists them." if group == "instance" else ""
        hint += " Pick a device by name or index with device.name=…" if group == "device" else ""
        return f"Unknown {group} '{choice}'.{suggest(choice, error.options or [])}{hint}"
    if key := re.search(r"Could not override '([^']+)'", text):
        known = [name.removesuffix(".name") for name in Config().flat()] + ["experiment"]
        endings = [name for name in known if name.endswith("." + key[1])]
        hint = f" Did you mean {' or '.join(endings)}?" if endings else suggest(key[1], known)
        return f"Unknown key '{key[1]}'.{hint or ' --help lists the keys.'}"
    if override := getattr(error, "override", None):
        return f"Cannot read '{override}'. Write settings as key=value; --help lists the keys."
    return " ".join(text.split("\n\n")[0].split("\n")[:3])


def make_grid(name: str, overrides: list[str], multirun: bool) -> Grid:
    loader = hydra_instance().config_loader
    parser = OverridesParser.create(config_loader=loader)
    master = loader.load_configuration(name, overrides, RunMode.MULTIRUN)
    sweep = multirun or master.hydra.mode == RunMode.MULTIRUN
    uri = OmegaConf.select(master, "tracking.uri")
    if uri and credentials.public(str(uri)) != str(uri):  # from a config file or an interpolation
        overrides = [*overrides, f"tracking.uri='{credentials.hide(uri)}'"]
        master = loader.load_configuration(name, overrides, RunMode.MULTIRUN)
    overrides = [*overrides, f"hydra.mode={'MULTIRUN' if sweep else 'RUN'}"]

    params = (master.hydra.sweeper.get("params") or {}) if sweep else {}
    asked = [f"{key}={value}" for key, value in params.items()] + task_overrides(master.hydra)
    parsed = {override.key_or_group: override for override in parser.parse_overrides(asked)}
    varied = tuple(key for key, override in parsed.items() if override.is_sweep_override())
    if varied and not sweep:
        raise QapError(f"{varied[0]} is given several values. Add -m to run them all.")
    gridded = not sweep or master.hydra.sweeper._target_.endswith("BasicSweeper")
    cells = combinations([o for o in parsed.values() if gridded or not o.is_sweep_override()])
    if not cells:
        raise QapError(f"The sweep over {', '.join(varied)} has no jobs: a glob or range is empty.")

    composer = Composer(loader, name, varied)
    remote = "Slurm" in master.hydra.launcher._target_ and sweep
    jobs, faults, first = [], [], None
    for job in cells:
        try:
            settings = read_settings(resolved(composer.compose(job)))
            if not remote:
                settings.device()
        except QapError as error:
            faults.append(str(error))
            continue
        for notice in settings.problem.notices:
            tell_once(f"note: {notice}")
        first = first or settings.config
        jobs.append(Cell(list(job), settings.identity))
    if faults or first is None:
        raise QapError(
            "\n".join(
                [*list(dict.fromkeys(faults))[:10], *(["No job was started."] if sweep else [])]
            )
        )
    return Grid(name, overrides, master, first, sweep, varied, jobs if gridded else None)
