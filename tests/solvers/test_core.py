"""The instance, the pool and the runner, and the faults that came from not having them."""

import itertools
import json
import time

import numpy as np
import pytest
from helpers import mesh, optimum, quick_for, random_problem

import qapexp
from qapexp.host.compiling import compiling
from qapexp.problem.instance import Instance
from qapexp.solvers.auto.policy import make_plan
from qapexp.solvers.core.pool import Candidate, Pool
from qapexp.solvers.stop import Stop

SWAP = [[0, 1], [1, 0]]


def test_the_pool_keeps_the_best_of_each_neighbourhood():
    pool, first = Pool(), np.arange(12)
    near, far = np.r_[1, 0, first[2:]], first[::-1]
    offers = [(5, first), (7, near), (9, far), (3, near), (3, near)]
    assert [pool.admit(Candidate(*offer, 0)) for offer in offers] == [1, 0, 0, 1, 0]
    assert [(cost, places.tolist()) for cost, places, *_ in pool.members] == [
        (3, near.tolist()),
        (9, far.tolist()),
    ]
    for shift in range(1, 12):
        pool.admit(Candidate(20 - shift, np.roll(first, shift), 0))
    assert [member.cost for member in pool.members] == [3, 9, 9, 10, 11, 12, 13, 14]


@pytest.mark.parametrize("change", ["maximize", "fixed", "linear"])
def test_a_changed_problem_gets_new_bounds_and_old_results_keep_theirs(change):
    problem = random_problem("asymmetric", 6, fixed={0: 0, 1: 1, 2: 2}, forbidden={3: [4]})
    before = qapexp.solve(problem, "tabu", initial=[0, 1, 2, 5, 3, 4])
    facts = before.bound, before.optimal, before.saving
    assert before.problem is problem and before.goal == optimum(problem, lambda p: p[3] != 4)
    if change == "fixed":
        problem.fixed.clear()
    else:
        setattr(
            problem,
            change,
            True
            if change == "maximize"
            else problem.linear + 9999 * np.eye(6, dtype=int)[before.permutation],
        )
    best = optimum(problem, lambda p: p[3] != 4)
    after = qapexp.solve(problem, "tabu", iterations=0, initial=before.permutation)
    assert after.goal != best and not after.optimal
    assert (after.bound >= best) if problem.maximize else (after.bound <= best)
    assert qapexp.solve(problem).goal == best
    assert (before.bound, before.optimal, before.saving) == facts


@pytest.mark.slow
def test_sparse_flows_on_ordinary_coordinates_save_their_answer_and_bound(cli, work):
    points = np.random.default_rng(0).random((60, 2)).round(3) * 50
    flows = [f"d{k},d{(k + 1) % 60},{1 + k % 3}" for k in range(60)]
    places = [f"p{k},{x},{y}" for k, (x, y) in enumerate(points)]
    (work.folder / "ring.csv").write_text("\n".join(["from,to,amount", *flows]))
    (work.folder / "places.csv").write_text("\n".join(["name,x,y", *places]))
    files = ["instance.flow=ring.csv", "instance.coordinates=places.csv"]
    code, output = cli(*files, "solver=auto", "stop.iterations=1", "tracking.enabled=false")
    (result,) = work.results()
    assert code == 0 and 0 < result["lower_bound"] <= result["goal"], output
    problem = qapexp.load(flow=work.folder / "ring.csv", coordinates=work.folder / "places.csv")
    assert type(qapexp.solve(problem, "tabu", iterations=0).bound) is float


@pytest.mark.parametrize("heaviest", [1, 4])
@pytest.mark.parametrize("n", quick_for([400], [130, 400, 1500]))
def test_a_line_on_a_one_way_loop_follows_the_loop(n, heaviest):
    rng = np.random.default_rng(n)
    flow, order = np.diag(rng.integers(1, heaviest + 1, n - 1), 1), rng.permutation(n)
    loop = -np.subtract.outer(range(n), range(n)) % n
    for sides in itertools.permutations([flow[order][:, order], loop]):
        problem = qapexp.Problem(*sides)
        assert qapexp.solve(problem, iterations=1, target=flow.sum()).goal == flow.sum()
        assert "greedy start" in make_plan(Instance.of(problem), Stop(seconds=1))


@pytest.mark.parametrize("seed", quick_for([0], range(6)))
def test_a_tight_packing_under_rules_is_found(seed):
    rng = np.random.default_rng(seed)
    sizes, home = rng.integers(1, 101, 500), rng.permutation(500) % 100
    allowed = {k: [home[k], *rng.integers(100, size=2)] for k in range(500)}
    capacity = np.ceil(1.05 * np.bincount(home, sizes))
    problem = qapexp.Problem(
        mesh(20, 25), 1 - np.eye(100), sizes=sizes, capacity=capacity, allowed=allowed
    )
    places = qapexp.solve(problem, iterations=0).permutation
    assert (np.bincount(places, sizes, 100) <= capacity).all()
    assert all(places[k] in allowed[k] for k in range(500))


def test_a_packing_that_cannot_exist_is_said_to_be_impossible():
    problem = qapexp.Problem(np.ones((4, 4)), SWAP, sizes=[2, 4, 4, 4], capacity=[9, 5])
    with pytest.raises(qapexp.QapError, match="proved that there is none"):
        qapexp.solve(problem)


@pytest.mark.parametrize("solver", ["annealing", "multilevel"])
def test_time_off_the_clock_is_not_taken_from_the_search(solver):
    def open_the_store(*_):
        if not paused:
            with compiling():
                paused.append(time.sleep(0.5))

    paused, problem = [], qapexp.load(flow=mesh(8, 8), topology="groups:4", capacity=17)
    result = qapexp.solve(problem, solver, seconds=0.3, callback=open_the_store)
    assert paused and result.seconds > 0.25


def test_reading_the_initial_layout_is_outside_the_budget(monkeypatch):
    def slowly(problem, given, reading):
        time.sleep(0.5)
        return np.array(given)

    monkeypatch.setattr("qapexp.solvers.solve.read_layout", slowly)
    problem = random_problem("symmetric", 20)
    assert qapexp.solve(problem, "tabu", seconds=0.3, initial=range(20)).iterations > 0


def test_a_replay_needs_a_trace_and_the_same_arguments():
    problem = random_problem("symmetric", 20)
    timed = qapexp.solve(problem, "tabu", seconds=0.02, seed=5)
    for options, message in [
        ({"seconds": 0.02, "replay": timed}, "set solver=tabu, seed=5 and seconds=0.02"),
        ({"replay": qapexp.solve(problem, "tabu", iterations=1)}, "left no trace"),
        ({"replay": "outputs/run"}, "must be a Result"),
    ]:
        with pytest.raises(qapexp.QapError, match=message):
            qapexp.solve(problem, "tabu", **options)


@pytest.mark.slow
def test_a_timed_job_repeats_from_its_store_alone(cli, work):
    assert cli("instance=tai50a", "solver=auto", "stop.seconds=0.2", "hydra.run.dir=run")[0] == 0
    (work.folder / "run").rename(work.folder / "elsewhere")
    code, output = cli("repeat", work.runs()[0].info.run_id)
    assert code == 0 and "Same result" in output
    first, again = (
        json.loads((work.folder / "elsewhere/result.json").read_text()),
        work.results()[0],
    )
    assert (again["trace"], again["iterations"]) == (first["trace"], first["iterations"])
