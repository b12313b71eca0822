import itertools

import numpy as np
import pytest

import qapexp
from qapexp.problem.instance import Instance
from qapexp.problem.model import model_of


@pytest.mark.parametrize("pins", [{}, {0: 2}])
@pytest.mark.parametrize("unit", [1, 0.1, 1e-30, 1e30])
def test_a_cost_of_the_tables_is_unscaled_to_the_problems_own(unit, pins):
    flow, distance = np.random.default_rng(0).integers(1, 50, (2, 5, 5))
    problem = qapexp.Problem(flow * unit, distance, fixed=pins)
    model = model_of(Instance.of(problem))
    for order in map(np.array, itertools.permutations(range(model.n))):
        places = model.expand(order)
        expected = (flow * distance[np.ix_(places, places)]).sum().item() * unit
        cost = model.unscaled(np.int64(model.cost(order)))
        assert type(cost) is type(unit)
        assert cost == pytest.approx(expected, rel=1e-7, abs=0)
