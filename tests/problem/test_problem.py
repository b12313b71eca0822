import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from helpers import KINDS, literal_cost, optimum, random_problem

from qapexp import Problem, QapError, solve
from qapexp.problem.generators import taillard
from qapexp.problem.landscape import measure_landscape
from qapexp.problem.model import build_model
from qapexp.solvers.exact.cubic_bounds import gilmore_lawler

SQUARE = [[0, 1], [2, 0]]


@pytest.mark.parametrize("kind", KINDS)
def test_cost_is_equation_1(kind):
    problem, p = random_problem(kind, 9), np.random.default_rng(1).permutation(9)
    expected = literal_cost(problem, p)
    assert problem.cost(p) == (pytest.approx(expected, rel=1e-12) if kind == "float" else expected)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("options", [{}, {"maximize": True, "fixed": {3: 0, 1: 4}}])
def test_the_model_gives_every_permutation_its_goal(kind, options):
    problem = random_problem(kind, 5, **options)
    model = build_model(problem)
    for p in map(np.array, itertools.permutations(range(model.n))):
        expected = literal_cost(problem, model.expand(p))
        assert model.goal(model.cost(p)) == (
            pytest.approx(expected, abs=1e-4) if kind == "float" else expected
        )
        assert (model.restrict(model.expand(p)) == p).all()


@pytest.mark.parametrize("kind", KINDS)
def test_the_gilmore_lawler_bound_is_a_bound(kind):
    least, most = random_problem(kind, 6), random_problem(kind, 6, maximize=True, fixed={0: 2})
    assert gilmore_lawler(least) <= optimum(least)
    assert gilmore_lawler(most) >= optimum(most)


def test_the_bound_is_exact_when_all_distances_are_equal():
    problem = Problem(
        random_problem("asymmetric", 5).flow, 1 - np.eye(5), np.arange(25).reshape(5, 5) % 7
    )
    assert gilmore_lawler(problem) == optimum(problem)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([[0, 1], [2]], SQUARE), {}, "differ in length"),
        (([[0, 1, 2], [2, 0, 1]], SQUARE), {}, "must be square"),
        (([[0, np.nan], [1, 0]], SQUARE), {}, "row 1, column 2"),
        (([[0, "x"], [1, 0]], SQUARE), {}, "'x' is not a real number"),
        ((np.ones((3, 3)), SQUARE), {}, "only 2 locations"),
        (([[0, 2**40], [1, 0]],) * 2, {}, "64-bit"),
        (([[0, 2**63], [-1, 0]], SQUARE), {}, "64-bit"),
        (([[0, 2**70], [1, 0]], SQUARE), {}, "64-bit"),
        ((scipy.sparse.coo_array((10**7, 10**7)),) * 2, {}, "2,000,000"),
        ((SQUARE, SQUARE, [[1, 2]]), {}, "expected 2 rows"),
        ((SQUARE, SQUARE), {"fixed": {0: 1, 1: 1}}, "pinned twice"),
        ((SQUARE, SQUARE), {"fixed": {0: 2}}, "from 0 to 1"),
        ((SQUARE, SQUARE), {"facilities": ["Paint", "Weld"], "fixed": {"Pain": 0}}, "mean Paint"),
        ((SQUARE, SQUARE), {"facilities": ["A", "A"]}, "duplicate label"),
    ],
)
def test_bad_problems_are_refused_with_their_cause(arguments, options, message):
    with pytest.raises(QapError, match=message):
        Problem(*arguments, **options)


def test_frames_are_matched_by_label_and_sparse_matrices_are_read():
    flow = pd.DataFrame([[5, 0], [0, 7]], index=["a", "b"], columns=["b", "a"])
    problem = Problem(flow, scipy.sparse.csr_array(SQUARE))
    assert (problem.facilities, problem.flow.tolist()) == (("a", "b"), [[0, 5], [7, 0]])
    assert problem.cost([0, 1]) == 19


def test_a_best_known_value_of_zero_gives_no_gap_unless_it_is_met():
    problem = Problem(SQUARE, SQUARE, best_known=0)
    assert (problem.gap_percent(0), problem.gap_percent(3)) == (0, None)


def test_taillards_generator_follows_its_recurrence():
    x, expected = 123456789, np.zeros((2, 7, 7), int)
    for matrix, (i, j) in itertools.product(expected, itertools.combinations(range(7), 2)):
        x = 16807 * x % (2**31 - 1)
        matrix[i, j] = matrix[j, i] = 100 * x // (2**31 - 1)
    assert (np.array(taillard(7)) == expected).all()


def test_the_landscape_holds_true_swap_costs_and_the_known_correlation():
    problem, p = random_problem("asymmetric", 12), np.random.default_rng(0).permutation(12)
    around = measure_landscape(problem, p, 10, 0).neighbours
    for r, s in itertools.product(range(12), repeat=2):
        q = p.copy()
        q[[r, s]] = p[[s, r]]
        assert around[r][s] == literal_cost(problem, q) - literal_cost(problem, p)
    # A swap redraws about 4/n of the terms of a uniform problem.
    walk = measure_landscape(Problem(*taillard(40)), np.arange(40), 30_000, 0)
    assert walk.autocorrelation[1] == pytest.approx(1 - 4 / 40, abs=0.015)


def test_names_are_a_sequence_with_or_without_labels():
    swap = [[0, 1], [1, 0]]
    facilities, locations = Problem(swap, swap, locations=["A", "B"]).names()
    assert (list(facilities), list(locations), len(facilities)) == (["0", "1"], ["A", "B"], 2)
    assert list(reversed(facilities)) == ["1", "0"]
    with pytest.raises(IndexError):
        facilities[2]


def test_a_frame_follows_the_order_of_the_names_that_are_given():
    table, names = np.arange(9).reshape(3, 3), ["Saw", "Mill", "Pack"]
    frame, order = pd.DataFrame(table, names, names), [2, 0, 1]
    others = [names[k] for k in order]
    problem = Problem(frame, frame, frame, facilities=others, locations=others)
    for matrix in (problem.flow, problem.distance, problem.linear):
        assert matrix.tolist() == table[order][:, order].tolist()
    assert problem.facilities == problem.locations == tuple(others)
    renamed = Problem(frame, table, facilities=["Saw", "Lathe", "Ship"])
    assert renamed.flow.tolist() == table.tolist() and renamed.facilities[1] == "Lathe"
    with pytest.raises(QapError, match="'Mill' in row 2, but it is number 1"):
        Problem(frame, table, facilities=["Mill", "Saw", "Ship"])


def test_no_sum_of_integers_wraps_around():
    def repeated(amounts):
        return scipy.sparse.coo_array((amounts, ([0] * 4, [1] * 4)), (2, 2))

    assert Problem(repeated(np.full(4, 100, np.int8)), SQUARE).cost([0, 1]) == 400
    with pytest.raises(QapError, match="too large"):
        Problem(repeated(np.full(4, 2**62)), SQUARE)
    for sign in (1, -1):
        problem = Problem(SQUARE, SQUARE, [[0, sign * 2**62], [0, 0]], maximize=sign < 0)
        with pytest.raises(QapError, match="move_cost: the integers are too large"):
            solve(problem, initial=[0, 1], move_cost={0: 3 * 2**61})
