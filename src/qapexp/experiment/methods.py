"""From a config's `solver`, `sx` and `sv` sections to the user's own code."""

import functools
import inspect
import os
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from qapexp.errors import QapError
from qapexp.experiment.own_sources import files_digest, find_source, load_function
from qapexp.own.functions import Function
from qapexp.records.config import SOURCE, Config, SolverConfig, SvConfig, SxConfig
from qapexp.solvers.own.program import Program


class Chosen(NamedTuple):
    method: str | Function  # a name, if it is one of ours
    digest: str | None = None  # of the user's code, so that a change makes it another job


def with_sources(config: Config, folders: Iterable[Path]) -> Config:
    """Records where each module is, for workers on other hosts and for `repeat`."""

    def find(own: dict[str, Any]) -> object:
        known = own.get(SOURCE)
        return (
            known if known and os.path.isfile(known) else find_source(str(own["_target_"]), folders)
        )

    return config.with_sources(find)


def choose(section: SolverConfig | SvConfig | SxConfig) -> Chosen:
    if "_target_" in section.own:
        function, digest = load_function(section.own["_target_"], section.own.get(SOURCE))
        method = functools.partial(function, **_usual_keys(function, section) | section.keys)
        vars(method)["__name__"] = str(section.name)
        return Chosen(method, digest)
    if "command" not in section.own:
        return Chosen(section.name)
    if not isinstance(section, SolverConfig):
        raise QapError("Only a solver can be a program. Give an Sx or Sv as _target_.")
    program = Program(section.own["command"], section.keys, name=str(section.name))
    first, *rest = map(str, program.command)
    if "{" not in first and not shutil.which(first):
        raise QapError(
            f"solver={section.name}: '{first}' is no program here. Build it, or mend its path."
        )
    files = [Path(word) for word in [shutil.which(first) or first, *rest] if os.path.isfile(word)]
    return Chosen(program, files_digest(files))


def _usual_keys(function: Function, section: object) -> dict[str, Any]:
    """`sx.depth` and `sv.vmax` go to a procedure that asks for them."""
    usual = {key: getattr(section, key) for key in ("depth", "vmax") if hasattr(section, key)}
    asked = inspect.signature(getattr(function, "py_func", function)).parameters if usual else ()
    return {key: value for key, value in usual.items() if key in asked}
