"""Numba's compiler, with a cache that works in a read-only install too."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core.runtime import rtsys

from qapexp.host.caches import temporary_cache

Function = TypeVar("Function", bound=Callable[..., Any])
_KNOWN_UP_TO = (0, 68)  # the last Numba whose private cache methods are known to be as used here


def jit(**options: Any) -> Callable[[Function], Function]:
    """Compiled functions release the GIL, so threads can run them side by side."""
    options |= {"no_cfunc_wrapper": True}  # none is called from C
    compile_: Any = numba.njit(cache=True, nogil=True, **options)

    def decorate(function: Function) -> Function:
        try:
            return _quick_to_load(compile_(function))
        except RuntimeError:  # neither the package's folder nor the user's cache is writable
            vars(numba.config)["CACHE_DIR"] = str(temporary_cache() / "numba")
            return _quick_to_load(compile_(function))

    return decorate


def _quick_to_load(compiled: Any) -> Any:
    """Before it reads its cache, Numba imports all of its compiler, which takes most of a second.

    Cached code needs only the runtime. On a miss, the compiler still sets itself up.
    """
    if numba.version_info[:2] > _KNOWN_UP_TO or not hasattr(compiled, "_cache"):
        return compiled
    cache = compiled._cache

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    cache.load_overload = load_overload
    return compiled


def lean_jit(**options: Any) -> Callable[[Function], Function]:
    """For a function that makes no arrays. Counting references can take most of its time."""
    return jit(_nrt=False, error_model="numpy", **options)


def inner_jit() -> Callable[[Function], Function]:
    """For one that only compiled code calls. Python's way in would double the time to compile."""
    return lean_jit(no_cpython_wrapper=True)


def start_runtime() -> None:
    """What Numba does at the first call of any compiled function."""
    rtsys.initialize(numba.core.registry.cpu_target.target_context)
