"""A second process that imports MLflow while this one starts up, and then talks to it for us.

That import takes as long as all the rest of a sweep's start. Once it is done, the process works
only while we wait for its answer, so it never runs beside a timed kernel.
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
    unanswered: int = 0  # calls, which an interruption may leave behind


_current: _Worker | None = None


@contextmanager
def started() -> Iterator[None]:
    """Enter before OpenCL is used, which does not survive fork()."""
    global _current
    can_fork = sys.platform == "linux" and hasattr(os, "fork")
    if can_fork and not {"mlflow", "pyopencl"} & sys.modules.keys():
        ours, theirs = multiprocessing.Pipe()
        process = multiprocessing.get_context("fork").Process(target=_serve, args=(theirs, ours))
        with suppress(OSError):  # then we do its work ourselves
            process.start()
            _current = _Worker(process, ours, os.getpid())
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


def is_present() -> bool:
    return _current is not None and _current.owner == os.getpid()


def call(function: Callable[..., Any], *arguments: Any) -> Any:
    """There if it is present, or else here."""
    if not (_current and is_present()):
        return function(*arguments)
    try:
        _current.line.send((dict(os.environ), os.getcwd(), function, arguments))
        _current.unanswered += 1
        while _current.unanswered:
            answer, error = _current.line.recv()
            _current.unanswered -= 1
    except (EOFError, ConnectionError):
        dismiss()
        return function(*arguments)
    if error:
        raise error
    return answer


def _serve(line: Any, other_end: Any) -> None:
    other_end.close()  # so that the line ends when the command does, however it does
    for number in filter(None, (signal.SIGINT, signal.SIGTERM, signals.TIME_LIMIT)):
        signal.signal(number, signal.SIG_IGN)  # the command still has runs to close
    from qapexp.tracking import store

    gc.disable()
    try:
        store.import_mlflow()
    except ImportError:
        return  # the command then finds the line closed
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
