"""Keeps the libraries that we call from changing the program that calls us.

Nothing here puts back a snapshot of the warning filters, as `catch_warnings` does. Another thread
may be inside such a block, and the snapshot would then silence its warnings for good.
"""

import ctypes
import functools
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])
_SIGACTION_BYTES = 256  # more than any system's struct, which begins with the handler
_RAND_BYTES = 128  # as glibc's own state, so that a seed gives the same numbers
_libc: Any = ctypes.CDLL(None) if os.name == "posix" else None
_lock = threading.RLock()
_advised: dict[str, object] = {}


def hold_across_fork(lock: Any) -> None:
    """A child would wait for ever for a lock that another thread held at the fork."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
        )


hold_across_fork(_lock)


@contextmanager
def c_state_kept(numbers: Iterable[int] = range(1, 32)) -> Iterator[None]:
    """Around native code that takes over these signals, or uses libc's `rand`. One at a time."""
    with _lock, _handlers_kept(list(numbers) if _libc else []), _rand_kept():
        yield


def made_once(function: Function) -> Function:
    """Cache a function's results, made within `c_state_kept`, and once for all threads."""
    cached = functools.cache(function)

    @functools.wraps(function)
    def made(*arguments: Any) -> Any:
        with c_state_kept():
            return cached(*arguments)

    return made  # type: ignore[return-value]


@contextmanager
def _handlers_kept(numbers: list[int]) -> Iterator[None]:
    before = [(number, signal.getsignal(number), _action(number)) for number in numbers]
    try:
        yield
    finally:
        for number, in_python, action in before:
            was_default = not any(action.raw[:8] + _action(number).raw[:8])
            # The program itself may have set another handler meanwhile.
            if not was_default and signal.getsignal(number) is in_python:
                _libc.sigaction(number, action, None)


def _action(number: int) -> Any:
    action = ctypes.create_string_buffer(_SIGACTION_BYTES)
    _libc.sigaction(number, None, action)
    return action


@contextmanager
def _rand_kept() -> Iterator[None]:
    if sys.platform != "linux":  # elsewhere `rand` has a state of its own, which cannot be saved
        yield
        return
    _libc.initstate.restype = ctypes.c_void_p
    ours = ctypes.create_string_buffer(_RAND_BYTES)
    theirs = _libc.initstate(os.getpid(), ours, ctypes.c_size_t(_RAND_BYTES))
    try:
        yield
    finally:
        _libc.setstate(ctypes.c_void_p(theirs))


@contextmanager
def ignoring(category: type[Warning]) -> Iterator[None]:
    """Ignore a library's own category of warnings in a block, and touch no other filter."""
    entry: Any = ("ignore", None, category, None, 0)
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield
    finally:
        _remove(entry, filters)
        _remove(entry, warnings.filters)  # which may be another thread's copy by now


def _remove(entry: object, filters: Any) -> None:
    if any(each is entry for each in filters):
        with suppress(ValueError):
            filters.remove(entry)


@contextmanager
def filters_kept() -> Iterator[None]:
    """SciPy adds warning filters when it is imported, which may be in the middle of our work."""
    before = list(warnings.filters)
    try:
        yield
    finally:
        for entry in list(warnings.filters):
            _, message, category, *_ = entry
            is_scipys = category.__module__.startswith("scipy.") and entry[0] == "always"
            is_scipys |= getattr(message, "pattern", "").startswith("the matrix subclass is not")
            if is_scipys and entry not in before:
                _remove(entry, warnings.filters)


def advise(message: str) -> None:
    """Warn once, or once more for whoever has since begun to record warnings.

    Python's own memory of what it has shown is wiped whenever Numba compiles.
    """
    if _advised.get(message) is not warnings.filters:
        _advised[message] = warnings.filters
        package = os.path.dirname(os.path.dirname(__file__))
        level, frame = 1, sys._getframe()
        while frame.f_back and frame.f_code.co_filename.startswith(
            (package, contextmanager.__code__.co_filename)
        ):
            level, frame = level + 1, frame.f_back
        warnings.warn(message, stacklevel=level)
