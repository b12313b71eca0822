"""One search on an executor's workers. tests/experiment/test_clusters.py has Dask's."""

import itertools
import multiprocessing
import os
import signal
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace

import pytest
from helpers import literal_cost, mesh, needs_linux, optimum, quick_for, random_problem

import qapexp
from qapexp.host import crew
from qapexp.opencl.devices import choose_device
from qapexp.solvers.exact import budget
from qapexp.solvers.exact.semidefinite import search
from qapexp.solvers.workers import proof, workshop

PROBLEM = random_problem("symmetric", 30)

TIMED = {
    "hybrid": lambda: random_problem(
        "float", 30, fixed={1: 2}, forbidden={0: [0, 1]}, maximize=True
    ),
    "cooling": lambda: random_problem("symmetric", 190),
    "rebuilding": lambda: qapexp.Problem(mesh(7, 10), random_problem("symmetric", 70).distance),
}


class Unreliable(Executor):
    """Threads, of whose tasks every `every`th meets a fate, once the workers are ready."""

    def __init__(self, fate=None, every=3, threads=2):
        self._pool, self._fate, self._every = ThreadPoolExecutor(threads), fate, every
        self._count = itertools.count(-2)

    def submit(self, function, *arguments):
        if (count := next(self._count)) < 1 or count % self._every or not self._fate:
            return self._pool.submit(function, *arguments)
        if self._fate == "silent":
            return Future()

        def doomed():
            answer = function(*arguments)
            if self._fate == "dies":
                raise ConnectionError("the worker has died")
            time.sleep(0.1)
            return answer

        return self._pool.submit(doomed)


def test_a_counted_search_repeats_whatever_becomes_of_its_workers():
    def found(executor, **budget):
        result = qapexp.solve(PROBLEM, "hybrid", executor=executor, workers=3, **budget)
        assert result.goal == literal_cost(PROBLEM, result.permutation)
        return result.permutation.tolist(), result.iterations, result.curve_evaluations

    calm = found(Unreliable(threads=1), iterations=11)
    assert (
        calm == found(Unreliable("dies"), iterations=11) == found(Unreliable("slow"), iterations=11)
    )
    assert calm[1] == 11
    result = qapexp.solve(PROBLEM, "auto", executor=Unreliable(), workers=3, evaluations=10**8)
    assert 0.99e8 < result.evaluations <= 10**8 and result.stop_reason == "evaluations"


@pytest.mark.slow
@pytest.mark.parametrize("name", TIMED)
@pytest.mark.filterwarnings("ignore:.* did not allow")
def test_a_timed_search_keeps_every_promise(name):
    problem = TIMED[name]()
    start = qapexp.solve(problem, seconds=0.05)
    options = {"executor": Unreliable("dies"), "workers": 2, "initial": start.permutation}
    result = qapexp.solve(problem, seconds=0.3 if name == "cooling" else 4, **options)
    assert result.goal == pytest.approx(literal_cost(problem, result.permutation))
    assert name in result.plan and not problem.breach(result.permutation)
    assert result.saving >= 0 and result.details["workers"] == 2 and not result.trace


class Echo:
    def open(self):
        return None


