"""Taillard's generator of uniform instances (Parallel Computing 17, 1991)."""

import numpy as np

from qapexp.errors import require_range
from qapexp.problem.matrix import MAX_SIZE

TAILLARD_SEED = 123456789
_MODULUS, _MULTIPLIER = 2**31 - 1, 16807


def taillard(n: int, seed: int = TAILLARD_SEED) -> tuple[np.ndarray, np.ndarray]:
    """Two symmetric matrices of entries from 0 to 99. Seed 0 stands for Taillard's own."""
    require_range("instance.n", n, 1, MAX_SIZE, whole=True)
    require_range("instance.seed", seed, 0, _MODULUS - 1, whole=True)
    count = n * (n - 1)
    x = np.array([(seed or TAILLARD_SEED) * _MULTIPLIER % _MODULUS])
    while len(x) < count:  # jumping ahead doubles the sequence at each step
        x = np.concatenate([x, x * pow(_MULTIPLIER, len(x), _MODULUS) % _MODULUS])
    upper = np.zeros((2, n, n), np.int64)
    upper[:, *np.triu_indices(n, 1)] = (100 * x[:count] // _MODULUS).reshape(2, -1)
    return upper[0] + upper[0].T, upper[1] + upper[1].T
