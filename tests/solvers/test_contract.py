"""What every solver and every route of `auto` promises, whatever it does inside.

A solver that is registered gets these tests by itself. A new route, or a new part of `auto`, fails
`test_the_cases_reach_every_route_and_method` until it has a case here.
"""

import functools
import json
import math
import os
import subprocess
import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from helpers import mesh
from scipy import sparse

import qapexp
from qapexp.opencl.devices import choose_device
from qapexp.problem.criteria import with_criteria
from qapexp.problem.instance import Instance
from qapexp.solvers.auto.policy import POLICY, make_plan
from qapexp.solvers.catalogue import SOLVERS
from qapexp.solvers.methods import METHODS
from qapexp.solvers.stop import Stop

pytestmark = pytest.mark.filterwarnings("ignore:.* did not allow")
SECONDS, LATE = 0.3, 3  # a run that ignores its budget takes far longer, and a busy machine less


def uniform(n, seed=0):
    upper = np.triu(np.random.default_rng(seed).integers(1, 100, (n, n)), 1)
    return upper + upper.T


def thin(n, degree, seed=0):
    kept = np.triu(np.random.default_rng([seed, 1]).random((n, n)) < degree / n, 1)
    return uniform(n, seed) * (kept | kept.T)


def grid(rows, columns):
    return qapexp.load(flow=[[0]], topology=f"grid:{rows}x{columns}").distance


def shuffled(matrix):
    order = np.random.default_rng(1).permutation(len(matrix))
    return matrix[order][:, order]


def groups(count):
    return 1 - np.eye(count, dtype=int)


def one_way_loop(n):
    return -np.subtract.outer(range(n), range(n)) % n


RULES = {"fixed": {2: 1}, "forbidden": {0: [0, 2], 3: [3]}}
NEAR = mesh(7, 10).toarray()
# Each gives flows, distances and further arguments of `Problem`.
PROBLEMS = {
    "small": lambda: (uniform(9) - 20, uniform(11, 1), RULES | {"linear": uniform(11, 2)[:9]}),
    "maximised": lambda: (uniform(24) + np.triu(uniform(24, 3)), grid(4, 6), {"maximize": True}),
    "shared": lambda: (uniform(20), groups(4), RULES | {"capacity": 11, "sizes": [1, 3] * 10}),
    "shared, sparse": lambda: (mesh(8, 8).toarray(), grid(2, 2), RULES | {"capacity": 17}),
    "shared, large": lambda: (mesh(32, 33), groups(8), {"capacity": 136, "fixed": {5: 1}}),
    "small graphs": lambda: (
        thin(70, 6) > 0,
        shuffled(thin(70, 6) + thin(70, 1, 1)) > 0,
        {"maximize": True},
    ),
    "graphs": lambda: (thin(210, 5) > 0, thin(210, 5, 1) > 0, {"maximize": True, "fixed": {0: 4}}),
    "mesh": lambda: (shuffled(mesh(12, 13).toarray()), grid(13, 13), RULES),
    "gathering": lambda: (uniform(155), grid(18, 18), {"fixed": {2: 1}}),
    "spares without geometry": lambda: (uniform(30), uniform(110, 1), RULES),
    "spares": lambda: (uniform(8), grid(10, 11), RULES),
    "too large": lambda: (sparse.csr_array(thin(1010, 3)), uniform(1010, 1), {}),
    "too short": lambda: (uniform(190), uniform(190, 1) ** 2, RULES),
    "dense": lambda: (uniform(110), uniform(110, 1) ** 3, {"fixed": {2: 1}}),
    "copy": lambda: (uniform(70), -shuffled(uniform(70) + thin(70, 9, 1)), {}),
    "nearest pairs": lambda: (
        NEAR * uniform(70),
        shuffled(np.where(NEAR, 1, 1 + uniform(70, 1))),
        {},
    ),
    "heavy linear": lambda: (thin(70, 3), grid(7, 10), RULES | {"linear": 999 * uniform(70, 1)}),
    "pair rules": lambda: (uniform(12), grid(3, 4), RULES | {"pair_rules": [[0, 1, "min", 3]]}),
    "shared, least": lambda: (uniform(28), groups(4), RULES | {"capacity": 9, "min_load": 6}),
    "one way": lambda: (shuffled(np.eye(60, k=1, dtype=int)), one_way_loop(60), {}),
}
LARGE = ["gathering", "too large", "too short", "shared, large"]
ALONE = ["small", "maximised", "shared", "shared, sparse"]  # that each solver gets, if it can


@functools.cache
def problem_of(name, kind):
    flow, distance, options = PROBLEMS[name]()
    return qapexp.Problem(flow * (1 if kind == "integers" else 1 / 7), distance, **options)


class Case(NamedTuple):
    solver: str
    name: str
    kind: str

    def __str__(self):
        return " ".join(self)

    @property
    def problem(self):
        return problem_of(self.name, self.kind)

    def solve(self, **options):
        return qapexp.solve(self.problem, self.solver, **{"seed": 3} | options)


