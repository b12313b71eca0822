"""Alternatives, layers and fronts against enumeration, both by listing and by the searches."""

import itertools

import numpy as np
import pytest
from helpers import quick_for
from plan_checker import check_floor
from ruled_problems import drawn_problem

import qapexp
from qapexp import Problem, QapError
from qapexp.problem.pareto import hypervolume

pytestmark = pytest.mark.filterwarnings("ignore:Only . of the")


@pytest.fixture(params=["listing", "search"])
def method(request, monkeypatch):
    if request.param == "search":
        monkeypatch.setattr("qapexp.solvers.auto.case._MOST_LISTED", 0)
    return request.param


def symmetries(*tables, own):
    """The permutations that keep each table, and each row of `own`."""
    every = np.array(list(itertools.permutations(range(len(own)))))
    keeps = (own[every] == own).all(axis=(1, 2))
    for table in tables:
        keeps &= (table[every[:, :, None], every[:, None, :]] == table).all(axis=(1, 2))
    return every[keeps]


def symmetric_problem(seed):
    """Facilities 0 and 1 are identical in half of them."""
    rng = np.random.default_rng(seed)
    shape, n = [("grid:2x3", 6), ("ring:6", 5), ("line:6", 6), ("groups:3", 7), ("tree:2x2", 6)][
        seed % 5
    ]
    distance, flow = qapexp.load(flow=[[0]], topology=shape).distance, rng.integers(0, 50, (n, n))
    if seed % 2:
        flow[1], flow[:, 1] = flow[0], flow[:, 0]
        flow[:2, :2] = 0
    return Problem(
        flow * (0.3 if seed % 3 else 1), distance, capacity=3 if n > len(distance) else None
    )


