"""Lets a run end in the middle of long set-up, without handing its clock to every function."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_check: ContextVar[Callable[[], None] | None] = ContextVar("check", default=None)


def may_stop() -> None:
    """Raise if the run that this thread works for is over. Call it between slow steps."""
    if check := _check.get():
        check()


@contextmanager
def stopping_by(check: Callable[[], None] | None) -> Iterator[None]:
    """Within the block, `may_stop` calls `check` on this thread."""
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)
