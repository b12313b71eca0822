"""Evaluations and CPU seconds, and how a user's own method is held to its budget."""

import sys
import time

import numba
import numpy as np
import pytest
from helpers import literal_cost, random_problem

import qapexp

N, SWAPS = 12, 66
PROBLEM = random_problem("symmetric", N)
WORST_FIRST = sorted(
    (np.random.default_rng(seed).permutation(N) for seed in range(50)), key=PROBLEM.cost
)[::-1]
BAD, GOOD = WORST_FIRST[0], WORST_FIRST[-1]


@pytest.mark.parametrize("budget", [10_000, 10_499])
def test_swarms_of_any_size_get_the_same_evaluations(budget):
    for size in (10, 100, 500):
        options = {"swarm": qapexp.Swarm(size=size // 2, count=2), "seed": 1}
        result = qapexp.solve(PROBLEM, "pso", evaluations=budget, **options)
        assert budget - size < result.evaluations == size * (result.iterations + 1) <= budget
        assert result.stop_reason == "evaluations"
        assert result.curve_evaluations == tuple(size * (p.iteration + 1) for p in result.curve)
        same = qapexp.solve(PROBLEM, "pso", iterations=result.iterations, **options)
        assert same.permutation.tolist() == result.permutation.tolist()


@pytest.mark.parametrize("device", ["auto", "sequential"])
def test_a_tabu_move_and_a_sweep_each_evaluate_every_swap(device):
    options = {"search": qapexp.Search(replicas=3), "device": device}
    assert qapexp.solve(PROBLEM, "tabu", iterations=7, **options).evaluations == 3 + 3 * 7 * SWAPS
    for solver in ("tabu", "tempering", "hybrid"):
        result = qapexp.solve(PROBLEM, solver, evaluations=5e3, **options)
        assert 5000 - 3 * SWAPS < result.evaluations <= 5000


def test_bad_budgets_are_refused():
    for solver, budget, message in [
        ("exact", 100, "solver=exact cannot count.*tabu.*stop.seconds"),
        ([sys.executable, "-c", "pass"], 100, "cannot count"),
        ("pso", 99, "start alone takes 100"),
        ("tabu", 0.5, "stop.evaluations must be a whole number"),
    ]:
        with pytest.raises(qapexp.QapError, match=message):
            qapexp.solve(PROBLEM, solver, evaluations=budget)
    with pytest.warns(UserWarning, match="3 evaluations did not allow"):
        qapexp.solve(PROBLEM, "tabu", evaluations=3)


def test_cpu_seconds_count_work_and_not_waiting():
    def spin():
        began = time.process_time()
        while time.process_time() < began + 0.2:
            pass

    busy = qapexp.solve(PROBLEM, lambda problem, run: spin() or BAD)
    idle = qapexp.solve(PROBLEM, lambda problem, run: time.sleep(0.2) or BAD)
    assert idle.cpu_seconds < 0.1 < 0.2 <= min(busy.cpu_seconds, idle.seconds)
    code = f"import time\nwhile time.process_time() < 0.2: pass\nprint(*range({N}))"
    assert qapexp.solve(PROBLEM, [sys.executable, "-c", code]).cpu_seconds > 0.15


def offering(problem, run, seen):
    while not run.done():
        seen.append(run.offer(run.rng.permutation(N)))


def costing(problem, run, seen):
    while not run.done():
        seen.append(problem.cost(places := run.rng.permutation(N)))
        if seen[-1] == min(seen):
            run.offer(places)


def counting(problem, run, seen):
    while not run.done():
        batch = [run.rng.permutation(N) for _ in range(min(7, run.evaluations_left))]
        seen += [literal_cost(problem, places) for places in batch]
        run.count(len(batch))
        run.offer(min(batch, key=lambda places: literal_cost(problem, places)))


def returning(problem, run, seen):
    found = {}
    while not run.done():
        places = run.rng.permutation(N)
        found[problem.cost(places)] = places
        seen.append(literal_cost(problem, places))
    return found[min(found)]


def endless(problem, run, seen):
    while True:
        seen += [run.offer(run.rng.permutation(N))]


@pytest.mark.parametrize("method", [offering, costing, counting, returning, endless])
def test_an_own_methods_evaluations_are_counted_once(method):
    seen = []
    result = qapexp.solve(PROBLEM, lambda *given: method(*given, seen), evaluations=300)
    assert result.goal == min(seen[:300]) and result.stop_reason == "evaluations"
    assert result.overran if method is endless else len(seen) == result.evaluations == 300
    if method in (offering, costing):
        assert result.curve_evaluations[-1] == 1 + seen.index(result.goal)


def test_a_method_that_hides_its_evaluations_refuses_that_budget():
    def hiding(problem, run):
        run.offer(BAD)
        while not run.done():
            pass

    with pytest.raises(qapexp.QapError, match=r"hiding failed.*run\.count"):
        qapexp.solve(PROBLEM, hiding, evaluations=10**9)
    assert qapexp.solve(PROBLEM, hiding, iterations=50).evaluations is None


@pytest.mark.parametrize("hand_in", [lambda run: run.offer(GOOD), lambda run: GOOD])
def test_an_answer_after_the_deadline_does_not_count(hand_in):
    def late(problem, run):
        run.offer(BAD)
        time.sleep(0.7)
        return hand_in(run)

    result = qapexp.solve(PROBLEM, late, seconds=0.3)
    assert result.goal == PROBLEM.cost(BAD) and result.overran and "overran" in str(result)
    assert result.details["late_offers"] == 1


def test_a_method_without_an_answer_in_time_gets_the_start_and_a_warning():
    with pytest.warns(UserWarning, match="first answer after its budget"):
        result = qapexp.solve(
            PROBLEM, lambda problem, run: time.sleep(0.3) or GOOD, seconds=0.1, initial=BAD
        )
    assert result.goal == PROBLEM.cost(BAD) and result.overran


def test_a_method_that_answers_only_at_its_end_is_told_in_time():
    def slow(problem, run):
        while not run.done():
            time.sleep(0.4)
        return GOOD

    result = qapexp.solve(PROBLEM, slow, seconds=1.1)
    assert (result.goal, result.stop_reason) == (PROBLEM.cost(GOOD), "seconds")


@pytest.mark.slow
def test_numbas_compiling_of_own_code_is_outside_the_budget():
    @numba.njit
    def best_of(goals):
        return np.argsort(goals)[0]  # which takes a second or more to compile

    def compiled(problem, run):
        return WORST_FIRST[best_of(np.array([*map(problem.cost, WORST_FIRST)]))]

    result = qapexp.solve(PROBLEM, compiled, seconds=0.3)
    assert result.goal == PROBLEM.cost(GOOD) and result.compile_seconds > result.seconds
