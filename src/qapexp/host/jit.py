"""Numba's compiler, with a cache that works in a read-only install too."""

import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock

from qapexp.host.caches import temporary_cache
from qapexp.host.compiling import compiling, require_leave_to_compile
from qapexp.host.guest import hold_across_fork

Function = TypeVar("Function", bound=Callable[..., Any])


class _CacheMisses(event.Listener):
    """Numba tells it before it compiles, and not when it loads a function from its cache."""

    def on_start(self, event: event.Event) -> None:
        require_leave_to_compile()

    def on_end(self, event: event.Event) -> None:
        """Nothing is left to decide."""


class _OffTheClock(event.Listener):
    """Stops a thread's search clock while Numba compiles or loads any function, a user's too."""

    def __init__(self) -> None:
        self._per_thread = threading.local()

    def on_start(self, event: event.Event) -> None:
        blocks = vars(self._per_thread).setdefault("blocks", [])
        blocks.append(block := ExitStack())
        if len(blocks) == 1:  # Numba takes its lock again for each of its passes
            block.enter_context(compiling())

    def on_end(self, event: event.Event) -> None:
        if blocks := vars(self._per_thread).get("blocks"):
            blocks.pop().close()


class _ForgivingCache(FunctionCache):
    """Numba's own cache fails for good once its index cannot be read, or cannot be written.

    That happens if the file is damaged, and after an upgrade that renames a class named in it.
    """

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # unpickling can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):  # as on a full disk. The function is compiled all the same
            super().save_overload(*arguments)


event.register("numba:compile", _CacheMisses())
event.register("numba:compiler_lock", _OffTheClock())
hold_across_fork(global_compiler_lock._lock)


def jit(**options: Any) -> Callable[[Function], Function]:
    """Compiled functions release the GIL, so threads can run them side by side."""
    options |= {"no_cfunc_wrapper": True}  # none is called from C

    def decorate(function: Function) -> Function:
        compiled: Any = numba.njit(nogil=True, **options)(function)
        try:
            compiled._cache = _ForgivingCache(function)
        except RuntimeError:  # neither the package's folder nor the user's cache is writable
            vars(numba.config)["CACHE_DIR"] = str(temporary_cache() / "numba")
            compiled._cache = _ForgivingCache(function)
        return compiled

    return decorate


def lean_jit(**options: Any) -> Callable[[Function], Function]:
    """Compile a function that makes no arrays, without the slow counting of references."""
    return jit(_nrt=False, error_model="numpy", **options)


def inner_jit() -> Callable[[Function], Function]:
    """Compile a function that only compiled code calls. An entry for Python doubles the wait."""
    return lean_jit(no_cpython_wrapper=True)
