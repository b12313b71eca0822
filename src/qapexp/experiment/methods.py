"""From a config's `solver`, `sx` and `sv` sections to the user's own code."""

import functools
import os
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from qapexp.errors import QapError
from qapexp.own.functions import Function, parameters_of
from qapexp.own.kernel import Kernel, mentions, read_kernel
from qapexp.own.sources import Sources, find_source, load_function
from qapexp.records.config import KERNEL_SOURCE, SOURCE, Config, SolverConfig, SvConfig, SxConfig
from qapexp.solvers.own.program import Program

Section = SolverConfig | SvConfig | SxConfig


class Chosen(NamedTuple):
    method: Any  # a name if it is one of ours, or else a function, a Program or a Kernel
    sources: Sources | None = None  # of the user's code, so that a change makes it another job


def with_sources(config: Config, folders: Iterable[Path]) -> Config:
    """Record where each module and kernel is, for workers on other hosts and for `repeat`."""

    def find(own: dict[str, Any], key: str) -> object:
        if (known := own.get(key)) and os.path.isfile(known):
            return known
        if key == SOURCE:
            return find_source(str(own["_target_"]), folders)
        files = (folder / os.path.expanduser(own["kernel"]) for folder in folders)
        return next((file.absolute() for file in files if file.is_file()), None)

    return config.with_sources(find)


def choose(section: Section) -> Chosen:
    function, sources = None, None
    if "_target_" in section.own:
        function, sources = load_function(section.own["_target_"], section.own.get(SOURCE))
    if section.kernel:
        return _kernel(section, function, sources or Sources({}))
    if function:
        usual = {k: v for k, v in _usual_keys(section).items() if k in parameters_of(function)}
        method = functools.partial(function, **usual | section.keys)
        vars(method)["__name__"] = str(section.name)
        return Chosen(method, sources)
    return _program(section) if "command" in section.own else Chosen(section.name)


def _kernel(section: Section, twin: Function | None, twin_sources: Sources) -> Chosen:
    if KERNEL_SOURCE not in section.own:
        raise QapError(
            f"The kernel {section.kernel} is not here, nor in or beside the config folder."
        )
    path = Path(section.own[KERNEL_SOURCE])
    text, wanted = read_kernel(path), parameters_of(twin) if twin else {}
    usual = {
        k: v for k, v in _usual_keys(section).items() if k in wanted or mentions(text, k.upper())
    }
    if clash := section.keys.keys() & {"path", "twin"}:
        raise QapError(f"A kernel cannot have a key called {clash.pop()}. Rename it.")
    sources = Sources({path: path.read_bytes(), **twin_sources.contents}, twin_sources.root)
    return Chosen(Kernel(path, twin, **usual | section.keys), sources)


def _program(section: Section) -> Chosen:
    if not isinstance(section, SolverConfig):
        raise QapError("Only a solver can be a program. Give an Sx or Sv as _target_ or kernel.")
    program = Program(section.own["command"], section.keys, name=str(section.name))
    first, *rest = map(str, program.command)
    if "{" not in first and not shutil.which(first):
        raise QapError(
            f"solver={section.name}: '{first}' is no program here. Build it, or mend its path."
        )
    files = [Path(word) for word in [shutil.which(first) or first, *rest] if os.path.isfile(word)]
    return Chosen(program, Sources.of(files))


def _usual_keys(section: Section) -> dict[str, Any]:
    """Return `sx.depth` or `sv.vmax`, which go to a procedure that asks for them."""
    return {key: getattr(section, key) for key in ("depth", "vmax") if hasattr(section, key)}
