import itertools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from helpers import KINDS, OPENCL, mesh, optimum, quick_for, random_problem

import qapexp
from qapexp.opencl.devices import choose_device
from qapexp.opencl.runtime import Queue
from qapexp.problem.model import build_model
from qapexp.solvers.methods import METHODS
from qapexp.solvers.search import hybrid, recipes
from qapexp.solvers.search.clusters import find_clusters
from qapexp.solvers.search.crossing import cohesive_cross, exchange_blocks
from qapexp.solvers.search.device import entries_in_a_lane
from qapexp.solvers.search.elite import Elite
from qapexp.solvers.search.replicas import Replicas
from qapexp.solvers.search.structure import compare_rows
from qapexp.solvers.search.table_searcher import random_permutations
from qapexp.solvers.search.terms import build_terms
from qapexp.solvers.solve import SOLVERS

DEVICES = [("sequential", "auto"), ("cpu", "item"), (OPENCL, "group")]


def finish(steps):
    assert all(step.work > 0 for step in steps)


def started(problem, device, count=3, step_work=0.01):
    model, rng = build_model(problem), np.random.default_rng(5)
    replicas = Replicas(device, build_terms(model), count, rng, anneals=True)
    replicas.allowance.step_work = step_work
    finish(replicas.load(random_permutations(rng, count, model.n)))
    return model, replicas


