"""Calls of milliseconds, the mean-field start, and `quadratic_assignment` without a budget."""

import itertools

import numpy as np
import pytest
import scipy.optimize

import qapexp
from qapexp.problem.instance import Instance
from qapexp.problem.model import model_of
from qapexp.solvers.auto.mean_field import Odds, annealed
from qapexp.solvers.auto.policy import make_plan
from qapexp.solvers.stop import Stop


def mixed(seed, n=9, **options):
    """One-way floats with diagonals, a linear cost, a second layer, a pin and spare places."""
    rng = np.random.default_rng(seed)
    flows, distances = rng.normal(size=(2, n, n)), rng.random((2, n + 2, n + 2))
    layers, linear = [(flows[1], distances[1])], rng.random((n, n + 2))
    options |= {"layers": layers, "fixed": {0: 3}, "maximize": bool(seed % 2)}
    return qapexp.Problem(flows[0], distances[0], linear, **options)


def no_swap_gains(problem, places):
    whole = np.r_[places, np.setdiff1d(np.arange(problem.n_locations), places)]
    sign, goal = -1 if problem.maximize else 1, problem.cost(places)
    for i, j in itertools.combinations(range(len(whole)), 2):
        other = whole.copy()
        other[[i, j]] = whole[[j, i]]
        other = other[: problem.n]
        if not problem.breach(other) and sign * (problem.cost(other) - goal) < -1e-9:
            return False
    return True


@pytest.mark.parametrize("seconds", [1e-6, 0.002, 0.012])
def test_the_briefest_call_returns_a_local_optimum(seconds):
    rng = np.random.default_rng(0)
    ruled = qapexp.Problem(*rng.random((2, 20, 20)), forbidden={1: [0, 1, 2]}, fixed={0: 5})
    for seed, problem in enumerate([qapexp.load("tai30b"), ruled, mixed(0, 14), mixed(1, 14)]):
        result = qapexp.solve(problem, seconds=seconds, seed=seed)
        assert no_swap_gains(problem, result.permutation)


@pytest.mark.parametrize("seed", range(4))
def test_the_field_of_a_permutation_is_the_slope_of_the_goal(seed):
    model, rng = model_of(Instance.of(problem := mixed(seed))), np.random.default_rng(seed)
    field, first = Odds(model, rng), rng.permutation(model.n)
    changes = []
    for second in (rng.permutation(model.n) for _ in range(20)):
        a, b = (np.eye(model.n, dtype=np.float32)[each] for each in (first, second))
        slope = float((field._costs_under((a + b) / 2) * (b - a)).sum())
        changes.append([slope, float(model.cost(second) - model.cost(first))])
    assert np.corrcoef(np.transpose(changes))[0, 1] > 0.9999
    assert no_swap_gains(problem, model.expand(annealed(model, 30, rng)))


def test_clusters_leave_the_whole_budget_to_the_hybrid():
    rng, labels = np.random.default_rng(0), np.repeat(np.arange(3), 100)
    tables = [(each + each.T)[labels][:, labels] for each in rng.integers(10, 90, (2, 3, 3))]
    shapeless = rng.integers(100, size=(2, 300, 300))
    plans = [
        make_plan(Instance.of(qapexp.Problem(*each)), Stop(seconds=2))
        for each in (tables, shapeless)
    ]
    assert ["mean field" in plan for plan in plans] == [False, True]


def test_only_a_short_budget_begins_with_the_mean_field():
    problem = qapexp.load("sko100a")
    assert "mean field" not in make_plan(Instance.of(problem), Stop(seconds=10))
    result = qapexp.solve(problem, seconds=0.2)
    assert "mean field" in result.plan and "mean field" in result.kernel_seconds
    assert qapexp.solve(problem, seconds=0.2, replay=result).goal == result.goal


@pytest.mark.parametrize("maximize", [False, True])
def test_the_default_call_beats_scipys_and_repeats_with_its_seed(maximize):
    for pair in (np.random.default_rng(n).random((2, n, n)) for n in (20, 100)):
        options = {"maximize": maximize, "rng": np.random.default_rng(1)}
        theirs = scipy.optimize.quadratic_assignment(*pair, options=options)
        ours, again = (
            qapexp.quadratic_assignment(*pair, options=options | {"rng": 1}) for _ in range(2)
        )
        assert ours.fun > theirs.fun if maximize else ours.fun < theirs.fun
        assert ours.fun == pytest.approx((pair[0] * pair[1][ours.col_ind][:, ours.col_ind]).sum())
        assert ours.col_ind.tolist() == again.col_ind.tolist()


def test_the_default_call_finds_a_dense_copy():
    rng = np.random.default_rng(0)
    for n in (50, 120):
        table, order = rng.random((n, n)), rng.permutation(n)
        found = qapexp.quadratic_assignment(
            table[order][:, order], table, options={"maximize": True, "rng": 0}
        )
        assert found.col_ind.tolist() == order.tolist()
