"""Floor plans against an independent checker, and rows against enumeration."""

import csv

import numpy as np
import pytest
from helpers import DATA, needs_data
from plan_checker import all_rows, check_floor, goal_of_rows, orders_in

import qapexp
from qapexp import FloorProblem, QapError, RowProblem

CHAIN = np.eye(4, k=1)


def drawn_floor(seed):
    rng = np.random.default_rng(seed)
    n, (width, height) = int(rng.integers(5, 11)), rng.uniform(20, 40, 2).tolist()
    obstacles = [
        (width - 7, height - 6, 7, 6),  # the missing corner of an L
        (width / 2, 0, 2, height),  # an aisle that divides the hall
        (width / 3, height / 2, 1, 1),
        (width / 3 + 0.5, height / 2 + 0.5, 1, 3),
    ]
    posed = {
        "floor": (width, height),
        "blocked": [each for each in obstacles if rng.random() < 0.45],
    }
    posed["placed"] = [{}, {0: (0, 5, 4, 6)}, {0: (0, 0, 4, 3), 1: (width, 4)}][rng.integers(3)]
    usable = width * height - sum(each[2] * each[3] for each in posed["blocked"]) - 24
    is_full = not (posed["blocked"] or posed["placed"])
    areas = rng.uniform(1, 3, n) * [i not in posed["placed"] for i in range(n)]
    posed["areas"] = (
        areas / areas.sum() * (width * height if is_full else usable * rng.uniform(0.6, 0.85))
    )
    posed |= [{"max_aspect": 3}, {"min_side": 3}, {"max_aspect": 4, "metric": "euclidean"}][
        rng.integers(3)
    ]
    rules = [(2, 3, "at most", 0), (3, 4, "at least", 4), (0, 4, "apart"), (1, 4, "together")]
    posed["pair_rules"] = [each for each in rules if rng.random() < 0.3]
    return posed | {"flow": rng.integers(-1, 9, (n, n)) * (rng.random((n, n)) < 0.4) * 0.7}


def drawn_rows(seed):
    rng = np.random.default_rng(seed)
    rows = int(rng.integers(1, 4))
    n = int(rng.integers(3, 8 - rows))
    posed = {
        "flow": rng.integers(-1, 9, (n, n)),
        "lengths": rng.integers(1, 9, n) * 0.7,
        "rows": rows,
    }
    posed |= {"aisle": float(rng.choice([0, 2.5])), "clearance": float(rng.choice([0, 0.8]))}
    rules = [(0, 1, "at most", 5), (1, 2, "at least", 6), (0, 2, "apart"), (0, 1, "together")]
    return posed | {"pair_rules": [each for each in rules if rng.random() < 0.25]}


@pytest.mark.parametrize("seed", range(24))
def test_a_random_floor_gets_a_plan_that_the_checker_accepts(seed):
    posed = drawn_floor(seed)
    result = qapexp.solve(FloorProblem(**posed), iterations=1, seed=seed)
    check_floor(result, **posed)
    assert all(state.is_kept for state in result.rules)


@pytest.mark.parametrize("seed", range(40))
def test_small_rows_get_the_enumerated_optimum_or_an_error(seed):
    posed = drawn_rows(seed)
    goals = [goal_of_rows(each, **posed) for each in all_rows(len(posed["flow"]), posed["rows"])]
    if not (lawful := [goal for goal in goals if goal is not None]):
        with pytest.raises(QapError, match="rule"):
            qapexp.solve(RowProblem(**posed))
        return
    result = qapexp.solve(RowProblem(**posed))
    assert result.goal == pytest.approx(min(lawful))
    assert goal_of_rows(orders_in(result, **posed), **posed) == pytest.approx(result.goal)


@pytest.mark.parametrize(
    "change, fault",
    [
        ({0: (0, 0, 2, 1)}, "area of 2, instead of 4"),
        ({0: (1, 0, 2, 2)}, "on the same floor"),
        ({0: (-1, 0, 2, 2)}, "outside"),
        ({0: (0, 4, 5, 0.8)}, "too narrow"),
        ({0: (7.8, 0, 2.2, 2)}, "2 pieces"),
        ({3: (4, 4, 2, 2)}, "away from where it is placed"),
    ],
)
def test_each_fault_of_a_plan_is_named(change, fault):
    options = {"max_aspect": 2, "placed": {3: (6, 2, 1, 4)}, "blocked": [(9, 0, 0.2, 6)]}
    problem = FloorProblem(CHAIN, [4] * 4, (10, 6), **options)
    plan = dict(enumerate([(0, 0, 2, 2), (2, 0, 2, 2), (4, 0, 2, 2), (6, 2, 1, 4)]))
    assert problem.breach(list(plan.values())) is None
    assert fault in problem.breach(list((plan | change).values()))


