"""Ruin and recreate: its books, its optimum, and its place in `auto`'s plan."""

import numpy as np
import pytest
from helpers import KINDS, optimum, random_problem

import qapexp
from qapexp.problem.instance import Instance
from qapexp.problem.model import build_model
from qapexp.solvers.auto.policy import make_plan
from qapexp.solvers.rebuilding import moves
from qapexp.solvers.rebuilding.tables import BEST, COST, build_tables, new_layout, new_scratch
from qapexp.solvers.search.terms import build_terms
from qapexp.solvers.stop import Stop


def sparse_problem(n=48, **options):
    rng = np.random.default_rng(0)
    flow = rng.integers(1, 400, (n, n)) * (rng.random((n, n)) < 2 / n)
    return qapexp.Problem(flow, rng.integers(1, 90, (n + 2, n + 2)), **options)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_moves_keep_exact_books_and_reach_the_optimum(kind):
    for n, options in [(2, {}), (6, {"maximize": True}), (7, {"fixed": {1: 4}})]:
        model = build_model(problem := random_problem(kind, n, **options))
        terms, rng = build_terms(model), np.random.default_rng(0)
        tables = build_tables(terms)
        layout, scratch = new_layout(tables, rng.permutation(terms.n), rng), new_scratch(tables)
        moves.begin(tables, layout)
        for heat in [1e30, 0.0] * 20:
            moves.walk(tables, layout, scratch, 10, heat)
            for places, cost in [(layout.places, COST), (layout.best_places, BEST)]:
                assert (
                    model.cost(terms.convert(places.astype(int))) == layout.costs[cost] * terms.unit
                )
        best = model.expand(terms.convert(layout.best_places.astype(int)))
        assert problem.cost(best) == pytest.approx(optimum(problem), rel=1e-9)


def test_it_is_planned_for_few_flows_under_a_time_budget_alone():
    assert "rebuilding" in make_plan(Instance.of(sparse_problem()), Stop(seconds=2))
    for problem, stop in [
        (sparse_problem(), Stop(10, 2)),
        (sparse_problem(), Stop()),
        (random_problem("symmetric", 48), Stop(seconds=2)),
    ]:
        assert "rebuilding" not in make_plan(Instance.of(problem), stop)