def test_silent_tasks_are_given_up_from_the_first_and_each_as_soon(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(crew, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    executor = Unreliable()
    hands = crew.Crew(executor, 1, Echo())

    def seconds_until_lost():
        with monkeypatch.context() as patch:
            patch.setattr(executor, "submit", lambda *_: Future())
            hands.send("silent", None, None)
        sent = now[0]
        while not hands.collect(0):
            now[0] += 1
        return now[0] - sent

    assert [seconds_until_lost(), seconds_until_lost()] == [61, 121]
    for _ in range(3):
        hands.send("answered", lambda _, task: task, 7, with_brief=True)
        assert hands.collect(5)[0].answer == 7
        assert seconds_until_lost() == 11


def test_a_lost_task_is_replaced_by_one_that_any_worker_can_do(monkeypatch):
    """Without the brief it needs two trips, and every second trip is lost here."""
    monkeypatch.setattr(crew, "_LEAST_PATIENCE", 0)
    trips = itertools.count()

    class Strangers(Executor):
        def submit(self, function, errand):
            if next(trips) % 2:
                return Future()
            with ThreadPoolExecutor(1) as newcomer:
                return newcomer.submit(function, errand)

    hands, answers = crew.Crew(Strangers(), 1, Echo()), []
    for _ in range(2):
        hands.send(None, lambda _, task: task, 7)
        while hands.busy:
            answers += [reply.answer for reply in hands.collect(0)]
    assert answers == [None, 7]


@pytest.mark.parametrize("fate", quick_for(["dies"], ["dies", "slow", "silent"]))
@pytest.mark.parametrize("best_first", quick_for([False], [False, True]))
def test_a_proof_that_loses_tasks_agrees_with_enumeration(monkeypatch, fate, best_first):
    """From a random answer, so that a subtree that went missing would show."""
    monkeypatch.setattr("qapexp.solvers.exact.solver.default_generations", lambda n: 0)
    monkeypatch.setattr("qapexp.solvers.exact.prover.ROUND_WORK", 3000)
    monkeypatch.setattr(crew, "_LEAST_PATIENCE", 0.05)
    monkeypatch.setattr(crew, "_PATIENCE", 1.5)
    for name in ("_SHORTEST", "_LONGEST"):
        monkeypatch.setattr(proof, name, 3e-4)
    if best_first:
        monkeypatch.setattr(proof.SharedProof, "_depth_first", lambda *_: iter(()))
        monkeypatch.setattr(search, "_SMALL", 5)
        monkeypatch.setattr(budget, "_PATIENCE", 0)
    lost = 0
    for seed, kind in enumerate(["symmetric", "float", "twins"]):
        problem = random_problem(kind, 8, seed, maximize=seed == 1)
        result = qapexp.solve(problem, "exact", executor=Unreliable(fate, every=2), workers=2)
        assert result.proved and result.goal == pytest.approx(optimum(problem))
        lost += result.details["lost_tasks"]
    assert lost or fate == "slow"


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["hybrid", "exact"])
def test_a_checkpoint_goes_from_workers_to_one_process_and_back(tmp_path, solver):
    problem = random_problem("symmetric", 15 if solver == "exact" else 30)
    options = {"checkpoint": tmp_path / "run.npz", "executor": Unreliable(), "workers": 2}
    qapexp.solve(problem, solver, iterations=4, **options)
    qapexp.solve(problem, solver, iterations=8, checkpoint=options["checkpoint"])
    result = qapexp.solve(problem, solver, iterations=None if solver == "exact" else 12, **options)
    assert result.sittings == 3
    if solver == "exact":
        assert result.proved and result.goal == qapexp.solve(problem, "exact").goal
    else:
        assert result.iterations == 12


@needs_linux
@pytest.mark.slow
def test_the_caller_goes_on_alone_if_its_process_pool_breaks():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        victims = []

        def kill_one(point, share):
            if point.iteration and not victims:
                victims.append(next(iter(pool._processes)))
                os.kill(victims[0], signal.SIGKILL)

        with pytest.warns(UserWarning, match="goes on alone. BrokenProcessPool"):
            result = qapexp.solve(
                PROBLEM, "hybrid", iterations=60, executor=pool, callback=kill_one
            )
    calm = qapexp.solve(PROBLEM, "hybrid", iterations=60, executor=Unreliable(), workers=2)
    assert result.permutation.tolist() == calm.permutation.tolist() and result.iterations == 60


def test_what_cannot_use_workers_refuses_them():
    placement = qapexp.load(flow=mesh(20, 20), topology="grid:20x20")
    for options, message in [
        ({"solver": "pso"}, "solver=pso cannot use workers"),
        ({"solver": lambda problem, run: None}, "cannot use workers"),
        ({"problem": placement}, "cannot use workers on this problem"),
        ({"solver": "hybrid", "swarm": qapexp.Swarm(sv=lambda v: v)}, "your own Sx or Sv"),
        ({"workers": None}, "how many workers"),
        ({"workers": 0}, "workers must be"),
        ({"executor": None}, "needs an executor"),
    ]:
        with pytest.raises(qapexp.QapError, match=message):
            qapexp.solve(**{"problem": PROBLEM, "executor": Unreliable(), "workers": 2} | options)


def test_the_workers_of_a_machine_take_its_gpus_in_turn(monkeypatch, tmp_path):
    gpus = [replace(choose_device(), kind="gpu", name=f"GPU {k}") for k in range(2)]
    monkeypatch.setattr("qapexp.opencl.devices.list_devices", lambda: gpus)
    monkeypatch.setattr(workshop, "temporary_cache", lambda: tmp_path)
    monkeypatch.setattr(workshop, "choose_device", lambda name, _: gpus[int(name == "1")])
    pools = [ThreadPoolExecutor(1) for _ in range(3)]
    names = [pool.submit(workshop._own_device, "auto", "auto").result().name for pool in pools * 2]
    assert names == ["GPU 0", "GPU 1", "GPU 0"] * 2