def trace(problem, device, steps, step_work=0.01):
    """Tabu search, then annealing. Each incremental cost is checked against a full one."""
    model, replicas = started(problem, device, step_work=step_work)
    seen = []

    def check():
        for field, best in [("cost", False), ("best", True)]:
            found = replicas.permutations(best)
            costs = [model.cost(replicas.terms.convert(p)) for p in found]
            assert costs == (replicas.states[field] * replicas.terms.unit).tolist()
            seen.append(found.tolist())

    finish(replicas.start_tabu(model.n / 2, model.n, horizon=steps // 2))
    for _ in range(4):
        finish(replicas.tabu(steps // 4))
        check()
    fall = abs(replicas.terms.mean_cost - replicas.states["best"].min())
    finish(replicas.load(replicas.permutations()))
    finish(replicas.metropolis(max(1, steps // 20), 0.3 * fall / model.n, 0.95))
    check()
    finish(replicas.anneal(replicas.permutations()[:, ::-1], 2, 0.1 * fall / model.n, 0.5))
    check()
    return seen, replicas.moves


@pytest.mark.parametrize("kind", quick_for(["symmetric", "twins"], KINDS))
def test_incremental_costs_are_exact_and_equal_everywhere(kind):
    for n, seed in [(2, 0), (3, 1), (7, 2), (17, 3), (33, 4)]:
        first, *others = (
            trace(random_problem(kind, n, seed), choose_device(*d), 400) for d in DEVICES
        )
        assert others == [first, first] and first[1] > 0


@pytest.mark.parametrize("kind", quick_for(["symmetric"], ["symmetric", "asymmetric", "large"]))
def test_skipping_the_zeros_of_sparse_flows_changes_nothing(kind):
    full, kept = random_problem(kind, 35), np.triu(np.random.default_rng(0).random((35, 35)) < 0.06)
    problem = qapexp.Problem(full.flow * (kept | kept.T), full.distance)
    device = choose_device("cpu", "item")
    assert not started(problem, device)[1]._back_end.anneals_directly
    assert trace(problem, device, 100) == trace(problem, choose_device("sequential"), 100)


def test_layouts_agree_at_n_257():
    first, *others = (
        trace(random_problem("symmetric", 257), choose_device(*d), 12) for d in DEVICES
    )
    assert others == [first, first]


@pytest.mark.parametrize(
    "kind", quick_for(["asymmetric", "one-sided"], ["asymmetric", "one-sided", "large"])
)
def test_each_tabu_move_downhill_is_the_best_of_all_swaps(kind):
    model, replicas = started(random_problem(kind, 10), choose_device(OPENCL), 2)
    finish(replicas.start_tabu(3, 5))
    for _ in range(3):
        p, costs = replicas.permutations(False)[0], []
        for r, s in itertools.combinations(range(10), 2):
            q = p.copy()
            q[[r, s]] = p[[s, r]]
            costs.append(model.cost(replicas.terms.convert(q)))
        finish(replicas.tabu(1))
        assert replicas.states["cost"][0] * replicas.terms.unit == min(costs)


@pytest.mark.slow
def test_arithmetic_is_exact_at_the_edge_of_each_width():
    rng, widths = np.random.default_rng(0), set()
    shape = np.triu(rng.integers(0, 2, (2, 12, 12)), 1)
    for top in [2**k for k in (7, 8, 9, 12, 13, 14)]:
        flow, distance = shape * (top - rng.integers(0, 3, shape.shape))
        problem = qapexp.Problem(flow + flow.T, distance + distance.T)
        widths.add(build_terms(build_model(problem)).bits)
        trace(problem, choose_device(OPENCL), 200)
    assert widths == {24, 32, 64}


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize(
    ("flows", "distances", "packed"),
    [
        ((0, 255), (0, 64), 4),
        ((0, 129), (-64, 63), 4),
        ((0, 130), (0, 127), 2),
        ((0, 256), (0, 9), 2),
        ((0, 9), (-64, 64), 2),
        ((-1, 9), (0, 9), 2),
        ((1 - 2**15, 2**15 - 1), (0, 9), 2),
        ((0, 9), (0, 2**15 - 1), 2),
        ((0, 2**15), (0, 9), 1),
        ((0, 9), (-(2**14), 2**14), 1),
    ],
)
@pytest.mark.slow
def test_packed_products_are_exact_at_their_edges(flows, distances, packed, symmetric):
    def nearly_all_extreme(ends):
        matrix = rng.choice(ends, (19, 19))
        matrix[0, 1] = 1  # no common factor
        return np.triu(matrix, 1) + np.triu(matrix, 1).T if symmetric else matrix

    rng = np.random.default_rng(0)
    flow, distance = nearly_all_extreme(flows), nearly_all_extreme(distances)
    problem = qapexp.Problem(flow, distance)
    terms = replace(build_terms(build_model(problem)), a=flow[None], b=distance[None])
    assert entries_in_a_lane(terms) == packed
    if symmetric:  # such flows count twice, so one direction gives the same terms
        problem = qapexp.Problem(np.triu(flow), distance)
    for sides in (problem, qapexp.Problem(problem.distance, problem.flow)):
        assert trace(sides, choose_device(OPENCL), 80) == trace(
            sides, choose_device("sequential"), 80
        )


def test_splitting_replicas_over_buffers_changes_nothing():
    problem, whole = random_problem("symmetric", 12), choose_device(OPENCL)
    assert trace(problem, replace(whole, max_buffer=2100), 80) == trace(problem, whole, 80)


def test_direct_annealing_is_the_same_however_launches_are_cut():
    problem, device = random_problem("asymmetric", 21), choose_device("cpu", "item")
    assert started(problem, device)[1]._back_end.anneals_directly
    whole = trace(problem, choose_device("sequential"), 20)
    assert trace(problem, device, 20, step_work=1e-9) == whole


def test_metropolis_samples_the_boltzmann_distribution():
    model, replicas = started(random_problem("symmetric", 5), choose_device(OPENCL), 4000)
    costs = (
        np.array([model.cost(np.array(p)) for p in itertools.permutations(range(5))])
        / replicas.terms.unit
    )
    assert replicas.terms.mean_cost == pytest.approx(costs.mean())
    weights = np.exp(-(costs - costs.min()) / (0.7 * costs.std()))
    finish(replicas.metropolis(40, 0.7 * costs.std()))
    expected = costs @ weights / weights.sum()
    assert replicas.states["cost"].mean() == pytest.approx(expected, abs=0.06 * costs.std())


def test_twins_are_found_and_nothing_else():
    flow = np.zeros((7, 7), int)
    flow[:3, :3], flow[3, 4], flow[4, 0:3] = 5, 2, 1
    terms = build_terms(build_model(qapexp.Problem(flow, random_problem("symmetric", 7).distance)))
    assert terms.twin.tolist() == [0, 0, 0, 3, 4, 5, 5]


@pytest.mark.parametrize("n", [2, 3, 5, 24])
def test_cluster_moves_give_permutations(n):
    rng, rows = np.random.default_rng(n), compare_rows(random_problem("symmetric", n).flow)
    first, second = random_permutations(rng, 100, n).reshape(2, 50, n)
    children = [cohesive_cross(first, second, rows, rng), exchange_blocks(first, rows, rng)]
    assert (np.sort(children) == np.arange(n)).all()
    assert (cohesive_cross(first, first, rows, rng) == first).all()


def test_the_elite_prefers_a_distant_solution_to_a_better_near_copy():
    elite, pool = Elite(np.arange(4)), np.array([[0, 1, 2, 3], [1, 0, 2, 3], [3, 2, 1, 0]])
    elite.admit(pool, np.array([1, 2, 3]), size=2, apart=3)
    assert elite.costs.tolist() == [1, 3]
    elite.admit(pool, np.array([1, 2, 3]), size=2, apart=0)
    assert elite.costs.tolist() == [1, 2]


@pytest.mark.slow
def test_one_replica_is_a_classic_tabu_search():
    problem, alone = random_problem("symmetric", 7), qapexp.Search(replicas=1)
    for solver in ("tabu", "hybrid"):
        result = qapexp.solve(problem, solver, search=alone, iterations=300)
        assert (result.details["replicas"], result.goal) == (1, optimum(problem))
    assert qapexp.solve(problem, "tabu", search=alone, iterations=50).details["moves"] <= 50
    with pytest.raises(qapexp.QapError, match="at least 2"):
        qapexp.solve(problem, "tempering", search=alone)


def shuffled_pair(flow, distance):
    p, q = (np.random.default_rng(seed).permutation(len(flow)) for seed in (1, 2))
    return flow[p][:, p], distance[q][:, q]


def test_clusters_start_whole_and_in_good_places():
    rng, labels = np.random.default_rng(0), np.repeat(np.arange(6), 20)
    coarse = [np.triu(each, 1) + np.triu(each, 1).T for each in rng.integers(10, 90, (2, 6, 6))]
    flow, distance = shuffled_pair(*(each[labels][:, labels] for each in coarse))
    model = build_model(qapexp.Problem(flow, distance))
    terms = build_terms(model)
    starts = find_clusters(terms, rng).starts(40, rng)
    best = 400 * optimum(qapexp.Problem(*coarse))
    assert min(model.cost(terms.convert(start)) for start in starts) == best
    assert find_clusters(build_terms(build_model(random_problem("symmetric", 120))), rng) is None


@pytest.mark.slow
def test_few_flows_are_put_on_the_shortest_ways():
    rng, links = np.random.default_rng(0), mesh(9, 10).toarray()
    weights, others = (
        np.triu(each, 1) + np.triu(each, 1).T for each in rng.integers(2, 10, (2, 90, 90))
    )
    flow, distance = shuffled_pair(links * weights, np.where(links, 1, others))
    for problem in (qapexp.Problem(flow, distance), qapexp.Problem(distance, flow)):
        assert qapexp.solve(problem, iterations=1).goal == flow.sum()


@pytest.mark.slow
def test_a_long_run_of_auto_begins_afresh_and_keeps_its_best(monkeypatch):
    class Counted(hybrid.Elite):
        def __init__(self, twin):
            super().__init__(twin)
            made.append(self)

    made, problem = [], qapexp.load(flow=mesh(6, 7), topology="grid:7x6")
    monkeypatch.setattr(hybrid, "Elite", Counted)
    monkeypatch.setattr(hybrid, "_SHORTEST_EPOCH", 320)
    monkeypatch.setattr(hybrid, "choose_recipe", lambda *_: replace(recipes.GEOMETRIC, epoch=0))
    monkeypatch.setitem(SOLVERS, "untuned", METHODS["hybrid"])
    result = qapexp.solve(problem, "untuned", iterations=35)
    unit = build_terms(build_model(problem)).unit
    bests = [elite.costs[0] for elite in made if len(elite)]
    assert len(bests) == 4 and result.goal == unit * min(bests)
    assert result.goal == problem.cost(result.permutation)


@pytest.mark.parametrize("layout", ["item", pytest.param("group", marks=pytest.mark.slow)])
def test_breeding_ahead_admits_each_generation_once_to_its_own_epoch(monkeypatch, layout):
    class Checked(hybrid.Elite):
        def admit(self, permutations, costs, *limits):
            assert [model.cost(terms.convert(p)) for p in permutations] == list(terms.unit * costs)
            admitted.append(self)
            super().admit(permutations, costs, *limits)

    class Watched(hybrid.Recombiner):
        def breed_ahead(self, elite):
            ahead.append(elite)
            super().breed_ahead(elite)

        def offspring(self, elite):
            starts = super().offspring(elite)
            assert (np.sort(starts) == np.arange(model.n)).all()
            return starts

    admitted, ahead, problem = [], [], random_problem("symmetric", 20)
    terms = build_terms(model := build_model(problem))
    monkeypatch.setattr(hybrid, "Elite", Checked)
    monkeypatch.setattr(hybrid, "Recombiner", Watched)
    monkeypatch.setattr(hybrid, "_SHORTEST_EPOCH", 40)
    monkeypatch.setattr(hybrid, "choose_recipe", lambda *_: replace(recipes.GEOMETRIC, epoch=0))
    monkeypatch.setitem(SOLVERS, "untuned", METHODS["hybrid"])
    monkeypatch.setattr("qapexp.solvers.core.runner.STEP_SECONDS", 0)
    options = {"search": qapexp.Search(replicas=4), "device": choose_device("cpu", layout)}
    result = qapexp.solve(
        problem, "untuned", seconds=1e6, callback=lambda *_: len(admitted) == 30, **options
    )
    epochs = [len(list(run)) for _, run in itertools.groupby(admitted)]
    assert epochs == [10, 10, 10] and set(ahead) == set(admitted)
    assert result.goal <= terms.unit * min(elite.costs[0] for elite in admitted)


@pytest.mark.parametrize(
    ("dimensions", "is_sparse"), [(2, False), (3, False), (12, True), (100, True)]
)
def test_few_ties_get_the_sparse_plan_unless_a_geometry_gathers_them(dimensions, is_sparse):
    points = np.random.default_rng(0).random((90, dimensions))
    distance = np.rint(100 * np.linalg.norm(points[:, None] - points, axis=2))
    for sides in itertools.permutations(shuffled_pair(mesh(9, 10).toarray(), distance)):
        terms = build_terms(build_model(qapexp.Problem(*sides)))
        plan = recipes.choose_recipe(terms, compare_rows(terms.a[0]), compare_rows(terms.b[0]))
        assert plan is (recipes.SPARSE if is_sparse else recipes.UNEVEN)


def test_a_threads_launches_take_turns_so_that_no_time_counts_twice():
    device = choose_device(OPENCL)
    first, second = Queue(device), Queue(device)
    with ThreadPoolExecutor(1) as pool:
        elsewhere = pool.submit(Queue, device).result()
    assert first._queue is second._queue is not elsewhere._queue
