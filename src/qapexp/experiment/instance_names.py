"""The choices of `instance=` that have no file in conf/: QAPLIB's names, and QAPEXP_DATA's."""

from hydra.core.config_store import ConfigStore

from qapexp.reading import qaplib

_OWN_FILES = {"file", "graphs", "random"}


def register_instances() -> None:
    """Hydra then finds them for a command, for `glob(…)`, and for a config that extends one."""
    store = ConfigStore.instance()
    known = {name.removesuffix(".yaml") for name in store.repo.get("instance", ())}
    for name in (qaplib.catalogue().keys() | qaplib.local_names()) - _OWN_FILES - known:
        store.store(name, {"name": name}, group="instance")
