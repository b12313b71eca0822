"""Spreads compiled functions over the host's cores, where there is no OpenCL to do it."""

import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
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


def side_by_side(
    action: Callable[[Item], Answer], items: Sequence[Item], threads: int
) -> list[Answer]:
    """`action` of each item, in the items' order. Threads draw the next as they come free."""
    numbers, answers = iter(range(len(items))), {}

    def work() -> None:
        for number in numbers:
            answers[number] = action(items[number])

    helpers = [
        _pool(threads, os.getpid()).submit(work) for _ in range(min(threads, len(items)) - 1)
    ]
    try:
        work()
    finally:
        # One that has not begun may be queued behind another thread's long run.
        helpers = [helper for helper in helpers if not helper.cancel()]
        wait(helpers)
    for helper in helpers:
        helper.result()
    return [answers[number] for number in range(len(items))]
