"""Finds the function that a `_target_` names, and tells when its source has changed."""

import ast
import hashlib
import importlib
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from qapexp.errors import QapError, suggest
from qapexp.own.functions import Function, explained

_loaded: dict[str, str] = {}  # the digest of each module's sources when it was imported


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


def load_function(target: Any, source: str | None) -> tuple[Function, str]:
    """The function, and a digest of its module and of the modules beside it that it imports."""
    module, _, name = str(target).rpartition(".")
    if not module or module.startswith("."):
        raise QapError(f"_target_: {target} must be written as module.function.")
    if (
        source
        and os.path.isfile(source)
        and (root := str(_root(Path(source), module))) not in sys.path
    ):
        sys.path.insert(0, root)
    try:
        importlib.invalidate_caches()
        loaded = importlib.import_module(module)
        digest = _digest(loaded.__file__, module)
        if _loaded.setdefault(module, digest) != digest:
            loaded, _loaded[module] = importlib.reload(loaded), digest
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
    return function, digest


def _digest(file: str | None, module: str) -> str:
    files = [Path(file)] if file else []
    # In an installed package, every other package would count as being beside it.
    follow = file is not None and "site-packages" not in file
    for path in files if follow else ():
        root = _root(files[0], module)
        named = filter(None, (_module_file(root, name) for name in _imports(path, root)))
        files += [other for other in dict.fromkeys(named) if other not in files]
    return files_digest(files)


def _imports(path: Path, root: Path) -> Iterable[str]:
    package = path.relative_to(root).parts[:-1]
    for node in ast.walk(ast.parse(path.read_bytes())) if path.suffix == ".py" else ():
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package[: len(package) + 1 - node.level] if node.level else ()
            base = [*above, *filter(None, [node.module])]
            yield from (".".join([*base, *last]) for last in [[], *([a.name] for a in node.names)])


def files_digest(files: Iterable[Path]) -> str:
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in files)).hexdigest()[:16]
