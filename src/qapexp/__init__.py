"""Solvers for the Quadratic Assignment Problem. The library is silent and writes only caches."""

import importlib
from typing import TYPE_CHECKING, Any

from qapexp import moved
from qapexp.errors import QapError
from qapexp.version import VERSION

if TYPE_CHECKING:
    from qapexp.own.kernel import Kernel
    from qapexp.problem.blocks.floor import FloorProblem
    from qapexp.problem.blocks.rows import RowProblem
    from qapexp.problem.problem import Problem
    from qapexp.reading.load import load
    from qapexp.report.frame import results
    from qapexp.solvers.fronts.entry import front
    from qapexp.solvers.fronts.front import Front
    from qapexp.solvers.own.function import Run
    from qapexp.solvers.pso.settings import Swarm
    from qapexp.solvers.result import Result
    from qapexp.solvers.scipy_api import quadratic_assignment
    from qapexp.solvers.search.settings import Search
    from qapexp.solvers.solve import solve

__version__ = VERSION
__all__ = [
    "FloorProblem",
    "Front",
    "Kernel",
    "Problem",
    "QapError",
    "Result",
    "RowProblem",
    "Run",
    "Search",
    "Swarm",
    "front",
    "load",
    "quadratic_assignment",
    "results",
    "solve",
]

# Imported when first used, because every command passes through this file, `--help` too.
_HOMES = {
    "Kernel": "own.kernel",
    "FloorProblem": "problem.blocks.floor",
    "RowProblem": "problem.blocks.rows",
    "Front": "solvers.fronts.front",
    "front": "solvers.fronts.entry",
    "load": "reading.load",
    "Problem": "problem.problem",
    "results": "report.frame",
    "Run": "solvers.own.function",
    "Swarm": "solvers.pso.settings",
    "Result": "solvers.result",
    "quadratic_assignment": "solvers.scipy_api",
    "Search": "solvers.search.settings",
    "solve": "solvers.solve",
}

moved.install()


def __getattr__(name: str) -> Any:
    if name in ("problem", "solvers", "opencl"):  # `import qapexp` is enough to reach these
        importlib.import_module("qapexp.solvers.scipy_api")
        importlib.import_module("qapexp.problem.load")
    elif name in _HOMES:
        globals()[name] = getattr(importlib.import_module(f"qapexp.{_HOMES[name]}"), name)
    if name not in globals():
        raise AttributeError(f"module 'qapexp' has no attribute '{name}'")
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
