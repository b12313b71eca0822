"""A product of integer matrices that is exact and quick. NumPy's own does not use BLAS."""

from collections.abc import Iterator

import numpy as np

from qapexp.host.stopping import may_stop

_EXACT_BITS = 53  # of a float64


def product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """`first @ second`. Integers are cut into digits so short that floats add up their products."""
    if first.dtype.kind == "f":
        return np.asarray(first @ second)
    width = (_EXACT_BITS - len(second).bit_length()) // 2
    total = np.zeros((len(first), second.shape[1]), np.int64)
    for shift, digits in _digits(first, width):
        for further, others in _digits(second, width):
            may_stop()
            total += (digits @ others).astype(np.int64) << (shift + further)
    return total


def _digits(matrix: np.ndarray, width: int) -> Iterator[tuple[int, np.ndarray]]:
    """Yield a matrix's digits from the lowest, each with its shift. The last one has the sign."""
    shift = 0
    while np.abs(matrix).max(initial=0) >> width:
        yield shift, (matrix & (2**width - 1)).astype(np.float64)
        matrix, shift = matrix >> width, shift + width
    yield shift, matrix.astype(np.float64)
