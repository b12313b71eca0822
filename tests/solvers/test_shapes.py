"""Problems of shapes that no solver was built for."""

import itertools

import numpy as np
import pytest
from helpers import ROOT, literal_cost, mesh, optimum

import qapexp
from qapexp.solvers.solve import SOLVERS


def few_among_many(seed, n=4, m=110, **options):
    rng = np.random.default_rng(seed)
    flow, distance = rng.integers(-3, 20, (n, n)), rng.integers(0, 99, (m, m))
    return qapexp.Problem(flow, distance, rng.integers(0, 300, (n, m)), **options)


@pytest.mark.parametrize(
    "options",
    [{}, {"maximize": True}, {"fixed": {2: 77}}, {"allowed": {0: [5, 9]}, "forbidden": {1: [5]}}],
)
def test_few_facilities_end_where_no_move_or_swap_gains(options):
    problem = few_among_many(0, n=7, **options)
    result, again = (qapexp.solve(problem, iterations=12, seed=3) for _ in range(2))
    assert "shortlist" in str(result.plan) and result.iterations == 12
    assert result.permutation.tolist() == again.permutation.tolist()
    assert result.goal == literal_cost(problem, result.permutation)
    assert problem.violation(result.permutation) is None
    for facility, place in itertools.product(range(problem.n), range(problem.n_locations)):
        other = np.where(
            result.permutation == place, result.permutation[facility], result.permutation
        )
        other[facility] = place
        if problem.violation(other) is None:
            assert (problem.cost(other) - result.goal) * (-1 if problem.maximize else 1) >= 0


def test_spare_locations_do_no_harm():
    flow = np.random.default_rng(0).integers(1, 10, (5, 5))
    best = optimum(qapexp.load(flow=flow, topology="grid:3x3"))
    problem = qapexp.load(flow=flow, topology="grid:50x60")
    assert qapexp.solve(problem).goal <= best
    assert "table" not in vars(problem.distances)  # m² was never paid


@pytest.mark.slow
def test_a_large_mesh_is_pushed_apart():
    problem = qapexp.load(flow=mesh(35, 35), topology="grid:35x35", maximize=True)
    result = qapexp.solve(problem, iterations=1)
    assert "multilevel" in str(result.plan) and result.goal > 1.4 * result.first_goal


def test_a_budget_that_allows_no_search_is_owned_up_to():
    with pytest.warns(UserWarning, match="random assignment"):
        qapexp.solve(few_among_many(0), seconds=1e-9)


def degenerate(rng):
    n = int(rng.integers(1, 6))
    m = n + int(rng.choice([0, 0, 1, 2]))

    def matrix(*shape):
        values = rng.choice([0, 1, 1, 1]) * rng.integers(rng.choice([0, -5, 4]), 5, shape)
        return values * rng.choice([1, 1, 1, 10**6, 0.1, 1e-30, 1e40]).item()

    places = rng.permutation(m)[: rng.choice([0, 0, 1, n])]
    return qapexp.Problem(
        matrix(n, n),
        matrix(m, m),
        matrix(n, m) if rng.random() < 0.5 else None,
        fixed=dict(enumerate(places.tolist())),
        forbidden={n - 1: [int(rng.integers(m))]} if rng.random() < 0.3 else None,
        maximize=bool(rng.integers(2)),
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.thorough
def test_a_degenerate_problem_gets_a_valid_answer_or_a_refusal(solver):
    answered = 0
    for seed in range(150):
        try:
            problem = degenerate(np.random.default_rng(seed))
            result = qapexp.solve(problem, solver, iterations=1, seed=seed)
        except qapexp.QapError:
            continue
        answered += 1
        assert problem.violation(problem.checked(result.permutation)) is None, seed
        exact = literal_cost(problem, result.permutation)
        slack = 0 if problem.is_integer else 1e-12 * problem.goal_limit
        assert abs(result.goal - exact) <= slack, seed
    assert answered > 100


@pytest.mark.slow
def test_the_default_solver_points_to_auto_only_on_a_users_files(cli):
    plant = [
        f"instance.{key}={ROOT}/examples/plant/{name}.csv"
        for key, name in [("flow", "flow"), ("coordinates", "bays")]
    ]
    quick = ["stop.iterations=1", "baseline=false", "tracking.enabled=false"]
    for words, hinted in [(plant, True), ([*plant, "solver=pso"], False), ([], False)]:
        assert ("add solver=auto" in cli(*words, *quick)[1]) == hinted
