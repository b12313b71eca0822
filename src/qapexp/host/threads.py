"""Spreads compiled functions over the host's cores, where there is no OpenCL to do it."""

import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from qapexp.host.guest import hold_across_fork

Item = TypeVar("Item")
Answer = TypeVar("Answer")
_blas_lock = threading.Lock()
_blas_users: list[Any] = []
hold_across_fork(_blas_lock)


@functools.cache
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    """One for each process, because threads do not survive fork()."""
    return ThreadPoolExecutor(size, "qapexp")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The setting is the whole process's, so the first in sets it and the last restores it."""
    from threadpoolctl import threadpool_limits

    with _blas_lock:
        _blas_users.append(None if _blas_users else threadpool_limits(1, "blas"))
    try:
        yield
    finally:
        with _blas_lock:
            if limits := _blas_users.pop():
                limits.restore_original_limits()


@contextmanager
def in_background(jobs: Sequence[Callable[[], None]], threads: int) -> Iterator[None]:
    """Let other threads do the jobs during the block, and wait at its end for those that began."""
    futures = [_pool(threads, os.getpid()).submit(job) for job in jobs]
    try:
        yield
    finally:
        # One that has not begun may be queued behind another thread's long run.
        futures = [future for future in futures if not future.cancel()]
        wait(futures)
    for future in futures:
        future.result()


@contextmanager
def building_meanwhile(build: Callable[[], object]) -> Iterator[None]:
    """Have a driver `build` its kernels, without the GIL, while Numba compiles in the block."""

    def job() -> None:
        with suppress(Exception):  # the run builds them itself then, and says what is wrong
            build()

    with in_background([job], 1):
        yield


def side_by_side(
    action: Callable[[Item], Answer], items: Sequence[Item], threads: int
) -> list[Answer]:
    """Return `action` of each item, in order. Threads draw the next as they come free."""
    numbers, answers = iter(range(len(items))), {}

    def work() -> None:
        for number in numbers:
            answers[number] = action(items[number])

    with in_background([work] * (min(threads, len(items)) - 1), threads):
        work()
    return [answers[number] for number in range(len(items))]
