"""Hydra's errors as short ones, with a suggestion for a mistyped name or key."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from hydra.errors import HydraException, MissingConfigException
from omegaconf.errors import OmegaConfBaseException

from qapexp.errors import QapError, suggest
from qapexp.records.config import Config
from qapexp.tracking import credentials

_EXTRAS = {"joblib": "joblib", "submitit": "slurm", "optuna": "optuna"}


@contextmanager
def hydra_errors() -> Iterator[None]:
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
