"""`auto`'s plan, and the steps that only it takes."""

import itertools
import json

import numpy as np
import pytest
from helpers import literal_cost, mesh, random_problem
from scipy import sparse
from scipy.optimize import linear_sum_assignment

import qapexp
from qapexp.problem.instance import Instance
from qapexp.solvers.auto import linear_start
from qapexp.solvers.auto.descent import descend
from qapexp.solvers.auto.plan import Entry, Plan
from qapexp.solvers.auto.policy import make_plan
from qapexp.solvers.core import Searcher, Step
from qapexp.solvers.core.method import Method
from qapexp.solvers.methods import METHODS
from qapexp.solvers.stop import Stop


def uniform(n, seed=0):
    upper = np.triu(np.random.default_rng(seed).integers(1, 100, (n, n)), 1)
    return upper + upper.T


def on(topology, flow, **options):
    return qapexp.load(flow=flow, topology=topology, **options)


def gains(problem, places):
    """Of every swap and every move to a spare location that keeps the pins and the rules."""
    goal = problem.cost(places)
    for facility, place in itertools.product(range(problem.n), range(problem.n_locations)):
        other = np.where(places == place, places[facility], places)
        other[facility] = place
        if problem.violation(other) is None:
            yield (goal - problem.cost(other)) * (-1 if problem.maximize else 1)


def by_plan(monkeypatch, problem, *entries, **budget):
    plan = Plan("A test.", entries)
    monkeypatch.setattr("qapexp.solvers.catalogue.make_plan", lambda *_: plan)
    return qapexp.solve(problem, **budget)


HEAVY = np.random.default_rng(0).random((900, 900)) * 1e4
PLANS = [
    (lambda: random_problem("symmetric", 12), 2, "hybrid, proof"),
    (lambda: random_problem("symmetric", 30), 2, "hybrid"),
    (lambda: random_problem("symmetric", 30), 0.05, "hybrid, descents"),
    (lambda: random_problem("symmetric", 30), 0.002, "descents, descents"),
    (lambda: qapexp.Problem(uniform(100), uniform(100, 1)), 2, "probe, hybrid, cooling"),
    (lambda: qapexp.Problem(uniform(100), uniform(100, 1)), None, "probe, hybrid"),
    (lambda: qapexp.Problem(uniform(600), uniform(600, 1)), 2, "mean field, hybrid"),
    (lambda: qapexp.Problem(uniform(600), -uniform(600)), 2, "probe, mean field, hybrid"),
    (lambda: qapexp.Problem(mesh(25, 25), uniform(625)), 2, "cooling"),
    (lambda: qapexp.Problem(mesh(25, 25), -mesh(25, 25)), 2, "relaxation, more attempts"),
    (lambda: on("grid:50x60", uniform(50)), 2, "shortlist"),
    (lambda: on("grid:50x50", mesh(50, 50), maximize=True), 2, "multilevel"),
    (lambda: on("grid:30x30", mesh(30, 30)), None, "multilevel, descent"),
    (lambda: on("grid:30x30", mesh(30, 30), linear=HEAVY), 1, "linear start, multilevel"),
    (lambda: on("line", uniform(1800)), 1, "multilevel"),
]


@pytest.mark.parametrize(("make", "seconds", "methods"), PLANS)
def test_the_plan_follows_from_the_shape_and_the_budget(make, seconds, methods):
    plan = make_plan(Instance.of(make()), Stop(seconds=seconds))
    assert ", ".join(step.method for step in plan.steps) == methods


@pytest.mark.parametrize("seconds", [0.1, 2, 60])
def test_probes_of_unrelated_matrices_are_given_a_tenth_at_most(seconds):
    for n in (50, 100, 200, 400, 800):
        plan = make_plan(
            Instance.of(qapexp.Problem(uniform(n), uniform(n, 1))), Stop(seconds=seconds)
        )
        trials = sum(entry.trial for entry in plan.entries("contender")[1:]) / 4
        assert trials + sum(entry.share for entry in plan.steps if entry.method == "probe") <= 0.1


