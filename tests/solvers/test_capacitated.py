import itertools
import signal
import threading

import numpy as np
import pytest
import scipy.sparse
from helpers import literal_cost, mesh, quick_for

from qapexp import Problem, QapError, load, solve
from qapexp.host import signals
from qapexp.solvers.solve import SOLVERS

ABLE = ["auto", "annealing", "multilevel"]


def small_problem(seed, symmetric_distances=False):
    """Arguments for `Problem` and for `solve`, with each feature in about half of them."""
    rng = np.random.default_rng(seed)
    n, m = int(rng.integers(1, 8)), int(rng.integers(1, 5))
    heads = iter(rng.random(20) < 0.5)
    flow = rng.integers(-9 * next(heads), 10, (n, n)) * (rng.random((n, n)) < 0.7)
    distance = rng.integers(0, 10, (m, m)) * (1 - np.eye(m, dtype=int) * next(heads))
    sizes = rng.integers(0, 5, n) if next(heads) else np.ones(n, int)
    today = rng.integers(m, size=n)
    barred = (rng.random((n, m)) < 0.3) & (np.arange(m) != today[:, None])
    unit = 10 if next(heads) else 1
    options = {
        "flow": flow * 0.37 if next(heads) else flow,
        "distance": distance + distance.T if symmetric_distances or next(heads) else distance,
        "linear": rng.integers(-30, 30, (n, m)) if next(heads) else None,
        "sizes": sizes / unit,
        "capacity": (np.bincount(today, sizes, m) + rng.integers(0, 4, m) * next(heads)) / unit,
        "fixed": {i: today[i] for i in range(n) if rng.random() < 0.3} if next(heads) else None,
        "maximize": bool(next(heads)),
    }
    if next(heads):
        options |= {"allowed": ~barred} if next(heads) else {"forbidden": barred}
    start = {"initial": today, "move_cost": 7 if next(heads) else None} if next(heads) else {}
    return options, start


def keeps_everything(options, p):
    loads = np.bincount(p, options["sizes"], len(options["capacity"]))
    barred = ~options["allowed"] if "allowed" in options else options.get("forbidden")
    return (
        (loads <= options["capacity"] + 1e-9).all()
        and all(p[i] == pin for i, pin in (options["fixed"] or {}).items())
        and (barred is None or not barred[range(len(p)), p].any())
    )


@pytest.mark.parametrize(
    ("solver", "seeds"),
    [
        ("auto", range(40)),
        pytest.param("auto", range(40, 300), marks=pytest.mark.slow),
        pytest.param("multilevel", range(40), marks=pytest.mark.slow),
    ],
)
def test_small_problems_with_every_kind_of_rule_agree_with_enumeration(solver, seeds):
    misses = 0
    for seed in seeds:
        options, start = small_problem(seed, symmetric_distances=solver == "multilevel")
        problem = Problem(**options)

        def goal(p, problem=problem, start=start):
            moving = (start.get("move_cost") or 0) * np.sum(p != start.get("initial"))
            return literal_cost(problem, p) + (-moving if problem.maximize else moving)

        everything = itertools.product(range(problem.n_locations), repeat=problem.n)
        goals = [goal(p) for p in everything if keeps_everything(options, p)]
        result = solve(problem, solver, seed=seed, **start)
        assert keeps_everything(options, result.permutation), seed
        assert result.goal == pytest.approx(goal(result.permutation)), seed
        loads = np.bincount(result.permutation, options["sizes"], problem.n_locations)
        assert result.loads == pytest.approx(loads)
        is_best = result.goal == pytest.approx((max if problem.maximize else min)(goals))
        assert is_best or (solver == "multilevel" and result.bound is None), seed
        misses += not is_best
    assert misses <= 4  # `multilevel` is made for large sparse graphs


@pytest.mark.parametrize("solver", sorted(set(SOLVERS) - set(ABLE)))
def test_the_others_say_that_they_cannot_and_who_can(solver):
    with pytest.raises(QapError, match=r"cannot keep capacities. Use solver=auto, annealing or"):
        solve(Problem(np.ones((3, 3)), np.eye(2), capacity=2), solver)


@pytest.mark.parametrize("solver", ABLE)
def test_no_packing_is_no_answer(solver):
    problem = Problem(np.ones((5, 5)), np.eye(2), sizes=[2, 2, 2, 2, 6], capacity=7)
    with pytest.raises(QapError, match=r"found no packing.*add up to 14, and the capacities to 14"):
        solve(problem, solver)


@pytest.mark.parametrize("solver", ABLE)
@pytest.mark.slow
def test_a_perfect_packing_is_found_where_first_fit_fails(solver):
    rng = np.random.default_rng(1)
    ends = np.sort(rng.integers(20, 80, (8, 2)), axis=1)
    sizes = rng.permutation(np.diff(ends, prepend=0, append=100).ravel())
    problem = Problem(rng.integers(0, 9, (24, 24)), 1 - np.eye(8), sizes=sizes, capacity=100)
    assert solve(problem, solver, iterations=3).loads.tolist() == [100] * 8


