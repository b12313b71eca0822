"""Numba's compiler, with a cache that works in a read-only install too."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from qapexp.host.caches import temporary_cache
from qapexp.host.compiling import require_leave_to_compile
from qapexp.host.guest import hold_across_fork

Function = TypeVar("Function", bound=Callable[..., Any])


class _CacheMisses(event.Listener):
    """Numba tells it before it compiles, and not when it loads a function from its cache."""

    def on_start(self, event: event.Event) -> None:
        require_leave_to_compile()

    def on_end(self, event: event.Event) -> None:
        """Nothing is left to decide."""


event.register("numba:compile", _CacheMisses())
hold_across_fork(global_compiler_lock._lock)


def jit(**options: Any) -> Callable[[Function], Function]:
    """Compiled functions release the GIL, so threads can run them side by side."""
    options |= {"no_cfunc_wrapper": True}  # none is called from C
    compile_: Any = numba.njit(cache=True, nogil=True, **options)

    def decorate(function: Function) -> Function:
        try:
            return compile_(function)
        except RuntimeError:  # neither the package's folder nor the user's cache is writable
            vars(numba.config)["CACHE_DIR"] = str(temporary_cache() / "numba")
            return compile_(function)

    return decorate


def lean_jit(**options: Any) -> Callable[[Function], Function]:
    """For a function that makes no arrays. Counting references can take most of its time."""
    return jit(_nrt=False, error_model="numpy", **options)


def inner_jit() -> Callable[[Function], Function]:
    """For one that only compiled code calls. Python's way in would double the time to compile."""
    return lean_jit(no_cpython_wrapper=True)
