"""A signal to stop lets a running job save its best first."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Ctrl-C, kill and scancel, and submitit's warning that Slurm's time limit is near.
TIME_LIMIT = getattr(signal, "SIG" + os.environ.get("SUBMITIT_PREEMPT_SIGNAL", "USR2"), None)
_SIGNALS = [signal.SIGINT, signal.SIGTERM, *([TIME_LIMIT] if TIME_LIMIT else [])]


class Interrupted(BaseException):
    """A signal has ended the command. It is no Exception, or Hydra would go on to the next job."""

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


def pass_on_sigterm() -> None:
    """After a library has trapped it, and jumped out of its handler with the signal blocked."""
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])
    signal.raise_signal(signal.SIGTERM)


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


@contextmanager
def _in_place_of(
    default: Callable[..., object] | signal.Handlers, number: int, handler: Callable[..., None]
) -> Iterator[None]:
    """Handle a signal within the block, but only on the main thread and if it has its default."""
    is_ours = signal.getsignal(number) is default
    if not is_ours or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, default)


@contextmanager
def gentle_ctrl_c(stop_soon: Callable[[], bool]) -> Iterator[None]:
    """Put the first Ctrl-C off until the block ends, if `stop_soon()` says that will be soon.

    A program's own handler is left alone.
    """
    pressed = False

    def note(*_: object) -> None:
        nonlocal pressed
        if pressed or not stop_soon():
            raise KeyboardInterrupt
        pressed = True

    with _in_place_of(signal.default_int_handler, signal.SIGINT, note):
        yield
    if pressed:
        raise KeyboardInterrupt


@contextmanager
def gentle_sigterm(stop_soon: Callable[[], object]) -> Iterator[None]:
    """Put the first SIGTERM off until the block ends. A program's own handler is left alone."""
    received = False

    def note(*_: object) -> None:
        nonlocal received
        received = True
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        stop_soon()

    try:
        with _in_place_of(signal.SIG_DFL, signal.SIGTERM, note):
            yield
    finally:
        if received:
            signal.raise_signal(signal.SIGTERM)


@contextmanager
def ctrl_c_kept_from_children() -> Iterator[None]:
    """Threads that start in the block never get Ctrl-C, and nor do the processes that they start.

    A terminal sends it to all of them, but it is for this process to end them in good order.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # its start would unblock the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