def shuffled(graph):
    order = np.random.default_rng(0).permutation(graph.shape[0])
    return graph[order][:, order]


@pytest.mark.parametrize(
    "topology",
    quick_for(["groups:4", "tree:2x2", "grid:2x2"], ["groups:4", "tree:2x2", "grid:2x2", "ring:4"]),
)
def test_a_mesh_falls_into_its_quarters(topology):
    problem = load(flow=shuffled(mesh(20, 20)), topology=topology, capacity=100)
    result = solve(problem, iterations=10)
    assert "multilevel" in str(result.plan) and result.loads.tolist() == [100] * 4
    assert result.goal == 2 * 20 * (2 + 4 if "tree" in topology else 2)


def test_cliques_go_whole_to_the_locations_of_their_size():
    sizes = [30, 50, 70, 90]
    cliques = scipy.sparse.block_diag([np.ones((size, size), int) for size in sizes], "csr")
    for solver in ABLE:
        problem = load(flow=shuffled(cliques), topology="groups:4", capacity=[70, 30, 90, 50])
        assert solve(problem, solver, iterations=5).goal == 0


def test_a_large_problem_keeps_sizes_pins_and_rules_and_moves_little():
    rng, n = np.random.default_rng(0), 72 * 72
    sizes, pins = rng.integers(1, 20, n), {0: 5, 1: 5, n - 1: 0}
    options = {"flow": mesh(72, 72), "topology": "tree:2x3", "sizes": sizes, "imbalance": 0.01}
    problem = load(**options, fixed=pins, forbidden={k: [0, 1, 2] for k in range(100, 200)})
    first = solve(problem, iterations=2)
    p = first.permutation
    assert (np.bincount(p, sizes) <= problem.capacity).all() and p[100:200].min() >= 3
    assert all(p[i] == pin for i, pin in pins.items()) and first.goal < 2500
    again = solve(problem, iterations=1, seed=1, initial=p, move_cost=2)
    assert again.goal <= first.goal and len(again.moves) < n / 20


@pytest.mark.parametrize("solver", ABLE[1:])
def test_a_seed_repeats_on_any_number_of_cores(solver, monkeypatch):
    problem, answers = load(flow=mesh(9, 11), topology="groups:5", imbalance=0.03), []
    for cores in "12":
        monkeypatch.setenv("POCL_MAX_PTHREAD_COUNT", cores)
        answers.append(solve(problem, solver, iterations=4, seed=3).permutation.tolist())
    assert answers[0] == answers[1]


@pytest.mark.parametrize("solver", ABLE[1:])
def test_the_usual_budgets(solver):
    problem = load(flow=mesh(8, 8), topology="groups:4", capacity=16)
    for reason, budget in {
        "iterations": {"iterations": 0},
        "seconds": {"seconds": 0},
        "target": {"seconds": 600, "target": 32},
        "interrupted": {"seconds": 600, "callback": lambda point, progress: True},
    }.items():
        result = solve(problem, solver, **budget)
        assert (result.stop_reason, result.loads.tolist()) == (reason, [16] * 4)
        assert result.bound is None and not result.optimal
    assert solve(problem, solver, iterations=2).kernel_seconds["anneal"] > 0


def test_a_function_of_ones_own_is_held_to_the_capacities():
    problem = Problem([[0, 5, 0], [0, 0, 1], [0, 0, 0]], 1 - np.eye(2), capacity=2)

    def everything(problem, run):
        assert np.bincount(run.initial).max() <= 2
        for p in itertools.product(range(2), repeat=3):
            if (problem.loads(p) <= problem.capacity).all():
                run.offer(p)

    assert solve(problem, everything).goal == 1
    with pytest.raises(QapError, match="a load of 3 at location 0, which holds 2"):
        solve(problem, lambda problem, run: [0, 0, 0])
    with pytest.raises(QapError, match="no capacities"):
        solve(problem, ["true"])
    with pytest.raises(QapError, match="initial layout puts a load of 3"):
        solve(problem, initial=[1, 1, 1])


def test_metis_runs_on_the_calling_thread_and_a_sigterm_that_it_traps_is_passed_on(monkeypatch):
    pymetis = pytest.importorskip("pymetis")
    threads, part_graph = [], pymetis.part_graph

    def failing_once(*arguments, **options):
        threads.append(threading.current_thread())
        if len(threads) == 1:
            raise RuntimeError("Caught an unknown exception!")
        return part_graph(*arguments, **options)

    monkeypatch.setattr(pymetis, "part_graph", failing_once)
    with signals.deferred() as received:
        solve(load(flow=mesh(9, 9), topology="groups:3", capacity=27), "multilevel", iterations=3)
    assert received == [signal.SIGTERM] and set(threads) == {threading.current_thread()}
