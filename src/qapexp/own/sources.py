"""Finds the function that a `_target_` names, and keeps the sources that it was made from."""

import ast
import hashlib
import importlib
import importlib.util
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from qapexp.errors import QapError, suggest
from qapexp.own.functions import Function, explained


class Sources(NamedTuple):
    """The files of the user's code, as they were when it was loaded."""

    contents: dict[Path, bytes]
    root: Path | None = None  # of its modules, below which a copy keeps their folders

    @classmethod
    def of(cls, files: Iterable[Path], root: Path | None = None) -> "Sources":
        return cls({file: file.read_bytes() for file in files}, root)

    @property
    def digest(self) -> str:
        return hashlib.sha256(b"\0".join(self.contents.values())).hexdigest()[:16]

    def name_of(self, file: Path) -> str:
        is_module = self.root and file.is_relative_to(self.root) and file.suffix == ".py"
        return file.relative_to(self.root or "").as_posix() if is_module else file.name


_loaded: dict[str, Sources] = {}  # by module


def find_source(target: str, folders: Iterable[Path]) -> Path | None:
    """The module's file, if it is in one of these folders rather than installed."""
    return next(
        filter(None, (_module_file(folder, target.rpartition(".")[0]) for folder in folders)), None
    )


def _module_file(root: Path, module: str) -> Path | None:
    if not all(map(str.isidentifier, parts := module.split("."))):
        return None
    options = [root.joinpath(*parts).with_suffix(".py"), root.joinpath(*parts, "__init__.py")]
    return next((path.absolute() for path in options if path.is_file()), None)


def _root(source: Path, module: str) -> Path:
    return source.parents[module.count(".") + (source.name == "__init__.py")]


def load_function(target: Any, source: str | None) -> tuple[Function, Sources]:
    """Return the function, with its module's source and those of the modules that it imports."""
    module, _, name = str(target).rpartition(".")
    if not module or module.startswith("."):
        raise QapError(f"_target_: {target} must be written as module.function.")
    file = source if source and os.path.isfile(source) else None
    try:
        if earlier := _loaded.get(module):
            now = _sources(file or sys.modules[module].__file__, module)
            if now != earlier:
                _forget(module, earlier)
        if file and (root := str(_root(Path(file), module))) not in sys.path[:1]:
            sys.path[:] = [root, *(each for each in sys.path if each != root)]
        importlib.invalidate_caches()
        loaded = importlib.import_module(module)
        sources = _loaded.setdefault(module, _sources(loaded.__file__, module))
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}."):
            raise QapError(
                f"_target_: {target} names no module that is installed, in this folder, or in or "
                "beside the config folder."
            ) from None
        raise QapError(f"{module} cannot be imported: {explained(error)}") from error
    if not callable(function := getattr(loaded, name, None)):
        known = [each for each, value in vars(loaded).items() if callable(value)]
        raise QapError(f"{module} has no function '{name}'.{suggest(name, known)}")
    return function, sources


def _forget(module: str, sources: Sources) -> None:
    """Have the next import read all of these files again, and not only the first."""
    del _loaded[module]
    for name, each in list(sys.modules.items()):
        file = getattr(each, "__dict__", {}).get("__file__")
        if isinstance(file, str) and Path(file) in sources.contents:
            del sys.modules[name]
            _loaded.pop(name, None)
            # Python would trust it after an edit that keeps the size, within the same second.
            with suppress(OSError):
                os.unlink(importlib.util.cache_from_source(file))


def _sources(file: str | None, module: str) -> Sources:
    files = [Path(file)] if file else []
    # In an installed package, every other package would count as being beside it.
    follow = file is not None and "site-packages" not in file
    for path in files if follow else ():
        root = _root(files[0], module)
        named = filter(None, (_module_file(root, name) for name in _imports(path, root)))
        files += [other for other in dict.fromkeys(named) if other not in files]
    return Sources.of(files, _root(files[0], module) if files else None)


def _imports(path: Path, root: Path) -> Iterable[str]:
    package = path.relative_to(root).parts[:-1]
    for node in ast.walk(ast.parse(path.read_bytes())) if path.suffix == ".py" else ():
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package[: len(package) + 1 - node.level] if node.level else ()
            base = [*above, *filter(None, [node.module])]
            yield from (".".join([*base, *last]) for last in [[], *([a.name] for a in node.names)])
