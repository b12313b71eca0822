import itertools
from dataclasses import replace

import numpy as np
import pytest
from helpers import KINDS, OPENCL, optimum, quick_for, random_problem
from qapexp.solvers.auto.route import Route, choose_route
from scipy import sparse

import qapexp
from qapexp.opencl.devices import choose_device
from qapexp.problem.instance import Instance
from qapexp.solvers.relax import belief_propagation, dense, rounding
from qapexp.solvers.relax.device import DeviceRelaxation
from qapexp.solvers.relax.host import HostRelaxation
from qapexp.solvers.relax.pair import build_pair
from qapexp.solvers.relax.swaps import Swaps


def planted(n, density, noise=0.0, directed=False, weights=lambda rng, shape: 1, seed=0):
    """A graph, a shuffled copy with a share of its edges moved, and the true pairing."""
    rng = np.random.default_rng(seed)

    def draw(share):
        cells = rng.random((n, n)) < share
        cells = cells * weights(rng, (n, n))
        return cells if directed else np.triu(cells, 1) + np.triu(cells, 1).T

    a = draw(density)
    b = np.where(draw(noise) != 0, 0, a) + draw(density * noise) * (a == 0)
    order = rng.permutation(n)
    return a, b[order][:, order], np.argsort(order)


def literal_step(pair, p, m, attraction):
    """From the objective's definition, in float64."""
    a, b = pair.a.toarray().astype(float), pair.b.toarray().astype(float)
    g, stiffness = 0, 1
    for x, y in [(a, b), (a.T, b.T)][: 1 + pair.directed]:
        residual = x @ p - p @ y
        g = g + x.T @ residual - residual @ y.T - attraction / 2 * (x.T @ p @ y + x @ p @ y.T)
        g = g - (0 if pair.linear is None else (1 + attraction / 2) * pair.linear)
        stiffness = stiffness + (x**2).sum(axis=1)[:, None] + (y**2).sum(axis=1)
    g = g - (p * g).sum(axis=0)
    g = (g - (p * g).sum(axis=1, keepdims=True)) / stiffness
    m = 0.8 * m + np.clip(g / np.sqrt((p * g * g).sum() / len(p)), -3, 3)
    p = np.maximum(p * np.exp(-0.1 * m), 1e-9)
    for i, place in pair.pins.items():
        p[i], p[:, place], p[i, place] = 0, 0, 1
    p /= p.sum(axis=1, keepdims=True)
    return p / p.sum(axis=0), m


@pytest.mark.parametrize(
    "back_end",
    quick_for(["item", "host"], ["item", "group", "host", "item with BLAS", "host with BLAS"]),
)
@pytest.mark.parametrize(("kind", "n"), [("symmetric", 5), ("negative", 37), ("one-sided", 48)])
def test_a_step_follows_the_objectives_gradient(back_end, kind, n, monkeypatch):
    monkeypatch.setattr(dense, "SMALLEST", 0 if "BLAS" in back_end else 1000)
    pair = build_pair(Instance.of(random_problem(kind, n, fixed={1: 3})))
    if back_end.startswith("host"):
        relaxation = HostRelaxation(pair, 2)
    else:
        relaxation = DeviceRelaxation(pair, choose_device(OPENCL, back_end.split()[0]))
    relaxation.start(None, 0, 0.5, 7)
    p, m = relaxation.odds().astype(float), 0
    for attraction in (0, 0.4, 1):
        relaxation.step(attraction, 0.1)
        p, m = literal_step(pair, p, m, attraction)
        assert relaxation.odds() == pytest.approx(p, rel=3e-3, abs=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_swaps_gain_what_they_claim_and_end_where_none_gains(kind):
    pair, rng = (
        build_pair(Instance.of(random_problem(kind, 12, fixed={0: 4}))),
        np.random.default_rng(0),
    )
    thin = [sparse.csr_array(m.toarray() * (rng.random((12, 12)) < 0.25)) for m in (pair.a, pair.b)]
    for each in (pair, replace(pair, a=thin[0], b=thin[1], directed=True, linear=None)):
        swaps, start = Swaps(each), each.from_problem(np.roll(np.arange(12), -4))
        state = swaps.state_of(start)
        gain = sum(swaps.visit(state, swaps.nodes, 1.0 * (k < 5), k) for k in range(200))
        value = each.value(state.places)
        assert value - each.value(start) == pytest.approx(gain, abs=1e-3)
        assert each.overlap(state.places) <= each.most + 1e-6
        for i, j in itertools.combinations(swaps.nodes, 2):
            other = state.places.copy()
            other[[i, j]] = other[[j, i]]
            assert each.value(other) <= value + 1e-3


@pytest.mark.parametrize("kind", KINDS)
def test_small_problems_of_every_kind_reach_the_enumerated_optimum(kind):
    spare = random_problem(kind, 6)
    for problem in [
        *(random_problem(kind, n, seed=n) for n in (1, 2, 6)),
        random_problem(kind, 7, maximize=True, fixed={2: 5, 0: 1}),
        qapexp.Problem(spare.flow[:4, :4], spare.distance),
    ]:
        assert qapexp.solve(problem, "relax").goal == pytest.approx(optimum(problem), rel=1e-9)


FAMILIES = {
    "sparse": {"density": 0.03, "noise": 0.1},
    "dense": {"density": 0.5, "noise": 0.1},
    "directed, with loops": {"density": 0.03, "noise": 0.1, "directed": True},
    "weighted": {"density": 0.04, "weights": lambda rng, shape: rng.lognormal(size=shape)},
    "signed": {"density": 0.04, "noise": 0.1, "weights": lambda rng, s: rng.choice([-2, 1], s)},
    "full": {"density": 1, "noise": 0.2, "weights": lambda rng, shape: rng.normal(size=shape)},
}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("solver", "device"), [("auto", OPENCL), ("relax", "sequential")])
def test_planted_matchings_are_found(family, solver, device):
    a, b, truth = planted(210, **FAMILIES[family])
    problem = qapexp.Problem(a, b, maximize=True)
    result = qapexp.solve(problem, solver, device=device)
    assert result.goal >= 0.995 * problem.cost(truth) and result.stop_reason == "converged"
    assert result.kernel_seconds["gradient"] > 0


