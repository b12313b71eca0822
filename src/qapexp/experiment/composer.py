"""Composes the jobs of a grid quickly."""

import copy
import functools
from collections.abc import Sequence
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from qapexp.experiment.hydra_internals import override_dirname
from qapexp.records.config import Config


@functools.cache
def _parse(override: str) -> Override:
    return OverridesParser.create().parse_override(override)


class Composer:
    """Stands in for Hydra's config loader.

    Hydra takes longer to compose a config than a small job takes to run. Jobs that differ only
    in plain values, such as the seed, therefore share one composition.
    """

    def __init__(self, loader: Any, name: str, varied: Sequence[str]) -> None:
        self._loader, self._name = loader, name
        self._plain = set(varied) & Config().flat().keys()
        self._composed: dict[tuple[str, ...], DictConfig] = {}

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._loader, name)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_composed": {}}  # sending it to workers would cost more than it saves

    def compose(self, overrides: Sequence[str], with_hydra: bool = False) -> DictConfig:
        shared = tuple(o for o in overrides if _parse(o).key_or_group not in self._plain)
        if shared not in self._composed:
            if len(self._composed) >= 32:
                self._composed.clear()
            self._composed[shared] = self._loader.load_configuration(
                self._name, list(shared), RunMode.RUN
            )
        whole = self._composed[shared]
        if with_hydra:
            config = copy.deepcopy(whole)
        else:
            config = OmegaConf.masked_copy(whole, [str(key) for key in whole if key != "hydra"])
        for override in map(_parse, overrides):
            if override.key_or_group in self._plain:
                OmegaConf.update(config, override.key_or_group, override.value())
        return config

    def load_sweep_config(self, master: DictConfig, overrides: Sequence[str]) -> DictConfig:
        own: Any = OmegaConf.to_container(master.hydra.overrides.hydra)
        config = self.compose([*own, *overrides], with_hydra=True)
        config.hydra.overrides.task = list(overrides)
        config.hydra.job.override_dirname = override_dirname(config, list(map(_parse, overrides)))
        OmegaConf.copy_cache(master, config)  # so that ${now:...} is the same in every job
        return config
