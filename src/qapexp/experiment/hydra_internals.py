"""Every use of Hydra's private modules. They are why Hydra is pinned below 1.4."""

import argparse
from collections.abc import Sequence
from typing import Any

from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import get_overrides_dirname
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra._internal.utils import get_args_parser
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.types import Override
from omegaconf import DictConfig


def hydra_instance() -> Any:
    return GlobalHydra.instance().hydra


def argument_parser() -> argparse.ArgumentParser:
    return get_args_parser()


def combinations(overrides: list[Override]) -> list[list[str]]:
    """Each job's overrides, in the basic sweeper's order."""
    return BasicSweeper.split_arguments(overrides, None)[0]


def callbacks_of(config: DictConfig) -> Callbacks:
    return Callbacks(config)


def override_dirname(config: DictConfig, overrides: Sequence[Override]) -> str:
    naming = config.hydra.job.config.override_dirname
    return get_overrides_dirname(
        list(overrides), naming.exclude_keys, naming.item_sep, naming.kv_sep
    )