@pytest.mark.parametrize(
    "options, complaint",
    [
        ({"areas": 30}, "need an area of 120, but the floor of 10 × 10 has only 100"),
        ({"areas": 24, "blocked": [(0, 0, 3, 3), (1, 1, 2, 2)]}, "only 91 that is neither"),
        ({"areas": [9, 9, 9, 0]}, "no area for 3"),
        ({"min_side": 4}, "cannot have an area of 9 and sides of at least 4"),
        ({"max_aspect": 0.5}, "at least 1"),
        ({"placed": {0: (8, 8, 3, 3)}}, "outside the floor"),
        ({"placed": {0: (0, 0, 3, 3), 1: (2, 2, 3, 3)}}, "overlap"),
        ({"floor": "10"}, "as in 60x40"),
    ],
)
def test_what_cannot_fit_is_refused_with_the_figures(options, complaint):
    with pytest.raises(QapError, match=complaint):
        FloorProblem(CHAIN, **{"areas": 9, "floor": (10, 10)} | options)


@pytest.mark.parametrize("problem", [FloorProblem(**drawn_floor(1)), RowProblem(**drawn_rows(0))])
def test_budgets_seeds_starts_and_checkpoints_work_as_for_any_problem(
    problem, tmp_path, monkeypatch
):
    first = qapexp.solve(problem, iterations=2, checkpoint=tmp_path / "c.npz")
    more = qapexp.solve(problem, iterations=3, checkpoint=tmp_path / "c.npz")
    assert more.sittings == 2 and more.goal <= first.goal == problem.cost(first.blocks)
    for budget in ({"seconds": 0}, {"seconds": 0.05}, {"evaluations": 20_000}):
        result = qapexp.solve(problem, initial=first.blocks, seed=1, **budget)
        assert result.saving >= 0 and result.evaluations <= budget.get("evaluations", np.inf)
    assert qapexp.solve(problem, seconds=60, target=first.first_goal + 1e6).stop_reason == "target"
    assert qapexp.solve(problem, lambda problem, run: first.blocks).goal == first.goal
    monkeypatch.setenv("POCL_MAX_PTHREAD_COUNT", "1")
    assert qapexp.solve(problem, iterations=2).blocks.tolist() == first.blocks.tolist()
    with pytest.raises(QapError, match=r"solver=tabu cannot keep the .* Use solver=auto"):
        qapexp.solve(problem, "tabu")
    with pytest.raises(QapError, match="max_moves counts moves between fixed locations"):
        qapexp.solve(problem, initial=first.blocks, max_moves=1)


def test_todays_rows_may_be_given_as_orders():
    problem = RowProblem(CHAIN, {"A": 1, "B": 2, "C": 3, "D": 4}, rows=2, aisle=1)
    wanted = goal_of_rows([[2, 0], [3, 1]], CHAIN, [1, 2, 3, 4], aisle=1)
    for today in ("C,A|D,B", [["C", "A"], ["D", "B"]]):
        result = qapexp.solve(problem, initial=today)
        assert result.goal + result.saving == wanted


def published(folder):
    if not (table := DATA / folder / "values.csv").exists():
        return []
    return list(csv.DictReader(table.read_text().splitlines()))


@needs_data
def test_the_published_plans_have_their_published_goals():
    for entry in published("rows"):
        problem = qapexp.load(DATA / f"rows/{entry['name']}.txt", rows=int(entry["rows"]))
        orders = [[int(k) - 1 for k in row.split()] for row in entry["layout"].split("|")]
        assert problem.cost(problem.blocks_of(orders)) == float(entry["best_known"])
    for entry in published("floors"):
        problem = qapexp.load(DATA / f"floors/{entry['name']}.txt")
        listed = np.loadtxt(
            DATA / f"floors/{entry['name']}.layout",
            skiprows=1,
            usecols=range(5),
            max_rows=problem.n,
        )
        blocks = np.c_[listed[:, 1:3], 2 * (listed[:, 3:] - listed[:, 1:3])]
        assert problem.cost(blocks) == pytest.approx(float(entry["best_known"]), abs=1e-3)