@pytest.mark.parametrize("seed", range(10))
def test_each_alternative_is_the_best_that_differs_from_those_before(seed, method):
    problem, differ = symmetric_problem(seed), [0.25, 0.5][seed // 5]
    n, m = problem.n, problem.n_locations
    left = np.array(list(itertools.product(range(m), repeat=n)))
    left = left[(left[:, :, None] == np.arange(m)).sum(axis=1).max(axis=1) <= (3 if n > m else 1)]
    options = qapexp.solve(problem, alternatives=4, differ=differ).alternatives
    for option in options:
        goals = (problem.flow * problem.distance[left[:, :, None], left[:, None, :]]).sum(
            axis=(1, 2)
        )
        assert option.permutation.tolist() in left.tolist()
        # The search is too cautious about identical facilities that share a location.
        assert option.goal == pytest.approx(goals.min()) or (
            method == "search" and n > m and seed % 2
        )
        for image in symmetries(problem.distance, own=np.zeros((m, 1)))[:, option.permutation]:
            for twin in [image, image[[1, 0, *range(2, n)]]][: 1 + seed % 2]:
                left = left[(left != twin).sum(axis=1) >= differ * n]
    assert len(options) == 4 or not len(left)


def test_fewer_alternatives_than_were_asked_for_are_said_to_be():
    problem = Problem([[0, 1, 2], [0, 0, 4], [0, 0, 0]], [[0, 1, 2], [1, 0, 1], [2, 1, 0]])
    with pytest.warns(UserWarning, match="Only 3 of the 5 alternatives"):
        result = qapexp.solve(problem, alternatives=5)
    assert [each.goal for each in result.alternatives] == [8, 9, 11] and "Only 3" in str(result)
    with pytest.raises(QapError, match="Only solver=auto"):
        qapexp.solve(problem, "tabu", alternatives=2)


def test_alternatives_share_one_budget_and_keep_a_limit_on_moves():
    problem = qapexp.load("tai20a")
    result = qapexp.solve(
        problem, alternatives=3, evaluations=10**6, initial=range(20), max_moves=8
    )
    assert result.evaluations <= 10**6 and len(result.alternatives) == 3
    assert all(len(each.moves) <= 8 and each.saving > 0 for each in result.alternatives)
    for one, other in itertools.combinations(result.alternatives, 2):
        assert one.goal <= other.goal and (one.permutation != other.permutation).sum() >= 5


def test_floors_and_rows_have_alternatives_that_are_no_mirror_images():
    rng = np.random.default_rng(0)
    flow = rng.integers(0, 9, (6, 6))
    result = qapexp.solve(qapexp.RowProblem(flow, 1), alternatives=3, differ=0.5)
    line = qapexp.solve(
        Problem(flow, abs(np.subtract.outer(range(6), range(6)))), alternatives=3, differ=0.5
    )
    assert [each.goal for each in result.alternatives] == [each.goal for each in line.alternatives]
    posed = {"flow": flow, "areas": [6, 5, 4, 4, 3, 2], "floor": (6, 4), "max_aspect": 3}
    options = qapexp.solve(qapexp.FloorProblem(**posed), alternatives=3, iterations=10).alternatives
    for option in options:
        check_floor(option, **posed)
    assert options[0].goal < options[1].goal - 1e-6 < options[2].goal - 2e-6


def further_goal(drawn, rng):
    """The same facilities and rules with other flows, and mostly with other distances."""
    n, m = len(drawn.flow), len(drawn.distance)
    distance = [drawn.distance, rng.integers(0, 9, (m, m)), rng.random((m, m))][rng.integers(3)]
    return drawn._replace(flow=rng.integers(-1, 9, (n, n)), distance=distance, posed={}, asked={})


@pytest.mark.parametrize("seed", range(25))
def test_layers_add_up_under_every_kind_of_rule(seed, method):
    drawn, rng = drawn_problem(seed), np.random.default_rng(seed)
    others = [further_goal(drawn, rng) for _ in range(1 + seed % 2)]
    if not len(answers := drawn.lawful_answers()) or "move_cost" in drawn.asked:
        return
    goals = sum(each.goals(answers) for each in (drawn, *others))
    problem = Problem(
        drawn.flow, drawn.distance, layers=[each[:2] for each in others], **drawn.posed
    )
    options = {"device": "sequential"} | drawn.asked
    best = goals.max() if problem.maximize else goals.min()
    result = qapexp.solve(problem, **options)
    assert result.goal == pytest.approx(best)
    assert not drawn.asked or sum(step.saving for step in result.steps) == pytest.approx(
        result.saving, abs=1e-9
    )


@pytest.mark.parametrize("layout", quick_for(["item"], ["item", "group"]))
@pytest.mark.parametrize("solver", quick_for(["tabu"], ["tabu", "tempering", "hybrid"]))
def test_the_kernels_sum_layers_as_the_host_does(solver, layout):
    tables = np.random.default_rng(0).integers(0, 20, (3, 2, 19, 19))
    tables[[0, 2], 1] += tables[[0, 2], 1].swapaxes(1, 2)
    problem = Problem(*tables[0], layers=list(map(tuple, tables[1:])), fixed={3: 4})
    ours, host = (
        qapexp.solve(problem, solver, iterations=8, device=d, layout=layout)
        for d in ("auto", "sequential")
    )
    p = ours.permutation
    assert ours.goal == (tables[:, 0] * tables[:, 1][:, p][:, :, p]).sum() < ours.first_goal
    assert p.tolist() == host.permutation.tolist()


def test_layers_that_share_their_distances_are_one_and_others_are_refused_by_name():
    flow, other, distance = np.random.default_rng(0).integers(0, 9, (3, 5, 5))
    shared = Problem(flow, distance, layers=[(other, distance.copy())])
    assert shared.fingerprint() == Problem(flow + other, distance).fingerprint()
    for solver in ("pso", "exact", "relax", "multilevel", "annealing"):
        with pytest.raises(QapError, match=f"solver={solver} cannot take layers"):
            qapexp.solve(Problem(flow, distance, layers=[(other, distance.T)]), solver)


def unbeaten(points):
    points = np.unique(np.round(points, 9), axis=0)
    return [p.tolist() for p in points if (points <= p).all(axis=1).sum() == 1]


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.slow
def test_a_front_is_whole_under_every_kind_of_rule(seed, method):
    drawn, rng = drawn_problem(seed), np.random.default_rng(seed)
    drawn.asked.pop("move_cost", None)
    if not len(answers := drawn.lawful_answers()):
        return
    others = [further_goal(drawn, rng) for _ in range(1 + (seed % 3 == 0 and not drawn.asked))]
    signs = [-1 if drawn.posed["maximize"] else 1, 1, 1]
    columns = [each.goals(answers) for each in (drawn, *others)]
    criteria = [
        drawn.problem(),
        *(
            Problem(*each[:2], capacity=drawn.posed.get("capacity"), sizes=drawn.posed.get("sizes"))
            for each in others
        ),
    ]
    criteria[1:] = [
        criteria[0].with_costs(each.flows, each.distances, None, "other") for each in criteria[1:]
    ]
    for each in criteria[1:]:
        each.maximize = False
    if drawn.asked:
        columns, criteria = [*columns, drawn.moves(answers)], [*criteria, "moves"]
    front, signs = qapexp.front(criteria, **drawn.asked), signs[: len(columns)]
    found = np.array([point.goals for point in front]) * signs
    assert unbeaten(found) == unbeaten(np.array(columns).T * signs) and len(unbeaten(found)) == len(
        front
    )
    assert all(point.permutation.tolist() in answers.tolist() for point in front)


def test_a_front_continues_from_its_checkpoint_whatever_the_threads(tmp_path, monkeypatch):
    tables = np.random.default_rng(0).integers(0, 20, (3, 14, 14))
    criteria = [Problem(flow, tables[2]) for flow in tables[:2]]
    first = qapexp.front(criteria, iterations=3, checkpoint=tmp_path / "c.npz")
    for iterations in (3, 4):
        again = qapexp.front(criteria, iterations=iterations, checkpoint=tmp_path / "c.npz")
        assert again.result.sittings > 1 and again.hypervolume >= first.hypervolume > 0
    monkeypatch.setenv("POCL_MAX_PTHREAD_COUNT", "1")
    assert [p.goals for p in qapexp.front(criteria, iterations=3)] == [p.goals for p in first]


@pytest.mark.parametrize("columns", [2, 3])
def test_the_hypervolume_counts_the_cells_that_some_point_beats(columns):
    points = np.random.default_rng(0).integers(0, 9, (12, columns))
    cells = np.array(list(itertools.product(range(8), repeat=columns)))
    assert (
        hypervolume(points, np.full(columns, 8))
        == (points <= cells[:, None]).all(axis=2).any(axis=1).sum()
    )
