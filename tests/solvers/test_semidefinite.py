"""The doubly non-negative bound and its search, against enumeration and published values."""

import itertools
import json
import sys

import numpy as np
import openpyxl
import pytest
from helpers import DATA, needs_data, quick_for, random_problem
from small_problems import all_goals, any_problem, poor_answers

import qapexp
from qapexp.problem.instance import Instance
from qapexp.solvers.exact import budget
from qapexp.solvers.exact.bounds import semidefinite_bound
from qapexp.solvers.exact.prover import Prover
from qapexp.solvers.exact.semidefinite import search
from qapexp.solvers.exact.semidefinite.certificate import certify
from qapexp.solvers.exact.semidefinite.eigen import negative_factor
from qapexp.solvers.exact.semidefinite.lifted import Lifted, flat

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def extreme_problem(seed):
    """Huge and tiny numbers, also side by side."""
    rng, n = np.random.default_rng(seed), 5
    flow, distance, linear = rng.integers(-4, 9, (3, n, n))
    return [
        lambda: qapexp.Problem(flow * 1e140, distance * 1e140, linear * 1e281),
        lambda: qapexp.Problem(flow * 1e-150, distance * 1e-140, maximize=True),
        lambda: qapexp.Problem(flow * 10.0 ** rng.integers(-12, 12, (n, n)), distance + 0.1),
        lambda: qapexp.Problem(flow + 2**29, distance + 2**29, linear),
        lambda: qapexp.Problem(flow * 10 ** rng.integers(15, size=(n, n)), distance),
        lambda: qapexp.Problem(flow, distance, linear + 10**17),
        lambda: qapexp.Problem(0 * flow, distance, linear * (seed % 2)),
    ][seed % 7]()


def problems(batch, count):
    for seed in range(count * batch, count * (batch + 1)):
        problem = extreme_problem(seed // 4) if seed % 4 == 0 else any_problem(seed)
        if problem.n_locations - len(problem.fixed) >= 4:
            sign = -1 if problem.maximize else 1
            goals = np.unique(sign * all_goals(problem))
            yield seed, problem, sign, goals, 0 if problem.is_integer else 1e-9 * abs(goals[0])


@pytest.mark.parametrize("batch", quick_for([0], range(3)))
def test_no_bound_passes_the_optimum_and_most_reach_it(batch):
    reached = []
    for seed, problem, sign, goals, slack in problems(batch, 60):
        early, late = (sign * semidefinite_bound(problem, count) for count in (4, 40))
        assert early <= late <= goals[0] + slack * 1e-5, seed
        reached.append(goals[0] - late <= 0.02 * (goals[-1] - goals[0]) + slack)
    assert np.mean(reached) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(3))
def test_the_search_finds_the_optimum_from_poor_answers(batch, monkeypatch):
    """Nodes branch at once, so that trees are deep, and no rounding gives the answer away."""
    monkeypatch.setattr(search.Relaxation, "has_stalled", lambda self, *_: bool(self._bounds))
    monkeypatch.setattr(search.Relaxation, "rounded", lambda self: np.arange(len(self.node.barred)))
    monkeypatch.setattr(search, "_SMALL", 3)
    for seed, problem, sign, goals, slack in problems(batch, 60):
        for start in poor_answers(problem):
            tree = search.BestFirst(prover := Prover(Instance.of(problem), start, 2))
            steps = itertools.chain(tree.raise_root(1), tree.branch(2))
            bounds = [prover.cost_for(tree.least()) for _ in steps]
            assert tree.done and abs(prover.cost - goals[0]) <= slack, seed
            assert all(bound <= goals[0] + slack for bound in bounds), seed
            found = start if (better := prover.take_better()) is None else better
            assert sign * problem.cost(found) == prover.cost and not problem.breach(found)


def test_any_prices_at_all_give_a_true_bound():
    rng, m = np.random.default_rng(0), 4
    for scale in 10.0 ** np.arange(-3, 22, 2):
        form = rng.integers(-(10**12), 10**12, (m * m, m * m))
        lifted = Lifted((form + form.T).reshape((m,) * 4), 7)
        barred = np.zeros((m, m), bool)
        barred[0, 1] = True
        pulled, factor = rng.normal(size=(m,) * 4), rng.normal(size=(m * m, 3))
        found = certify(lifted, barred, pulled, factor, scale)
        assert found or scale > 1e13
        for p in itertools.permutations(range(m)):
            x = np.eye(m, dtype=int)[list(p)].ravel()
            if found and p[0] != 1:
                least = found.bound + found.rises[range(m), p].max()
                assert least <= 7 + x @ flat(lifted.matrix) @ x


