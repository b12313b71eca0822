"""The negative part of a symmetric matrix, in single precision and without the GIL.

NumPy would compute in double precision, SciPy's wrappers hold the GIL, and neither can be stopped
between LAPACK's three steps. So those are called through SciPy's table for Cython.
"""

import ctypes
import functools
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from qapexp.host.stopping import may_stop

Array = np.ndarray
_NEGLIGIBLE = 1e-6  # of the largest eigenvalue, which is about the rounding of the others
_BLOCK = 64  # of columns, that LAPACK gets room for


def negative_factor(matrix: Array) -> Array:
    """G, such that `matrix` + G Gᵀ is the nearest semidefinite matrix."""
    n, reflectors = len(matrix), matrix.copy()
    values, beside, scales = np.zeros((3, n), np.float32)
    work, indices = np.empty(n * (n + _BLOCK) + 5000, np.float32), np.empty(5 * n + 3, np.int32)
    _call("ssytrd", b"L", n, reflectors, n, values, beside, scales, work, len(work))
    may_stop()
    vectors = np.empty((n, n), np.float32)  # one in each row, as Fortran leaves them
    _call("sstedc", b"I", n, values, beside, vectors, n, work, len(work), indices, len(indices))
    may_stop()
    # Only about a third are negative, and only those are turned back.
    count = int(np.count_nonzero(values < -_NEGLIGIBLE * np.abs(values).max()))
    _call("sormtr", b"L", b"L", b"N", n, count, reflectors, n, scales, vectors, n, work, len(work))
    return np.asarray((vectors[:count] * np.sqrt(-values[:count, None])).T)


def _call(name: str, *arguments: bytes | int | Array) -> None:
    def pointer(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return value.ctypes.data
        return ctypes.byref(ctypes.c_int(value)) if isinstance(value, int) else value

    failure = ctypes.c_int()
    _routine(name, len(arguments) + 1)(*map(pointer, arguments), ctypes.byref(failure))
    if failure.value:
        raise np.linalg.LinAlgError(f"{name} failed with code {failure.value}")


@functools.cache
def _routine(name: str, count: int) -> Any:
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)(address)