def cases():
    """A few are quick. Most compile kernels of their own, or take their time."""
    for solver, driver in SOLVERS.items():
        for name in PROBLEMS if solver == "auto" else ALONE:
            is_shared = name.startswith("shared")
            if is_shared and driver.unkept(Instance.of(problem_of(name, "integers"))):
                continue
            for kind in ("integers", "floats"):
                is_quick = (
                    kind == "integers" and name in ("small", "shared") and solver != "multilevel"
                )
                case = Case(solver, name, kind)
                marks = [] if is_quick else [pytest.mark.slow]
                marks += [pytest.mark.thorough] * (name in LARGE)
                yield pytest.param(case, id=str(case), marks=marks)


each_case = pytest.mark.parametrize("case", CASES := list(cases()))
# For the dear tests, each solver and problem comes once, with integers and floats in turns.
half_the_cases = pytest.mark.parametrize("case", [*CASES[0::4], *CASES[3::4]])


def require_sound(problem, places, goal):
    """Against the problem's plain arrays, by code that qapexp does not share."""
    places, everyone = np.array(places), np.arange(problem.n)
    terms = (problem.flow * problem.distance[places][:, places]).ravel().tolist()
    terms += [] if problem.linear is None else problem.linear[everyone, places].tolist()
    assert type(goal) is (int if problem.is_integer else float)
    assert goal == (sum(terms) if problem.is_integer else pytest.approx(math.fsum(terms), 1e-12))
    assert all(places[facility] == pin for facility, pin in problem.fixed.items())
    assert not (problem.rules and problem.rules.barred[everyone, places].any())
    loads = np.bincount(places, problem.sizes, problem.n_locations)
    assert (loads <= (1 if problem.capacity is None else problem.capacity)).all()
    assert problem.min_load is None or (loads >= problem.min_load).all()
    assert not problem.pair_rules or problem.distance[places[0], places[1]] >= 3


def checked(result):
    require_sound(result.problem, result.permutation, result.goal)
    costs = [point.goal * (-1 if result.problem.maximize else 1) for point in result.curve]
    assert costs == sorted(costs, reverse=True) and result.curve[-1].goal == result.goal
    return result


def no_worse(result, goal):
    return result.goal >= goal if result.problem.maximize else result.goal <= goal


def test_the_cases_reach_every_route_and_method():
    plans = [
        make_plan(Instance.of(problem, homes), Stop(seconds=SECONDS))
        for name in PROBLEMS
        for problem in (problem_of(name, "integers"), problem_of(name, "floats"))
        for homes in (None, np.zeros(problem.n, int))
    ]
    # test_short_budgets.py has these.
    plans.append(make_plan(Instance.of(problem_of("small", "integers")), Stop(seconds=0.002)))
    # Their answers are no permutations, so test_blocks.py holds them to these promises.
    for blocks in (qapexp.FloorProblem([[0]], 1, (1, 1)), qapexp.RowProblem([[0]], 1)):
        plans.append(make_plan(Instance.of(blocks), Stop()))
    # test_options.py does so for alternatives, layers and fronts.
    for name in ("shared, least", "graphs", "small"):
        whole = problem_of(name, "integers")
        for problem in (whole, qapexp.Problem(uniform(4), uniform(4))):
            layered = problem.with_costs(
                problem.flows, problem.distances, None, "", problem.all_layers
            )
            for each in (layered, with_criteria([problem, problem])):
                plans.append(make_plan(Instance.of(each), Stop()))
    assert {plan.reason for plan in plans} == {route.reason for route in POLICY}
    planned = {entry.method for plan in plans for entry in plan.steps}
    assert planned | SOLVERS.keys() == METHODS.keys() | {"auto"}


@each_case
def test_each_budget_is_kept_and_the_start_is_never_lost(case):
    timed = checked(case.solve(seconds=SECONDS))
    assert timed.seconds < SECONDS + LATE and timed.cpu_seconds > 0
    assert timed.stop_reason in ("seconds", "optimal", "converged")
    good = {"initial": timed.permutation, "seed": 4}
    for budget in [
        {"iterations": 0},
        {"iterations": 1},
        {"seconds": 0},
        {"seconds": SECONDS / 4},
        {"iterations": 1, "seconds": 600},
    ]:
        result = checked(case.solve(**good, **budget))
        assert no_worse(result, timed.goal) and result.saving >= 0, budget
        assert result.iterations <= budget.get("iterations", math.inf), budget
        assert result.seconds < budget.get("seconds", math.inf) + LATE, budget
    reached = checked(case.solve(**good, seconds=600, target=timed.goal))
    assert reached.stop_reason == "target" and no_worse(reached, timed.goal)
    for calls in (1, 4):
        answers = iter([False] * (calls - 1))
        early = checked(
            case.solve(**good, seconds=600, callback=lambda *_, a=answers: next(a, True))
        )
        assert no_worse(early, timed.goal) and early.seconds < 60
        assert early.stop_reason in ("interrupted", "optimal", "converged")