def test_the_factor_cancels_the_negative_eigenvalues():
    matrix = np.random.default_rng(0).normal(size=(70, 70)).astype(np.float32)
    matrix += matrix.T
    values, vectors = np.linalg.eigh(matrix.astype(float))
    factor = negative_factor(matrix)
    assert np.allclose(matrix + factor @ factor.T, vectors * values.clip(0) @ vectors.T, atol=1e-3)


@pytest.mark.slow
def test_both_searches_prove_the_same_and_more_budget_gives_a_closer_bound(monkeypatch):
    problem = random_problem("asymmetric", 13, fixed={0: 3}, forbidden={1: [0, 1]})
    depth_first = qapexp.solve(problem, "exact")
    assert depth_first.optimal and "semidefinite" not in depth_first.kernel_seconds
    monkeypatch.setattr(budget, "SURELY_QUICK", 0)
    monkeypatch.setattr(budget, "_QUICK", 0)
    monkeypatch.setattr(budget, "_CLOSER", 1)
    monkeypatch.setattr(search, "_SMALL", 8)
    short, again, whole = (qapexp.solve(problem, "exact", iterations=k) for k in (3, 3, 10**4))
    assert (
        whole.optimal and whole.goal == depth_first.goal and "semidefinite" in whole.kernel_seconds
    )
    assert (short.iterations, short.stop_reason) == (3, "iterations")
    assert short.proved_bound == again.proved_bound < whole.proved_bound
    rising = [point.goal for point in whole.bound_curve]
    assert rising == sorted(set(rising)) and len(rising) > 2 and rising[-1] == whole.goal


@pytest.mark.slow
@pytest.mark.parametrize("n", [24, 44])
def test_it_can_be_stopped_in_the_middle_of_an_iteration(n):
    def stop_there(*_):
        frame = sys._getframe()
        while frame and frame.f_code.co_name != "negative_factor":
            frame = frame.f_back
        return bool(frame)

    result = qapexp.solve(random_problem("symmetric", n), "exact", seconds=600, callback=stop_there)
    assert (
        result.stop_reason == "interrupted"
        and 0.5 * result.goal < result.proved_bound < result.goal
    )


@needs_data
@pytest.mark.parametrize(
    ("name", "published"), [("nug12", 568), ("rou12", 235528), ("nug14", 1011)]
)
def test_it_comes_near_the_relaxations_known_value(name, published):
    bound = semidefinite_bound(qapexp.load(DATA / f"qaplib/{name}.dat"), 200)
    assert 0.995 * published <= bound <= published


@pytest.mark.slow
@pytest.mark.draws
def test_the_terminal_the_report_and_the_hand_out_say_how_good_it_is(cli, work):
    problem = random_problem("symmetric", 18)
    np.savez(work.folder / "p.npz", flow=problem.flow, distance=problem.distance)
    settings = ["instance.path=p.npz", "solver=exact", "stop.iterations=30", "hydra.run.dir=run"]
    code, output = cli(*settings)
    result = json.loads((work.folder / "run/result.json").read_text())
    percent = float(output.split("at most ")[1].split("% above the optimum")[0])
    assert code == 0 and 0 <= percent - 100 * (result["goal"] / result["lower_bound"] - 1) < 0.1
    assert percent < 4 and result["bound_curve"][-1][2] <= result["lower_bound"]
    words = f"at most {percent:g}% above the optimum"
    book = openpyxl.load_workbook(work.folder / "run/plan.xlsx")
    assert book["Summary"]["C2"].value == words and "Bound" in book.sheetnames
    assert words in (work.folder / "run/plan.html").read_text("utf-8")
    assert "convergence.bound" in work.runs()[0].data.metrics
    assert cli("report", "run")[0] == 0
    report = next(work.folder.glob("**/report.html")).read_text("utf-8")
    assert words in report and "thin lines" in report
