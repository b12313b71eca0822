"""Between Hydra's composed configs and typed ones."""

from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from qapexp.files import write_atomically
from qapexp.records.config import Config
from qapexp.tracking.uris import resolve_uri


def resolved(composed: DictConfig) -> Config:
    """With every key present, and absolute paths."""
    plain: Any = OmegaConf.to_container(composed, resolve=True)
    config = Config.from_plain(plain).with_absolute_files()
    return (
        config.with_store(resolve_uri(config.tracking.uri)) if config.tracking.enabled else config
    )


def save_config(config: Config, folder: Path) -> None:
    """As a config.yaml that Hydra can run. Its text must not be taken for interpolations."""
    text = OmegaConf.to_yaml(config.plain()).replace("${", "\\${")
    write_atomically(folder / "config.yaml", text)


def task_overrides(hydra: Any) -> list[str]:
    """The command's overrides as typed, with interpolations and escapes left alone."""
    return list(OmegaConf.to_container(hydra.overrides.task, resolve=False))  # type: ignore[arg-type]
