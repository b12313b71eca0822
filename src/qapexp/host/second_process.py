"""A second process that imports a slow library while this one starts up, and then calls it for us.

Importing MLflow takes as long as all the rest of a command's start. Once that is done, the process
works only while we wait for its answer. Until then it can be paused, for a search that is timed.
"""

import gc
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from qapexp.host import signals


@dataclass
class _Worker:
    process: Any
    line: Any
    owner: int
    library: str
    is_paused: bool = False
    unanswered: int = 0  # calls, which an interruption may leave behind


_current: _Worker | None = None


@contextmanager
def started(library: str, load: Callable[[], object]) -> Iterator[None]:
    """Have it `load` a library. Enter before OpenCL is used, which does not survive fork()."""
    global _current
    can_fork = sys.platform == "linux" and hasattr(os, "fork")
    if can_fork and not {library, "pyopencl"} & sys.modules.keys():
        ours, theirs = multiprocessing.Pipe()
        forking = multiprocessing.get_context("fork")
        process = forking.Process(target=_serve, args=(theirs, ours, load))
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGRTMIN})  # until it can heed it
        with suppress(OSError):  # then we do its work ourselves
            process.start()
            _current = _Worker(process, ours, os.getpid(), library)
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
        theirs.close()
    try:
        yield
    finally:
        dismiss()


def dismiss() -> None:
    global _current
    if _current and _current.owner == os.getpid():
        _current.line.close()
        _current.process.kill()  # the store's transactions are whole or absent in any case
        _current.process.join()
    _current = None


def has(library: str) -> bool:
    return _current is not None and (_current.owner, _current.library) == (os.getpid(), library)


def pause() -> None:
    """Have it stand still until `resume` or the next call. It still notices if we are killed."""
    if _current and has(_current.library) and not _current.is_paused:
        _current.is_paused = True
        with suppress(OSError):
            os.kill(_current.process.pid, signal.SIGRTMIN)


def resume() -> None:
    if _current and has(_current.library) and _current.is_paused:
        with suppress(OSError):
            _send(_current, bool, ())


def _send(worker: _Worker, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    worker.line.send((dict(os.environ), os.getcwd(), function, arguments))
    worker.unanswered, worker.is_paused = worker.unanswered + 1, False


def call(library: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function there if it has that library, or else here."""
    if not (_current and has(library)):
        return function(*arguments)
    try:
        _send(_current, function, arguments)
        while _current.unanswered:
            answer, error = _current.line.recv()
            _current.unanswered -= 1
    except (EOFError, ConnectionError):
        dismiss()
        return function(*arguments)
    if error:
        raise error
    return answer


def _serve(line: Any, other_end: Any, load: Callable[[], object]) -> None:
    other_end.close()  # so that the line ends when the command does, however it does
    for number in filter(None, (signal.SIGINT, signal.SIGTERM, signals.TIME_LIMIT)):
        signal.signal(number, signal.SIG_IGN)  # the command still has runs to close
    signal.signal(signal.SIGRTMIN, lambda *_: line.poll(None))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGRTMIN})
    gc.disable()
    try:
        load()
    except ImportError:
        return  # the command then finds the line closed
    signal.signal(signal.SIGRTMIN, signal.SIG_IGN)
    gc.freeze()
    gc.enable()
    with suppress(EOFError, ConnectionError):
        while True:
            environment, folder, function, arguments = line.recv()
            os.environ.update(environment)  # which has the credentials
            os.chdir(folder)
            try:
                line.send((function(*arguments), None))
            except Exception as error:
                line.send((None, error))
