"""Lets long set-up yield to the clock and to Ctrl-C, without handing a watch to every function."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_check: ContextVar[Callable[[], None] | None] = ContextVar("check", default=None)


def pause() -> None:
    """Call between slow steps. It raises if the run that they are for is over."""
    if check := _check.get():
        check()


@contextmanager
def pauses_call(check: Callable[[], None] | None) -> Iterator[None]:
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)
