"""Gives a Hydra app of the user's own, if it composes from qapexp's `conf`, the instances' names.

Hydra imports this module in every app, so it does nothing in any other.
"""

from pathlib import Path

from hydra.core.config_search_path import ConfigSearchPath
from hydra.plugins.search_path_plugin import SearchPathPlugin

from qapexp.host.files import bundled


class QapexpInstances(SearchPathPlugin):
    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        paths = {each.path.removeprefix("file://") for each in search_path.get_path()}
        if "pkg://qapexp.conf" in paths or bundled("conf") in {Path(p).resolve() for p in paths}:
            from qapexp.experiment.instance_names import register_instances

            register_instances()
