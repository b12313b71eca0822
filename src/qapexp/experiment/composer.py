"""Composes the jobs of a grid quickly."""

import copy
import functools
from collections.abc import Sequence
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, OverrideType
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from qapexp.experiment.hydra_internals import override_dirname
from qapexp.experiment.resolving import without_hydra
from qapexp.records.config import Config


@functools.cache
def _parse(override: str) -> Override:
    return OverridesParser.create().parse_override(override)


class Composer:
    """Stands in for Hydra's config loader.

    Hydra takes longer to compose a config than a small job takes to run. Jobs that differ only
    in plain values, such as the seed, therefore share one composition.
    """

    def __init__(
        self, loader: Any, name: str, varied: Sequence[str], only: DictConfig | None
    ) -> None:
        """`only` is the composition of a single run, which needs no other."""
        self._loader, self._name, self._only = loader, name, only
        self._plain = set(varied) & Config().flat().keys()
        self._composed: dict[tuple[str, ...], DictConfig] = {}

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._loader, name)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_composed": {}}  # sending it to workers would cost more than it saves

    def compose(self, master: DictConfig, overrides: Sequence[str]) -> DictConfig:
        """A job's config without Hydra's own section."""
        shared, own = self._split(master, overrides)
        return _updated(without_hydra(shared), own)

    def load_sweep_config(self, master: DictConfig, overrides: Sequence[str]) -> DictConfig:
        shared, own = self._split(master, overrides)
        config = _updated(copy.deepcopy(shared), own)
        config.hydra.overrides.task = list(overrides)
        config.hydra.job.override_dirname = override_dirname(config, list(map(_parse, overrides)))
        OmegaConf.copy_cache(master, config)
        return config

    def _split(
        self, master: DictConfig, overrides: Sequence[str]
    ) -> tuple[DictConfig, list[Override]]:
        """The composition that the job shares with others, and the values that are its own."""
        if self._only is not None:
            return self._only, []
        parsed = [_parse(override) for override in overrides]
        # Where a whole section is given or a key is deleted, the order matters.
        simple = not any(isinstance(each.value(), dict) or each.is_delete() for each in parsed)
        own = [
            each
            for each in parsed
            if simple and each.key_or_group in self._plain and each.type == OverrideType.CHANGE
        ]
        hydras: Any = OmegaConf.to_container(master.hydra.overrides.hydra)
        shared = (*hydras, *(str(each.input_line) for each in parsed if each not in own))
        if shared not in self._composed:
            if len(self._composed) >= 32:
                self._composed.clear()
            self._composed[shared] = self._loader.load_configuration(
                self._name, list(shared), RunMode.RUN
            )
        return self._composed[shared], own


def _updated(config: DictConfig, overrides: list[Override]) -> DictConfig:
    for override in overrides:
        OmegaConf.update(config, override.key_or_group, override.value())
    return config
