"""An external program while it runs: its lines of output, and its end."""

import os
import queue
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import IO

from qapexp.errors import QapError
from qapexp.host.processes import Family

_POLL_SECONDS = 0.01
_FAREWELL_SECONDS = 0.3  # between SIGTERM and SIGKILL, in which it may print its best
_MOST_LOGGED = 2**24  # bytes
_MOST_WAITING = 64  # blocks of output, after which a program has to wait for us


def _output_line() -> tuple[int, int]:
    """Our end and its. A terminal where there are any: C holds back what it writes to a pipe."""
    try:
        import pty
        import tty
    except ImportError:
        return os.pipe()
    ours, theirs = pty.openpty()
    tty.setraw(theirs)
    return ours, theirs


class Child:
    """A program in a process group of its own."""

    def __init__(self, arguments: list[str], log: IO[bytes]) -> None:
        self._log, self._is_closed = log, False
        self.last_line = self.failure = ""
        (self._output, output), (self._errors, errors) = _output_line(), os.pipe()
        self._blocks: queue.Queue[tuple[int, bytes]] = queue.Queue(_MOST_WAITING)
        try:
            self._process = subprocess.Popen(
                arguments,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                start_new_session=True,
            )
        except OSError as error:
            raise QapError(f"{arguments[0]} cannot be run: {error.strerror}.") from None
        finally:
            os.close(output)
            os.close(errors)
            for descriptor in (self._output, self._errors):  # Windows cannot select on pipes
                threading.Thread(target=self._drain, args=[descriptor], daemon=True).start()
        self._family = Family(self._process)

    def lines(self, is_over: Callable[[], bool]) -> Iterator[str]:
        """Yield the lines of the program's output, until it ends by itself or has been ended."""
        pending, deadline = dict.fromkeys([self._output, self._errors], b""), float("inf")
        while (pending or self._process.poll() is None) and time.monotonic() < deadline:
            with suppress(queue.Empty):
                source, data = self._blocks.get(timeout=_POLL_SECONDS)
                if self._log.tell() < _MOST_LOGGED:
                    self._log.write(data)
                # A line that we cut short may be wrong, but is then no permutation.
                *whole, rest = (pending.pop(source) + (data or b"\n")).split(b"\n")
                pending |= {source: rest} if data else {}
                for line in (each.decode(errors="replace").strip() for each in whole):
                    self.last_line = line or self.last_line
                    if source == self._output:
                        yield line
            if deadline == float("inf") and (self._process.poll() is not None or is_over()):
                self._note_failure()
                self._family.end()
                deadline = time.monotonic() + _FAREWELL_SECONDS
        if deadline == float("inf"):
            self._note_failure()

    def close(self) -> None:
        self._is_closed = True
        self._family.end(at_once=True)
        self._process.wait()

    def _note_failure(self) -> None:
        if code := self._process.poll():
            self.failure = f"ended with exit code {code}" if code > 0 else f"died of signal {-code}"

    def _drain(self, descriptor: int) -> None:
        """Hands on what arrives, and then an empty block."""
        with suppress(OSError):  # how a terminal says that its last writer is gone
            while not self._is_closed and (data := os.read(descriptor, 2**16)):
                self._hand_on(descriptor, data)
        os.close(descriptor)
        self._hand_on(descriptor, b"")

    def _hand_on(self, descriptor: int, data: bytes) -> None:
        while not self._is_closed:
            with suppress(queue.Full):
                return self._blocks.put((descriptor, data), timeout=_POLL_SECONDS)
