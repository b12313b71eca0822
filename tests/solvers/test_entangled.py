"""Pair rules, least loads and limits on moves, against enumeration and at a planner's size."""

import numpy as np
import pytest
from helpers import mesh
from ruled_problems import drawn_problem

import qapexp
from qapexp import Problem, QapError

NAMES = [f"F{k}" for k in range(100)]


def require_the_optimum(drawn, solver):
    answers = drawn.lawful_answers()
    if not len(answers):
        with pytest.raises(QapError) as refusal:
            qapexp.solve(drawn.problem(), solver, **drawn.asked)
        assert "may exist" not in str(refusal.value) and "may be none" not in str(refusal.value)
        return
    result = qapexp.solve(drawn.problem(), solver, **drawn.asked)
    goals = drawn.goals(answers)
    best = goals.max() if drawn.posed["maximize"] else goals.min()
    assert result.permutation.tolist() in answers.tolist()
    assert result.goal == pytest.approx(best, abs=1e-9)
    assert all(state.is_kept for state in result.rules)
    if drawn.asked:
        assert len(result.moves) == drawn.moves(answers[abs(goals - best) < 1e-9]).min()
        assert sum(step.saving for step in result.steps) == pytest.approx(result.saving, abs=1e-9)
        require_room_at_each_step(drawn, result)


def require_room_at_each_step(drawn, result):
    places, sizes = drawn.homes(), drawn.posed.get("sizes", np.ones(len(drawn.flow)))
    for step in result.steps:
        for who, start, end in step.moves:
            assert places[who] == (-1 if start is None else start)
            places[who] = end
        loads = np.bincount(places[places >= 0], sizes[places >= 0], len(drawn.distance))
        assert (loads <= drawn.posed.get("capacity", 1)).all()
    assert places.tolist() == result.permutation.tolist()


@pytest.mark.parametrize("seed", range(120))
def test_auto_finds_the_optimum_or_proves_that_there_is_no_answer(seed):
    require_the_optimum(drawn_problem(seed), "auto")


@pytest.mark.parametrize("seed", [k for k in range(80) if "sizes" not in drawn_problem(k).posed])
def test_exact_finds_the_optimum_or_proves_that_there_is_no_answer(seed):
    require_the_optimum(drawn_problem(seed), "exact")


def line(n):
    return abs(np.subtract.outer(range(n), range(n)))


def seating(guests, tables, **options):
    """Each guest's best friends are those at the table where `today` has them."""
    rng = np.random.default_rng(0)
    today = rng.permutation(guests) % tables
    wishes = np.triu((today[:, None] == today) * rng.integers(1, 4, (guests, guests)), 1)
    apart = 1 - np.eye(tables, dtype=int)
    return Problem(wishes, apart, capacity=guests // tables, **options), today


@pytest.mark.parametrize("options", [{}, {"move_cost": 1}, {"max_moves": 9}])
def test_two_exchanged_guests_get_two_moves(options):
    problem, today = seating(120, 12)
    today[[0, 1]] = today[[1, 0]]
    result = qapexp.solve(problem, initial=today, iterations=2, **options)
    assert sorted(move.facility for move in result.moves) == [0, 1] and len(result.steps) == 1


def test_a_mirror_image_of_the_optimum_needs_no_moves():
    distance = qapexp.load(flow=[[0]], topology="grid:3x4").distance
    problem = Problem(np.random.default_rng(0).integers(0, 9, (12, 12)), distance)
    today = 11 - qapexp.solve(problem).permutation
    assert qapexp.solve(problem, initial=today).moves == []
    today[[3, 7]] = today[[7, 3]]
    assert len(qapexp.solve(problem, initial=today, seed=1).moves) == 2


def test_a_conflict_among_many_rules_is_narrowed_to_those_that_cause_it():
    harmless = [(k, k + 1, "at most", 30) for k in range(10, 30)]
    conflict = [(0, 1, "at most", 2), (1, 2, "at most", 2), (0, 2, "at least", 5)]
    problem = Problem(line(40), line(40), pair_rules=harmless + conflict, facilities=NAMES[:40])
    with pytest.raises(QapError, match="proved impossible") as refusal:
        qapexp.solve(problem)
    assert str(refusal.value).count(";") == 2 and "F0 and F2 at least 5" in str(refusal.value)


def test_a_conflict_that_is_not_proved_is_not_called_impossible(monkeypatch):
    monkeypatch.setattr("qapexp.solvers.programme._MOST_VARIABLES", 0)
    problem = Problem(line(6), line(6), pair_rules=[([0, 1, 2], "at most", 1)])
    with pytest.raises(QapError, match="within the budget, but one may exist"):
        qapexp.solve(problem)


def test_parties_pairs_apart_and_least_loads_hold_for_many_guests():
    rules = [([k, k + 1], "together") for k in range(0, 120, 2)]
    rules += [(k, k + 2, "apart") for k in range(0, 100, 2)]
    wishes = seating(200, 25)[0].flow
    problem = Problem(wishes, 1 - np.eye(26, dtype=int), capacity=9, min_load=7, pair_rules=rules)
    p = (result := qapexp.solve(problem, iterations=1)).permutation
    assert (p[0:120:2] == p[1:120:2]).all() and (p[0:100:2] != p[2:102:2]).all()
    assert set(result.loads) <= {7, 8, 9} and result.goal < result.first_goal


@pytest.mark.parametrize("solver", ["pso", "tabu", "hybrid", "relax", "multilevel", "annealing"])
def test_other_solvers_refuse_by_name(solver):
    with pytest.raises(QapError, match=f"solver={solver} cannot keep pair rules. Use solver=auto"):
        qapexp.solve(Problem(line(5), line(5), pair_rules=[(0, 1, "at least", 2)]), solver)
    with pytest.raises(QapError, match=f"solver={solver} cannot keep max_moves"):
        qapexp.solve(Problem(line(5), line(5)), solver, initial=range(5), max_moves=2)


def test_initial_may_lack_newcomers_and_list_leavers():
    problem = Problem(line(4), line(5), facilities=["Ann", "Bob", "Cy", "Dee"])
    result = qapexp.solve(problem, initial={"Ann": 0, "Bob": 1, "Cy": 2, "Zed": 3}, max_moves=0)
    assert result.permutation[:3].tolist() == [0, 1, 2] and result.moves == []
    assert result.newcomers == (3,) and result.steps[-1].moves[0][:2] == ("Dee", None)
    assert "Zed" in result.problem.notices[0] and "Dee" in result.problem.notices[1]
    with pytest.raises(QapError, match="Did you mean Dee"):
        qapexp.solve(problem, initial={"Ann": 0, "Bob": 1, "Cy": 2, "Deee": 3})


@pytest.mark.slow
def test_one_forbidden_place_needs_no_table_on_ten_thousand_nodes():
    problem = qapexp.load(flow=mesh(100, 100), topology="grid:100x100", forbidden={0: [0, 99]})
    result = qapexp.solve(problem, iterations=1)
    assert result.permutation[0] not in (0, 99) and result.goal < result.first_goal / 5
