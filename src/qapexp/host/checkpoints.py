"""Lets long set-up yield to the clock and to Ctrl-C, without handing a clock to every function."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_check: ContextVar[Callable[[], None] | None] = ContextVar("check", default=None)


def checkpoint() -> None:
    """Call between slow steps. It raises if the run that they are for is over."""
    if check := _check.get():
        check()


@contextmanager
def checkpoints_call(check: Callable[[], None] | None) -> Iterator[None]:
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)
