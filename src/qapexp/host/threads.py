"""Spreads compiled functions over the host's cores, where there is no OpenCL to do it."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")


@functools.cache
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    """One for each process, because threads do not survive fork()."""
    return ThreadPoolExecutor(size, "qapexp")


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
        wait(helpers)
    for helper in helpers:
        helper.result()
    return [answers[number] for number in range(len(items))]
