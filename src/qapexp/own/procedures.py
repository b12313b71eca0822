"""A user's own Sx or Sv in Python, called for one particle at a time."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np

from qapexp.draws import OWN_SV, draw, stream
from qapexp.errors import QapError
from qapexp.host.guest import advise
from qapexp.host.jit import jit
from qapexp.own.functions import Function, explained, name_of, takes_a_key

Array = np.ndarray
_uncompilable: set[Function] = set()


@jit()
def _seed_numba(seed: int) -> None:
    np.random.seed(seed)


def seed_random_state(seed: int, first: int, iteration: int) -> None:
    """Seed `np.random` in Numba and in Python, so that a procedure repeats with the run's seed."""
    _seed_numba(key := stream(seed, first, iteration))
    np.random.seed(key)


@contextmanager
def random_state_kept() -> Iterator[None]:
    """Restore both generators after a block, since the calling program draws from them too."""
    native = vars(numba)["_helperlib"]
    generator = native.rnd_get_np_state_ptr()
    state, plain_state = native.rnd_get_state(generator), np.random.get_state()
    try:
        yield
    finally:
        native.rnd_set_state(generator, state)
        np.random.set_state(plain_state)


@functools.cache
def _compiled(function: Function) -> Any:
    return function if hasattr(function, "py_func") else numba.njit(function)


class _Procedure:
    """It is compiled by Numba, or runs as plain Python if Numba cannot compile it."""

    role: str

    def __init__(self, procedure: Function, n: int) -> None:
        is_partial = isinstance(procedure, functools.partial)
        self._plain: Any = procedure if is_partial else functools.partial(procedure)
        self._name, self._takes_a_key = name_of(procedure), takes_a_key(procedure)
        self._function: Callable[..., Any] = self._plain
        self.is_compiled = self._compile(n)
        if not self.is_compiled:
            advise(
                f"Numba cannot compile {self.role}={self._name}, so it runs as plain Python, whose "
                "loops are far slower. Compare it by evaluations rather than by seconds."
            )
        self(*self._sample(n), 0, 0, 0)

    def __call__(self, v: Array, x: Array, seed: int, first: int, iteration: int) -> None:
        """Apply it to the particles from `first` on, whose V and X these are."""
        raise NotImplementedError

    def _compile(self, n: int) -> bool:
        function, (v, x) = self._plain.func, self._sample(n)
        if not (hasattr(function, "py_func") or hasattr(function, "__code__")):
            return False
        if function in _uncompilable:
            return False
        compiled = functools.partial(_compiled(function), *self._plain.args, **self._plain.keywords)
        arguments = (v[0], x[0].astype(np.int64)) if self.role == "sx" else (v[0],)
        try:
            compiled(*arguments, **{"key": 0} if self._takes_a_key else {})
        except Exception as error:
            is_numbas = isinstance(error, numba.core.errors.NumbaError)
            if is_numbas and hasattr(function, "py_func"):  # the user has asked for Numba
                cause = " ".join(str(error).split("During:")[0].split())[:400]
                raise QapError(f"Numba cannot compile {self.role}={self._name}: {cause}") from error
            if is_numbas or not _compiled(function).signatures:
                _uncompilable.add(function)
                return False
        self._function = compiled
        return True

    def _each(self, key: Callable[[int], int], *arrays: Array) -> list[Any]:
        """Call it with each particle's part of the arrays."""
        try:
            if not self._takes_a_key:
                return list(map(self._function, *arrays))
            return [
                self._function(*own, key=key(k)) for k, own in enumerate(zip(*arrays, strict=True))
            ]
        except Exception as error:
            raise QapError(f"{self.role}={self._name} failed with {explained(error)}") from error

    @staticmethod
    def _sample(n: int) -> tuple[Array, Array]:
        return np.ones((1, n, n), np.float32), np.arange(n, dtype=np.uint16)[None]


class OwnSx(_Procedure):
    """`procedure(scores, x)` gets X + V and the present permutation, and returns the next."""

    role = "sx"

    def __call__(self, v: Array, x: Array, seed: int, first: int, iteration: int) -> None:
        everyone, present = np.arange(x.shape[1]), x.astype(np.int64)
        scores = v.copy()
        scores[np.arange(len(x))[:, None], everyone, present] += 1
        found = self._each(lambda k: stream(seed, first + k, iteration), scores, present)
        whole = all(
            isinstance(places, np.ndarray | list | tuple | range)
            and np.shape(places) == everyone.shape
            for places in found
        )
        if not whole or (found and (np.sort(found) != everyone).any()):
            raise QapError(
                f"sx={self._name} must return a permutation of 0 to {len(everyone) - 1}, with "
                "each facility's location."
            )
        x[:] = np.reshape(found, x.shape)


class OwnSv(_Procedure):
    """`procedure(v)` gets equation 3's sum, and changes it or returns another."""

    role = "sv"

    def __call__(self, v: Array, x: Array, seed: int, first: int, iteration: int) -> None:
        found = self._each(lambda k: draw(stream(seed, first + k, iteration), OWN_SV), v)
        for own, shaped in zip(v, found, strict=True):
            if shaped is not None and np.shape(shaped) != own.shape:
                raise QapError(f"sv={self._name} must return an n × n matrix, or change its own.")
            own[:] = own if shaped is None else shaped
        if not np.isfinite(v).all():
            raise QapError(f"sv={self._name} gave NaN or infinite velocities. Bound them.")
