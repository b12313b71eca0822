import numpy as np
import pytest

from qapexp.problem.product import product


@pytest.mark.parametrize("bits", [(1, 1), (20, 20), (21, 29), (49, 2), (2, 49)])
@pytest.mark.parametrize("inner", [0, 1, 4096])
def test_it_equals_the_product_of_pythons_integers(bits, inner):
    rng = np.random.default_rng(0)
    first, second = (rng.integers(-(2**each), 2**each, (3, inner)) for each in bits)
    first[0], second[0] = 2 ** bits[0] - 1, 2 ** bits[1] - 1
    exact = first.astype(object) @ second.astype(object).T
    assert product(first, second.T).tolist() == exact.tolist()
