"""Python work on a second core, where threads would only take turns."""

import multiprocessing
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from qapexp.host.cores import usable_cores

Answer = TypeVar("Answer")


@contextmanager
def meanwhile(work: Callable[[], Answer]) -> Iterator[Callable[[], Answer]]:
    """Start `work`, which must not use OpenCL, in a fork. Yields what waits for its answer.

    If the fork is impossible or fails, the work is done here instead, and raises its errors here.
    """
    if sys.platform != "linux" or usable_cores() < 2:
        yield work
        return
    ours, theirs = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(target=_do, args=(work, ours, theirs))
    with theirs, suppress(OSError):
        process.start()

    def answer() -> Any:
        with suppress(EOFError, OSError):
            return ours.recv()
        return work()

    try:
        yield answer
    finally:
        ours.close()
        if process.pid:
            process.kill()
            process.join()


def _do(work: Callable[[], object], other_end: Any, line: Any) -> None:
    other_end.close()  # so that sending fails, and does not hang, if the parent is gone
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent reports it
    with suppress(BaseException):
        line.send(work())
