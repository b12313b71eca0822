import numpy as np
import pytest
import scipy.sparse
from helpers import literal_cost, mesh, optimum, random_problem
from qapexp.solvers.auto.route import Route, choose_route

import qapexp
from qapexp.solvers.graph.bisection import bisected


def shuffled(matrix, seed=0):
    order = np.random.default_rng(seed).permutation(matrix.shape[0])
    return matrix[order][:, order]


def table(topology, **options):
    return qapexp.load(flow=[[0]], topology=topology, **options).distance


@pytest.mark.parametrize(
    ("sizes", "topology", "costs", "within"),
    [
        # Each number of axes has kernels of its own to compile.
        pytest.param((400,), "line", None, 1.2, marks=pytest.mark.slow),
        ((24, 24), "grid:24x24", None, 1.3),
        ((20, 20), "grid:30x40", None, 1.4),
        pytest.param((8, 8, 8), "grid:8x8x8", None, 1.3, marks=pytest.mark.slow),
        # In rows, all its rungs cross the top.
        pytest.param((8, 64), "tree:8x8x8", [100, 10, 1], 0.5, marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_a_shuffled_mesh_is_found_again(sizes, topology, costs, within):
    graph = mesh(*sizes)
    in_order = qapexp.load(flow=graph, topology=topology, level_costs=costs)
    reference = in_order.cost(np.arange(graph.shape[0])) if costs else graph.nnz
    problem = qapexp.load(flow=shuffled(graph), topology=topology, level_costs=costs)
    result = qapexp.solve(problem, iterations=2)
    assert result.goal == problem.cost(result.permutation) <= within * reference
    assert result.iterations == 2 and result.kernel_seconds["anneal"] > 0


@pytest.mark.parametrize(
    "space", [table("grid:15x20"), table("tree:5x6x10", level_costs=[100, 10, 1])]
)
@pytest.mark.slow
def test_plain_matrices_are_recognised_in_either_order(space):
    flow, space = shuffled(mesh(15, 20)).toarray(), shuffled(space, 1)
    goals = []
    for problem in (qapexp.Problem(flow, space), qapexp.Problem(space, flow)):
        assert choose_route(problem) is Route.PLACEMENT
        result = qapexp.solve(problem, iterations=2)
        assert result.goal == literal_cost(problem, result.permutation)
        goals.append(result.goal / result.first_goal)
    assert max(goals) < 0.3


@pytest.mark.parametrize("metric", ["euclidean", "rectilinear"])
def test_pins_spare_places_and_directed_float_flows(metric):
    rng = np.random.default_rng(1)
    flow = scipy.sparse.triu(mesh(16, 16)).astype(float).tocsr()
    flow.data = rng.uniform(0.5, 2, flow.nnz)
    pins = {0: 7, 100: 8, 255: 299}
    problem = qapexp.load(
        flow=shuffled(flow), coordinates=rng.random((300, 2)), metric=metric, fixed=pins
    )
    result = qapexp.solve(problem, iterations=2)
    assert all(result.permutation[i] == place for i, place in pins.items())
    assert result.goal == pytest.approx(literal_cost(problem, result.permutation), rel=1e-12)
    assert result.goal < 0.25 * result.first_goal


@pytest.mark.parametrize("kind", ["symmetric", "float"])
@pytest.mark.slow
def test_it_takes_any_small_problem(kind):
    for n, options in [(2, {}), (6, {}), (6, {"maximize": True, "fixed": {2: 5}})]:
        problem = random_problem(kind, n, seed=n, **options)
        result = qapexp.solve(problem, "multilevel")
        assert result.goal == pytest.approx(literal_cost(problem, result.permutation), rel=1e-12)
        if kind in ("symmetric", "twins", "one-sided"):
            assert result.goal == pytest.approx(optimum(problem), rel=0.05)


@pytest.mark.parametrize("topology", ["grid:20x20", "tree:20x20"])
@pytest.mark.slow
def test_graphs_without_much_shape(topology):
    star = scipy.sparse.coo_array((np.ones(199), (np.zeros(199), np.arange(1, 200))), (200, 200))
    pieces = scipy.sparse.block_diag([mesh(3, 3)] * 20 + [np.zeros((9, 9))])
    for flow in (star, pieces, scipy.sparse.csr_array((200, 200))):
        problem = qapexp.load(flow=flow, topology=topology)
        result = qapexp.solve(problem, "multilevel", iterations=1)
        assert result.goal == problem.cost(result.permutation) <= result.first_goal


@pytest.mark.slow
def test_stop_rules_seeds_and_warm_starts(monkeypatch):
    problem = qapexp.load(flow=shuffled(mesh(20, 20)), topology="torus:20x20")
    first = qapexp.solve(problem, iterations=1, seed=3)
    monkeypatch.setenv("POCL_MAX_PTHREAD_COUNT", "1")
    assert qapexp.solve(problem, iterations=1, seed=3).goal == first.goal
    assert qapexp.solve(problem, seconds=0, initial=first.permutation).goal == first.goal
    assert qapexp.solve(problem, seconds=0.2).stop_reason == "seconds"
    assert qapexp.solve(problem, seconds=600, target=2 * first.goal).stop_reason == "target"
    assert qapexp.solve(problem, seconds=600, callback=lambda *_: True).stop_reason == "interrupted"


@pytest.mark.parametrize("solver", ["pso", "tabu", "tempering", "hybrid", "auto"])
def test_a_dense_set_up_yields_to_the_budget(solver):
    problem = random_problem("float", 600, fixed={1: 2})
    result = qapexp.solve(problem, solver, seconds=0)
    assert (result.stop_reason, result.kernel_seconds) == ("seconds", {})
    assert result.goal == problem.cost(result.permutation) and result.permutation[1] == 2


@pytest.mark.parametrize(
    ("sides", "sizes", "least"),
    [((24, 24), [1] * 4, 48), ((8, 8, 8), [1] * 8, 192), ((10, 30), [1, 2], 10)],
)
def test_the_bisection_without_metis_cuts_meshes_well(sides, sizes, least):
    order = np.random.default_rng(0).permutation(np.prod(sides))
    graph, sizes = mesh(*sides)[order][:, order], np.array(sizes)
    parts, edges = bisected(graph, sizes, 0), graph.tocoo()
    assert np.bincount(parts).tolist() == (sizes * len(parts) // sizes.sum()).tolist()
    assert np.count_nonzero(parts[edges.row] != parts[edges.col]) / 2 <= 1.35 * least


def test_the_bisection_without_metis_keeps_components_and_takes_lone_nodes():
    graph = scipy.sparse.block_diag([mesh(3, 4), mesh(2, 6), np.zeros((12, 12))], "csr")
    parts = bisected(scipy.sparse.csr_array(graph), np.ones(3), 0, np.full(36, 5))
    assert parts.tolist() == [0] * 12 + [1] * 12 + [2] * 12
