"""Solvers for the Quadratic Assignment Problem. The library is silent and writes only caches."""

from qapexp.errors import QapError
from qapexp.problem.load import load
from qapexp.problem.problem import Problem
from qapexp.report.frame import results
from qapexp.solvers.own.function import Run
from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.result import Result
from qapexp.solvers.scipy_api import quadratic_assignment
from qapexp.solvers.search.settings import Search
from qapexp.solvers.solve import solve
from qapexp.version import VERSION

__version__ = VERSION
__all__ = [
    "Problem",
    "QapError",
    "Result",
    "Run",
    "Search",
    "Swarm",
    "load",
    "quadratic_assignment",
    "results",
    "solve",
]
