import json

import numpy as np
import pytest
from helpers import DATA, needs_data, quick_for, random_problem
from small_problems import all_goals, any_problem, poor_answers

import qapexp
from qapexp.problem.instance import Instance
from qapexp.reading.qaplib import catalogue
from qapexp.solvers.exact import bounds, prover
from qapexp.solvers.exact.assignment import assign, new_workspace
from qapexp.solvers.exact.cubic_bounds import gilmore_lawler, projected_eigenvalues


@pytest.mark.parametrize("batch", quick_for([0], range(4)))
def test_the_proof_finds_the_optimum_from_poor_answers(batch, monkeypatch):
    monkeypatch.setattr(prover, "ROUND_WORK", 500)  # so that the trees share out their nodes often
    for seed in range(150 * batch, 150 * batch + 150):
        problem = any_problem(seed)
        sign = -1 if problem.maximize else 1
        goals = np.unique(sign * all_goals(problem))
        slack = 0 if problem.is_integer else 1e-9 * abs(goals[0]) + 1e-13
        for bound in (gilmore_lawler, projected_eigenvalues, bounds.cheap_bound):
            assert sign * bound(problem) <= goals[0] + slack, (seed, bound)
        for start in poor_answers(problem):
            search = prover.Prover(Instance.of(problem), start, 3)
            while not search.done:
                assert search.bound() <= goals[0] + slack, seed
                search.round()
            assert abs(search.cost - goals[0]) <= slack, seed
            found = start if (better := search.take_better()) is None else better
            assert sign * problem.cost(found) == search.cost and not problem.breach(found)


def test_integers_too_large_to_scale_are_still_told_apart():
    for seed in range(5):
        small = np.random.default_rng(seed).integers(3, size=(2, 5, 5))
        problem = qapexp.Problem(*(2**29 + small))
        search = prover.Prover(Instance.of(problem), poor_answers(problem)[1], 2)
        while not search.done:
            search.round()
        assert search.cost == all_goals(problem).min() == qapexp.solve(problem, "exact").goal


def test_the_assignments_prices_prove_its_sum():
    from scipy.optimize import linear_sum_assignment

    for seed in range(200):
        rng = np.random.default_rng(seed)
        workspace, n = new_workspace(12), int(rng.integers(1, 13))
        costs = workspace.costs[:n, :n]
        costs[:] = rng.integers(rng.choice([3, 1000]), size=(n, n))
        total, u, v = (
            assign(workspace, n, 2**50),
            workspace.row_prices[:n],
            workspace.column_prices[:n],
        )
        assert total == costs[linear_sum_assignment(costs)].sum() == u.sum() + v.sum()
        assert (costs >= u[:, None] + v).all()


@pytest.mark.parametrize("solver", ["exact", "auto"])
def test_small_problems_end_with_a_proof(solver):
    for seed in range(14):
        problem = any_problem(seed)
        result = qapexp.solve(problem, solver, seconds=600)
        best = (np.max if problem.maximize else np.min)(all_goals(problem))
        assert result.optimal and result.stop_reason in ("optimal", "trivial")
        assert result.bound == result.goal == pytest.approx(best, rel=1e-9)


@pytest.mark.slow
def test_cut_short_it_has_a_bound_and_claims_nothing():
    problem = random_problem("symmetric", 14)
    short, whole = qapexp.solve(problem, "exact", iterations=1), qapexp.solve(problem, "exact")
    assert (short.stop_reason, short.iterations, short.optimal) == ("iterations", 1, False)
    assert gilmore_lawler(problem) < short.bound < whole.goal and whole.optimal
    for n in (26, 50):
        with pytest.raises(qapexp.QapError, match=r"Set stop\.seconds"):
            qapexp.solve(random_problem("symmetric", n), "exact")
        result = qapexp.solve(random_problem("symmetric", n), "exact", seconds=0.3)
        assert result.stop_reason == "seconds" and result.bound < result.goal
    stopped = qapexp.solve(random_problem("symmetric", 22), "exact", callback=lambda *_: True)
    assert (stopped.stop_reason, stopped.optimal) == ("interrupted", False)


@needs_data
@pytest.mark.slow
@pytest.mark.thorough
def test_no_bound_is_above_a_published_value(monkeypatch):
    monkeypatch.setattr(bounds, "_iterations", lambda free: 4)  # the benchmark takes more
    for name, entry in catalogue().items():
        problem = qapexp.load(DATA / f"qaplib/{name}.dat")
        assert bounds.cheap_bound(problem) <= entry.best_known, name
        if entry.n <= 12:
            result = qapexp.solve(problem, "exact")
            assert result.optimal and result.goal == entry.best_known
    nug12 = qapexp.load(DATA / "qaplib/nug12.dat")
    assert (gilmore_lawler(nug12), projected_eigenvalues(nug12)) == (493, 472)  # as published


@pytest.mark.slow
def test_records_say_what_is_proved_and_a_bound_is_computed_once(cli, work, monkeypatch):
    plant = [
        "instance.flow=examples/plant/flow.csv",
        "instance.coordinates=examples/plant/bays.csv",
    ]
    assert "proved optimal" in cli(*plant, "solver=auto", "stop.seconds=600", "hydra.run.dir=p")[1]
    result = json.loads((work.folder / "p/result.json").read_text())
    assert result["optimal"] and result["lower_bound"] == result["goal"]
    assert work.runs()[0].data.tags["optimal"] == "True"
    calls, real = [], bounds._best_bound
    # A call that stops because something has still to be compiled does not count.
    monkeypatch.setattr(bounds, "_best_bound", lambda problem: (real(problem), calls.append(1))[0])
    output = cli("instance.n=11", "solver=tabu,exact", "seed=0,1", "tracking.enabled=false", "-m")[
        1
    ]
    assert len(calls) == 1 and "proved optimal" in output
    assert qapexp.results().optimal.tolist() == [False, False, True, True]
