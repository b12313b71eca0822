"""What a release exports, or names in its manual, imports from the same path and works."""

import importlib
import pickle
from pathlib import Path

import numpy as np
import pytest

import qapexp
from qapexp import moved

RELEASED = {
    "": "Problem QapError Result Run Search Swarm load quadratic_assignment results solve",
    ".errors": "QapError",
    ".experiment.hydra_internals": "hydra_instance",
    ".opencl.quirks": "load_driver refuse_forked",
    ".problem.load": "load",
    ".problem.model": "Model Objective",
    ".problem.problem": "Problem",
    ".problem.readers.building": "build",
    ".problem.readers.delimited": "read_grid",
    ".problem.readers.describing": "describe",
    ".problem.readers.description": "Description",
    ".problem.readers.grid": "Grid",
    ".problem.readers.workbook": "Workbook",
    ".records.schema": "FORMAT_VERSION",
    ".report.frame": "results",
    ".solvers.auto": "run_auto choose_route",
    ".solvers.catalogue": "SOLVERS",
    ".solvers.exact.assignment": "Desk new_desk",
    ".solvers.exact.solver": "try_proof WORK_A_SECOND",
    ".solvers.jit": "jit",
    ".solvers.monitor": "Monitor",
    ".solvers.own.function": "Run",
    ".solvers.pso.settings": "SX_CODES Swarm",
    ".solvers.pso.steps": "all_positions",
    ".solvers.result": "Result",
    ".solvers.scipy_api": "quadratic_assignment",
    ".solvers.search.engine": "Engine",
    ".solvers.search.session": "effort",
    ".solvers.search.settings": "Search",
    ".solvers.solve": "SOLVERS Solver solve",
    ".solvers.stop": "Point Stop Watch",
    ".solvers.task": "Effort Statistics Task",
    ".tracking.assistant": "call",
}


@pytest.mark.parametrize("module", RELEASED)
def test_a_released_name_imports(module):
    found = importlib.import_module(f"qapexp{module}")
    for name in RELEASED[module].split():
        assert getattr(found, name) is getattr(qapexp, name, getattr(found, name))
    assert not hasattr(found, "no_such_name")


def test_every_module_of_the_latest_release_imports():
    names = Path(__file__).with_name("f647a96-modules.txt").read_text().split()
    assert len(names) > 300
    for name in names:
        importlib.import_module(f"qapexp.{name}")


def test_every_old_path_leads_to_modules_that_exist():
    for old, homes in moved.MOVED.items():
        importlib.import_module(f"qapexp.{old}")
        assert all(importlib.import_module(f"qapexp.{home}").__file__ for home in homes.split())
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("qapexp.problem.no_such_module")


def test_a_pickle_with_released_paths_loads():
    problem = qapexp.load(first=[("a", "b"), ("b", "c")], second=[("x", "y"), ("x", "z")])
    data = pickle.dumps(problem, protocol=0)
    for now, then in [(b"storage", b"squares"), (b"matching", b"graphs.matching")]:
        assert b"qapexp.problem." + now in data
        data = data.replace(b"qapexp.problem." + now, b"qapexp.problem." + then)
    assert pickle.loads(data).fingerprint() == problem.fingerprint()


def test_a_solver_written_for_the_released_manual_runs(monkeypatch):
    from qapexp.solvers.task import Effort

    from qapexp.solvers.solve import SOLVERS, Solver

    def identity(task):
        watch, model = task.watch, task.model
        watch.offer(model.cost(p := task.initial), p)
        while not watch.reason():
            watch.iteration += 1
        return Effort(kernel_seconds={})

    monkeypatch.setitem(SOLVERS, "identity", Solver(identity, default_iterations=lambda n: 7))
    problem = qapexp.Problem([[0, 2], [1, 0]], [[0, 3], [5, 0]])
    result = qapexp.solve(problem, "identity", initial=[1, 0])
    assert (result.goal, result.iterations) == (13, 7)


def test_a_solver_on_the_released_engine_searches(monkeypatch):
    from qapexp.solvers.search.engine import Engine
    from qapexp.solvers.search.session import searching, statistics

    from qapexp.solvers.search.terms import build_terms
    from qapexp.solvers.solve import SOLVERS, Solver

    def run_tabu(task):
        rng, monitor = np.random.default_rng(task.seed), task.monitor
        engine = Engine(task, build_terms(task.model), 2, rng, anneals=False)
        with searching(task, engine, rng) as starts:
            engine.load(starts)
            engine.start_tabu(3, 8)
            while not monitor.reason():
                engine.tabu(200)
                monitor.iteration += 1
                engine.report()
        return statistics(engine)

    monkeypatch.setitem(SOLVERS, "old tabu", Solver(run_tabu, default_iterations=lambda n: 10))
    result = qapexp.solve(qapexp.load("nug12"), "old tabu")
    assert (result.goal, result.iterations) == (578, 10) and result.kernel_seconds["tabu"] > 0
