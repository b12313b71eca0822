"""A huge number that stands for "never" or "always" must not flatten the rest."""

import numpy as np
import pytest
from helpers import mesh, quick_for
from scipy import sparse
from small_problems import all_answers

import qapexp
from qapexp.problem.instance import Instance
from qapexp.solvers.catalogue import SOLVERS


def with_huge_numbers(seed, n=6):
    """Floats or integers, minimised or maximised, with huge ones in any of the three matrices."""
    rng, sign = np.random.default_rng(seed), 1 - 2 * (seed % 2)
    flow, distance, linear = rng.integers(1, 20, (3, n, n)) * (1 if seed % 4 < 2 else 0.37)
    flow *= rng.random((n, n)) < rng.choice([0.3, 1])
    huge = rng.choice([10**9, 10**14] if seed % 4 < 2 else [1e9, 1e18, 1e30])
    for matrix in [[linear], [distance], [flow], [linear, distance]][seed // 4 % 4]:
        cells = rng.random((n, n)) < rng.choice([0.03, 0.3])
        cells[1, 2] = True
        matrix[cells] = (
            huge * rng.choice([1, rng.integers(1, 9, cells.sum())[0]]) * rng.choice([1, 1, 1, -1])
        )
    return qapexp.Problem(sign * flow, distance, sign * linear, maximize=sign < 0)


def test_shrinking_keeps_the_best_answers_and_its_bounds_hold():
    shrunk = 0
    for seed in range(96):
        instance = Instance.of(problem := with_huge_numbers(seed, n=5))
        answers = all_answers(problem)
        true, guiding = (
            np.array([*map(cost, answers)]) for cost in (instance.cost, instance.guiding_cost)
        )
        assert true[guiding.argmin()] <= true.min() + 1e-12 * abs(true.min()), seed
        for form in instance.for_bounds():
            assert min(map(form.guiding_cost, answers)) <= true.min() + 1e-12 * abs(true.min()), (
                seed
            )
        shrunk += instance.is_shrunk
    assert shrunk > 70


@pytest.mark.parametrize("make", [
    lambda rng: rng.lognormal(0, 6, (30, 30)),
    lambda rng: 10**7 * rng.integers(0, 90, (30, 30)),
    lambda rng: np.where(rng.random((30, 30)) < 0.5, 1e-17, 1.0),
])  # fmt: skip
def test_large_or_uneven_data_is_left_as_it_is(make):
    rng = np.random.default_rng(0)
    plain = rng.integers(1, 9, (30, 30))
    for matrices in [
        (make(rng), plain),
        (plain, make(rng)),
        (plain, plain, np.ceil(make(rng)) + 1),
    ]:
        assert not Instance.of(qapexp.Problem(*matrices)).is_shrunk


def test_sparse_flows_and_a_trees_levels_are_shrunk_too():
    flow = sparse.lil_array(mesh(4, 4) * 1.5)
    flow[0, 1] = 1e18
    assert Instance.of(qapexp.load(flow=flow.tocsr(), topology="grid:4x4")).flows.extent()[0] < 1e6
    tree = qapexp.load(flow=mesh(4, 4), topology="tree:2x2x4", level_costs=[10**15, 10, 1])
    assert Instance.of(tree).distances.extent()[0] < 1e6


@pytest.mark.parametrize("solver", quick_for(["auto"], SOLVERS))
@pytest.mark.parametrize("where", ["linear", "distance"])
def test_each_solver_does_about_as_well_as_without_the_huge_number(solver, where):
    flow = mesh(4, 4).toarray() * 1.5
    distance, linear = (
        qapexp.load(flow=[[0]], topology="grid:4x4").distance * 0.7,
        np.zeros((16, 16)),
    )
    plain = qapexp.solve(qapexp.Problem(flow, distance), solver)
    (linear if where == "linear" else distance)[0, 15] = 1e20
    result = qapexp.solve(qapexp.Problem(flow, distance, linear), solver)
    assert (
        result.goal <= 1.3 * plain.goal
        if solver == "pso"
        else result.goal == pytest.approx(plain.goal)
    )
    assert result.optimal or solver not in ("auto", "exact")


def test_a_few_barred_ways_hide_neither_a_grid_nor_a_tree():
    from qapexp.solvers.graph.space import space_of

    for topology in ("grid:9x11", "tree:3x3x11"):
        distance = qapexp.load(flow=[[0]], topology=topology).distance * 1.0
        barred = distance.copy()
        barred[[3, 50], [70, 8]] = 1e18
        problem = qapexp.Problem(mesh(9, 11).toarray(), barred)
        space = space_of(Instance.of(problem).distances)
        assert space.metric.table[3, 70] > 1000 * space.metric.table[3, 4]
        if topology.startswith("tree"):
            assert [len(set(level)) for level in space.levels] == [3, 9, 99]
        else:
            apart = np.abs(space.chart[:, None] - space.chart).sum(axis=2)
            assert apart == pytest.approx(distance / distance.max(), abs=1e-3)