def test_a_matching_is_recognised_however_it_is_posed():
    a, b, truth = planted(220, 0.04, 0.05)
    hollow = 1 - np.eye(220, dtype=int)
    for flow, distance, maximize in [
        (a, -b, False),
        (-a, b, False),
        (a, 1 - b, False),
        (hollow - a, 7 * b, False),
        (1 - a, hollow - b, True),
        (sparse.csr_array(a), sparse.csr_array(-0.5 * b), False),
    ]:
        problem = qapexp.Problem(flow, distance, maximize=maximize)
        found = qapexp.solve(problem).permutation
        assert choose_route(problem) is Route.GRAPHS and (found == truth).mean() > 0.97
    assert choose_route(qapexp.Problem(a, b)) is Route.TABLES  # its edges repel


@pytest.mark.slow
def test_seeds_a_linear_term_and_starts_each_lead_to_a_matching_that_is_too_faint_alone():
    a, b, truth = planted(150, 0.2, 0.45)

    def accuracy(*linear, initial=None, **options):
        problem = qapexp.Problem(a, b, *linear, maximize=True, **options)
        found = qapexp.solve(problem, "relax", iterations=90, initial=initial).permutation
        return (found == truth).mean()

    hints = np.eye(150)[truth] * (np.arange(150) < 30)[:, None]
    guess = np.concatenate([truth[:50], np.roll(truth[50:], 1)])
    assert accuracy() < 0.3
    assert min(accuracy(fixed=dict(enumerate(truth[:20]))), accuracy(40 * hints)) > 0.9
    assert accuracy(initial=guess) > 0.9
    p0 = 0.1 * np.eye(150)[truth] + 0.9 / 150
    found = qapexp.quadratic_assignment(a, b, "relax", {"P0": p0, "maximize": True})
    assert (found.col_ind == truth).mean() > 0.9


@pytest.mark.slow
def test_beliefs_find_a_faint_sparse_matching():
    a, b, truth = planted(200, 0.02, 0.22)
    pair = build_pair(Instance.of(qapexp.Problem(a, b, maximize=True)))
    *_, (_, odds) = belief_propagation.propagate(pair, 2)
    assert (pair.to_problem(rounding.nearest_permutation(odds, {})) == truth).mean() > 0.5


def test_rounding_gives_a_permutation_even_in_a_hurry(monkeypatch):
    monkeypatch.setattr(rounding, "_EXACT_UP_TO", 3)
    for odds in (np.full((30, 30), 1 / 30), np.random.default_rng(0).dirichlet(np.ones(30), 30)):
        for hurry in (False, True):
            places = rounding.nearest_permutation(odds, {4: 0}, hurry)
            assert sorted(places) == list(range(30)) and places[4] == 0


def test_quadratic_assignment_takes_sparse_graphs_of_unequal_sizes():
    a, b, truth = planted(120, 0.1)
    small, large = sparse.csr_array(a[:100, :100]), sparse.csr_matrix(b)
    into = qapexp.quadratic_assignment(small, large, options={"maximize": True, "rng": 0})
    assert into.fun == small.sum() and into.col_ind.tolist() == truth[:100].tolist()
    back = qapexp.quadratic_assignment(large, small, options={"maximize": True, "rng": 0})
    assert back.fun == small.sum() and (back.col_ind >= 100).sum() == 20


@pytest.mark.slow
def test_stop_rules_and_repeats():
    a, b, _ = planted(120, 0.1, 0.6)
    problem, cpu = qapexp.Problem(a, b, maximize=True), choose_device("cpu")
    first, again = (
        qapexp.solve(problem, "relax", iterations=70, device=replace(cpu, units=k)) for k in (1, 3)
    )
    assert (first.iterations, first.stop_reason) == (70, "iterations")
    assert first.permutation.tolist() == again.permutation.tolist()
    for solver in ("relax", "auto"):
        for budget in [{"iterations": 0}, {"seconds": 0}]:
            assert (
                qapexp.solve(problem, solver, initial=first.permutation, **budget).goal
                >= first.goal
            )
        assert qapexp.solve(problem, solver, seconds=0.2).stop_reason == "seconds"
        assert (
            qapexp.solve(problem, solver, seconds=600, target=first.goal / 2).stop_reason
            == "target"
        )
        stopped = qapexp.solve(problem, solver, seconds=600, callback=lambda *_: True)
        assert stopped.stop_reason == "interrupted"


def test_what_cannot_fit_is_refused_before_any_work():
    ring = sparse.eye_array(10**6, k=1)
    problem = qapexp.Problem(ring, ring, maximize=True)
    assert problem.cost(np.arange(10**6)) == 10**6 - 1
    with pytest.raises(qapexp.QapError, match="GB of memory"):
        qapexp.solve(problem)
    with pytest.raises(qapexp.QapError, match="Use solver=auto"):
        qapexp.solve(problem, "tabu")
    with pytest.raises(qapexp.QapError, match="GB of memory"):
        _ = problem.flow