@each_case
def test_evaluations_are_a_budget_that_repeats_or_are_refused(case, monkeypatch):
    if not SOLVERS[case.solver].counts(Instance.of(case.problem)):
        with pytest.raises(qapexp.QapError, match="cannot count"):
            case.solve(evaluations=10**5)
        return
    size = max(case.problem.n, case.problem.n_locations)
    if size > 150:  # smaller cases reach the same methods, in a fraction of the time
        assert case.solve(evaluations=10 * size).evaluations <= 10 * size
        return
    budget = 20_000 if case.solver == "pso" else min(100 * size**2, 500_000)
    first = checked(case.solve(evaluations=budget))
    assert (
        budget - 32 * size**2 < first.evaluations <= budget and first.stop_reason == "evaluations"
    )
    found_at = list(first.curve_evaluations)
    assert sorted(found_at) == found_at and len(found_at) == len(first.curve) and not first.overran
    assert no_worse(case.solve(evaluations=100, initial=first.permutation), first.goal)
    monkeypatch.setenv("POCL_MAX_PTHREAD_COUNT", "1")
    again = case.solve(evaluations=budget, device=replace(choose_device(), units=1))
    assert again.permutation.tolist() == first.permutation.tolist()
    assert again.curve_evaluations == first.curve_evaluations
    assert case.solve(evaluations=budget, seconds=600).stop_reason == "evaluations"


@each_case
def test_a_timed_run_is_replayed_from_its_trace(case, monkeypatch):
    """Also one that was stopped early, and on fewer threads."""
    answers, instance = iter([False] * 5), Instance.of(case.problem)
    whole = case.solve(seconds=SECONDS)
    stopped = case.solve(seconds=SECONDS, callback=lambda *_: next(answers, True))
    methods = [entry.method for entry in whole.plan.steps] if whole.plan else [case.solver]
    if not all(METHODS[method].replays(instance) for method in methods):
        assert case.solver in ("exact", "annealing") or instance.capacities or instance.is_entangled
        return
    monkeypatch.setenv("POCL_MAX_PTHREAD_COUNT", "1")
    for first in (whole, stopped):
        again = case.solve(seconds=SECONDS, replay=first, device=replace(choose_device(), units=1))
        assert again.permutation.tolist() == first.permutation.tolist()
        assert (again.iterations, again.trace) == (first.iterations, first.trace)


def untimed_answers(case, **options):
    """Without any budget, `exact` rightly refuses all but a small problem, and two take long."""
    is_long = case.name in ("gathering", "too large") or (case.solver, case.name) == (
        "exact",
        "maximised",
    )
    budgets = [{"iterations": 1}] if is_long else [{"iterations": 3}, {}]
    return [checked(case.solve(**options, **each)).permutation.tolist() for each in budgets]


@half_the_cases
def test_without_seconds_one_thread_finds_what_two_do(case, monkeypatch):
    two = untimed_answers(case)
    monkeypatch.setenv("POCL_MAX_PTHREAD_COUNT", "1")
    assert untimed_answers(case, device=replace(choose_device(), units=1)) == two


@pytest.mark.slow
def test_the_drivers_own_threads_change_no_default_answer():
    code = "import qapexp; print(qapexp.solve(qapexp.load('tai60a')).permutation)"
    one, two = (
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"POCL_MAX_PTHREAD_COUNT": count}
        )
        for count in "12"
    )
    assert one == two


@half_the_cases
@pytest.mark.slow
def test_a_command_saves_a_sound_answer_that_checks_and_repeats(case, cli, work):
    problem, start = case.problem, case.solve(seconds=SECONDS)
    np.savez(
        work.folder / "p.npz",
        flow=problem.flow,
        distance=problem.distance,
        **{"linear": problem.linear} if problem.linear is not None else {},
    )
    options = PROBLEMS[case.name]()[2]
    words = [f"instance.{key}={value}" for key, value in options.items() if key != "linear"]
    words += [
        "instance.path=p.npz",
        f"solver={case.solver}",
        "baseline=false",
        "tracking.enabled=false",
    ]
    budget = f"stop.seconds={SECONDS}" if case.kind == "floats" else "stop.iterations=1"
    code, output = cli(*words, budget, f"initial={start.permutation.tolist()}", "hydra.run.dir=run")
    assert code == 0, output
    saved = json.loads((work.folder / "run/result.json").read_text())
    require_sound(problem, saved["permutation"], saved["goal"])
    assert saved["saving"] >= 0 and saved["initial_goal"] == start.goal
    assert saved["seconds"] < SECONDS + LATE if case.kind == "floats" else saved["iterations"] <= 1
    listed = np.loadtxt(work.folder / "run/assignment.csv", int, delimiter=",", skiprows=1)
    assert listed[:, 1].tolist() == saved["permutation"]
    assert cli("check", "run")[0] == 0
    code, output = cli("repeat", "run", "tracking.enabled=false")
    is_untraced = case.kind == "floats" and "trace" not in saved
    assert code == 0 and ("Same result" in output or is_untraced), output
