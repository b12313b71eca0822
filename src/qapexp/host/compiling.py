"""Time spent compiling, which is kept out of every budget and timing, and explained if long."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from qapexp.host.stopping import stopping_by
from qapexp.host.terminal import tell_once

_PATIENCE = 2.0  # seconds of one run's compiling, after which the user is told what it is for
_BRIEF = 0.5  # seconds, below which a further step is not worth a line


class NotCompiled(Exception):
    """Within `cached_only`, a function was called that has still to be compiled."""


class _State(threading.local):
    seconds = 0.0
    cpu_seconds = 0.0
    before_run = 0.0
    may_compile = True


_state = _State()


def compile_seconds() -> float:
    """This thread's total so far."""
    return _state.seconds


def search_clock() -> float:
    """Read a clock that stands still while this thread compiles."""
    return time.perf_counter() - _state.seconds


def cpu_clock() -> float:
    """Read the CPU time of this process and its ended children, less this thread's compiling."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system - _state.cpu_seconds


def begin_run() -> float:
    """The user's patience starts afresh. Returns `compile_seconds()`."""
    _state.before_run = _state.seconds
    return _state.seconds


@contextmanager
def compiling(what: str | None = None) -> Iterator[None]:
    """Count a block's time as compiling. If that is long, say that `what` is being prepared."""
    before, began, cpu_began = _state.seconds, time.perf_counter(), cpu_clock()
    message = f"Preparing {what}, which takes longest the first time on a machine."
    delay = max(_BRIEF, _PATIENCE - (before - _state.before_run))
    timer = threading.Timer(delay, tell_once, [message])
    if what:
        timer.start()
    try:
        with stopping_by(None):  # the clock is put back only at the end
            yield
    finally:
        timer.cancel()
        if what:
            timer.join()
        _state.seconds = before + time.perf_counter() - began
        _state.cpu_seconds += cpu_clock() - cpu_began


@contextmanager
def cached_only() -> Iterator[None]:
    """Make Numba's functions raise NotCompiled in a block, unless they are in its cache."""
    before, _state.may_compile = _state.may_compile, False
    try:
        yield
    finally:
        _state.may_compile = before


def require_leave_to_compile() -> None:
    if not _state.may_compile:
        raise NotCompiled
