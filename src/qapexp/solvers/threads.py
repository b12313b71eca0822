"""Spreads compiled functions over the host's cores, where there is no OpenCL to do it."""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait


@functools.cache
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    """One for each process, because threads do not survive fork()."""
    return ThreadPoolExecutor(size, "qapexp")


def for_each(count: int, action: Callable[[int], object], threads: int) -> None:
    """Call `action` with 0 to `count` - 1. Threads draw the next number as they come free."""
    numbers = iter(range(count))

    def work() -> None:
        for number in numbers:
            action(number)

    helpers = [_pool(threads, os.getpid()).submit(work) for _ in range(min(threads, count) - 1)]
    try:
        work()
    finally:
        wait(helpers)
    for helper in helpers:
        helper.result()
