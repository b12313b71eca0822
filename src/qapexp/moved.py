"""Keeps the import paths of earlier releases working, for programs and for pickles.

Nothing in qapexp imports by these paths. When you move or rename something, add it here.
"""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType


def _all_into(old: str, new: str, names: str) -> dict[str, str]:
    return {f"{old}{name}": f"{new}{name}" for name in names.split()}


_ADAPTED = """
    problem.model solvers.auto solvers.auto.plan solvers.auto.route solvers.auto.solver
    solvers.monitor solvers.search.engine solvers.search.session solvers.solve solvers.stop
    solvers.task
"""
# Each released module, and the modules that hold its content now.
MOVED = {
    **dict.fromkeys(_ADAPTED.split(), "released solvers.core"),
    **_all_into("", "host.", "caches compiling cores files signals terminal"),
    **_all_into("solvers.", "host.", "jit threads"),
    **_all_into("problem.", "reading.", "assembly best_known load qaplib solution"),
    **_all_into("problem.readers.", "reading.", "arrays documents numbers parts places source"),
    **_all_into("problem.readers.", "reading.tables.", "building delimited distances grid"),
    **_all_into("problem.readers.", "reading.tables.", "headings labels memory points"),
    **_all_into("problem.readers.", "reading.tables.", "ratings routes totals trimming workbook"),
    **_all_into("solvers.multilevel.", "solvers.graph.", "bisection coarsening embedding"),
    **_all_into("solvers.multilevel.", "solvers.graph.", "layout_start layout_steps placement"),
    **_all_into("solvers.multilevel.", "solvers.graph.", "recursive_partition space"),
    **_all_into("solvers.capacitated.", "solvers.evolving.", "breeding evolution population"),
    "cli.inspecting": "cli.inspect",
    "opencl.quirks": "opencl.forks",
    "pausing": "host.stopping",
    "host.checkpoints": "host.stopping",
    "problem.bound": "solvers.exact.cubic_bounds",
    "problem.graphs": "reading.graphs",
    "problem.graphs.edge_list": "reading.tables.body reading.tables.headings",
    "problem.graphs.graph": "reading.graphs.graph",
    "problem.graphs.metis": "reading.formats.metis",
    "problem.graphs.sources": "reading.parts",
    "problem.readers.pairs": "reading.tables.pairs reading.tables.ends",
    "problem.graphs.matching": "problem.matching reading.matching",
    "problem.readers": "reading",
    "problem.readers.describing": "reading.tables.classify",
    "problem.readers.description": "reading.tables.parsed",
    "problem.readers.stacked": "reading.stacked",
    "problem.readers.tables": "reading.tables.matrices",
    "problem.sketch": "problem.statistics",
    "problem.squares": "problem.storage",
    "problem.today": "problem.initial_layout reading.initial_layout",
    "records.artifacts": "experiment.artifacts records.folders",
    "records.figures": "drawing.canvas drawing.convergence drawing.landscape",
    "records.layout": "drawing.layout",
    "records.processes": "host.processes",
    "report.groups": "records.groups",
    "report.plots": "drawing.comparisons",
    "report.style": "drawing.style",
    "solvers.attempt": "solvers.core.runner",
    "solvers.auto.estimates": "solvers.estimates",
    "solvers.auto.measures": "problem.measures",
    "solvers.auto.planner": "solvers.auto.policy",
    "solvers.auto.shifts": "solvers.auto.greedy",
    "solvers.auto.steps": "solvers.auto.scheduler",
    "solvers.capacitated.race": "solvers.auto.scheduler",
    "solvers.capacitated.solver": "solvers.evolving.evolution",
    "solvers.exact.symmetry": "problem.symmetry",
    "solvers.multilevel.metis": "host.metis",
    "solvers.execution": "solvers.core.runner",
    "solvers.multilevel.solver": "solvers.multilevel.search",
    "solvers.own.child": "host.child",
    "solvers.own.procedures": "own.procedures",
    "solvers.own.sources": "own.sources",
    "solvers.draws": "draws",
    "solvers.request": "solvers.core.searcher",
    "solvers.search.annealing": "solvers.search.cooling",
    "solvers.exact.assignment": "solvers.exact.assignment",
    "solvers.exact.solver": "released solvers.exact.limits",
    "solvers.multilevel.sectioning": "solvers.graph.recursive_partition",
    "solvers.multilevel.spreading": "solvers.graph.layout_steps",
    "solvers.multilevel.surveying": "solvers.graph.embedding",
    "solvers.multilevel.unfolding": "solvers.graph.layout_start",
    "solvers.relax.beliefs": "solvers.relax.belief_propagation",
    "solvers.search.plans": "solvers.search.recipes",
    "solvers.shortest": "solvers.auto.nearest_pairs",
    **dict.fromkeys(["tracking.assistant", "tracking.mlflow_process"], "host.second_process"),
}
RENAMED = {
    "Attempt": "Runner",
    "Description": "ParsedTable",
    "Desk": "Workspace",
    "Execution": "Runner",
    "Request": "Setting",
    "Sketch": "MatrixStatistics",
    "Square": "SquareMatrix",
    "Unfolder": "LayoutStart",
    "Watch": "Monitor",
    "at_hand": "started",
    "checkpoint": "may_stop",
    "checkpoints_call": "stopping_by",
    "describe": "parse_table",
    "describe_matrix": "parse_matrix",
    "describe_pairs": "parse_pairs",
    "describe_points": "parse_points",
    "describe_routes": "parse_routes",
    "effort": "statistics",
    "new_desk": "new_workspace",
    "pause": "may_stop",
    "pauses_call": "stopping_by",
    "section": "partition",
    "sketch": "statistics_of",
}


def forwarding(module: str) -> Callable[[str], object]:
    """A `__getattr__` for a released module, which finds each of its names where it is now."""

    def find(name: str) -> object:
        is_own = name.startswith("__") or _is_submodule(module, name)
        for home in () if is_own else MOVED[module.removeprefix("qapexp.")].split():
            names = vars(importlib.import_module(f"qapexp.{home}"))
            for spelling in (name, RENAMED.get(name)):
                if spelling in names:
                    return names[spelling]
        raise AttributeError(f"module '{module}' has no attribute '{name}'")

    return find


def _is_submodule(package: str, name: str) -> bool:
    """`from package import submodule` asks for the attribute before it imports the file."""
    folders = vars(sys.modules[package]).get("__path__")
    return bool(folders and PathFinder.find_spec(f"{package}.{name}", folders))


class _Finder:
    """Asked last, and so only for modules that have no file."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        package, _dot, rest = name.partition(".")
        if package != "qapexp" or rest not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """An ordinary module will do."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = forwarding(module.__name__)


def install() -> None:
    sys.meta_path.append(_Finder())
