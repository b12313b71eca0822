"""Time spent compiling, which is kept out of every budget and every timing."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_state = threading.local()


def compile_seconds() -> float:
    """This thread's total so far."""
    return float(getattr(_state, "seconds", 0.0))


@contextmanager
def compiling() -> Iterator[None]:
    before, began = compile_seconds(), time.perf_counter()
    try:
        yield
    finally:
        _state.seconds = before + time.perf_counter() - began
