"""A user's own Sx or Sv, compiled by Numba and called for one particle at a time."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np

from qapexp.errors import QapError
from qapexp.host.jit import jit
from qapexp.own.functions import Function, explained, name_of
from qapexp.solvers.draws import stream

Array = np.ndarray


@jit()
def seed_numba(seed: int, first: int, iteration: int) -> None:
    """Seed Numba's `np.random`, so that an own procedure repeats with the run's seed."""
    np.random.seed(stream(seed, first, iteration))


@contextmanager
def numba_random_kept() -> Iterator[None]:
    """Restore Numba's generator after a block, since the calling program draws from it too."""
    native = vars(numba)["_helperlib"]
    generator = native.rnd_get_np_state_ptr()
    state = native.rnd_get_state(generator)
    try:
        yield
    finally:
        native.rnd_set_state(generator, state)


@functools.cache
def _compiled(function: Function) -> Any:
    return function if hasattr(function, "py_func") else numba.njit(function)


def _caller(procedure: Function, what: str) -> Callable[..., Any]:
    partial = (
        procedure if isinstance(procedure, functools.partial) else functools.partial(procedure)
    )
    compiled = functools.partial(_compiled(partial.func), *partial.args, **partial.keywords)

    def call(*arguments: Array) -> Any:
        try:
            return compiled(*arguments)
        except numba.core.errors.NumbaError as error:
            cause = " ".join(str(error).split("During:")[0].split())[:400]
            raise QapError(f"Numba cannot compile {what}={name_of(procedure)}: {cause}") from error
        except Exception as error:
            raise QapError(f"{what}={name_of(procedure)} failed with {explained(error)}") from error

    return call


class OwnSx:
    """`procedure(scores, x)` gets X + V and the present permutation, and returns the next."""

    def __init__(self, procedure: Function, n: int) -> None:
        self._call, self._name = _caller(procedure, "sx"), name_of(procedure)
        self(np.ones((1, n, n), np.float32), np.arange(n, dtype=np.uint16)[None])

    def __call__(self, v: Array, x: Array) -> None:
        everyone, present = np.arange(x.shape[1]), x.astype(np.int64)
        scores = v.copy()
        scores[np.arange(len(x))[:, None], everyone, present] += 1
        found = list(map(self._call, scores, present))
        whole = all(np.shape(places) == everyone.shape for places in found)
        if not whole or (found and (np.sort(found) != everyone).any()):
            raise QapError(
                f"sx={self._name} must return a permutation of 0 to {len(everyone) - 1}, with "
                "each facility's location."
            )
        x[:] = np.reshape(found, x.shape)


class OwnSv:
    """`procedure(v)` gets equation 3's sum, and changes it or returns another."""

    def __init__(self, procedure: Function, n: int) -> None:
        self._call, self._name = _caller(procedure, "sv"), name_of(procedure)
        self(np.ones((1, n, n), np.float32))

    def __call__(self, v: Array) -> None:
        for own in v:
            shaped = self._call(own)
            if shaped is not None and np.shape(shaped) != own.shape:
                raise QapError(f"sv={self._name} must return an n × n matrix, or change its own.")
            own[:] = own if shaped is None else shaped
        if not np.isfinite(v).all():
            raise QapError(f"sv={self._name} gave NaN or infinite velocities. Bound them.")