def test_the_plan_is_inspected_printed_and_recorded(cli, work):
    random = ["instance=random", "instance.n=70", "solver=auto"]
    assert "  cooling " in cli("inspect", *random, "stop.seconds=5")[1]
    assert "  cooling " not in cli("inspect", *random)[1]
    assert cli("inspect", *random, "stop.seconds=soon")[0] == 1
    assert "plan         probe, hybrid\n" in cli(*random, "stop.iterations=1")[1]
    plan = json.loads(work.files("result.json")[0].read_text())["plan"]
    assert [method for method, _ in plan["steps"]] == ["probe", "hybrid"] and plan["reason"]
    assert work.runs()[0].data.tags["plan"] == "probe, hybrid"
    assert qapexp.solve(random_problem("symmetric", 5), "tabu").plan is None


def awkward(seed):
    """Directed, signed and with loops. One in four has its few flows as the distances."""
    rng = np.random.default_rng(seed)
    n, m = 14, 14 + 4 * (seed % 2)
    flow = rng.integers(-5, 20, (n, n)) * (rng.random((n, n)) < 0.2)
    matrices = [flow, rng.integers(1, 30, (m, m))][:: -1 if seed % 4 == 2 else 1]
    return qapexp.Problem(
        *matrices,
        rng.integers(0, 99, (n, m)) if seed % 3 else None,
        fixed={3: 5},
        forbidden={0: [0, 1, 2]} if seed % 5 == 0 else None,
        maximize=seed > 5,
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_descent_gains_with_each_pass_and_ends_at_a_local_optimum(seed):
    problem = awkward(seed)
    start = qapexp.solve(problem, "tabu", iterations=0, seed=seed).permutation
    passes = [start, *descend(Instance.of(problem), start)]
    costs = [problem.cost(each) * (-1 if problem.maximize else 1) for each in passes]
    assert len(costs) > 1 and (np.diff(costs) < 0).all()
    assert problem.violation(passes[-1]) is None and max(gains(problem, passes[-1])) == 0


@pytest.mark.slow
def test_a_placement_is_a_local_optimum():
    order = np.random.default_rng(0).permutation(156)
    problem = on("grid:13x13", mesh(12, 13)[order][:, order])
    assert max(gains(problem, qapexp.solve(problem, iterations=1).permutation)) == 0


@pytest.mark.parametrize("seed", [0, 1, 7])
def test_cooling_keeps_the_rules_and_ends_at_a_local_optimum(monkeypatch, seed):
    problem = awkward(seed)
    result = by_plan(monkeypatch, problem, Entry("cooling"), seconds=0.3)
    assert result.goal == literal_cost(problem, result.permutation)
    assert problem.violation(result.permutation) is None
    if "local_optimum" not in result.details:  # a stalled machine may not have got that far
        assert max(gains(problem, result.permutation)) == 0


@pytest.fixture
def scripted(monkeypatch):
    """Registers methods that always find the answer of a given rank, and notes their stints."""
    problem, stints = random_problem("asymmetric", 6), []
    ranked = sorted(map(np.array, itertools.permutations(range(6))), key=problem.cost)

    def register(name, rank, **traits):
        class Scripted(Searcher):
            def advance(self, allowance, starts):
                stints.append((name, allowance.iterations, len(starts.pool)))
                yield Step(iterations=allowance.iterations, places=ranked[rank])

        monkeypatch.setitem(METHODS, name, Method(name, "", type(name, (Scripted,), traits)))

    return problem, register, stints


def test_each_round_is_four_times_as_long_and_the_last_has_three_quarters(monkeypatch, scripted):
    problem, register, stints = scripted
    register("only", 0)
    assert by_plan(monkeypatch, problem, Entry("only"), iterations=4096).iterations == 4096
    assert [iterations for _, iterations, _ in stints] == [64, 192, 768, 3072]


@pytest.mark.parametrize(("rank", "margin", "wins"), [(0, 0, 1), (9, 0, 0), (0, 9, 0), (9, -9, 1)])
def test_a_challenger_leads_only_if_it_is_ahead_by_its_margin(
    monkeypatch, scripted, rank, margin, wins
):
    problem, register, stints = scripted
    register("favourite", 5), register("challenger", rank)
    entries = Entry("favourite", trial=0.5), Entry("challenger", trial=0.25, margin=margin)
    by_plan(monkeypatch, problem, *entries, iterations=1024)
    *raced, (last, iterations, pool) = stints
    second = (
        [("challenger", 96, 0), ("favourite", 96, 0)]
        if wins
        else [("favourite", 144, 0), ("challenger", 48, 0)]
    )
    assert raced == [("favourite", 48, 0), ("challenger", 16, 0), *second]
    assert (last, iterations) == (entries[wins].method, 768) and pool > 0


def test_an_opener_that_finds_a_hidden_pairing_calls_the_race_off(monkeypatch, scripted):
    class Opener(Searcher):
        convinced = finished = True

        def advance(self, allowance, starts):
            yield Step()

    problem, register, stints = scripted
    register("favourite", 5), register("challenger", 0)
    monkeypatch.setitem(METHODS, "opener", Method("opener", "", Opener))
    entries = Entry("opener", part="opener"), Entry("favourite"), Entry("challenger", trial=0.25)
    by_plan(monkeypatch, problem, *entries, iterations=1024)
    assert {name for name, *_ in stints} == {"favourite"}


@pytest.mark.slow
def test_the_multilevel_search_never_starts_from_its_own_annealed_answer(monkeypatch):
    """That beats every raw start, and would fix the first shape for good."""
    from qapexp.solvers.multilevel.search import Multilevel

    def noting(self, allowance, start):
        starts.append(problem.cost(self._placement.to_instance(start)))
        return anneal(self, allowance, start)

    problem, starts, anneal = on("line", mesh(14, 14)), [], Multilevel._anneal
    monkeypatch.setattr(Multilevel, "_anneal", noting)
    monkeypatch.setattr("qapexp.solvers.auto.scheduler._FIRST_ITERATIONS", 2)
    result = by_plan(monkeypatch, problem, Entry("multilevel"), iterations=8)
    assert len(starts) == 2 and starts[1] > min(p.goal for p in result.curve if p.iteration <= 2)


@pytest.mark.parametrize("maximize", [False, True])
def test_the_linear_start_is_the_best_assignment_or_a_greedy_one(monkeypatch, maximize):
    rng, nothing = np.random.default_rng(0), sparse.csr_array((30, 30))
    weights, ways = rng.random(30), rng.random(40)
    problem = qapexp.Problem(nothing, uniform(40), np.outer(weights, ways), maximize=maximize)
    best = linear_sum_assignment(problem.linear, maximize)[1]
    assert linear_start.linear_start(Instance.of(problem)).tolist() == best.tolist()
    monkeypatch.setattr(linear_start, "_SURELY_QUICK", 0)  # greed is enough for a product
    assert linear_start.linear_start(Instance.of(problem)).tolist() == best.tolist()
    pinned = qapexp.Problem(nothing, uniform(40), problem.linear, fixed={4: 7})
    assert pinned.violation(pinned.checked(linear_start.linear_start(Instance.of(pinned)))) is None


def test_a_run_that_ends_short_of_a_local_optimum_says_so(monkeypatch):
    problem = qapexp.Problem(uniform(70), uniform(70, 1), HEAVY[:70, :70])
    with pytest.warns(UserWarning, match="did not allow the search to reach a local optimum"):
        result = by_plan(monkeypatch, problem, Entry("linear start"), seconds=600)
    assert result.details["local_optimum"] == 0
