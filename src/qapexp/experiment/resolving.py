"""Between Hydra's composed configs and typed ones."""

import copy
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from hydra.core.override_parser.types import Quote, QuotedString
from omegaconf import DictConfig, OmegaConf

from qapexp.errors import QapError
from qapexp.experiment.instances import load_instance
from qapexp.experiment.methods import with_sources
from qapexp.experiment.own_instances import instance_files
from qapexp.host.files import write_atomically
from qapexp.records.config import Config
from qapexp.tracking.uris import resolve_uri


def resolved(composed: DictConfig, outputs: Path, code_folders: tuple[Path, ...]) -> Config:
    """Return the typed config, with every key present and every path absolute."""
    config = with_sources(_typed(with_best_known(composed)), code_folders)
    if config.cluster.address and not config.cluster.name:
        config = replace(config, cluster=replace(config.cluster, name="running"))
    return (
        config.with_store(resolve_uri(config.tracking.uri, outputs))
        if config.tracking.enabled
        else config
    )


def with_best_known(composed: DictConfig) -> DictConfig:
    """Where ${instance.best_known} is used but not set, it is the instance's own value."""
    if not mentions(composed, "best_known}"):
        return composed
    instance = _typed(composed).instance
    if instance.best_known is not None:
        return composed
    problem = load_instance(instance)
    if problem.best_known is None:
        raise QapError(
            f"${{instance.best_known}} is used, but {problem.name} has no best-known value. "
            "Set instance.best_known."
        )
    composed = copy.deepcopy(composed)
    OmegaConf.update(composed, "instance.best_known", problem.best_known, force_add=True)
    return composed


def _typed(composed: DictConfig) -> Config:
    plain: Any = OmegaConf.to_container(without_hydra(composed), resolve=True)
    if (held_out := plain.get("held_out")) is not None:
        names = held_out if isinstance(held_out, list) else [held_out]
        plain["held_out"] = [file for name in names for file in instance_files(str(name))]
    return Config.from_plain(plain).with_absolute_files()


def without_hydra(composed: DictConfig) -> DictConfig:
    """The part that a job gets."""
    if "hydra" not in composed:
        return composed
    return OmegaConf.masked_copy(composed, [str(key) for key in composed if key != "hydra"])


def mentions(composed: DictConfig, text: str) -> bool:
    """Whether the config, before it is resolved, has `text` in it."""
    return text in repr(OmegaConf.to_container(without_hydra(composed), resolve=False))


def stop_the_clock(moment: datetime) -> None:
    """Hydra's ${now:...} would read the clock again in every job and worker."""
    OmegaConf.register_new_resolver("now", lambda pattern: moment.strftime(pattern), replace=True)


def quoted(text: str) -> str:
    """Return `text` as an override's value that Hydra takes literally."""
    return QuotedString(text.replace("${", "\\${"), Quote.single).with_quotes()


def save_config(config: Config, folder: Path) -> None:
    """Write a config.yaml that Hydra can run, with any `${` in its text escaped."""
    text = OmegaConf.to_yaml(config.plain()).replace("${", "\\${")
    write_atomically(folder / "config.yaml", text)


def task_overrides(hydra: Any) -> list[str]:
    """The command's overrides as typed, with interpolations and escapes left alone."""
    return list(OmegaConf.to_container(hydra.overrides.task, resolve=False))  # type: ignore[arg-type]
