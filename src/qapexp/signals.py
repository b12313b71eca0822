"""Ctrl-C and SIGTERM: a running job stops at its next look, saves its best, and only then ends."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Interrupted(BaseException):
    """Not an Exception, so that Hydra does not take it for one job's failure and go on."""

    def __init__(self, number: int = signal.SIGINT) -> None:
        super().__init__(number)
        self.number = number


@contextmanager
def handled_by(handler: Callable[[int], None]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = [signal.signal(number, lambda number, _: handler(number)) for number in _SIGNALS]
    try:
        yield
    finally:
        for number, previous in zip(_SIGNALS, before, strict=True):
            signal.signal(number, previous)


def raise_interrupted(number: int) -> None:
    raise Interrupted(number)


@contextmanager
def deferred() -> Iterator[list[int]]:
    """Collect signals instead of acting on them. The third ends the process anyway."""
    received: list[int] = []

    def note(number: int) -> None:
        received.append(number)
        if len(received) > 2:  # `timeout` and Slurm may send one signal twice
            raise Interrupted(number)

    with handled_by(note):
        yield received
